"""`streamer review`: serve the review page for a file or a folder."""

import argparse
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from devices.errors import InputError
from streamer.cli.browser import open_in_browser
from streamer.cli.inputs import add_file_options, file_config, typed_options
from streamer.cli.stopping import stopping_on_signals
from streamer.home import link

if TYPE_CHECKING:
    from streamer.config import Config

POLL_S = 0.2
"""Windows delivers Ctrl-C only between waits."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="a data file, or a folder to search in depth")
    parser.add_argument("--port", type=int, default=0, help="the page's port; by default any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    from streamer.offline.review.folder import ReviewFolder
    from streamer.offline.review.routes import review_routes
    from streamer.web import WebSettings
    from streamer.web.site import GuardedSite
    from streamer.web.study import StudyButton

    if not 0 <= args.port <= 65535:
        raise InputError("--port must be from 0 to 65535")

    def config_for(path: Path) -> "Config":
        return file_config(argparse.Namespace(**vars(args), file=path))

    # A slip in the options or the configuration is told in the terminal, where it was made.
    if getattr(config_for(args.path).source, "ignore_review", False):
        raise InputError("a review always begins with the stored choices, so it cannot ignore them")
    stops: list[None] = []
    study = StudyButton(lambda: args.path, lambda: typed_options(args))
    study_routes = study.routes() if args.path.is_dir() else []
    settings = WebSettings(port=args.port)
    with (
        closing(study),
        closing(ReviewFolder(args.path, config_for)) as folder,
        closing(GuardedSite("the review page", settings, review_routes(folder) + study_routes)) as site,
        stopping_on_signals(lambda: stops.append(None)),
    ):
        print(f"Review at {site.address} (Ctrl-C ends this; every choice is saved at once)", flush=True)
        link.tell(address=site.address)
        if not args.no_browser:
            open_in_browser(site.address)
        while not stops:
            time.sleep(POLL_S)
    return 0

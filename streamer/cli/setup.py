"""`streamer setup`: serve the setup page, and then run the service on what it has saved."""

import argparse
import threading
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, NamedTuple

from devices.emulators import DEVICES
from devices.errors import InputError
from streamer.cli.browser import open_in_browser
from streamer.cli.emulate import usual_source
from streamer.cli.run import serve
from streamer.cli.stopping import stopping_on_console_close, stopping_on_signals
from streamer.config import load_config
from streamer.home import link
from streamer.web import WebSettings

if TYPE_CHECKING:
    from streamer.setup.session import SetupSession
    from streamer.web.site import GuardedSite

POLL_S = 0.2
"""Windows delivers Ctrl-C only between waits."""
ANSWER_S = 2.0
"""The setup page is served for this much longer, so that it gets the dashboard's address."""


class _Saved(NamedTuple):
    path: Path
    dashboard: Future[str]
    """The page waits for this: the address, or why the service did not start."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config",
        nargs="?",
        type=Path,
        default=Path("rig.toml"),
        metavar="CONFIG",
        help="the configuration to write, or to change if it exists (rig.toml)",
    )
    parser.add_argument("--port", type=int, default=0, help="the setup page's port; by default any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    parser.add_argument(
        "--emulated",
        choices=list(DEVICES),
        metavar="DEVICE",
        help="begin with the settings that reach `streamer emulate DEVICE`",
    )


def run(args: argparse.Namespace) -> int:
    from streamer.setup.routes import setup_routes
    from streamer.setup.session import SetupSession
    from streamer.web.site import GuardedSite

    if not 0 <= args.port <= 65535:
        raise InputError("--port must be from 0 to 65535")
    news: SimpleQueue[_Saved | None] = SimpleQueue()

    def start(path: Path, kept: Path | None) -> str:
        print(f"Saved {path}" + (f"; the former one is now {kept.name}" if kept else ""), flush=True)
        saved = _Saved(path, Future())
        news.put(saved)
        return saved.dashboard.result()

    session = SetupSession(args.config, start, args.emulated and usual_source(args.emulated))
    with closing(GuardedSite("the setup page", WebSettings(port=args.port), setup_routes(session))) as site:
        print(f"Set up the rig at {site.address} (Ctrl-C ends this)", flush=True)
        link.tell(address=site.address)
        if not args.no_browser:
            open_in_browser(site.address)
        while saved := _wait_for_save(session, news):
            if (status := _serve(saved, site)) is not None:
                return status
    return 0


def _wait_for_save(session: "SetupSession", news: SimpleQueue[_Saved | None]) -> _Saved | None:
    """None if the user has ended the program, after the amplifier has been stopped."""

    def stop(_within_s: float = 0) -> None:
        news.put(None)

    with stopping_on_signals(stop), stopping_on_console_close(stop):
        while True:
            with suppress(Empty):
                if (saved := news.get(timeout=POLL_S)) is None:
                    session.disconnect()
                return saved


def _serve(saved: _Saved, site: "GuardedSite") -> int | None:
    """The exit status, or None if the service did not start and the page has been told why."""
    closer = threading.Timer(ANSWER_S, site.close)

    def hand_over(address: str) -> None:
        link.tell(kind="rig", path=saved.path.absolute())
        saved.dashboard.set_result(address)
        closer.start()

    try:
        return serve(load_config(saved.path), None, False, hand_over)
    except InputError as error:
        if saved.dashboard.done():
            raise
        saved.dashboard.set_exception(error)
        return None
    finally:
        if not saved.dashboard.done():
            saved.dashboard.set_exception(InputError("it was stopped"))
        if closer.is_alive():
            closer.join()

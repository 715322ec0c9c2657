"""`streamer home`: the start page, which the icon in the Start menu opens."""

import argparse
import ctypes
import os
import secrets
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from streamer.cli.browser import open_in_browser
from streamer.cli.stopping import stopping_on_signals
from streamer.errors import InputError
from streamer.home.instance import HOST, Address, published, read_address, state_folder, take_lock

POLL_S = 0.2
"""Windows delivers Ctrl-C only between waits."""
FIRST_START_S = 60.0
"""How long a second start waits for the first, whose files a virus scanner may be reading."""
BROWSER_S = 10.0
_ERROR_ICON = 0x10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help="where new rigs and their recordings go (HD-EMG in your home folder)",
    )
    parser.add_argument("--port", type=int, default=0, help="the page's port; by default any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(args: argparse.Namespace) -> int:
    try:
        return _serve_or_find(args)
    except Exception as error:
        if sys.platform == "win32" and sys.__stderr__ is None:  # started by the icon, with no terminal
            ctypes.windll.user32.MessageBoxW(None, f"It cannot go on: {error}", "hdemg-streamer", _ERROR_ICON)
        raise


def _serve_or_find(args: argparse.Namespace) -> int:
    if not 0 <= args.port <= 65535:
        raise InputError("--port must be from 0 to 65535")
    if args.folder and args.folder.exists() and not args.folder.is_dir():
        raise InputError(f"{args.folder} is a file, and FOLDER must be a folder")
    state, deadline_s = state_folder(), time.monotonic() + FIRST_START_S
    while not (lock := take_lock(state)):
        with suppress(OSError):
            address = read_address(state)
            folder = address.post("overview", {})["folder"]
            print(f"The start page is open already, on {folder}, at {address.url}", flush=True)
            if not args.no_browser and (opening := open_in_browser(address.url)):
                opening.join(BROWSER_S)
            return 0
        if time.monotonic() > deadline_s:
            raise InputError("hdemg-streamer is running already, but does not answer")
        time.sleep(POLL_S)
    with lock:
        _serve(args, state)
    return 0


def _serve(args: argparse.Namespace, state: Path) -> None:
    from streamer.home.routes import home_routes
    from streamer.home.session import HomeSession
    from streamer.web import WebSettings
    from streamer.web.guard import Key
    from streamer.web.site import GuardedSite

    if sys.flags.isolated:  # As the icon starts us. Another Python's settings must not reach our programs.
        for name in [name for name in os.environ if name.startswith("PYTHON")]:
            del os.environ[name]
        os.environ["PYTHONNOUSERSITE"] = "1"
    os.environ["STREAMER_STATE"] = str(state)
    session = HomeSession((args.folder or Path.home() / "HD-EMG").resolve(), state)
    refusal = "This address is out of date. Start hdemg-streamer again, and it opens the right one."
    key = Key(secrets.token_urlsafe(24), "streamer_home", refusal)
    site = GuardedSite("the start page", WebSettings(host=HOST, port=args.port), home_routes(session), key)
    address = Address(site.port, key.token)
    stops: list[None] = []
    with closing(site), published(state, address), stopping_on_signals(lambda: stops.append(None)):
        print(f"The start page is at {address.url} (Quit there, or Ctrl-C, ends this)", flush=True)
        if not args.no_browser:
            open_in_browser(address.url)
        while not (stops or session.has_quit.wait(POLL_S)):
            session.tidy()
        going_on = session.close()
    for path in going_on:
        print(f"The recording of {path} goes on. Start `streamer home` again to get back to it.")

"""`streamer run`: the service."""

import argparse
import gc
import logging
import sys
from collections.abc import Callable
from pathlib import Path

from devices.errors import InputError
from devices.files import SUFFIXES
from streamer.cli.awake import KeepAwake
from streamer.cli.browser import open_in_browser
from streamer.cli.console import Console
from streamer.cli.inputs import add_file_options, file_config, positive, source_options, with_options
from streamer.cli.stopping import stopping_on_console_close, stopping_on_signals
from streamer.config import Config, read_tables
from streamer.config.reading import config_with_options
from streamer.home import link
from streamer.messages import Message, Status

SWITCH_INTERVAL_S = 0.001
"""How long an estimate may wait for another thread to let go of the interpreter. The default is 5 ms."""

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="CONFIG",
        help="a .toml configuration, or a data file to replay at true speed; without it, the simulator",
    )
    add_file_options(parser)
    parser.add_argument("--duration", type=positive, metavar="SECONDS", help="stop after this long")
    parser.add_argument("--open", action="store_true", help="open the dashboard in the browser")
    parser.add_argument("--verbose", action="store_true", help="log more")


def run(args: argparse.Namespace) -> int:
    config = _config(args)
    if args.open and not config.outputs.web:
        raise InputError("--open needs the dashboard; add [outputs.web] to the configuration")
    return serve(config, args.duration, args.verbose, open_in_browser if args.open else None)


def serve(
    config: Config, duration_s: float | None, verbose: bool, on_dashboard: Callable[[str], object] | None
) -> int:
    """Run the service in this terminal. `on_dashboard` gets its address once, and must not block."""
    from streamer.kernels import why_not_compiled
    from streamer.service import Service

    sys.setswitchinterval(SWITCH_INTERVAL_S)
    gc.freeze()  # or each full collection stops every thread to walk all the modules
    with Console(verbose) as console, KeepAwake() as awake:

        def see(message: Message) -> None:
            nonlocal on_dashboard
            console.see(message)
            awake.see(message)
            if isinstance(message, Status):
                address = next((output.address for output in message.outputs if output.name == "web"), "")
                if on_dashboard:
                    on_dashboard(address)
                    on_dashboard = None
                link.tell(address=address, recordings=config.recording.directory)

        if "source" not in config.model_fields_set:
            log.warning("No [source] is configured, so the signals are simulated")
        if why_not_compiled:
            log.info("The analysis runs without its compiled kernels, more slowly: %s", why_not_compiled)
        service = Service(config, see)
        link.watch_recording(lambda: now.path if (now := service.status().recording).active else None)
        # The handler that is added last is asked first.
        with stopping_on_signals(service.stop), stopping_on_console_close(service.stop):
            try:
                service.run(duration_s)
            except (InputError, OSError):
                raise
            except Exception:
                log.exception("The source failed. Any recording was closed properly. Please report this.")
                return 1
    return 0


def _config(args: argparse.Namespace) -> Config:
    if args.file and not _is_config(args.file):
        return file_config(args)
    if args.file and args.config:
        raise InputError(f"{args.file} is a configuration already; --config goes with a data file")
    if args.grid:
        raise InputError("--grid goes with a data file; a configuration has [[grids]] for it")
    return with_options(config_with_options(args.file or args.config, source_options(args)), args)


def _is_config(path: Path) -> bool:
    """Notepad may have called it rig.toml.txt. What is not TOML goes to the readers, which say what it is."""
    if ".toml" in path.name.lower():
        return True
    try:
        return path.suffix.lower() not in SUFFIXES and bool(read_tables(path))
    except InputError:
        return False

"""The `streamer` command. Each of its commands is a module here, with `add_arguments` and `run`.

Only the chosen one is imported, so that `--help` answers at once.
"""

import argparse
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from streamer import __version__
from streamer.home import link

COMMANDS = {
    "home": "open the start page in the browser, from which the rest needs no terminal",
    "setup": "set up a rig in the browser, save its configuration, and run it",
    "run": "run the service: on the simulator, a configuration or a data file",
    "analyze": "analyse a file as fast as it goes, and print a summary",
    "review": "look through a file or a folder in the browser, and choose spans and channels",
    "watch": "print the estimates of a running service",
    "check": "validate a configuration",
    "scan": "list the LSL streams on the network",
    "emulate": "play an amplifier on loopback",
    "repair": "make an interrupted recording readable",
    "export": "convert a recording to CSV, BDF, MAT or EMG-BIDS",
    "report": "write an HTML report of a recording or a visit",
    "study": "analyse folders of recordings into one table, and one page",
    "crosstalk": "separate two neighbouring muscles, and save the calibration",
}

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, 2 for bad input, or 1 for a failure while running."""
    _prepare_process()
    link.begin()
    args = _parse(list(sys.argv[1:] if argv is None else argv))

    from devices.errors import InputError

    try:
        status: int = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        return _fail(2, str(error))
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if _reader_left(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit flushes again
            return 0
        return _fail(1, str(error))
    return status


def _prepare_process() -> None:
    # Our matrices are small: more BLAS threads only spin, and take the cores from acquisition.
    for variable in _BLAS_THREADS:
        os.environ.setdefault(variable, "1")
    # At Python's own threshold, a tenth of the start goes on searching new modules for garbage.
    gc.set_threshold(10_000)
    # Started from an icon on Windows, a program has neither.
    if sys.stdout is None or sys.stderr is None:
        nowhere = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        sys.stdout, sys.stderr = sys.stdout or nowhere, sys.stderr or nowhere
    # A name that a Windows code page cannot show must not end the program.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="streamer",
        description="Live conduction velocity, innervation zone and fatigue slope from high-density EMG.",
    )
    parser.add_argument("--version", action="version", version=f"hdemg-streamer {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv[:1] == [name]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if not argv:
        parser.print_help()
        parser.exit(2)
    return parser.parse_args(argv)


def _reader_left(error: OSError) -> bool:
    """Whether our output went into a pipe that was closed, as by `head`. Windows calls that EINVAL."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        return True
    return isinstance(error, BrokenPipeError)


def _fail(status: int, text: str) -> int:
    print(f"streamer: {' '.join(text.splitlines())}", file=sys.stderr)
    return status

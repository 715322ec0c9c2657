"""The side of a program that the start page has started: it reports itself, and asks whether to stop.

The program does not depend on the page's process. If that ends, the next one hears of it by its reports.
"""

import json
import os
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path

VARIABLE = "STREAMER_HOME_PROGRAM"
"""Holds the first report, as JSON."""
REPORT_S = 0.5
ALONE_S = {"rig": 3600.0, "emulator": 3600.0}
"""How long a program waits for a start page while it records nothing. A rig outlasts any rest of a visit."""
OTHERS_ALONE_S = 10.0

_report: dict[str, str | None] = {}
_recorders: list[Callable[[], str | None]] = []


def tell(**facts: str | Path | None) -> None:
    """Fields of `programs.Report`. Nobody hears them unless the start page has started this program."""
    _report.update({name: None if value is None else str(value) for name, value in facts.items()})


def watch_recording(running_file: Callable[[], str | None]) -> None:
    """It is asked at the moment of each decision, since the last status may be older than a recording."""
    _recorders.append(running_file)


def _recording() -> str | None:
    return _recorders[-1]() if _recorders else None


def begin() -> None:
    if first := os.environ.pop(VARIABLE, None):  # The program's own processes are not to report.
        tell(**json.loads(first))
        threading.Thread(target=_keep_reporting, name="home", daemon=True).start()


def _keep_reporting() -> None:
    from streamer.home.instance import read_address, state_folder

    alone_s = 0.0
    while True:
        order = None
        try:
            report = _report | {"recording": _recording()}
            order, alone_s = read_address(state_folder()).post("report", report)["stop"], 0.0
        except TimeoutError:  # It is there, but busy.
            pass
        except OSError:
            alone_s = 0.0 if _recording() else alone_s + REPORT_S
        is_forgotten = alone_s > ALONE_S.get(str(_report["kind"]), OTHERS_ALONE_S)
        # Decided here, because a recording may have begun since the page last heard of this program.
        if order == "now" or ((order or is_forgotten) and not _recording()):
            signal.raise_signal(signal.SIGTERM)
        time.sleep(REPORT_S)

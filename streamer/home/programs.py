"""The programs that the start page has started, or has heard of."""

import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from devices.errors import InputError
from devices.settings import Settings
from streamer.home import link
from streamer.web.process import INSTALLED_IN, streamer_command

Kind = Literal["simulator", "setup", "rig", "review", "emulator"]
Order = Literal["unless_recording", "now"]

MOST_PROGRAMS = 8
"""Each takes 100 MB or more, and the laptop may have little."""
KEPT_LOGS = 40
SILENT_S = 10.0
"""A program of an earlier start page has ended when it has not reported for so long."""
KILL_AFTER_S = 20.0
"""For a program that ignores the order to stop. One that records is never killed."""
POLL_S = 0.05


class Report(Settings):
    id: str
    kind: Kind
    path: str
    """Its configuration, or what it reviews. An emulator's is the folder of its rehearsal."""
    address: str | None = None
    """Of its page. None while it starts, and empty if it has none."""
    recordings: str | None = None
    """The folder that it records into."""
    recording: str | None = None
    """The file that it is recording now."""


@dataclass
class Program:
    report: Report
    process: subprocess.Popen[bytes] | None = None
    log: Path | None = None
    heard_s: float = field(default_factory=time.monotonic)
    order: Order | None = None
    ordered_s: float = 0.0
    error: str | None = None
    """Why it has ended by itself. It stays in the list until the user has read that."""


class Programs:
    """Any thread may call these."""

    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._programs: dict[str, Program] = {}
        self._started: set[str] = set()
        self._lock = threading.RLock()

    def listed(self) -> list[Program]:
        with self._lock:
            for program in list(self._programs.values()):
                self._check(program)
            return list(self._programs.values())

    def running(self) -> list[Program]:
        return [program for program in self.listed() if not program.error]

    def start(self, kind: Kind, path: Path, arguments: Sequence[str | Path]) -> str:
        """Returns its id. What is open already is not started again."""
        with self._lock:
            for program in self.listed():
                if (program.report.kind, program.report.path) == (kind, str(path)):
                    if not (program.error or program.order):
                        return program.report.id
                    if program.error:
                        del self._programs[program.report.id]
            if len(self.running()) >= MOST_PROGRAMS:
                raise InputError(f"{MOST_PROGRAMS} things are open already. Close one of them first.")
            report = Report(id=secrets.token_hex(4), kind=kind, path=str(path))
            log = self._new_log(report)
            self._programs[report.id] = Program(report, _spawn(report, arguments, log), log)
            self._started.add(report.id)
            return report.id

    def hear(self, report: Report) -> tuple[Order | None, bool]:
        """Returns the order for it, and whether the report has brought a new folder of recordings."""
        with self._lock:
            known = self._programs.get(report.id)
            if not known and report.id in self._started:  # It has ended since it sent this.
                return None, False
            is_new = report.recordings != (known and known.report.recordings)
            program = self._programs[report.id] = known or Program(report)
            program.report, program.heard_s = report, time.monotonic()
            if report.recording and program.order == "unless_recording":
                program.order = None
            return program.order, is_new

    def order_stop(self, program: Program, order: Order) -> None:
        with self._lock:
            if program.error:
                self._programs.pop(program.report.id, None)
            elif not program.order:
                program.order, program.ordered_s = order, time.monotonic()

    def stop(self, programs: Sequence[Program], order: Order) -> list[Program]:
        """Waits for them to end. Returns those that have not, because they record."""
        for program in programs:
            self.order_stop(program, order)
        deadline_s = time.monotonic() + KILL_AFTER_S + SILENT_S
        while True:
            left = [each for each in self.running() if any(each is program for program in programs)]
            if not any(program.order for program in left) or time.monotonic() > deadline_s:
                return left
            time.sleep(POLL_S)

    def _check(self, program: Program) -> None:
        now_s, process = time.monotonic(), program.process
        if program.error:
            return
        if process is None:
            if now_s - program.heard_s > (4 * link.REPORT_S if program.order else SILENT_S):
                del self._programs[program.report.id]
        elif process.poll() is None:
            if program.order and now_s - program.ordered_s > KILL_AFTER_S and not program.report.recording:
                process.kill()
        elif program.order or process.returncode == 0:
            del self._programs[program.report.id]
        else:
            program.error = _why_ended(program)

    def _new_log(self, report: Report) -> Path:
        self._logs.mkdir(exist_ok=True)
        for old in sorted(self._logs.glob("2*.log"))[:-KEPT_LOGS]:
            with suppress(OSError):
                old.unlink()
        return self._logs / f"{datetime.now():%Y-%m-%d_%H%M%S}_{report.kind}_{report.id}.log"


def _spawn(report: Report, arguments: Sequence[str | Path], log: Path) -> subprocess.Popen[bytes]:
    """Apart from our terminal, so that neither Ctrl-C nor the closing of its window reaches a recording."""
    flags, gives_way = 0, report.kind == "review"
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        flags |= subprocess.BELOW_NORMAL_PRIORITY_CLASS * gives_way
    with log.open("ab") as file:
        process = subprocess.Popen(
            [*streamer_command(), *arguments],
            cwd=INSTALLED_IN,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            env={**os.environ, "PYTHONIOENCODING": "utf-8", link.VARIABLE: report.model_dump_json()},
            creationflags=flags,
            start_new_session=True,
        )
    if sys.platform != "win32" and gives_way:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + 5)
    return process


def _why_ended(program: Program) -> str:
    """A command that refuses its input says why in its last line."""
    assert program.log
    with suppress(OSError, IndexError):
        last = program.log.read_text("utf-8", "replace").splitlines()[-1]
        if last.startswith("streamer: "):
            return last.removeprefix("streamer: ")
    kept = " What it had recorded is on disk." if program.report.recording else ""
    return f"It ended unexpectedly.{kept} If you report this, please send {program.log}"

"""Runs one of our commands for a page, in a process that takes neither time nor memory from the service."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import streamer

INSTALLED_IN = Path(streamer.__file__).resolve().parents[1]


def streamer_command() -> list[str]:
    """To be run in `INSTALLED_IN`.

    Python would import from the working folder, where the user may have a `random.py` of their own. The only
    exception is a service that runs from its source folder without being installed.
    """
    python = [sys.executable] if Path(sys.path[0]) == INSTALLED_IN else [sys.executable, "-P"]
    return [*python, "-m", "streamer"]


def start_command(*arguments: str | Path, idle: bool = False) -> subprocess.Popen[str]:
    """If `idle`, it and the processes that it starts get a core only while nobody else wants it."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.IDLE_PRIORITY_CLASS * idle
    process = subprocess.Popen(
        [*streamer_command(), *arguments],
        cwd=INSTALLED_IN,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "PYTHONIOENCODING": "utf-8"},
        creationflags=flags,
    )
    if sys.platform != "win32" and idle:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
            if sys.platform == "linux":
                os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    return process

"""Keeps the computer awake while it records, and at full speed. Nobody touches a laptop in a long hold."""

import ctypes
import logging
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from streamer.messages import Message, Status

ES_CONTINUOUS, ES_SYSTEM_REQUIRED, ES_DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2
PROCESS_POWER_THROTTLING, THROTTLING_VERSION, THROTTLED_SPEED, THROTTLED_TIMERS = 4, 1, 0x1, 0x4

log = logging.getLogger(__name__)


class KeepAwake:
    """Follows the service's status, on a thread of its own: Windows ties the request to a thread."""

    def __init__(self) -> None:
        self._recording: SimpleQueue[bool | None] = SimpleQueue()
        """Whether a recording is open, with each status. None ends the thread."""
        self._thread = threading.Thread(target=self._follow, name="keep awake", daemon=True)

    def __enter__(self) -> Self:
        refuse_throttling()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._recording.put(None)
        self._thread.join(1)

    def see(self, message: Message) -> None:
        if isinstance(message, Status):
            self._recording.put(message.recording.active)

    def _follow(self) -> None:
        while (recording := self._recording.get()) is not None:
            if recording:
                with sleep_prevented():
                    while recording:
                        recording = self._recording.get()
                if recording is None:
                    return


def refuse_throttling() -> None:
    """Windows gives slow cores and coarse timers to a process whose window is covered, or that has none."""
    if sys.platform == "win32":
        change = getattr(ctypes.windll.kernel32, "SetProcessInformation", None)
        this_process = ctypes.c_void_p(-1)
        # Windows 10 does not throttle timers, and refuses a request that names them.
        for kinds in (THROTTLED_SPEED | THROTTLED_TIMERS, THROTTLED_SPEED):
            state = (ctypes.c_uint32 * 3)(THROTTLING_VERSION, kinds, 0)  # which we decide, and which are on
            if change and change(this_process, PROCESS_POWER_THROTTLING, state, ctypes.sizeof(state)):
                return
        log.info("Windows did not take the request to keep this program at full speed in the background")


def sleep_prevented() -> AbstractContextManager[None]:
    """Every kind of request here ends with the process, however that ends."""
    if sys.platform == "win32":
        return _execution_state()
    return _inhibitor(inhibitor_command())


def inhibitor_command() -> list[str] | None:
    """The program that prevents sleep for as long as the command at its end runs."""
    if sys.platform == "darwin":
        return ["caffeinate", "-d", "-i", "cat"]
    if Path("/run/systemd/system").is_dir():
        return ["systemd-inhibit", "--what=idle:sleep", "--who=hdemg-streamer", "--why=Recording EMG", "cat"]
    return None


if sys.platform == "win32":

    @contextmanager
    def _execution_state() -> Iterator[None]:
        # The display too: a laptop with Modern Standby goes to sleep when its display goes off.
        request = ctypes.windll.kernel32.SetThreadExecutionState
        if not request(ctypes.c_uint(ES_CONTINUOUS | ES_SYSTEM_REQUIRED | ES_DISPLAY_REQUIRED)):
            _warn("Windows refused")
        try:
            yield
        finally:
            request(ctypes.c_uint(ES_CONTINUOUS))


@contextmanager
def _inhibitor(command: list[str] | None) -> Iterator[None]:
    """`cat` ends when its input closes. In a session of its own, Ctrl-C does not reach it."""
    process = None
    if command:
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        try:
            process = subprocess.Popen(
                command, stdin=pipe, stdout=nowhere, stderr=nowhere, start_new_session=True
            )
            _warn(f"{command[0]} ended with status {process.wait(timeout=0.5)}")
        except subprocess.TimeoutExpired:
            pass
        except OSError as error:
            _warn(f"{command[0]}: {error.strerror}")
    try:
        yield
    finally:
        if process:
            process.communicate()


def _warn(cause: str) -> None:
    log.warning("The computer may go to sleep while it records (%s); switch sleep off in its settings", cause)

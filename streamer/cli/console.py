"""What `run` shows: a log, and under it one line that is redrawn."""

import logging
import shutil
import sys
import threading
import time
from collections import deque
from typing import Self

from devices.errors import InputError
from streamer.messages import Estimate, Event, Message, Status
from streamer.messages.intervals import rounded_up

REDRAW_S = 0.25
PLAIN_S = 10.0
"""How often the line is logged where it cannot be redrawn, as in a file."""
STALE_S = 1.0
KEPT_LINES = 1000

_WARNINGS = {
    "gap",
    "notice",
    "skipped",
    "electrode_lost",
    "recording_alarm",
    "recording_loss",
    "recording_restored",
}
_QUIET = {"burst", "trial_phase", "off_target", "on_target"}

log = logging.getLogger("streamer")


class Console(logging.Handler):
    """Writes to standard error from a thread of its own.

    A Windows console blocks its writer for as long as text is selected, as does a pipe that nobody reads.
    That must not reach the threads that log.

    The log is held back until the source has been tried, so that bad input is answered by one line alone.
    """

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S"))
        self._verbose = verbose
        self._lines: deque[str] = deque(maxlen=KEPT_LINES)
        self._status: Status | None = None
        self._estimates: dict[str, Estimate] = {}
        self._holding = True
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, name="console", daemon=True)

    def __enter__(self) -> Self:
        logging.getLogger().addHandler(self)
        for package in ("streamer", "devices"):
            logging.getLogger(package).setLevel(logging.DEBUG if self._verbose else logging.INFO)
        self._thread.start()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        logging.getLogger().removeHandler(self)
        if self._verbose or not isinstance(error, InputError):
            self._holding = False
        self._done.set()
        self._thread.join(1)

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append(self.format(record))

    def see(self, message: Message) -> None:
        if isinstance(message, Estimate):
            self._estimates[message.grid] = message
        elif isinstance(message, Event):
            usual = logging.DEBUG if message.event in _QUIET else logging.INFO
            log.log(logging.WARNING if message.event in _WARNINGS else usual, "%s", event_line(message))
        elif isinstance(message, Status):
            previous, self._status = self._status, message
            if message.online and (message.source != "connecting" or message.detail):
                self._holding = False
            if not previous or (previous.source, previous.detail) != (message.source, message.detail):
                _log_source(message)

    def _status_line(self) -> str:
        if (status := self._status) is None:
            return "starting"
        estimates = list(self._estimates.copy().values())
        fresh = [e for e in estimates if status.source == "streaming" and e.t_s > status.t_s - STALE_S]
        doing = f"replay {status.replay}" if status.replay and status.source == "streaming" else status.source
        parts = [f"{max([status.t_s, *(e.t_s for e in fresh)]):.1f} s {doing}"]
        if status.recording.active:
            parts.append(f"REC {status.recording.duration_s:.0f} s")
        parts += [f"! {problem}" for problem in status.problems]
        if status.lost_samples:
            parts.append(f"{status.lost_samples} samples lost")
        parts += [estimate_text(estimate, brief=len(fresh) > 1) for estimate in fresh]
        return " | ".join(parts)

    def _draw(self) -> None:
        live, shown, next_plain = sys.stderr.isatty(), 0, time.monotonic() + PLAIN_S
        done = False
        while not done:
            done = self._done.wait(REDRAW_S)
            if not live and time.monotonic() > next_plain:
                next_plain = time.monotonic() + PLAIN_S
                log.info("%s", self._status_line())
            ready = 0 if self._holding else len(self._lines)
            text = "".join(f"{self._lines.popleft()}\n" for _ in range(ready))
            if live:  # with spaces, since older Windows consoles know no escape codes
                line = "" if done else self._status_line()[: shutil.get_terminal_size().columns - 1]
                text, shown = f"\r{' ' * shown}\r{text}{line}", len(line)
            try:
                print(text, end="", file=sys.stderr, flush=True)
            except OSError:
                return


def estimate_text(estimate: Estimate, *, brief: bool = False) -> str:
    shown = estimate.burst or estimate
    if shown.cv_m_s is None:
        return f"{estimate.grid} {(shown.reason or '').replace('_', ' ')}"
    parts = [f"{estimate.grid} {shown.cv_m_s:.2f} m/s"]
    if estimate.burst:
        parts.append(f"burst {estimate.burst.number}")
    if estimate.iz_row is not None:
        parts.append(f"IZ row {estimate.iz_row:.1f}")
    if pct := estimate.pct_slope:
        parts.append(f"slope {pct.slope_pct_per_s:+.2f} +/- {rounded_up(pct.ci95_pct_per_s, 2)} % per s")
    elif fatigue := estimate.fatigue:
        interval = rounded_up(fatigue.ci95_m_s_per_s, 3)
        parts.append(f"slope {fatigue.slope_m_s_per_s:+.3f} +/- {interval} m/s per s")
    return parts[0] if brief else ", ".join(parts)


def event_line(event: Event) -> str:
    """A marker's text is anybody's, so it must not steer the terminal."""
    text = "".join(character if character.isprintable() else " " for character in event.text)
    return f"[{event.t_s:.1f} s] {text}"


def _log_source(status: Status) -> None:
    if status.source == "ended":
        counts = (status.samples, status.lost_samples, status.skipped_samples)
        log.info("Stopped: %d samples received, %d lost, %d not analysed", *counts)
    else:
        level = logging.WARNING if status.source == "lost" else logging.INFO
        log.log(level, "The source is %s%s", status.source, f": {status.detail}" if status.detail else "")

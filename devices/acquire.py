"""Turns any source into one unbroken timeline: stall timer, reconnection, and a gap for each outage."""

import ctypes
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from devices.errors import InputError, SourceEnded, SourceLost
from devices.stream import Block, Gap, Item, Notice, Source, StreamInfo

STALL_S = 1.5
"""Silence that is reported. Some senders deliver only once a second."""
GIVE_UP_S = 5.0
"""Silence after which we reconnect. Until then a radio link may still deliver what it has buffered."""
OPEN_TIMEOUT_S = 1.5
READ_TIMEOUT_S = 0.1
FIRST_RETRY_S = 0.1
ASLEEP_S = 1.0
"""No computer sleeps for less. Below this, two clocks differ only by the time between reading them."""


@dataclass(frozen=True)
class State:
    """How the source is doing, and why, in words for the user."""

    state: Literal["connecting", "streaming", "lost", "ended"]
    detail: str = ""


def acquire(source: Source, stop: threading.Event) -> Iterator[StreamInfo | State | Item]:
    """Yield the stream's description once, then its items, and a State at each change.

    Runs until the source ends or `stop` is set, and closes the source. An InputError is raised only up to
    the end of the first connection. After that a recording may be under way, so whatever is wrong with a
    returning sender is a reason for being `lost`, and we keep trying.
    """
    last = None
    for event in _connections(source, stop):
        if isinstance(event, State):
            if event == last:
                continue
            last = event
        yield event


def _connections(source: Source, stop: threading.Event) -> Iterator[StreamInfo | State | Item]:
    yield State("connecting")
    timeline: _RunTimeline | None = None
    retry_s = FIRST_RETRY_S
    while not stop.is_set():
        began = time.monotonic()
        returning = timeline is not None
        try:
            info = source.open(OPEN_TIMEOUT_S)
            if timeline is None:
                timeline = _RunTimeline(info)
                yield info
            else:
                timeline.resume(info)
            for event in _stream(source, timeline, stop):
                if isinstance(event, Block):
                    retry_s = FIRST_RETRY_S
                yield event
        except SourceEnded:
            yield State("ended")
            return
        except (OSError, InputError) as error:
            if isinstance(error, InputError) and not returning:
                raise
            yield State("connecting" if timeline is None else "lost", str(error))
        finally:
            source.close()
        # An attempt that timed out has waited long enough, so a source that listens is always listening.
        stop.wait(max(0.0, began + retry_s - time.monotonic()))
        retry_s = min(2 * retry_s, OPEN_TIMEOUT_S)


def _stream(source: Source, timeline: "_RunTimeline", stop: threading.Event) -> Iterator[State | Item]:
    silence_s, streaming = 0.0, False
    while not stop.is_set():
        began = time.monotonic()
        items = source.read(READ_TIMEOUT_S)
        asleep_s = timeline.time_asleep_s()
        blocks = [item for item in items if isinstance(item, Block)]
        if blocks:
            if not streaming:
                yield State("streaming")
            silence_s, streaming = 0.0, True
        else:
            # A read that took far too long means that this process was paused, not that the sender was.
            silence_s += min(time.monotonic() - began, 3 * READ_TIMEOUT_S)
        yield from timeline.place(items, blocks[-1].end if blocks else None)
        if asleep_s:
            # A connection may outlive the sleep, and then go on counting as if no time had passed.
            raise SourceLost(f"this computer slept for {asleep_s:.0f} s; connecting again")
        if silence_s >= GIVE_UP_S:
            raise SourceLost(f"no samples for {GIVE_UP_S:g} s; connecting again")
        if silence_s >= STALL_S:
            streaming = False
            yield State("lost", "the sender is connected but sends no samples")


class _RunTimeline:
    """Moves the indices of each connection, which start anew, to where they belong in the run."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._end = 0
        self._arrived_s = self._read_s = 0.0
        """When the newest sample would have come if it had not waited in a backlog, and when it did come."""
        self._shift: int | None = 0
        self._waiting: list[Item] = []
        self._slept_s = _slept_s()

    def time_asleep_s(self) -> float:
        """How long the computer has slept since the last call. A file misses nothing meanwhile."""
        before, self._slept_s = self._slept_s, _slept_s()
        asleep_s = self._slept_s - before
        return asleep_s if asleep_s >= ASLEEP_S and self._info.n_samples is None else 0.0

    def resume(self, info: StreamInfo) -> None:
        """Accept a new connection, unless its samples would mean something else than the earlier ones."""
        first = self._info
        if (info.name, info.rate_hz, len(info.channels)) != (first.name, first.rate_hz, len(first.channels)):
            change = f"as {_describe(info)}, but this run began with {_describe(first)}"
        elif info.channels != first.channels:
            change = "with other channel labels or units"
        elif (first.dtype, info.dtype) == ("float32", "float64"):
            change = "with float64 samples, which the float32 of this run cannot hold exactly"
        else:
            self._slept_s = _slept_s()
            self._shift = None if self._end else 0
            self._waiting.clear()
            return
        raise SourceLost(f"the sender is back {change}; set it as before, or start the service again")

    def place(self, items: Sequence[Item], end: int | None) -> Iterator[Item]:
        """`end` is the index that follows their last sample, if they have any."""
        now_s, unix_s = _clock_s(), time.time()
        due_s = now_s
        if self._shift is None:
            # The length of the outage is known only when samples flow again.
            self._waiting += items
            if end is None:
                return
            items, self._waiting = self._waiting, []
            elapsed = round((now_s - self._arrived_s) * self._info.rate_hz)
            outage = Gap(self._end, max(1, elapsed - end), "reconnected", exact=False)
            self._shift = outage.index + outage.length
            yield outage
        elif end is not None and self._end:
            # They may have waited all through a sleep or a freeze. Lateness that lasts is the sender's own.
            flowing_s = now_s - self._read_s if now_s - self._read_s < STALL_S else 0.0
            due_s = self._arrived_s + (end + self._shift - self._end) / self._info.rate_hz + flowing_s
        if end is not None:
            self._end, self._arrived_s, self._read_s = end + self._shift, min(now_s, due_s), now_s
        for item in items:
            if isinstance(item, Block):
                yield Block(item.samples, item.index + self._shift, item.unix_s or unix_s)
            elif isinstance(item, Notice):
                yield item
            else:
                yield replace(item, index=item.index + self._shift)


def _clock_s() -> float:
    """A steady clock that runs on while the computer sleeps, as `time.monotonic` does only on Windows."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    elif sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    else:
        return time.monotonic()


def _awake_s() -> float:
    """A steady clock that stands still while the computer sleeps."""
    if sys.platform == "win32":
        tenths_of_microseconds = ctypes.c_uint64()
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(tenths_of_microseconds))
        return tenths_of_microseconds.value / 1e7
    else:
        return time.monotonic()


def _slept_s() -> float:
    """Reads the clock twice, since a pause of this process between two readings must not count as sleep."""
    while True:
        before, clock_s, after = _awake_s(), _clock_s(), _awake_s()
        if after - before < ASLEEP_S / 4:
            return clock_s - after


def _describe(info: StreamInfo) -> str:
    return f"{info.name!r} ({len(info.channels)} channels at {info.rate_hz:g} Hz)"

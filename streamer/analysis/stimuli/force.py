"""The recent force of a rig: its level at rest, its twitches, and the peak of the effort under one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from devices.stream import Block
from streamer.analysis.stimuli.recent import Floats, Recent
from streamer.analysis.stimuli.twitch import (
    BEFORE_S,
    LASTS_S,
    LATEST_RESTING_PEAK_S,
    Rise,
    Twitch,
    find_rises,
    margins,
    measure_twitch,
    smoothed,
)

SEARCH_S = 0.5
"""The force is searched in pieces of this length."""
KEPT_S = 20.0
EFFORT_S = 3.0
"""An effort's peak is sought this near to the stimulus. In a long effort, an earlier one was less tired."""
DRAWN_HZ = 200


class ForceChannel(NamedTuple):
    number: int
    unit: str
    scale: float = 1.0
    zero: float | None = None


class RecentForce:
    def __init__(
        self,
        channel: ForceChannel,
        rate_hz: float,
        stream: Recent,
        known_zero: Callable[[float], float | None],
    ) -> None:
        self._known_zero = known_zero
        self.channel, self._rate_hz, self._stream = channel, rate_hz, stream
        self.zero = channel.zero
        """Unless it is known, it is the first level of the stream."""
        self._first_range = 0.0
        self._past = Recent()
        self._copied: int | None = None
        self._searched: int | None = None
        self.search_at = 0
        """The index from which `search` has something to do."""

    def search(self, end: int, keep_from: int) -> list[Rise]:
        """What looks like a twitch in the samples that have not been searched, as far as `end` allows."""
        _, before, after = margins(self._rate_hz)
        self._catch_up(end, keep_from)
        start = max(end - round(2 * SEARCH_S * self._rate_hz), self._searched or 0) - after
        self._searched, self.search_at = end, end + round(SEARCH_S * self._rate_hz)
        readings = self._past.column(start - before, end, 0)
        self._find_zero(readings[-before:])
        return [rise._replace(at=start - before + rise.at) for rise in find_rises(readings, self._rate_hz)]

    def twitch(self, first: int, last: int, end: int) -> tuple[Twitch | None, Floats]:
        """Of the pulses from `first` to `last`, with its readings from `BEFORE_S` before them."""
        rate_hz = self._rate_hz
        self._catch_up(end, first - round(rate_hz))
        start = first - max(2, round(BEFORE_S * rate_hz))
        readings = self._past.column(start, min(end, last + round(LATEST_RESTING_PEAK_S * rate_hz)), 0)
        if (known := self._known_zero(first / rate_hz)) is not None:
            self.zero, self._first_range = known, 0.0
        zero = float(readings[0]) if self.zero is None else self.zero
        return measure_twitch(readings, rate_hz, last - first, zero, self.strongest(first, zero)), readings

    def strongest(self, before: int, zero: float) -> float:
        """The furthest that the force has been from `zero` of late."""
        readings = self._past.column(before - round(KEPT_S * self._rate_hz), before, 0)
        return float(np.fmax.reduce(np.abs(readings - zero), initial=0))

    def highest(self, at: int, twitch: Twitch, stimuli: list[tuple[int, int]], until: int) -> float:
        """The reading at the voluntary peak of the effort under a twitch, which leaves the `stimuli` out."""
        reach = round(EFFORT_S * self._rate_hz)
        start = at - reach
        force = twitch.sign * smoothed(self._past.column(start, min(at + reach, until), 0), self._rate_hz)
        level, zero = twitch.sign * twitch.before, twitch.sign * (self.zero or 0.0)
        rests = np.flatnonzero(force < zero + 0.1 * (level - zero))
        force[: rests[rests < reach].max(initial=0)] = np.nan
        force[rests[rests > reach].min(initial=len(force)) :] = np.nan
        for first, last in stimuli:
            force[max(first - start, 0) : max(last + round(LASTS_S * self._rate_hz) - start, 0)] = np.nan
        return twitch.sign * float(np.fmax.reduce(force, initial=level))

    def drawn(self, twitch: Twitch, readings: Floats) -> tuple[list[float], float]:
        """The force less that before the twitch, and the milliseconds between its values."""
        stride = max(1, round(self._rate_hz / DRAWN_HZ), len(readings) // DRAWN_HZ)
        force = (smoothed(readings, self._rate_hz)[::stride] - twitch.before) * twitch.sign
        return [
            float(f"{each:.4g}") for each in force * abs(self.channel.scale)
        ], 1000 * stride / self._rate_hz

    def _catch_up(self, end: int, keep_from: int) -> None:
        start = max(end - round(2 * SEARCH_S * self._rate_hz), self._copied or 0)
        if start < end:
            readings = self._stream.column(start, end, self.channel.number - 1)
            self._past.add(
                Block(readings[:, None], start), min(keep_from, end - round(KEPT_S * self._rate_hz))
            )
            self._copied = end

    def _find_zero(self, readings: Floats) -> None:
        """A stream that begins in mid-effort shows that later, by a steadier level near a reading of 0."""
        if self.zero is None:
            if not np.isnan(readings).any():
                self.zero, self._first_range = float(readings.mean()), float(np.ptp(readings))
        elif abs(readings[-1]) < 0.1 * abs(self.zero) and np.ptp(readings) < self._first_range / 2:
            self.zero, self._first_range = float(readings.mean()), 0.0

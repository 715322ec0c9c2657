"""Finds where the amplitude rises and soon falls again. No level is fixed, since only ratios are used."""

import math
from typing import NamedTuple

TICK_S = 1 / 32
"""The amplitude is the median of three such ticks, which a single potential or a spike does not move."""
SHORTEST_S, LONGEST_S = 0.14, 1.5
"""The edges of a smooth burst of 0.2 s lie further apart than the first, and those of a heartbeat or of
tremor do not. What lasts longer than the second is a contraction, with estimates of its own."""
LEAST_CONTRAST = 2.0
"""The amplitude of a hold seldom changes by this factor and back."""
EDGE, LOW = 0.15, 0.33
"""As shares of the height above the lull: where a burst begins and ends, and below which it may be over."""
LULL_TICKS = 3
"""A shorter dip belongs to the burst."""


class Swell(NamedTuple):
    """What may be a burst."""

    onset_s: float
    end_s: float
    middle_s: float
    """Its centre of gravity."""
    level_uv: float
    contrast: float
    """Its peak over the higher of the lulls beside it."""


class Envelope:
    def __init__(self, step_s: float) -> None:
        self._tick_steps = max(1, round(TICK_S / step_s))
        self._tick_s = self._tick_steps * step_s
        self._lull = math.inf
        self.held_s = -math.inf
        """When the amplitude had last stayed up for too long."""
        self.restart()

    def restart(self) -> None:
        """A swell that a gap or a stimulus has cut is lost."""
        self._sum, self._steps = 0.0, 0
        self._older = self._old = 0.0
        self._wait(math.inf)

    def add(self, level_uv: float, t_s: float) -> Swell | None:
        """Take the level of the step that ends at `t_s`."""
        self._sum += level_uv
        self._steps += 1
        if self._steps < self._tick_steps:
            return None
        new, self._sum, self._steps = self._sum / self._steps, 0.0, 0
        level = sorted((self._older or new, self._old or new, new))[1]
        self._older, self._old = self._old, new
        if self._levels or level > LEAST_CONTRAST * self._lull:
            return self._follow(level, t_s)
        if 0 < level < self._lull:
            self._lull = level
        return None

    def _wait(self, lull: float) -> None:
        self._lull, self._peak, self._low_ticks = lull, 0.0, 0
        self._levels: list[float] = []

    def _follow(self, level: float, t_s: float) -> Swell | None:
        self._levels.append(level)
        self._peak = max(self._peak, level)
        height = self._peak - self._lull
        self._low_ticks = self._low_ticks + 1 if level < self._lull + LOW * height else 0
        if self._low_ticks >= LULL_TICKS:
            after = min(self._levels[-LULL_TICKS:])
            swell = self._swell(after, t_s) if after > 0 else None
            self._wait(after or math.inf)
            return swell
        is_long = (len(self._levels) - LULL_TICKS) * self._tick_s > LONGEST_S
        if is_long and self._levels.pop(0) > self._lull + EDGE * height:
            self.held_s = t_s
            self._wait(level or math.inf)
        return None

    def _swell(self, after: float, t_s: float) -> Swell | None:
        """The mains notches ring on after a burst, so its end is judged against what follows it."""
        levels, peak, before = self._levels, self._peak, self._lull
        first = next(n for n, level in enumerate(levels) if level > before + EDGE * (peak - before))
        last = max(n for n, level in enumerate(levels) if level > after + EDGE * (peak - after))
        inside = levels[first : last + 1]
        if (duration_s := len(inside) * self._tick_s) < SHORTEST_S:
            return None
        onset_s = t_s - (len(levels) + 1 - first) * self._tick_s  # The median is one tick late.
        middle = sum((n + 0.5) * level for n, level in enumerate(inside)) / sum(inside)
        middle_s, mean = onset_s + middle * self._tick_s, sum(inside) / len(inside)
        return Swell(onset_s, onset_s + duration_s, middle_s, mean, peak / max(before, after))

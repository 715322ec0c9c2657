"""The levels of a staircase and the rise of a ramp, from the force of a whole contraction."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamer.spans import Course, Interval
from streamer.spans.courses import TICKS_PER_S, Array
from streamer.spans.summary import SHORTEST_S

MEAN_S, MOST_MEANS = 0.25, 2000
BAND, LEAST_BAND = 0.05, 0.02
"""A level is held within the first share of itself, or the second of the peak, to either side."""
LEAST_LEVEL = 0.04
"""Of the peak. Less is rest."""
DRIFT = 1.2
"""In bands. A piece of a ramp crosses the band from one side to the other, which makes 2."""
LEAST_RANGE = 1.4
"""From the lowest level to the highest. A hold that wanders through a wide corridor stays within this."""
LEAST_COVERED = 0.4
"""Of the contraction, by its levels."""
RISE = 0.1, 0.95
"""Shares of the peak."""
SHORTEST_RISE_S = 3.0
"""In a quicker rise, the estimates' windows mix too many forces."""


class Level(NamedTuple):
    held: Interval
    force: float


def find_levels(force: Course) -> list[Level]:
    """In the order of time. There are none unless the force, counted from rest, makes a staircase."""
    t_s, values = _means(force)
    if len(t_s) < 2 or not (peak := float(values.max())) > 0:
        return []
    levels: list[Level] = []
    for level in sorted(_levels(t_s, values, peak)):
        if levels and abs(level.force - levels[-1].force) < 1.5 * _band(level.force, peak):
            before = levels.pop()  # It slipped, and came back to the same target.
            level = Level((before.held[0], level.held[1]), (before.force + level.force) / 2)
        levels.append(level)
    forces, held_s = [level.force for level in levels], sum(np.ptp(level.held) for level in levels)
    if not levels or max(forces) < LEAST_RANGE * min(forces) or held_s < LEAST_COVERED * np.ptp(t_s):
        return []
    is_stepped = all(abs(a - b) > 1.5 * _band(min(a, b), peak) for a, b in pairwise(forces))
    return levels if is_stepped else []


def find_rise(force: Course) -> Interval | None:
    """The slow rise to the top, if the force makes one and does not linger on its way."""
    t_s, values = _means(force)
    if len(t_s) < 2 or not (peak := float(values.max())) > 0:
        return None
    last = int(np.argmax(values >= RISE[1] * peak))
    first = int(np.flatnonzero(values[:last] < RISE[0] * peak).max(initial=-1)) + 1
    if (
        last <= first
        or t_s[last] - t_s[first] < SHORTEST_RISE_S
        or values[last] < LEAST_RANGE * values[first]
    ):
        return None
    halfway = np.interp((t_s[first] + t_s[last]) / 2, t_s, values)
    share = (halfway - values[first]) / (values[last] - values[first])
    return (float(t_s[first]), float(t_s[last])) if 0.25 < share < 0.75 else None


def _means(force: Course) -> Course:
    known = np.isfinite(force.values)
    n = max(round(MEAN_S * TICKS_PER_S), int(known.sum()) // MOST_MEANS)
    t_s, values = (each[known][: known.sum() // n * n].reshape(-1, n).mean(axis=1) for each in force)
    return Course(t_s, values)


def _band(force: float, peak: float) -> float:
    return max(BAND * force, LEAST_BAND * peak)


def _levels(t_s: Array, values: Array, peak: float) -> list[Level]:
    """The longest stay within a band, and then the same before and after it."""
    centres = np.linspace(LEAST_LEVEL, 1, 200) * peak
    bands = np.array([_band(centre, peak) for centre in centres])
    near = np.abs(values - centres[:, None]) < bands[:, None]
    levels, parts = [], [(0, len(t_s))]
    while parts:
        start, stop = parts.pop()
        edges = np.diff(near[:, start:stop], prepend=False, append=False, axis=1)
        stays = start + np.nonzero(edges)[1].reshape(-1, 2)
        if not len(stays):
            continue
        first, end = stays[np.diff(stays).argmax()].tolist()
        if t_s[end - 1] - t_s[first] < SHORTEST_S:
            continue
        parts += [(start, first), (end, stop)]
        force = float(np.median(values[first:end]))
        slope = np.polyfit(t_s[first:end], values[first:end], 1)[0]
        if abs(slope) * (t_s[end - 1] - t_s[first]) < DRIFT * _band(force, peak):
            # The ends of the steps to and from it lie within the band too.
            on = first + np.flatnonzero(np.abs(values[first:end] - force) < _band(force, peak) / 2)
            on = on if len(on) > 1 else np.array([first, end - 1])
            levels.append(Level((float(t_s[on[0]]), float(t_s[on[-1]])), force))
    return levels

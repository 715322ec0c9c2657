"""The blocks of one contraction, and which part of it they allow a line through."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.analysis.fatigue.plateau import Blocks, after_rise, before_release, find_plateau, usable_force
from streamer.analysis.signal.spectra import median
from streamer.analysis.signal.timing import BLOCK_S
from streamer.delay.products import Array
from streamer.spans import Span
from streamer.spans.courses import LEAST_VALID
from streamer.spans.summary import SHORTEST_S

CAPACITY = 256
"""When a contraction has this many blocks, they are merged in twos."""
FEWEST_BLOCKS = round(SHORTEST_S / BLOCK_S)
FAKED_SLOPE, FAKED_SHARE = 0.001, 0.03
"""While the series settles on its pairs, its level moves for reasons that are not the muscle's. That may tilt
the line by this many m/s per s, or by this share of its slope. Otherwise the span is cut short."""
SHORT_SPAN_S = 20.0
"""A shorter span is allowed more, since the error of its slope grows as its length to the power of -1.5."""


class Reading(NamedTuple):
    """What one block says."""

    t_s: float
    """At its end."""
    level_uv: float
    force: float
    n_velocities: float
    velocity_sum: float
    moved: float
    """See `Series.moved`."""


class Strength(NamedTuple):
    """What tells like efforts from unlike ones."""

    level_uv: float
    force: float | None
    moved: float


class Readings:
    """Collects the blocks of a contraction in constant memory."""

    def __init__(self) -> None:
        self._readings = np.zeros((CAPACITY, len(Reading._fields)))
        self.clear()

    def clear(self) -> None:
        self._count = self._pending = 0
        self._merged = 1

    def add(self, reading: Reading) -> None:
        if self._count == CAPACITY:
            self._readings[: CAPACITY // 2] = (self._readings[::2] + self._readings[1::2]) / 2
            self._count, self._merged = CAPACITY // 2, 2 * self._merged
        share = [value / self._merged for value in reading]
        self._readings[self._count] = self._readings[self._count] + share if self._pending else share
        self._pending = (self._pending + 1) % self._merged
        self._count += not self._pending

    def with_fitted_part(self, span: Span, may_rise: bool = True, is_over: bool = True) -> Span:
        """Or with the reason why it has none.

        A cued effort is fitted from end to end, but for its rise and, until it `is_over`, a release.
        """
        t_s, level_uv, force, counts, sums, moved = self._readings[: self._count].T
        cued = slice(*t_s.searchsorted([span.whole[0] + BLOCK_S, span.whole[1]], side="right").tolist())
        blocks: Blocks | str
        if len(t_s) < FEWEST_BLOCKS:
            blocks = "too_short"
        elif not counts.any():
            blocks = "no_velocity"
        elif span.is_cued:
            blocks = _cued_blocks(t_s, level_uv, force, cued, may_rise, is_over)
        else:
            blocks = _found_blocks(t_s, level_uv, force)
        if isinstance(blocks, str):
            return replace(span, no_slope=blocks)
        valid = blocks.first + np.flatnonzero(counts[blocks.first : blocks.last + 1])
        if len(valid) < max(FEWEST_BLOCKS, LEAST_VALID * (blocks.last - blocks.first)):
            return replace(span, no_slope="no_velocity")
        rows = valid[settled_part(t_s[valid], sums[valid] / counts[valid], moved[valid])]
        if len(rows) < FEWEST_BLOCKS:
            return replace(span, no_slope="too_short")
        half_s = self._merged * BLOCK_S / 2
        start_s, end_s = t_s.item(rows[0]) - BLOCK_S / 2 - half_s, t_s.item(rows[-1]) - BLOCK_S / 2 + half_s
        if rows[0] != valid[0]:  # The estimate at a block's very start is the last of the block before.
            start_s += 1e-6
        if span.is_cued:
            start_s = span.whole[0] if rows[0] == cued.start else start_s
            end_s = span.whole[1] if is_over and rows[-1] == valid[-1] else min(end_s, span.whole[1])
        return replace(span, fitted=(start_s, end_s), rule=blocks.rule)

    def strength(self, span: Span) -> Strength:
        readings = self._readings[: self._count]
        middles_s = readings[:, 0] - BLOCK_S / 2
        readings = readings[(span.fitted[0] <= middles_s) & (middles_s <= span.fitted[1])]
        if not len(readings):
            return Strength(0.0, None, 0.0)
        _, level_uv, force, *_, moved = readings.T
        # A short effort is mostly rise and release, which must not make its force look like noise.
        pull = force[np.isfinite(force)]
        has_force = len(pull) > 1 and abs(median(pull)) > 4 * median(np.abs(np.diff(pull)))
        return Strength(median(level_uv), median(pull) if has_force else None, float(moved[-1]))


def settled_part(t_s: Array, cv_m_s: Array, moved: Array) -> slice:
    """The longest stretch, from one end, in which moves of the series' level do not tilt the line."""
    first, end = 0, len(t_s)
    series = np.array([cv_m_s, cv_m_s * moved])
    allowed = FAKED_SLOPE * max(1.0, SHORT_SPAN_S / (t_s[-1] - t_s[0])) ** 1.5
    # The level that stood longest is the one to keep.
    distance = np.abs(moved - median(moved))
    while end - first > 2 and distance[first:end].any():
        centred = t_s[first:end] - t_s[first:end].sum() / (end - first)
        slope, faked = series[:, first:end] @ centred / (centred @ centred)
        faked -= slope * moved[first:end].sum() / (end - first)
        if abs(faked) < max(allowed, FAKED_SHARE * abs(slope)):
            break
        step = 1 + (end - first) // 64
        first, end = (first + step, end) if distance[first] >= distance[end - 1] else (first, end - step)
    return slice(first, end)


def _found_blocks(t_s: Array, level_uv: Array, force: Array) -> Blocks | str:
    blocks = find_plateau(t_s, level_uv, force)
    if isinstance(blocks, Blocks) and blocks.last - blocks.first + 1 >= FEWEST_BLOCKS:
        return blocks
    if t_s[-1] - t_s[0] < 2 * SHORTEST_S:
        return "too_short"
    return blocks if isinstance(blocks, str) else "unsteady"


def _cued_blocks(
    t_s: Array, level_uv: Array, force: Array, cued: slice, may_rise: bool, is_over: bool
) -> Blocks | str:
    first, end = cued.start, cued.stop
    if end - first < FEWEST_BLOCKS:
        return "too_short"
    pull = usable_force(force)
    effort = level_uv if pull is None else pull
    if may_rise:
        first += after_rise(t_s[cued], effort[cued])
    if not is_over:
        end = first + before_release(t_s[first:], effort[first:]) + 1
    return Blocks(first, end - 1, "task") if end - first >= FEWEST_BLOCKS else "too_short"

"""The stretch of a contraction through which the line is fitted.

Velocity rises with effort, so the rise and the release must stay out of the line. Everything between them
stays in, so that anyone can draw the same line through the published series. Effort is judged by the force,
and by the EMG amplitude where there is none.
"""

import math
from typing import NamedTuple

import numpy as np

from streamer.analysis.signal.spectra import median
from streamer.delay.products import Array


class Steadiness(NamedTuple):
    """What counts as one effort. All are in natural logarithms, so 0.1 is about 10 %."""

    tolerance: float
    """About the trend, at the two ends of the span. Between them, the effort may wander further."""
    drift_per_s: float
    """The steepest trend that is looked for."""
    ramp_per_s: float
    """A steeper trend is a ramp."""


FORCE = Steadiness(0.1, 0.015, 0.015)
AMPLITUDE = Steadiness(0.22, 0.04, 0.06)
"""Amplitude scatters more than force, and fatigue changes it even in a perfect hold."""
AMPLITUDE_BESIDE_FORCE = Steadiness(0.44, 0.08, 0.12)
"""It only guards against a force whose zero is not known, or that comes from another muscle."""
WANDER = 2.8
"""In tolerances. For force that is a quarter, as in a target of 20 % MVC with a band of 5 to either side."""
STEP = 2.2
"""In tolerances. A lasting step of this size, which is a quarter for force, leads to another target."""
LAPSE_S = 1.5
"""An effort that is lost for no longer than this is still the same effort."""
BAND, SHORT_HOLD_S = 0.4, 10.0
"""A hold that crosses its whole band changes by this much at most, and takes this long at least."""
SETTLE_S = 1.5
"""The end of a ramp lies within the tolerance. Up to this much is left out until the trend is reached."""

RISE_S = 4.0
"""An all-out effort is near its peak within this time."""
NEAR_PEAK = 0.85
RELEASE_PER_S = 0.08
"""Fatigue takes up to 6 % of the peak in a second. Whoever loses force faster is letting go."""
LEAST_LEFT = 0.25
"""Of the peak. A sustained maximum levels off above this, and a ramp down passes through it."""
STEP_S, STEP_SHARE = 2.0, 0.55
"""A fall with this share of its depth in so short a time is a step to another target."""


class Blocks(NamedTuple):
    """From `first` to `last`, both included."""

    first: int
    last: int
    rule: str

    def moved_by(self, blocks: int) -> "Blocks":
        return Blocks(self.first + blocks, self.last + blocks, self.rule)


def find_plateau(t_s: Array, level_uv: Array, force: Array) -> Blocks | str:
    """Or why there is none. `force` is counted from rest, and is NaN where it is unknown."""
    pull = usable_force(force)
    if pull is None:
        level_uv = _smoothed(level_uv)
        return _falling(t_s, level_uv) or _steady(t_s, level_uv, AMPLITUDE)
    if falling := _falling(t_s, pull):
        return falling
    span = _steady(t_s, pull, FORCE)
    if isinstance(span, str):
        return span
    held, level_uv = slice(span.first, span.last + 1), _smoothed(level_uv)
    if level_uv[held].max() < (1 + AMPLITUDE_BESIDE_FORCE.tolerance) * level_uv[held].min():
        return span
    guard = _steady(t_s[held], level_uv[held], AMPLITUDE_BESIDE_FORCE, settle_s=0)
    if isinstance(guard, str):
        return guard
    return guard.moved_by(span.first)


def usable_force(force: Array) -> Array | None:
    """Positive, and with its holes filled. None if it is mostly missing, or comes from an empty input."""
    known = np.isfinite(force)
    if (n_known := np.count_nonzero(known)) < max(2, len(force) / 2):
        return None
    if n_known < len(force):
        force = np.interp(np.arange(len(force)), np.flatnonzero(known), force[known])
    usual = median(force)
    if abs(usual) <= 10 * median(np.abs(force[1:] - force[:-1])):
        return None
    return np.asarray(np.maximum(force / usual, 1e-3))


def after_rise(t_s: Array, effort: Array) -> int:
    """The first place at which a cued effort is near the height of its first seconds."""
    early = effort[t_s <= t_s[0] + RISE_S / 2]
    return int(np.argmax(early >= NEAR_PEAK * early.max()))


def before_release(t_s: Array, effort: Array) -> int:
    """The last place from which the effort goes on to fall faster than fatigue would make it."""
    peak = effort.max()
    height = np.where(effort > 0.8 * LEAST_LEFT * peak, effort + RELEASE_PER_S * peak * t_s, -np.inf)
    return int(height.argmax())


def _falling(t_s: Array, effort: Array) -> Blocks | None:
    """An effort that peaks at once, and then sags until it is released."""
    peak = effort.max()
    first, last = int((effort >= NEAR_PEAK * peak).argmax()), before_release(t_s, effort)
    if last <= first or t_s[first] - t_s[0] > RISE_S or not LEAST_LEFT < effort[last] / peak < NEAR_PEAK:
        return None
    t_s = t_s[first : last + 1]
    still_to_come = np.maximum.accumulate(effort[first : last + 1][::-1])[::-1]
    steepest = (still_to_come - np.interp(t_s + STEP_S, t_s, still_to_come)).max()
    share = max(STEP_SHARE, 3.5 * STEP_S / (t_s[-1] - t_s[0]))
    return Blocks(first, last, "falling") if steepest < share * (peak - effort[last]) else None


def _steady(t_s: Array, effort: Array, limits: Steadiness, settle_s: float = SETTLE_S) -> Blocks | str:
    log_effort = np.log(effort)
    excess = _about_trend(t_s, log_effort, limits) / limits.tolerance
    distance = np.abs(excess)
    stretch = near = (distance < WANDER).nonzero()[0]
    if len(near) and near[-1] - near[0] >= len(near):
        breaks = np.flatnonzero((np.diff(near) > 1) & (np.diff(t_s[near]) > LAPSE_S)) + 1
        stretch = max(np.split(near, breaks), key=lambda blocks: np.count_nonzero(distance[blocks] < 1))
    core = stretch[distance[stretch] < 1]
    if len(core) < 2:
        return "unsteady"
    # A hold that wanders in its middle may begin and end as far from the trend.
    between = np.sort(distance[core[0] : core[-1] + 1])
    core = stretch[distance[stretch] <= max(1, 1.15 * between[int(0.9 * len(between))])]
    first, last = int(core[0]), int(core[-1])

    scatter = median(between)
    reached = core[excess[core] >= -max(0.15, 1.5 * scatter)]
    if len(reached) and settle_s:
        first = min(int(reached[0]), int(t_s.searchsorted(t_s[first] + settle_s))) + 1
        if last < len(t_s) - 1:
            last = max(int(reached[-1]), int(t_s.searchsorted(t_s[last] - settle_s)))
    if last <= first:
        return "unsteady"

    held = slice(first, last + 1)
    if step := _step_at(t_s[held], log_effort[held], STEP * limits.tolerance):
        step += first
        side = slice(0, step) if step - first > last - step else slice(step, len(t_s))
        span = _steady(t_s[side], effort[side], limits, settle_s)
        return span if isinstance(span, str) else span.moved_by(side.start)
    centred = t_s[held] - t_s[held].mean()
    per_s, length_s = abs(centred @ log_effort[held]) / (centred @ centred), t_s[last] - t_s[first]
    is_whole = length_s > 0.75 * (t_s[-1] - t_s[0]) and per_s * length_s < BAND
    return "ramp" if per_s > limits.ramp_per_s and not is_whole else Blocks(first, last, "steady")


def _step_at(t_s: Array, values: Array, least: float) -> int:
    """Where two levels meet, if they describe the values far better than a line does; otherwise 0."""
    if values.max() - values.min() < least:
        return 0
    n, centred, t = len(values), values - values.mean(), t_s - t_s.mean()
    before = np.arange(1, n)
    sums = np.cumsum(centred)[:-1]
    explained = sums**2 * n / (before * (n - before))
    place, total = int(explained.argmax()), centred @ centred
    size = abs(sums[place]) * n / (before[place] * (n - before[place]))
    is_step = size > least and 2 * (total - explained[place]) < total - (t @ centred) ** 2 / (t @ t)
    return place + 1 if is_step else 0


def _about_trend(t_s: Array, log_effort: Array, limits: Steadiness) -> Array:
    """The trend is the line with the most blocks near it, so that long ramps cannot pull it off a plateau."""
    steepest = max(limits.drift_per_s, BAND / max(t_s[-1] - t_s[0], SHORT_HOLD_S))
    most, near = -math.inf, np.ones(len(t_s), bool)
    for drift in (0, -0.33, 0.33, -0.67, 0.67, -1, 1):
        if 1.05 * most >= len(t_s):
            break
        flat = log_effort - drift * steepest * t_s
        ordered = np.sort(flat)
        counts = ordered.searchsorted(ordered + 2 * limits.tolerance) - np.arange(len(ordered))
        lowest = int(counts.argmax())
        if counts[lowest] > 1.05 * most:
            most = counts[lowest]
            near = (flat >= ordered[lowest]) & (flat < ordered[lowest] + 2 * limits.tolerance)
    t, values = t_s[near], log_effort[near]
    apart = len(t) // 3
    slope = median((values[apart:] - values[:-apart]) / (t[apart:] - t[:-apart])) if apart else 0.0
    flat = log_effort - min(max(slope, -steepest), steepest) * t_s
    return np.asarray(flat - median(flat[near]))


def _smoothed(values: Array) -> Array:
    """A running median of five, which leaves a quick rise or release where it is."""
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    windows = padded[np.arange(len(values))[:, None] + np.arange(5)]
    return np.asarray(np.sort(windows)[:, 2])

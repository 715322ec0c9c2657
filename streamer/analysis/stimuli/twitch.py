"""Twitches in the force: where they are, how large, and the voluntary activation that two of them give.

All works on readings as they come. A load cell may be wired either way round, and need not be zeroed.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamer.analysis.stimuli.recent import Floats

SMOOTH_HZ = 40
"""A twitch lies below this, and hum above."""
BEFORE_S = 0.05
EARLIEST_PEAK_S, LATEST_PEAK_S, LATEST_RESTING_PEAK_S = 0.01, 0.15, 0.2
"""After the last pulse. In an effort, a later peak is the participant's own."""
LASTS_S = 0.5
SATURATED_S = 0.06
"""A muscle's force never stays at exactly its highest value for this long."""

BIN_S, STEADY_S, FOLLOW_S = 0.004, 0.2, 0.35
"""Without a pulse to go by, a twitch is sought in the means of bins. It takes so much before and after."""
PROBE_S = 0.06
LEAST_EVIDENCE = 8.0
"""Within `PROBE_S`, a twitch leaves the line of the steady force by this many times the scatter about it."""
QUICKEST_S, SLOWEST_S = 0.025, 0.13
"""From the rise to the peak. A knock is quicker, and the will is slower."""
RELAXES = 0.35
"""The share of a twitch that is gone by the end of `FOLLOW_S`, at least."""


def smoothed(readings: Floats, rate_hz: float) -> Floats:
    """By a Gaussian, which neither delays nor rings."""
    width = 0.1325 * rate_hz / SMOOTH_HZ
    reach = int(3 * width)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.convolve(np.pad(readings, reach, "edge"), kernel / kernel.sum(), "valid")


class Twitch(NamedTuple):
    before: float
    """The reading under it."""
    sign: int
    in_effort: bool
    size: float | None
    """None where the sensor was at its limit, or the force was still rising."""
    peak_s: float
    """From the first pulse."""
    noise: float


def measure_twitch(
    readings: Floats, rate_hz: float, last: int, zero: float, strongest: float
) -> Twitch | None:
    """`readings` run from `BEFORE_S` before the first pulse, and the `last` pulse is so many samples later.

    `strongest` is the furthest that the force has been from `zero` of late. None if samples are missing.
    """
    first = max(2, round(BEFORE_S * rate_hz))
    if np.isnan(readings).any() or len(readings) <= first + last + 2 * EARLIEST_PEAK_S * rate_hz:
        return None
    if readings[:first].all() and np.count_nonzero(readings == 0) > 2 * EARLIEST_PEAK_S * rate_hz:
        return None  # Lost samples that come as zeros are known to be lost only once they end.
    before, force = float(readings[:first].mean()), smoothed(readings, rate_hz)
    start = first + round(EARLIEST_PEAK_S * rate_hz)
    swing = float(force[start:][np.abs(force[start:] - before).argmax()]) - before
    in_effort = abs(before - zero) > max(abs(swing) / 2, strongest / 5)
    sign = 1 if (before - zero if in_effort else swing) >= 0 else -1
    stop = first + last + round((LATEST_PEAK_S if in_effort else LATEST_RESTING_PEAK_S) * rate_hz)
    rising = sign * force[start:stop]
    peak = int(rising.argmax())
    # The force often collapses after the peak, so the foot is sought before it only.
    foot = min(sign * float(readings[first - max(1, first // 5) : first].mean()), rising[: peak + 1].min())
    size = float(rising[peak] - foot)
    noise = float(readings[:first].std())
    unfinished = peak == len(rising) - 1 and size > max(0.02 * abs(before - zero), 5 * noise)
    raw = sign * readings[start:stop]
    saturated = np.count_nonzero(raw == raw.max()) > SATURATED_S * rate_hz and (in_effort or size > 0)
    peak_s = (start + peak - first) / rate_hz
    return Twitch(before, sign, in_effort, None if unfinished or saturated else size, peak_s, noise)


class Activation(NamedTuple):
    plain_pct: float
    corrected_pct: float
    at_stimulus_pct: float


def activation(superimposed: Twitch, resting: Twitch, highest: float) -> Activation | None:
    """`highest` is the reading at the effort's voluntary peak. Zero lies before the resting twitch."""
    under, most = (resting.sign * (reading - resting.before) for reading in (superimposed.before, highest))
    if superimposed.size is None or not resting.size or superimposed.sign != resting.sign:
        return None
    # A resting twitch that is lost in the noise, or smaller than the other, is of a stimulus that failed.
    if resting.size <= max(superimposed.size, 5 * resting.noise, 0.02 * under) or under < resting.size / 2:
        return None
    share, missing = under / max(most, under), superimposed.size / resting.size
    return Activation(100 * (1 - missing), 100 * (1 - missing * share), 100 * share)


class Rise(NamedTuple):
    """What looks like a twitch."""

    at: int
    evidence: float
    sign: int
    undershoots: bool
    """Whether the force then falls further below its start than it rose above it."""


def margins(rate_hz: float) -> tuple[int, int, int]:
    """The samples in a bin, and those that `find_rises` needs before and after the part that it searches."""
    width = max(1, round(BIN_S * rate_hz))
    return width, width * round(STEADY_S * rate_hz / width), width * round(FOLLOW_S * rate_hz / width)


def find_rises(readings: Floats, rate_hz: float) -> list[Rise]:
    """Where a steady force abruptly rises, peaks and relaxes. One twitch may be given more than once."""
    width, before, after = margins(rate_hz)
    bins = readings[: len(readings) // width * width].reshape(-1, width).sum(axis=1) / width
    bin_s, steady, follow = width / rate_hz, before // width, after // width
    probe = max(1, round(PROBE_S / bin_s))
    places, fit = _line_fit(len(bins) - steady - follow, steady, probe)
    left = bins[places] @ fit
    departure, scatter = left[:, -1], np.sqrt(np.vecdot(left[:, :-1], left[:, :-1]) / steady)
    candidates = np.flatnonzero(np.abs(departure) > LEAST_EVIDENCE * scatter + 1e-6 * np.abs(bins[0]))
    rises: dict[int, Rise] = {}
    for n in candidates.tolist():
        force = np.sign(departure[n]) * (bins[n + steady - 1 : n + steady + follow] - bins[n + steady - 1])
        peak = int(force[: probe + round(SLOWEST_S / bin_s)].argmax())
        if not (size := force[peak]) > LEAST_EVIDENCE * scatter[n] or np.isnan(force).any():
            continue
        rise = int(np.flatnonzero(force[:peak] < 0.05 * size)[-1])
        high = np.count_nonzero(force > size / 2) * bin_s
        relaxes = force[peak:].min() < (1 - RELAXES) * size
        # A coarse converter makes a steady force perfectly still, and then its least step is the scatter.
        steps = np.abs(np.diff(readings[n * width : (n + steady + follow) * width]))
        evidence = size / max(scatter[n], steps[steps > 0].min() / 2, 1e-4 * size)
        if QUICKEST_S <= (peak - rise) * bin_s <= SLOWEST_S and high > QUICKEST_S and relaxes:
            known = rises.get(n + peak)
            if evidence > max(LEAST_EVIDENCE, known.evidence if known else 0):
                at, sign = (n + steady - 1 + rise) * width, int(np.sign(departure[n]))
                rises[n + peak] = Rise(at, float(evidence), sign, bool(force.min() < -size))
    return sorted(rises.values())


@lru_cache(maxsize=8)
def _line_fit(count: int, steady: int, probe: int) -> tuple[np.ndarray, Floats]:
    """Which bins each test takes, and the matrix that takes the line through the steady ones from them."""
    x = np.append(np.arange(steady), steady - 1 + probe)
    design = np.column_stack([np.ones(steady + 1), x])
    line = np.pad(design @ np.linalg.pinv(design[:-1]), ((0, 0), (0, 1)))
    return np.arange(max(count, 0))[:, None] + x, (np.eye(steady + 1) - line).T

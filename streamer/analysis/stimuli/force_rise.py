"""The rate of force development (RFD) of an effort."""

from typing import NamedTuple

import numpy as np

from streamer.analysis.stimuli.recent import Floats
from streamer.analysis.stimuli.twitch import smoothed

ONSET = 0.025
"""The effort begins where the force last rose through this share of its peak above rest."""
WINDOWS_S = (0.05, 0.1, 0.2)
STEEPEST_S = 0.02
REST_S = (0.6, 0.2)
"""From and to so long before the onset, the force shows its level at rest."""
PRE_TENSION, COUNTERMOVEMENT = 0.05, 0.025
"""Shares of the peak by which that level may lie above zero, and by which the force may dip below it."""
NO_RFD = {
    "pre_tension": "the force was raised before the effort",
    "countermovement": "it began with a countermovement",
    "no_rest": "there was no rest before it",
    "too_short": "the effort was too short",
    "clipped": "the force was clipped",
    "gap": "samples were lost",
}


class ForceRise(NamedTuple):
    """Rates are in the force's unit per second."""

    onset_s: float | None = None
    rfd_50: float | None = None
    rfd_100: float | None = None
    rfd_200: float | None = None
    rfd_peak: float | None = None
    reason: str | None = None
    """A word of `NO_RFD`."""


def force_rise(force: Floats, rate_hz: float, start_s: float = 0.0, zero: float | None = None) -> ForceRise:
    """`force` begins at rest at `start_s`, and ends after its voluntary peak. An effort makes it rise."""
    if not np.isfinite(force).any():
        return ForceRise(reason="gap")
    force = smoothed(force, rate_hz)
    peak = int(np.nanargmax(force))
    rest = float(np.fmin.reduce(force[: peak + 1]))
    if not force[peak] > rest:
        return ForceRise(reason="no_rest")
    # An effort may sag before its peak, so the onset is sought from where it first got halfway.
    half = int(np.argmax(force > (rest + force[peak]) / 2))
    for _ in range(3):  # The level at rest and the onset depend on each other.
        below = np.flatnonzero(force[:half] <= rest + ONSET * (force[peak] - rest))
        if not len(below) or (onset := int(below[-1])) < 1.5 * REST_S[1] * rate_hz:
            return ForceRise(reason="gap" if np.isnan(force[:half]).any() else "no_rest")
        first, last = (max(onset - round(each * rate_hz), 0) for each in REST_S)
        rest = float(np.median(force[first:last]))
        if np.isnan(force[first : max(half, onset + round(max(WINDOWS_S) * rate_hz) + 1)]).any():
            return ForceRise(reason="gap")
    size = float(force[peak]) - rest
    if zero is not None and rest - zero > PRE_TENSION * size:
        return ForceRise(reason="pre_tension")
    if rest - force[last:onset].min() > COUNTERMOVEMENT * size:
        return ForceRise(reason="countermovement")
    if onset + max(WINDOWS_S) * rate_hz + 1 >= len(force):
        return ForceRise(reason="too_short")
    samples, level = np.arange(len(force)), rest + ONSET * size
    at = float(np.interp(level, force[onset : onset + 2], samples[onset : onset + 2]))
    rates = [(float(np.interp(at + each * rate_hz, samples, force)) - level) / each for each in WINDOWS_S]
    lag = max(1, round(STEEPEST_S * rate_hz))
    rising = force[onset : max(peak, onset + lag) + 1]
    steepest = float(np.nanmax(rising[lag:] - rising[:-lag])) * rate_hz / lag
    return ForceRise(start_s + at / rate_hz, rates[0], rates[1], rates[2], steepest)

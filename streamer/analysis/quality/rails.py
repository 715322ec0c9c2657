"""Checks of the raw samples against the limits of the converter."""

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask

CLIPPED_SHARE = 0.02
RAIL = (0.98, 1.1)
"""Of full scale. Values far beyond it show a wrong unit, not clipping."""
LEAST_DWELLS = 4
"""Samples of a frame that repeat its highest or lowest value. Clipping 2 % of EMG gives about so many."""
LEAST_STEPS = 16
"""A signal that spans fewer steps of the converter repeats its extremes without being clipped."""


def span_and_clipping(raw: Floats, full_scale_uv: float | None) -> tuple[Floats, Mask]:
    """Each place's peak-to-peak amplitude, and whether it clips.

    Clipping is time spent at full scale or, as that may be unknown, at the signal's own extremes.
    """
    high, low = raw.max(axis=1), raw.min(axis=1)
    span = high - low
    n = raw.shape[1]
    flat = raw.ravel()
    repeats = np.flatnonzero(flat[1:] == flat[:-1])
    places, values = repeats // n, flat[repeats]
    dwells = np.bincount(places[(values == high[places]) | (values == low[places])], minlength=len(raw))
    clipped: Mask = (dwells >= LEAST_DWELLS) & (span > 0)
    if clipped.any():
        steps = np.abs(np.diff(raw[clipped]))
        least_step = steps.min(axis=1, where=steps > 0, initial=np.inf)
        clipped[clipped] = span[clipped] >= LEAST_STEPS * least_step
    if full_scale_uv is not None:
        peak = np.maximum(high, -low) / full_scale_uv
        near = (peak >= RAIL[0]) & (peak <= RAIL[1])
        if near.any():
            clipped[near] |= (np.abs(raw[near]) >= RAIL[0] * full_scale_uv).mean(axis=1) >= CLIPPED_SHARE
    return span, clipped

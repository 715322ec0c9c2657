"""Checks of the raw samples against the converter: stuck, and clipped."""

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask

CLIPPED_SHARE = 0.02
RAIL = (0.98, 1.1)
"""Of full scale. Values far beyond it show a wrong unit, not clipping."""
LEAST_STEPS = 16
"""A signal that spans fewer steps of the converter repeats its extremes without being clipped."""


def stuck_and_clipped(raw: Floats, full_scale_uv: float | None) -> tuple[Mask, Mask]:
    """Clipping is time spent at full scale or, as that may be unknown, at the signal's own extremes."""
    high, low = raw.max(axis=1), raw.min(axis=1)
    stuck = high == low
    enough = CLIPPED_SHARE * raw.shape[1]
    at_extreme = (raw == high[:, None]) | (raw == low[:, None])
    clipped: Mask = (at_extreme.sum(axis=1, dtype=np.int16) >= enough) & ~stuck
    if clipped.any():
        steps = np.abs(np.diff(raw[clipped]))
        dwells = ((steps == 0) & at_extreme[clipped, 1:]).sum(axis=1) >= 2
        least_step = steps.min(axis=1, where=steps > 0, initial=np.inf)
        clipped[clipped] = dwells & ((high - low)[clipped] >= LEAST_STEPS * least_step)
    if full_scale_uv is not None:
        peak = np.maximum(high, -low) / full_scale_uv
        near = (peak >= RAIL[0]) & (peak <= RAIL[1])
        if near.any():
            clipped[near] |= (np.abs(raw[near]) >= RAIL[0] * full_scale_uv).sum(axis=1) >= enough
    return stuck, clipped

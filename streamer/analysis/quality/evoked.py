"""Tells electrical stimulation from faults.

Its artefact is large beside the stimulating electrodes, and its rate has harmonics at the mains frequencies.
But hum and noise last, while an artefact and an M-wave come in bursts that neighbouring electrodes share.
"""

import numpy as np

from streamer.analysis.quality.layout import Adjacency, Floats, Mask

BURST_TIME, BURST_ENERGY = 0.25, 0.9
"""A signal comes in bursts if this share of the time holds this share of its energy. Noise has 0.72 there."""
SHARED = 0.9


def comes_in_bursts(signal: Floats) -> bool:
    squares = np.square(signal - signal.sum() / len(signal))
    squares.sort()
    return bool(squares[-round(BURST_TIME * len(squares)) :].sum() > BURST_ENERGY * squares.sum())


def without_evoked(suspect: Mask, raw: Floats, sound: Mask, adjacency: Adjacency, differences: int) -> Mask:
    """The suspects, less those that differ from a neighbour only in the size of their bursts.

    `differences` in time are taken first, to look at the top of the band.
    """
    remaining = suspect.copy()
    for place in (suspect & sound).nonzero()[0].tolist():
        beside = adjacency.adjacent[:, place]
        signals = np.diff(raw[[place, *beside[sound[beside]]]], differences)
        signals = signals - signals.mean(axis=1, keepdims=True)
        own, others = signals[0], signals[1:]
        alike = others @ own > SHARED * np.sqrt(np.vecdot(others, others) * (own @ own))
        remaining[place] = not any(comes_in_bursts(own - other) for other in others[alike])
    return remaining

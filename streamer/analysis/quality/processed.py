"""Signs that the signals were processed before they were saved: rectified, clipped, or interpolated."""

import numpy as np

from streamer.analysis.quality.frames import QualityFrame
from streamer.analysis.quality.layout import Adjacency, Floats, Mask, typical
from streamer.kernels import compiled

NEAR_ZERO = 0.1
"""Rectified EMG comes this near to zero, as a share of its mean. A signal on an offset does not."""
MOST_MEAN = 0.45
"""Its mean is a third of its peak or less. That of a signal which swings about an offset is half or more."""

FLAT_TOPPED = 2.2
"""A kurtosis. EMG is a sum of many potentials, or spikier, so it has 3 or more, and 2.4 in a rare frame."""
STEEP_FLANKS = 1.5
"""The slope of a clipped signal has this much more kurtosis. That of a smooth oscillation has as little."""
MOST_FILTERED = 1.6
"""The power of raw EMG over that of the filtered, at most."""
LINE_BINS, MOST_IN_LINE = 2, 0.4
"""EMG spreads over 100 Hz, so its two strongest bins of 3 Hz hold less than this share of it."""
N_SAMPLED = 8

UNEXPLAINED = 0.012
"""An electrode's own noise cannot be foretold by its neighbours. If they leave less than this share of what
they leave of others, it has none: what is left is rounding."""
DISTINCT = 0.1
"""And less than this share of its distance from the nearest of them, or it is only bridged to that one."""
FEWEST_ALIKE = 3
EAGER_FRAMES, SELDOM = 4, 6
"""Scripts replace an electrode for a whole file, and it shows best as a contraction begins. So after this
many frames of the same state without one, only one frame in so many is fitted."""
PRECISION = 1e-6
"""Of a signal's power. No amplifier resolves less, so below this a simulated signal is not judged."""


def is_rectified(raw: Floats) -> bool:
    """Whether most of these signals, as places x samples, have lost their sign. Flat ones do not count."""
    low = raw.min(axis=1)
    if not (low >= 0).any():
        return False
    high, mean = raw.max(axis=1), raw.mean(axis=1)
    folded = (low >= 0) & (low < NEAR_ZERO * mean) & (mean < MOST_MEAN * high)
    return bool(2 * np.count_nonzero(folded) > np.count_nonzero(high > low))


def was_clipped(raw: Floats, filtered_power: Floats, sound: Mask) -> bool:
    """Whether the `sound` signals dwell near two levels, as clipping leaves them after a filter.

    Hum, vibration, drift and movement do so too. But they lie in one line, or our own filter takes them away.
    """
    places = sound.nonzero()[0]
    places = places[:: max(1, len(places) // N_SAMPLED)]
    signals = raw[places]
    kurtosis = _kurtosis(signals)
    if kurtosis > FLAT_TOPPED:
        return False
    spectrum = np.square(np.abs(np.fft.rfft(signals)[:, 1:])).sum(axis=0)
    return bool(
        np.sort(spectrum)[-LINE_BINS:].sum() < MOST_IN_LINE * spectrum.sum()
        and typical(signals.var(axis=1)) < MOST_FILTERED * typical(filtered_power[places])
        and _kurtosis(np.diff(signals)) > STEEP_FLANKS * kurtosis
    )


def _kurtosis(signals: Floats) -> float:
    write_kurtosis(signals, kurtosis := np.empty(len(signals)))
    return typical(kurtosis)


@compiled
def write_kurtosis(signals: Floats, kurtosis: Floats) -> None:
    squares = np.square(signals - signals.mean(axis=1, keepdims=True))
    kurtosis[:] = np.square(squares).mean(axis=1) / (np.square(squares.mean(axis=1)) + 1e-30)


class Interpolation:
    """Finds electrodes that are a weighted mean of those around them, as cleaning scripts make them.

    Such a mean weighs opposite neighbours alike. So each electrode is fitted by four sums: of its neighbours
    in the column, the next but one, its neighbours in the row, and those on the diagonals.
    """

    def __init__(self, adjacency: Adjacency) -> None:
        before, after, left, right = adjacency.adjacent
        self._adjacent = adjacency.adjacent
        self._around = np.stack([
            adjacency.own, before, after, before[before], after[after], left, right,
            left[before], left[after], right[before], right[after],
        ], axis=1)  # fmt: skip
        self._sums = np.repeat(np.eye(5), (1, 2, 2, 2, 4), axis=0)
        self._clear_frames, self._was_active = 0, False

    def find(self, products: Floats, frame: QualityFrame, sound: Mask, leniency: Floats) -> Mask:
        """`products` holds the mean product of every two of the frame's filtered signals."""
        self._clear_frames = self._clear_frames + 1 if frame.active == self._was_active else 0
        self._was_active = frame.active
        if self._clear_frames > EAGER_FRAMES and self._clear_frames % SELDOM:
            return np.zeros(len(sound), bool)
        unlevelled = products if frame.scale is None else products / (frame.scale * frame.scale.T)
        found = self._judge(unlevelled, sound, leniency)
        if found.any():
            self._clear_frames = 0
        return found

    def _judge(self, products: Floats, sound: Mask, leniency: Floats) -> Mask:
        found, live = np.zeros(len(sound), bool), products.diagonal() > 0
        usual = unexplained = self._unexplained(products, sound, sound)
        fitted = usual < np.inf
        if np.count_nonzero(fitted) < 2:
            return found
        if (live != sound).any():  # A script may have used a neighbour that we leave out.
            unexplained = np.minimum(usual, self._unexplained(products, sound, live))
        power, beside = np.where(sound, products.diagonal(), np.inf), self._adjacent
        nearest = (power + power[beside] - 2 * products[self._around[:, 0], beside]).min(axis=0)
        # At rest the rounding weighs more, so a flagged electrode is given twice the usual leniency.
        shares = UNEXPLAINED * leniency**2
        suspect = unexplained < np.minimum(shares * typical(usual), DISTINCT * nearest)
        # In a very clean signal, an electrode is foretold far better merely for having more neighbours.
        n_around = np.count_nonzero(sound[self._around], axis=1)
        for place in np.flatnonzero(suspect):
            alike = n_around >= min(n_around[place], np.sort(n_around[fitted])[-FEWEST_ALIKE:][0])
            found[place] = unexplained[place] < shares[place] * typical(usual[alike])
        return found

    def _unexplained(self, products: Floats, sound: Mask, sources: Mask) -> Floats:
        """The power that `sources` around each sound place leave. Infinite without two beside it."""
        inner = sound & (np.count_nonzero(sources[self._adjacent], axis=0) >= 2)
        around = self._around[inner]
        sums = self._sums * sources[around][:, :, None]
        among = sums.transpose(0, 2, 1) @ products[around[:, :, None], around[:, None]] @ sums
        among += PRECISION * among[:, :1, :1] * np.eye(5)
        unexplained = np.full(len(sound), np.inf)
        unexplained[inner] = 1 / np.linalg.inv(among)[:, 0, 0]
        return unexplained

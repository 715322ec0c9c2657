"""The frame that the checks judge: collecting its raw samples cheaply, and their range."""

from dataclasses import dataclass

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask
from streamer.kernels import compiled

LEAST_RATE_HZ = 1000
CLIPPED_SHARE = 0.02
NEAR_FULL_SCALE, BEYOND_FULL_SCALE = 0.98, 1.1
"""Of full scale. Values far beyond it show a wrong unit, not clipping."""
LEAST_DWELLS = 4
"""Samples of a frame that repeat its highest or lowest value. Clipping 2 % of EMG gives about so many."""
LEAST_STEPS = 16
"""A signal that spans fewer steps of the converter repeats its extremes without being clipped."""


@dataclass(frozen=True)
class QualityFrame:
    """Signals are places x samples, at about 1 kHz."""

    raw: Floats
    filtered: Floats
    raw_rate_hz: float
    not_finite: Mask
    active: bool
    scale: Floats | None
    """What `filtered` has been multiplied by to level the gains, as places x 1."""


def stride_for(rate_hz: float) -> int:
    """The checks keep every few samples, at 1 kHz or a little more. Aliasing does them no harm."""
    return max(int(rate_hz / LEAST_RATE_HZ), 1)


class FrameBuffer:
    """One frame, as samples x places, with the place `outside` at the end."""

    def __init__(self, n_places: int, rate_hz: float, longest_s: float) -> None:
        self._stride = stride_for(rate_hz)
        self.rate_hz = rate_hz / self._stride
        self._frame = np.zeros((int(longest_s * self.rate_hz) + 2, n_places + 1))
        self.broken: Mask = np.zeros(n_places + 1, bool)
        """The places that had a sample that was not finite."""
        self._length = self._skip = 0

    @property
    def samples(self) -> Floats:
        return self._frame[: self._length]

    def add(self, samples: Floats, broken: Mask | None) -> None:
        kept = samples[self._skip :: self._stride]
        self._frame[self._length : self._length + len(kept), :-1] = kept
        self._length += len(kept)
        self._skip = (self._skip - len(samples)) % self._stride
        if broken is not None:
            self.broken[:-1] |= broken

    def contrasts(self, n_rows: int) -> Floats:
        """The variance of the differences along and across the columns. Every fault changes some of them."""
        samples = self.samples[::3, :-1]
        n_places = samples.shape[1]
        contrasts = np.empty(2 * n_places - 1 - n_rows)
        write_contrasts(samples, contrasts[: n_places - 1], 1)
        write_contrasts(samples, contrasts[n_places - 1 :], n_rows)
        return contrasts

    def clear(self) -> None:
        self._length = self._skip = 0
        self.broken[:] = False


@compiled
def write_contrasts(samples: Floats, contrasts: Floats, apart: int) -> None:
    """The variance of the difference of each place from the one that is `apart` further on."""
    contrasts[:] = np.var(samples[:, apart:] - samples[:, :-apart], axis=0)


@compiled
def write_extremes(raw: Floats, found: Floats) -> None:
    """Write each place's lowest and highest value, and how many of its samples repeat either at once."""
    low, high = raw.min(axis=1, keepdims=True), raw.max(axis=1, keepdims=True)
    later = raw[:, 1:]
    dwells = (later == raw[:, :-1]) & ((later == low) | (later == high))
    found[:] = low[:, 0], high[:, 0], dwells.sum(axis=1)


def range_and_clipping(raw: Floats, full_scale_uv: float | None) -> tuple[Floats, Floats, Mask]:
    """Each place's lowest value, its peak-to-peak amplitude, and whether it clips.

    Clipping is time spent at full scale or, as that may be unknown, at the signal's own extremes.
    """
    write_extremes(raw, found := np.empty((3, len(raw))))
    low, high, dwells = found
    span = high - low
    clipped: Mask = (dwells >= LEAST_DWELLS) & (span > 0)
    if clipped.any():
        steps = np.abs(np.diff(raw[clipped]))
        least_step = steps.min(axis=1, where=steps > 0, initial=np.inf)
        clipped[clipped] = span[clipped] >= LEAST_STEPS * least_step
    if full_scale_uv is not None:
        peak = np.maximum(high, -low) / full_scale_uv
        near = (peak >= NEAR_FULL_SCALE) & (peak <= BEYOND_FULL_SCALE)
        if near.any():
            clipped[near] |= (np.abs(raw[near]) >= NEAR_FULL_SCALE * full_scale_uv).mean(
                axis=1
            ) >= CLIPPED_SHARE
    return low, span, clipped

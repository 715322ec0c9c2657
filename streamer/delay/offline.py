"""CLAP as Gilliam, Bingham, Blu and Jelfs published it (ICASSP 2018): a delay for every sample.

Each scale warps the first channel of every pair by the delay so far, fits one all-pass filter to what is
left around each sample, fills in the fits that failed, and smooths. It looks ahead, so it is for files.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from streamer.delay.pairs import Array, nearest_clean_pairs

_SMOOTHING = 0.25
"""The standard deviation of the Gaussian that smooths each increment, in windows."""
_SILENT = 1e-9
_TAPS = np.arange(-1, 3)[:, None]


class Pair(NamedTuple):
    """Two channels, of which `second` lies `spacings` further on."""

    first: Array
    second: Array
    spacings: int


def pairs_of(lines: Sequence[Array], differences: int) -> list[Pair]:
    """The nearest pairs that share no electrode noise, as views of the lines."""
    channels = [channel for line in lines for channel in line]
    return [
        Pair(channels[row], channels[row + group.spacings], group.spacings)
        for group in nearest_clean_pairs(lines, differences)
        for row in group.first
    ]


def common_delay(pairs: Sequence[Pair], window: int, greatest: float) -> tuple[Array, NDArray[np.bool_]]:
    """The delay per spacing at each sample, with its sign, and where the last scale could measure it.

    Nothing is refused here: unrelated channels give a delay that wanders about zero, which is what the
    surrogate test looks at.
    """
    farthest = max(pair.spacings for pair in pairs)
    splines = [ndimage.spline_filter1d(pair.first, output=np.float32, mode="mirror") for pair in pairs]
    delay = np.zeros(len(pairs[0].first))
    measured = np.zeros(len(delay), dtype=np.bool_)
    for radius in _radii(greatest * farthest):
        step = _increment(pairs, splines, delay, radius, window)
        measured = np.abs(step) * farthest <= radius
        if measured.any():
            delay += _gaussian(_inpaint(step, measured), _SMOOTHING * window)
    return delay, measured


def _radii(greatest: float) -> Iterator[int]:
    """Half supports, halving down to 2. The first is used twice, since a step from zero falls short."""
    radius = max(math.ceil(1.5 * greatest), 4)
    yield from (radius, radius)
    while radius > 2:
        radius = math.ceil(radius / 2)
        yield radius


def _increment(
    pairs: Sequence[Pair], splines: Sequence[Array], delay: Array, radius: int, window: int
) -> Array:
    """What must be added to `delay`, by the all-pass filter common to all pairs; NaN where there is none."""
    k = np.arange(-radius, radius + 1)
    even = np.exp(-(k**2) / (2 * (radius / 2 - 0.2) ** 2))
    odd = k * even
    warps = {spacings: _warp(spacings * delay) for spacings in {pair.spacings for pair in pairs}}
    pull, stiffness = np.zeros(len(delay)), np.zeros(len(delay))
    for pair, spline in zip(pairs, splines, strict=True):
        places, weights = warps[pair.spacings]
        first = np.einsum("ij,ij->j", spline[places], weights)
        # Forward filter on the first channel minus backward filter on the second, by even and odd part.
        difference = np.convolve(first - pair.second, even)[radius:-radius]
        slope = np.convolve(first + pair.second, pair.spacings * odd)[radius:-radius]
        pull -= difference * slope
        stiffness += slope**2
    # Near the ends the filter, or the warp, reaches beyond the signal.
    margin = 2 * radius + int(np.abs(delay).max() * max(warps))
    for terms in (pull, stiffness):
        terms[:margin] = terms[-margin:] = 0
        ndimage.uniform_filter1d(terms, window | 1, output=terms, mode="constant")
    stiffness[stiffness <= _SILENT * stiffness.max()] = np.nan
    step: Array = 2 * (k @ odd) / even.sum() * pull / stiffness
    return step


def _warp(delay: Array) -> tuple[NDArray[np.intp], Array]:
    """The coefficients, and their weights, that give a cubic spline's value at `sample - delay`."""
    position = np.arange(len(delay)) - delay
    whole = np.floor(position)
    t = (position - whole).astype(np.float32)
    u = 1 - t
    weights = np.stack([u * u * u, 4 - 3 * t * t * (1 + u), 4 - 3 * u * u * (1 + t), t * t * t]) / 6
    return np.clip(whole.astype(np.intp) + _TAPS, 0, len(delay) - 1), weights


def _inpaint(values: Array, known: NDArray[np.bool_]) -> Array:
    """Diffusion into the holes, which in one dimension ends as a straight line across each."""
    if known.all():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def _gaussian(values: Array, sigma: float) -> Array:
    """Three running means, whose cost does not grow with `sigma`."""
    for _ in range(3):
        values = ndimage.uniform_filter1d(values, round(2 * sigma) | 1, mode="nearest")
    return values

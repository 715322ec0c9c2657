"""The common local all-pass (CLAP) estimator of Gilliam, Bingham, Blu and Jelfs, in a fast form.

For a pair (a, b) the paper minimises |p0*(a - b) + c p1*(a + b)|^2, with p0 a Gaussian and p1 = k p0. Both
sums in the solution for c are fixed weightings of the pair's lagged products, and warping b only shifts
those weights. So every step is one dot product with a row of `products`, whatever the window's length.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamer.delay.products import Array, Lags, window_products
from streamer.kernels import compiled

WARPS_PER_SAMPLE = 16
"""Weights are tabulated for warps this fine. A step from the nearest one finds the rest of the delay."""
SINC_REACH = 6
MOST_LEVERAGE = 2.2
"""A window whose energy lies so much to one side says too little about its centre."""
FINEST_SCALE_S = 3 / 2048
"""A finer scale is swayed by noise and by the fibres' ends, a coarser one by electrodes of unequal gain."""
NARROWEST = 0.8
"""In samples. The paper's Gaussian at a half support of 2, below which it is hardly a filter."""


def basis(scale: int, width: float | None = None) -> tuple[Array, Array]:
    """The paper's two filters, of half support `scale`. `width` replaces its Gaussian's deviation."""
    k = np.arange(-scale, scale + 1.0)
    even = np.exp(-(k**2) / (2 * (width or scale / 2 - 0.2) ** 2))
    return even, k * even


def scales_for(reach: float, rate_hz: float) -> tuple[int, ...]:
    """Half supports from coarse to fine, for a delay that is at most `reach` samples from the first guess."""
    finest = max(2, round(FINEST_SCALE_S * rate_hz))
    scales = [max(math.ceil(reach), finest + 1)]
    while scales[-1] > finest:
        scales.append(max(finest, math.ceil(scales[-1] / 2)))
    return tuple(scales)


def _spread(kernels: Array, first: float, lags: Lags) -> Array:
    """Weights at the lags `first`, `first` + 1, ... as weights on the cross-correlation's whole lags.

    All lie equally far from a whole lag, so one short interpolator serves, however wide the spacing is.
    """
    whole = math.floor(first)
    apart = np.arange(-SINC_REACH, SINC_REACH + 1) - (first - whole)
    taps = np.sinc(apart) * np.cos(np.pi / 2 * np.minimum(np.abs(apart) / SINC_REACH, 1)) ** 3
    spread = np.stack([np.convolve(kernel, taps) for kernel in kernels.T], axis=1)
    places = lags.cross + whole - SINC_REACH + np.arange(len(spread))
    inside = (places >= 0) & (places < lags.n_cross)
    weights = np.zeros((lags.n_cross, kernels.shape[1]))
    weights[places[inside]] = spread[inside]
    return weights


def _weights(scale: int, lags: Lags, warps: Array, widths: Array | None = None) -> Array:
    """Warps x columns of a row x 4; the four are the sums of `Terms`."""
    k = np.arange(-2 * scale, 2 * scale + 1)
    weights = np.zeros((len(warps), lags.width, 4))
    for n, (table, warp) in enumerate(zip(weights, warps, strict=True)):
        even, odd = basis(scale, None if widths is None else widths[n])
        delay_per_c = 2 * (odd @ np.arange(-scale, scale + 1)) / even.sum()
        pull = -2 * delay_per_c * np.correlate(even, odd, "full")
        bend = np.correlate(odd, odd, "full")
        kernels = np.stack([pull, 2 * bend, 4 * bend, k == 0], axis=1)
        table[: lags.n_cross] = _spread(kernels, warp + k[0], lags)
        for start in lags.energies:
            table[start : start + 2 * scale + 1, 1] = np.where(k == 0, bend, 2 * bend)[2 * scale :]
    return weights


class Terms(NamedTuple):
    """CLAP's sums at one warp and the finest scale, for one row of products or for each of several."""

    warp: float
    """In samples."""
    pull: Array
    """The paper's numerator, in samples."""
    energy: Array
    """Its denominator."""
    shared_energy: Array
    """The part of the denominator which the two signals share, and which noise therefore does not inflate."""
    aligned_product: Array
    sums: Array
    """All four, along the last axis."""


class DelayLine(NamedTuple):
    """A delay that changes steadily through a window, in samples."""

    centre: float
    drift: float
    """The change from the window's centre to its end."""
    variance: float
    """Of `centre`, judged by how the steps scatter about the line."""


class Clap:
    """The estimator for second signals that follow the first by 0 to `max_delay` samples.

    With `width_per_delay`, the finest Gaussian is that many times as wide as the delay, so that it has one
    length on the muscle at every velocity. On real muscle, high frequencies read a tenth faster than low
    ones. A width that is fixed in time lets more of the high ones in as the potentials slow, and so hides a
    tenth of the fatigue.
    """

    def __init__(self, max_delay: float, scales: Sequence[int], width_per_delay: float | None = None) -> None:
        self.scales = tuple(scales)
        reach = math.ceil(max_delay) + 2 * scales[-1]
        self.lags = Lags(cross=max(reach, 2 * scales[0]), auto=2 * scales[0])
        self._warps = warps = np.arange(math.ceil(max_delay * WARPS_PER_SAMPLE) + 1) / WARPS_PER_SAMPLE
        tables = [_weights(scale, self.lags, warps) for scale in scales]
        if width_per_delay:
            support = min(scales[0], scales[-1] + 1)
            widths = np.clip(width_per_delay * warps, NARROWEST, support / 2)
            tables[-1] = _weights(support, self.lags, warps, widths)
        self._tables = np.concatenate(tables)
        """The weights of every warp, scale after scale."""

    def delay(self, row: Array, guess: float = 0.0) -> float | None:
        """Run through the scales, warping between them. None if the signals hold no energy."""
        return _delay(row, self._tables, self._warps, guess)

    def terms(self, rows: Array, delay: float) -> Terms:
        """At the tabulated warp that is nearest to `delay`."""
        return _terms(rows, self._tables, self._warps, delay)

    def line(
        self, rows: Array, newest: int, guess: float, least_energy: float
    ) -> tuple[DelayLine, float] | None:
        """The delay through a window, whose steps are the ring of `rows`, and the correlation at it."""
        found = read_window(
            rows, newest, self._tables, self._warps, self.lags.cross, guess, least_energy, MOST_LEVERAGE
        )
        return found and (DelayLine(*found[:3]), found[3])

    def settle(self, row: Array, guess: float = 0.0) -> float | None:
        """`delay`, and then further steps of the finest scale: noise makes each of the paper's fall short."""
        delay = self.delay(row, guess)
        for _ in range(2):
            if delay is None:
                break
            terms = self.terms(row, delay)
            settles = terms.shared_energy > abs(terms.pull)
            delay = float(terms.warp + terms.pull / terms.shared_energy) if settles else None
        return delay


def _nearest(warps: Array, delay: float) -> int:
    return min(max(round(delay / warps.item(1)), 0), len(warps) - 1)


def _delay(row: Array, tables: Array, warps: Array, guess: float) -> float | None:
    for scale in range(0, len(tables), len(warps)):
        warp = _nearest(warps, guess)
        pull, energy, _, _ = row.dot(tables[scale + warp]).tolist()
        if not energy > 0:
            return None
        guess = warps.item(warp) + pull / energy
    return guess


def _terms(rows: Array, tables: Array, warps: Array, delay: float) -> Terms:
    warp = _nearest(warps, delay)
    sums = rows.dot(tables[warp - len(warps)])
    each = sums.T  # unpacking it would end in an exception, which costs more than the sums
    return Terms(warps.item(warp), each[0], each[1], each[2], each[3], sums)


@compiled
def read_window(
    rows: Array,
    newest: int,
    tables: Array,
    warps: Array,
    reach: int,
    guess: float,
    least_energy: float,
    most_leverage: float,
) -> tuple[float, float, float, float] | None:
    """The work of `Clap.line`: the fields of a `DelayLine`, and then the correlation."""
    total = rows.sum(axis=0)
    energy = sum(total.item(column) for column in Lags.of(reach, len(total)).energies)
    delay = _delay(total, tables, warps, guess) if energy > least_energy else None
    if delay is None:
        return None
    in_order = np.concatenate([rows[newest + 1 :], rows[: newest + 1]])
    line = fit_line(_terms(in_order, tables, warps, delay), step_times(len(rows)), most_leverage)
    return line and (*line, 2 * float(_terms(total, tables, warps, line.centre).aligned_product) / energy)


@lru_cache(maxsize=16)
def step_times(n_steps: int) -> Array:
    """Powers 0, 1 and 2 of each step's time, which runs from -1 to 1 over the window."""
    times = (2 * np.arange(n_steps) + 1) / n_steps - 1
    return np.asarray(times ** np.arange(3)[:, None])


def fit_line(terms: Terms, times: Array, most_leverage: float) -> DelayLine | None:
    """Fit a line in time to the terms of a window's steps, which are in the order of `times`."""
    pull, weight = terms.pull, terms.shared_energy
    (p0, _, w0, _), (p1, _, w1, _), (_, _, w2, _) = times.dot(terms.sums).tolist()
    determinant = w0 * w2 - w1 * w1
    if not (w0 > 0 and most_leverage * determinant > w0 * w2 > 0):
        return None
    offset, drift = (w2 * p0 - w1 * p1) / determinant, (w0 * p1 - w1 * p0) / determinant
    lines = np.array((offset, drift, w2 / determinant, -w1 / determinant)).reshape(2, 2).dot(times[:2])
    fitted, influence = lines[0], lines[1]
    errors = (pull - weight * fitted) * influence
    return DelayLine(terms.warp + offset, drift, float(errors.dot(errors)) * len(pull) / (len(pull) - 2))


@lru_cache(maxsize=16)
def shared_clap(max_delay: float, reach: float, rate_hz: float, width_per_delay: float | None = None) -> Clap:
    """Its tables cost as much as a second of analysis, and serve every like grid, restart and file."""
    return Clap(max_delay, scales_for(reach, rate_hz), width_per_delay)


def clap_delay(
    lines: Sequence[Array], rate_hz: float, delays: tuple[float, float], differences: int = 0
) -> float | None:
    """The delay common to all lines of one window, with the signature of `streamer.delay.methods.Method`.

    With no history from which to learn the noise, it compares the nearest channels that share none, where
    a line is long enough for that.
    """
    least, greatest = delays
    apart = min(differences + 1, max(len(line) for line in lines) - 1)
    delay = 0.0
    for spacings in sorted({1, apart}):
        clap = shared_clap(greatest * spacings, 1.5 * (greatest * spacings), rate_hz)
        first = np.concatenate([line[:-spacings] for line in lines])
        second = np.concatenate([line[spacings:] for line in lines])
        if not len(first) or first.shape[1] <= clap.lags.cross:
            return None
        found = clap.settle(window_products(first, second, clap.lags).sum(axis=0), delay * spacings)
        if found is None:
            return None
        delay = found / spacings
    return delay if least < delay < greatest else None

"""Finds a stimulator's pulses in raw EMG, from the sample at which each begins.

A pulse reaches all electrodes at once, comes from nowhere, and is sharper than anything that a muscle makes.
Sharpness is the bend of the signal: its second difference over half a millisecond.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamer.analysis.stimuli.recent import Floats
from streamer.kernels import compiled

BEND_S = 0.0005
USUAL_S = 0.25
"""The usual bend of a channel is its mean over about this long."""
ABOVE_USUAL = 8.0
"""Noise reaches this many times its mean bend once in a thousand million samples."""
LEAST_BEND_UV, LEAST_BEND_ALONE_UV = 50.0, 200.0
"""On a grid, and in a single channel, where no neighbour tells a shallow motor unit from an artefact."""
BEFORE_S, ABOVE_ALL = 0.13, 3.0
"""A potential is sharp too where it ends at the tendon, but not this many times any other of late."""
PLAIN = 10.0
"""Real holds have a few spikes of up to 7 times any other, and of no known cause."""
LEAD_S, SPIKE_S = 0.002, 0.003
"""An amplifier's filter may spread a pulse's rise, and all of it, over so long."""
SHARP = 0.6
"""The bend over the signal's range in the lead. A wave of 250 Hz has half of this."""
SAME_SHAPE, SAME_SHAPE_OF_FEW = 0.6, 0.95
"""The correlation of a train's pulses with its first, despite the M-waves. Few samples fit by chance."""


@compiled
def most_bent(raw: Floats, past: Floats, usual: Floats, factor: float, floor: float, follow: float) -> int:
    """The most channels that bend at one sample by over `floor`, and by `factor` times what is `usual`.

    `raw` and `past` are samples x channels, and the bend is over half the length of `past`. That is moved on,
    and `usual` moves by the share `follow` towards the mean bend.
    """
    lag, signal = len(past) // 2, np.concatenate([past, raw])
    bends = np.abs(signal[2 * lag :] - 2 * signal[lag:-lag] + signal[: -2 * lag])
    most = int((bends > np.maximum(factor * usual, floor)).sum(axis=1).max())
    usual += follow * (bends.mean(axis=0) - usual)
    past[:] = signal[-2 * lag :]
    return most


@dataclass
class Spike:
    """The first artefact of a train."""

    at: int
    """Counted from the start of its step."""
    size_uv: float
    is_plain: bool
    """Whether it is far larger than anything before it."""
    places: NDArray[np.bool_]
    shape: Floats | None = None
    """Its bends at those places, once it is over."""
    returns: bool = False
    """Whether the signal came back. Where samples are missing or pieces were joined, it steps instead."""


class Artefacts:
    """`groups` are the places in a step's samples of each grid's electrodes, or of each single channel.

    `signals` are places x samples, from `reach` before a step until its end.
    """

    def __init__(self, rate_hz: float, n_places: int, groups: Sequence[NDArray[np.intp]]) -> None:
        self._rate_hz, self._groups = rate_hz, groups
        self._lag = max(1, round(BEND_S * rate_hz))
        self._lead, self._before = round(LEAD_S * rate_hz), round(BEFORE_S * rate_hz)
        self.length = int(SPIKE_S * rate_hz)
        self.reach = self._before + 2 * self._lag
        self._fewest = min(map(_enough, groups))
        self._least_uv = LEAST_BEND_UV if self._fewest > 1 else LEAST_BEND_ALONE_UV
        self._past, self._usual = np.zeros((2 * self._lag, n_places)), np.zeros(n_places)
        self._seen, self._follow = 0, 1.0

    def interrupt(self) -> None:
        self._seen = 0

    def stands_out(self, raw: Floats) -> bool:
        """The quick test, for every step. They are all of one length."""
        if not self._seen:
            self._past[:] = raw[0]
        if self._seen < USUAL_S * self._rate_hz:
            self._seen += len(raw)
            self._follow = min(len(raw) / min(self._seen, USUAL_S * self._rate_hz), 1.0)
        most = most_bent(raw, self._past, self._usual, ABOVE_USUAL, self._least_uv, self._follow)
        return most >= self._fewest

    def first_pulse(self, signals: Floats) -> Spike | None:
        lead, before, bends = self._lead, self._before, np.abs(self._bends(signals))
        earlier = bends[:, : before - lead].max(axis=1)
        large = bends[:, before:] > np.maximum(ABOVE_ALL * earlier, self._least_uv)[:, None]
        for n in (before + np.flatnonzero(large.sum(axis=0) >= self._fewest)).tolist():
            bend, leading = bends[:, n], signals[:, 2 * self._lag + n - lead : 2 * self._lag + n + 1]
            spiking = large[:, n - before] & (bend > SHARP * np.ptp(leading, axis=1))
            spiking &= bend > ABOVE_ALL * bends[:, n - before : n - lead + 1].max(axis=1)
            if any(np.count_nonzero(spiking[group]) >= _enough(group) for group in self._groups):
                course = np.median(bends[spiking, n - lead : n + lead], axis=0)
                begun = int((course[: lead + 1] >= course[lead] / ABOVE_ALL).argmax())
                size_uv = float(np.nanmax(course))
                is_plain = size_uv > PLAIN * float(np.median(earlier[spiking]))
                return Spike(n - before - lead + begun, size_uv, is_plain, spiking)
        return None

    def learn(self, spike: Spike, signals: Floats) -> None:
        """These samples end `length` after its start."""
        own = signals[spike.places]
        spike.shape = np.nan_to_num(self._bends(own)[:, -self.length :])
        away = np.abs(own[:, -self.length :] - own[:, -self.length - 1, None])
        spike.returns = bool(np.mean(away[:, -1] < away.max(axis=1) / 2) >= 0.5)

    def repeats(self, spike: Spike, signals: Floats) -> list[int]:
        """Where a pulse like this one begins, counted from the step's start, if the step completes it.

        The later pulses of a train land in M-waves, which hide that they are abrupt, but not their shape.
        """
        if (shape := spike.shape) is None:
            return []
        bends = np.nan_to_num(self._bends(signals[spike.places, self._before - self.length - 1 :]))
        same = SAME_SHAPE if len(shape) > 2 and self.length > 4 else SAME_SHAPE_OF_FEW
        windows = sliding_window_view(bends, self.length, axis=1)
        products, own = np.einsum("pnk,pk->n", windows, shape), np.vdot(shape, shape)
        energies = np.einsum("pnk,pnk->n", windows, windows)
        fits = (products > own / 2) & (products < 2 * own) & (products**2 > same**2 * own * energies)
        peaks = fits[1:-1] & (products[1:-1] >= products[:-2]) & (products[1:-1] > products[2:])
        return [n - self.length for n in np.flatnonzero(peaks).tolist()]

    def _bends(self, signals: Floats) -> Floats:
        lag = self._lag
        return signals[:, 2 * lag :] - 2 * signals[:, lag:-lag] + signals[:, : -2 * lag]


def _enough(group: NDArray[np.intp]) -> int:
    """One electrode that loses contact also makes a spike, in itself or in two differentials."""
    return max(min(len(group), 3), (len(group) + 1) // 2)

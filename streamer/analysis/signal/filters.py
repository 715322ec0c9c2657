"""The causal band-pass and mains filters, with decimation."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.settings import FilterSettings
from streamer.analysis.signal.mains import NOTCH_WIDTH_HZ, Mains
from streamer.analysis.signal.sections import band_pass, notch, response, run_sections, state_at_rest
from streamer.analysis.signal.skew import SkewCorrection
from streamer.analysis.signal.timing import Timing
from streamer.delay.products import Array

BAND_ORDER = 4
ABOVE_BAND = 1.25
"""Harmonics are followed up to this multiple of the low-pass frequency, which leaves a tenth of them."""
STRAIGHT_S = 0.003
"""For so long, a straight line can stand in for hum."""
WIDEST_NOTCH_HZ, HALVING_S = 32.0, 0.06
"""A narrow notch takes half a second to silence hum. So where hum is followed, notches start this wide, and
halve their width so often. After twice that time they leave a fiftieth of it."""


class Filter:
    """Filters every channel of `raw`, which the caller fills with one step as samples x channels."""

    def __init__(
        self, n_channels: int, timing: Timing, settings: FilterSettings, skews: Sequence[float] = ()
    ) -> None:
        self._timing = timing
        self.band_hz = settings.high_pass_hz, min(settings.low_pass_hz, 0.45 * timing.source_rate_hz)
        self._band = band_pass(BAND_ORDER, *self.band_hz, timing.source_rate_hz)
        self._at_rest = state_at_rest(self._band)[:, :, None]
        edge = self.band_hz[1] / timing.rate_hz
        self._skew = SkewCorrection(np.array(skews) / timing.decimation, edge) if any(skews) else None
        self.raw: NDArray[np.float64] = np.zeros((timing.source_step, n_channels))
        self._filtered: NDArray[np.float64] = np.zeros((n_channels, timing.step))
        self._state = np.zeros((BAND_ORDER, 2, n_channels))
        self.top_hz = min(ABOVE_BAND * self.band_hz[1], 0.47 * timing.rate_hz)
        """Of the hum that matters."""
        nominal_hz = settings.mains_hz if isinstance(settings.mains_hz, int) else None
        self._mains = (
            None if settings.mains_hz == "off" else Mains(n_channels, timing, nominal_hz, self.top_hz)
        )
        self._notches_hz: list[float] = []
        self._width_hz = NOTCH_WIDTH_HZ
        self.times_hum_found = 0
        """When this rises, the steps so far had hum in them, and those to come have not."""
        self._design(anew=True)

    @property
    def followed_mains_hz(self) -> int | None:
        """The nominal frequency of the hum that the notches follow, if they do."""
        return self._mains.followed_hz if self._mains else None

    def rings_after(self, n_samples: int) -> bool:
        """Whether a straight line over a loss of this length does more harm than starting anew."""
        is_long = n_samples > STRAIGHT_S * self._timing.source_rate_hz
        return is_long and self._mains is not None and self._mains.overwhelms

    def gain(self, hz: Array) -> Array:
        """The share of power that the band-pass lets through."""
        return np.abs(response(self._band, hz, self._timing.source_rate_hz)) ** 2

    @property
    def delay_s(self) -> float:
        """The band-pass's group delay where EMG says most about a delay, from 100 to 200 Hz."""
        hz = np.linspace(100, 200, 11)
        phase = np.unwrap(np.angle(response(self._band, hz, self._timing.source_rate_hz)))
        skew_s = self._skew.delay / self._timing.rate_hz if self._skew else 0.0
        return float((phase[0] - phase[-1]) / (2 * np.pi * (hz[-1] - hz[0]))) + skew_s

    def saw_mains(self, mains_hz: int | None) -> None:
        """With `mains_hz = "auto"`, notch this frequency and its harmonics from now on."""
        if self._mains and mains_hz is not None:
            self._mains.saw(mains_hz)
            if self._mains.notches_hz != self._notches_hz:
                self._design(anew=True)

    def leave_out(self, first: int, bad: NDArray[np.bool_]) -> None:
        """The notches need not follow the hum of these channels, which begin at `first`."""
        if self._mains:
            self._mains.leave_out(first, bad)

    def restart(self, channels: slice | np.ndarray = slice(None)) -> None:
        """Start these channels as if they had always had their first value, so an offset is silent."""
        if self._mains and isinstance(channels, slice):
            self._mains.interrupt()
            if self._mains.followed_hz:
                self._width_hz = WIDEST_NOTCH_HZ
                self._design(anew=True)
        self._state[:BAND_ORDER, :, channels] = self._at_rest * self.raw[0, channels]
        self._state[BAND_ORDER:, :, channels] = 0
        if self._skew:
            self._skew.restart(channels)

    def run(self) -> NDArray[np.float64]:
        """The filtered step, as channels x analysis samples. The next call overwrites it."""
        run_sections(self.raw, self._sections, self._state, self._filtered)
        if self._mains and (self._mains.add(self.raw) or self._width_hz > NOTCH_WIDTH_HZ):
            self._steer_notches(self._mains)
        return self._skew.run(self._filtered) if self._skew else self._filtered

    def _steer_notches(self, mains: Mains) -> None:
        if mains.times_found > self.times_hum_found:
            self.times_hum_found, self._width_hz = mains.times_found, WIDEST_NOTCH_HZ
            self._design(anew=True)
        else:
            self._width_hz = max(NOTCH_WIDTH_HZ, self._width_hz / 2 ** (self._timing.step_s / HALVING_S))
            self._design(anew=False)

    def _design(self, anew: bool) -> None:
        """The band-pass keeps its state. So do the notches, unless they start `anew`."""
        self._notches_hz = self._mains.notches_hz if self._mains else []
        notches = [notch(hz, self._width_hz, self._timing.source_rate_hz) for hz in self._notches_hz]
        self._sections = np.vstack([self._band, *notches])
        kept = self._state[:BAND_ORDER] if anew else self._state
        if anew or len(kept) < len(self._sections):
            self._state = np.pad(kept, ((0, len(self._sections) - len(kept)), (0, 0), (0, 0)))

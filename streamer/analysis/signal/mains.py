"""Where the notches belong: at the nominal mains frequency, or where the hum is seen to be."""

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.signal.hum import CONTRAST, PLAIN_CONTRAST, RECORD_S, Hum, HumFinder
from streamer.analysis.signal.timing import Timing
from streamer.delay.products import Array

NOTCH_WIDTH_HZ = 2.0
N_HARMONICS = 7
EITHER_MAINS = ((50, 1), (60, 1), (50, 3), (60, 3), (50, 5), (60, 5))
"""Notched until the mains frequency is known. Its odd harmonics are the strong ones."""
REACH_HZ = 0.8
"""Hum is followed this far from its nominal frequency. Public grids stay within 0.5 Hz."""
MOST_LEFT = 0.03
"""Notches that leave less than this share of the double differentials' power stay where they are."""
STRONG = 0.5
"""Hum with this share is followed even at its nominal frequency, since it rings on after every gap."""
OVERWHELMING = 0.97
"""A share of the power at which hum is six times the size of the EMG."""
LEAST_MOVE_HZ = 0.002
LAG_LOOKS = 1.5
"""From the middle of a record to the middle of the time for which it sets the notches."""
DRIFT_CONTRAST = 200.0
"""A fainter line is not placed well enough to show its drift in full."""
N_PROBES = 16
EAGER_S, SELDOM = 2.0, 8
"""Hum is looked for twice a record while it is followed or the signal is new, and else so much less often."""


class Mains:
    """Hum does harm where it differs between electrodes, so it is measured in some double differentials."""

    def __init__(self, n_channels: int, timing: Timing, nominal_hz: int | None, top_hz: float) -> None:
        """Without `nominal_hz`, it may be 50 or 60."""
        self._timing, self._top_hz = timing, top_hz
        self._nominals_hz = [nominal_hz] if nominal_hz else [50, 60]
        ranges_hz = [(hz - REACH_HZ, hz + REACH_HZ) for hz in self._nominals_hz]
        self._finder = HumFinder(ranges_hz, top_hz, timing.rate_hz)
        stencils = np.diff(np.eye(n_channels), min(2, n_channels - 1), axis=0)
        chosen = np.linspace(0, len(stencils) - 1, min(len(stencils), N_PROBES)).round().astype(int)
        self._all_probes = self._probes = stencils[chosen].T.copy()
        self._bad = np.zeros(n_channels, bool)
        self._look_steps = timing.steps(RECORD_S / 2)
        self._record = np.zeros((2 * self._look_steps, timing.step, len(chosen)))
        self._steps = self._looks = self._looks_to_wait = 0
        self._followed: dict[int, _Frequency] = {}
        """By nominal frequency. One is kept while EMG hides its hum."""
        self._heard: set[int] = set()
        """The nominal frequencies whose notches have had hum to remove, and so must stay."""
        self._notches = (
            [(nominal_hz, n) for n in range(1, N_HARMONICS + 1)] if nominal_hz else [*EITHER_MAINS]
        )
        """Each as a nominal frequency and a harmonic. Only `saw` and a rise of `times_found` reorder them."""
        self.overwhelms = False
        """Whether the hum is so strong that a moment without it would make the notches ring above the EMG."""
        self.times_found = 0
        """How often the notches have jumped to hum that they had been letting through."""

    @property
    def followed_hz(self) -> int | None:
        """The nominal frequency of the hum that is being followed."""
        return next(reversed(self._followed), None)

    @property
    def notches_hz(self) -> list[float]:
        return [n * (self._followed[hz].hz if hz in self._followed else hz) for hz, n in self._notches]

    def saw(self, nominal_hz: int) -> None:
        """The quality checks have seen this mains, which may be too weak to follow."""
        if len(self._nominals_hz) > 1 and not self._followed and self._heard <= {nominal_hz}:
            self._notches = [(nominal_hz, n) for n in range(1, N_HARMONICS + 1)]

    def leave_out(self, first: int, bad: NDArray[np.bool_]) -> None:
        """The hum of these channels, which begin at `first`, does no harm, since they are not used."""
        self._bad[first : first + len(bad)] = bad
        sound = ~self._all_probes[self._bad].any(axis=0)
        if sound.any():
            self._probes = self._all_probes * sound
            self._record *= sound

    def interrupt(self) -> None:
        self._steps = 0

    def add(self, raw: Array) -> bool:
        """Take one step, as samples x channels. Returns whether the notches are to move."""
        if self._looks_to_wait < 2:
            place = self._steps % len(self._record)
            np.matmul(raw[:: self._timing.decimation], self._probes, out=self._record[place])
        self._steps += 1
        if self._steps % self._look_steps:
            return False
        self._looks += 1
        moved = not self._looks_to_wait and self._look()
        is_eager = bool(self._followed) or self._looks * RECORD_S / 2 < EAGER_S
        self._looks_to_wait = 0 if is_eager else -(self._looks + 1) % SELDOM
        return moved

    def _look(self) -> bool:
        record = self._record
        oldest, is_whole = self._steps % len(record), self._steps >= len(record)
        parts = [record[oldest:], record[:oldest]] if is_whole else [record[:oldest]]
        signals = np.concatenate(parts).reshape(-1, record.shape[2]).T
        found = self._finder.observe(signals, faint_too=bool(self._followed))
        moved = False
        for hum in found:
            nominal_hz = min(self._nominals_hz, key=lambda hz: abs(hz - hum.hz))
            if not hum.is_mains or abs(hum.hz - nominal_hz) > REACH_HZ:
                continue
            if hum.contrast > CONTRAST and hum.shares.sum() > MOST_LEFT:
                self._heard.add(nominal_hz)
            if nominal_hz in self._followed:
                moved |= self._followed[nominal_hz].follow(hum) | self._notch_even(nominal_hz, hum)
            # Half a record places only strong hum well enough.
            elif hum.shares.sum() > STRONG or (is_whole and hum.is_plain and self._left(hum) > MOST_LEFT):
                self._begin(nominal_hz, hum)
                moved = True
        self.overwhelms = bool(self._followed) and any(hum.shares.sum() > OVERWHELMING for hum in found)
        return moved

    def _begin(self, nominal_hz: int, hum: Hum) -> None:
        odd = [(nominal_hz, n) for n in range(1, int(self._top_hz / nominal_hz) + 1, 2)]
        self._notches = odd + [notch for notch in self._notches if notch[0] != nominal_hz]
        self._notch_even(nominal_hz, hum)
        self._followed[nominal_hz] = _Frequency(hum.hz)
        self.times_found += 1

    def _notch_even(self, nominal_hz: int, hum: Hum) -> bool:
        """Every notch costs some EMG, so an even harmonic has one only once it has been seen."""
        seen = [
            (nominal_hz, int(index) + 1) for index in np.flatnonzero(hum.contrasts > CONTRAST) if index % 2
        ]
        new = [notch for notch in seen if notch not in self._notches]
        self._notches += new
        return bool(new)

    def _left(self, hum: Hum) -> float:
        """What the present notches let through, as a share of the power that is not hum."""
        lines_hz = hum.hz * np.arange(1, len(hum.shares) + 1)
        off = np.abs(np.subtract.outer(lines_hz, self.notches_hz)).min(axis=1) / (NOTCH_WIDTH_HZ / 2)
        return float(hum.shares @ (off**2 / (1 + off**2)) / max(1 - hum.shares.sum(), 1e-6))


class _Frequency:
    """That of one hum, carried forward along its drift."""

    def __init__(self, hz: float) -> None:
        self.hz = self._measured_hz = hz
        self._drift_hz = 0.0
        """From one look to the next."""

    def follow(self, hum: Hum) -> bool:
        """Whether it has moved. The fainter a line, the less it counts, since it may be a motor unit's."""
        move_hz = min(1.0, hum.contrast / PLAIN_CONTRAST) ** 2 * (hum.hz - self._measured_hz)
        self._measured_hz += move_hz
        self._drift_hz = min(1.0, hum.contrast / DRIFT_CONTRAST) * (self._drift_hz + move_hz) / 2
        hz = self._measured_hz + LAG_LOOKS * self._drift_hz
        moved = abs(hz - self.hz) > LEAST_MOVE_HZ
        if moved:
            self.hz = hz
        return moved

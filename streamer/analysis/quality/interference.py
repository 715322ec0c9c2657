"""Mains hum and movement artefact, measured in the raw samples, since the filters hide them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamer.analysis.quality.layout import Floats, Mask, typical

TONES_HZ = (43, 50, 55, 60, 67)
"""The two mains frequencies, each between two that show the level of EMG and noise."""
MOVEMENT_HZ = 15
TREND_TERMS = 2
"""The offset and drift of a DC-coupled amplifier are not movement."""

LINE_CONTRAST = 10
LINE_MEMORY = 0.85
LINE_FRAMES = 3


@dataclass(frozen=True)
class Interference:
    """Powers in square microvolts. Those per place leave out what the electrodes have in common."""

    mains: Floats
    other_mains: Floats
    """At the mains frequency that the grid as a whole has less of."""
    beside_mains: Floats
    """The mean of the other tones. Hum stands far above it, and noise does not."""
    mains_hz: int
    """The frequency of the greatest of `mains`."""
    movement: Floats
    common_mains: float
    spectrum: Floats
    """The mean power of the electrodes at each of `TONES_HZ`."""


@lru_cache(maxsize=16)
def _basis(n: int, rate_hz: float) -> Floats:
    """Samples x terms: the cosine and sine of each tone, then slow waves. A term's square is a power."""
    t = (np.arange(n) + 0.5) / n
    duration_s = n / rate_hz
    slow = np.cos(np.pi * np.outer(t, np.arange(TREND_TERMS + 1, 2 * MOVEMENT_HZ * duration_s)))
    smooth = np.linalg.qr(np.column_stack([np.vander(t, TREND_TERMS + 1, increasing=True), slow]))[0]
    window = np.sin(np.pi * t) ** 2
    tones = window[:, None] * np.exp(2j * np.pi * duration_s * np.outer(t, TONES_HZ))
    waves = tones.view(np.float64) * np.sqrt(2) / window.sum()
    waves -= smooth @ (smooth.T @ waves)
    return np.column_stack([waves, smooth[:, TREND_TERMS:] / np.sqrt(n)])


def measure_interference(raw: Floats, rate_hz: float, sound: Mask) -> Interference:
    """What is common is the median over the `sound` electrodes, which a few bad ones cannot move."""
    terms = raw @ _basis(raw.shape[1], rate_hz)
    ordered = np.sort(terms[sound], axis=0)
    common = ordered[len(ordered) // 2]
    own = np.square(terms - common)
    tones = _tone_powers(own)
    worst = tones[sound].max(axis=0)
    return Interference(
        mains=np.maximum(tones[:, 1], tones[:, 3]),
        other_mains=min(tones[:, 1], tones[:, 3], key=lambda power: typical(power[sound])),
        beside_mains=(tones[:, 0] + tones[:, 2] + tones[:, 4]) / 3,
        mains_hz=50 if worst[1] > worst[3] else 60,
        movement=own[:, 2 * len(TONES_HZ) :].sum(axis=1),
        common_mains=float(_tone_powers(np.square(common))[1::2].max()),
        spectrum=_tone_powers(np.einsum("ij,ij->j", ordered, ordered)) / len(ordered),
    )


def _tone_powers(squares: Floats) -> Floats:
    n = 2 * len(TONES_HZ)
    return squares[..., :n:2] + squares[..., 1:n:2]


def line_hz(spectrum: Floats) -> int | None:
    """The mains frequency that stands above the tones on either side of it, if one does."""
    line = 1 if spectrum[1] > spectrum[3] else 3
    below, level, above = spectrum[line - 1 : line + 2]
    return TONES_HZ[line] if level > LINE_CONTRAST * (below + above) / 2 else None


class MainsDetector:
    """Names the mains frequency once it has stood above its surroundings, and remembers it."""

    def __init__(self) -> None:
        self.mains_hz: int | None = None
        self._spectrum = np.zeros(len(TONES_HZ))
        self._frames = 0

    def observe(self, interference: Interference, humming: bool) -> None:
        """`humming` says that an electrode is flagged for mains, which the mean of many would hide."""
        spectrum = interference.spectrum
        # Each frame counts alike, so that a contraction does not drown the rest before it.
        self._spectrum = LINE_MEMORY * self._spectrum + spectrum / (spectrum.sum() + 1e-30)
        self._frames += 1
        if self._frames >= LINE_FRAMES and (found_hz := line_hz(self._spectrum)):
            self.mains_hz = found_hz
        elif humming and self.mains_hz is None:
            self.mains_hz = interference.mains_hz

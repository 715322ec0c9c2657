"""The electrode noise in a grid's pairs, so that it can be taken out of their products.

Neighbouring differentials have electrodes in common. The noise of those is negatively correlated at lag
zero, which pushes the measured delay outwards and makes velocity read too slow.

Within the band, noise cannot be told from EMG that is not coherent, and an allowance that grew with the EMG
would invent fatigue. So the noise is measured above the band, in the raw samples, and what is incoherent
within the band only caps it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.signal.filters import Filter
from streamer.analysis.signal.spectra import Frames, Mask, from_middle
from streamer.analysis.signal.timing import BLOCK_S, Timing
from streamer.analysis.velocity.pairs import GridPairs, pool_spectra
from streamer.analysis.velocity.selection import Choice, Peaks
from streamer.delay.products import Array, Lags
from streamer.kernels import compiled

FLOOR_HZ = np.arange(660, 901, 32.0)
"""Surface EMG has under a hundredth of its peak power here."""
FLOOR_FRAME_S = 1 / 32
TOP_OF_BAND, HIGHEST_HZ = 0.72, 450
"""The cap is measured from this share of the low-pass frequency up to it, where EMG is weakest."""
MEMORY_S = 3.0
SLACK = 1.12
"""The measured noise wanders by up to this factor on one line of electrodes. An allowance that followed it
would make the velocity wander too slowly for the slope's interval to show."""
OUTLIER = 5.0
"""A pair with this many times the usual noise has a bad electrode, and a block with as much has a jolt."""
FLAT = 1.25
"""From the lower to the upper half of `FLOOR_HZ`, noise that has met no low-pass falls by up to this."""
CUT_OFF = 0.5, 0.75
"""The upper half counts less once it sinks into this range of the lower, since a low-pass has then cut it."""
TO_THE_BAND = 2.5
"""The top of the band lies this many times as far below the floor's middle as its halves lie apart."""
MOST_SHARED = 0.8
"""The correlation of the noise of neighbouring channels, sign aside. Double differentials have 2/3."""


class NoiseFloor:
    """The spectra of the last block's raw samples at `FLOOR_HZ`."""

    def __init__(self, n_places: int, timing: Timing) -> None:
        rate_hz = timing.source_rate_hz
        n = round(FLOOR_FRAME_S * rate_hz)
        n_frames = timing.steps(BLOCK_S) * timing.source_step // n
        self._spectra = np.zeros((n_frames, n_places, 2 * len(FLOOR_HZ)), np.float32)
        self.frames: Frames = self._spectra.view(np.complex64)
        """Frames x places x frequencies. White noise has the power that it has in the filtered spectra."""
        self._slot = 0
        self._left_over: Array | None = None
        taper = np.blackman(n + 2)[1:-1]
        waves = np.exp(-2j * np.pi * np.outer(from_middle(n) / rate_hz, FLOOR_HZ)) * taper[:, None]
        waves /= np.linalg.norm(taper) * math.sqrt(timing.decimation)
        # An electrode's offset and drift can be 100,000 times its noise.
        slow = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3)).Q
        self._transform = (waves - slow @ (slow.T @ waves)).view(np.float64)

    def add(self, raw: Array) -> None:
        if self._left_over is not None:
            raw = np.concatenate([self._left_over, raw])
        n, end = len(self._transform), 0
        for end in range(n, len(raw) + 1, n):
            self._slot = (self._slot + 1) % len(self._spectra)
            transform_frame(raw[end - n : end], self._transform, self._spectra[self._slot])
        self._left_over = raw[end:].copy() if end < len(raw) else None


@compiled
def transform_frame(frame: Array, transform: Array, spectra: Array) -> None:
    """Write the `spectra` of samples x places as `take_spectra` does, in the precision that offsets need."""
    spectra[:] = frame.T @ transform


class SharedNoise:
    """Tracks one noise power for all electrodes."""

    def __init__(self, timing: Timing, filter: Filter, hz: Array, lags: Lags, pairs: GridPairs) -> None:
        top_hz = min(filter.band_hz[1], HIGHEST_HZ)
        self._top = slice(*np.searchsorted(hz, (TOP_OF_BAND * top_hz, top_hz)))
        self._gain = filter.gain(hz[self._top])
        self._total_gain = float(self._gain.sum())
        self._radians = 2 * np.pi * hz[self._top] / timing.rate_hz
        self._lags = lags
        band = np.linspace(0, timing.rate_hz / 2, 512)
        waves = np.cos(2 * np.pi * np.outer(np.arange(-lags.cross, lags.cross + 1), band / timing.rate_hz))
        self._products = waves @ filter.gain(band) * timing.step / len(band)
        has_floor = timing.source_rate_hz > 2.1 * FLOOR_HZ[-1]
        self._floor = NoiseFloor(pairs.weights.shape[1], timing) if has_floor else None

        self._in_band, self._above = _PairSpectrum(len(self._gain)), _PairSpectrum(len(FLOOR_HZ))
        self._at_rest: float | None = None
        """The noise in the band at the last rest: over the floor, or in itself where there is no floor."""
        self._rest_blocks, self._observed_s = 0, 0.0
        self._fall = math.inf
        self._lopsidedness = np.zeros(2)
        """What was seen, and what unit noise would give."""
        self.power = 0.0
        """Of the noise that neighbouring channels share."""
        self._directions: Array = np.zeros(len(pairs.usable))
        self._rows: Array
        self._rows_power: float
        """`rows` were made for this power."""
        self.use(pairs)

    @property
    def rows(self) -> Array:
        """What the noise adds to each pair's products in one step."""
        if self._rows_power != self.power:
            self._rows, self._rows_power = self.power * self._unit_rows, self.power
        return self._rows

    def use(self, pairs: GridPairs) -> None:
        self._pairs = pairs
        self._directions *= pairs.usable
        shared, own = pairs.noise_gains
        # Channels that arrive as differentials share noise, or do not, in a way that only the data can tell.
        self._known_overlap = bool(shared.any())
        self.shared = -shared if self._known_overlap else own
        """What unit noise takes from the product of each pair's two channels."""
        self._unit_rows = np.zeros((len(shared), self._lags.width))
        self._unit_rows[:, : self._lags.n_cross] = np.outer(-self.shared, self._products)
        self._rows, self._rows_power = self._unit_rows, 1.0

    def add(self, raw: Array) -> None:
        if self._floor:
            self._floor.add(raw)

    def know_rest_from(self, other: "SharedNoise") -> None:
        self._at_rest = other._at_rest

    def expect(self, peaks: Peaks) -> None:
        # Quiet pairs count as much as loud ones, whose signal would pass for noise where it is not coherent.
        evenly = (
            peaks.energy.sum()
            / len(peaks.energy)
            / np.maximum(peaks.energy, 1e-3 * peaks.energy.max() + 1e-30)
        )
        self._directions = np.sign(peaks.delay) * evenly * (peaks.steps > 0)
        self._directions /= np.abs(self._directions).sum() + 1e-30

    def observe(self, frames: Frames, undisturbed: Mask, choice: Choice, resting: bool, t_s: float) -> None:
        """Learn from the last block, given its filtered spectra."""
        elapsed_s, self._observed_s = min(max(t_s - self._observed_s, BLOCK_S), MEMORY_S / 4), t_s
        directions = self._directions * undisturbed * (choice.weights if choice.count else 1)
        if not np.count_nonzero(directions):
            return
        self._in_band.add(frames[:, :, self._top], self._pairs, directions, self.shared, elapsed_s)
        if self._floor:
            self._above.add(self._floor.frames, self._pairs, directions, self.shared, elapsed_s)
        if not self._in_band.own:
            return
        self._rest_blocks = self._rest_blocks + 1 if resting else 0
        if not self._known_overlap:
            self._add_lopsidedness(choice.delay, elapsed_s)
        if not (self._floor and self._above.own):
            found = self._from_band()
        elif self._known_overlap:
            found = self._from_floor()
        else:  # The tail of a very clean wave can pass for shared noise, so the band must agree.
            found = min(self._from_floor(), self._lopsided_noise)
        slack = SLACK if self._in_band.is_settled else 1.0
        self.power = min(max(self.power, found / slack), found * slack)

    def _from_floor(self) -> float:
        above = self._above
        # What is left of the EMG up here is not shared, so the shared part is the electrodes' alone.
        lower, upper, lower_shared, upper_shared = above.halves()
        if not lower > 0:
            return 0.0
        counts = min(max((upper / lower - CUT_OFF[0]) / (CUT_OFF[1] - CUT_OFF[0]), 0.0), 1.0)
        floor = (lower + counts * upper) / (1 + counts)
        overlap = min(
            max((lower_shared + counts * upper_shared) / (lower + counts * upper), 0.0), MOST_SHARED
        )
        incoherent = self._incoherent(overlap)
        floor /= above.own
        if self._has_rested():
            self._at_rest = incoherent / floor
        # The amplifier's low-pass lowers the floor. A rest shows by how much, and so does the floor's fall.
        # That filter does not change, so whatever makes the fall steeper later on is EMG.
        fall = min(lower / max(upper, 1e-30), lower_shared / max(upper_shared, 1e-30))
        self._fall = min(fall, self._fall) if above.is_settled else fall
        noise = min(floor * (self._at_rest or max(1.0, self._fall / FLAT) ** TO_THE_BAND), incoherent)
        return noise * overlap * above.own / above.shared

    def _from_band(self) -> float:
        """For a source that is too slow to have a floor. Only a rest can then say what is EMG."""
        band = self._in_band
        overlap = band.shared / band.own if self._known_overlap else 2 / 3
        noise = self._incoherent(min(overlap, MOST_SHARED))
        if self._has_rested():
            self._at_rest = noise
        noise = min(noise, self._at_rest or math.inf)
        return noise if self._known_overlap else min(self._lopsided_noise, overlap * noise)

    def _add_lopsidedness(self, delay: float, elapsed_s: float) -> None:
        """Shared noise makes the cross-spectrum lopsided about the delay, which may differ in each block."""
        phase = self._radians * delay
        lopsided = -(self._in_band.newest_cross * np.exp(1j * phase)).imag @ np.sin(phase)
        self._lopsidedness *= 1 - elapsed_s / MEMORY_S
        self._lopsidedness += lopsided, self._gain @ np.sin(phase) ** 2

    @property
    def _lopsided_noise(self) -> float:
        lopsided, room = self._lopsidedness.tolist()
        return float(max(lopsided / room, 0.0)) if room > 0 else 0.0

    def _has_rested(self) -> bool:
        return self._rest_blocks * BLOCK_S >= 0.5 and self._in_band.is_steady

    def _incoherent(self, overlap: float) -> float:
        """The noise power N that leaves a fully coherent pair: |cross + overlap N| = auto - N."""
        free, noise = 1 - overlap**2, 0.0
        # So few frequencies are quicker in a loop.
        for auto, real, imaginary in self._in_band.sums.T.tolist():
            middle = auto + overlap * real
            noise += middle - math.sqrt(max(middle**2 - free * (auto**2 - real**2 - imaginary**2), 0))
        return max(0.0, noise / (free * self._total_gain)) / self._in_band.own


class _PairSpectrum:
    """The spectra of the pairs in one band, summed over pairs and over the last seconds."""

    def __init__(self, n_bins: int) -> None:
        self.sums = np.zeros((3, n_bins))
        """The power, and the real and the imaginary part of the cross-spectrum."""
        self._power = 0.0
        self._newest, self._newest_own = np.zeros((3, n_bins)), 1.0
        self.own = self.shared = 0.0
        """What unit noise on every electrode would give for the power, and for minus the cross-spectrum."""
        self._age_s = 0.0
        self.is_steady = False
        """Whether the last block was like those before it."""

    @property
    def is_settled(self) -> bool:
        return self._age_s > MEMORY_S

    @property
    def newest_cross(self) -> NDArray[np.complex128]:
        """That of the last block alone, for unit `own`."""
        return np.asarray((self._newest[1] + 1j * self._newest[2]) / self._newest_own)

    def halves(self) -> tuple[float, float, float, float]:
        """The mean power in the lower and the upper half of the band, and then what is shared of each."""
        n = self.sums.shape[1] // 2
        power, cross, _ = self.sums.tolist()
        return sum(power[:n]) / n, sum(power[n:]) / n, -sum(cross[:n]) / n, -sum(cross[n:]) / n

    def add(
        self, frames: Frames, pairs: GridPairs, directions: Array, shared: Array, elapsed_s: float
    ) -> None:
        """`directions` are weights on the pairs, with the sign of their travel."""
        kept, newest = directions.copy(), self._newest
        weights = pool_spectra(frames.view(np.float32), pairs.weights, kept, OUTLIER, newest)
        if not weights:
            return
        used, scale = np.abs(kept), 1 / (weights * len(frames))
        own, power = float(used.dot(pairs.noise_gains.own)) / weights, scale * sum(newest[0].tolist())
        self._newest_own = own / scale
        ratio = (power / own) / (self._power / self.own) if self.own else 1.0
        self.is_steady = 0.7 < ratio < 1.4
        # A jolt counts as no more than an outlier, and is forgotten at once when it is over.
        weight = min(1.0, OUTLIER / ratio) if ratio > 0 else 1.0
        memory = 1 - elapsed_s / MEMORY_S if ratio > 1 / OUTLIER else 0.0
        self._age_s = self._age_s + elapsed_s if memory else 0.0
        self.sums = memory * self.sums + weight * scale * newest
        self._power = memory * self._power + weight * power
        self.own = memory * self.own + own
        self.shared = memory * self.shared + float(used.dot(shared)) / weights

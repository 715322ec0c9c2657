"""Choosing the pairs in which a wave is seen to travel.

Whatever does not travel has an even cross-correlation, so a pair shows travel by a peak at a plausible
delay that has no twin at the opposite one. A chosen pair is held to laxer limits than a newcomer, so that
the choice does not flicker.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamer.analysis.signal.spectra import Mask, median
from streamer.analysis.velocity.pairs import DelayRange
from streamer.delay.products import Array, Lags
from streamer.kernels import compiled


class Limit(NamedTuple):
    to_join: float
    to_stay: float


EVIDENCE_BLOCKS = 8
FEWEST_BLOCKS = 2
CORRELATION = Limit(to_join=0.45, to_stay=0.35)
ASYMMETRY = Limit(to_join=0.3, to_stay=0.2)
"""r(delay) - r(-delay), at a spacing of 5 mm or more. It falls with the square of a smaller spacing."""
MEAN_CORRELATION = Limit(to_join=0.55, to_stay=0.45)
TOLERANCE = Limit(to_join=0.25, to_stay=0.35)
"""How far a delay may lie from the median. Neighbouring pairs err in opposite ways, beside the innervation
zone or an electrode that is out of place, so a tight limit would keep one error and drop the other."""
AGREEMENT = Limit(to_join=1.3, to_stay=1.4)
"""Most pairs must lie within this ratio of each other. Sound neighbours on real muscle reach 1.25."""
MAINS_HZ = (50, 60)
PERIODIC = 0.5
"""A signal that correlates this well with itself two and three mains periods earlier is not EMG.
Stimulation at 20 to 40 Hz repeats after one of them at most."""
ZONE_REACH_MM = 25.0
NEAR_ZONE = 0.15
"""The least weight of a pair within that reach of the innervation zone."""
FEWEST_TO_COMPARE = 6
USUAL_OFFSET = 0.05


@dataclass(frozen=True)
class Peaks:
    """The highest point of each pair's normalised cross-correlation."""

    delay: Array
    """In samples; negative when the wave moves towards lower rows."""
    correlation: Array
    asymmetry: Array
    whole_lag: Array
    """The correlation at the nearest whole lag, with the noise left in."""
    energy: Array
    """Of the pair's two channels together, in one step."""
    steps: Array
    """How much is known of the pair."""
    rows: Array
    """The products themselves, without the noise."""

    @property
    def any_travel(self) -> bool:
        """Whether two pairs are correlated at all. If not, there is no angle or mains worth looking for."""
        return int(np.count_nonzero(self.correlation > CORRELATION.to_join)) >= 2


@dataclass(frozen=True)
class Choice:
    directions: Array
    """For each pair: +1 or -1 for travel towards higher or lower rows, and 0 if it is not used."""
    weights: Array
    """How much each pair counts; 0 if it is not used."""
    delay: float = 0.0
    """The median of the chosen pairs."""
    count: int = 0
    correlation: float = 0.0
    """The mean of the chosen pairs."""
    refusal: str | None = None
    """Why nothing is chosen although pairs show travel: `out_of_range` or `pairs_disagree`."""

    @classmethod
    def nothing(cls, n_pairs: int, refusal: str | None = None) -> "Choice":
        return cls(np.zeros(n_pairs, np.float32), np.zeros(n_pairs, np.float32), refusal=refusal)

    def among(self, pairs: Mask, fewest: int) -> "Choice":
        """The same choice without the other pairs; none at all if that leaves too few."""
        count = int(np.count_nonzero(self.directions * pairs))
        if count < min(fewest, self.count):
            return Choice.nothing(len(pairs))
        return replace(self, directions=self.directions * pairs, weights=self.weights * pairs, count=count)


class Evidence:
    """Each pair's products over the last blocks, and those of the block that is being filled."""

    def __init__(self, usable: Mask, lags: Lags, block_steps: int) -> None:
        n_pairs = len(usable)
        self._lags, self._block_steps = lags, block_steps
        self._blocks = np.zeros((EVIDENCE_BLOCKS, n_pairs, lags.width), np.float32)
        self._steps = np.zeros((EVIDENCE_BLOCKS, n_pairs), np.float32)
        self._slot = 0
        self.open_block = np.zeros((n_pairs, lags.width), np.float32)
        self.whole: Mask = usable.copy()
        """The pairs that have been the same, and usable, all through the open block."""

    def close_block(self, disturbed_steps: np.ndarray, usable: Mask) -> None:
        whole = self.whole & (disturbed_steps <= self._block_steps // 4)
        self._slot = (self._slot + 1) % EVIDENCE_BLOCKS
        self._blocks[self._slot] = self.open_block
        if np.count_nonzero(whole) < len(whole):
            self._blocks[self._slot, ~whole] = 0
        self._steps[self._slot] = whole * self._block_steps
        self.open_block[:] = 0
        self.whole = usable.copy()

    def forget(self, pairs: Mask | slice = slice(None)) -> None:
        self._blocks[:, pairs] = 0
        self._steps[:, pairs] = 0

    def peaks(self, noise: Array, n_blocks: int = EVIDENCE_BLOCKS) -> Peaks:
        """Over the newest `n_blocks`. `noise` is what to take from the products of one step."""
        rows, found = np.empty(noise.shape), np.empty((6, len(noise)))
        find_peaks(self._blocks, self._steps, self._slot, n_blocks, noise, rows, found, self._lags.cross)
        return Peaks(found[0], found[1], found[2], found[3], found[4], found[5], rows)


@compiled
def find_peaks(
    blocks: Array,
    block_steps: Array,
    newest: int,
    n_blocks: int,
    noise: Array,
    rows: Array,
    found: Array,
    reach: int,
) -> None:
    """Write the `rows` of `Peaks`, and its other fields to `found`, from the ring of `blocks`."""
    lags, each = Lags.of(reach, rows.shape[1]), np.arange(len(rows))
    recent = (newest - np.arange(n_blocks)) % len(blocks)
    total, steps = blocks[recent].sum(axis=0).astype(float), block_steps[recent].sum(axis=0)
    first, second = (total[:, column] for column in lags.energies)
    rows[:] = total - steps[:, None] * noise
    cross = rows[:, : lags.n_cross] / np.sqrt(first * second + 1e-200)[:, None]

    top = cross[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = cross[each, top - 1], cross[each, top], cross[each, top + 1]
    shift = np.clip((after - before) / (2 * np.maximum(2 * peak - before - after, 1e-9)), -1, 1)
    height = peak + shift * (after - before) / 4
    mirror = lags.n_cross - 1 - top
    beside = cross[each, mirror - np.sign(shift).astype(int)]
    twin = cross[each, mirror] + np.abs(shift) * (beside - cross[each, mirror])
    energy = first + second
    whole_lag = 2 * total[each, top] / (energy + 1e-200)
    found[:] = top - reach + shift, height, height - twin, whole_lag, energy / np.maximum(steps, 1), steps


def is_mains(signals: Array, rate_hz: float) -> Mask:
    """Mains that differs in phase between electrodes looks like a wave, and a very clean one."""
    n, power = signals.shape[1], np.vecdot(signals, signals) / signals.shape[1]

    def repeats(periods: int, hz: float) -> Mask:
        lag = round(periods * rate_hz / hz)
        return np.asarray(np.vecdot(signals[:, lag:], signals[:, :-lag]) / (n - lag) > PERIODIC * power)

    return np.asarray(np.any([repeats(2, hz) & repeats(3, hz) for hz in MAINS_HZ], axis=0))


def fewest_pairs(usable: Mask, n_columns: int) -> int:
    """Two, unless bad electrodes or a short line have left a pair no neighbour that could bear it out."""
    columns = usable.reshape(n_columns, -1)
    return 1 if np.count_nonzero(usable) <= 2 and not (columns[:, 1:] & columns[:, :-1]).any() else 2


def choose(peaks: Peaks, known: Mask, held: Choice, delays: DelayRange, ied_mm: float, fewest: int) -> Choice:
    """Choose among the `known` pairs, given the choice that is `held` and the range of plausible `delays`."""
    directions, size = np.sign(peaks.delay), np.abs(peaks.delay)
    kept = directions * held.directions > 0

    def limit(limits: Limit) -> Array:
        return np.where(kept, limits.to_stay, limits.to_join)

    travels = known & (peaks.correlation > limit(CORRELATION))
    travels &= peaks.asymmetry > limit(ASYMMETRY) * min(1, (ied_mm / 5) ** 2)
    chosen = travels & (size > 0.9 * delays.least) & (size < 1.1 * delays.greatest)
    if 2 * np.count_nonzero(travels & ~chosen) > np.count_nonzero(known):
        return Choice.nothing(len(known), "out_of_range")
    if np.count_nonzero(chosen) < fewest:
        return Choice.nothing(len(known))

    delay = median(size[chosen])
    chosen &= np.abs(size / delay - 1) < limit(TOLERANCE)
    count = int(np.count_nonzero(chosen))
    if count < fewest or not _agree(size[chosen], AGREEMENT.to_stay if held.count else AGREEMENT.to_join):
        return Choice.nothing(len(known), "pairs_disagree")
    correlation = float(peaks.correlation @ chosen) / count
    if correlation < (MEAN_CORRELATION.to_stay if held.count else MEAN_CORRELATION.to_join):
        return Choice.nothing(len(known))
    return Choice(
        (directions * chosen).astype(np.float32), chosen.astype(np.float32), delay, count, correlation
    )


def _agree(delays: Array, ratio: float) -> bool:
    """Whether more than half of the delays lie within `ratio` of each other."""
    ordered = sorted(delays.tolist())
    return any(
        long <= ratio * short for short, long in zip(ordered, ordered[len(ordered) // 2 :], strict=False)
    )


def weigh(choice: Choice, peaks: Peaks, from_zone: Array, spacing_mm: float) -> Choice:
    """Give less weight to pairs that see a wave being born or dying, which shifts their delay.

    The first are known by their distance in rows `from_zone`, and hardly count if the zone is between their
    channels. The second, at a tendon, stand out from the rest.
    """
    clear = np.minimum(from_zone * spacing_mm / ZONE_REACH_MM, 1) ** 6
    weights = choice.weights * np.maximum(clear, NEAR_ZONE) * (2 * from_zone - 1.5).clip(0.05, 1)
    judged = (choice.weights > 0) & (clear == 1)
    if np.count_nonzero(judged) >= FEWEST_TO_COMPARE:
        offsets = np.abs(np.abs(peaks.delay) / median(np.abs(peaks.delay[judged])) - 1)
        usual = max(USUAL_OFFSET, 3 * median(offsets[judged]))
        weights = np.where(judged, weights / (1 + (offsets / usual) ** 4), weights)
    return replace(choice, weights=weights.astype(np.float32))

"""Reading a map from the signal: neighbours on the skin resemble each other more than any other two do.

All functions take the *distances* between the electrodes, which are the powers of their differences, as a
square array in the order of their channels. An electrode that is known to be bad is infinitely far from all.
The spacing cannot be read this way, and neither can a map be told from its mirror image.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.grids.seams import LONG_STEP, STILL_LONG, joins_two_grids
from streamer.analysis.grids.wirings import (
    Candidate,
    Candidates,
    Numbers,
    grid_candidates,
    line_candidates,
    neighbour_pairs,
    part_candidates,
)

Floats = NDArray[np.float64]

FEWEST_ELECTRODES = 6
SOUND_SHARE = 0.75
LONGEST_LINE = 32
NEAR = math.log(0.85)
"""Neighbours differ by less than this share of what any two do, in RMS. Noise gives 1, as does 20 mm."""
WRONG_STEP, WRONG_SEAM = math.log(1.9), math.log(1.4)
"""How much longer than the steps beside them the wrong steps of a line, or of a grid, must be.

Beside an innervation zone one sound step can be 1.8 times the next. A seam is many steps, so less will do.
"""
LIKELY_SEAM = math.log(1.15)
"""This will do where nobody has stated a map, or where the stated one has been refused already."""
EVEN = math.log(1.7)
"""No two rows or columns of one grid are this much further apart than is usual in it. Vastus reaches 1.45."""
UNRELATED = math.log(0.95)
"""Where two grids follow each other in the channels, the rows that seem to meet are as far apart as any."""
SQUARE = math.log(0.98)
"""In a grid, neighbours are closer than the corners of a square are across. In a line that is cut up, not."""
RIVAL = 0.95
"""A wiring stands out if no other has this share of its evidence."""


class Closeness(NamedTuple):
    """Logarithms of RMS differences, as (electrodes + 1) squared, so that electrodes count from 1."""

    absolute: Floats
    relative: Floats
    """Against the median distance of the two from all others, which takes out their amplitude."""
    sound: NDArray[np.bool_]
    """Not bad, and like some other electrode."""

    def pairs(self, electrodes: Numbers, along_columns: bool | None = None) -> Numbers:
        """The sound neighbours of a map, as 2 x pairs: in its columns, in its rows, or all."""
        lines = electrodes.T if along_columns else electrodes
        one_way = np.stack([lines[:-1].ravel(), lines[1:].ravel()])
        pairs = neighbour_pairs(electrodes) if along_columns is None else one_way
        return pairs[:, self.sound[pairs].all(axis=0)]

    def evidence(self, candidates: Candidates) -> Floats:
        """For each map, how close its neighbours are, summed: a map that is part of the true one has less."""
        return np.asarray(-self.relative.take(candidates.neighbours).sum(axis=1))


def closeness(distances: Floats) -> Closeness | None:
    """None if the electrodes are all alike or all unrelated, as at rest."""
    n = len(distances)
    sound = np.append(False, distances.diagonal() < np.inf)
    n_sound = int(sound.sum())
    if n_sound < FEWEST_ELECTRODES:
        return None
    absolute = np.full((n + 1, n + 1), np.inf)
    absolute[1:, 1:] = np.log(np.maximum(distances, 1e-200)) / 2
    np.fill_diagonal(absolute, np.inf)
    usual = np.where(sound, np.sort(absolute, axis=1)[:, (n_sound - 1) // 2], 0)
    relative = absolute - np.add.outer(usual, usual) / 2
    nearest, second = np.sort(relative[sound], axis=1)[:, :2].T
    neighbourly = float(np.sort(second)[n_sound // 2])
    if neighbourly > NEAR:
        return None
    sound[sound] = nearest < max(neighbourly, 2 * NEAR) / 4
    # A bad electrode counts alike wherever a map puts it, and mirror images earn no more than neighbours.
    relative[~sound] = relative[:, ~sound] = neighbourly
    np.maximum(relative, neighbourly, out=relative)
    relative[0, 0] = 0
    return Closeness(absolute, relative, sound)


class MapVerdict(NamedTuple):
    is_best: bool
    """Whether no other map scores higher. One may, without proving this one wrong."""
    better: Candidate | None = None
    """The map that fits, where the present one is clearly wrong."""
    is_torn: bool = False
    """Whether its channels are parts of two grids, which no map fits."""


def judge_map(distances: Floats, candidates: Candidates, seam: float = WRONG_SEAM) -> MapVerdict | None:
    """Judge the first of the `candidates` against the rest. None when the signal cannot tell."""
    close = closeness(distances)
    if close is None:
        return None
    best = int(close.evidence(candidates).argmax())
    own, rival = candidates.maps[0].electrodes, candidates.maps[best]
    long_step = LONG_STEP if seam == WRONG_SEAM else STILL_LONG
    is_better = best and _refutes(close, rival.electrodes, own, seam) and _is_whole(close, rival.electrodes)
    if is_better and not _is_torn(distances, close, rival.electrodes):
        return MapVerdict(False, rival)
    if is_better or _is_torn(distances, close, own, long_step):
        return MapVerdict(False, is_torn=True)
    return MapVerdict(best == 0)


def best_map(distances: Floats, *, only_parts: bool = False) -> Candidate | None:
    """The grid, part of a known grid, or line that these electrodes form. None if no map stands out."""
    close, n = closeness(distances), len(distances)
    if close is None or close.sound.sum() < SOUND_SHARE * n:
        return None
    families = [grid_candidates(n)] if n >= 2 * FEWEST_ELECTRODES else []
    families += [line_candidates(tuple(range(1, n + 1)))] if n <= LONGEST_LINE else []
    families = [] if only_parts else [candidates for candidates in families if candidates.maps]
    if (parts := part_candidates(n)) and not any(
        close.evidence(candidates).max() >= close.evidence(parts).max() - 1e-9 for candidates in families
    ):
        families.insert(0, parts)
    for candidates in families:
        evidence = close.evidence(candidates)
        best, unusual = int(np.where(candidates.usual, evidence, -np.inf).argmax()), int(evidence.argmax())
        if _refutes(
            close, candidates.maps[unusual].electrodes, candidates.maps[best].electrodes, LIKELY_SEAM
        ):
            best = unusual
        rivals = evidence[candidates.usual & (candidates.wirings != candidates.wirings[best])]
        found = candidates.maps[best]
        if (rivals < RIVAL * evidence[best]).all() and _is_whole(close, found.electrodes):
            return None if _is_torn(distances, close, found.electrodes, STILL_LONG) else found
    return None


def _is_torn(distances: Floats, close: Closeness, electrodes: Numbers, long_step: float = LONG_STEP) -> bool:
    return joins_two_grids(distances, close.sound[1:], close.pairs(electrodes) - 1, long_step)


def _refutes(close: Closeness, better: Numbers, worse: Numbers, seam: float) -> bool:
    """Whether the steps that only the `worse` map has are much longer than the better map's beside them.

    That one map scores higher is not enough: electrodes at the same distance on either side of an innervation
    zone are nearly equal, so a right map can often be bettered by joining its ends.
    """
    kept = close.pairs(better)
    joined = np.zeros(close.absolute.shape, bool)
    joined[kept[0], kept[1]] = joined[kept[1], kept[0]] = True
    excess = []
    for along_columns in (True, False):
        steps = close.pairs(worse, along_columns)
        first, second = steps[:, ~joined[steps[0], steps[1]]]
        # Steps along the fibres and across them differ in length, so like is compared with like.
        alike = close.pairs(better, along_columns) if better.shape == worse.shape else kept
        if first.size and alike.size:
            lengths = close.absolute[alike[0], alike[1]]
            longest = np.full(len(joined), np.median(lengths))
            np.maximum.at(longest, alike.ravel(), np.tile(lengths, 2))
            excess.append(close.absolute[first, second] - np.maximum(longest[first], longest[second]))
    return any(np.median(each) > seam + (WRONG_STEP - WRONG_SEAM) * (each.size < 3) for each in excess)


def _is_whole(close: Closeness, electrodes: Numbers) -> bool:
    """Whether a map is one piece: its rows and its columns are all close, with no seam between any two."""
    means, seams = [], []
    for lines in (electrodes, electrodes.T):
        first, second = lines[:-1], lines[1:]
        both = close.sound[first] & close.sound[second]
        if both.any():
            sums, counts = (close.relative[first, second] * both).sum(axis=1), both.sum(axis=1)
            means.append(sums.sum() / counts.sum())
            seams.append((sums / np.maximum(counts, 1))[counts > 0].max())
    if not means or max(means) > NEAR:
        return False
    if min(electrodes.shape) == 1:
        return bool(seams[0] < means[0] + WRONG_STEP)
    return bool(max(seams) < min(max(means) + EVEN, UNRELATED)) and _is_square(close, electrodes)


def _is_square(close: Closeness, electrodes: Numbers) -> bool:
    corners = np.stack([electrodes[:-1, :-1], electrodes[:-1, 1:], electrodes[1:, 1:], electrodes[1:, :-1]])
    a, b, c, d = corners[:, close.sound[corners].all(axis=0)]
    length = close.absolute
    diagonals = length[a, c] + length[b, d]
    sides = length[a, b] + length[c, d], length[b, c] + length[d, a]
    return a.size > 0 and all(np.median(pair - diagonals) / 2 < SQUARE for pair in sides)

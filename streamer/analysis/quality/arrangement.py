"""Checks of the grid as a whole: is the map right, and do the columns follow the fibres?

Each answers True or False, or None when the frame cannot tell, as at rest.
"""

import numpy as np

from streamer.analysis.quality.layout import AFTER, RIGHT, Adjacency, Floats, Places, typical
from streamer.analysis.quality.neighbours import Similarity
from streamer.kernels import compiled

LEAST_ELECTRODES = 6
LOCAL = 0.6
"""On a right map, neighbours are at most this far apart, against any two electrodes."""
CLOSER = 0.4
"""Another arrangement must bring electrodes this much closer to count against the map."""
FEWEST_VOTES = 4
TRAVEL = 0.2
"""The least evidence of travel that counts. It reaches about 1 for a wave and nothing else."""
DOMINANCE = 1.75
"""The tangent of 60 degrees: fibres at a greater angle run across the columns."""
WIDEST_MM = 12.5
"""At wider spacings a wave is past before it reaches the next electrode, and the evidence fades."""


def wrong_map(whole: Similarity, adjacency: Adjacency) -> bool | None:
    """Catches columns that run backwards, and channels in no order at all."""
    sound = whole.power < np.inf
    n_sound = np.count_nonzero(sound)
    if n_sound < LEAST_ELECTRODES:
        return None
    ranked = np.sort(whole.distance[sound], axis=1)
    any_two = typical(ranked[:, n_sound // 2])
    neighbours = min(typical(whole.adjacent[AFTER]), typical(whole.adjacent[RIGHT]))
    # The second closest, since the closest may be an electrode's mirror image in the IZ.
    if LOCAL * any_two < neighbours < np.inf and typical(ranked[:, 2]) < CLOSER * neighbours:
        return True
    if _column_runs_backwards(whole, adjacency.places):
        return True
    return False if neighbours < LOCAL * any_two else None


def _column_runs_backwards(whole: Similarity, places: Places) -> bool:
    straight = whole.distance[places[:-1], places[1:]]
    reverse = whole.distance[places[:-1], places[1:, ::-1]]
    both = (straight < np.inf) & (reverse < np.inf)
    closer = both & (reverse < CLOSER * straight)
    if np.count_nonzero(closer) < FEWEST_VOTES:
        return False
    further = both & (straight < CLOSER * reverse)
    votes = closer.sum(axis=1) - 2 * further.sum(axis=1)
    return bool((votes >= np.maximum(0.4 * both.sum(axis=1), FEWEST_VOTES)).any())


def across_fibres(signals: Floats, whole: Similarity, adjacency: Adjacency) -> bool | None:
    """Compares the evidence of travel along the columns with that along the rows."""
    if min(adjacency.places.shape) < 3 or adjacency.ied_mm > WIDEST_MM:
        return None
    along = _travel(signals, whole.adjacent[AFTER], 1)
    if along > 1 / DOMINANCE:
        return None if along == np.inf else False
    across = _travel(signals, whole.adjacent[RIGHT], adjacency.n_rows)
    if not TRAVEL < max(along, across) < np.inf:
        return None
    return across > DOMINANCE * along


def _travel(signals: Floats, distance: Floats, step: int) -> float:
    """The odd part of the correlation of consecutive differentials, which only a moving wave has.

    Consecutive electrodes are `step` places apart, and `distance` is from each to the next.
    """
    odd = np.empty(len(signals) - 2 * step)
    write_odd_products(signals, odd, step)
    power = (distance[: -2 * step] + distance[step:-step]) / 2
    usable = (power > 0) & (power < np.inf)
    return typical(np.abs(odd[usable]) / (power[usable] * signals.shape[1]))


@compiled
def write_odd_products(signals: Floats, odd: Floats, apart: int) -> None:
    """The product of consecutive differentials at a lag of one sample, less that at the opposite lag."""
    differentials = signals[apart:] - signals[:-apart]
    first, second = differentials[:-apart], differentials[apart:]
    odd[:] = np.vecdot(first[:, :-1], second[:, 1:]) - np.vecdot(first[:, 1:], second[:, :-1])

"""Checks of each electrode against those around it.

They rest on the *distance* between two electrodes: the power of their difference. Whatever is common
to the grid, such as hum or a noisy reference, cancels in it, as it does in the estimate.
"""

from dataclasses import dataclass

import numpy as np

from streamer.analysis.quality.layout import (
    AFTER,
    BEFORE,
    LEFT,
    RIGHT,
    Adjacency,
    Floats,
    Mask,
    Places,
    typical,
)
from streamer.kernels import compiled

FAINT_POWER = 0.05**2
LOUD_POWER = 2.0**2
OUTLIER_RATIO = 6.0
OWN_SHARE = 0.5
"""Noise is an electrode's own. What its neighbours foretell to within this share of power is EMG."""
UNLIKE_CORRELATION = 0.3
ALIKE_CORRELATION = 0.6
CLOSE = 0.25
ENCLOSING_RATIO = 25.0
"""The electrodes that enclose a pair are three times as far apart, which in a smooth field makes 9."""
BRIDGE_RATIO = (0.02, 0.15)
EMG_WHITENESS, NOISE_WHITENESS = 1.5, 3.5
"""Fast over whole power: about 1 for EMG, 4 for noise. Noise is alike everywhere, so a smaller dip counts."""


@dataclass(frozen=True)
class Similarity:
    """How the places of one frame compare, in one band. Unsound places are infinitely far from all."""

    power: Floats
    distance: Floats
    """Places x places."""
    adjacent: Floats
    """The distance to each side of `Adjacency.adjacent`, as sides x places."""

    @classmethod
    def of(cls, products: Floats, sound: Mask, adjacency: Adjacency) -> "Similarity":
        """`products` holds the mean product of every two places."""
        power = np.where(sound, products.diagonal(), np.inf)
        distance = np.add.outer(power, power)
        distance -= 2 * products
        return cls(power, distance, distance[adjacency.own, adjacency.adjacent])


def mean_products(signals: Floats) -> Floats:
    products: Floats = signals @ signals.T
    products /= signals.shape[1]
    return products


def fast_distances(signals: Floats, sound: Mask, adjacency: Adjacency, either_sign: bool) -> Floats:
    """As `Similarity.adjacent`, of the second difference in time: the top of the band, with little EMG."""
    products, power = np.zeros(adjacency.adjacent.shape), np.empty(len(signals))
    write_fast_products(signals, power, 0)
    for side, step in ((BEFORE, 1), (LEFT, adjacency.n_rows)):
        write_fast_products(signals, products[side + 1], step)
        products[side, step:] = products[side + 1, :-step]
    if either_sign:
        products = np.abs(products)
    power = np.where(sound, power, np.inf)
    distances: Floats = (power + power[adjacency.adjacent] - 2 * products) / (signals.shape[1] - 2)
    return distances


@compiled
def write_fast_products(signals: Floats, products: Floats, apart: int) -> None:
    """Of each place's second difference with that of the place `apart` further on, or 0 if there is none."""
    fast, n = np.diff(signals, 2), max(len(signals) - apart, 0)
    products[:n], products[n:] = np.vecdot(fast[:n], fast[apart:]), 0


def _usual(values: Floats, adjacency: Adjacency) -> Floats:
    """The second least among each place's peers: two of the four may be bad."""
    return np.sort(values[adjacency.peers], axis=1)[:, 1]


def faint(power: Floats, adjacency: Adjacency) -> Mask:
    """Next to no signal, where the peers have some."""
    suspect = power < FAINT_POWER * typical(power)
    return (
        suspect & (power < FAINT_POWER * _usual(power, adjacency)) if np.count_nonzero(suspect) else suspect
    )


def outliers(adjacent: Floats, adjacency: Adjacency, least_power: float, leniency: Floats) -> Mask:
    """Electrodes that are much further from their nearest neighbour than is usual around them."""
    nearest = adjacent.min(axis=0)
    judged = nearest * leniency
    suspect = judged > max(OUTLIER_RATIO * typical(nearest), least_power)
    if not np.count_nonzero(suspect & (nearest < np.inf)):
        return np.zeros(len(suspect), bool)
    suspect &= judged > OUTLIER_RATIO * _usual(nearest, adjacency)
    return _confirmed(suspect, adjacent, adjacency)


def without_shared(suspect: Mask, signals: Floats, fast: Floats, sound: Mask, adjacency: Adjacency) -> Mask:
    """The suspects at the top of the band, less those over a shallow motor unit, which neighbours see too."""
    remaining = suspect.copy()
    for place in (suspect & sound).nonzero()[0].tolist():
        around = np.union1d(adjacency.adjacent[:, place], adjacency.peers[place])
        own, others = np.diff(signals[place], 2), np.diff(signals[around[sound[around]]], 2)
        unexplained = own - np.linalg.lstsq(others.T, own)[0] @ others
        remaining[place] = np.mean(unexplained**2) > OWN_SHARE * fast[:, place].min()
    return remaining


def uncorrelated(band: Similarity, adjacency: Adjacency, least_power: float, leniency: Floats) -> Mask:
    """Electrodes that correlate with no neighbour, where their peers do. Wide spacings give no such case."""
    others = band.power[adjacency.adjacent]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = (band.power + others - band.adjacent) / (2 * np.sqrt(band.power * others))
    best = np.fmax.reduce(correlation, axis=0, initial=-1)
    suspect = best < UNLIKE_CORRELATION * np.sqrt(leniency)
    if not np.count_nonzero(suspect & (band.power < np.inf)):
        return np.zeros(len(suspect), bool)
    suspect &= band.adjacent.min(axis=0) > least_power
    best[band.power == np.inf] = np.inf
    usual = np.minimum(_usual(best, adjacency), typical(best))
    return _confirmed(suspect & (usual > ALIKE_CORRELATION), band.adjacent, adjacency)


def noise_like(whole: Similarity, fast: Floats, adjacency: Adjacency) -> Mask:
    """Whether what sets an electrode apart is noise, white or loud, rather than EMG from somewhere else."""
    white: Mask = fast.min(axis=0) > EMG_WHITENESS * whole.adjacent.min(axis=0)
    return white | (whole.power > LOUD_POWER * _usual(whole.power, adjacency))


def _confirmed(suspect: Mask, adjacent: Floats, adjacency: Adjacency) -> Mask:
    """Blame needs a neighbour that is above suspicion: of two that disagree, either may be at fault."""
    confirmed: Mask = np.any((adjacent < np.inf) & ~suspect[adjacency.adjacent], axis=0)
    return suspect & confirmed


def bridged(whole: Similarity, fast: Floats, adjacency: Adjacency, leniency: Floats) -> Mask:
    """Both electrodes of each adjacent pair that is far closer than the pairs around it.

    A pair that straddles the IZ is close by symmetry, but then so are the two electrodes that enclose it.
    Where they are not, even a partial bridge shows. At the end of a line only a full one does.
    """
    found = np.zeros(len(whole.power), bool)
    directions = [(AFTER, adjacency.before, adjacency.after), (RIGHT, adjacency.left, adjacency.right)]
    for (side, back, forth), (_, *beside) in zip(directions, directions[::-1], strict=True):
        distance = whole.adjacent[side]
        usual = typical(distance)
        close = (distance < leniency * CLOSE * usual).nonzero()[0].tolist() if 0 < usual < np.inf else []
        if not close:
            continue
        limit = leniency * np.interp(
            typical(fast[side]) / usual, (EMG_WHITENESS, NOISE_WHITENESS), BRIDGE_RATIO
        )
        for place in close:
            first, second = place, forth[place]
            elsewhere = min(usual, _parallel(distance, place, *beside))
            enclosing = whole.distance[back[first], forth[second]]
            if enclosing < np.inf:
                least = limit[place] * min(elsewhere, enclosing)
                least = max(least, leniency[place] * min(CLOSE * elsewhere, enclosing / ENCLOSING_RATIO))
            else:
                least = limit[place] * min(elsewhere, distance[back[first]], distance[second])
            if distance[place] < least:
                found[first] = found[second] = True
    return found


def _parallel(distance: Floats, place: int, one_way: Places, other_way: Places) -> float:
    """The greatest distance of the like pairs up to two lines away. Symmetry makes all of them close."""
    beside = distance[
        [one_way[place], one_way[one_way[place]], other_way[place], other_way[other_way[place]]]
    ]
    return float(max((value for value in beside if value < np.inf), default=np.inf))

"""Whether a map joins parts of two grids, as when a cable is in the next socket.

Each part then looks right, and no other wiring fits the whole. What gives it away is the seam: the steps
across it are long, and the differentials on one side say nothing of those on the other. Either alone can
happen on one grid, the first where interference strikes one adapter and the second at a wide spacing.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.grids.wirings import Numbers

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

FEWEST_IN_A_PART = 3
LONG_STEP, STILL_LONG = 1.3, 1.15
"""In RMS, against the step to an electrode's second nearest, which on one grid gives about 1.

The second will do where nobody has stated a map, or where the stated one has been refused already.
"""
RELATED = 0.55
"""The correlation that some two differentials reach across any line through one grid with long steps.

Two grids reach 0.3 by chance, and 0.5 if they lie on one muscle.
"""
STRUCTURE = 0.5
"""In a contraction, the nearest electrode is under this share of the usual distance within the part.

At rest it is not, and then adapters that each have a noise of their own would pass for two grids.
"""
_ADAPTER_STEP = 8


def joins_two_grids(distances: Floats, sound: Mask, steps: Numbers, long_step: float = LONG_STEP) -> bool:
    """`steps` are the map's `sound` neighbours as 2 x pairs. Electrodes count from 0, in channel order."""
    parts = _parts(len(sound))[:, sound]
    distances = distances[np.ix_(sound, sound)]
    first, second = (np.cumsum(sound) - 1)[steps]
    if len(distances) < 2 * FEWEST_IN_A_PART:
        return False
    lengths, shortest = distances[first, second], np.full(len(distances), np.inf)
    np.minimum.at(shortest, np.append(first, second), np.tile(lengths, 2))
    # An electrode's second nearest is too near if it has mirror images in the IZ, or is bridged.
    near = np.sort(distances, axis=1)[:, 2]
    usual = np.maximum(np.maximum(near, shortest), np.sort(near)[len(near) // 4])
    is_long = lengths > long_step**2 * np.maximum(usual[first], usual[second])
    crosses = parts[:, first] != parts[:, second]
    has_seam = 2 * (crosses & is_long).sum(axis=1) > crosses.sum(axis=1)
    has_seam &= np.minimum(parts.sum(axis=1), (~parts).sum(axis=1)) >= FEWEST_IN_A_PART
    return any(_are_unrelated(distances, part) for part in parts[has_seam])


@lru_cache(maxsize=16)
def _parts(n: int) -> Mask:
    """As parts x electrodes: the channels up to any one, and those of any adapters in the middle."""
    edges = range(0, n, _ADAPTER_STEP * (1 + n // 129))
    runs = [(0, end) for end in range(1, n)] + [(a, b) for a in edges for b in edges if 0 < a < b]
    starts, ends = np.array(runs).T[:, :, None]
    return np.asarray((starts <= np.arange(n)) & (np.arange(n) < ends))


def _are_unrelated(distances: Floats, part: Mask) -> bool:
    differentials, has_structure = [], False
    for side in (np.flatnonzero(part), np.flatnonzero(~part)):
        within = distances[np.ix_(side, side)]
        nearest = np.argsort(within, axis=1)[:, 1:3]
        differentials.append((np.repeat(side, 2), side[nearest].ravel()))
        ranked = np.sort(within, axis=1)
        is_near = ranked[:, 1] < STRUCTURE * ranked[:, (len(side) + 1) // 2]
        has_structure |= bool(2 * is_near.sum() >= len(side))
    (a, b), (c, d) = differentials
    apart = distances[a] - distances[b]
    products = (apart[:, d] - apart[:, c]) / 2
    return has_structure and bool(
        (products**2 < RELATED**2 * np.outer(distances[a, b], distances[c, d])).all()
    )

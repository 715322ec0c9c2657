"""From the coordinates of electrodes to the rows and columns of a grid."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from devices.labels import MAX_GRID_SIDE, columns_from

_TOLERANCE = 0.05
"""How far an electrode may lie from its place, in spacings."""


def lattice(points: Mapping[int, tuple[float, ...]]) -> tuple[tuple[tuple[int, ...], ...], float] | None:
    """The columns and the spacing of channels at (x, y, z), or None if they are not a flat, square grid.

    Columns run along y, except in a single line along x. The two spacings must be equal, because one
    number has to hold after the user turns the grid.
    """
    xyz = np.array(list(points.values()))
    xyz -= xyz.min(axis=0)
    if xyz[:, 1].max() == 0:
        xyz = xyz[:, [1, 0, 2]]
    spacing = _spacing(xyz[:, 1])
    if spacing is None:
        return None
    steps = xyz / spacing
    whole = np.rint(steps)
    if np.abs(steps - whole).max() > _TOLERANCE or whole[:, 2].any() or whole.max() >= MAX_GRID_SIDE:
        return None
    places = {(int(y) + 1, int(x) + 1): channel for (x, y, _), channel in zip(whole, points, strict=True)}
    return (columns_from(places), spacing) if len(places) == len(points) else None


def _spacing(offsets: NDArray[np.float64]) -> float | None:
    """The least distance between rows, averaged over the whole length so that rounding does not count."""
    length = offsets.max()
    steps = np.diff(np.unique(offsets))
    steps = steps[steps > length / MAX_GRID_SIDE]
    return float(length / round(length / steps.min())) if len(steps) else None

"""Which places of a grid are neighbours, as index tables made once."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.grids.grid import Grid

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Places: TypeAlias = NDArray[np.intp]

BEFORE, AFTER, LEFT, RIGHT = range(4)
"""The sides of a place: the rows before and after it, and the columns to its left and right."""


class Adjacency:
    """Arrays over places have one entry more than the grid: `outside`, which stands for beyond its edge."""

    def __init__(self, grid: Grid) -> None:
        self.n_rows, self.ied_mm = grid.n_rows, grid.ied_mm
        self.outside = grid.channels.size
        self.places = np.arange(self.outside).reshape(grid.channels.shape)
        """As columns x rows."""
        padded = np.pad(self.places, 1, constant_values=self.outside)
        sides = [padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1]]
        self.before, self.after, self.left, self.right = (np.append(side, self.outside) for side in sides)
        self.own = np.arange(self.outside + 1)
        self.adjacent = np.stack([self.before, self.after, self.left, self.right])
        """As sides x places."""

        self.peers = np.full((self.outside + 1, 4), self.outside)
        """The four nearest electrodes in each place's column. They lie over the same fibres."""
        for column, channels in zip(self.places, grid.channels, strict=True):
            present = column[channels > 0]
            for place in present:
                nearest = present[np.argsort(np.abs(present - place), kind="stable")[1:5]]
                self.peers[place, : len(nearest)] = nearest


def typical(values: Floats) -> float:
    """The upper median of the finite values, or infinity. `np.median` costs ten times as much."""
    ordered = values.flatten()
    ordered.sort()
    return float(ordered[ordered.searchsorted(np.inf) // 2]) if ordered.size else np.inf

"""A grid's amplitude, electrode by electrode, and its centroid."""

from typing import Any

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import Mask
from streamer.delay.products import Array
from streamer.messages import Map

SPOILING = ("rectified", "wrong_map", "warming_up", "bad_electrodes")
"""With these refusals the amplitudes are wrong, or may stand in the wrong places."""


def electrode_rms(signals: Array) -> Array:
    """Along the last axis."""
    rms_uv: Array = np.sqrt(np.vecdot(signals, signals).astype(float) / signals.shape[-1])
    return rms_uv


class Mapper:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.use(grid.channels > 0)

    def use(self, good: Mask) -> None:
        """Left out, an electrode would push the centroid away, so its nearest good ones stand in for it."""
        self._good, self._bad = np.flatnonzero(good), np.argwhere(~good).tolist()
        self._weights: Array | None = None
        # With most of them gone, the centroid would tell where the good electrodes are.
        if 2 * len(self._good) > np.count_nonzero(self._grid.channels):
            places = np.argwhere(np.ones_like(good))
            moments = np.column_stack([np.ones(good.size), places + 1])
            distances = np.square(places[~good.ravel(), None] - places[self._good]).sum(axis=2)
            nearest = distances == distances.min(axis=1, keepdims=True)
            shares = nearest / nearest.sum(axis=1, keepdims=True)
            self._weights = moments[self._good] + shares.T @ moments[~good.ravel()]

    def blank(self, t_s: float, reason: str) -> Map:
        grid = self._grid
        return Map(t_s=t_s, grid=grid.name, rms_uv=[[None] * grid.n_rows] * grid.n_columns, reason=reason)

    def of(self, t_s: float, signals: Array, resting: bool) -> Map:
        """`signals` are places x samples. At rest their centroid would be that of the noise."""
        rms_uv = electrode_rms(signals)
        columns: Any = rms_uv.round(1).reshape(self._grid.channels.shape).tolist()
        for column, row in self._bad:
            columns[column][row] = None
        total, *sums = [0.0] if self._weights is None else (rms_uv[self._good] @ self._weights).tolist()
        if resting or not total > 0:
            reason = "rest" if total > 0 else "bad_electrodes"
            return Map(t_s=t_s, grid=self._grid.name, rms_uv=columns, reason=reason)
        across, along = (round(each / total, 3) for each in sums)
        return Map(t_s=t_s, grid=self._grid.name, rms_uv=columns, centroid_row=along, centroid_column=across)

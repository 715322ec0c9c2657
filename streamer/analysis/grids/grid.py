"""Where each electrode of a grid lies, and which channel of the source it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Grid:
    """A grid in its final orientation: a column runs along the fibres.

    The analysis holds a grid's signals as places x samples, column after column, so that
    `signals.reshape(n_columns, n_rows, -1)` is the grid. Empty places hold zeros.
    """

    name: str
    ied_mm: float
    columns: tuple[tuple[int, ...], ...]
    """Channels of the source, from 1; 0 where there is no electrode. All columns are equally long."""
    exclude: tuple[int, ...] = ()
    """Channels that the configuration leaves out."""
    model: str | None = None
    differential: bool = False
    """Whether each channel is already the difference of two electrodes."""
    taken_back: tuple[int, ...] = ()
    """Channels that are used whatever is found or said against them, as was chosen in review."""
    chosen_spans: tuple[tuple[float, float], ...] = ()
    """From and to, in seconds: the spans that were chosen in review for the fatigue line."""

    @property
    def n_rows(self) -> int:
        return len(self.columns[0])

    @property
    def n_columns(self) -> int:
        return len(self.columns)

    @property
    def is_lone(self) -> bool:
        """Whether it is just a bipolar channel of unknown spacing, which has no velocity."""
        return self.ied_mm == 0

    @property
    def snakes(self) -> bool:
        """Whether the channels count upwards in some columns and downwards in others."""
        return len({bool(np.median(np.diff(column)) > 0) for column in self.columns if len(column) > 1}) > 1

    @cached_property
    def channels(self) -> NDArray[np.intp]:
        """`columns` as an array, columns x rows."""
        return np.array(self.columns, dtype=np.intp)

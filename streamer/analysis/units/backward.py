"""Follows units back in time from their calibration, through the part of a finished file that came before.

Filters fit the moment at which they were made, and have to be adapted away from it. So the tracker is run
as it is, on signals and filters that are mirrored in time. Its times are then the negatives of the true ones.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.units.calibration import CalibratedUnit, UnitFilters
from streamer.analysis.units.extension import Signals
from streamer.analysis.units.tracker import UnitTracker
from streamer.analysis.units.velocity import Mask
from streamer.messages import MotorUnit


class Piece(NamedTuple):
    """What a tracker is given at one time."""

    signals: Signals
    t_s: float
    """Of the last sample, less the delay of the band-pass."""
    good: Mask
    follows: bool
    """Whether it continues the piece before."""


class Listener(Protocol):
    """Is told all that a grid's tracker is given, or would be if there were one."""

    def add(self, piece: Piece) -> None: ...

    def use(self, filters: UnitFilters | None) -> None:
        """These are tracked from now on. None says that all before was of another person."""


def track_backward(
    filters: UnitFilters, grid: Grid, differences: int, latest_first: Iterable[Piece]
) -> Iterator[tuple[float, list[MotorUnit]]]:
    """The mirrored time, and the units then."""
    tracker = UnitTracker(_mirrored(filters), grid, differences)
    for piece in latest_first:
        t_s = (len(piece.signals) - 1) / filters.rate_hz - piece.t_s
        tracker.use(piece.good)
        tracker.feed(piece.signals[::-1], t_s)
        if not piece.follows:
            tracker.interrupt()
        yield t_s, [unit.report(t_s) for unit in tracker.units]


def _mirrored(filters: UnitFilters) -> UnitFilters:
    taps, span = filters.extension.taps, filters.extension.span

    def mirror(unit: CalibratedUnit) -> CalibratedUnit:
        # A potential that cannot be centred on the filter lies half a sample late, and must again.
        last = len(unit.potential) - 1
        samples = (last - (last + 1 - span) % 2 - np.arange(last + 1)).clip(0)
        return replace(
            unit,
            average=unit.average.reshape(taps, -1)[::-1].ravel(),
            potential=unit.potential[samples],
            pairs=tuple(pair._replace(direction=-pair.direction) for pair in unit.pairs),
        )

    return replace(filters, products=filters.products.mT, units=tuple(map(mirror, filters.units)))

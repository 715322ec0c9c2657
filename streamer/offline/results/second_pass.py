"""Gives a finished file's motor units the part of it that came before their filters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.units.backward import Piece, track_backward
from streamer.analysis.units.calibration import UnitFilters
from streamer.analysis.units.settings import RECENT_S
from streamer.analysis.units.stage import UnitStage
from streamer.analysis.units.velocity import Mask
from streamer.messages import Event
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results.units import UnitCourse, UnitCourses

OVERLAP_S = 2 * RECENT_S
"""The two passes meet in the middle of this, where each has had time to judge its units."""
IN_MEMORY_BYTES = 64 << 20
"""Two minutes of 64 electrodes. More goes to a temporary file."""


class SecondPass:
    """Give it the stage before the file's first sample, and call `finish` after its last message."""

    def __init__(self, analysis: FileAnalysis) -> None:
        self._analysis = analysis
        self._grids: dict[str, _GridPass] = {}

    def listen_to(self, stage: UnitStage) -> None:
        """Unless no units can come: the signals of a long recording would be kept in vain."""
        settings, events = self._analysis.config.units, self._analysis.stored_events
        if not (settings and settings.span_s) and all(event.event != "units_calibrated" for event in events):
            return
        for units in stage.grids:
            units.listener = self._grids[units.grid.name] = _GridPass(units.grid, stage.differences)

    def finish(self, courses: Mapping[str, UnitCourses], notes: Sequence[Event]) -> None:
        for name, grid in self._grids.items():
            grid.run()
            for earlier, joint_s in grid.found:
                courses[name].add_earlier(earlier, joint_s)
        for each in courses.values():
            each.finish(notes)


class _GridPass:
    """Keeps one grid's signals while it has no units, and follows the next units back through them."""

    def __init__(self, grid: Grid, differences: int) -> None:
        self.found: list[tuple[UnitCourse, float]] = []
        """Each with the time up to which it holds."""
        self._grid, self._differences = grid, differences
        self._store: IO[bytes] | None = None
        self._pieces: list[tuple[int, float, Mask, bool]] = []
        """Each as a `Piece`, with its number of bytes in the place of its signals."""
        self._filters: UnitFilters | None = None
        self._forward_from_s = math.inf

    def add(self, piece: Piece) -> None:
        if self._filters and not self._store:
            return
        self._store = self._store or SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        self._pieces.append((self._store.write(piece.signals.tobytes()), *piece[1:]))
        if piece.t_s > self._forward_from_s + OVERLAP_S:
            self.run()

    def use(self, filters: UnitFilters | None) -> None:
        if self._filters or filters is None:
            self.run()
        self._filters = filters if filters and filters.units else None
        if self._filters and self._pieces:
            self._forward_from_s = self._pieces[-1][1]

    def run(self) -> None:
        if self._store is None:
            return
        with self._store as store:
            if self._filters:
                courses = [UnitCourse(unit.id) for unit in self._filters.units]
                pieces = self._latest_first(store)
                for t_s, units in track_backward(self._filters, self._grid, self._differences, pieces):
                    for course, unit in zip(courses, units, strict=True):
                        course.add(unit, t_s)
                joint_s = min(
                    self._forward_from_s + RECENT_S, (self._forward_from_s + self._pieces[-1][1]) / 2
                )
                self.found += [(course.mirrored(), joint_s) for course in courses]
        self._store, self._pieces, self._forward_from_s = None, [], math.inf

    def _latest_first(self, store: IO[bytes]) -> Iterator[Piece]:
        place = store.tell()
        for size, t_s, good, follows in reversed(self._pieces):
            store.seek(place := place - size)
            yield Piece(
                np.frombuffer(store.read(size), np.float32).reshape(-1, len(good)), t_s, good, follows
            )

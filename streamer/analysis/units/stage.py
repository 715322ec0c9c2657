"""The motor units of a rig. It runs after the grids' pipelines, on the same items, and never holds them up.

Filters come from the configured span, which is calibrated as soon as it has passed, or from a `Control` in
the stream. A recording stores that control, so its replay starts the same filters at the same sample. Where
a span is configured, the filters of any other are passed over.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from devices.stream import Block, Control, Item, StreamInfo
from streamer.analysis.bridge import Blank, Bridges
from streamer.analysis.grids.grid import Grid
from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.analysis.signal.timing import plan_timing
from streamer.analysis.units.calibration import CalibrationSignal, UnitFilters
from streamer.analysis.units.grid import GridUnits
from streamer.analysis.units.inputs import News, chosen_grids, news_in
from streamer.analysis.units.settings import UnitsSettings
from streamer.analysis.units.stored import from_json
from streamer.messages import Event, Message


class UnitStage:
    def __init__(
        self,
        info: StreamInfo,
        grids: Sequence[Grid],
        settings: UnitsSettings,
        estimator: EstimatorSettings,
        filters: FilterSettings,
    ) -> None:
        self._info, self._filters, self._span_s = info, filters, settings.span_s
        self._timing = plan_timing(info.rate_hz, estimator)
        self.differences = 1 if estimator.spatial_filter == "none" else 2
        self.grids = [self._start(grid) for grid in chosen_grids(grids, settings)]
        channels = {units.grid.name: units.grid.channels.ravel().tolist() for units in self.grids}
        self._bridges = Bridges(info.rate_hz, estimator.window_s, channels)

    def feed(self, item: Item, published: Sequence[Message]) -> list[Message]:
        """`published` is what the grids' pipelines made of this item. It says which electrodes are bad."""
        return self.follow(item, news_in(published))

    def follow(self, item: Item, news: Sequence[News]) -> list[Message]:
        for units in self.grids if isinstance(item, Block) else ():
            units.news.extend([own for own in news if own.grid == units.grid.name])
        return [message for passed in self._bridges.feed(item) for message in self._feed(passed)]

    def collect(self, span_s: tuple[float, float] | None) -> None:
        """Gather this span for `take_collected`, or with None stop gathering. That changes no message."""
        for units in self.grids:
            units.collect(span_s)

    def take_collected(self) -> list[CalibrationSignal]:
        """Whoever takes these calibrates on them, and puts the filters into the stream."""
        return [units.collected.pop() for units in self.grids if units.collected]

    def take_calibrated(self) -> list[tuple[UnitFilters, int]]:
        """What the configured span has given, and the sample since which it has been in use."""
        taken = (units.calibrated.pop() for units in self.grids if units.calibrated)
        return [(filters, round(t_s * self._info.rate_hz) + 1) for filters, t_s in taken]

    def finish(self) -> list[Message]:
        return [message for units in self.grids for message in units.finish()]

    def _feed(self, item: Item | Blank) -> list[Message]:
        if isinstance(item, Control):
            return self._control(item)
        if not isinstance(item, Block):
            return []
        messages = [message for units in self.grids for message in units.feed(item)]
        return sorted(messages, key=lambda message: message.t_s)

    def _start(self, grid: Grid) -> GridUnits:
        return GridUnits(self._info, grid, self._timing, self._filters, self.differences, self._span_s)

    def _control(self, control: Control) -> list[Message]:
        if control.action == "restart":
            before, self.grids = self.grids, [self._start(units.grid) for units in self.grids]
            for new, old in zip(self.grids, before, strict=True):
                new.take_over(old, control.index / self._info.rate_hz)
        for units in self.grids:
            units.exclude(control.excluded)
        if control.action != "units":
            return []
        if control.data is None:
            for units in self.grids:
                units.give_up("not_calibrated")
            return []
        if self._span_s and control.data.get("span_s") != list(self._span_s):
            return []
        return [self._install(control.data, control.index / self._info.rate_hz)]

    def _install(self, data: Mapping[str, Any], t_s: float) -> Event:
        try:
            filters = from_json(data)
        except ValueError as error:
            for units in self.grids:
                if units.grid.name == data.get("grid"):
                    units.give_up("unusable_filters")
            cause = str(error).splitlines()[0]
            return Event(
                t_s=t_s, event="notice", text=f"The stored motor-unit filters are not used: {cause}."
            )
        for units in self.grids:
            if (units.grid.columns, self._timing.rate_hz) == (filters.columns, filters.rate_hz):
                return units.install(filters, t_s)
        text = (
            f"The motor-unit filters of grid {filters.grid} are not used, since no grid that is decomposed "
            "here has their map and rate. Calibrate anew with --units."
        )
        return Event(t_s=t_s, event="notice", text=text)

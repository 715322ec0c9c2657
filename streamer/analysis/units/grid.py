"""The motor units of one grid: samples and the grid's other messages in, `units` messages out."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from devices.stream import Block, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.analysis.settings import FilterSettings
from streamer.analysis.signal.steps import CLIPPED, LARGEST_UV, Step, StepFilter
from streamer.analysis.signal.timing import Timing
from streamer.analysis.units.backward import Listener, Piece
from streamer.analysis.units.calibration import REASONS, CalibrationSignal, UnitFilters, calibrate
from streamer.analysis.units.collector import CalibrationCollector
from streamer.analysis.units.extension import Signals
from streamer.analysis.units.inputs import MESSAGE_S, Effort, News
from streamer.analysis.units.tracker import UnitTracker
from streamer.analysis.units.velocity import Mask
from streamer.delay.products import Array
from streamer.kernels import compiled
from streamer.messages import Event, Message, UnitPotential, Units

IDLE_MESSAGE_S = 1.0
"""Without units there is only the reason to repeat."""
POTENTIAL_MESSAGE_S = 1.0
"""After each unit's potential has been sent once, one is sent so often."""
OUT_OF_RANGE_S = 1.0
"""A flat, clipped or non-finite electrode is left out at once, for as long as the quality checks need."""


class GridUnits:
    """Lives from one restart of the analysis to the next."""

    def __init__(
        self,
        info: StreamInfo,
        grid: Grid,
        timing: Timing,
        filters: FilterSettings,
        differences: int,
        span_s: tuple[float, float] | None,
    ) -> None:
        self.grid, self._timing, self._differences = grid, timing, differences
        self._channels = grid.channels[grid.channels > 0]
        self._steps = StepFilter(info, self._channels.tolist(), timing, filters)
        self._pending: list[Signals] = []
        self._count, self._message_steps = 0, timing.steps(MESSAGE_S)
        self._delay_s = self._steps.filter.delay_s
        self._t_s = 0.0

        self.news: deque[News] = deque()
        """What the grid's pipeline has made of the samples. It is read when its time has come."""
        self._allowed = ~np.isin(self._channels, grid.exclude)
        self._flagged: list[int] = []
        self._unflagged = np.ones(len(self._channels), bool)
        self._out_of_range_s = np.full(len(self._channels), -math.inf)
        self._limit_uv = CLIPPED * min(info.channels[n - 1].full_scale or LARGEST_UV for n in self._channels)
        self._good, self._good_until_s = self._allowed, -math.inf
        self._resting = False

        self._planned = self._collector(span_s) if span_s else None
        self._requested: CalibrationCollector | None = None
        self.collected: list[CalibrationSignal] = []
        """What `collect` was asked for, once it is complete. Whoever asked takes it away."""
        self.calibrated: list[tuple[UnitFilters, float]] = []
        """What the configured span gave, and since when it has been in use."""
        self.listener: Listener | None = None
        self._follows = False
        self._planned_filters: UnitFilters | None = None
        self._next_id = 1
        self._tracker: UnitTracker | None = None
        self._ended: set[int] = set()
        self._reason, self._idle_s = "not_calibrated", -math.inf
        self._potentials_sent, self._potential_s = 0, -math.inf

    def exclude(self, channels: Iterable[int]) -> None:
        self._allowed = ~np.isin(self._channels, [*self.grid.exclude, *channels])
        self._allowed |= np.isin(self._channels, self.grid.taken_back)
        self._good_until_s = -math.inf

    def collect(self, span_s: tuple[float, float] | None) -> None:
        self._requested = self._collector(span_s) if span_s else None

    def take_over(self, before: "GridUnits", t_s: float) -> None:
        """After a restart. A file that is calibrated on a span has no stored filters to repeat."""
        self._requested, self.collected, self.listener = before._requested, before.collected, before.listener
        self._planned_filters = before._planned_filters
        if self._planned_filters:
            self.install(self._planned_filters, t_s)

    def install(self, filters: UnitFilters, t_s: float) -> Event:
        """Track these units from now on, instead of any others."""
        if self.listener:
            self.listener.use(filters)
        self._tracker = UnitTracker(filters, self.grid, self._differences) if filters.units else None
        self._reason, self._idle_s = filters.reason or "none_found", -math.inf
        self._ended, self._potentials_sent = set(), 0
        self._next_id = max([self._next_id, *(unit.id + 1 for unit in filters.units)])
        (from_s, to_s), n = filters.span_s, len(filters.units)
        found = f"{n} motor unit{'s' * (n > 1)}" if n else "no motor units"
        text = f"Grid {self.grid.name}: {found} in the signal from {from_s:.1f} to {to_s:.1f} s."
        event = Event(t_s=t_s, event="units_calibrated", text=text, grid=self.grid.name)
        event.data = {"from_s": from_s, "to_s": to_s, "ids": [unit.id for unit in filters.units]}
        if filters.reason:
            event.text += f" {REASONS[filters.reason]}"
        event.data["reason"] = filters.reason
        return event

    def give_up(self, reason: str) -> None:
        self._tracker, self._reason, self._idle_s = None, reason, -math.inf
        self._planned_filters = None
        if self.listener:
            self.listener.use(None)

    def feed(self, block: Block) -> list[Message]:
        messages: list[Message] = []
        for step in self._steps.feed(block):
            self._t_s = (step.end - 1) / self._timing.source_rate_hz
            self._read_news()
            self._add(step)
            self._count += 1
            if self._count % self._message_steps == 0:
                messages += self._advance()
        return messages

    def finish(self) -> list[Message]:
        """The signal has ended. If that was within the configured span, calibrate on what there is."""
        return (
            [*self._calibrate_as_planned(), *self._report()] if self._planned and self._planned.begun else []
        )

    def _collector(self, span_s: tuple[float, float]) -> CalibrationCollector:
        return CalibrationCollector(span_s, self.grid, self._timing.rate_hz, self._differences)

    def _read_news(self) -> None:
        while self.news and self.news[0].t_s <= self._t_s:
            news = self.news.popleft()
            if isinstance(news, Effort):
                self._resting = news.resting
                if self._tracker:
                    self._tracker.steady_s = news.steady_s
            else:
                if news.bad_channels != self._flagged:
                    self._flagged, self._good_until_s = news.bad_channels, -math.inf
                    self._unflagged = ~np.isin(self._channels, news.bad_channels)
                    self._steps.filter.leave_out(0, ~self._unflagged)
                self._steps.filter.saw_mains(news.mains_hz)

    def _add(self, step: Step) -> None:
        signals, is_gap = np.empty(step.filtered.shape[::-1], np.float32), not step.follows
        if not (take_step(step.raw, self._limit_uv, step.filtered, signals) or is_gap):
            in_range = self._steps.in_range(step)
            # When most electrodes fail together it is the source that has, and that is a gap.
            is_gap = bool(2 * in_range.sum() < (self._allowed & self._unflagged).sum())
            if not is_gap:
                self._out_of_range_s[~in_range], self._good_until_s = self._t_s, -math.inf
        if is_gap:
            self._pending, self._follows = [], False
            if self._tracker:
                self._tracker.interrupt()
        else:
            self._pending.append(signals)

    def _good_electrodes(self) -> Mask:
        if self._t_s > self._good_until_s:
            in_range = self._out_of_range_s < self._t_s - OUT_OF_RANGE_S
            self._good = self._allowed & self._unflagged & in_range
            self._good_until_s = math.inf if in_range.all() else self._t_s
        return self._good

    def _advance(self) -> list[Message]:
        t_s, signals = self._t_s, np.concatenate(self._pending) if self._pending else None
        self._pending = []
        good = self._good_electrodes()
        if self.listener and signals is not None:
            self.listener.add(Piece(signals, t_s - self._delay_s, good, self._follows))
            self._follows = True
        if tracker := self._tracker:
            if signals is None:
                tracker.judge(t_s)
            else:
                tracker.use(good)
                tracker.feed(signals, t_s - self._delay_s)
        messages = self._report()
        for collector in filter(None, (self._planned, self._requested)):
            collector.add(signals, good, self._resting, t_s)
        if self._requested and t_s >= self._requested.span_s[1]:
            self.collected.append(self._requested.result(self._next_id))
            self._requested = None
        if self._planned and t_s >= self._planned.span_s[1]:
            messages += self._calibrate_as_planned()
        return messages

    def _calibrate_as_planned(self) -> list[Message]:
        planned, self._planned = self._planned, None
        if not (planned and planned.begun):
            return []
        filters = self._planned_filters = calibrate(planned.result(self._next_id))
        self.calibrated.append((filters, self._t_s))
        return [self.install(filters, self._t_s)]

    def _report(self) -> list[Message]:
        t_s, name, tracker = self._t_s, self.grid.name, self._tracker
        if tracker is None:
            if t_s < self._idle_s + IDLE_MESSAGE_S - 1e-6:
                return []
            self._idle_s = t_s
            return [Units(t_s=t_s, grid=name, units=[], reason=self._reason, text=REASONS[self._reason])]
        units = [unit.report(t_s) for unit in tracker.units]
        if self._potentials_sent < len(units) or t_s >= self._potential_s + POTENTIAL_MESSAGE_S - 1e-6:
            turn = self._potentials_sent % len(units)
            units[turn].potential = self._potential(tracker, turn)
            self._potentials_sent, self._potential_s = self._potentials_sent + 1, t_s
        messages: list[Message] = [Units(t_s=t_s, grid=name, units=units)]
        for unit in units:
            if unit.state == "ended" and unit.id not in self._ended:
                self._ended.add(unit.id)
                text = (
                    f"Grid {name}: motor unit {unit.id} has ended, since its filter passed to another unit."
                )
                messages.append(
                    Event(t_s=t_s, event="unit_ended", text=text, grid=name, data={"id": unit.id})
                )
        return messages

    def _potential(self, tracker: UnitTracker, turn: int) -> UnitPotential:
        unit, stride = tracker.units[turn], max(1, round(self._timing.rate_hz / 1000))
        waves = unit.potential[::stride, unit.potential_good].T.astype(float).round(1).tolist()
        by_channel = dict(zip(self._channels[unit.potential_good].tolist(), waves, strict=True))
        columns = [[by_channel.get(channel) for channel in column] for column in self.grid.columns]
        rate_hz, start_s = self._timing.rate_hz / stride, round(-tracker.peaks_s[turn], 5)
        return UnitPotential(rate_hz=rate_hz, start_s=start_s, columns_uv=columns)


@compiled
def take_step(raw: Array, limit: float, filtered: Array, signals: Signals) -> bool:
    """Turn `filtered` into `signals`. Returns whether all channels of `raw` vary, and stay below `limit`."""
    signals[:] = filtered.T
    return bool(np.ptp(raw, axis=0).all() and np.abs(raw).max() < limit)

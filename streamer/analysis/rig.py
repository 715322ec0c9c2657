"""The analysis of one source: items in, messages out, the same however the samples were chunked."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from devices.stream import Block, Channel, Control, Gap, Item, Marker, Notice, StreamInfo
from streamer.analysis.bipolar import BipolarPipeline
from streamer.analysis.bridge import Blank, Bridges
from streamer.analysis.bursts.cycles import Cycles
from streamer.analysis.electrodes import RigSetup
from streamer.analysis.fatigue.cues import EffortCues
from streamer.analysis.force_check import ForceCheck
from streamer.analysis.grids.grid import Grid
from streamer.analysis.pipeline import GridPipeline, Pipeline, run_hops
from streamer.analysis.quality import QualitySettings
from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.analysis.signal.steps import StepFilter
from streamer.analysis.signal.timing import LONGEST_STEP_S, RATES_HZ, Timing, plan_timing
from streamer.analysis.stimuli.finder import StimulusFinder, StimulusSetup
from streamer.analysis.stimuli.recent import Recent
from streamer.analysis.stimuli.wave import Site
from streamer.delay.single import SINGLE_CHANNEL
from streamer.messages import Event, Message

DOUBTED_RATE_ERROR = 0.02
"""Velocity is off by as much as the rate, and a sound estimate may be 3 % off to begin with."""
LONG_GAP_S = 3.0
"""After a longer gap, nobody knows that it is still the same contraction."""


class RigAnalysis:
    """Passes samples to the grids' pipelines, and deals with whatever else a stream holds."""

    def __init__(
        self,
        info: StreamInfo,
        grids: Sequence[Grid],
        estimator: EstimatorSettings,
        filters: FilterSettings,
        quality: QualitySettings,
        force_channel: int | None = None,
        stimuli: StimulusSetup | None = None,
        with_maps: bool = False,
    ) -> None:
        self._with_maps = with_maps
        self._info, self._grids = info, tuple(grids)
        self._estimator, self._filters, self._quality = estimator, filters, quality
        self._force = None if force_channel is None else force_channel - 1
        self._stimulus_setup = stimuli or StimulusSetup()
        is_timed = grids or RATES_HZ[0] <= info.rate_hz <= RATES_HZ[1]
        self._timing = plan_timing(info.rate_hz, estimator) if is_timed else _plain_timing(info.rate_hz)
        self.step = self._timing.source_step
        self.hop = self._timing.source_step * self._timing.hop_steps
        """Source samples from one estimate to the next."""
        edges = np.cumsum([0, *(grid.channels.size for grid in grids)]).tolist()
        self._places = list(map(slice, edges, edges[1:]))
        self.send_early: Callable[[list[Message]], None] = lambda messages: None
        """Gets the grids' messages as they are made, before slow work goes on. `feed` returns them too."""
        self._next: int | None = None
        self._doubts: set[str] = set()
        force = info.channels[force_channel - 1] if force_channel else Channel("", "force", "")
        self._force_check = ForceCheck(force.unit, force.full_scale, has_grids=bool(grids))
        self.cues = EffortCues(info.rate_hz, force_channel, self._force_check)
        self.blank_samples = 0
        """How many of the samples that came were losses, filled with NaN or zeros."""
        channels = {grid.name: grid.channels.ravel().tolist() for grid in grids}
        self._bridges = Bridges(info.rate_hz, estimator.window_s, channels, self._force)
        self._start()

    def feed(self, item: Item) -> list[Message]:
        """The messages that this item completes. They are not yet numbered."""
        if self._force is not None and isinstance(item, Block):
            self.cues.add_force(item)
        return self._feed_bridged(self._bridges.feed(item))

    def _feed_bridged(self, items: Sequence[Item | Blank]) -> list[Message]:
        messages: list[Message] = []
        for item in items:
            if isinstance(item, Block):
                messages += self._feed_samples(item)
                continue
            made = self._feed_other(item)
            if made and len(items) > 1:  # or later estimates overtake them
                self.send_early(made)
            messages += made
        return messages

    def _feed_other(self, item: Blank | Gap | Control | Marker | Notice) -> list[Message]:
        if isinstance(item, Blank):
            return self._feed_blank(item)
        if isinstance(item, Gap):
            return self._feed_gap(item)
        if isinstance(item, Control):
            return self._feed_control(item)
        if isinstance(item, Marker):
            self._stimuli.mark(item)
            self._cycles.note(item.text, item.index / self._info.rate_hz, self._now_s)
            return [Event(t_s=item.index / self._info.rate_hz, event="marker", text=item.text)]
        if item.measured_rate_hz:
            is_wrong = abs(self._info.rate_hz / item.measured_rate_hz - 1) > DOUBTED_RATE_ERROR
            (self._doubts.add if is_wrong else self._doubts.discard)("wrong_rate")
        return [Event(t_s=self._now_s, event="notice", text=item.text)]

    def finish(self) -> list[Message]:
        """End any contraction that is still going on."""
        return self._feed_bridged(self._bridges.flush()) + self._end_contractions()

    def _end_contractions(self) -> list[Message]:
        ended = [message for pipeline in self.pipelines for message in pipeline.finish(self._now_s)]
        return [*self._stimuli.finish(self._next or 0), *ended]

    @property
    def step_end(self) -> int:
        """The index that will follow the present step. Until then, further samples give no message."""
        filled = self._steps.filled if self._steps else (self._next or 0) - self._stepped
        return (self._next or 0) + self.step - filled

    @property
    def _now_s(self) -> float:
        return max(0, (self._next or 0) - 1) / self._info.rate_hz

    def _start(self) -> None:
        self._steps: StepFilter | None = None
        self._force_check.restart()
        self._cycles, self._stream = Cycles(), Recent()
        self._stepped = 0
        """Without a grid: the index at which the present step began."""
        self.pipelines: list[Pipeline] = []
        if self._grids:
            self._start_pipelines()
        self._stimuli = StimulusFinder(
            self._info, self._stream, self._stimulus_setup, self._sites, self._force_zero
        )
        self._stimuli.on_trigger = lambda name, t_s: self._cycles.note(name, t_s, t_s)
        self._begun = False

    def _start_pipelines(self) -> None:
        channels = [channel for grid in self._grids for channel in grid.channels.ravel().tolist()]
        self._steps = StepFilter(self._info, channels, self._timing, self._filters)
        setup = RigSetup(
            self._timing,
            self._steps.filter,
            self._estimator,
            self._quality,
            self._doubts,
            self.cues,
            self._cycles,
            self._stream,
            self._with_maps,
        )
        is_bipolar = self._estimator.method in SINGLE_CHANNEL or all(grid.is_lone for grid in self._grids)
        kind = BipolarPipeline if is_bipolar else GridPipeline
        self.pipelines = [
            kind(grid, setup.for_grid(grid), _full_scale_uv(grid, self._info)) for grid in self._grids
        ]
        self._placed = list(zip(self._places, self.pipelines, strict=True))

    def _force_zero(self, t_s: float) -> float | None:
        step = self.cues.steps.latest(t_s)
        return step.force_zero if step else None

    def _sites(self) -> list[Site]:
        """Where M-waves are measured."""
        return [
            Site(
                each.grid,
                each.electrodes.good,
                each.turned_deg,
                each.electrodes.refusal,
                each.electrodes.gains,
                each.bursts.is_moving,
            )
            for each in self.pipelines
        ]

    def _feed_samples(self, block: Block) -> list[Message]:
        messages = [] if self._next in (None, block.index) else self._resume_at(block.index)
        if not self._begun:
            self._stepped = block.index
        self._next = block.end
        if messages:
            self.send_early(messages)
        if len(block.samples):
            self._begun = True
            self._stimuli.take(block)
        for batch in self._run_steps(block):
            if batch:
                self.send_early(batch)
                messages += batch
        return messages

    def _run_steps(self, block: Block) -> Iterator[list[Message]]:
        if self._steps is None:
            return self._run_without_grids(block)
        return run_hops(
            block,
            self._steps,
            self._placed,
            self._stimuli,
            self._force,
            self._force_check,
            self._info.rate_hz,
        )

    def _run_without_grids(self, block: Block) -> Iterator[list[Message]]:
        while self._stepped + self.step <= block.end:
            self._stepped += self.step
            found = self._stimuli.step(self._stepped - self.step, self._stepped)
            yield [*found, *self._force_check.step((self._stepped - 1) / self._info.rate_hz, ())]

    def _feed_gap(self, gap: Gap) -> list[Message]:
        self._stimuli.lose(gap.index, gap.length)
        may_be_bridged = self._begun and gap.length <= self._bridges.longest
        messages = [] if may_be_bridged else self._resume_at(gap.index + gap.length)
        return [*messages, *self._settle_hum(gap.length), gap_event(gap, self._info.rate_hz)]

    def _settle_hum(self, n_lost: int) -> list[Message]:
        """A bridge has no hum in it. Where that makes the notches ring, the loss counts as a break."""
        rings = self._steps is not None and self._steps.filter.rings_after(n_lost)
        return self._resume_at(self._next or 0) if rings and n_lost <= self._bridges.longest else []

    def _feed_blank(self, blank: Blank) -> list[Message]:
        rate_hz, messages = self._info.rate_hz, self._settle_hum(blank.length)
        if blank.grid is None:
            self.blank_samples += blank.length
        for pipeline in self.pipelines:
            if blank.length > LONG_GAP_S * rate_hz and blank.grid in (None, pipeline.grid.name):
                messages += pipeline.finish(max(0, blank.first - 1) / rate_hz)
        reason = f"sent as {blank.filler}" + (f" in grid {blank.grid}" if blank.grid else "")
        event = gap_event(Gap(blank.first, blank.length, reason), rate_hz)
        event.grid = blank.grid
        return [*messages, event]

    def _resume_at(self, resumes: int) -> list[Message]:
        """The samples before `resumes` will not come."""
        lost_s = abs(resumes - (self._next or 0)) / self._info.rate_hz
        messages = self._end_contractions() if lost_s > LONG_GAP_S else []
        self._next = self._stepped = resumes
        self._stimuli.interrupt()
        if self._steps:
            self._steps.interrupt()
        if self._begun:
            for pipeline in self.pipelines:
                pipeline.interrupt()
        return messages

    def _feed_control(self, control: Control) -> list[Message]:
        messages = []
        if control.action == "restart" and self._begun:
            messages = self._end_contractions()
            self._start()
        for pipeline in self.pipelines:
            pipeline.electrodes.quality.exclude(control.excluded)
        return messages


def gap_event(gap: Gap, rate_hz: float) -> Event:
    duration_s = gap.length / rate_hz
    text = f"{'' if gap.exact else 'about '}{gap.length} samples lost ({duration_s:.3f} s): {gap.reason}"
    event = Event(t_s=gap.index / rate_hz, event="gap", text=text)
    event.data = {"samples": gap.length, "duration_s": duration_s, "exact": gap.exact, "reason": gap.reason}
    return event


def _plain_timing(rate_hz: float) -> Timing:
    """Triggers and twitches need no grid, and no rate that would give a velocity."""
    return Timing(rate_hz, 1, max(1, int(LONGEST_STEP_S * rate_hz)), 1, 1)


def _full_scale_uv(grid: Grid, info: StreamInfo) -> float | None:
    scales = (info.channels[channel - 1].full_scale for channel in grid.channels.flat if channel)
    return min((scale for scale in scales if scale is not None), default=None)

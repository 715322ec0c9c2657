"""The protocol as a state machine: samples, messages and commands in; messages and requests out."""

import statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from pydantic import JsonValue

from devices.errors import InputError
from devices.stream import Block, Item, Samples, StreamInfo
from streamer.analysis.units import UnitsSettings
from streamer.messages import Estimate, Event, Map, Message, Quality, Units
from streamer.spans.courses import ForceLimit, Ticker
from streamer.trials.agenda import Agenda
from streamer.trials.alerts import ElectrodeWatch, FatigueWatch, TargetWatch
from streamer.trials.commands import (
    REST,
    Command,
    ReportError,
    Request,
    SkipPause,
    Start,
    StartRecording,
    Steer,
    Stop,
    StopRecording,
)
from streamer.trials.context import (
    BREAK_S,
    Cue,
    Cues,
    Ending,
    Interrupted,
    RunningStep,
    StepContext,
    calibration_of,
    wait,
)
from streamer.trials.edits import edit
from streamer.trials.feedback import grids_in_use, read_feedback
from streamer.trials.follower import CueFollower
from streamer.trials.force import ForceMeter
from streamer.trials.force_watch import PolarityWatch, ZeroWatch
from streamer.trials.judge import judged
from streamer.trials.protocol import Entry, anchor_of
from streamer.trials.ratings import ask_after, ask_if_due
from streamer.trials.record import StepStart, StoredStep
from streamer.trials.screen import trial_message
from streamer.trials.settings import ForceSettings, TrialSettings
from streamer.trials.steps import CUES, TAIL_S, lacks, plan_of
from streamer.trials.stimulation import awaits_stimulus, see_stimulus, stimulate_if_due

IDLE = Cue("idle")
IDLE_TICKS = 4
"""Outside a step, one tick in so many is published."""
LONGEST_TAIL_S = 30.0
"""After task failure a step goes on while the participant is still pushing, for this long at most."""


class TrialRunner:
    """Runs one step at a time, by the sample clock. Not safe from several threads at once."""

    def __init__(
        self,
        info: StreamInfo,
        settings: TrialSettings,
        force: ForceSettings,
        units: UnitsSettings | None = None,
        rig: str = "rig",
        ied_mm: Mapping[str, float] | None = None,
        now: Callable[[], datetime] = lambda: datetime.fromtimestamp(0, UTC),
    ) -> None:
        """`now` is the time of day, which only the visit needs."""
        meter = ForceMeter(info, force)
        amplitude = ForceMeter(info, force, of_amplitude=True) if meter.channel else meter
        self._ticker = Ticker(info.rate_hz, meter.channel)
        with_units = units is not None and not units.span_s
        self.agenda = Agenda(settings, (meter, amplitude), with_units, rig, ied_mm or {}, now)
        self.context = StepContext(settings, meter, amplitude, self._ticker.tick_s, self.agenda.keep)
        self.context.units_settings, self.context.amplitude_ranges = units, self.agenda.amplitude_ranges
        self._fatigue, self._electrodes, self._target = FatigueWatch(), ElectrodeWatch(), TargetWatch()
        self._polarity: PolarityWatch | None = None
        self._zero = ZeroWatch(self.context)
        self._follower, self._steer = CueFollower(), Steer(None)
        self._unseen: deque[Message] = deque()
        self._ticks = 0
        self.in_step = False
        self._last_begun: StoredStep | None = None
        """In this run of the service, so that its times are those of the signal."""
        self._cues: Cues[None] | None = None
        self.cue = IDLE
        self.may_start_itself = False
        """Whether an `auto` entry may. It never does after a Stop, or when nobody can be expecting it."""
        self._zone_rows: defaultdict[str, Counter[float]] = defaultdict(Counter)
        """For each grid, how often the innervation zone was seen at each row during this step."""

    @property
    def settings(self) -> TrialSettings:
        return self.agenda.settings

    def feed(self, item: Item, messages: Sequence[Message]) -> list[Message | Request]:
        """Take an item of the stream, with the messages that the analysis made of it."""
        self._unseen.extend(messages)
        if isinstance(item, Block):
            self._feed_ticks(self._ticker.feed(item), report=True)
        return self._flush()

    def feed_skipped(self, index: int, force: Samples) -> list[Message | Request]:
        """Take the force, as one column or none, of samples that the analysis had to pass over."""
        context = self.context
        while self._unseen:
            self._see(self._unseen.popleft())
        for last in list(context.estimates.values()):
            known = last.model_dump(include={"t_s", "grid", "lag_s", "iz_rows"})
            self._see(Estimate(**known, valid=False, reason="gap"))
        for grid, shown in context.maps.items():
            context.maps[grid] = Map(t_s=shown.t_s, grid=grid, rms_uv=shown.rms_uv, reason="gap")
        self._feed_ticks(self._ticker.feed_force(index, force), report=False)
        return self._flush()

    def finish(self) -> list[Message | Request]:
        """The stream has ended, and any step with it."""
        while self.in_step:
            with self._faults_end_the_step():
                self._advance(Interrupted("source_ended"))
                self._report()
        return self._flush()

    def recording_for(self, command: Command) -> StartRecording | None:
        """The recording to start before `command` is given. Raises InputError if it would be refused."""
        if not isinstance(command, Start):
            return None
        entry = self._entry_for(command)
        plan, settings = plan_of(entry), entry.settings
        label = entry.label if entry.label != entry.kind else ""
        parts = (settings.participant, settings.visit, settings.name, label, plan.file_name)
        metadata = {"participant": settings.participant, "trial": settings.name, "step": entry.step}
        metadata |= {key: name for key in ("visit", "condition", "group") if (name := getattr(settings, key))}
        duration_s = plan.duration_s and settings.countdown_s + plan.duration_s + TAIL_S
        wanted = command.record and entry.kind in CUES
        return StartRecording("_".join(filter(None, parts)), metadata, duration_s) if wanted else None

    def command(self, command: Command) -> list[Message | Request]:
        """Raises InputError, with a sentence for the operator, when this is not the moment for it."""
        context, interruption = self.context, None
        match command:
            case Start():
                entry = self._entry_for(command)
                if entry.kind in CUES:
                    self._cues = self._perform(entry, command)
                else:
                    ask_after(context, self.agenda, entry)
                    self.may_start_itself = True
            case Stop():
                interruption = self._stop(command)
            case SkipPause() if self.cue.phase == "recover":
                context.skip = True
            case SkipPause():
                raise InputError("Only the pause between two maximal efforts can be skipped.")
            case _:
                visit, coming = self.agenda.visit, self.agenda.outlook.entry
                edit(command, self.agenda, context, self.in_step, self.cue)
                if visit is not self.agenda.visit:
                    self.may_start_itself = (self.agenda.outlook.due_s or 0) > context.t_s
                elif (outlook := self.agenda.outlook).entry != coming:
                    # A click on Skip or Discard must not set off an effort at once.
                    self.may_start_itself &= (outlook.due_s or outlook.rest_until_s or 0) > context.t_s
        if not self.in_step:
            context.settings = self._idle_settings()
        with self._faults_end_the_step():
            # Resuming a step at any other time than a tick would count the last tick twice.
            if interruption or not self.in_step or context.skip:
                self._advance(interruption)
            self._report()
        return self._flush()

    def _entry_for(self, start: Start) -> Entry:
        if self.in_step:
            raise InputError(f"The {self.context.running.start.step} step is still running. Stop it first.")
        entry = self.agenda.entry_for(start)
        if reason := lacks(self.context, self.agenda.visit, entry):
            raise InputError(reason)
        return entry

    def _stop(self, stop: Stop) -> Interrupted | None:
        present = self.context.running.start.step_id if self.in_step else REST
        if stop.step_id not in (None, present):
            raise InputError("That step is over already, so nothing was stopped.")
        self.may_start_itself = False
        if self.in_step:
            # A second Stop, as from another tab, must not cut off the end of the recording.
            return None if stop.step_id and self.cue.phase == "relax" else Interrupted("operator")
        if step := self.agenda.outlook.resting_after:
            step.rest_ended = True
            self.agenda.update()
        return None

    def _idle_settings(self) -> TrialSettings:
        """Between steps, the participant sees the feedback of the coming task."""
        settings, entry = self.settings, self.agenda.outlook.entry
        if settings.steps:
            return entry.settings if entry else settings
        return self.agenda.entry("hold").settings

    def _perform(self, entry: Entry, command: Start) -> Cues[None]:
        """A step and its tail."""
        context, agenda = self.context, self.agenda
        context.settings, self.in_step, self.may_start_itself = entry.settings, True, False
        self._zone_rows.clear()
        context.force_limit = None
        context.stimuli = []
        try:
            self._announce(entry, command)
            self._polarity = PolarityWatch(context) if entry.task else None
            ending = yield from judged(context, CUES[entry.kind], self._also_measured)
            if agenda.visit.steps[-1].has_result:
                self.may_start_itself = ending.reason in ("done", "time", "failure")
                ask_after(context, agenda, entry)
            with suppress(Interrupted):
                yield from self._tail(ending)
        finally:
            self.in_step, self._polarity, context.skip = False, None, False
            if command.record:
                context.out.append(StopRecording())
            agenda.update()
            context.settings = self._idle_settings()

    def _announce(self, entry: Entry, command: Start) -> None:
        """The event holds all that a report needs to know of the protocol."""
        context, agenda, plan = self.context, self.agenda, plan_of(entry)
        context.meter.mvc = entry.settings.mvc or context.meter.mvc
        anchor = anchor_of(entry, agenda.visit)
        data: dict[str, JsonValue] = {
            "step": entry.step,
            "step_id": agenda.new_id(context.t_s),
            "label": entry.label,
            "task": entry.task,
            "after_fatigue": entry.kind == "mvc_after",
            "recorded": command.record,
            "entry": entry.key,
            "override": command.override,
            "after": entry.after,
            "after_id": anchor.start.step_id if anchor else None,
            "after_s": agenda.ended_s(anchor),
            "at_s": entry.at_s,
            "rest_s": entry.rest_s,
            "feedback_grids": dict(grids_in_use(context)),
            "protocol": entry.settings.model_dump(mode="json"),
            "force": calibration_of(context.meter),
        }
        context.running = RunningStep(StepStart.model_validate(data), plan.efforts)
        context.emit("trial_start", f"{plan.title} started.", **data)
        self._last_begun = context.stored

    def _also_measured(self) -> dict[str, JsonValue]:
        rows: JsonValue = {grid: statistics.median(seen.elements()) for grid, seen in self._zone_rows.items()}
        return {"iz_rows": rows, "amplitude": calibration_of(self.context.amplitude)}

    def _tail(self, ending: Ending) -> Cues[None]:
        context = self.context
        give_up_s = context.t_s + LONGEST_TAIL_S
        yield from wait(context, "relax", TAIL_S)
        while ending.reason in ("done", "time", "failure") and awaits_stimulus(context):
            yield from wait(context, "relax", context.tick_s)
        context.running.stimuli_due_s = []
        while ending.reason == "failure" and context.t_s < give_up_s:
            feedback = read_feedback(context)
            if feedback.value is None or (feedback.is_effort and feedback.value <= feedback.target / 2):
                return
            yield from wait(context, "relax", TAIL_S)

    def _between_steps(self) -> Cue:
        context, outlook = self.context, self.agenda.outlook
        until_s = outlook.rest_until_s if outlook.due_s is None else outlook.due_s
        if until_s is not None and context.t_s < until_s:
            return Cue("rest", self.cue.since_s if self.cue.phase == "rest" else context.t_s, until_s)
        if self.may_start_itself and outlook.entry and outlook.entry.auto:
            self.may_start_itself, steps = False, self.agenda.visit.steps
            context.out.append(Start(entry=outlook.entry.key, record=not steps or steps[-1].start.recorded))
        return IDLE

    @contextmanager
    def _faults_end_the_step(self) -> Iterator[None]:
        """An exception must neither block later steps nor lose what this one has measured."""
        try:
            yield
        except Exception as error:
            self._end_step_for(error)

    def _end_step_for(self, error: Exception) -> None:
        self.context.out.append(ReportError(error))
        with suppress(Exception):
            self._advance(Interrupted("error"))

    def _see(self, message: Message) -> None:
        context = self.context
        if isinstance(message, Estimate):
            context.estimates[message.grid] = message
            if context.settings.feedback != "force":
                context.recent[message.grid].append(message)
            if context.estimate is None or message.grid == context.estimate.grid:
                context.estimate = message
            if message.reason == "rest":
                context.contracting.discard(message.grid)
            if message.valid and message.iz_row is not None and self.cue.phase in ("push", "hold", "work"):
                self._zone_rows[message.grid][round(message.iz_row, 2)] += 1
            context.out += self._fatigue.see(message, context.settings.cv_drop_pct)
        elif isinstance(message, Quality):
            context.out += self._electrodes.see(message)
        elif isinstance(message, Map):
            context.maps[message.grid] = message
        elif isinstance(message, Units):
            context.units[message.grid] = message
        elif isinstance(message, Event) and message.event == "units_calibrated":
            context.calibrations[message.grid or ""] = message
        elif isinstance(message, Event) and (limit := ForceLimit.named_by(message)):
            context.force_limit = limit
        elif isinstance(message, Event) and message.event == "stimulus":
            if self.agenda.visit.steps and self.agenda.visit.steps[-1] is self._last_begun:
                see_stimulus(context, message)
        elif isinstance(message, Event) and message.event == "contraction_start":
            context.contracting.add(message.grid or "")
            self._fatigue.new_contraction(message.grid)
        elif isinstance(message, Event) and message.event == "contraction_end":
            context.contracting.discard(message.grid or "")
            if self.in_step and context.running.start.task == "intermittent":
                context.out += context.running.series.see(message, context.settings.cv_drop_pct)

    def _feed_ticks(self, ticks: Iterable[tuple[float, float | None]], report: bool) -> None:
        for t_s, reading in ticks:
            try:  # at every tick, `_faults_end_the_step` would cost as much as the tick
                self._tick(t_s, reading)
                self._ticks += 1
                if report and (self.in_step or self._ticks % IDLE_TICKS == 0):
                    self._report()
            except Exception as error:
                self._end_step_for(error)

    def _tick(self, t_s: float, reading: float | None) -> None:
        context = self.context
        while self._unseen and self._unseen[0].t_s <= t_s:
            self._see(self._unseen.popleft())
        context.tick(t_s, reading)
        if context.elapsed_s > BREAK_S and not self.in_step:
            self.agenda.set_clock(t_s)
        self._zero.see(self.cue)
        if self._polarity:
            self._polarity.see(self.cue)
        # A task goes on, since it cannot be repeated.
        spoilt = context.hole_s > BREAK_S and self.cue.phase in ("baseline", "push") and not self._polarity
        self._advance(Interrupted("no_signal") if spoilt else None)
        if self.in_step and context.running.stimuli_due_s:
            stimulate_if_due(context)
        if self.in_step and context.settings.ratings:
            ask_if_due(context, self.agenda)

    def _advance(self, interruption: Interrupted | None = None) -> None:
        cues, before = self._cues, self.cue
        self._cues = None
        try:
            if cues:
                with suppress(StopIteration):
                    self.cue = cues.throw(interruption) if interruption else next(cues)
                    self._cues = cues
        finally:
            if self._cues is None:
                self.cue = self._between_steps()
        if (phase := self.cue.phase) != before.phase:
            self.context.emit("trial_phase", f"Phase: {phase.replace('_', ' ')}.", phase=phase)

    def _report(self) -> None:
        context, agenda = self.context, self.agenda
        trial = trial_message(context, self.cue, self.in_step)
        problems = {
            "negative": self._polarity and self._polarity.is_negative,
            "clipped": context.force_limit
            and (self.in_step or context.force_limit.holds(context.meter.reading() or 0)),
            "mvc_clipped": agenda.mvc_is_clipped and not self.in_step,
            "drifted": self._zero.has_drifted,
        }
        trial.force_problems += [word for word, is_there in problems.items() if is_there]
        if not self.in_step and agenda.settings.steps and agenda.visit.steps and agenda.outlook.entry:
            due_s, trial.next_label = agenda.outlook.due_s, agenda.outlook.entry.label
            trial.next_in_s = None if due_s is None else due_s - context.t_s
        context.out += [*self._target.see(trial), trial]
        if (steer := self._follower.see(trial)) != self._steer:
            self._steer = steer
            context.out.append(steer)

    def _flush(self) -> list[Message | Request]:
        out, self.context.out = self.context.out, []
        return out

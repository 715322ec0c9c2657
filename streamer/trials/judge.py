"""A step's verdict. `judged` is resumed at each tick, live and again over a file's recorded force."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from pydantic import JsonValue, ValidationError

from streamer.messages import Event
from streamer.spans import Interval
from streamer.trials.commands import ReportError
from streamer.trials.context import (
    INTERRUPTIONS,
    Cues,
    Ending,
    Extremes,
    Interrupted,
    RunningStep,
    StepContext,
    calibration_of,
)
from streamer.trials.force import ForceMeter
from streamer.trials.protocol import own_settings
from streamer.trials.record import MeterState, StoredStep
from streamer.trials.settings import StepSettings, TrialSettings
from streamer.trials.tasks import TASKS


def judged(
    context: StepContext,
    cues: Callable[[StepContext], Cues[Ending]],
    also: Callable[[], dict[str, JsonValue]] = dict,
) -> Cues[Ending]:
    """A step from its first cue to its `trial_end`, whatever ends it. `also` gives more for that to say."""
    running = context.running
    try:
        ending = yield from cues(context)
    except Interrupted as interruption:
        ending = interruption.ending
    except Exception as error:
        context.out.append(ReportError(error))
        ending = Interrupted("error").ending
    context.emit(
        "trial_end",
        f"{ending.text}{running.summary}.".removeprefix(". "),
        **running.identity,
        after_fatigue=running.start.after_fatigue,
        reason=ending.reason,
        force=calibration_of(context.meter),
        **also(),
        **running.results,
    )
    return ending


def judge_again(
    told: StoredStep,
    meter: ForceMeter,
    tick_s: float,
    ticks: Iterable[tuple[float, float | None]],
    stimuli: Sequence[Interval] = (),
) -> StoredStep:
    """The step as its recorded force has it, or `told` itself if it is no task that force decides.

    `meter` is an unused one of the step's channel, and `ticks` may begin before the step does.
    """
    start, settings = told.start, _settings_of(told)
    if start.step == "mvc" and meter.channel:
        return _without_twitches(told, meter, ticks, stimuli)
    if not (settings and settings.feedback == "force" and meter.channel and told.started_s is not None):
        return told
    step = told.model_copy(update={"efforts": [], "first_effort_s": None})

    def keep(event: Event) -> StoredStep:
        step.see(event)
        return step

    context = StepContext(settings, meter, meter, tick_s, keep, t_s=told.started_s, stimuli=list(stimuli))
    context.running = RunningStep(start)
    meter.restore(MeterState(**start.force.model_dump()))
    was_interrupted = told.end.reason in INTERRUPTIONS
    cues = judged(context, TASKS[settings.task], lambda: {"iz_rows": dict(told.end.iz_rows)})
    with suppress(StopIteration):
        for t_s, reading in ticks:
            if t_s <= told.started_s:
                meter.add(reading)
                continue
            if context.t_s == told.started_s:
                meter.scale = start.force.scale if told.turned_s is None else -start.force.scale
                next(cues)
            if was_interrupted and told.ended_s is not None and t_s > told.ended_s:
                break
            context.tick(t_s, reading)
            if told.turned_s is not None and t_s >= told.turned_s:
                meter.scale = start.force.scale
            next(cues)
        if context.t_s == told.started_s:
            return told
        cues.throw(Interrupted(told.end.reason if was_interrupted else "unfinished"))
    if any(isinstance(each, ReportError) for each in context.out):
        return told
    for effort, as_told in zip(step.efforts, told.efforts, strict=False):
        effort.discarded = as_told.discarded
    step.ended_s = told.ended_s or step.ended_s
    return step


def _without_twitches(
    told: StoredStep,
    meter: ForceMeter,
    ticks: Iterable[tuple[float, float | None]],
    stimuli: Sequence[Interval],
) -> StoredStep:
    """An earlier release, or an analysis that had to skip, counted them into the peaks of an MVC step."""
    step = told.model_copy(deep=True)
    stimulated = [
        e for e in step.efforts if any(e.start_s < end_s and at_s < e.end_s for at_s, end_s in stimuli)
    ]
    if not stimulated:
        return told
    meter.restore(MeterState(**told.force.model_dump()))
    extremes = [Extremes(meter, stimuli) for _ in stimulated]
    for t_s, reading in ticks:
        meter.add(reading)
        for effort, own in zip(stimulated, extremes, strict=True):
            if effort.start_s < t_s <= effort.end_s:
                own.sample(t_s)
    for effort, own in zip(stimulated, extremes, strict=True):
        meter.scale = effort.scale or told.force.scale
        if effort.counts is None:
            effort.counts = effort.complete or effort.peak in told.end.peaks
        effort.peak = own.peak()
    return step


def _settings_of(step: StoredStep) -> TrialSettings | None:
    """None for any step but a task that this release knows."""
    stored = step.start.protocol.model_dump(include=set(StepSettings.model_fields), exclude_unset=True)
    with suppress(ValidationError):
        if step.start.task in TASKS:
            settings = TrialSettings.model_validate(stored | {"task": step.start.task})
            return own_settings(settings.task, settings)
    return None

"""The table of steps: what each kind does, how long it takes, what it needs, and how it is put in words.

A new kind is one generator, and an entry here, in `record.TITLES` and in `protocol.keys_in_use`.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple

from streamer.trials import calibration, motor_units
from streamer.trials.context import Cues, Ending, StepContext
from streamer.trials.feedback import read_feedback
from streamer.trials.feedback_kinds import KINDS, SHARES, band_of, subject_of, with_unit
from streamer.trials.force import SHARE
from streamer.trials.protocol import ALL_OUT_S, LEVEL_S, RAMP_S, Entry, anchor_of, entries_of
from streamer.trials.settings import TrialSettings
from streamer.trials.stimulation import WARNING_S
from streamer.trials.tasks import STAIR_S, TASKS
from streamer.trials.visit import Visit

TAIL_S = 2.0
"""A step goes on for this long after its end, so that its recording holds the relaxation."""
CUES: dict[str, Callable[[StepContext], Cues[Ending]]] = {
    "baseline": calibration.baseline,
    "mvc": calibration.mvc,
    "mvc_after": calibration.mvc,
    "units": motor_units.find_units,
    **TASKS,
}


class StepPlan(NamedTuple):
    title: str
    """For the event that announces it."""
    text: str
    """What the participant will be asked to do."""
    file_name: str
    duration_s: float | None
    """After the first countdown; None when it is open."""
    efforts: int | None = None


def aim_of(settings: TrialSettings) -> str:
    target, unit = band_of(settings)[0], KINDS[settings.feedback].unit
    aim = "a target yet to be given" if target is None else with_unit(f"{target:g}", unit)
    is_plain = settings.feedback in (*SHARES, "cv", "unit_rate")
    return aim if is_plain else f"{aim} ({subject_of(settings)})"


def plan_of(entry: Entry) -> StepPlan:
    settings, kind, aim = entry.settings, entry.kind, aim_of(entry.settings)
    target = f"{settings.target_pct:g}" if settings.feedback in SHARES else f"_{settings.feedback}"
    if kind == "baseline":
        seconds = settings.baseline_s
        return StepPlan("Baseline", f"{seconds:g} s at rest zero the force.", kind, seconds)
    if kind in ("mvc", "mvc_after"):
        return _mvc(kind, settings)
    if kind == "units":
        return StepPlan(
            f"Calibration of motor units at {aim}", f"{settings.units_s:g} s at {aim}.", kind, None
        )
    if kind == "rating":
        scales = (f"{each.name}, {each.scale[0]:g} to {each.scale[1]:g}" for each in settings.ratings)
        return StepPlan("Rating", f"Ask for {'; '.join(scales)}.", kind, 0)
    if kind == "hold":
        text = f"{aim} for {settings.hold_s:g} s." if settings.hold_s else f"{aim} until task failure."
        if settings.feedback in SHARES and settings.target_pct > 90:
            text += " This fails within seconds; All-out does not."
        return StepPlan(
            f"Hold at {aim}", text, f"hold{target}", settings.hold_s and settings.hold_s + 2 * settings.ramp_s
        )
    if kind == "all_out":
        seconds = settings.hold_s or ALL_OUT_S
        return StepPlan(
            f"All-out effort of {seconds:g} s", f"As hard as possible for {seconds:g} s.", kind, seconds
        )
    if kind == "ramp":
        ramp_s = settings.ramp_s or RAMP_S
        text = f"Up to {aim} in {ramp_s:g} s, and down again."
        return StepPlan(f"Ramp to {aim}", text, f"ramp{target}", 2 * ramp_s + (settings.hold_s or 0))
    if kind == "staircase":
        level_s, count = settings.hold_s or LEVEL_S, len(settings.levels_pct)
        text = f"{level_s:g} s each at {', '.join(f'{pct:g}' for pct in settings.levels_pct)} {SHARE}."
        return StepPlan("Staircase", text, kind, count * (level_s + (settings.ramp_s or STAIR_S)), count)
    return _intermittent(settings, aim, target)


def _mvc(kind: str, settings: TrialSettings) -> StepPlan:
    efforts = settings.efforts if kind == "mvc" else settings.efforts_after
    seconds = efforts * settings.effort_s + (efforts - 1) * max(settings.effort_rest_s, settings.countdown_s)
    text = f"{efforts} cued effort{'s' * (efforts > 1)}"
    if kind == "mvc":
        return StepPlan("MVC", f"{text} of {settings.effort_s:g} s.", kind, seconds, efforts)
    return StepPlan("MVC after fatigue", f"{text}, against the first MVC.", kind, seconds, efforts)


def _intermittent(settings: TrialSettings, aim: str, target: str) -> StepPlan:
    repeats = settings.repeats
    seconds = repeats and repeats * (settings.work_s + settings.pause_s)
    count = f"{repeats} time{'s' * (repeats > 1)}" if repeats else None
    if settings.maximal:
        text = f"Maximal, {count or f'until peaks are below {settings.target_pct:g} %'}."
        return StepPlan("Intermittent maximal efforts", text, "intermittent_max", seconds, repeats)
    text = f"{aim}, {count or 'until task failure'}."
    return StepPlan(f"Intermittent efforts at {aim}", text, f"intermittent{target}", seconds, repeats)


def lacks(context: StepContext, visit: Visit, entry: Entry) -> str | None:
    """Why it cannot start now, as a sentence for the operator."""
    settings, kind = entry.settings, entry.kind
    if entry.after_key and anchor_of(entry, visit) is None:
        return f"Its time is counted from the step {entry.after}, which has not been done."
    if kind in ("baseline", "rating"):
        return None
    context = copy(context)
    context.settings, context.meter = settings, copy(context.meter)
    context.meter.mvc = settings.mvc or context.meter.mvc
    if kind == "units" and (reason := motor_units.why_not(context)):
        return reason
    if context.meter.zero is None:
        return "Take the baseline first: it zeroes the force."
    if kind == "mvc_after" and anchor_of(entry, visit) is None:
        return "No fatiguing task has been done yet."
    if kind == "mvc_after" and context.meter.mvc is None:
        return "There is no first MVC to compare it with."
    if kind == "units" or (entry.task and not settings.is_maximal):
        return read_feedback(context).lacks
    if kind == "intermittent" and settings.repeats is None and context.meter.mvc is None:
        return "Measure the MVC first, or type it in: failure is judged against it."
    return None


def clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def when(entry: Entry) -> str:
    """Empty for one that is simply started by the operator after the one before."""
    time = f"{clock(entry.at_s)} after {entry.after}" if entry.is_timed and entry.at_s is not None else ""
    return ", ".join(filter(None, [time, "starts by itself" * entry.auto]))


def _tail_s(entry: Entry) -> float:
    twitches_s = entry.settings.stimulate_after_s if entry.task or entry.step == "mvc" else ()
    return 0 if entry.kind == "rating" else max([TAIL_S, *(each + WARNING_S for each in twitches_s)])


class TimetableLine(NamedTuple):
    text: str
    is_late: bool


def timetable(settings: TrialSettings) -> Iterator[TimetableLine]:
    """A line for each entry, with a warning where the round before leaves it too little time."""
    ready_s = 0.0
    """The earliest that the next effort can begin, from the end of the step that it is counted from."""
    anchor = None
    for number, entry in enumerate(entries_of(settings), 1):
        plan = plan_of(entry)
        if entry.after_key != anchor:
            anchor, ready_s = entry.after_key, TAIL_S
        ready_s += entry.settings.countdown_s * (entry.kind != "rating")
        line = f"{number:3}. {entry.title}{f' [{when(entry)}]' if when(entry) else ''}: {plan.text}"
        line += f" Then {clock(entry.rest_s)} of rest." if entry.rest_s else ""
        at_s = (entry.at_s or 0) if entry.is_timed else ready_s
        if is_late := ready_s > at_s:
            line += f" It cannot begin before {clock(ready_s)}, and will be late."
        ready_s = max(ready_s, at_s)
        ready_s += (plan.duration_s or 0) + _tail_s(entry)
        yield TimetableLine(line, is_late)

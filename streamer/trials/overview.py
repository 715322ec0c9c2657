"""The protocol and the visit as the operator's page draws them, and what it must ask before a command."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streamer.trials.agenda import Agenda
from streamer.trials.commands import ChooseProtocol, Command, Configure, NewVisit, Start
from streamer.trials.draft import settings_with
from streamer.trials.edits import is_another_person
from streamer.trials.feedback import describe_feedback
from streamer.trials.feedback_kinds import KINDS, SHARES
from streamer.trials.protocol import (
    ALL_OUT_S,
    LEVEL_S,
    Entry,
    attempts_at,
    entries_of,
    is_done,
    keys_in_use,
    next_entry,
    result_of,
)
from streamer.trials.record import TITLES
from streamer.trials.runner import TrialRunner
from streamer.trials.settings import TrialSettings
from streamer.trials.steps import clock, lacks, plan_of, when
from streamer.trials.strength import after_fatigue, counted, reference_mvc
from streamer.trials.visit import Rating, Visit, VisitStep

Json = dict[str, Any]

MOST_NOTES = 200
MOST_EFFORTS = 100
EARLY_S = 10.0
"""A step that is started so long before its set time was probably started by mistake."""
TASK_BUTTONS = {"hold": "Hold", "all_out": "All-out", "intermittent": "Intermittent"}
PRESETS: dict[str, dict[str, Json]] = {
    "hold": {
        "40 %": {"target_pct": 40, "ramp_s": 0, "hold_s": None},
        "80 %": {"target_pct": 80, "ramp_s": 0, "hold_s": None},
        "Trapezoid": {"ramp_s": 5, "hold_s": 20},
    },
    "all_out": {"10 s": {"hold_s": 10}, "30 s": {"hold_s": 30}, "60 s": {"hold_s": 60}},
    "intermittent": {"At the target": {"maximal": False}, "Maximal": {"maximal": True}},
}


class Answer(NamedTuple):
    """The command is sent again, with `body` added to its own, and perhaps by another route."""

    label: str
    body: Json | None = None
    route: str | None = None


class Question(NamedTuple):
    title: str
    text: str
    answers: Sequence[Answer]


def question_before(command: Command, runner: TrialRunner) -> Question | None:
    agenda, visit, force = runner.agenda, runner.agenda.visit, runner.agenda.visit.force
    if runner.in_step:
        return None
    mvc = _amount(force.mvc or 0, force.unit)
    match command:
        case NewVisit():
            text = "This one stays on disk. The new one starts without zero, MVC or exclusions."
            return Question("Start a new visit?", text, [Answer("Start a new visit")])
        case Configure(new, False) if is_another_person(visit, new.participant) and not visit.is_empty:
            title = (
                f"Is this still “{visit.participant}”?" if visit.participant else "Is this the same person?"
            )
            text = (
                "Correcting the name keeps this visit. "
                "A new participant starts without zero, MVC or exclusions."
            )
            return Question(
                title, text, [Answer("Correct the name", route="visit/rename"), Answer("New participant")]
            )
        case Configure(new) if new.mvc is not None and force.peaks:
            text = (
                f"The MVC was measured as {mvc}. "
                "Targets would be shares of the typed one, until you empty its field."
            )
            return Question("Use the typed MVC?", text, [Answer("Use the typed one")])
        case ChooseProtocol(draft) if visit.is_under_way:
            new = settings_with(draft, agenda.settings)
            coming = next_entry(entries_of(new), visit, in_order=bool(new.steps))
            text = "All that has been measured stays. "
            text += (
                f"The next step would be {coming.title}: {plan_of(coming).text}"
                if coming
                else "No step would be left."
            )
            return Question("Change the protocol in the middle of this visit?", text, [Answer("Change it")])
        case Start(override=False) if (
            agenda.entry_for(command).kind == "mvc" and visit.last_task and force.mvc
        ):
            text = (
                f"A task has been done since the MVC of {mvc}. "
                "A new one would replace it, and change every later target."
            )
            return Question("Replace the first MVC?", text, [Answer("Replace it", {"override": True})])
        case Start() if agenda.settings.steps:
            return _question_of_order(agenda.entry_for(command), agenda, runner.context.t_s)
    return None


def _question_of_order(entry: Entry, agenda: Agenda, t_s: float) -> Question | None:
    """The buttons of the steps lie close together, and the protocol goes on from whichever is pressed."""
    entries, coming, due_s = agenda.entries, agenda.outlook.entry, agenda.outlook.due_s
    if entry == coming and due_s is not None and due_s - t_s > EARLY_S:
        text = f"It is not due for another {clock(due_s - t_s)}. Its true time will be recorded."
        return Question("Start this step early?", text, [Answer("Start it now")])
    if coming and entry in entries[entries.index(coming) + 1 :]:
        text = f"The next step is {coming.title}. All before {entry.title} would be passed over."
        return Question("Start this step out of turn?", text, [Answer("Start it now")])
    if is_done(entry, agenda.visit) and any(each.after_key == entry.key for each in entries):
        text = "The steps that are timed from it would begin anew, and count from the end of the repeat."
        return Question(f"Repeat {entry.title}?", text, [Answer("Repeat it")])
    return None


def _amount(force: float, unit: str = "", scale: float | None = None) -> str:
    """About three significant digits."""
    digits = min(4, max(0, 2 - math.floor(math.log10(abs(scale or force) or 1))))
    return f"{force:.{digits}f} {unit.replace('uV', 'µV')}".strip()


def _listed(peaks: Sequence[float]) -> str:
    return f"Efforts: {', '.join(_amount(peak, scale=max(peaks)) for peak in peaks)}. " if peaks else ""


def describe_present(runner: TrialRunner) -> Json:
    visit, agenda = runner.agenda.visit, runner.agenda
    running = visit.steps[-1] if runner.in_step and visit.steps else None
    resumed = visit.resumed[-1] if visit.resumed else None
    coming = agenda.outlook.entry
    auto = coming is not None and coming.auto and runner.may_start_itself
    return {
        "participant": visit.participant,
        "visit": visit.visit,
        "started": visit.started.isoformat(),
        "resumed": resumed.isoformat() if resumed else None,
        "peaks": list(visit.force.peaks),
        "fatigued": visit.last_task is not None,
        "rows": list(_rows(runner, running)),
        "next": coming
        and {
            "key": coming.key,
            "title": coming.title,
            "auto": auto,
            "lacks": lacks(runner.context, visit, coming),
        },
        "stop_label": "End the rest" if agenda.outlook.resting_after else "Do not start" if auto else None,
        "task_form": None if agenda.settings.steps else _task_form(agenda.settings, agenda.entry("hold")),
        "shown": runner.context.settings.model_dump(
            include={"show_gauge", "cv_drop_pct", "feedback", "motor_unit"}
        )
        | describe_feedback(runner.context),
        "steps": [_describe_step(step, visit, step is running) for step in visit.steps],
        "notes": [
            note.model_dump(mode="json") | {"earlier": bool(resumed and note.written < resumed)}
            for note in visit.notes[-MOST_NOTES:]
        ],
        "ratings": [_describe_rating(rating, visit) for rating in visit.ratings[-MOST_NOTES:]],
        "recordings": list(visit.recordings),
    }


def _rows(runner: TrialRunner, running: VisitStep | None) -> Iterator[Json]:
    visit, number = runner.agenda.visit, 0
    for entry in runner.agenda.entries:
        number += entry.key != "units"
        is_running = running is not None and running.start.entry == entry.key
        last, result = next(attempts_at(entry, visit), None), result_of(entry, visit)
        is_refused = not is_running and last is not None and _was_refused(last)
        reason = lacks(runner.context, visit, entry)
        done = not is_running and is_done(entry, visit)
        if entry.kind == "units":
            done &= any(report.units for report in runner.context.units.values())
        text = _result_text(entry, result, visit) if done else plan_of(entry).text
        if is_running and running:
            text = _listed([effort.peak or 0 for effort in counted(running)]) or text
        elif is_refused and last:
            text = f"{last.end.text} {text}"
        elif not done and entry.rest_s and entry.key != "hold":
            text += f" Then {clock(entry.rest_s)} of rest."
        yield {
            "key": entry.key,
            "number": "+" if entry.key == "units" else str(number),
            "title": "Maximal force (MVC)" if entry.title == "MVC" else entry.title,
            "action": _action(entry),
            "when": when(entry),
            "text": text,
            "lacks": reason,
            "running": is_running,
            "done": done,
            "refused": is_refused,
            "skipped": entry.key in visit.skipped and not (done or is_running),
            "may_insist": is_refused and last is not None and last.end.reason == "not_at_rest",
            "unanswered": sum(rating.value is None for rating in _ratings_of(entry, result, visit)),
            "may_discard": entry.step == "mvc" and last is not None and bool(last.efforts),
            "recording": result.recording
            if result and done and (entry.task or entry.kind == "mvc_after")
            else None,
        }


def _ratings_of(entry: Entry, result: VisitStep | None, visit: Visit) -> list[Rating]:
    if entry.kind == "rating":
        return [rating for rating in visit.ratings if rating.entry == entry.key]
    return [
        each for each in visit.ratings if result and each.step_id == result.start.step_id and not each.entry
    ]


def _action(entry: Entry) -> str:
    usual = {"mvc": "Start MVC", "units": "Find motor units", "after": "Start the MVC after fatigue"}
    title = entry.title.lower() if entry.key in ("baseline", "hold") else entry.title
    return usual.get(entry.key, f"Start {title}")


def _was_refused(step: VisitStep) -> bool:
    """Unlike a step that was merely stopped before it had a result."""
    return not (step.has_result or step.discarded) and step.end.reason not in (
        "operator",
        "unfinished",
        "done",
    )


def _result_text(entry: Entry, step: VisitStep | None, visit: Visit) -> str:
    force = visit.force
    if entry.kind == "mvc" and force.mvc:
        return (
            f"{_listed(force.peaks)}MVC {_amount(force.mvc, force.unit)}{', as typed' * (not force.peaks)}."
        )
    if step is None:
        answered = (each for each in _ratings_of(entry, step, visit) if each.value is not None)
        return " ".join(f"{each.name}: {each.value:g}." for each in answered)
    text = step_text(step, visit).replace("MVC after fatigue is ", "")
    since_s = step.since_s(step.first_effort_s) if step.start.after and step.first_effort_s else None
    return text if since_s is None else f"At {clock(since_s)}: {text}"


def step_text(step: VisitStep, visit: Visit) -> str:
    """The result of a step that is over, as the discards stand now."""
    if step.discarded:
        return "Discarded."
    if step.start.step == "mvc" and step.efforts:
        place = next(n for n, each in enumerate(visit.steps) if each is step)
        mvc, unit = reference_mvc(visit.steps[: place + 1]), step.force.unit
        if after := after_fatigue(step, mvc):
            share = f", {after.pct_of_first:.0f} % of the first" if after.pct_of_first else ""
            return f"MVC after fatigue is {after.mvc:.4g} {unit}{share}."
        if counted(step) and mvc and mvc != step.end.mvc:
            return f"MVC is {mvc:.4g} {unit}."
        if not counted(step) and step.end.mvc:
            return "No MVC: its efforts were discarded."
    return "The service stopped during this step." if step.end.reason == "unfinished" else step.end.text


def _describe_step(step: VisitStep, visit: Visit, is_running: bool) -> Json:
    start, end = step.start, step.end
    is_running &= end.reason == "unfinished"
    text = "This step is running." if is_running else step_text(step, visit)
    scale = max((abs(effort.peak or 0) for effort in step.efforts), default=0)
    efforts = step.efforts[:MOST_EFFORTS] if start.step == "mvc" or len(step.efforts) > 1 else []
    return {
        **start.model_dump(include={"step", "step_id", "label", "task", "after_fatigue"}),
        "title": start.title,
        "name": start.protocol.name,
        "started": step.started.isoformat(),
        "recording": step.recording,
        "reason": end.reason,
        "running": is_running,
        "discarded": step.discarded,
        "text": text,
        "peaks": [effort.peak for effort in step.efforts] if start.step == "mvc" else [],
        "efforts": len(step.efforts),
        "each_effort": [
            {
                "effort": effort.effort,
                "text": "no force" if effort.peak is None else _amount(effort.peak, step.force.unit, scale),
                "discarded": effort.discarded,
            }
            for effort in efforts
        ],
        "mvc": end.mvc,
        "held_s": end.held_s,
        "iz_mm": dict(step.iz_mm),
    }


def _describe_rating(rating: Rating, visit: Visit) -> Json:
    """A question is open until it is answered, or asked again."""
    newest = next(each for each in reversed(visit.ratings) if each.name == rating.name)
    is_recent = not visit.steps or rating.asked >= visit.steps[-1].started
    return rating.model_dump(mode="json") | {"open": rating.value is None and rating is newest and is_recent}


def _task_form(settings: TrialSettings, entry: Entry) -> Json:
    """The quick way to set the one task of the usual protocol."""
    task, keys = settings.task, keys_in_use(entry.kind, entry.settings)
    presets = {} if task == "hold" and settings.feedback not in SHARES else PRESETS.get(task, {})
    without_length = {"hold": "to failure", "all_out": f"{ALL_OUT_S:g}", "staircase": f"{LEVEL_S:g}"}
    buttons = TASK_BUTTONS | {task: TASK_BUTTONS.get(task, TITLES[task])}
    return {
        "tasks": [{"task": key, "label": label, "pressed": key == task} for key, label in buttons.items()],
        "presets": [
            {"label": label, "values": values, "pressed": _matches(values, settings)}
            for label, values in presets.items()
        ],
        "keys": keys,
        "feedbacks": {name: kind.title for name, kind in KINDS.items()},
        "unit": KINDS[settings.feedback].unit,
        "length_title": "Length s" if task == "all_out" else "Hold s",
        "without_length": without_length.get(task, "0"),
    }


def _matches(values: Json, settings: TrialSettings) -> bool:
    if values.get("ramp_s"):
        return settings.ramp_s > 0
    if "target_pct" in values:
        return not settings.ramp_s and settings.target_pct == values["target_pct"]
    return all(getattr(settings, key) == value for key, value in values.items())


def describe_earlier(visit: Visit) -> Json:
    # A channel in % MVC has an MVC of 100 that nobody has measured.
    is_known = bool(visit.force.peaks) or visit.settings.get("mvc") is not None
    return {
        "participant": visit.participant,
        "visit": visit.visit,
        "started": visit.started.isoformat(),
        "updated": visit.updated.isoformat(),
        "steps": len(visit.steps),
        "notes": len(visit.notes),
        "mvc": visit.force.mvc if is_known else None,
        "unit": visit.force.unit,
        "iz_mm": dict(visit.iz_mm()),
    }

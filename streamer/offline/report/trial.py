"""The protocol's part of the report: each step's result, the force, and the rest of the visit."""

import math
from collections.abc import Iterator

import numpy as np

from streamer.offline.plot import Curve
from streamer.offline.report import figures
from streamer.offline.report.markup import Markup, figure, join, number, table, tag, tile
from streamer.offline.results import FileResults
from streamer.offline.results.grid import cued_spans
from streamer.spans import Interval
from streamer.trials.context import BREAK_S
from streamer.trials.feedback_kinds import SHARES, band_of, kind_of, subject_of
from streamer.trials.force import SHARE
from streamer.trials.record import StoredEffort, StoredStep
from streamer.trials.strength import after_fatigue, counted
from streamer.trials.visit import Visit, VisitStep

ENDINGS = {
    "failure": "task failure",
    "time": "the set time",
    "done": "the set count",
    "operator": "the operator",
    "error": "a fault in the program",
}
MOST_ROWS = 200


def _force_figure(results: FileResults, span: Interval) -> Markup:
    force = results.force
    if force is None:
        return Markup()
    alike = [
        step
        for step in results.steps
        if (step.start.task or step.start.after_fatigue)
        and step.force.channel
        and step.force.mvc == force.mvc
    ]
    force = force.as_share() if alike else force
    targets = [curve for step in alike for curve in _band(step)] if force.unit == SHARE else []
    caption = "Dashed: the band round the target, for as long as it was asked for." if targets else ""
    if force.zero == "rest":
        caption = "Counted from the reading between the contractions. To state the zero, give force.zero."
    elif force.zero is None:
        caption = (
            "Not zeroed, and so left out of the fatigue plot. Give force.zero in a config to include it."
        )
    return figure(figures.force_plot(force.t_s, force.values, force.unit, targets, span), caption, "force")


def _band(step: StoredStep) -> Iterator[Curve]:
    protocol = step.start.protocol
    if not step.start.task or step.start.is_maximal or protocol.feedback != "force":
        return
    spans = [span.whole for span in cued_spans(step)]
    t_s = np.array([(start_s, end_s, end_s) for start_s, end_s in spans]).ravel()
    for side in (-1, 1) if spans else ():
        level = protocol.target_pct + side * protocol.tolerance_pct
        yield Curve("", t_s, np.tile([level, level, np.nan], len(spans)), figures.GREEN, dashed=True)


def section(results: FileResults, span: Interval) -> Iterator[Markup]:
    steps, force_figure = results.steps, _force_figure(results, span)
    if steps or force_figure:
        title = steps[0].start.title if len(steps) == 1 else "Trial" if steps else "Force"
        outcomes = (step_result(step, results.trial.mvc(step)) for step in steps)
        yield tag("section", tag("h2", title), *outcomes, force_figure, *map(_efforts, steps))


def step_result(step: StoredStep, mvc: float | None) -> Markup:
    if step.discarded:
        return tag("p", f"{step.start.title} was discarded. {step.end.text}", class_="review")
    if step.end.held_s is not None:
        return tag("div", *_task_tiles(step, mvc), class_="tiles")
    if step.start.step == "mvc" and (tiles := list(_mvc_tiles(step, mvc))):
        return tag("div", *tiles, class_="tiles")
    if step.end.mvc is not None and any(effort.discarded for effort in step.efforts):
        return tag("p", f"{step.start.title}: no effort counts, since they were discarded.", class_="review")
    return tag("p", step.end.text)


def _task_tiles(step: StoredStep, mvc: float | None) -> Iterator[Markup]:
    protocol, force, end = step.start.protocol, step.force, step.end
    title = "Time held" if step.start.task == "hold" else "Length"
    ending = f"ended by {ENDINGS.get(end.reason, 'the end of the signal')}"
    if end.missing_s >= BREAK_S:
        ending += f"; the signal was missing for {end.missing_s:.1f} s"
    held = f"{end.held_s:.1f}"
    if end.failure_before_s is not None:
        held, ending = f"{end.failure_after_s:.1f} to {end.failure_before_s:.1f}", f"in a gap; {ending}"
    yield tile("Time to task failure" if end.reason == "failure" else title, held, "s", ending, "held")
    if end.efforts_done is not None and step.start.task != "staircase":
        timing = f"{protocol.work_s:g} s of work, {protocol.pause_s:g} s of pause"
        yield tile("Efforts completed", str(end.efforts_done), "", timing, "efforts")
    if end.first_force and end.last_force is not None:
        first, last = (
            ("Peak", "the last second") if step.start.task == "all_out" else ("First peak", "the last peak")
        )
        share = f"{100 * end.first_force / mvc:.0f} % MVC" if mvc else "highest mean over 250 ms"
        yield tile(first, f"{end.first_force:.4g}", force.unit, share, "peak")
        measure = "Force" if force.channel else "EMG amplitude"
        change = number(100 * (end.last_force / end.first_force - 1), "+.0f")
        yield tile(
            f"{measure} at the end", change, "%", f"{end.last_force:.4g} {force.unit} in {last}", "fall"
        )
    if step.start.task == "staircase":
        levels = ", ".join(f"{level:g}" for level in protocol.levels_pct)
        yield tile("Levels completed", str(end.efforts_done or 0), "", f"of {levels} {SHARE}", "efforts")
    elif not step.start.is_maximal:
        yield _target_tile(step)
    if mvc:
        yield _mvc_tile("Maximal voluntary contraction", mvc, step, "mvc")


def _target_tile(step: StoredStep) -> Markup:
    protocol = step.start.feedback_keys
    if protocol.feedback == "cv":
        band = f"± {protocol.tolerance_cv_m_s:g} m/s"
        return tile("Target velocity", f"{protocol.target_cv_m_s:g}", "m/s", band, "target")
    if protocol.feedback == "unit_rate":
        title, band = f"Target rate of unit {protocol.motor_unit}", f"± {protocol.tolerance_rate_hz:g} Hz"
        return tile(title, f"{protocol.target_rate_hz:g}", "Hz", band, "target")
    if protocol.feedback not in SHARES:
        kind, (target, tolerance) = kind_of(protocol), band_of(protocol)
        return tile(
            "Target", f"{target:g}", kind.unit, f"± {tolerance:g}, for {subject_of(protocol)}", "target"
        )
    title = "Target EMG amplitude" if protocol.feedback == "amplitude" else "Target"
    return tile(title, f"{protocol.target_pct:g}", SHARE, f"± {protocol.tolerance_pct:g} % MVC", "target")


def _mvc_tile(title: str, value: float, step: StoredStep, name: str) -> Markup:
    measure = "from the force channel" if step.force.channel else "EMG amplitude stood in for force"
    return tile(title, f"{value:.4g}", step.force.unit, measure, name)


def _mvc_tiles(step: StoredStep, mvc: float | None) -> Iterator[Markup]:
    if after := after_fatigue(step, mvc):
        when = f"{number(after.since_task_s, '.0f')} s after the task"
        yield tile("Against the first MVC", number(after.pct_of_first, ".0f"), "%", when, "of-first")
        yield _mvc_tile("MVC after fatigue", after.mvc, step, "mvc-after")
        yield from [_mvc_tile("First MVC", mvc, step, "mvc")] if mvc else []
    elif mvc and not step.start.after_fatigue and (counted(step) or (step.end.mvc and not step.efforts)):
        yield _mvc_tile("Maximal voluntary contraction", mvc, step, "mvc")


def _remark(effort: StoredEffort) -> str:
    if effort.discarded:
        return "Discarded"
    return "Cut short" if not effort.complete else "Missed the target" if effort.reached is False else ""


def _efforts(step: StoredStep) -> Markup:
    """A table of them, where there are several."""
    if len(step.efforts) < 2:
        return Markup()
    unit, largest = step.force.unit, max(abs(effort.peak or 0) for effort in step.efforts) or 1
    form = f".{max(0, 3 - math.floor(math.log10(largest)))}f"
    rows = [
        [
            str(effort.effort),
            f"{effort.start_s:.1f}",
            f"{effort.end_s - effort.start_s:.1f}",
            number(effort.peak, form),
            number(effort.mean, form),
            _remark(effort),
        ]
        for effort in step.efforts
    ]
    titles = ["Effort", "Start (s)", "Length (s)", f"Peak ({unit})", f"Mean ({unit})", "Remark"]
    return join([tag("h3", "Each effort"), table(titles, rows, class_="each-effort")])


def visit_section(visit: Visit | None, recording: str) -> Iterator[Markup]:
    """The other steps, among them the MVC after fatigue, and the notes that no recording holds."""
    if visit is None:
        return
    entries = [(step.started, _visit_entry(step, recording)) for step in visit.steps]
    entries += [(note.written, f"Note: {note.text}") for note in visit.notes]
    rows = [[f"{when:%H:%M:%S}", text] for when, text in sorted(entries)[:MOST_ROWS]]
    more = [tag("p", f"And {len(entries) - len(rows)} more.")] if len(entries) > len(rows) else []
    if rows:
        listing = table(["Time", "Step or note"], rows, class_="events visit")
        yield tag("section", tag("h2", "The whole visit"), listing, *more)


def _visit_entry(step: VisitStep, recording: str) -> str:
    text = "It was not finished." if step.end.reason == "unfinished" else step.end.text
    if step.start.task or step.end.reason != "done":
        text = f"{step.start.title}: {text}"
    if step.discarded:
        text += " (Discarded.)"
    elif numbers := [str(effort.effort) for effort in step.efforts if effort.discarded]:
        text += f" (Discarded since: effort {', '.join(numbers)}.)"
    return text + " (This recording.)" * (step.recording == recording)

"""Which rows of a file may stand for a person, and what a study needs to know of each beside its cells."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamer.offline.report.figures import fatigue_plot
from streamer.offline.results import FileResults, GridResults
from streamer.offline.study.rows import Row
from streamer.spans import Summary
from streamer.trials.feedback_kinds import SHARES, kind_of
from streamer.trials.record import StoredStep
from streamer.trials.strength import counted

PLOT_SIZE = (520, 280)
FALSE_START_S = 5.0
"""A task that was broken off sooner has tired nobody, and its slope is mostly noise."""


class Plan(NamedTuple):
    """What the protocol meant by a step."""

    entry: str = ""
    feedback: str = ""
    """In words, if it was not force."""
    anchor_id: str = ""
    anchor: str = ""
    """The step that it was timed from, in words."""
    flaw: str = ""
    """Why it cannot stand for the person."""


class Lead(NamedTuple):
    """What one step, or a file without steps, showed on one grid."""

    row: int
    """Its place among the file's rows. That of a run is its first effort's."""
    plan: Plan = Plan()
    svg: str | None = None
    is_run: bool = False
    doubts: str = ""


def leads_of(results: FileResults, rows: Sequence[Row]) -> Iterator[Lead]:
    plans = {step.start.step_id: _plan(results, step) for step in results.steps}
    places = {(row.get("grid"), row.get("contraction")): place for place, row in enumerate(rows)}
    for place, row in enumerate(rows):
        if not (row.get("discarded") or (row.get("contraction") and (row.get("grid") or not row["main"]))):
            yield Lead(place, plans.get(str(row.get("step_id")), Plan()))
    for name, grid in results.grids.items():
        for result in _standing(results, grid):
            first = result.efforts[0] if result.efforts else result
            number = next(n for n, each in enumerate(grid.contractions, 1) if each is first)
            is_plotted = result.velocity and (
                result.span.parent is None or rows[places[name, number]].get("task")
            )
            yield Lead(
                places[name, number],
                plans.get(result.span.parent or "", Plan()),
                str(fatigue_plot(grid, result, PLOT_SIZE)) if is_plotted else None,
                bool(result.efforts),
                " ".join(grid.lasting_doubts(result)),
            )


def _standing(results: FileResults, grid: GridResults) -> Iterator[Summary]:
    """Beside a task, a contraction that nobody asked for counts only if it was chosen in review."""
    for step in results.steps:
        yield from grid.standing_for(step)
    if (main := grid.main) and main.span.parent not in {step.start.step_id for step in results.steps}:
        is_free = main.velocity and not any(step.start.task for step in results.steps)
        if is_free or grid.is_chosen(main) or not results.steps:
            yield main


def _plan(results: FileResults, step: StoredStep) -> Plan:
    start, visit = step.start, results.trial.visit
    anchor = visit.anchor_of(step) if visit else None
    flaw = "a false start" if _is_false_start(step) else ""
    if anchor and anchor.discarded:
        flaw = "timed from a step that was discarded"
    target_pct = anchor.start.protocol.target_pct if anchor and _has_share(anchor) else None
    follows = start.after or (anchor.start.label if anchor else "")
    return Plan(
        start.entry,
        _feedback(step),
        anchor.start.step_id if anchor else start.after_id or "",
        follows + (f" at {target_pct:g} % MVC" if target_pct else ""),
        flaw,
    )


def _has_share(step: StoredStep) -> bool:
    start = step.start
    return (
        start.task in ("hold", "intermittent") and not start.is_maximal and start.protocol.feedback in SHARES
    )


def _feedback(step: StoredStep) -> str:
    protocol = step.start.protocol
    if not step.start.task or protocol.feedback == "force":
        return ""
    keys = (key for key in kind_of(protocol).keys if key not in ("motor_unit", "target_pct"))
    settings = (getattr(protocol, key, None) for key in keys if "tolerance" not in key)
    return " ".join([f"with feedback of {protocol.feedback}", *(str(each) for each in settings if each)])


def _is_false_start(step: StoredStep) -> bool:
    if not step.start.task:
        return step.start.step == "mvc" and not (counted(step) or (step.end.mvc and not step.efforts))
    if step.end.held_s is None:
        return step.end.reason != "unfinished" or not step.has_begun
    return step.end.reason not in ("failure", "time", "done") and step.end.held_s < FALSE_START_S

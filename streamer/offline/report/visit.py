"""One report for a whole visit: its tasks, the recovery from them, the ratings and all that was done."""

from collections.abc import Iterator

from streamer.offline.report import methods, movement, muscle, ratings, recovery, stimuli, trial
from streamer.offline.report.markup import Markup, tag
from streamer.offline.report.page import document, header
from streamer.offline.report.protocol import protocol_sentences
from streamer.offline.results.visit import VisitResults
from streamer.trials.visit import VisitStep


def render_visit(results: VisitResults) -> str:
    visit = results.visit
    name = ", ".join(filter(None, [visit.participant, visit.visit])) or results.path.name
    facts = {
        "Participant": visit.participant,
        "Visit": visit.visit,
        "Condition": ", ".join(
            dict.fromkeys(filter(None, (s.start.protocol.condition for s in visit.steps)))
        ),
        "Group": visit.settings.get("group"),
        "Began": f"{visit.started:%Y-%m-%d %H:%M %z}",
        "Recordings": f"{len(results.files)} of {len(visit.recordings)}",
        "File": results.path.name,
    }
    remarks = (f"{name}: {text}" for name, (_, own) in results.files.items() for text in own.review_remarks)
    tasks = [step for step in visit.steps if step.start.task and step.has_result]
    body = [
        header("Report of a visit", name, facts),
        *(tag("p", text, class_="warning") for text in results.warnings),
        *(tag("p", text, class_="review") for text in remarks),
        *(_task(results, step) for step in tasks if not step.start.after or not visit.anchor_of(step)),
        *recovery.sections(results),
        *stimuli.visit_course(visit),
        *ratings.section(visit.ratings, visit.steps),
        *trial.visit_section(visit, ""),
        *_methods(results, tasks),
    ]
    if not visit.steps:
        body.insert(1, tag("p", "No step has been performed in this visit.", class_="warning"))
    return document(f"{name}: report of a visit", body)


def _task(results: VisitResults, step: VisitStep) -> Markup:
    parts, recorded = [trial.step_result(step, results.mvc(step))], results.results_of(step)
    for name, grid in recorded.grids.items() if recorded else ():
        standing = grid.standing_for(step)
        own = muscle.fatigue_of(grid, standing[0] if standing else None)
        is_graded = step.start.task in ("ramp", "staircase") and grid.against_force
        parts += [tag("h3", name), *muscle.doubts(grid), *(movement.section(grid) if is_graded else own)]
    title = tag("h2", step.start.title, tag("span", step.recording or "not recorded"))
    return tag("section", title, *parts, class_="task")


def _methods(results: VisitResults, tasks: list[VisitStep]) -> Iterator[Markup]:
    """The protocol of the whole visit, and the analysis of its longest task."""
    recorded = [step for step in tasks if results.results_of(step)]
    if longest := max(recorded, key=lambda step: step.end.held_s or 0, default=None):
        text = methods.paragraph(*results.files[longest.recording or ""], results.visit.steps)
    else:
        text = " ".join(protocol_sentences(results.visit.steps))
    if text:
        yield tag("section", tag("h2", "Methods"), tag("p", text))

"""The recovery of force, velocity and median frequency, against the time since a task."""

from collections.abc import Iterator, Sequence
from itertools import cycle

from streamer.messages.doubts import describe_doubt
from streamer.offline.plot import COLOURS, Curve, dots_and_line, line_plot
from streamer.offline.report.figures import WIDTH
from streamer.offline.report.markup import Markup, figure, number, tag
from streamer.offline.results.visit import RECOVERING, RecoveryPoint, VisitResults
from streamer.spans import MEASURES
from streamer.trials.visit import VisitStep

_REMARK = (
    "Force is the peak of a maximal effort, and its share is of the MVC. Velocity and frequency are the "
    "medians of an effort. Since they change with effort, each is set against the same effort when fresh: "
    "the MVC, or the first step with that target. Where there was none, there is no share."
)


def sections(results: VisitResults) -> Iterator[Markup]:
    grids: Sequence[str | None] = results.grids or [None]
    for task, steps in results.recoveries():
        parts = []
        for grid in grids:
            points = [results.end_of(task, grid), *(results.point(task, step, grid) for step in steps)]
            parts += [tag("h3", grid)] if grid and len(grids) > 1 else []
            parts += [*_plots(task, points, grid, with_force=grid == grids[0]), _table(points, grid)]
            for word in dict.fromkeys(word for point in points for word in _doubts(point)):
                parts.append(tag("p", f"* Doubt: {describe_doubt(word).title}.", class_="warning doubt"))
        title = tag(
            "h2", "Recovery" if task.start.task else "Timed steps", tag("span", f"after {task.start.title}")
        )
        yield tag("section", title, *parts, tag("p", _REMARK, class_="remark"), class_="recovery")


def _doubts(point: RecoveryPoint) -> list[str]:
    return [*point.level.doubts, *point.fresh.doubts]


def _unit(name: str, step: VisitStep) -> str:
    return step.force.unit if name == "force" else MEASURES[name].unit


def _plots(
    task: VisitStep, points: Sequence[RecoveryPoint], grid: str | None, with_force: bool
) -> Iterator[Markup]:
    last_s = max(1, *(point.since_s for point in points))
    titles = dict(zip(dict.fromkeys(point.step.start.title for point in points), cycle(COLOURS)))
    for name in RECOVERING if with_force else RECOVERING[1:]:
        curves = []
        for title, colour in titles.items():
            own = [p for p in points if p.step.start.title == title and p.level.values[name] is not None]
            if own:
                label = f"End of {title}" if own[0].step is task else title
                curves += dots_and_line(
                    label, [p.since_s for p in own], [p.level.values[name] for p in own], colour
                )
                if (fresh := own[-1].fresh.values[name]) is not None:
                    curves.append(Curve("", [0, last_s], [fresh, fresh], colour, 1, dashed=True))
        if curves:
            plot = line_plot(
                curves,
                x_label="Time since its end (s)",
                y_label=f"{MEASURES[name].title} ({_unit(name, task)})",
                x_range=(-0.03 * last_s, 1.03 * last_s),
                size=(WIDTH, 230),
            )
            saved_as = "_".join(
                filter(None, ["recovery", None if name == "force" else grid, MEASURES[name].stem])
            )
            yield figure(Markup(plot), "Dashed: the same effort when fresh.", saved_as)


def _table(points: Sequence[RecoveryPoint], grid: str | None) -> Markup:
    """Programs find a timed step's row by its label, and the unrounded figures in its cells."""
    titles = ["Step", "Planned (s)", "Time (s)"]
    for name in RECOVERING:
        titles += [f"{MEASURES[name].short or 'Force'} ({_unit(name, points[0].step)})", "% of fresh"]
    rows = []
    for point in points:
        start, is_end = point.step.start, point is points[0]
        planned = "" if is_end or start.at_s is None else f"{start.at_s:g}"
        cells = [tag("td", f"End of {start.title}" if is_end else start.title), tag("td", planned)]
        cells.append(_cell("since_s", point.since_s, ".1f"))
        for name in RECOVERING:
            star = "*" * bool(name == "cv_m_s" and _doubts(point))
            cells.append(
                _cell(name, point.level.values[name], ".4g" if name == "force" else MEASURES[name].form, star)
            )
            cells.append(_cell(f"{name}_pct", point.pct(name), ".1f"))
        marks = {} if is_end else {"data_label": start.label, "data_at_s": planned, "data_grid": grid or ""}
        rows.append(tag("tr", *cells, **marks))
    head = tag("thead", tag("tr", *(tag("th", title) for title in titles)))
    return tag("table", head, tag("tbody", *rows), class_="wide recovery")


def _cell(measure: str, value: float | None, form: str, star: str = "") -> Markup:
    unrounded = {} if value is None else {"data_value": float(value)}
    return tag("td", number(value, form) + star, data_measure=measure, **unrounded)

"""A comparison on the study's page: a plot and a table for each measure, and its reliability."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np

from streamer.messages.doubts import WHY_PCT, pct_leads
from streamer.offline.plot import Curve, line_plot
from streamer.offline.report.figures import BLUE, GREEN, INK, ORANGE, PURPLE, YELLOW
from streamer.offline.report.markup import Markup, figure, number, table, tag
from streamer.offline.study.leads import PLOT_SIZE
from streamer.offline.study.reliability import ACROSS
from streamer.offline.study.rows import Row
from streamer.offline.study.visits import COMPARED, Comparison
from streamer.offline.study.whole import Study
from streamer.spans.courses import Array

_OF_VELOCITY = ("slope_pct_per_s", "slope_m_s_per_s", "initial_cv_m_s", "cv_m_s", "cv_per_pct_mvc")
_HOW_TO_READ = (
    "Thin lines are participants, and thick ones are means. Every n counts people, and a difference is taken "
    "within each of them. A star, or a yellow line, marks a doubted velocity."
)
_OF_RELIABILITY = (
    "The intraclass correlation (ICC) is two-way, for absolute agreement and single measures. The standard "
    "error of measurement (SEM) includes any shift between the visits. A change in one person is real, with "
    "95 % confidence, beyond the smallest detectable change (MDC). All three describe the method only if "
    "nothing was meant to change between the visits."
)


def remark(text: str) -> Markup:
    return tag("p", text, class_="remark")


def sections(study: Study) -> Iterator[Markup]:
    shown = [each for each in study.comparisons if len(each.trials) > 1 or each.doubted]
    if not shown:
        text = (
            "No task was done on the same grid by two participants, or at two visits. For files that do not "
            "say whose they are, --names reads the participant and the visit from the file's name."
        )
        yield tag("section", tag("h2", "Visit against visit"), remark(text))
    for comparison in shown:
        titles = {**COMPARED, **{column: (title, 1) for column, title in study.rating_titles.items()}}
        forms = {name: _form(comparison, name, *titles[name]) for name in comparison.measures}
        cards = (card for name, form in forms.items() for card in _card(comparison, name, *form))
        rows = [row for row in study.further["reliability"].rows if row["comparison"] == comparison.title]
        layout = "cards" if len(comparison.occasions) < 3 else "cards whole"
        parts = [*_remarks(comparison), tag("div", *cards, class_=layout), *_reliability(rows, forms)]
        title = tag("h2", _heading(comparison), tag("span", comparison.title))
        yield tag("section", title, *parts, class_="visits")


def _heading(comparison: Comparison) -> str:
    if any(each.condition for each in comparison.occasions):
        return "Condition against condition"
    if len(comparison.occasions) > 1:
        return "Visit against visit"
    return "Group against group" if len(comparison.groups) > 1 else "The participants"


def _remarks(comparison: Comparison) -> Iterator[Markup]:
    text = _HOW_TO_READ
    if names := ", ".join(dict.fromkeys(trial.text("file") for trial in comparison.repeated)):
        text += f" One attempt at a repeated step stands for the person. That leaves out {names}."
    yield remark(text)
    if people := comparison.doubted:
        left_out = f"Left out for a doubt: {len(people)} of {len(people) + len(comparison.lines)} people"
        yield tag("p", f"{left_out} ({', '.join(people)}).", class_="warning left-out")
    if "slope_pct_per_s" in comparison.measures and any(pct_leads(each.doubts) for each in comparison.trials):
        yield tag(
            "p",
            f"In some trials, part of the signal does not travel, so the velocity reads fast. {WHY_PCT}",
            class_="warning",
        )


def _values(comparison: Comparison, column: str) -> Array:
    """People x occasions."""
    lines = [[line.get(each) for each in comparison.occasions] for line in comparison.lines.values()]
    return np.array([[trial.number(column) if trial else None for trial in line] for line in lines], float)


def _form(comparison: Comparison, column: str, title: str, digits: int) -> tuple[str, int]:
    values = _values(comparison, column)
    if (unit := comparison.unit_of(column)) and np.isfinite(values).any():
        return f"{title} ({unit})", int(np.clip(3 - np.floor(np.log10(np.nanmax(np.abs(values)) or 1)), 0, 6))
    return title, digits


def _card(comparison: Comparison, column: str, title: str, digits: int) -> Iterator[Markup]:
    values, names = _values(comparison, column), [each.title for each in comparison.occasions]
    if not np.isfinite(values).any():
        return
    if comparison.unit_of(column) is None:
        yield remark("The MVCs are not compared, because their units differ.")
        return
    people, figures = list(comparison.lines), np.hstack([values, values[:, 1:] - values[:, :1]])
    doubted = np.isfinite(values) & [
        [each in line and bool(line[each].doubts) for each in comparison.occasions]
        for line in comparison.lines.values()
    ]
    stars = doubted & (column in _OF_VELOCITY)
    members = {name: np.isin(people, own) for name, own in comparison.groups.items()}
    members = {name: own for name, own in members.items() if np.isfinite(values[own]).any()}
    rows = []
    for group, own in members.items():
        for n in np.flatnonzero(own):
            cells = [
                _shown(value, f"z.{digits}f") + "*" * int(stars[n, c]) for c, value in enumerate(values[n])
            ]
            changes = (_shown(change, f"+z.{digits}f") for change in figures[n, len(names) :])
            rows.append(tag("tr", *(tag("td", cell) for cell in (people[n], *cells, *changes))))
        whose = (group or "No group") + ": " if group or len(members) > 1 else ""
        rows.append(_means(whose, figures[own], doubted[own], digits))
    rows += [_means("All: ", figures, doubted, digits)] if len(members) > 1 else []
    titles = ["Participant", *names, *(f"{name} \N{MINUS SIGN} {names[0]}" for name in names[1:])]
    head = tag("thead", tag("tr", *(tag("th", each) for each in titles)))
    shown = figure(_plot(values, stars, members, names, title), "", f"{comparison.title}_{column}")
    listing = tag("table", head, tag("tbody", *rows), class_="means")
    yield tag("div", tag("h3", title), shown, listing, class_=column)


def _means(whose: str, figures: Array, doubted: np.ndarray, digits: int) -> Markup:
    """A cell that rests on fewer people than the row says so."""
    known = np.isfinite(figures)
    n = int(known.any(axis=1).sum())
    cells = [
        _mean_and_sd(each[own].tolist(), digits) + f" ({_n(own.sum())})" * int(own.sum() < n)
        for each, own in zip(figures.T, known.T, strict=True)
    ]
    title = f"{whose}Mean ± SD ({_n(n)})", tag("small", f"{doubted.any(axis=1).sum()} with a doubt")
    return tag("tr", tag("td", title[0], " ", title[1]), *(tag("td", cell) for cell in cells), class_="mean")


def _n(count: object) -> str:
    return f"n\xa0=\xa0{count}"


def _plot(
    values: Array, stars: np.ndarray, members: Mapping[str, np.ndarray], names: Sequence[str], title: str
) -> Markup:
    x, curves, means = np.arange(len(names)), [], []
    for (group, own), colour in zip(members.items(), cycle((BLUE, ORANGE, GREEN, PURPLE))):
        for line, starred in zip(values[own], stars[own], strict=True):
            dots = np.column_stack([line, np.full(len(x), np.nan)]).ravel()
            curves.append(Curve("", x, line, YELLOW if starred.any() else colour, 1.3, opacity=0.7))
            curves.append(Curve("", x.repeat(2), dots, colour, 6, opacity=0.7))
        mean = np.ma.masked_invalid(values[own]).mean(axis=0).filled(np.nan)
        ends, level = (x, mean) if len(x) > 1 else (np.array([-0.1, 0.1]), mean.repeat(2))
        means.append(Curve(group, ends, level, colour if len(members) > 1 else INK, 3.5))
    plot = line_plot(
        [*curves, *means],
        x_label="",
        y_label=title,
        x_range=(-0.4, x[-1] + 0.4),
        y_range=_at_least_a_fifth(values),
        x_names=names,
        size=PLOT_SIZE,
    )
    return Markup(plot)


def _reliability(rows: Sequence[Row], forms: Mapping[str, tuple[str, int]]) -> Iterator[Markup]:
    listed = []
    for row in rows:
        title, digits = forms[str(row["measure"]).removeprefix("series_")]
        icc, low, high = (_shown(row[key], "z.2f") for key in ("icc", "icc_low", "icc_high"))
        errors = (_shown(row[key], f".{digits + 1}f") for key in ("sem", "mdc95"))
        title = ", ".join(filter(None, [title, str(row["condition"])]))
        listed.append([title, str(row["n"]), str(row["n_doubted"]), icc, f"{low} to {high}", *errors])
    if listed:
        yield tag("h3", "Reliability between visits")
        titles = ["Measure", "n", "With a doubt", "ICC", "95 % interval", "SEM", "MDC"]
        yield table(titles, listed, class_="reliability")
        yield remark(_OF_RELIABILITY)
        if any(ACROSS in str(row["condition"]) for row in rows):
            text = "Nobody repeated a condition, so these figures count the conditions' effect as error."
            yield tag("p", text, class_="warning")


def _at_least_a_fifth(values: Array) -> tuple[float, float] | None:
    """An axis that spans a fifth of the values' size or more, so that equal visits look equal."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    middle, half = (low + high) / 2, 0.1 * max(abs(low), abs(high))
    return (middle - half, middle + half) if high - low < 1.8 * half else None


def _shown(value: object, form: str) -> str:
    return number(value if isinstance(value, float) and np.isfinite(value) else None, form)


def _mean_and_sd(values: Sequence[float], digits: int) -> str:
    mean = number(statistics.fmean(values) if values else None, f"z.{digits}f")
    return f"{mean} ±\xa0{statistics.stdev(values):.{digits}f}" if len(values) > 1 else mean

"""One self-contained page about a study: what went wrong, visit against visit, and every fatigue plot."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from itertools import groupby
from urllib.parse import quote

import numpy as np

from streamer import __version__
from streamer.messages.doubts import describe_doubt
from streamer.messages.intervals import rounded_up
from streamer.offline.plot import Curve, line_plot
from streamer.offline.report.figures import BLUE, INK, YELLOW
from streamer.offline.report.markup import Markup, figure, join, number, table, tag
from streamer.offline.report.page import HEAD
from streamer.offline.study.files import natural_order
from streamer.offline.study.outcome import FileOutcome
from streamer.offline.study.visits import StudyTrial, VisitComparison, compare_visits, trials_of
from streamer.spans import NO_SLOPE
from streamer.spans.courses import Array
from streamer.web.wording import for_page

MARK = "<!doctype html>\n<!-- hdemg-streamer study -->\n"
"""How the page begins. No other file is ever replaced by it."""
COMPARED = {
    "slope_pct_per_s": ("Slope of velocity (% per s)", 3),
    "initial_cv_m_s": ("Initial velocity (m/s)", 2),
    "mdf_slope_pct_per_s": ("Slope of median frequency (% per s)", 3),
    "time_to_failure_s": ("Time to task failure (s)", 1),
    "mvc": ("MVC", 1),
    "iz_mm": ("Innervation zone (mm from row 1)", 1),
}
"""Each column's title and decimals."""
_OF_VELOCITY = ("slope_pct_per_s", "initial_cv_m_s")
_WHY_NONE = {**NO_SLOPE, "no_contraction": "no contraction was found", "no_grid": "the file has no grid"}
_STYLE = """
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); }
.cards { gap: 22px 30px; }
.cards > * { min-width: 0; break-inside: avoid; }
.cards > * > * + * { margin-top: 6px; }
.cards .warning, .cards .review { font-size: 13px; }
.cards td, .cards th { padding-block: 2px; overflow-wrap: normal; }
.means tr:last-child { font-weight: 600; }
.events tr > :first-child { width: 30%; }
header a { color: #fff; }
"""


def render_study(
    name: str, outcomes: Sequence[FileOutcome], passed_over: Sequence[str], tables: Sequence[str]
) -> str:
    """`tables` are the names of the CSV files beside the page."""
    trials = list(trials_of(outcomes))
    failed = [[str(each.rows[0]["file"]), for_page(each.error)] for each in outcomes if each.error]
    facts: Mapping[str, str] = {
        "Files": str(len(outcomes)),
        "Not analysed": str(len(failed)),
        "Participants": str(len({trial.text("participant") for trial in trials} - {""})),
        "Fatigue slopes": str(sum(bool(trial.svg) for trial in trials if trial.is_task)),
        "Table": join(
            join([tag("a", each, href=quote(each, errors="replace"), download=each), " "]) for each in tables
        ),
    }
    listed = (tag("div", tag("dt", key), tag("dd", value)) for key, value in facts.items())
    body = [tag("header", tag("p", "Study"), tag("h1", name), tag("dl", *listed))]
    if failed or passed_over:
        errors = table(["File", "Why"], failed, class_="events failed") if failed else Markup()
        body.append(
            tag("section", tag("h2", "Files that were not analysed"), errors, *map(_remark, passed_over))
        )
    body += [*_visit_sections(trials), _every_trial(trials)]
    body.append(
        tag("footer", f"Made by hdemg-streamer {__version__}, a research tool and not a medical device.")
    )
    style = Markup(
        files("streamer.offline.report").joinpath("style.css").read_text(encoding="utf-8") + _STYLE
    )
    head = tag("head", HEAD, tag("title", f"{name}: study"), tag("style", style))
    return MARK + tag("html", head, tag("body", tag("main", *body)), lang="en")


def _remark(text: str) -> Markup:
    return tag("p", text, class_="remark")


def _visit_sections(trials: Sequence[StudyTrial]) -> Iterator[Markup]:
    comparisons = list(compare_visits(trials))
    if not comparisons:
        text = (
            "No participant has the same task on the same grid at two visits. For files that do not say "
            "whose they are, --names reads the participant and the visit from the file's name."
        )
        yield tag("section", tag("h2", "Visit against visit"), _remark(text))
    for comparison in comparisons:
        remarks = "Thin lines are participants, and the thick one is the mean of those who have every visit. "
        remarks += "A star, or a yellow line, marks a doubted velocity. It is counted in the mean."
        if names := ", ".join(trial.text("file") for trial in comparison.repeated):
            remarks += f" Of a repeated trial, the last with a slope is used. That leaves out {names}."
        cards = (card for column in COMPARED for card in _compared(comparison, column))
        title = tag("h2", "Visit against visit", tag("span", comparison.title))
        yield tag("section", title, _remark(remarks), tag("div", *cards, class_="cards"), class_="visits")


def _compared(comparison: VisitComparison, column: str) -> Iterator[Markup]:
    (title, digits), visits = COMPARED[column], comparison.visits
    lines = [[line.get(visit) for visit in visits] for line in comparison.lines.values()]
    values = np.array([[trial and trial.number(column) for trial in line] for line in lines], float)
    if not np.isfinite(values).any():
        return
    if column == "mvc":
        units = sorted({trial.text("mvc_unit") for line in lines for trial in line if trial} - {""})
        if len(units) > 1:
            yield _remark(f"The MVCs are not compared, because their units differ: {', '.join(units)}.")
            return
        title += f" ({''.join(units)})"
        digits = int(np.clip(3 - np.floor(np.log10(np.nanmax(np.abs(values)) or 1)), 0, 6))
    doubted = [
        [bool(column in _OF_VELOCITY and each and each.text("doubts")) for each in line] for line in lines
    ]
    changes = values[:, 1:] - values[:, :1]
    rows = [
        [
            name,
            *(_shown(value, f"z.{digits}f") + "*" * star for value, star in zip(own, stars, strict=True)),
            *(_shown(change, f"+z.{digits}f") for change in own_changes),
        ]
        for name, own, stars, own_changes in zip(comparison.lines, values, doubted, changes, strict=True)
    ]
    complete = np.isfinite(values).all(axis=1)
    means = [_mean_and_sd(each.tolist(), digits) for each in np.hstack([values, changes])[complete].T]
    rows.append([f"Mean ± SD (n\xa0=\xa0{complete.sum()})", *means])
    titles = ["Participant", *visits, *(f"{visit} \N{MINUS SIGN} {visits[0]}" for visit in visits[1:])]
    x = np.arange(len(visits))
    curves = [
        Curve("", x, own, YELLOW if any(stars) else BLUE, 1.3, opacity=0.7)
        for own, stars in zip(values, doubted, strict=True)
    ]
    curves += [
        Curve("", [n, np.nan], [value, np.nan], BLUE, 6, opacity=0.7)
        for (_, n), value in np.ndenumerate(values)
    ]
    curves += [Curve("", x, values[complete].mean(axis=0), INK, 3)] if complete.any() else []
    plot = line_plot(
        curves,
        x_label="Visit",
        y_label=title,
        x_range=(-0.4, x[-1] + 0.4),
        y_range=_at_least_a_fifth(values),
        x_names=visits,
        size=(520, 280),
    )
    shown = figure(Markup(plot), "", f"{comparison.title}_{column}")
    yield tag("div", tag("h3", title), shown, table(titles, rows, class_="means"), class_=column)


def _at_least_a_fifth(values: Array) -> tuple[float, float] | None:
    """An axis that spans a fifth of the values' size or more, so that equal visits look equal."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    middle, half = (low + high) / 2, 0.1 * max(abs(low), abs(high))
    return (middle - half, middle + half) if high - low < 1.8 * half else None


def _shown(value: float, form: str) -> str:
    return number(value if np.isfinite(value) else None, form)


def _mean_and_sd(values: Sequence[float], digits: int) -> str:
    mean = number(statistics.fmean(values) if values else None, f"z.{digits}f")
    return f"{mean}\xa0±\xa0{statistics.stdev(values):.{digits}f}" if len(values) > 1 else mean


def _every_trial(trials: Sequence[StudyTrial]) -> Markup:
    def order(trial: StudyTrial) -> tuple[object, ...]:
        names = (natural_order(trial.text(column)) for column in ("participant", "grid"))
        return *names, trial.text("recorded"), natural_order(trial.text("visit"))

    parts = []
    for name, own in groupby(
        sorted((t for t in trials if t.is_task), key=order), lambda t: t.text("participant")
    ):
        parts += [tag("h3", name or "Without a participant"), tag("div", *map(_card, own), class_="cards")]
    if others := len({trial.text("file") for trial in trials if not trial.is_task}):
        parts.append(
            _remark(
                f"Recordings of other steps, such as a baseline or an MVC, are in the table only: {others}."
            )
        )
    return tag(
        "section",
        tag("h2", "Every trial", tag("span", "each measure as a share of its initial value")),
        *parts,
    )


def _card(trial: StudyTrial) -> Markup:
    visit = trial.text("visit") and f"Visit {trial.text('visit')}"
    title = ", ".join(filter(None, [visit, trial.text("trial"), trial.text("grid")]))
    parts = [tag("h4", title), _remark(trial.text("file"))]
    if trial.svg:
        parts.append(figure(Markup(trial.svg), _caption(trial), f"{trial.text('file')}_{trial.text('grid')}"))
    else:
        why = _WHY_NONE.get(trial.text("no_slope"), _WHY_NONE["no_velocity"])
        parts.append(tag("p", f"There is no fatigue slope: {why}.", class_="warning"))
    warnings = [f"Doubt: {describe_doubt(word).title}." for word in trial.text("doubts").split()]
    if text := " ".join(filter(None, [*warnings, trial.text("warnings").replace(" | ", " ")])):
        parts.append(tag("p", text, class_="warning"))
    for column, form in (("review", "Changed in review: {}."), ("notes", "Notes: {}")):
        if text := trial.text(column):
            parts.append(tag("p", form.format(text), class_="review"))
    return tag("div", *parts, class_="trial")


def _caption(trial: StudyTrial) -> str:
    interval = rounded_up(trial.number("ci95_m_s_per_s") or 0, 4)
    text = f"From {number(trial.number('initial_cv_m_s'), '.2f')} m/s, at "
    text += f"{number(trial.number('slope_m_s_per_s'), 'z.4f')} ± {interval} m/s per s."
    failure_s = trial.number("time_to_failure_s")
    return text if failure_s is None else f"{text} Task failure after {failure_s:.1f} s."

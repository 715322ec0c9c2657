"""One self-contained page about a study: what went wrong, the comparisons, and every fatigue plot."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from urllib.parse import quote

from streamer.messages.doubts import describe_doubt, pct_leads
from streamer.messages.intervals import rounded_up
from streamer.offline.report.markup import Markup, figure, join, number, table, tag
from streamer.offline.report.page import DOCTYPE, document, header
from streamer.offline.study import comparing
from streamer.offline.study.comparing import remark
from streamer.offline.study.files import natural_order
from streamer.offline.study.visits import StudyTrial
from streamer.offline.study.whole import Study
from streamer.spans import NO_SLOPE

MARK = "<!doctype html>\n<!-- hdemg-streamer study -->\n"
"""How the page begins. No other file is ever replaced by it."""
_WHY_NONE = {**NO_SLOPE, "no_contraction": "no contraction was found", "no_grid": "the file has no grid"}
_STYLE = """
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); }
.cards { gap: 22px 30px; }
.cards > * { min-width: 0; break-inside: avoid; }
.cards > * > * + * { margin-top: 6px; }
.cards .warning, .cards .review { font-size: 13px; }
.cards td, .cards th { padding-block: 2px; overflow-wrap: normal; }
.means .mean { font-weight: 600; }
.means small { display: block; color: #5b6877; font-weight: 400; }
.cards > * { overflow-x: auto; }
.cards.whole { grid-template-columns: 100%; }
.cards.whole figure { max-width: 560px; }
.events tr > :first-child { width: 30%; }
header a { color: #fff; }
"""


def render_study(name: str, study: Study, passed_over: Sequence[str], tables: Sequence[str]) -> str:
    """`tables` are the names of the CSV files beside the page."""
    trials = [trial for trial in study.trials if not trial.lead.plan.flaw]
    failed = [[str(each.rows[0]["file"]), each.error] for each in study.outcomes if each.error]
    links = (tag("a", each, href=quote(each, errors="replace"), download=each) for each in tables)
    facts = {
        "Files": str(len(study.outcomes)),
        "Not analysed": str(len(failed)),
        "Participants": str(len({trial.text("participant") for trial in trials} - {""})),
        "With a doubt": str(len({trial.text("participant") for trial in trials if trial.doubts} - {""}))
        + ", left out of those comparisons" * study.without_doubts,
        "Fatigue slopes": str(sum(bool(trial.lead.svg) for trial in trials)),
        "Table": join(join([link, " "]) for link in links),
    }
    body = [
        header("Study", name, facts),
        *(tag("p", text, class_="warning notice") for text in study.notices),
    ]
    if failed or passed_over:
        errors = table(["File", "Why"], failed, class_="events failed") if failed else Markup()
        body.append(
            tag("section", tag("h2", "Files that were not analysed"), errors, *map(remark, passed_over))
        )
    body += [*comparing.sections(study), _every_trial(trials), *_flawed(study.trials)]
    return MARK + document(f"{name}: study", body, _STYLE).removeprefix(DOCTYPE)


def _flawed(trials: Sequence[StudyTrial]) -> Iterator[Markup]:
    flaws = ((each.text("file"), each.text("label"), each.lead.plan.flaw) for each in trials)
    if rows := list(dict.fromkeys(each for each in flaws if each[2])):
        listing = table(["File", "Step", "It is"], rows, class_="events flawed")
        yield tag("section", tag("h2", "Steps that stand for nobody"), listing)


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
            remark(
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
    title = ", ".join(filter(None, [visit, *map(trial.text, ("condition", "trial", "label", "grid"))]))
    parts = [tag("h4", title), remark(trial.text("file"))]
    if trial.lead.svg:
        parts.append(
            figure(Markup(trial.lead.svg), _caption(trial), f"{trial.text('file')}_{trial.text('grid')}")
        )
    else:
        why = _WHY_NONE.get(trial.text("no_slope"), _WHY_NONE["no_velocity"])
        parts.append(tag("p", f"There is no fatigue slope: {why}.", class_="warning"))
    warnings = [f"Doubt: {describe_doubt(word).title}." for word in trial.doubts]
    if text := " ".join(filter(None, [*warnings, trial.text("warnings").replace(" | ", " ")])):
        parts.append(tag("p", text, class_="warning"))
    for column, form in (("review", "Changed in review: {}."), ("notes", "Notes: {}")):
        if text := trial.text(column):
            parts.append(tag("p", form.format(text), class_="review"))
    return tag("div", *parts, class_="trial")


def _caption(trial: StudyTrial) -> str:
    ci95 = trial.number("ci95_m_s_per_s") or 0
    interval = rounded_up(ci95, 4)
    text = f"From {number(trial.number('initial_cv_m_s'), '.2f')} m/s, at "
    slope = f"{number(trial.number('slope_m_s_per_s'), 'z.4f')} ± {interval} m/s per s"
    text += f"{slope}."
    if pct_leads(trial.doubts) and (initial := trial.number("initial_cv_m_s")):
        share = f"{number(trial.number('slope_pct_per_s'), 'z.2f')} ± {rounded_up(100 * ci95 / initial, 2)}"
        text = f"At {share} % per s, which the doubt harms least ({slope}, from {initial:.2f} m/s)."
    failure_s = trial.number("time_to_failure_s")
    return text if failure_s is None else f"{text} Task failure after {failure_s:.1f} s."

"""Puts the report together."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files

from devices.files.xdf import Recording
from streamer import __version__
from streamer.messages import Event
from streamer.offline.analysis import FileAnalysis
from streamer.offline.report import methods, muscle, ratings, stimuli, trial
from streamer.offline.report.markup import Markup, join, table, tag
from streamer.offline.results import FileResults

DOCTYPE = "<!doctype html>\n"
HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)
MOST_EVENTS = 200
LISTED = ("trial_start", "trial_end", "cv_drop", "electrode_lost", "force_turned", "force_negative")
"""Of the events that a recording holds."""


def render(analysis: FileAnalysis, results: FileResults) -> str:
    name, recording = analysis.path.name, analysis.recording
    span = (results.first_s or 0.0, max(results.last_s, (results.first_s or 0.0) + 1))
    events = [event for event in results.stored_events if event.event in LISTED]
    cycles = {burst.trigger for grid in results.grids.values() for burst in grid.bursts}
    events += [note for note in results.notes if note.event != "notice" and note.text not in cycles]
    body = [
        _header(name, results, recording),
        *(tag("p", text, class_="warning") for text in results.warnings),
        *(tag("p", text, class_="review") for text in results.review_remarks),
        *trial.section(results, span),
        *stimuli.section(results),
        *(muscle.section(grid, span) for grid in results.grids.values()),
        *ratings.section(
            [each for step in results.steps for each in results.trial.ratings(step)], results.steps
        ),
        *_events(events),
        *stimuli.visit_course(results.trial.visit),
        *trial.visit_section(results.trial.visit, results.trial.name),
        tag(
            "section",
            tag("h2", "Methods"),
            tag("p", methods.paragraph(analysis, results)),
            tag("p", " ".join(results.info.provenance)),
        ),
    ]
    return document(f"{name}: fatigue report", body)


def document(title: str, body: Sequence[Markup], more_style: str = "") -> str:
    foot = tag("footer", f"Made by hdemg-streamer {__version__}, a research tool and not a medical device.")
    style = Markup(files(__package__).joinpath("style.css").read_text(encoding="utf-8") + more_style)
    head = tag("head", HEAD, tag("title", title), tag("style", style))
    return DOCTYPE + tag("html", head, tag("body", tag("main", *body, foot)), lang="en")


def header(kind: str, name: str, facts: Mapping[str, object]) -> Markup:
    listed = (
        tag("div", tag("dt", key), tag("dd", value if isinstance(value, str) else str(value)))
        for key, value in facts.items()
        if value
    )
    return tag("header", tag("p", kind), tag("h1", name), tag("dl", *listed))


def _header(name: str, results: FileResults, recording: Recording | None) -> Markup:
    info = results.info
    facts = {
        **{key.capitalize(): text for key, text in results.trial.names.items()},
        "Recorded": recording and f"{recording.header.started:%Y-%m-%d %H:%M %z}",
        "Length": f"{results.last_s - (results.first_s or 0):.1f} s",
        "Signal": f"{len(info.channels)} channels at {info.rate_hz:g} Hz",
        "Samples lost": f"{results.lost_samples}",
    }
    return header("Fatigue report", name, facts)


def _events(events: Sequence[Event]) -> Iterator[Markup]:
    listed = sorted(events, key=lambda event: event.t_s)[:MOST_EVENTS]
    rows = [[f"{e.t_s:.1f}", f"Marker: {e.text}" if e.event == "marker" else e.text] for e in listed]
    more = [tag("p", f"And {len(events) - len(listed)} more.")] if len(events) > len(listed) else []
    if rows:
        yield tag(
            "section", tag("h2", "Events"), table(["Time (s)", "Event"], rows, class_="events"), join(more)
        )

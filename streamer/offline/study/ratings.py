"""The participants' ratings: a table of all, and a column of the main table for each scale."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from streamer.offline.results import FileResults
from streamer.offline.study.rows import Row
from streamer.trials.record import StoredStep
from streamer.trials.visit import Rating

RATING_COLUMNS: tuple[str, ...] = (
    *(
        "file",
        "participant",
        "visit",
        "trial",
        "step_id",
        "label",
        "rating",
        "number",
        "value",
        "low",
        "high",
    ),
    *("asked", "during_s", "since_s", "own_step", "discarded", "condition", "group"),
)
"""Scripts may count the columns: add only at the end."""
PREFIX = "rating_"


def rating_rows(results: FileResults) -> Iterator[Row]:
    """With those of its visit that no recording is about. Every file of the visit gives them alike."""
    trial = results.trial
    for step in results.steps:
        yield from _rows(trial.ratings(step), step)
    if visit := trial.visit:
        unrecorded = {step.start.step_id: step for step in visit.steps if not step.recording}
        for step in results.steps:
            unrecorded.pop(step.start.step_id, None)
        for step_id in (None, *unrecorded):
            own = [rating for rating in visit.ratings if rating.step_id == step_id]
            blank: Row = {"file": None, "trial": None, "condition": None}
            yield from (blank | row for row in _rows(own, unrecorded.get(step_id or "")))


def _rows(ratings: Sequence[Rating], step: StoredStep | None) -> Iterator[Row]:
    counts = Counter[str]()
    for rating in ratings:
        counts[rating.name] += 1
        row: Row = rating.model_dump(include={"step_id", "value", "low", "high", "during_s", "since_s"})
        row |= {"rating": rating.name, "number": counts[rating.name], "own_step": int(bool(rating.entry))}
        row |= {
            "asked": rating.asked.isoformat(timespec="seconds"),
            "discarded": int(bool(step and step.discarded)),
        }
        if step:
            row |= {"label": step.start.label}
            row |= {"condition": name} if (name := step.start.protocol.condition) else {}
        yield row


def once_each(ratings: Sequence[Row]) -> list[Row]:
    """Of those that several files gave, the row that names its file is kept."""
    kept: dict[tuple[object, ...], Row] = {}
    for row in ratings:
        key = tuple(map(row.get, ("participant", "visit", "step_id", "rating", "number", "asked")))
        if key not in kept or row.get("file"):
            kept[key] = row
    return list(kept.values())


def add_rating_columns(rows: Sequence[Row], ratings: Sequence[Row]) -> dict[str, str]:
    """Give the rows of each step its closing rating on each scale. Returns each new column's title.

    That is the last that was asked for by the step itself, or else the first in a step of its own.
    """
    scales = list(dict.fromkeys((str(each["rating"]), each["low"], each["high"]) for each in ratings))
    columns, titles = {}, dict[str, str]()
    for name, low, high in scales:
        title = f"{name} ({low:g} to {high:g})"
        is_alone = sum(name == other for other, *_ in scales) == 1
        column = PREFIX + re.sub(r"\W+", "_", name.lower() if is_alone else title.lower()).strip("_")
        while column in titles:
            column += "_"
        columns[name, low, high], titles[column] = column, f"Rating of {title}"
    closing: dict[object, Row] = {}
    for each in ratings:
        cells, column = (
            closing.setdefault(each["step_id"], {}),
            columns[str(each["rating"]), each["low"], each["high"]],
        )
        if not (each["own_step"] and column in cells):
            cells[column] = each["value"]
    for row in rows:
        row |= closing.get(row.get("step_id") or "", {})
    return titles

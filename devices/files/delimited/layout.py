"""What the first lines of a text say: where its numbers begin, and what each column is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from devices.errors import InputError
from devices.files.delimited.dialect import Dialect, detect_dialect, is_blank, is_data, is_missing, is_number
from devices.labels import role_of, split_unit
from devices.units import microvolts_per

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "micros", "microseconds"), 1e-6),
}
"""By case-folded name."""

_TIME = re.compile(
    r"(?:t|times?|time ?stamps?|elapsed(?: time)?|x value|zeit|tempo|temps|tiempo|tijd)(?: (\w+))?"
)
_INDEX = re.compile(
    r"(?:samples?|(?:sub ?)?frames?|rows?|index|idx|n|nr|no)(?: (?:number|index|no|nr))?|unnamed 0"
)
_NOTES = re.compile(r"marker|event|comment|note|annotation|label|remark", re.I)

Kind = Literal["signal", "time", "index", "text"]


@dataclass(frozen=True)
class Field:
    label: str
    unit: str | None
    kind: Kind


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    first_line: int
    """The number of the first line of data, from 1."""
    fields: list[Field]
    preamble: list[str]
    """The lines above the headings. They may be personal, so no message quotes them."""
    sample: list[list[str]]
    """The first rows of data."""


def detect_layout(lines: Sequence[str]) -> Layout:
    filled = [(n, line) for n, line in enumerate(lines, 1) if not is_blank(line)]
    if not filled:
        raise InputError("it is empty")
    dialect = detect_dialect([line for _, line in filled if not is_comment(line)][-200:])
    rows = [dialect.split(re.sub(r"^ *(#|%|//) *", "", line)) for _, line in filled]
    numeric = [is_data(row) and not is_comment(line) for row, (_, line) in zip(rows, filled, strict=True)]
    sample = [row for row, is_numeric in zip(rows, numeric, strict=True) if is_numeric][-200:]
    if not sample:
        raise InputError("it holds no rows of numbers")
    usual = sorted(map(_used, sample))[len(sample) // 2]
    start = next(
        (n for n, row in enumerate(rows) if numeric[n] and 2 * _used(row) > usual and not _is_numbering(row)),
        None,
    )
    if start is None:
        raise InputError("it holds no rows of numbers")
    sample = [row for row, is_numeric in zip(rows[start:], numeric[start:], strict=True) if is_numeric][:200]
    width = sorted(map(len, sample))[len(sample) // 2]
    labels, units, n_heading_rows = _headings(rows[:start], max(usual, 1), width, filled[start][0])
    width = min(width, max(_used(labels), *map(_used, sample)))
    cells = [[row[n] if n < len(row) else "" for row in sample] for n in range(width)]
    fields = [_field(label, unit, column) for label, unit, column in zip(labels, units, cells, strict=False)]
    preamble = [line for _, line in filled[: start - n_heading_rows]]
    return Layout(dialect, filled[start][0], _with_unnamed_axes(fields, cells, dialect), preamble, sample)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("# ", "##", "%", "//")) or (line[:1] == "#" and line[:4] != "#N/A")


def _used(row: Sequence[str]) -> int:
    """The length of a row without the empty cells at its end."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1]), 0)


def _is_numbering(row: Sequence[str]) -> bool:
    """Headings such as `time,1,2,3`, or the `0,1,2` that pandas writes."""
    cells = list(row[: _used(row)])
    numbers = cells[1:] if cells and not is_number(cells[0]) else cells
    return len(cells) > 2 and any(
        numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1)
    )


def _headings(
    above: Sequence[list[str]], used: int, width: int, line: int
) -> tuple[list[str], list[str], int]:
    """A label and a unit for each column, from the rows just above the data; and how many rows those are."""
    nothing = [""] * width
    units, n_rows = nothing, 0
    if above and _is_units(above[-1]) and used - 1 <= len(above[-1]):
        above, units, n_rows = above[:-1], [cell.strip("[]()") for cell in above[-1]] + nothing, 1
    if not above:
        return nothing, units, n_rows
    row = above[-1]
    if len(row) > width:  # split at blanks, where `Time (s)` is still one heading
        row = re.sub(r"\0([(\[])", r" \1", "\0".join(row)).split("\0")
    if used <= _used(row) <= width and (not is_data(row) or _is_numbering(row)):
        return row + nothing, units, n_rows + 1
    if _used(row) > 2 and all(len(cell.split()) < 4 for cell in row) and not any(map(str.isalpha, row[1:])):
        raise InputError(f"line {line} has {used} values, but the line above it has {_used(row)} cells")
    return nothing, units, n_rows


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell.strip("[]()") for cell in row if cell]
    return (
        2 * sum(not is_number(cell) and microvolts_per(cell) is not None for cell in cells) >= len(cells) > 0
    )


def _field(heading: str, unit: str | None, cells: Sequence[str]) -> Field:
    label, own_unit = split_unit(heading)
    label, unit = label.rstrip(": "), own_unit or unit or None
    filled = [cell for cell in cells if not is_missing(cell)]
    is_emg = role_of(label) == "emg" or microvolts_per(unit or "") is not None
    if not is_emg and (
        2 * sum(map(is_number, filled)) < len(filled) or (not filled and _NOTES.search(label))
    ):
        return Field(label, unit, "text")
    words = " ".join(re.findall(r"[^\W_]+", label.casefold()))
    time = _TIME.fullmatch(words)
    for name in ((unit or "").casefold(), time and time[1], words):
        if name in SECONDS:
            return Field(label, name, "time")
    if time and not time[1] and not is_emg:
        return Field(label, None, "time")
    return Field(label, unit, "index" if _INDEX.fullmatch(words) and not is_emg else "signal")


def _with_unnamed_axes(fields: list[Field], cells: Sequence[Sequence[str]], dialect: Dialect) -> list[Field]:
    """Leading columns that only ever rise are a time or a count, whatever they are called. EMG never does."""
    marked = list(fields)
    for n, (field, column) in enumerate(zip(fields, cells, strict=True)):
        if field.kind != "signal":
            continue
        steps = np.diff(np.array([dialect.value(cell) for cell in column], float).clip(-1e30, 1e30))
        rises = len(steps) >= 4 and (steps >= 0).all() and 4 * np.count_nonzero(steps) >= len(steps)
        if (
            not rises
            or field.unit
            or (re.search(r"\d", field.label) and field.label != "0")
            or role_of(field.label)
        ):
            return marked
        marked[n] = Field(field.label, None, "index" if np.median(steps) == 1 else "time")
    return fields

"""What the readers of other programs' text exports share: their lines, and the numbers in their rows.

Such a file has headers between its rows, and words beside them. So it is decoded once, into a spool.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.delimited.dialect import Dialect, decimal_mark, is_blank, is_comment, is_data
from devices.files.delimited.headings import used_length
from devices.files.delimited.rows import line_pages, value_in
from devices.files.table import VALUES_PER_PAGE, Page, number

_SAMPLE_ROWS = 200
_PAGE_CHARACTERS = 1 << 20


class Line(NamedTuple):
    number: int
    text: str


class Rows(NamedTuple):
    values: Page
    beside: dict[int, list[str]]
    """For each row, from 0, that has more cells than were asked for: those cells."""
    lines: Sequence[Line]


def filled_lines(path: Path) -> Iterator[Line]:
    numbered = enumerate(chain.from_iterable(line_pages(path)), 1)
    return (Line(n, text) for n, text in numbered if not is_blank(text) and not is_comment(text))


def delimiter_after(word: str, lines: Iterable[str]) -> str:
    """The separator that follows the first cell to match `word`."""
    matches = (re.search(rf'(?:{word})[" ]*([\t;,|])', line[:1000]) for line in lines)
    if found := next(filter(None, matches), None):
        return found[1]
    raise InputError("its header is cut short, or its cells are not separated by tabs, commas or semicolons")


def dialect_of(delimiter: str, rows: Sequence[Line]) -> Dialect:
    cells = [Dialect(delimiter, ".").split(row.text)[:200] for row in rows[:_SAMPLE_ROWS]]
    return Dialect(delimiter, decimal_mark([row for row in cells if is_data(row)], delimiter))


def spread_right(cells: Iterable[str]) -> list[str]:
    """The name of a device stands above the first of its columns only."""
    names = [""]
    for cell in cells:
        names.append(cell or names[-1])
    return names[1:]


def rate_of(period: str, unit_s: float, what: str) -> float:
    """Programs write a period with six digits, so that 0.488281 ms stands for 2048 Hz."""
    if (period_s := number(period, what) * unit_s) < 1e-9:
        raise InputError(f"it is damaged: {what} is {period_s:g} s")
    return float(f"{1 / period_s:.6g}")


def in_pages(lines: Iterable[Line], width: int) -> Iterator[list[Line]]:
    page: list[Line] = []
    size = 0
    for line in lines:
        page.append(line)
        size += len(line.text)
        if size > _PAGE_CHARACTERS or len(page) * width > 2 * VALUES_PER_PAGE:
            yield page
            page, size = [], 0
    if page:
        yield page


def parse_rows(
    lines: Sequence[Line], dialect: Dialect, columns: range, *, ragged: bool = False, words: bool = False
) -> Rows:
    """The numbers in `columns`. A row may lack cells at its end if `ragged`, and have more if `words`."""
    beside = {}
    for row, line in enumerate(lines):
        separators = line.text.rstrip(' \t\n;,|"').count(dialect.delimiter)
        if separators >= columns.stop and any(more := dialect.split(line.text)[columns.stop :]):
            if not words:
                raise InputError(f"line {line.number} has more than the {columns.stop} values of its header")
            beside[row] = more[: used_length(more)]
    values = _at_once([line.text for line in lines], dialect, columns)
    if values is None:
        values = np.array([_row(line, dialect, columns, ragged) for line in lines])
    return Rows(values, beside, lines)


def _at_once(lines: Sequence[str], dialect: Dialect, columns: range) -> Page | None:
    """NumPy's parser, for a page in which nothing but empty cells is out of the ordinary."""
    text, delimiter = "".join(lines), dialect.delimiter
    if '"' in text or (dialect.decimal == "," and (delimiter == "," or "." in text)):
        return None
    text = text.replace(dialect.decimal, ".")
    for is_retry in (False, True) if delimiter != " " else (False,):
        if is_retry:
            text = re.sub(rf"(?m)(?<![^{delimiter}\n]) *+(?=[{delimiter}\n])", "nan", text)
        with suppress(ValueError):
            rows = text.removesuffix("\n").split("\n")
            return np.loadtxt(
                rows, delimiter=delimiter.strip(" ") or None, comments=None, usecols=columns, ndmin=2
            )
    return None


def _row(line: Line, dialect: Dialect, columns: range, ragged: bool) -> list[float]:
    cells = dialect.split(line.text)
    if not line.text.endswith("\n") and (
        len(cells) < columns.stop or dialect.value(cells[columns[-1]]) is None
    ):
        raise InputError(f"it is cut short, inside line {line.number}")
    if len(cells) < columns.stop and not ragged:
        raise InputError(
            f"it is cut short or damaged: line {line.number} has {len(cells)} of {columns.stop} values"
        )
    return [value_in(cells[n], dialect, line.number, n + 1) if n < len(cells) else np.nan for n in columns]

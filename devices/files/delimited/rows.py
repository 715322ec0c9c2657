"""The lines of a text, and the numbers in them, a page at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.delimited.dialect import is_blank
from devices.files.delimited.layout import Layout, is_comment
from devices.files.table import Page
from devices.text import encoding_of

MAX_LINE_CHARACTERS = 16 << 20
_PAGE_CHARACTERS = 1 << 20


def line_pages(path: Path) -> Iterator[list[str]]:
    """Whole lines, about a megabyte at a time."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(_PAGE_CHARACTERS))
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_PAGE_CHARACTERS):
            text += file.readline(MAX_LINE_CHARACTERS)
            if "\0" in text:
                raise InputError("it is not text, or is damaged: it holds zero bytes")
            if len(text) == _PAGE_CHARACTERS + MAX_LINE_CHARACTERS:
                raise InputError(f"it has a line of more than {MAX_LINE_CHARACTERS >> 20} million characters")
            yield text.replace("\ufeff", "").removesuffix("\n").split("\n")


def number_pages(path: Path, layout: Layout) -> Iterator[Page]:
    """Rows x fields, with NaN for a missing value and in fields of text."""
    first = 1
    footer: int | None = None
    for lines in line_pages(path):
        skipped = max(0, layout.first_line - first)
        body = lines[skipped:]
        page = None if footer else _quickly([line for line in body if not is_blank(line)], layout)
        if page is None:
            rows = []
            for number, line in enumerate(body, first + skipped):
                if is_blank(line) or is_comment(line):
                    continue
                cells = layout.dialect.split(line)
                if _is_remark(cells, layout):
                    footer = footer or number
                elif footer:
                    raise InputError(f"line {footer} interrupts the numbers; a file must hold a single table")
                else:
                    rows.append(_carefully(cells, number, layout))
            page = np.array(rows).reshape(-1, len(layout.fields))
        if len(page):
            yield page
        first += len(lines)


def _quickly(lines: list[str], layout: Layout) -> Page | None:
    """NumPy's parser, for a page in which nothing is out of the ordinary."""
    delimiter = layout.dialect.delimiter
    if not lines:
        return None
    if layout.dialect.decimal == ",":
        if delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    with suppress(ValueError):
        lines = [line.removesuffix(delimiter) for line in lines]
        page = np.loadtxt(lines, delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2)
        if page.shape == (len(lines), len(layout.fields)):
            return page
    return None


def _is_remark(cells: Sequence[str], layout: Layout) -> bool:
    """A row of words where numbers belong, like a closing `End of file` or a line of totals."""
    first = next(n for n, field in enumerate(layout.fields) if field.kind != "text")
    words = "".join(cells[: first + 1] if first >= len(cells) else cells[first : first + 1])
    return words[:1].isalpha() and layout.dialect.value(words) is None


def _carefully(cells: Sequence[str], number: int, layout: Layout) -> list[float]:
    fields = layout.fields
    needed = max(n for n, field in enumerate(fields, 1) if field.kind != "text")
    if len(cells) < needed:
        raise InputError(f"it is cut short or damaged: line {number} has {len(cells)} of {needed} values")
    if any(cells[len(fields) :]):
        raise InputError(f"line {number} has more values than the {len(fields)} of the first rows")
    row = []
    for column, (field, cell) in enumerate(zip(fields, chain(cells, [""] * len(fields)), strict=False), 1):
        value = np.nan if field.kind == "text" else layout.dialect.value(cell)
        if value is None:
            mark = "comma" if layout.dialect.decimal == "," else "point"
            raise InputError(
                f"line {number}, column {column}: {cell[:20]!r} is not a number with a decimal {mark}"
            )
        row.append(value)
    return row

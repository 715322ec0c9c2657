"""The lines of a text, and the numbers in them, a page at a time."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.delimited.dialect import Dialect, is_blank, is_comment, is_data
from devices.files.delimited.labview import is_labview_row
from devices.files.delimited.layout import TextLayout
from devices.files.table import Page
from devices.text import encoding_of

MAX_LINE_CHARACTERS = 16 << 20
_PAGE_CHARACTERS = 1 << 20
_BEGINS_AS_DATA = re.compile(r'[\s"]*[\d.,;#(+\N{MINUS SIGN}-]')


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
            yield io.StringIO(text.replace("\ufeff", "")).readlines()


def number_pages(path: Path, layout: TextLayout) -> Iterator[Page]:
    """Rows x fields, with NaN for a missing value and in fields of text."""
    first = 1
    unless_footer: InputError | None = None  # words may follow the table, but not stand in it
    for lines in line_pages(path):
        body = {
            n: line for n, line in enumerate(lines, first) if n >= layout.first_line and not is_blank(line)
        }
        if layout.has_segments:
            body = {n: line for n, line in body.items() if is_labview_row(line)}
        first += len(lines)
        if first - 1 in body and not lines[-1].endswith("\n"):
            _check_unended(lines[-1], first - 1, layout)
        if not unless_footer and (page := _parse_page(list(body.values()), layout)) is not None:
            yield page
            continue
        rows = []
        for number, line in body.items():
            if is_comment(line):
                continue
            try:
                rows.append(_parse_row(layout.dialect.split(line), number, layout))
            except InputError as error:
                if _BEGINS_AS_DATA.match(line):
                    raise unless_footer or error from None
                unless_footer = unless_footer or error
            else:
                if unless_footer:
                    raise unless_footer
        if rows:
            yield np.array(rows)


def _check_unended(line: str, number: int, layout: TextLayout) -> None:
    """A last line without a line end is ordinary. If all others end in longer numbers, it has been cut."""

    def decimals(cells: Sequence[str]) -> int:
        return len(cells[-1].partition(layout.dialect.decimal)[2])

    usual = {decimals(row) for row in layout.sample[:-1]}
    cells = layout.dialect.split(line)
    if len(layout.sample) > 50 and len(usual) == 1 and is_data(cells) and decimals(cells) < usual.pop():
        raise InputError(f"it is cut short, inside line {number}")


def _parse_page(lines: list[str], layout: TextLayout) -> Page | None:
    """NumPy's parser, for a page in which nothing is out of the ordinary."""
    delimiter = layout.dialect.delimiter
    if not lines:
        return None
    if layout.dialect.decimal == ",":
        if delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    with suppress(ValueError):
        if layout.has_segments:  # the cells of times and comments may be empty, or missing
            numeric = [n for n, field in enumerate(layout.fields) if field.kind != "text"]
            page = np.full((len(lines), len(layout.fields)), np.nan)
            page[:, numeric] = np.loadtxt(lines, delimiter=delimiter, comments=None, usecols=numeric, ndmin=2)
            return page
        lines = [line.rstrip("\n").removesuffix(delimiter) for line in lines]
        page = np.loadtxt(lines, delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2)
        if page.shape == (len(lines), len(layout.fields)):
            return page
    return None


def _parse_row(cells: Sequence[str], number: int, layout: TextLayout) -> list[float]:
    fields = layout.fields
    needed = max(n for n, field in enumerate(fields, 1) if field.kind != "text")
    if len(cells) < needed:
        raise InputError(f"it is cut short or damaged: line {number} has {len(cells)} of {needed} values")
    if any(cells[len(fields) :]) and not (layout.has_segments and fields[-1].kind == "text"):
        raise InputError(f"line {number} has more values than the {len(fields)} of the first rows")
    return [
        np.nan if field.kind == "text" else value_in(cell, layout.dialect, number, column)
        for column, (field, cell) in enumerate(zip(fields, chain(cells, [""] * len(fields)), strict=False), 1)
    ]


def value_in(cell: str, dialect: Dialect, line: int, column: int) -> float:
    if (value := dialect.value(cell)) is None:
        mark = "comma" if dialect.decimal == "," else "point"
        raise InputError(f"line {line}, column {column}: {cell[:20]!r} is not a number with a decimal {mark}")
    return value

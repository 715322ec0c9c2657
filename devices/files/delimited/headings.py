"""Finds the rows of headings and units among whatever stands above the data."""

import re
from collections.abc import Mapping, Sequence

from devices.errors import InputError
from devices.files.delimited.dialect import is_data, is_missing, is_number
from devices.units import microvolts_per

_ROWS_SEARCHED = 5
_QUANTITY = re.compile(r"[\d.,e+-]+ ?(hz|s)", re.I)


def used_length(row: Sequence[str]) -> int:
    """The length of a row without the empty cells at its end."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1]), 0)


def is_numeric_heading(row: Sequence[str], data: Sequence[str]) -> bool:
    """Headings such as `time,14,13,12`, or the `0,1,2` that pandas writes, given a row of real data."""
    cells = list(row[: used_length(row)])
    if not is_number(cells[0]) and (not cells[0] or not is_missing(cells[0])) and is_number(data[0]):
        return all(cell.isdigit() for cell in cells[1:])
    return len(cells) > 2 and any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def find_headings(
    above: Mapping[int, list[str]], used: int, width: int, *, split_at_blanks: bool
) -> tuple[list[str], list[str]]:
    """A label and a unit for each of `width` columns, `used` of which usually have a value.

    `above` holds the rows before the data, by line number. What is not found is empty.
    """
    nothing = [""] * width
    units = nothing
    for nearness, (line, row) in enumerate(list(above.items())[::-1][:_ROWS_SEARCHED]):
        if split_at_blanks and len(row) > width:
            row = _rejoined(row)
        length = used_length(row)
        if _is_units(row) and used - 1 <= len(row):
            units = [cell.strip("[]()-") for cell in row] + nothing
        elif all(_QUANTITY.fullmatch(cell) for cell in row if cell) or (
            length > 2 and len({*row[1:length]}) == 1
        ):
            continue  # a row of rates or of types
        elif used <= length <= width:
            return row + nothing, units
        elif nearness == 0 and length > 2 and (is_data(row) or not split_at_blanks):
            raise InputError(f"line {line} has {length} cells, but the rows of numbers below it have {used}")
    return nothing, units


def _rejoined(words: Sequence[str]) -> list[str]:
    """Where blanks separate the cells, `Time (s)` and `EMG 1` are still one heading each."""
    return re.sub(r"\0([(\[\d])", r" \1", "\0".join(words)).split("\0")


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell and not is_missing(cell)]
    units = [cell for cell in cells if not is_number(cell) and (cell == "-" or microvolts_per(cell))]
    return 2 * len(units) >= len(cells) > 0

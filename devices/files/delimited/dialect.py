"""How a text separates its cells and writes its numbers."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from devices.errors import InputError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}'\s]\d{{3}})+)"
    return re.compile(
        rf"[+-]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.I
    )


_NUMBERS = {".": _number(".", ","), ",": _number(",", ".")}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    """A space stands for any run of blanks."""
    decimal: str

    def split(self, line: str) -> list[str]:
        return _split(line, self.delimiter)

    def value(self, cell: str) -> float | None:
        """The number in a cell: NaN if it is missing, and None if the cell holds anything else."""
        if "_" not in cell and (self.decimal == "." or "." not in cell):
            try:
                return float(cell.replace(self.decimal, "."))
            except ValueError:
                pass  # not a plain number; the rest is much slower
        if is_missing(cell):
            return float("nan")
        cell = cell.translate(_SIGNS)
        if not _NUMBERS[self.decimal].fullmatch(cell):
            return None
        return float(re.sub(r"[.'\s]" if self.decimal == "," else r"[,'\s]", "", cell).replace(",", "."))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """In any dialect."""
    return bool(_decimals(cell))


def is_blank(line: str) -> bool:
    """An empty row, as an editor or a spreadsheet writes it."""
    return not line.strip(' \t\n;,|"\xa0\x1a\ufeff')


def is_comment(line: str) -> bool:
    """Not a row that begins with a spreadsheet's error, such as #N/A or #VALUE!."""
    return re.match(r"\s*(%|//|#(?!N/A|[A-Z/0]+[!?]))", line) is not None


def detect_dialect(lines: Sequence[str]) -> Dialect:
    """The delimiter that yields the purest numbers, and the decimal mark, of lines that are mostly data."""

    def purity(delimiter: str) -> float:
        rows = [[cell for cell in _split(line, delimiter)[:50] if cell] for line in lines[-20:]]
        return sum(sum(map(is_number, row)) / len(row) for row in rows if len(row) > 1)

    if _is_one_column(lines):
        return Dialect(";", ",")
    delimiter = max(_DELIMITERS, key=purity)
    rows = [_split(line, delimiter)[:200] for line in lines[-200:]]
    return Dialect(delimiter, decimal_mark([row for row in rows if is_data(row)], delimiter))


def is_data(cells: Sequence[str]) -> bool:
    """Whether a row is mostly numbers."""
    filled = [cell for cell in cells[:200] if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _is_one_column(lines: Sequence[str]) -> bool:
    """Whether `-1,5` is one number: no heading names a second column, and that would have signs too."""
    others = [line for line in lines if not re.fullmatch(r"-?\d+(,\d+)?\s*", line)]
    is_signed = any(line[0] == "-" for line in lines)
    return is_signed and 2 * len(others) < len(lines) and not any("," in line for line in others)


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def _decimals(cell: str) -> str:
    """The decimal marks under which a cell is a number."""
    cell = cell.translate(_SIGNS)
    return "".join(mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell))


def decimal_mark(rows: Sequence[Sequence[str]], delimiter: str) -> str:
    cells = [cell for row in rows for cell in row]
    votes = [marks for cell in cells if len(marks := _decimals(cell)) == 1]
    if votes:  # cells that disagree are refused later, with their line
        return max(".,", key=votes.count)
    # What is left are whole numbers, and those like 1,234 that could be whole too.
    unclear = next((cell for cell in cells if is_number(cell) and re.search("[.,]", cell)), None)
    if unclear is None:  # should a fraction come later and disagree, it is refused
        return "," if delimiter == ";" else "."
    mark = "," if "," in unclear else "."
    if (mark, delimiter) != (".", ","):
        for column in zip(*rows, strict=False):
            if len({mark in cell for cell in column if is_number(cell) and cell != "0"}) > 1:
                raise InputError(
                    f"{unclear!r} could be a decimal or thousands; save it without thousands separators"
                )
    return mark

"""LabChart's text: blocks that each have a header, and comments at the ends of rows."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain, groupby, islice
from statistics import median_high
from typing import NamedTuple

from devices.errors import InputError
from devices.files.delimited.cells import (
    Line,
    delimiter_after,
    dialect_of,
    filled_lines,
    in_pages,
    parse_rows,
    rate_of,
)
from devices.files.delimited.dialect import Dialect, is_number
from devices.files.delimited.headings import used_length
from devices.files.settings import FileSettings
from devices.files.spool import Spool
from devices.files.table import SampleTable, check_width, number
from devices.files.tracks import (
    MAX_RUNS,
    FileEvent,
    Run,
    block_starts,
    check_events,
    cut_at_jumps,
    in_one_unit,
    part_of,
    table_of_tracks,
    time_of_row,
    with_values,
)
from devices.inference.table_timing import SECONDS

_KEY = re.compile(r'[ "]*([A-Za-z]{1,30})=')
_COMMENT = re.compile(r"(?:^| )#(?:\*|\d+)(?: |$)")
"""A comment begins with its channel, or with a star for all."""
_TIMES = -1
"""Their column in the spool."""


class _Block(NamedTuple):
    day: float
    units: dict[str, str | None]
    """By the title of each channel, in their order."""
    runs: dict[str, list[Run]]
    comments: list[FileEvent]


def is_labchart(head: Sequence[str]) -> bool:
    return {"Interval", "ChannelTitle"} <= {found[1] for line in head if (found := _KEY.match(line))}


def read_labchart(settings: FileSettings, _head: Sequence[str]) -> SampleTable:
    spool, blocks, header, n_comments = Spool(), list[_Block](), list[Line](), 0
    numbers: dict[str, int] = {}
    for is_header, lines in groupby(filled_lines(settings.path), lambda line: bool(_KEY.match(line.text))):
        if is_header:
            header = list(islice(lines, 100))
        elif header:
            blocks.append(_block(header, lines, spool, numbers, settings))
            header = []
            check_events(n_comments := n_comments + len(blocks[-1].comments))
            if len(blocks) * len(numbers) > MAX_RUNS:
                raise InputError(f"its channels have more than {MAX_RUNS} blocks together; export fewer")
    if header:
        raise InputError(f"it is cut short: no rows follow the header in line {header[0].number}")
    lengths_s = [next(iter(block.runs.values()))[-1].end_s for block in blocks]
    starts_s, notices = block_starts([block.day for block in blocks], lengths_s)
    if any(len(block.units) < len(numbers) for block in blocks):
        notices.append("its blocks have different channels; each is empty in the blocks that lack it")
    timed = list(zip(starts_s, blocks, strict=True))
    tracks = [
        in_one_unit(
            title.partition("\0")[0] or f"channel {n + 1}",
            [
                (block.units[title], run._replace(start_s=start_s + run.start_s))
                for start_s, block in timed
                for run in block.runs.get(title, ())
            ],
        )
        for title, n in numbers.items()
    ]
    comments = (FileEvent(start_s + at_s, text) for start_s, block in timed for at_s, text in block.comments)
    return table_of_tracks(tracks, comments, settings, notices)


def _block(
    header: Sequence[Line],
    lines: Iterable[Line],
    spool: Spool,
    numbers: dict[str, int],
    settings: FileSettings,
) -> _Block:
    """Its samples go to the spool, in the column that `numbers` has, or gets, for each title."""
    delimiter = delimiter_after("[a-z]=", (line.text for line in header))
    facts = {
        cells[0].rstrip("="): cells[1:] for cells in (Dialect(delimiter, ".").split(t) for _, t in header)
    }
    titles = facts.get("ChannelTitle", [])
    titles = titles[: max(used_length(titles), used_length(facts.get("Range", [])))]
    interval = re.fullmatch(r"([\d.,eE+-]+) ?(\w+)", "".join(facts.get("Interval", [])[:1]))
    if not titles or not interval or interval[2].casefold() not in SECONDS:
        raise InputError(
            f"the header in line {header[0].number} does not state its Interval and its ChannelTitle"
        )
    check_width(len(titles))
    rate_hz = rate_of(interval[1], SECONDS[interval[2].casefold()], "its Interval")
    # Two channels may have one title.
    titles = [f"{title}\0{titles[:n].count(title)}" for n, title in enumerate(titles)]
    columns = [numbers.setdefault(title, len(numbers)) for title in titles]
    firsts = [spool.length(column) for column in (_TIMES, *columns)]

    pages = in_pages(lines, len(titles))
    sample = next(pages)
    dialect = dialect_of(delimiter, sample)
    before, has_times = _before_the_values(sample, dialect, len(titles))
    n_rows, comments = 0, []
    for page in chain([sample], pages):
        rows = parse_rows(page, dialect, range(before - has_times, before + len(titles)), words=True)
        for column, values in zip([_TIMES] * has_times + columns, rows.values.T, strict=True):
            spool.add(column, values)
        for row, cells in rows.beside.items():
            lead, *texts = _COMMENT.split(f"{delimiter.strip()} ".join(cells))
            if lead:
                raise InputError(f"line {page[row].number} has more values than its header has channels")
            comments += [(n_rows + row, text.strip() or "comment") for text in texts]
        check_events(len(comments))
        n_rows += len(page)

    whole = Run(0.0, rate_hz, n_rows, spool.values(_TIMES))
    parts = cut_at_jumps(whole, part_of(whole.values, firsts[0]), settings) if has_times else [whole]
    runs = {
        title: with_values(parts, part_of(spool.values(column), first))
        for title, column, first in zip(titles, columns, firsts[1:], strict=True)
    }
    day = "".join(facts.get("ExcelDateTime", [])[:1])
    return _Block(
        # A spreadsheet may have cut the date to a few decimals, and 1e-5 of a day is already a second.
        number(day, "ExcelDateTime") if is_number(day) and len(day) > 11 else math.nan,
        {title: _unit(facts, n) for n, title in enumerate(titles)},
        runs,
        [FileEvent(time_of_row(parts, row), text) for row, text in comments],
    )


def _before_the_values(sample: Sequence[Line], dialect: Dialect, width: int) -> tuple[int, bool]:
    """How many cells hold the time and the date, which may be left out; and whether that is seconds."""
    rows = [dialect.split(line.text) for line in sample[:20]]
    lengths = [
        next((n for n, cell in enumerate(row) if _COMMENT.match(cell)), used_length(row)) for row in rows
    ]
    if not 0 <= (before := median_high(lengths) - width) <= 2:
        raise InputError(
            f"line {sample[0].number} has {lengths[0]} values, but its header has {width} channels"
        )
    return before, before == 1 and is_number(rows[0][0])


def _unit(facts: dict[str, list[str]], n: int) -> str | None:
    """A star stands for a channel that was not converted, and is in the unit of its range."""
    named, limit = ("".join(facts.get(key, ["*"] * (n + 1))[n : n + 1]) for key in ("UnitName", "Range"))
    return (named if named != "*" else re.sub(r"^[\d.,*+-]*(?:[eE][+-]?\d+)? ?", "", limit)) or None

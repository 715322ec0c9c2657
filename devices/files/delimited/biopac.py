"""AcqKnowledge's text: an interval, two lines for each channel, headings, a row of counts, and the samples.

Its first line is the path of the recording, which may be personal and is not used.
"""

import math
import re
from collections.abc import Sequence
from itertools import chain, dropwhile, pairwise

from devices.errors import InputError
from devices.files.delimited.cells import Line, dialect_of, filled_lines, in_pages, parse_rows, rate_of
from devices.files.delimited.dialect import Dialect, detect_dialect, is_blank
from devices.files.delimited.headings import used_length
from devices.files.settings import FileSettings
from devices.files.spool import Spool
from devices.files.table import SampleTable, check_width
from devices.files.tracks import (
    Run,
    Track,
    Values,
    cut_at_jumps,
    filled_length,
    part_of,
    table_of_tracks,
    with_values,
)
from devices.inference.channels import StatedChannel
from devices.inference.table_timing import SECONDS

_INTERVAL = re.compile(r'[ "]*([\d.,eE+-]{1,30})\W{0,3}(\w{1,20})/sample\b')
_WIDTH = re.compile(r'[ "]*(\d{1,6})\W{1,3}channels?\b')
_HEADINGS = re.compile(r'[ "]*(?:(?P<time>\w{1,20})[ "]*(?P<delimiter>[\t;,| ])[ "]*)?CH\d+"?(?P<after>.?)')
_AXIS_S = {
    **SECONDS,
    "millisec": 1e-3,
    "usec": 1e-6,
    "microsec": 1e-6,
    "min": 60.0,
    "hr": 3600.0,
    "hrs": 3600.0,
}
_TIME_PRECISION = 1e-5
"""Its times have six digits."""


def is_biopac(head: Sequence[str]) -> bool:
    lines = [line for line in head if not is_blank(line)][:30]
    return any(_INTERVAL.match(one) and _WIDTH.match(other) for one, other in pairwise(lines))


def read_biopac(settings: FileSettings, head: Sequence[str]) -> SampleTable:
    at, interval = next((n, found) for n, line in enumerate(head) if (found := _INTERVAL.match(line)))
    if interval[2].casefold() not in _AXIS_S:
        raise InputError(
            f"its samples are {interval[2]!r} apart, so it holds a spectrum or the like, and no signal"
        )
    rate_hz = rate_of(interval[1], _AXIS_S[interval[2].casefold()], "its interval")
    at, width = next((n, int(found[1])) for n, line in enumerate(head) if (found := _WIDTH.match(line)))
    check_width(width)
    columns, at = _channels(head, at + 1, width)

    headings = _HEADINGS.match(head[at])
    lines = dropwhile(lambda line: line.number <= at + bool(headings), filled_lines(settings.path))
    pages = in_pages(lines, width)
    if not (sample := next(pages, [])):
        raise InputError("it holds no rows of numbers")
    stated = headings and (headings["delimiter"] or headings["after"])
    dialect = dialect_of(stated, sample) if stated else detect_dialect([line.text for line in sample[:200]])
    counts = _counts(sample[0], dialect, width)
    if not (sample := sample[bool(counts) :]):
        raise InputError("it holds no rows of numbers")
    axis = headings["time"] if headings and not re.fullmatch(r"CH\d+", headings["time"] or "") else None
    has_times = bool(axis) if headings else used_length(dialect.split(sample[0].text)) > width
    spool = Spool()
    for page in chain([sample], pages):
        spool.add_page(parse_rows(page, dialect, range(has_times + width)).values)

    n_rows = spool.length(0)
    parts = [Run(0.0, rate_hz, n_rows, spool.values(0))]
    if unit_s := _AXIS_S.get((axis or "").casefold()):
        parts = cut_at_jumps(parts[0], part_of(spool.values(0), 0, unit_s), settings, _TIME_PRECISION)
    tracks = [
        Track(column, _runs(parts, spool.values(has_times + n), counts[n] / max(counts) if counts else 1))
        for n, column in enumerate(columns)
    ]
    is_short = counts and n_rows < max(counts)
    notice = (
        f"it is an excerpt, or cut short: it has {n_rows} of the {max(counts or [0])} samples that it states"
    )
    return table_of_tracks(tracks, (), settings, [notice] if is_short else [])


def _channels(head: Sequence[str], start: int, width: int) -> tuple[list[StatedChannel], int]:
    """From a line with a name and one with a unit for each. Also where the next line that is filled is."""
    ends = (n for n in range(start + 1, len(head)) if len(re.findall(r"\bCH\d", head[n])) >= min(2, width))
    end = next(ends, start + 2 * width)
    texts = [line.strip(' \t\n;,|"') for line in head[start:end]]
    if len(texts) != 2 * width:  # Empty lines are units that were left blank, or else were added.
        texts = list(filter(None, texts))
    end = next((n for n in range(end, len(head)) if not is_blank(head[n])), len(head))
    if len(texts) != 2 * width or end == len(head):
        raise InputError(
            f"its header is cut short, or lacks a name and a unit for each of its {width} channels"
        )
    named = enumerate(zip(texts[::2], texts[1::2], strict=True), 1)
    return [StatedChannel(name or f"channel {n}", unit or None) for n, (name, unit) in named], end


def _counts(line: Line, dialect: Dialect, width: int) -> list[int]:
    """How many samples each channel has, if this first row is all large whole numbers."""
    cells = [cell for cell in dialect.split(line.text) if cell and cell != "samples"]
    counts = [dialect.value(cell.removesuffix("samples").strip()) or 0 for cell in cells[-width:]]
    is_counts = len(counts) == width and all(10 < count < 1e12 and count % 1 == 0 for count in counts)
    return [int(count) for count in counts] if is_counts else []


def _runs(parts: Sequence[Run], values: Values, share: float) -> list[Run]:
    """A channel with a half, a quarter or less of the samples is slower. They are at the top, or spread."""
    n_rows, step = sum(part.length for part in parts), 2 ** round(-math.log2(share))
    if step == 1 or len(parts) > 1 or abs(share * step - 1) > 0.1:
        return with_values(parts, values)
    rate_hz = parts[0].rate_hz / step
    if 2 * (length := filled_length(values, n_rows, zeros=True)) <= n_rows + 1:
        return [Run(0.0, rate_hz, length, values)]
    return [
        Run(0.0, rate_hz, -(-n_rows // step), lambda start, stop: values(start * step, stop * step)[::step])
    ]

"""The CSV of Delsys's Trigno Discover. Each column has its own rate, and may have its own times before it.

A slower channel's samples stand at the top of its column. The events are a small table to the right.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from devices.errors import InputError
from devices.files.delimited.cells import (
    Line,
    Rows,
    delimiter_after,
    dialect_of,
    filled_lines,
    in_pages,
    parse_rows,
    spread_right,
)
from devices.files.delimited.dialect import Dialect, is_number
from devices.files.settings import FileSettings
from devices.files.spool import Spool
from devices.files.table import SampleTable, check_width, number
from devices.files.tracks import (
    FileEvent,
    Run,
    Track,
    check_events,
    cut_at_jumps,
    filled_length,
    table_of_tracks,
)
from devices.inference.channels import StatedChannel
from devices.labels import split_unit

_LENGTH = r"Collection Length \(seconds\):"
_RATE = re.compile(r"([\d.,]+) ?Hz")
_HEADER_LINES = 30
_SLACK_S = 0.1
"""The channels end with a packet of their sensor, and so a little before or after the stated length."""


def is_discover(head: Sequence[str]) -> bool:
    return any(
        re.match(rf'[ "]*({_LENGTH}|Application:\W+Trigno Discover)', line) for line in head[:_HEADER_LINES]
    )


def read_discover(settings: FileSettings, head: Sequence[str]) -> SampleTable:
    dialect = Dialect(delimiter_after(f"{_LENGTH}|Application:", head), ".")
    lines = filled_lines(settings.path)
    header, first = _header(lines, dialect)
    at = next(n for n, row in enumerate(header) if any(map(_RATE.fullmatch, row)))
    rates_hz = {
        n: number(found[1], "a rate") for n, cell in enumerate(header[at]) if (found := _RATE.fullmatch(cell))
    }
    check_width(len(rates_hz))
    width = max(rates_hz) + 1
    if at == 0 or len(headings := header[at - 1]) < width or min(rates_hz.values()) < 1e-9:
        raise InputError("it is damaged: its row of rates does not fit its headings")
    event_headings = next((row[width:] for row in header[at - 1 :] if "Time (s)" in row[width:]), [])

    spool, events = Spool(), list[FileEvent]()
    for page in in_pages(chain([first], lines), width):
        dialect = dialect if spool.length(0) else dialect_of(dialect.delimiter, page)
        rows = parse_rows(page, dialect, range(width), ragged=True, words=bool(event_headings))
        spool.add_page(rows.values)
        events += _events(rows, event_headings)
        check_events(len(events))

    tracks = []
    for (n, rate_hz), sensor in zip(
        rates_hz.items(), _sensors(header[: at - 1], list(rates_hz)), strict=True
    ):
        label, unit = split_unit(headings[n])
        runs = [
            Run(0.0, rate_hz, filled_length(spool.values(n), spool.length(n), zeros=True), spool.values(n))
        ]
        if n and n - 1 not in rates_hz and runs[0].length:
            times_s = spool.values(n - 1)
            runs = cut_at_jumps(runs[0]._replace(start_s=float(times_s(0, 1)[0])), times_s, settings)
        tracks.append(Track(StatedChannel(f"{sensor}: {label}" if sensor else label, unit), runs))
    stated = next((row[1] for row in header if len(row) > 1 and re.match(_LENGTH, row[0])), "")
    length_s = max(track.runs[-1].end_s - track.runs[0].start_s for track in tracks)
    notices = []
    if is_number(stated) and length_s < number(stated, "its length") - _SLACK_S:
        notices.append(
            f"it is an excerpt, or cut short: it has {length_s:.1f} s of the {stated} s that it states"
        )
    return table_of_tracks(tracks, events, settings, notices)


def _header(lines: Iterator[Line], dialect: Dialect) -> tuple[list[list[str]], Line]:
    """Its rows, and the first line of samples."""
    header: list[list[str]] = []
    has_rates = False
    for line in lines:
        cells = dialect.split(line.text)
        if has_rates and any(map(is_number, cells)):
            return header, line
        header.append(cells)
        has_rates = has_rates or any(map(_RATE.fullmatch, cells))
        if len(header) > _HEADER_LINES:
            break
    raise InputError(
        "it holds no rows of numbers" if has_rates else "it is cut short, or lacks its row of rates"
    )


def _sensors(above: Sequence[list[str]], columns: Sequence[int]) -> list[str]:
    """A sensor's name stands above its first column, with its serial number."""
    row = next((row for row in above if re.search(r"\(\d+\)$", row[0])), [])
    cells = (re.sub(r" ?\(\d+\)$", "", cell) for cell in row + [""] * (columns[-1] + 1))
    names = spread_right(cells)
    return [names[n] for n in columns]


def _events(rows: Rows, headings: Sequence[str]) -> Iterator[FileEvent]:
    for row, cells in rows.beside.items():
        event = dict(zip(headings, cells, strict=False))
        time_s = number(event.get("Time (s)"), f"the time of the event in line {rows.lines[row].number}")
        yield FileEvent(time_s, event.get("Label") or event.get("Name") or "event")

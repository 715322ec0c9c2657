"""Vicon Nexus's CSV: sections that each have a title and a rate. Its devices and its events are read.

The names of the people in it are not used.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby, islice, pairwise

import numpy as np

from devices.errors import InputError
from devices.files.delimited.cells import (
    Line,
    delimiter_after,
    dialect_of,
    filled_lines,
    in_pages,
    parse_rows,
    spread_right,
)
from devices.files.delimited.dialect import Dialect, is_blank
from devices.files.delimited.headings import used_length
from devices.files.settings import FileSettings
from devices.files.spool import Spool
from devices.files.table import Page, SampleTable, check_width, number
from devices.files.tracks import MAX_EVENTS, FileEvent, Run, Track, cut_at_jumps, table_of_tracks, with_values
from devices.inference.channels import StatedChannel

_TITLE = re.compile(r'[ "]*([A-Z][A-Za-z ]{2,40}?)[\s;,|"]*+$')
_RATE = re.compile(r'[ "]*(\d+(?:[.,]\d+)?)[\s;,|"]*+$')
_SECTIONS = {
    "Devices",
    "Events",
    "Trajectories",
    "Joints",
    "Segments",
    "Model Outputs",
    "Gait Cycle Parameters",
}


def is_vicon(head: Sequence[str]) -> bool:
    lines = [line for line in head if not is_blank(line)][:200]
    return any(
        (title := _TITLE.match(one)) and title[1] in _SECTIONS and _RATE.match(other)
        for one, other in pairwise(lines)
    )


def read_vicon(settings: FileSettings, _head: Sequence[str]) -> SampleTable:
    tracks: list[Track] = []
    events: list[FileEvent] = []
    others = []
    for title, rate_hz, lines in _sections(filled_lines(settings.path)):
        if title == "Devices":
            tracks += _devices(lines, rate_hz, settings)
            check_width(len(tracks))
        elif title == "Events":
            events += islice(_events(lines), MAX_EVENTS + 1 - len(events))
        elif title in _SECTIONS:
            others.append(title)
    if not tracks:
        raise InputError(
            "it has no section Devices, which would hold the EMG; export it again with the devices"
        )
    notices = [f"left out: its {', '.join(dict.fromkeys(others))}"] if others else []
    return table_of_tracks(tracks, events, settings, notices)


def _sections(lines: Iterable[Line]) -> Iterator[tuple[str, float, Iterator[Line]]]:
    title = Line(0, "")

    def last_title(line: Line) -> Line:
        nonlocal title
        if found := _TITLE.match(line.text):
            title = Line(line.number, found[1])
        return title

    has_begun = False
    for (line_number, name), section in groupby(lines, last_title):
        _, *second = islice(section, 2)
        if line_number and second and (rate := _RATE.match(second[0].text)):
            has_begun = True
            yield name, number(rate[1], "a section's rate"), section  # noqa: B031
        elif has_begun and second and second[0].text.lstrip(' "')[0].isdigit():
            raise InputError(f"line {line_number} has words among the rows of numbers")


def _devices(lines: Iterator[Line], rate_hz: float, settings: FileSettings) -> list[Track]:
    header = []
    for line in lines:
        if line.text.lstrip(' "')[0].isdigit():
            break
        header.append(line.text)
        if len(header) > 3:
            raise InputError(f"it is damaged: line {line.number} should be a row of numbers")
    else:
        raise InputError("it is cut short, or its section Devices holds no rows of numbers")
    delimiter = delimiter_after("Frame", header)
    columns = _columns([Dialect(delimiter, ".").split(text) for text in header])
    spool, dialect, per_frame = Spool(), None, 1.0
    for page in in_pages(chain([line], lines), len(columns)):
        dialect = dialect or dialect_of(delimiter, page)
        values = parse_rows(page, dialect, range(2 + len(columns))).values
        if not (counted := (np.abs(values[:, :2]) < 1e9).all(axis=1)).all():
            raise InputError(f"line {page[np.argmin(counted)].number} has no frame")
        spool.add_page(values)
        per_frame = max(per_frame, float(values[:, 1].max()) + 1)
    if rate_hz < 1:
        raise InputError(f"it is damaged: its devices have a rate of {rate_hz:g} Hz")

    def times_s(start: int, stop: int) -> Page:
        frames, within = (spool.values(n)(start, stop) for n in (0, 1))
        seconds: Page = ((frames - 1) * per_frame + within) / rate_hz
        return seconds

    whole = Run(float(times_s(0, 1)[0]), rate_hz, spool.length(0), times_s)
    parts = cut_at_jumps(whole, times_s, settings, precision=0)
    return [Track(column, with_values(parts, spool.values(n))) for n, column in enumerate(columns, 2)]


def _columns(header: Sequence[list[str]]) -> list[StatedChannel]:
    """From the rows of devices, names and units. A name that says too little gets that of its device."""
    at = next((n for n, row in enumerate(header) if row[0] == "Frame" and len(row) > 2), None)
    if at is None or header[at][1].replace(" ", "").lower() != "subframe":
        raise InputError("its section Devices lacks the headings Frame and Sub Frame")
    names = header[at][2 : used_length(header[at])]
    check_width(len(names))
    above, units = (
        (header[n][2:] if 0 <= n < len(header) else []) + [""] * len(names) for n in (at - 1, at + 1)
    )
    # Before a colon stands the person to whom a device belongs.
    devices = spread_right(cell.rpartition(":")[2] for cell in above)
    uses = Counter(names)
    columns: list[StatedChannel] = []
    for name, device, unit in zip(names, devices, units, strict=False):
        if uses[name] > 1:
            name = f"{device} {name}"
        elif not re.search("[A-Za-z]{2}", name):  # `Imported Analog EMG - Voltage` is any analog input
            name = f"{device.rpartition(' - ')[2]} {name}"
        columns.append(StatedChannel(name.strip() or f"channel {len(columns) + 1}", unit or None))
    return columns


def _events(lines: Iterator[Line]) -> Iterator[FileEvent]:
    if (first := next(lines, None)) is None:
        return
    dialect = Dialect(delimiter_after("Subject", [first.text]), ".")
    headings = dialect.split(first.text)
    for line in lines:
        event = dict(zip(headings, dialect.split(line.text), strict=False))
        text = f"{event.get('Context', '').removeprefix('General')} {event.get('Name', '')}"
        yield FileEvent(
            number(event.get("Time (s)"), f"the time in line {line.number}"), text.strip() or "event"
        )

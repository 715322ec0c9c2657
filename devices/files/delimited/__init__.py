"""CSV and other tables of text, as instruments, scripts and spreadsheets save them.

A file is read twice: once when it is opened, so that a bad line is found before any estimate is made,
and again for its samples, so that it never has to fit in memory.
"""

import os
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.delimited.biopac import is_biopac, read_biopac
from devices.files.delimited.discover import is_discover, read_discover
from devices.files.delimited.labchart import is_labchart, read_labchart
from devices.files.delimited.labview import is_labview, labview_layout, labview_rates
from devices.files.delimited.layout import Field, TextLayout, detect_layout
from devices.files.delimited.preamble import Described, described_channels, stated_rates, stated_unit
from devices.files.delimited.rows import line_pages, number_pages
from devices.files.delimited.vicon import is_vicon, read_vicon
from devices.files.matrix import numbered, table_of
from devices.files.settings import FileSettings
from devices.files.table import MAX_CHANNELS, Page, SampleTable, check_width, spans
from devices.inference.channels import StatedChannel, named_role, roles_of
from devices.inference.table_timing import SECONDS, CounterColumn, TimeColumn

_HEAD_LINES = 1500
"""Enough for a preamble with a line for each channel."""
_PROGRAMS = (
    ("LabChart", is_labchart, read_labchart),
    ("AcqKnowledge", is_biopac, read_biopac),
    ("Vicon Nexus", is_vicon, read_vicon),
    ("Trigno Discover", is_discover, read_discover),
)


def read(settings: FileSettings) -> SampleTable:
    path = settings.path
    head = next(line_pages(path), [])
    for program, is_its, reader in _PROGRAMS:
        if is_its(head[:_HEAD_LINES]):
            table = reader(settings, head)
            return replace(
                table,
                notices=[*table.notices, *_unended(path)],
                provenance=[f"It is read as {program} saves it.", *table.provenance],
            )
    head = head[:_HEAD_LINES]
    layout = labview_layout(head) if is_labview(head) else detect_layout(head)
    if len(layout.fields) > MAX_CHANNELS + 2:
        return _row_per_channel(path, layout)
    described = described_channels(layout.preamble)
    everything = _columns(layout, described)
    check_width(len(everything))
    clock, kept = _on_one_clock(layout, everything, settings.unit)
    columns = [everything[n] for n in kept]

    counts = [n for n, field in enumerate(layout.fields) if field.kind == "index"][-1:]
    roles = roles_of(columns, settings.unit)
    emg = [n for n, role in zip(kept, roles, strict=True) if role == "emg"]
    # A force on another clock follows the other channels, which so keep their numbers.
    forces = {
        n: _own_clock(n, layout) for n in everything if n not in kept and named_role(everything[n]) == "force"
    }
    held = [*([] if clock is None else [clock]), *counts, *forces, *forces.values()]
    n_rows, n_missing, axes = _scan(path, layout, held, emg)
    promised = max([0, *(described[c.label].n_samples for c in columns if c.label in described)])
    if n_rows < promised:
        raise InputError(f"it is cut short: it has {n_rows} of the {promised} samples that it states")
    notices = list(_doubts_on_numbering(layout.fields, kept))
    if n_left_out := len(everything) - len(kept) - len(forces):
        notices.append(f"{n_left_out} columns have other times than the EMG, and are left out")
    if n_missing:
        notices.append(f"cells without a finite value: {n_missing}")

    def pages() -> Iterator[Page]:
        timed = [_rising(axes[own] * _in_emg_units(layout, own, clock), axes[n]) for n, own in forces.items()]
        for page in number_pages(path, layout):
            yield np.column_stack([page[:, kept], *(np.interp(page[:, clock], *each) for each in timed)])

    def name(n: int) -> str:
        return f"the column {layout.fields[n].label[:40]!r}" if layout.fields[n].label else f"column {n + 1}"

    def counted() -> Iterator[Page]:
        return (axes[counts[0]][start:stop] for start, stop in spans(n_rows, 1))

    return SampleTable(
        [*columns, *(everything[n] for n in forces)],
        None,
        n_rows,
        pages,
        "float64",
        notices=notices,
        named_rates=(
            labview_rates(layout, kept, clock is not None)
            if layout.has_segments
            else stated_rates(layout.preamble)
        ),
        times=None if clock is None else TimeColumn(name(clock), axes[clock], layout.fields[clock].unit),
        counter=CounterColumn(name(counts[0]), counted) if counts else None,
    )


def _unended(path: Path) -> list[str]:
    """These programs end every line."""
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        is_ended = set(file.read()) & set(b"\r\n")
    return [] if is_ended else ["its last line has no end, so it may be cut short"]


def _columns(layout: TextLayout, described: Mapping[str, Described]) -> dict[int, StatedChannel]:
    """The fields that are channels, by position."""
    unit = stated_unit(layout.preamble)
    return {
        n: StatedChannel(
            field.label or f"column {n + 1}",
            field.unit or (described[field.label].unit if field.label in described else unit),
            "other" if field.kind == "text" else None,
        )
        for n, field in enumerate(layout.fields)
        if _is_channel(n, layout.fields)
    }


def _scan(
    path: Path, layout: TextLayout, axes: Sequence[int], emg: Sequence[int]
) -> tuple[int, int, dict[int, Page]]:
    """The first reading: the number of rows, the EMG's missing values, and the times and counts."""
    n_rows, n_missing, found = 0, 0, {n: array("d") for n in axes}
    for page in number_pages(path, layout):
        n_rows += len(page)
        n_missing += int(np.count_nonzero(~np.isfinite(page[:, emg])))
        for n, values in found.items():
            values.frombytes(page[:, n].tobytes())
    return n_rows, n_missing, {n: np.frombuffer(values) for n, values in found.items()}


def _doubts_on_numbering(fields: Sequence[Field], kept: Sequence[int]) -> Iterator[str]:
    """Grids count channels by position, so say where that may not be what the user expects."""
    if kept[0] and not fields[kept[0]].label:
        yield f"channel 1 is column {kept[0] + 1}; before it stand times, counts or text"
    matches = [re.fullmatch(r"(\D*)(\d{1,4})", fields[n].label) for n in kept]
    for channel, (one, other) in enumerate(pairwise(matches), 2):
        if one and other and one[1] == other[1] and 1 < int(other[2]) < int(one[2]):
            yield f"the columns are not in the order of their headings: channel {channel} is {other[0]!r}"
            return


def _is_channel(n: int, fields: Sequence[Field]) -> bool:
    """Text between two signals stays, as an empty channel, so that those after it keep their numbers."""
    before, after = ([field.kind for field in part] for part in (fields[: n + 1], fields[n:]))
    return fields[n].kind in ("signal", "text") and "signal" in before and "signal" in after


def _on_one_clock(
    layout: TextLayout, columns: dict[int, StatedChannel], unit: str | None
) -> tuple[int | None, list[int]]:
    """The time column of the EMG, and the channels that share it. Some exports give each channel its own."""
    clocks = [n for n, field in enumerate(layout.fields) if field.kind == "time"]
    if not clocks:
        return None, list(columns)
    own = {n: _own_clock(n, layout) for n in columns}
    ticks = {clock: tuple("".join(row[clock : clock + 1]) for row in layout.sample) for clock in clocks}
    roles = dict(zip(columns, roles_of(list(columns.values()), unit), strict=True))
    votes = Counter(ticks[own[n]] for n in columns if roles[n] == "emg")
    main = max(own.values(), key=lambda clock: votes[ticks[clock]])
    return main, [n for n in columns if ticks[own[n]] == ticks[main]]


def _own_clock(n: int, layout: TextLayout) -> int:
    clocks = [at for at, field in enumerate(layout.fields) if field.kind == "time"]
    return max((clock for clock in clocks if clock < n), default=clocks[0])


def _in_emg_units(layout: TextLayout, own: int, main: int | None) -> float:
    """One unit of a time column in those of the EMG's. They are alike unless both are stated."""
    units_s = [SECONDS.get(layout.fields[n or 0].unit or "") for n in (own, main)]
    return units_s[0] / units_s[1] if units_s[0] and units_s[1] else 1.0


def _rising(times: Page, values: Page) -> tuple[Page, Page]:
    """Without the padding below a short column. Its last value lasts one more period, and NaN follows."""
    with np.errstate(invalid="ignore"):
        length = 1 + int(np.argmin(np.append(np.diff(times) > 0, False)))
        ends = times[length - 1] + (times[length - 1] - times[max(0, length - 2)]) * np.array([1, 1.001])
    return np.append(times[:length], ends), np.append(values[:length], [values[length - 1], np.nan])


def _row_per_channel(path: Path, layout: TextLayout) -> SampleTable:
    """A table with more columns than there can be channels has a sample in each column."""
    numeric = [n for n, field in enumerate(layout.fields) if field.kind != "text"]
    rows: list[Page] = []
    for page in number_pages(path, layout):
        rows += list(page[:, numeric])
        if len(rows) > MAX_CHANNELS:
            raise InputError(
                f"it has more than {MAX_CHANNELS} columns and rows; we read up to that many channels"
            )
    table = table_of(np.array(rows).T, numbered(len(rows), stated_unit(layout.preamble)))
    return replace(table, named_rates=stated_rates(layout.preamble))

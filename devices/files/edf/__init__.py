"""EDF, EDF+, BDF and BDF+, with their EMG-BIDS sidecars if they have any."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from devices.files.edf.annotations import holes_and_markers
from devices.files.edf.bids import describe_channels, with_sidecars
from devices.files.edf.header import EdfHeader, EdfSignal, read_header
from devices.files.edf.sidecars import find_sidecars
from devices.files.settings import FileSettings
from devices.files.table import Page, SampleTable, at_one_rate, main_rate, read_exactly, spans
from devices.inference.channels import StatedChannel, in_spans, roles_of
from devices.labels import columns_from
from devices.stream import GridHint, Role

_PLACE = re.compile(r"grid=(.+) row=([1-9]\d{0,2}) column=([1-9]\d{0,2}) ied_mm=(\d+(?:\.\d+)?)")
_ROLES: dict[str, Role] = {f"role={role}": role for role in get_args(Role)}
"""Our export writes a place or a role into each signal's transducer field."""


def read(settings: FileSettings) -> SampleTable:
    path = settings.path
    sidecars = find_sidecars(path)
    with path.open("rb") as file:
        header = read_header(file, path.stat().st_size)
        columns = [_column(signal) for signal in header.signals]
        columns = describe_channels(columns, sidecars, settings.unit)
        rates_hz = [signal.length / header.record_s for signal in header.signals]
        rate_hz = main_rate(rates_hz, roles_of(columns, settings.unit))
        record_rows = round(rate_hz * header.record_s)
        holes, markers = holes_and_markers(file, header, record_rows)
    columns, notices = at_one_rate(columns, rates_hz, rate_hz)
    if blank := [n for n, signal in enumerate(header.signals, 1) if not signal.column.gain]:
        notices.append(f"without a range, and so read as flat: channel {in_spans(blank)}")
    if header.notice:
        notices.append(header.notice)
    table = SampleTable(
        columns,
        round(rate_hz, 9),
        header.n_records * record_rows,
        lambda: _pages(path, header, record_rows),
        grids=_grids(header.signals),
        holes=holes,
        markers=markers,
        notices=notices,
    )
    return with_sidecars(table, sidecars)


def _column(signal: EdfSignal) -> StatedChannel:
    role = "emg" if _PLACE.fullmatch(signal.transducer) else _ROLES.get(signal.transducer)
    if signal.column.label == "Status" and role is None:  # BioSemi's trigger bits, whatever unit they claim
        return StatedChannel("Status", role="trigger")
    return replace(signal.column, role=role or signal.column.role)


def _grids(signals: Sequence[EdfSignal]) -> list[GridHint]:
    grids: list[tuple[tuple[str, float], dict[tuple[int, int], int]]] = []
    for channel, signal in enumerate(signals, 1):
        if match := _PLACE.fullmatch(signal.transducer):
            key, place = (match[1], float(match[4])), (int(match[2]), int(match[3]))
            # Two names may have become one in ASCII, which shows when a place is taken.
            places = next((places for each, places in grids if each == key and place not in places), None)
            if places is None:
                grids.append((key, places := {}))
            places[place] = channel
    return [GridHint(name, columns=columns_from(places), ied_mm=ied) for (name, ied), places in grids]


def _pages(path: Path, header: EdfHeader, record_rows: int) -> Iterator[Page]:
    starts, lengths = np.array([(signal.start, signal.length) for signal in header.signals]).T
    with path.open("rb") as file:
        file.seek(header.n_bytes)
        for first, last in spans(header.n_records, record_rows * len(starts)):
            data = read_exactly(file, (last - first) * header.record_bytes, "a record")
            records = np.frombuffer(data, np.uint8).reshape(last - first, -1, header.value_bytes)
            for start, stop in spans(record_rows, len(starts)):
                # A signal at another rate repeats or skips values, and so keeps its channel number.
                places = starts + np.arange(start, stop)[:, None] * lengths // record_rows
                yield _integers(records[:, places]).reshape(-1, len(starts))


def _integers(octets: Page) -> Page:
    """Signed little-endian numbers from the bytes along the last axis."""
    values = octets[..., -1].astype(np.int8).astype(np.int32)
    for n in reversed(range(octets.shape[-1] - 1)):
        values = values << 8 | octets[..., n]
    return values

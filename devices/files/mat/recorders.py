"""What LabChart, AcqKnowledge and Delsys's File Utility export to MATLAB."""

from collections.abc import Iterator, Sequence

import numpy as np

from devices.errors import InputError
from devices.files.mat.arrays import Array, Variables, is_real, numbers, scalar, texts, values_of
from devices.files.table import Page, SampleTable, check_width
from devices.files.tracks import (
    MAX_RUNS,
    FileEvent,
    Run,
    Track,
    block_starts,
    filled_length,
    in_one_unit,
    part_of,
    table_of_tracks,
)
from devices.inference.channels import StatedChannel
from devices.inference.settings import Overrules
from devices.inference.table_timing import SECONDS


def read_labchart(variables: Variables, settings: Overrules) -> SampleTable:
    """`data` is one vector. The other matrices have a row for each channel and a column for each block."""
    firsts = numbers(variables, "datastart")
    check_width(len(firsts))
    if not 0 < firsts.size <= MAX_RUNS:
        raise InputError(f"its channels have {firsts.size} blocks together; we read 1 to {MAX_RUNS}")

    def fact(name: str, default: float | None = None) -> Page:
        if default is not None and name not in variables:
            return np.full(firsts.shape, default)
        if (matrix := numbers(variables, name)).shape != firsts.shape or not (np.abs(matrix) < 1e30).all():
            raise InputError(f"it is damaged: {name} does not fit its channels and blocks")
        return matrix

    data, filled = variables["data"], fact("datastart") != -1  # A channel that was off has -1.
    values, lasts, rates_hz = values_of(data), fact("dataend"), fact("samplerate")
    fits = (firsts >= 1) & (firsts <= lasts + 1) & (lasts <= data.size) & (rates_hz > 1e-9)
    if not fits[filled].all() or data.size != max(data.shape):
        raise InputError("it is damaged: datastart, dataend or samplerate does not fit its data")
    lengths = np.where(filled, lasts - firsts + 1, 0)
    lengths_s = (lengths / np.where(filled, rates_hz, 1)).max(axis=0).tolist()
    starts_s, notices = block_starts(_for_each_block(variables, "blocktimes", len(lengths_s)), lengths_s)
    # Counts of 16 bits come with a scale and an offset. A slow channel's first sample may precede its block.
    gains, offsets, early = fact("scaleunits", 1), fact("scaleoffset", 0), fact("firstsampleoffset", 0)
    units, unit_numbers = dict(enumerate(texts(variables.get("unittext")), 1)), fact("unittextmap", 0)
    tracks = []
    for n, title in enumerate(_labels(variables, "titles", len(firsts))):
        blocks = []
        for at in ((n, block) for block in np.flatnonzero(filled[n])):
            scaled = part_of(values, int(firsts[at]) - 1, gains[at], gains[at] * offsets[at])
            start_s = starts_s[at[1]] - early[at] / rates_hz[at]
            run = Run(float(start_s), float(rates_hz[at]), int(lengths[at]), scaled)
            blocks.append((units.get(unit_numbers[at]), run))
        tracks.append(in_one_unit(title, blocks))
    return table_of_tracks(tracks, _comments(variables, starts_s), settings, notices)


def _for_each_block(variables: Variables, name: str, n_blocks: int) -> list[float]:
    values: list[float] = numbers(variables, name).ravel().tolist() if name in variables else []
    return values if len(values) == n_blocks else [np.nan] * n_blocks


def _comments(variables: Variables, starts_s: Sequence[float]) -> Iterator[FileEvent]:
    """A row of `com` holds a channel, a block, a tick within the block, a type and a row of `comtext`."""
    if "com" not in variables or not (rows := numbers(variables, "com")).size:
        return
    comments = dict(enumerate(texts(variables.get("comtext")), 1))
    blocks = dict(
        enumerate(zip(starts_s, _for_each_block(variables, "tickrate", len(starts_s)), strict=True), 1)
    )
    for row in rows.tolist():
        if len(row) != 5 or row[1] not in blocks or not blocks[row[1]][1] > 0:
            raise InputError("it is damaged: its comments do not fit its blocks")
        start_s, ticks_hz = blocks[row[1]]
        yield FileEvent(start_s + row[2] / ticks_hz, comments.get(row[4]) or "comment")


def read_biopac(variables: Variables, settings: Overrules) -> SampleTable:
    """A column for each channel, and `isi`, the interval between samples."""
    data = _matrix(variables, "data")
    unit_s = SECONDS.get("".join(texts(variables["isi_units"])).casefold())
    if not (interval_s := (scalar(variables["isi"]) or 0) * (unit_s or 0)):
        raise InputError("its isi is no interval of time, so it holds a spectrum or the like, and no signal")
    n_rows, width = data.shape
    check_width(width)
    labels, units = _labels(variables, "labels", width), texts(variables.get("units"))
    tracks = [
        Track(
            StatedChannel(label, units[n] or None if len(units) == width else None),
            [Run(0.0, round(1 / interval_s, 6), n_rows, values_of(data, 0, n))],
        )
        for n, label in enumerate(labels)
    ]
    return table_of_tracks(tracks, (), settings)


def read_delsys(variables: Variables, settings: Overrules) -> SampleTable:
    """A row for each channel, at its own rate, and padded with zeros to the length of the longest."""
    data, rates_hz = _matrix(variables, "Data"), numbers(variables, "Fs").ravel().tolist()
    axis = int(len(rates_hz) == data.shape[0] or (len(rates_hz) == 1 and data.shape[0] < data.shape[1]))
    width, n_rows = data.shape[1 - axis], data.shape[axis]
    check_width(width)
    if len(rates_hz := rates_hz * (width if len(rates_hz) == 1 else 1)) != width:
        raise InputError("it is damaged: Fs does not have a rate for each row of Data")
    times = variables.get("Time")
    has_times = times is not None and is_real(times) and times.shape == data.shape
    units = texts(variables.get("Units") if "Units" in variables else variables.get("unit"))
    units = units if len(units) == width else (units[:1] or [""]) * width
    starts_s = [
        float(values_of(times, axis, n)(0, 1)[0]) if has_times and n_rows else 0.0 for n in range(width)
    ]
    if not all(
        1e-9 < hz < 1e30 and abs(start_s) < 1e30 for hz, start_s in zip(rates_hz, starts_s, strict=True)
    ):
        raise InputError("it is damaged: Fs or Time holds an impossible value")
    rows = [values_of(data, axis, n) for n in range(width)]
    # The times run on through the padding, and a dead sensor is all zeros. So the latest value is the end.
    end_s = max(starts_s[n] + filled_length(rows[n], n_rows, zeros=False) / rates_hz[n] for n in range(width))
    tracks = []
    for n, label in enumerate(_labels(variables, "Channels", width)):
        length = min(n_rows, round((end_s - starts_s[n]) * rates_hz[n]))
        tracks.append(
            Track(StatedChannel(label, units[n] or None), [Run(starts_s[n], rates_hz[n], length, rows[n])])
        )
    return table_of_tracks(tracks, (), settings)


def _matrix(variables: Variables, name: str) -> Array:
    if not is_real(array := variables[name]) or len(array.shape) != 2:
        raise InputError(f"it is damaged: {name} is not a matrix of numbers")
    return array


def _labels(variables: Variables, name: str, width: int) -> list[str]:
    if len(labels := texts(variables.get(name)) or [""] * width) != width:
        raise InputError(f"it is damaged: it has {len(labels)} {name} for {width} channels")
    return [label or f"channel {n}" for n, label in enumerate(labels, 1)]

"""Spike2's export to MATLAB: a struct for each channel. Their names may be personal, and are not used."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from devices.errors import InputError
from devices.files.mat.arrays import Variables, is_real, numbers, scalar, texts, values_of
from devices.files.table import SampleTable
from devices.files.tracks import FileEvent, Run, Track, cut_at_jumps, part_of, table_of_tracks
from devices.inference.channels import StatedChannel
from devices.inference.settings import Overrules


def waveform_structs(variables: Variables) -> list[str]:
    """In the file's order, but `Ch2` before `Ch10`: version 7.3 sorts its variables as text."""
    structs = [
        name for name in _structs(variables) if {f"{name}.values", f"{name}.interval"} <= variables.keys()
    ]
    families: dict[str, list[str]] = {}
    for name in sorted(structs, key=lambda name: (len(name), name)):
        families.setdefault(re.sub("[0-9]+", "", name), []).append(name)
    return [families[re.sub("[0-9]+", "", name)].pop(0) for name in structs]


def read_spike2(variables: Variables, settings: Overrules) -> SampleTable:
    waveforms = [name for name in waveform_structs(variables) if f"{name}.codes" not in variables]
    table = table_of_tracks(
        [_track(variables, name, settings) for name in waveforms], _events(variables), settings
    )
    return replace(table, provenance=["It is read as Spike2 saves it.", *table.provenance])


def event_text(title: str, code: int, text: str = "") -> str:
    """The name of an event on the channel `title`. The code of a keystroke is its letter."""
    if text.strip() or not code:
        return text.strip() or title
    return f"{title} {chr(code) if title == 'Keyboard' and 32 < code < 127 else code}"


def _structs(variables: Variables) -> list[str]:
    return [name.removesuffix(".title") for name in variables if name.endswith(".title")]


def _text(variables: Variables, name: str) -> str:
    return "".join(texts(variables.get(name)))


def _track(variables: Variables, name: str, settings: Overrules) -> Track:
    array, title = variables[f"{name}.values"], _text(variables, f"{name}.title") or "untitled"
    interval_s, values = scalar(variables[f"{name}.interval"]), values_of(array)
    if not interval_s:
        raise InputError(f"it is damaged: {title!r} has no interval")
    if array.size != max(array.shape) and array.size:
        raise InputError(f"{title!r} holds several waveforms; export it as one waveform channel")
    if array.dtype.kind == "i":  # exported as the converter's counts; other values are scaled already
        scale, offset = (scalar(variables.get(f"{name}.{field}")) for field in ("scale", "offset"))
        values = part_of(values, 0, scale or 1.0, offset or 0.0)
    runs = [Run(scalar(variables.get(f"{name}.start")) or 0.0, round(1 / interval_s, 6), array.size, values)]
    times = variables.get(f"{name}.times")
    if times is not None and is_real(times) and times.shape == array.shape and runs[0].rate_hz > 0:
        runs = [run._replace(reason="paused") for run in cut_at_jumps(runs[0], values_of(times), settings)]
    return Track(StatedChannel(title, _text(variables, f"{name}.units") or None), runs)


def _events(variables: Variables) -> Iterator[FileEvent]:
    for name in _structs(variables):
        if f"{name}.values" in variables or f"{name}.times" not in variables:
            continue
        title, times_s = _text(variables, f"{name}.title"), numbers(variables, f"{name}.times").ravel()
        codes, levels = (
            _first_column(variables, f"{name}.{field}", len(times_s)) for field in ("codes", "level")
        )
        comments = texts(variables.get(f"{name}.text"))
        for n, time_s in enumerate(times_s):
            comment = comments[n].partition("\0")[0] if len(comments) == len(times_s) else ""
            is_off = levels and not levels[n]
            yield FileEvent(
                time_s, f"{title} off" if is_off else event_text(title, codes[n] if codes else 0, comment)
            )


def _first_column(variables: Variables, name: str, n_events: int) -> list[int]:
    """A byte for each event, or nothing."""
    if name not in variables or not n_events or len(matrix := numbers(variables, name)) != n_events:
        return []
    return [int(value) for value in np.nan_to_num(matrix[:, :1]).clip(0, 255).ravel()]

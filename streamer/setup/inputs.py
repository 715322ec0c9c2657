"""A source's inputs as the page shows them: what there is, and what each carries at present."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pydantic import TypeAdapter

from devices.errors import InputError
from devices.inputs import NumberOrName, channel_number
from devices.labels import with_safe_names
from devices.stream import Block, StreamInfo
from streamer.config.force_input import check_force_input
from streamer.web.wording import for_page

SHOWN_S = 0.25
TRACE_POINTS = 128
LARGEST_GROUP = 96

_REFERENCE: TypeAdapter[int | str] = TypeAdapter(NumberOrName)


def reference_to(info: StreamInfo, number: int) -> int | str:
    """How a configuration should call a channel: by a name where one is its alone, since numbers move."""
    channel = info.channels[number - 1]
    for name in filter(None, (channel.connector, channel.label if channel.role != "emg" else "")):
        with suppress(ValueError):
            if _REFERENCE.validate_python(name) == name and channel_number(info, name) == number:
                return name
    if channel.connector:
        with suppress(ValueError):
            if channel_number(info, channel.label) == number:
                return channel.label
    return number


def emg_groups(info: StreamInfo) -> list[tuple[str, list[int]]]:
    """The EMG channels, from 1, of each connector. Those that have none come in groups of 64."""
    found: dict[str, list[int]] = {}
    for number, channel in enumerate(info.channels, 1):
        if channel.role == "emg":
            found.setdefault(channel.connector, []).append(number)
    groups = []
    for name, numbers in found.items():
        if name and len(numbers) <= LARGEST_GROUP:
            groups.append((name, numbers))
        else:
            parts = (numbers[start : start + 64] for start in range(0, len(numbers), 64))
            groups += [(f"{name or 'Channels'} {part[0]}-{part[-1]}", part) for part in parts]
    return groups


def describe(info: StreamInfo) -> dict[str, object]:
    return {
        "name": info.name,
        "rate_hz": info.rate_hz,
        "provenance": [for_page(sentence) for sentence in info.provenance],
        "labels": [channel.label for channel in info.channels],
        "connectors": [
            {"name": name, "channels": numbers, "reference": reference_to(info, numbers[0])}
            for name, numbers in emg_groups(info)
        ],
        "forces": [
            {"channel": number, "reference": reference_to(info, number), "role": c.role, "unit": c.unit}
            for number, c in enumerate(info.channels, 1)
            if _may_be_force(info, number)
        ],
        "grids": [{"name": hint.name, "columns": hint.columns} for hint in with_safe_names(info.grids)],
    }


def _may_be_force(info: StreamInfo, number: int) -> bool:
    try:
        check_force_input(number, info, ())
    except InputError:
        return False
    return info.channels[number - 1].role not in ("counter", "trigger")


def readings(blocks: Sequence[Block], traced: Sequence[int]) -> dict[str, object]:
    """Each channel's mean and its RMS about that, and the samples of the `traced` ones. NaN becomes null."""
    samples = np.concatenate([block.samples for block in blocks]).astype(float)
    is_finite = np.asarray(np.isfinite(samples).all(axis=0))
    samples[:, ~is_finite] = 0
    means = np.asarray(samples.mean(axis=0))
    samples -= means
    rms = np.asarray(samples.std(axis=0)).round(1)
    # The newer half, thinned: at the usual rates that is still 1000 points a second.
    newest = samples[len(samples) // 2 :, [number - 1 for number in traced]]
    traces = newest[:: math.ceil(len(newest) / TRACE_POINTS)]
    return {
        "means": [float(mean) if ok else None for mean, ok in zip(means, is_finite, strict=True)],
        "rms": [float(value) if ok else None for value, ok in zip(rms, is_finite, strict=True)],
        "traces": np.round(traces.T, 1).tolist(),
    }

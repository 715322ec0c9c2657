"""`--grid auto@4mm`: the grids of a finished signal, read from its strongest seconds."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np

from devices.errors import InputError
from devices.stream import Block, Gap, Item, StreamInfo
from streamer.analysis.grids.resolve import emg_channels
from streamer.analysis.grids.settings import GridSettings
from streamer.analysis.quality.discovery import find_grids, without_lost_rows
from streamer.analysis.quality.layout import Floats

STRETCH_S = 2.0
MOST_TRIED = 3
"""The very strongest stretch may be an artefact."""
SHORT_GAP = 0.02
"""As a share of a stretch. Frequent gaps would otherwise leave none."""


def entries_from_signal(auto: GridSettings, info: StreamInfo, items: Iterable[Item]) -> list[GridSettings]:
    """An entry for each grid that stands out, with the spacing and the exclusions of `auto`."""
    channels = [channel for channel in auto.channels or emg_channels(info) if channel]
    if max(channels, default=0) > len(info.channels):
        raise InputError(f"the grid needs channel {max(channels)}, but {info.name} has {len(info.channels)}")
    if any(info.channels[channel - 1].detection in ("differential", "bipolar") for channel in channels):
        raise InputError("a map cannot be read from differential channels; give the grid's model")

    def strength(samples: Floats) -> float:
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.diff(without_lost_rows(samples[:, np.array(channels, np.intp) - 1]), axis=0))
            sums = changes.sum(axis=0)
        return float(sums[np.isfinite(sums)].sum()) / max(1, len(changes))

    for samples in heapq.nlargest(MOST_TRIED, _stretches(items, round(STRETCH_S * info.rate_hz)), strength):
        if found := find_grids(samples, info.rate_hz, channels):
            return [
                proposal.settings(auto.ied_mm, auto.name if len(found) == 1 else None).model_copy(
                    update={"exclude": tuple(n for n in auto.exclude if n in np.ravel(proposal.columns))}
                )
                for proposal in found
            ]
    raise InputError(
        f"no electrode map stands out in the signal of {info.name}. That takes a contraction, a spacing of "
        "about 10 mm or less, a wiring that is known or plain, and at least half of one grid's channels; "
        "give the grid's model or its channels"
    )


def _stretches(items: Iterable[Item], length: int) -> Iterator[Floats]:
    """Runs of samples, `length` long unless a long gap or the end comes first."""
    held: list[Floats] = []
    n_held = 0
    for item in items:
        if isinstance(item, Gap) and held and item.length > SHORT_GAP * length:
            yield from _cut(held, length)
            held, n_held = [], 0
        elif isinstance(item, Block):
            held.append(np.asarray(item.samples, np.float64))
            n_held += len(item.samples)
            if n_held >= length:
                yield from _cut(held, length)
                held, n_held = [], 0
    yield from _cut(held, length)


def _cut(blocks: list[Floats], length: int) -> Iterator[Floats]:
    samples = np.concatenate(blocks or [np.zeros((0, 0))])
    if 4 * len(samples) >= length:
        yield from np.array_split(samples, max(1, len(samples) // length))

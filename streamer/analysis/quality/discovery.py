"""Finding the grids among a source's channels, with their wiring and their turn, from one contraction."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.models import models
from streamer.analysis.grids.proposal import MapProposal
from streamer.analysis.grids.search import best_map, closeness
from streamer.analysis.grids.wirings import ADAPTER_INPUTS, Numbers, neighbour_pairs
from streamer.analysis.quality.arrangement import across_fibres
from streamer.analysis.quality.frames import stride_for
from streamer.analysis.quality.layout import Adjacency, Floats, Mask
from streamer.analysis.quality.neighbours import Similarity, mean_products

BAND_HZ = (20, 450)
MAINS_HZ = (50, 60)
SETTLE_S, SHORTEST_S = 0.1, 0.5
SIZES = (96, 64, 32, 16, 8)
"""Of the grids and arrays that are sought within more channels. They start at a multiple of the last."""
PART_SIZES = (80, 48)
"""These are sought only as the part of a known grid."""
LARGEST_UNKNOWN = 64
"""Among other channels, a larger grid must be a known model."""
MOST_ELECTRODES = 256
RELATED = 0.3
"""The least correlation of neighbours. Separate grids reach it only through what all channels share."""
TOUCHING = 0.15
"""A map is a mere part of a grid if this share of its electrodes have a neighbour outside it."""


def find_grids(samples: Floats, rate_hz: float, channels: Sequence[int] | None = None) -> list[MapProposal]:
    """The grids that stand out, in the order of their channels. Those of a resting muscle may be missed.

    `samples` is a second or two of a contraction, unfiltered and monopolar, as samples x all channels of the
    source. `channels` are those to search, from 1. Channels that are flat or not finite do no harm.
    """
    numbers = np.array(range(1, samples.shape[1] + 1) if channels is None else channels, np.intp)
    samples = without_lost_rows(samples[:, numbers - 1])
    if len(samples) < SHORTEST_S * rate_hz:
        return []
    signals = band_passed(samples, rate_hz)
    products = mean_products(signals)
    power = np.where(products.diagonal() > 0, products.diagonal(), np.inf)
    distances = np.add.outer(power, power) - 2 * products

    found: dict[int, MapProposal] = {}
    free = np.ones(len(numbers), bool)
    has_part = False
    for parts in _runs(len(numbers)):
        size = parts[0].stop - parts[0].start
        only_parts = size in PART_SIZES and size < free.size
        fitting = [
            (_touching(distances, power, part, candidate.electrodes), part, candidate)
            for part in parts
            if free[part].all() and (candidate := best_map(distances[part, part], only_parts=only_parts))
        ]
        for touching, part, candidate in sorted(fitting, key=lambda fit: fit[0]):
            is_likely = candidate.model or candidate.is_part or size <= LARGEST_UNKNOWN or size == free.size
            if touching < TOUCHING and is_likely and free[part].all():
                free[part], has_part = False, has_part or candidate.is_part
                across = _lies_across(signals[part], candidate.electrodes)
                proposal = MapProposal.of(candidate, numbers[part].tolist())
                found[part.start] = replace(proposal, across_fibres=across)
    # One adapter of a grid that snakes passes for an array, so none counts beside the rest of a grid.
    fewest = ADAPTER_INPUTS[0] + 1 if has_part or _most_of_a_grid_is_left(distances, free) else 0
    return [found[start] for start in sorted(found) if np.count_nonzero(found[start].columns) >= fewest]


def without_lost_rows(samples: Floats) -> Floats:
    """Without the rows that hold only NaN or zeros. Cutting them out leaves neighbours as alike as before."""
    return samples[(np.abs(samples) > 0).any(axis=1)]


def _most_of_a_grid_is_left(distances: Floats, free: Mask) -> bool:
    """Whether the channels are as many as a grid has, and most have neighbours but have found no map."""
    if all(model.n_inputs != free.size for model in models().values()):
        return False
    close = closeness(distances[np.ix_(free, free)])
    return close is not None and bool(2 * close.sound.sum() > free.size)


def band_passed(samples: Floats, rate_hz: float) -> Floats:
    """As channels x samples, at about 1 kHz and without mains. A channel that is not finite gives zeros."""
    usable = np.where(np.isfinite(samples).all(axis=0), samples, 0).astype(np.float64)
    band = signal.butter(4, np.minimum(BAND_HZ, 0.45 * rate_hz), "bandpass", fs=rate_hz, output="sos")
    notches = [np.concatenate(signal.iirnotch(hz, hz / 5, rate_hz)) for hz in MAINS_HZ]
    filtered: Floats = signal.sosfilt(np.vstack([band, *notches]), (usable - usable[0]).T)
    return filtered[:, round(SETTLE_S * rate_hz) :: stride_for(rate_hz)]


def _runs(n: int) -> Iterator[list[slice]]:
    """The runs of channels that may be one grid, by their length, longest first."""
    if n <= MOST_ELECTRODES and n not in SIZES + PART_SIZES:
        yield [slice(0, n)]
    for size in sorted((size for size in SIZES + PART_SIZES if size <= n), reverse=True):
        yield [slice(start, start + size) for start in range(0, n - size + 1, SIZES[-1])]


def _touching(distances: Floats, power: Floats, part: slice, electrodes: Numbers) -> float:
    """The share of a map's electrodes that have a neighbour outside it."""
    first, second = neighbour_pairs(electrodes) - 1
    steps = distances[part, part][first, second]
    related = np.where(
        distances[part] < (1 - RELATED) * np.add.outer(power[part], power), distances[part], np.inf
    )
    outside = np.delete(related, part, axis=1).min(axis=1, initial=np.inf)
    # Against each electrode's own longest step, since part of a grid may be far less active than the rest.
    longest = np.zeros(len(outside))
    for ends in (first, second):
        np.maximum.at(longest, ends, np.where(steps < np.inf, steps, 0))
    return float(np.mean(outside < 1.5 * longest))


def _lies_across(signals: Floats, electrodes: Numbers) -> bool | None:
    adjacency = Adjacency(Grid("", 1, tuple(map(tuple, electrodes.tolist()))))
    placed = np.pad(signals, ((1, 0), (0, 0)))[np.append(electrodes, 0)]
    products = mean_products(placed)
    return across_fibres(placed, Similarity.of(products, products.diagonal() > 0, adjacency), adjacency)

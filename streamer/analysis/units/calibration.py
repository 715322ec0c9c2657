"""From some seconds of steady effort to all that tracking needs, or to the reason why there are no units."""

from dataclasses import dataclass

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.units.decomposition import (
    FILTER_DIMENSIONS,
    FILTER_SPAN_S,
    POTENTIAL_S,
    refine,
    search,
)
from streamer.analysis.units.extension import Extension, Indices, Signals, stretches, subtract, whitening
from streamer.analysis.units.settings import CALIBRATION_S
from streamer.analysis.units.trains import Train, median
from streamer.analysis.units.velocity import Mask, UnitPair, Velocimeter
from streamer.delay.products import Array

LEAST_ELECTRODES = 6
MANY_ELECTRODES = 24
"""With fewer, their number is the likeliest reason for finding nothing."""
MOST_UNITS = 48
LEAST_HEIGHT = 5.5
"""A lower unit is nearly always lost as soon as its potential changes."""
LEAST_VARIATION = 0.02
"""Half of a motor neuron's intervals lie 4 % or more from their median. A stimulator's are all alike."""
ONE_WAVEFORM = 0.995
"""An artefact reaches all electrodes at once, so one waveform holds this share of its energy, or more."""

REASONS = {
    "not_calibrated": "Motor units have not been calibrated yet.",
    "too_short": "Too little of the calibration's signal arrived. Calibrate again.",
    "unusable_filters": "The filters in the recording are damaged, or from a newer version.",
    "rest": "The muscle was at rest. Calibrate during a steady effort of 10 to 30 % of the maximum.",
    "few_electrodes": "The grid has too few good electrodes to tell units apart. That takes about 24.",
    "stimulation": "What repeats in the signal is a stimulus or an artefact, not a voluntary discharge.",
    "none_found": "No unit stood out. A lower, steadier effort or less fat under the grid helps.",
}


@dataclass(frozen=True)
class CalibrationSignal:
    """What a calibration works on. The electrodes are the grid's, column after column."""

    grid: Grid
    rate_hz: float
    differences: int
    """How often neighbouring rows are subtracted to get double differentials."""
    signals: Signals
    """Filtered, as samples x electrodes."""
    good: Mask
    span_s: tuple[float, float]
    resting: bool = False
    first_id: int = 1


@dataclass(frozen=True)
class CalibratedUnit:
    id: int
    n_discharges: int
    height: float
    average: Signals
    """The mean extended sample at its discharges, from which its filter is made."""
    potential: Signals
    """Samples x electrodes, centred on the filter, with the other units taken out."""
    pairs: tuple[UnitPair, ...]


@dataclass(frozen=True)
class UnitFilters:
    """The units of one grid and what their filters are solved from. Nobody writes to its arrays."""

    grid: str
    columns: tuple[tuple[int, ...], ...]
    rate_hz: float
    span_s: tuple[float, float]
    extension: Extension
    products: Array
    noise: float
    units: tuple[CalibratedUnit, ...]
    reason: str | None = None
    """A key of `REASONS`, if there are no units."""


def calibrate(source: CalibrationSignal, seed: int = 0) -> UnitFilters:
    grid, rate_hz, good = source.grid, source.rate_hz, source.good
    extension = Extension.covering(FILTER_SPAN_S, rate_hz, len(good))

    def none(reason: str) -> UnitFilters:
        nothing = np.zeros((0, 0, 0))
        return UnitFilters(grid.name, grid.columns, rate_hz, source.span_s, extension, nothing, 0, (), reason)

    if good.sum() < LEAST_ELECTRODES:
        return none("few_electrodes")
    if len(source.signals) < 0.9 * CALIBRATION_S[0] * rate_hz:
        return none("too_short")
    live = np.ascontiguousarray(source.signals[:, good])
    matrix, noise = whitening(extension.products(live), FILTER_DIMENSIONS)
    trains = refine(live, search(live, rate_hz, seed), rate_hz, extension, matrix)
    trains = [train for train in trains if train.height >= LEAST_HEIGHT][:MOST_UNITS]

    signals, length = source.signals * good, round(POTENTIAL_S * rate_hz)
    starts = [train.discharges - (length - extension.span) // 2 for train in trains]
    velocimeter = Velocimeter(grid, source.differences, rate_hz, length)
    units: list[CalibratedUnit] = []
    for train, potential in zip(trains, _potentials(signals, starts, length), strict=True):
        if not _is_artefact(train, potential):
            unit = CalibratedUnit(
                id=source.first_id + len(units),
                n_discharges=len(train.discharges),
                height=float(train.height),
                average=extension.extend(signals, train.discharges).mean(axis=0),
                potential=potential,
                pairs=velocimeter.choose(potential, good),
            )
            units.append(unit)
    if units:
        products = extension.products(signals)
        return UnitFilters(
            grid.name, grid.columns, rate_hz, source.span_s, extension, products, noise, (*units,)
        )
    if trains:
        return none("stimulation")
    return none(
        "rest" if source.resting else "few_electrodes" if good.sum() < MANY_ELECTRODES else "none_found"
    )


def _potentials(signals: Signals, starts: list[Indices], length: int) -> list[Signals]:
    """Each unit's average with the others' taken out. The second pass mends what they left in each other."""
    residual = signals.copy()
    potentials = [np.zeros((length, signals.shape[1]), np.float32) for _ in starts]
    for _ in range(2):
        for potential, own in zip(potentials, starts, strict=True):
            change = stretches(residual, own, length).mean(axis=0)
            subtract(residual, own, change)
            potential += change
    return potentials


def _is_artefact(train: Train, potential: Signals) -> bool:
    intervals = np.diff(train.discharges)
    if median(np.abs(intervals - median(intervals))) < LEAST_VARIATION * median(intervals):
        return True
    strengths = np.linalg.svdvals(potential) ** 2
    return bool(strengths[0] > ONE_WAVEFORM * strengths.sum())

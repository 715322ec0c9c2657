"""The amplitude of each grid but the first, at rest and in the MVC, so that it can be a share of that too.

The first grid has a `ForceMeter`, since it may have to stand in for force. The rules here are the same.
"""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import JsonValue

from streamer.messages import Estimate
from streamer.trials.force import PEAK_TICKS
from streamer.trials.record import ForceCalibration, StoredStep
from streamer.trials.strength import mvc_efforts

LEAST_RISE = 2.0
"""A muscle whose amplitude has not even doubled took no part in the effort, and has no maximum."""


class AmplitudeRange(NamedTuple):
    rest_uv: float
    peak_uv: float

    def share_pct(self, rms_uv: float) -> float:
        return 100 * (rms_uv - self.rest_uv) / (self.peak_uv - self.rest_uv)


class AmplitudeLog:
    """Of one baseline or effort. A grid that lacks more than a quarter of it has no result."""

    def __init__(self) -> None:
        self._readings: defaultdict[str, list[float]] = defaultdict(list)
        self._ticks = 0

    def sample(self, estimates: dict[str, Estimate]) -> None:
        self._ticks += 1
        for estimate in list(estimates.values())[1:]:
            if estimate.rms_uv is not None:
                self._readings[estimate.grid].append(estimate.rms_uv)

    def _whole(self) -> dict[str, list[float]]:
        least = max(PEAK_TICKS, 0.75 * self._ticks)
        return {grid: values for grid, values in self._readings.items() if len(values) >= least}

    def medians(self) -> dict[str, JsonValue]:
        return {grid: statistics.median(values) for grid, values in self._whole().items()}

    def peaks(self) -> dict[str, JsonValue]:
        mean = np.full(PEAK_TICKS, 1 / PEAK_TICKS)
        return {grid: float(np.convolve(each, mean, "valid").max()) for grid, each in self._whole().items()}


def amplitude_ranges(steps: Sequence[StoredStep], sensor: ForceCalibration) -> dict[str, AmplitudeRange]:
    """From the last baseline, and the very efforts that gave the MVC of the force `sensor`."""
    rest_uv = {grid: uv for step in steps if not step.discarded for grid, uv in step.end.rest_uv.items()}
    peaks_uv: dict[str, float] = {}
    for effort in mvc_efforts(steps, sensor):
        peaks_uv |= {grid: uv for grid, uv in effort.peaks_uv.items() if uv > peaks_uv.get(grid, 0)}
    ranges = {grid: AmplitudeRange(rest_uv.get(grid, 0), uv) for grid, uv in peaks_uv.items()}
    return {grid: each for grid, each in ranges.items() if each.peak_uv > LEAST_RISE * each.rest_uv}

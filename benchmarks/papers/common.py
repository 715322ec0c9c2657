"""What the reproductions share: their signals, and the form of their results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from devices.simulator import Simulator, SimulatorSettings
from streamer.delay.pairs import Array


@dataclass(frozen=True)
class Panel:
    """One plot of the figure."""

    title: str
    x_label: str
    y_label: str
    x: ArrayLike
    curves: Mapping[str, ArrayLike]
    log_y: bool = False


@dataclass(frozen=True)
class Result:
    """A table, and any plots of it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    panels: Sequence[Panel] = field(default=())

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([f"{self.title}\n", *(f"| {' | '.join(line)} |" for line in lines), ""])


def simulate_line(seconds: float, **settings: Any) -> tuple[Simulator, Array]:
    """One column in a steady contraction, by default of the spectrum model, as electrodes x samples."""
    steady = {"model": "spectrum", "columns": 1, "rest_s": 0, "ramp_s": 0, "slope_m_s_per_s": 0}
    simulator = Simulator(SimulatorSettings.model_validate(steady | settings))
    return simulator, simulator.next(round(seconds * simulator.info.rate_hz))[:, :-1].T.astype(np.float64)


def around(signals: Array, centres: Array, window: int) -> list[Array]:
    """The windows whose centres are these samples."""
    return [signals[:, start : start + window] for start in centres.astype(int) - window // 2]

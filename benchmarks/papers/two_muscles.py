"""Dogadov et al. (2015), Table 1: crosstalk separation, with JADE and the live form beside it."""

import numpy as np

from benchmarks.papers.common import Result
from devices.simulator.two_muscles import TwoMuscles, TwoMusclesSettings
from streamer.analysis.crosstalk.calibration import Lead
from streamer.analysis.crosstalk.live import apply_filters, separating_filters
from streamer.analysis.crosstalk.measures import amplitudes, signal_to_crosstalk_db
from streamer.analysis.crosstalk.offline import calibrate, read_mixture
from streamer.analysis.crosstalk.separation import Criterion
from streamer.analysis.settings import FilterSettings
from streamer.delay.pairs import Array

SECONDS = 25
LEADS = Lead(name="a", channel=1), Lead(name="b", channel=2)
METHODS: tuple[Criterion, ...] = ("pooled", "iemg", "jade")
CASES = {
    "Whole record": ((0, SECONDS), 0.15),
    "Simultaneous effort": ((21, SECONDS), 0.15),
    "The same, steadier (8 %)": ((21, SECONDS), 0.08),
    "The same, identical forces": ((21, SECONDS), 0.0),
}
"""The span to calibrate on, and how much each force wanders."""
PAPER = {"Whole record": "13.0 (0.47), JADE 12.8", "Simultaneous effort": "11.1 (0.54), JADE 8.3"}


def measure(runs: int) -> Result:
    rows = []
    for name, (span_s, unsteadiness) in CASES.items():
        results = np.array([scores(seed, span_s, unsteadiness) for seed in range(runs)])
        cells = [
            f"{db.mean():.1f} ± {db.std():.1f} ({error.mean():.2f})"
            for db, error in results.transpose(1, 2, 0)
        ]
        rows.append([name, *cells, PAPER.get(name, "")])
    return Result(
        f"Signal to crosstalk in dB, mean ± standard deviation of {runs} runs (RMS error of the force)",
        ["Calibrated on", "Mixture", "`pooled`", "`pooled`, live", "`iemg`", "`jade`", "Paper"],
        rows,
    )


def scores(seed: int, span_s: tuple[float, float], unsteadiness: float) -> list[tuple[float, float]]:
    """Decibels and force error, in the order of the table's columns."""
    muscles = TwoMuscles(TwoMusclesSettings(seed=seed, unsteadiness=unsteadiness))
    info = muscles.info
    mixture = read_mixture(info, muscles.items(round(SECONDS * info.rate_hz)), LEADS, FilterSettings())
    forces = muscles.forces(np.arange(len(mixture.known)) / mixture.rate_hz).T

    def score(signals: Array) -> tuple[float, float]:
        """As in the paper: over the alternating efforts, and with both forces scaled to unit power."""
        alone = (forces > 0) & (forces[::-1] == 0) & (np.arange(forces.shape[1]) < 20 * mixture.rate_hz)
        estimated, true = (x / np.sqrt(np.mean(x**2, 1, keepdims=True)) for x in (amplitude(signals), forces))
        return signal_to_crosstalk_db(signals, alone), float(np.sqrt(np.mean((estimated - true) ** 2)))

    def amplitude(signals: Array) -> Array:
        return amplitudes(signals, mixture.rate_hz)

    pooled, *others = (calibrate(mixture, method, span_s) for method in METHODS)
    filters = separating_filters(pooled.calibration, mixture.rate_hz)
    reach = filters.shape[2] // 2
    live = apply_filters(filters, np.pad(mixture.signals, ((0, 0), (reach, reach))))
    return [score(x) for x in (mixture.signals, pooled.signals, live, *(other.signals for other in others))]

"""Leclerc et al. (2007), Figs. 2 to 4: the three phase methods on a sigmoid, over the window's length."""

import numpy as np

from benchmarks.papers.common import Panel, Result, around, simulate_line
from streamer.delay.methods import WINDOWED
from streamer.delay.pairs import Array

RATE_HZ, IED_MM, SECONDS = 1024, 8, 5
DELAY_RANGE = (0.5, 5.0)
WINDOWS_S = (0.125, 0.25, 0.5, 1.0)
NAMES = ("cohf", "phase_consistency", "wavelet")
CENTRES = np.arange(0.5, SECONDS - 0.49, 0.25) * RATE_HZ


def measure(runs: int) -> Result:
    errors = np.array([_errors(seed) for seed in range(runs)])
    bias, deviation = errors.mean(axis=(0, -1)), errors.std(axis=(0, -1))
    rows = [
        [f"{window_s:g} s", *(f"{b:+.3f} ± {d:.3f}" for b, d in zip(bias[i], deviation[i], strict=True))]
        for i, window_s in enumerate(WINDOWS_S)
    ]
    panels = [
        Panel("Sigmoid", "window, s", f"{what}, m/s", WINDOWS_S, dict(zip(NAMES, values.T, strict=True)))
        for what, values in (("bias", bias), ("deviation", deviation))
    ]
    title = f"Bias ± standard deviation of CV in m/s, {runs} runs"
    return Result(title, ["Window", *(f"`{name}`" for name in NAMES)], rows, panels)


def _errors(seed: int) -> Array:
    """Window x method x instant, for a velocity that rises from 3 to 8 m/s."""
    sigmoid = {"cv_profile": "sigmoid", "cv_m_s": 5.5, "cv_swing_m_s": 2.5}
    simulator, signals = simulate_line(
        SECONDS, rows=2, rate_hz=RATE_HZ, ied_mm=IED_MM, snr_db=None, seed=seed, **sigmoid
    )
    windows = [around(signals, CENTRES, round(window_s * RATE_HZ)) for window_s in WINDOWS_S]
    delays = [
        [[WINDOWED[name]([w], RATE_HZ, DELAY_RANGE, 0) for w in ws] for name in NAMES] for ws in windows
    ]
    return IED_MM * RATE_HZ / 1000 / np.array(delays, np.float64) - simulator.true_cv_m_s(CENTRES / RATE_HZ)

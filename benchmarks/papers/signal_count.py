"""Gilliam et al. (2018), Fig. 4: CLAP against CohF over the number of signals and the noise."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from benchmarks.papers.common import Panel, Result, around, simulate_line
from streamer.delay.methods import WINDOWED
from streamer.delay.offline import common_delay, pairs_of
from streamer.delay.pairs import Array

RATE_HZ, IED_MM, SECONDS, WINDOW = 2048, 5, 5, 512
DELAY_RANGE = (1.0, 6.0)
COUNTS = (2, 4, 6, 8)
SNRS_DB = (np.inf, 30, 20, 10)
NAMES = ("CLAP", "CohF")
CENTRES = np.arange(0.5, SECONDS - 0.49, 0.25) * RATE_HZ


def measure(runs: int) -> Result:
    errors = np.array([_errors(seed) for seed in range(runs)])
    mean, (low, high) = np.nanmean(errors, axis=0), np.nanpercentile(errors, (5, 95), axis=0)
    noise = ["none" if snr_db == np.inf else f"{snr_db} dB" for snr_db in SNRS_DB]
    rows = [
        [noise[i], str(count)]
        + [f"{mean[i, j, k]:.4f} ({low[i, j, k]:.4f}-{high[i, j, k]:.4f})" for k in range(len(NAMES))]
        for i in range(len(SNRS_DB))
        for j, count in enumerate(COUNTS)
    ]
    panels = [
        Panel(
            f"Sinusoid, noise: {noise[i]}",
            "signals",
            "mean error, samples",
            COUNTS,
            dict(zip(NAMES, mean[i].T, strict=True)),
            log_y=True,
        )
        for i in (0, -1)
    ]
    title = f"Mean absolute error in samples (5th-95th percentile of {runs} runs)"
    return Result(title, ["Noise", "Signals", *NAMES], rows, panels)


def _errors(seed: int) -> Array:
    """Noise x count x method."""
    simulator, clean = simulate_line(
        SECONDS, rows=max(COUNTS), cv_profile="sinusoidal", snr_db=None, seed=seed
    )
    truth = IED_MM * RATE_HZ / 1000 / simulator.true_cv_m_s(CENTRES / RATE_HZ)
    noise = np.random.default_rng(seed).normal(0, clean.std(), clean.shape)
    low_pass = butter(4, 500, fs=RATE_HZ, output="sos")
    noisy = [sosfiltfilt(low_pass, clean + noise * 10 ** (-snr_db / 20)) for snr_db in SNRS_DB]
    delays = np.array([[_delays(signals[:count]) for count in COUNTS] for signals in noisy])
    errors: Array = np.abs(delays - truth).mean(axis=-1)
    return errors


def _delays(signals: Array) -> Array:
    offline = common_delay(pairs_of([signals], 0), WINDOW, DELAY_RANGE[1])[0][CENTRES.astype(int)]
    cohf = [
        WINDOWED["cohf"]([window], RATE_HZ, DELAY_RANGE, 0) for window in around(signals, CENTRES, WINDOW)
    ]
    return np.array([offline, cohf], dtype=np.float64)

"""Band-passed lines of electrodes with a known velocity, for the delay estimators."""

import numpy as np
from scipy.signal import butter, sosfilt

from benchmarks.papers.common import simulate_line

RATE_HZ = 2048


def band_passed(signals, rate_hz=RATE_HZ):
    return sosfilt(butter(2, (20, 450), "bandpass", fs=rate_hz, output="sos"), signals)


def line(seconds=2, differences=0, **settings):
    """Channels x samples. By default 4 m/s at 5 mm, so 1.25 ms, with 30 dB of noise."""
    simulator, electrodes = simulate_line(seconds, **{"rows": 6, "snr_db": 30} | settings)
    return np.diff(band_passed(electrodes, simulator.info.rate_hz), differences, axis=0)


def noise(channels, seconds, seed=0):
    return band_passed(np.random.default_rng(seed).normal(size=(channels, round(seconds * RATE_HZ))))

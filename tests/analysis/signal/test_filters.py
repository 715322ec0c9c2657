import numpy as np
import pytest
from scipy import signal

from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.analysis.signal.filters import Filter
from streamer.analysis.signal.timing import plan_timing


def filtered(samples, rate_hz, seen_hz=None, **settings):
    timing = plan_timing(rate_hz, EstimatorSettings())
    filter, steps = Filter(samples.shape[1], timing, FilterSettings(**settings)), []
    filter.saw_mains(seen_hz)
    for start in range(0, len(samples) - timing.source_step + 1, timing.source_step):
        filter.raw[:] = samples[start : start + timing.source_step]
        if not start:
            filter.restart()
        steps.append(filter.run().copy())
    return np.hstack(steps).T


@pytest.mark.parametrize(("rate_hz", "decimation"), [(1000, 1), (2048, 1), (4000, 2), (10240, 5)])
def test_it_is_scipys_band_pass_with_decimation(rate_hz, decimation):
    samples = np.random.default_rng(0).standard_normal((rate_hz, 3))
    band = signal.butter(4, (20, 450), "bandpass", fs=rate_hz, output="sos")
    expected = signal.sosfilt(band, samples - samples[0], axis=0)[decimation - 1 :: decimation]
    found = filtered(samples + 50_000, rate_hz, mains_hz="off")
    assert found == pytest.approx(expected[: len(found)], abs=1e-5)


@pytest.mark.parametrize(
    ("setting", "seen_hz", "removed"),
    [("auto", None, [50, 60, 150, 180]), ("auto", 60, [60, 180]), (50, 60, [50, 150]), ("off", 50, [])],
)
def test_common_mains_is_notched_at_its_nominal_frequency(setting, seen_hz, removed):
    hz = np.array([50, 60, 150, 180])
    tones = np.sin(2 * np.pi * np.arange(4096)[:, None] / 2048 * hz)
    common = (np.tile(tone[:, None], 3) for tone in tones.T)
    left = [filtered(each, 2048, seen_hz, mains_hz=setting)[3072:].std() * np.sqrt(2) for each in common]
    assert left == pytest.approx(1.0 - np.isin(hz, removed), abs=0.02)


@pytest.mark.parametrize("rate_hz", [1000, 2048, 50_000])
def test_the_notches_are_scipys_too(rate_hz):
    samples, decimation = np.random.default_rng(0).standard_normal((rate_hz, 2)), max(1, rate_hz // 2000)
    band = signal.butter(4, (5, 300), "bandpass", fs=rate_hz, output="sos")
    notches = [np.concatenate(signal.iirnotch(hz, hz / 2, rate_hz)) for hz in range(50, 351, 50)]
    expected = signal.sosfilt(np.vstack([band, *notches]), samples - samples[0], axis=0)
    found = filtered(samples + 50_000, rate_hz, mains_hz=50, high_pass_hz=5, low_pass_hz=300)
    assert found == pytest.approx(expected[decimation - 1 :: decimation][: len(found)], abs=1e-4)

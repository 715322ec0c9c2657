"""Signals that were interpolated, rectified or clipped before they were saved."""

import numpy as np
import pytest
from scipy import signal

from benchmarks import real
from benchmarks.faults import HUM_OR_PROCESSED
from benchmarks.real import findings
from streamer.messages import Estimate
from tests.support.quality import GRID, RATE, hold, last_estimate, problems, run, sine

LINE = GRID[:1]


@pytest.fixture(scope="module")
def samples():
    return hold(3)


def clipped_then_filtered(samples):
    band = signal.butter(4, (20, 450), "bandpass", fs=RATE, output="sos")
    return signal.sosfiltfilt(band, samples.clip(-0.7 * samples.std(), 0.7 * samples.std()), axis=0)


@pytest.mark.parametrize(
    ("columns", "channel", "weights"),
    [
        (LINE, 2, {1: 1, 3: 1}),
        (LINE, 4, {2: -1, 3: 4, 5: 4, 6: -1}),
        (GRID, 12, {4: 1, 11: 1, 13: 1, 20: 1}),
        (GRID, 12, {3: 1, 4: 2, 5: 1, 11: 2, 13: 2, 19: 1, 20: 2, 21: 1}),
        (GRID, 4, {3: 1, 5: 1, 12: 1}),
    ],
    ids=["line", "cubic", "four", "eight", "edge"],
)
def test_an_interpolated_electrode_is_named_and_left_out(samples, columns, channel, weights):
    made = samples.copy()
    made[:, channel - 1] = sum(w * samples[:, n - 1] for n, w in weights.items()) / sum(weights.values())
    messages = run(np.round(made * 2) / 2, columns)
    assert problems(messages) == {channel: "interpolated"}
    assert last_estimate(messages).cv_m_s == pytest.approx(4, rel=0.08)


def test_an_electrode_made_from_a_bad_neighbour_is_named(samples):
    made = samples[:, :8].copy()
    made[:, 5] = (made[:, 4] + made[:, 6]) / 2
    assert problems(run(made, LINE, exclude=(7,))) == {6: "interpolated", 7: "excluded"}


def test_levelled_gains_do_not_hide_an_interpolated_electrode(samples):
    common = 10 * samples[::-1, -1:]
    made = (samples[:, :8] + common) * [1, 1, 1, 1.1, 0.9, 1.1, 0.95, 1]
    made[:, 1] = (made[:, 0] + made[:, 2]) / 2
    assert problems(run(made, LINE))[2] == "interpolated"


@pytest.mark.parametrize("fold", [np.abs, lambda samples: samples.clip(0)], ids=["full", "half"])
def test_rectified_signals_never_give_a_velocity_or_a_frequency(samples, fold):
    messages = run(np.round(fold(samples)))
    estimates = [m for m in messages if isinstance(m, Estimate)]
    assert {(m.cv_m_s, m.mnf_hz, m.mdf_hz, m.rms_uv) for m in estimates} == {(None,) * 4}
    assert findings(messages) == {"warming_up", "rectified"}
    assert problems(messages) == {}


def test_clipping_before_a_filter_is_named_and_doubted(samples):
    messages = run(clipped_then_filtered(samples))
    assert "clipped" in last_estimate(messages).doubts
    assert problems(messages) == {}


def noisy(samples):
    noise = np.random.default_rng(0).normal(0, 200, samples.shape)
    return samples + noise * np.isin(np.arange(32), (1, 6))


LOOKALIKES = {
    "unsigned counts": lambda samples: samples + 32768,
    "an offset that touches zero": lambda samples: samples - samples.min(axis=0),
    "vibration": lambda samples: samples + sine(samples, 27, 1000)[:, None],
    "movement": lambda samples: samples + sum(sine(samples, hz, 600) for hz in (3, 8, 13))[:, None],
    "square hum": lambda samples: samples + sum(sine(samples, 50 * k, 900 / k) for k in (1, 3, 5))[:, None],
    "noisy neighbours": noisy,
    "no noise": lambda samples: hold(3, snr_db=None, ied_mm=2.5),
}


@pytest.mark.parametrize("name", LOOKALIKES)
def test_what_only_looks_processed_is_not_called_so(samples, name):
    assert not findings(run(LOOKALIKES[name](samples), LINE)) & HUM_OR_PROCESSED


@pytest.mark.parametrize(
    ("name", "found", "cv_m_s"),
    [
        ("mains_59_7", set(), 4.17),
        ("interpolated_electrode", {"interpolated"}, 4.17),
        ("rectified", {"rectified"}, np.nan),
        ("clipped_then_filtered", {"clipped"}, None),
    ],
)
def test_on_another_model_of_muscle(data_dir, name, found, cv_m_s):
    path = data_dir.parent / "cases" / "signals" / f"{name}.mat"
    if not path.exists():
        pytest.skip(f"{path} is absent")
    figures = real.figures(path.parent, real.RealHold(path.name, real.BICEPS_LINE))
    assert figures.findings & HUM_OR_PROCESSED == found
    assert cv_m_s is None or figures.median == pytest.approx(cv_m_s, rel=0.04, nan_ok=True)

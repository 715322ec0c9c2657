"""Pairs that differ from each other, as they do on real muscle, and come and go."""

import numpy as np
import pytest

from benchmarks.simulated import HOLD, simulate
from devices.stream import Block, Control
from streamer.analysis.quality import QualitySettings
from tests.support.analysis import analyse, hold


def two_columns(seconds, velocities, rows=8):
    """Two lines that conduct at different velocities."""
    simulator, samples = hold(seconds, rows=rows, columns=2)
    lines = [hold(seconds, rows=rows, columns=1, cv_m_s=cv_m_s)[1][:, :rows] for cv_m_s in velocities]
    samples[:, : 2 * rows] = np.hstack(lines)
    return simulator, samples


def cv(run, start_s, end_s):
    return np.nanmean(run.values("cv_m_s", start_s, end_s))


def test_pairs_that_leave_make_no_step_and_no_slope():
    simulator, samples = two_columns(14, (3.8, 4.4))
    cut = 9 * 2048
    items = [Block(samples[:cut], 0), Control(cut, "exclude", (11, 14)), Block(samples[cut:], cut)]
    run = analyse(simulator, items, align=False)
    assert (run.estimates(0, 9)[-1].pairs, run.estimates()[-1].pairs) == (10, 5)
    assert cv(run, 9.3, 14) == pytest.approx(cv(run, 5, 9), abs=0.04)
    assert abs(run.estimates()[-1].fatigue.slope_m_s_per_s) < 0.005


def test_a_column_that_grows_louder_does_not_draw_the_series():
    simulator, samples = two_columns(14, (3.8, 4.4))
    samples[:, 8:16] *= np.interp(np.arange(len(samples)) / 2048, (7, 10), (1, 2))[:, None]
    run = analyse(simulator, samples, align=False)
    assert cv(run, 11, 14) == pytest.approx(cv(run, 4.5, 7), abs=0.05)


def test_the_first_pairs_do_not_fix_the_level():
    simulator, samples = two_columns(9, (3.8, 4.4))
    both, cut = cv(analyse(simulator, samples, align=False), 6, 9), 2 * 2048
    items = [
        Control(0, "exclude", (11, 14)),
        Block(samples[:cut], 0),
        Control(cut, "exclude", ()),
        Block(samples[cut:], cut),
    ]
    run = analyse(simulator, items, align=False)
    assert cv(run, 1, 2) == pytest.approx(3.8, abs=0.1)
    assert cv(run, 6, 9) == pytest.approx(both, abs=0.04)


def test_the_spread_between_pairs_is_published():
    alike, unlike = (analyse(*two_columns(4, cvs), align=False) for cvs in ((4, 4), (3.7, 4.3)))
    assert alike.estimates()[-1].cv_spread_m_s < 0.1
    assert unlike.estimates()[-1].cv_spread_m_s == pytest.approx(0.3, abs=0.06)


def test_pairs_that_contradict_each_other_give_no_velocity(monkeypatch):
    # Columns that share no signal at all are otherwise refused as parts of two grids.
    monkeypatch.setattr("benchmarks.simulated.QualitySettings", lambda: QualitySettings(enabled=False))
    run = analyse(*two_columns(4, (3.2, 5.3), rows=4), align=False)
    assert {estimate.reason for estimate in run.estimates(2)} == {"pairs_disagree"}


def test_four_good_electrodes_in_a_line_are_enough():
    run = simulate(5, **HOLD, rows=6, columns=1, faults=[{"kind": "flat", "channels": [5]}])
    assert run.values("pairs", 3.5) == pytest.approx(1)
    assert cv(run, 3.5, 5) == pytest.approx(4, rel=0.04)


@pytest.mark.parametrize("pulses_hz", [20, 25, 30, 40])
def test_stimulation_is_not_mains(pulses_hz):
    simulator, samples = hold(4, rows=8, columns=1, snr_db=None)
    period = round(2048 / pulses_hz)
    wave = samples[2048 : 2048 + period, :8] * np.hanning(period)[:, None]
    noise = np.random.default_rng(0).normal(0, 2, (len(samples), 8))
    samples[:, :8] = np.resize(wave, (len(samples), 8)) + noise
    assert analyse(simulator, samples).values("valid", 2).mean() > 0.9

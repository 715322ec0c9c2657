"""Other people's recordings: cycles that they made, and holds that are cut into bursts."""

import numpy as np
import pytest
from scipy.io import loadmat

import streamer
from benchmarks.bursts import bursts_of, compare, in_bursts, onsets_s
from benchmarks.changed import warped
from benchmarks.real import BICEPS, BICEPS_LIGHT, TRICEPS, VASTUS, WITH_REFERENCE, load, measure


@pytest.mark.parametrize("with_trigger", [True, False])
def test_cycling(data_dir, with_trigger):
    path = data_dir.parent / "cases/events/cycling_80rpm.mat"
    signal, stated = (path, {}) if with_trigger else (loadmat(path)["emg"], {"rate_hz": 2048, "unit": "uV"})
    result = streamer.analyze(signal, grid="8x2@5mm", **stated)
    (row,) = result.contractions.itertuples()
    assert (len(result.bursts), result.bursts.trigger.notna().all()) == (32, with_trigger)
    assert row.initial_cv_m_s == pytest.approx(4.70, rel=0.05)
    assert row.slope_m_s_per_s == pytest.approx(-0.020, rel=0.1)


def test_walking_has_one_burst_of_vastus_lateralis_at_each_heel_strike(data_dir):
    bursts = streamer.analyze(data_dir / "labs/walking_13_muscles.csv", unit="uV").bursts
    middles_s = bursts[bursts.grid == "VL"].at_s.to_numpy() + 0.014
    strikes_s = [0.38, 1.414, 2.448, 3.488, 4.515, 5.549, 6.596]  # the first is a stride before the author's
    assert middles_s == pytest.approx(np.array(strikes_s) + 0.05, abs=0.1)


@pytest.mark.parametrize(("real", "per_minute"), [(VASTUS, 80), (BICEPS, 100)], ids=["vastus", "biceps"])
def test_a_hold_cut_into_bursts_keeps_its_velocity_and_shows_a_slowing(data_dir, real, per_minute):
    hold = load(data_dir, real)
    cut = compare(hold, per_minute, measure(hold).median, warped(hold))
    assert cut.measured >= 0.9 * cut.made
    assert abs(cut.error) < 0.03
    assert abs(cut.slowing_error) < 0.15


def test_a_short_line_keeps_the_pair_that_only_just_agrees(data_dir):
    hold = load(data_dir, BICEPS_LIGHT)
    bursts = bursts_of(in_bursts(hold, onsets_s(hold, 60)[:-1] + 0.5))
    assert np.median([burst.cv_m_s for burst in bursts]) == pytest.approx(measure(hold).median, rel=0.03)


def test_bursts_in_which_nothing_travels_have_no_velocity(data_dir):
    hold = load(data_dir, TRICEPS)
    bursts = bursts_of(in_bursts(hold, onsets_s(hold, 80)))
    assert len(bursts) > 30
    assert not any(burst.cv_m_s for burst in bursts)


@pytest.mark.parametrize("real", WITH_REFERENCE, ids=lambda real: real.file)
def test_no_real_hold_gives_a_burst(data_dir, real):
    assert bursts_of(load(data_dir, real)) == []

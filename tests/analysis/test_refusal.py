"""Signals that have no conduction velocity must not be given one."""

import numpy as np
import pytest

from benchmarks.simulated import HOLD, simulate
from tests.support.analysis import analyse, hold

T_S = np.arange(5 * 2048)[:, None] / 2048


def mains(hz, n_channels, rng):
    """With a phase that advances along the grid as a wave's would."""
    late_s = T_S - np.arange(n_channels) * 1.25e-3
    hum = sum(np.sin(2 * np.pi * harmonic * hz * late_s) / harmonic for harmonic in (1, 2, 3, 5, 9))
    return 300 * hum + 0.1 * rng.standard_normal(hum.shape)


SIGNALS = {
    "silence": lambda emg, rng: 0 * emg,
    "noise": lambda emg, rng: 50 * rng.standard_normal(emg.shape),
    "50 Hz": lambda emg, rng: mains(50, emg.shape[1], rng),
    "49.8 Hz": lambda emg, rng: mains(49.8, emg.shape[1], rng),
    "60 Hz": lambda emg, rng: mains(60.05, emg.shape[1], rng),
    "common": lambda emg, rng: emg[:, :1] + 2 * rng.standard_normal(emg.shape),
    "common, unequal gains": lambda emg, rng: emg[:, :1] * rng.uniform(0.8, 1.2, emg.shape[1]),
}


@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.parametrize("name", SIGNALS)
def test_no_estimate_is_valid(name, columns):
    simulator, emg = hold(5, rows=8, columns=columns)
    for estimate in analyse(simulator, SIGNALS[name](emg, np.random.default_rng(0))).estimates():
        assert not estimate.valid
        assert estimate.reason
        assert (estimate.cv_m_s, estimate.delay_ms, estimate.cv_now_m_s, estimate.fatigue) == (None,) * 4


@pytest.mark.parametrize("snr_db", [8, 20, 60])
def test_rest_is_called_rest_before_and_after_a_contraction(snr_db):
    run = simulate(8.9, rows=8, rest_s=3, ramp_s=0, contraction_s=3, snr_db=snr_db)
    assert not run.values("valid", 0, 3).any()
    assert run.values("valid", 4.5, 6).all()
    assert not run.values("valid", 6.4).any()
    assert {estimate.reason for estimate in run.estimates(1, 3) + run.estimates(7.5)} == {"rest"}
    (start,), (end,) = run.events("contraction_start"), run.events("contraction_end")
    assert start.data["onset_s"] == pytest.approx(3, abs=0.3)
    assert 6 < end.t_s < 7.2


@pytest.mark.parametrize("cv_m_s", [1.2, 11])
def test_a_velocity_that_no_muscle_has_is_out_of_range(cv_m_s):
    run = simulate(3, **HOLD, model="spectrum", rows=8, cv_m_s=cv_m_s)
    assert {estimate.reason for estimate in run.estimates(1.5)} == {"out_of_range"}


def test_a_stream_that_begins_at_the_very_end_of_an_effort_finds_the_rest_after_it():
    simulator, effort = hold(0.35)
    rest = np.random.default_rng(0).normal(0, simulator.noise_uv, (3 * 2048, 65))
    run = analyse(simulator, np.vstack([effort, rest]))
    assert {estimate.reason for estimate in run.estimates(1.5)} == {"rest"}


@pytest.mark.parametrize("seed", range(3))
def test_a_sudden_release_gives_no_wild_value(seed):
    run = simulate(5.9, rows=8, rest_s=1.5, ramp_s=0, contraction_s=2.1, slope_m_s_per_s=0, seed=seed)
    assert np.nanmax(np.abs(run.values("cv_m_s") - 4)) < 0.25


def test_a_wrong_map_gives_no_zone_or_angle_either():
    last = simulate(4, **HOLD, faults=[{"kind": "wrong_map"}]).estimates()[-1]
    assert (last.reason, last.iz_row, last.angle_deg) == ("wrong_map", None, None)

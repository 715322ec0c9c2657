import numpy as np
import pytest

from benchmarks.efforts import all_out
from benchmarks.simulated import simulate
from streamer.analysis.fatigue.blocks import CAPACITY
from tests.support.analysis import analyse, hold
from tests.support.efforts import FedEffort


def fitted(velocities, moved=0, levels=100):
    """One velocity and level for each block."""
    fed = FedEffort(hops_per_block=1)
    for block, (cv, share, level_uv) in enumerate(np.broadcast(velocities.ravel(), moved, levels)):
        fed.block(cv or None, level_uv, mnf_hz=120 - block / 40, moved=share)
    fed.effort.refit()
    return fed.effort.shown[0] or fed.effort.shown[1]


def test_a_straight_line_is_described_exactly():
    fatigue = fitted(4 - 0.02 * np.arange(80)[:, None] / 4)
    initial, final = (4 - 0.02 * (t_s - 0.25) for t_s in (fatigue.start_s, 20))
    assert fatigue.start_s + fatigue.duration_s == 20
    assert (fatigue.slope_m_s_per_s, fatigue.initial_cv_m_s) == pytest.approx((-0.02, initial))
    assert fatigue.slope_pct_per_s == pytest.approx(-2 / initial)
    assert fatigue.delay_slope_ms_per_s == pytest.approx((5 / final - 5 / initial) / fatigue.duration_s)
    assert fatigue.mnf_slope_pct_per_s == pytest.approx(-10 / 120, rel=0.01)
    assert fatigue.change_pct == pytest.approx(100 * ((final + 0.0275) / (initial - 0.0275) - 1))


def test_blocks_from_before_the_series_was_moved_are_left_out():
    moved = 0.1 * (np.arange(80) >= 20)
    fatigue = fitted(4 * (1 + moved), moved)
    assert (fatigue.start_s, fatigue.slope_m_s_per_s) == pytest.approx((5, 0), abs=1e-5)


def test_a_small_move_does_not_cost_a_short_hold_its_slope():
    moved = 0.005 * (np.arange(19) >= 9)
    assert fitted(4 * (1 + moved), moved).duration_s == fitted(4 + 0 * moved).duration_s


def test_a_move_that_cannot_tilt_the_line_costs_no_blocks():
    moved = 0.02 * (np.arange(120) >= 3)
    fatigue = fitted(4 * (1 + moved), moved)
    assert fatigue.start_s < 0.5
    assert abs(fatigue.slope_m_s_per_s) < 0.001


@pytest.mark.parametrize(
    ("velocities", "levels", "reason"),
    [
        ([4] * 6, [100] * 6, "too_short"),
        ([4] * 10 + [0] * 70, [100] * 80, "no_velocity"),
        ([4] * 40, np.geomspace(20, 200, 40), "ramp"),
        ([4] * 80, np.repeat(np.geomspace(110, 1000, 4).tolist() * 5, 4), "unsteady"),
    ],
)
def test_a_missing_slope_has_a_reason(velocities, levels, reason):
    assert fitted(np.array(velocities), levels=levels) == reason


def test_a_hold_of_any_length_fits():
    fatigue = fitted(5 - 0.001 * np.arange(9 * CAPACITY)[:, None] / 4)
    assert fatigue.slope_m_s_per_s == pytest.approx(-0.001)
    assert fatigue.duration_s == pytest.approx(9 * CAPACITY / 4, rel=0.03)


def test_the_interval_of_a_steep_and_clean_fall_allows_for_the_estimators_gain():
    # The simulator's fall of 0.2 m/s per s reads up to 1 % too steep, which no scatter shows.
    fatigue = fitted(5 - 1.008 * 0.2 * np.arange(32)[:, None] / 4)
    assert abs(fatigue.slope_m_s_per_s + 0.2) < fatigue.ci95_m_s_per_s < 0.003


def test_the_interval_allows_for_correlated_blocks():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        wander = np.convolve(rng.normal(0, 0.05, 123), np.ones(4) / 2, "valid")
        fatigue = fitted(4 + wander[:, None])
        covered += abs(fatigue.slope_m_s_per_s) < fatigue.ci95_m_s_per_s
    assert 180 <= covered <= 198


@pytest.mark.parametrize("with_force", [True, False])
def test_ramps_stay_out_of_the_slope(with_force):
    simulator, samples = hold(23, rows=8, rest_s=1, ramp_s=4, contraction_s=12, slope_m_s_per_s=-0.02)
    samples[:, -1] = 2.5 - 0.01 * samples[:, -1] if with_force else np.nan
    fit = analyse(simulator, samples).events("contraction_end")[0].data
    assert fit["slope_m_s_per_s"] == pytest.approx(-0.02, abs=0.003)
    assert fit["initial_cv_m_s"] == pytest.approx(4, abs=0.08)


def test_each_contraction_has_its_own_slope_and_rest_has_none():
    run = simulate(20, rows=8, rest_s=2, ramp_s=0, contraction_s=8, slope_m_s_per_s=-0.05)
    slopes = [event.data["slope_m_s_per_s"] for event in run.events("contraction_end")]
    assert slopes == pytest.approx([-0.05, -0.05], abs=0.008)
    assert run.estimates(0, 9.9)[-1].fatigue.slope_m_s_per_s == pytest.approx(-0.05, abs=0.008)
    assert all(estimate.fatigue is None for estimate in run.estimates(11.3, 13))


def test_electrodes_that_fail_in_mid_hold_leave_the_slope_alone():
    faults = [{"kind": "noisy", "channels": [12, 28, 45], "start_s": 8}]
    run = simulate(16, rest_s=0, ramp_s=0, faults=faults)
    assert run.events("contraction_end")[0].data["slope_m_s_per_s"] == pytest.approx(-0.02, abs=0.002)
    assert np.nanmax(np.abs(run.values("cv_m_s", 2) - run.true_cv(2))) < 0.15


@pytest.mark.parametrize("with_force", [True, False])
def test_an_all_out_effort_is_fitted_whole(with_force):
    fitted, error = all_out(10, with_force, amplitude_rise_per_s=-0.04)
    assert fitted >= 0.85
    assert abs(error) < 0.1


def test_the_slope_of_force_needs_a_zero():
    simulator, samples = hold(12, rows=8, columns=1, task="all_out", rest_s=2, strength_loss_per_s=0.03)
    samples[:, -1] = 500 - samples[:, -1]
    after_rest = analyse(simulator, samples).events("contraction_end")[0].data
    assert after_rest["force_slope_pct_per_s"] == pytest.approx(-3, abs=0.15)
    in_mid_effort = analyse(simulator, samples[3 * 2048 :]).events("contraction_end")[0].data
    assert in_mid_effort["force_slope_pct_per_s"] is None

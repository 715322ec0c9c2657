import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from devices import Block, Gap, SourceEnded
from devices.simulator import Simulator, SimulatorSettings

RATE = 2048
STEADY = {"rest_s": 0, "ramp_s": 0, "slope_m_s_per_s": 0}


def make(**keys):
    return Simulator(SimulatorSettings(**keys))


def grid_of(simulator, seconds):
    """The next seconds, as columns x rows x samples."""
    s = simulator.settings
    return simulator.next(round(seconds * s.rate_hz))[:, :-1].T.reshape(s.columns, s.rows, -1).astype(float)


def delay(earlier, later):
    """The peak of the summed cross-correlation, in samples."""
    n, fine = earlier.shape[-1], 64
    cross = (np.fft.rfft(later) * np.fft.rfft(earlier).conj()).reshape(-1, n // 2 + 1).sum(axis=0)
    peak = np.fft.irfft(cross, n * fine).argmax() / fine
    return (peak + n / 2) % n - n / 2


def velocity(simulator, grid, order=2):
    lines = np.diff(grid, order, axis=1)
    return simulator.settings.ied_mm * simulator.settings.rate_hz / 1000 / delay(lines[:, :-1], lines[:, 1:])


@pytest.mark.parametrize("model", ["motor_units", "spectrum"])
@settings(max_examples=5)
@given(sizes=st.lists(st.integers(0, 700), min_size=1, max_size=8))
def test_samples_do_not_depend_on_chunking(model, sizes):
    keys = {"model": model, "rows": 4, "columns": 1, "faults": [{"kind": "noisy", "start_s": 0.1}], **STEADY}
    chunked = make(**keys)
    np.testing.assert_array_equal(np.vstack([chunked.next(n) for n in sizes]), make(**keys).next(sum(sizes)))


def test_another_seed_gives_other_samples():
    assert not np.array_equal(make(rows=4, seed=1).next(100), make(rows=4, seed=2).next(100))


def test_the_default_is_a_grid_of_16_by_4_and_a_force_channel():
    info = make().info
    assert (info.rate_hz, info.grids[0].ied_mm) == (2048, 5)
    assert np.array_equal(info.grids[0].columns, np.arange(1, 65).reshape(4, 16))
    assert [channel.role for channel in info.channels] == ["emg"] * 64 + ["force"]


@pytest.mark.parametrize(
    ("rate_hz", "ied_mm", "cv_m_s"), [(2048, 5, 4), (1000, 10, 3), (10240, 2.5, 5.5), (2000, 25, 4.5)]
)
def test_motor_units_travel_at_the_true_velocity(rate_hz, ied_mm, cv_m_s):
    simulator = make(rate_hz=rate_hz, ied_mm=ied_mm, cv_m_s=cv_m_s, rows=8, snr_db=None, **STEADY)
    assert simulator.true_cv_m_s(1.0) == pytest.approx(cv_m_s)
    assert velocity(simulator, grid_of(simulator, 2)[:, 1:7]) == pytest.approx(cv_m_s, rel=0.05)


def test_potentials_that_do_not_travel_make_monopolar_signals_read_fast():
    simulator = make(rows=8, snr_db=None, **STEADY)
    assert velocity(simulator, grid_of(simulator, 2), order=0) > 4.5


def test_waves_leave_the_innervation_zone_in_both_directions():
    simulator = make(iz_row=8.5, **STEADY)
    grid = grid_of(simulator, 2)
    assert velocity(simulator, grid[:, :6]) < 0 < velocity(simulator, grid[:, 10:])
    assert np.diff(grid, axis=1).std(axis=(0, 2)).argmin() == 7
    assert simulator.true_iz_row == 8.5
    assert make(rows=8).true_iz_row is None


@pytest.mark.parametrize("angle_deg", [-20, 20])
def test_a_positive_angle_leans_to_higher_columns(angle_deg):
    grid = grid_of(make(rows=8, angle_deg=angle_deg, snr_db=None, **STEADY), 2)
    along, across = delay(grid[:, :-1], grid[:, 1:]), delay(grid[:-1], grid[1:])
    assert np.degrees(np.arctan2(across, along)) == pytest.approx(angle_deg, abs=3)


def test_noise_has_the_stated_level_and_stays_at_rest():
    simulator = make(rows=8, snr_db=10, slope_m_s_per_s=0)
    rest, _, hold = (grid_of(simulator, seconds) for seconds in (2, 1, 5))
    assert rest.std() == pytest.approx(simulator.noise_uv, rel=0.02)
    signal = np.diff(hold, axis=1).var() - 2 * rest.var()
    assert 10 * np.log10(signal / rest.var()) == pytest.approx(10, abs=0.5)
    assert np.sqrt(hold.var() - rest.var()) == pytest.approx(200, rel=0.08)


def test_differential_channels_share_their_electrodes_noise():
    rest = grid_of(make(rows=4, columns=1, differential=True), 2)[0]
    assert np.corrcoef(rest)[0, 1:3] == pytest.approx([-0.5, 0], abs=0.05)


def test_the_cycle_rests_ramps_tires_and_repeats():
    simulator = make(rows=8, contraction_s=8, slope_m_s_per_s=-0.1, snr_db=None)
    cv = simulator.true_cv_m_s
    assert cv(2.2) < cv(2.6) < cv(3.0) == pytest.approx(4)
    assert cv(np.array([5.0, 11.0, 15.0])) == pytest.approx([3.8, 3.2, 4])
    samples = simulator.next(16 * RATE)
    assert samples[[RATE, 5 * RATE, 13 * RATE, 16 * RATE - 1], -1] == pytest.approx([0, 40, 0, 40], abs=1)
    fresh, tired = (samples[t * RATE : (t + 2) * RATE, :-1].T.reshape(4, 8, -1) for t in (3, 9))
    assert velocity(simulator, tired) / velocity(simulator, fresh) == pytest.approx(3.3 / 3.9, rel=0.02)


def test_recovery_has_its_time_constant_and_goes_on_between_two_runs():
    settings = {"rows": 4, "columns": 1, "endurance_s": 4, "slope_m_s_per_s": -0.05, "recovery_s": 5}
    first, second = make(**settings), make(**settings)
    first.steer(0.3, may_fail=False)
    assert first.next(10 * RATE)[-1, -1] == pytest.approx(30, abs=1)
    first.steer(0)
    first.next(6 * RATE)
    t_s = np.array([11.0, 16.0])
    lost, slowed = 100 - first.true_strength_pct(t_s), first.true_cv_m_s(t_s) - second.true_cv_m_s(0.0)
    assert lost[0] == pytest.approx(15 * np.exp(-1 / 5), abs=0.6)
    assert [lost[1] / lost[0], slowed[1] / slowed[0]] == pytest.approx([1 / np.e] * 2)
    second.go_on_from(first, 5)
    second.steer(1)
    force = second.next(RATE)[-1, -1]
    assert second.true_force_pct(np.ones(1)) == pytest.approx(100 - lost[1] / np.e - 1.5)
    assert force == pytest.approx(100 - lost[1] / np.e - 1.5, abs=1)


def test_a_steered_person_tires_fails_and_recovers():
    simulator = make(rows=4, columns=1, endurance_s=4, slope_m_s_per_s=-0.05)
    simulator.steer(0.8)
    force = simulator.next(6 * RATE)[:, -1]
    assert force[[RATE, 3 * RATE, 5 * RATE]] == pytest.approx([80, 80, 0], abs=1.5)
    cv = simulator.true_cv_m_s
    assert cv(3.0) - cv(1.0) == pytest.approx(-0.1)
    simulator.steer(0)
    simulator.next(RATE)
    simulator.steer(0.8)
    assert simulator.next(2 * RATE)[-1, -1] == pytest.approx(80, abs=1.5)
    assert cv(8.0) == pytest.approx(cv(1.0))
    simulator.steer(None)
    assert simulator.next(4 * RATE)[[RATE, -1], -1] == pytest.approx([0, 40], abs=1)


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ("constant", [4, 4, 4]),
        ("linear", [4, 3.975, 3.95]),
        ("sinusoidal", [4, 6, 4]),
        ("sigmoid", [2 + 4 / (1 + np.exp(4)), 2 + 4 / (1 + np.exp(2)), 4]),
    ],
)
def test_each_row_of_the_spectrum_model_is_the_last_one_delayed(profile, expected):
    simulator = make(model="spectrum", rows=6, columns=1, cv_profile=profile, snr_db=None)
    assert simulator.true_cv_m_s(np.array([0, 1.25, 2.5])) == pytest.approx(expected)
    rows = grid_of(simulator, 3)[0]
    t = np.arange(200, rows.shape[1] - 200)
    wanted = t - 5 * RATE / 1000 / simulator.true_cv_m_s(t / RATE)
    taps = np.rint(wanted).astype(int)[:, None] + np.arange(-100, 101)
    delayed = (rows[4][taps] * np.sinc(taps - wanted[:, None])).sum(axis=1)
    assert (delayed - rows[5, t]).std() < 0.01 * rows[5].std()


def test_the_spectrum_model_has_leclercs_spectrum_and_the_stated_noise():
    row = grid_of(make(model="spectrum", rows=2, columns=1, snr_db=None), 32)[0, 0]
    power = (np.abs(np.fft.rfft(row.reshape(-1, 256) * np.hanning(256))) ** 2).mean(axis=0)[4:60]
    f = np.arange(4, 60) * RATE / 256
    ratio = power / (f**2 / ((f**2 + 60**2) * (f**2 + 120**2) ** 2))
    assert ratio.std() / ratio.mean() < 0.12
    assert row.std() == pytest.approx(200, rel=0.03)
    assert make(model="spectrum", snr_db=20).noise_uv == pytest.approx(20)


@pytest.mark.parametrize("kind", ["flat", "clipped", "not_finite", "mains", "noisy", "movement"])
def test_a_fault_touches_only_its_channels_and_its_time(kind):
    fault = {"kind": kind, "channels": [2], "start_s": 0.3, "duration_s": 0.4}
    changed = make(rows=4, columns=1, faults=[fault]).next(RATE) != make(rows=4, columns=1).next(RATE)
    samples, channels = changed.nonzero()
    assert set(channels) == {1}
    assert (samples.min(), samples.max()) == pytest.approx((0.3 * RATE, 0.7 * RATE), abs=2)


@pytest.mark.parametrize("chunk", [37, 5000])
def test_gaps_are_joined_reported_once_and_cut_at_the_end(chunk):
    gaps = [{"kind": "gap", "start_s": start, "duration_s": 0.2} for start in (0.9, 0.1, 0.25)]
    simulator = make(rows=2, columns=1, rate_hz=1000, duration_s=1, faults=gaps)
    items = [item for _ in range(30) for item in simulator.items(chunk)]
    assert [(gap.index, gap.length) for gap in items if isinstance(gap, Gap)] == [(100, 350), (900, 100)]
    whole = make(rows=2, columns=1, rate_hz=1000).next(1000)
    arrived = np.vstack([block.samples for block in items if isinstance(block, Block)])
    np.testing.assert_array_equal(arrived, np.vstack([whole[:100], whole[450:900]]))


def test_memory_does_not_grow():
    simulator = make(rows=2, columns=1, rate_hz=1000, **STEADY)
    simulator.next(1000)
    tracemalloc.start()
    for _ in range(20):
        simulator.next(1000)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 100_000


def test_the_source_is_never_early_ends_and_can_start_again():
    source = SimulatorSettings(rows=2, columns=1, duration_s=0.2).create()
    runs = []
    for _ in range(2):
        began_s = time.perf_counter()
        source.open(1)
        blocks = []
        with pytest.raises(SourceEnded):
            while True:
                blocks += source.read(1)
                assert blocks[-1].end <= (time.perf_counter() - began_s + 0.02) * RATE
        source.close()
        runs.append(np.vstack([block.samples for block in blocks]))
    assert len(runs[0]) == 410
    np.testing.assert_array_equal(*runs)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rows": 64, "columns": 64}, "the limit is 512"),
        ({"iz_row": 1e6}, "span more than"),
        ({"faults": [{"kind": "flat", "channels": [65]}]}, "channel 65"),
        ({"faults": [{"kind": "gap"}]}, "needs duration_s"),
        ({"faults": [{"kind": "bridged", "channels": [3]}]}, "two or more"),
        ({"faults": [{"kind": "flat", "size": 3}]}, "takes no size"),
        ({"faults": [{"kind": "wrong_map", "channels": [1]}]}, "whole grid"),
        ({"cv_profile": "sigmoid"}, "cv_profile needs"),
        ({"model": "spectrum", "angle_deg": 10}, "need model"),
        ({"model": "spectrum", "cv_profile": "sinusoidal", "cv_m_s": 2}, "below 1 m/s"),
    ],
)
def test_impossible_settings_name_their_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        SimulatorSettings(**keys)


def test_a_maximal_effort_fades_without_ending_and_a_pause_restores_nothing():
    simulator = make(rows=4, columns=1, endurance_s=2, slope_m_s_per_s=-0.05)
    simulator.steer(1)
    force = simulator.next(6 * RATE)[:, -1]
    assert force[[2 * RATE, -1]] == pytest.approx([97, 91], abs=2)
    simulator.steer(0, recovering=False)
    simulator.next(3 * RATE)
    simulator.steer(1)
    assert simulator.next(RATE)[-RATE // 8 :, -1].mean() == pytest.approx(88.5, abs=2)
    assert simulator.true_cv_m_s(9.0) == pytest.approx(simulator.true_cv_m_s(7.0))

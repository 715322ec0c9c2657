"""Hum is removed where it really is, and what is left of it is doubted."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks import changed, real
from benchmarks.faults import HUM_OR_PROCESSED
from benchmarks.real import measure
from devices import Block
from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.analysis.signal.filters import Filter
from streamer.analysis.signal.timing import plan_timing
from streamer.messages import Estimate, Quality
from tests.support.quality import run

LINE = [range(1, 9)]


@pytest.fixture(scope="module")
def hold():
    return changed.simulated_hold(7, rows=8, columns=1)


@pytest.fixture(scope="module")
def before(hold):
    return measure(hold)


def hum(hz, harmonics=(1, 3, 5, 7), rate_hz=2048, seconds=3, drift_hz_per_s=0):
    t_s, random = np.arange(seconds * rate_hz)[:, None] / rate_hz, np.random.default_rng(0)
    cycles = t_s * (hz + drift_hz_per_s * t_s / 2)
    return sum(300 / k * np.sin(2 * np.pi * k * cycles + random.uniform(0, 7, 8)) for k in harmonics)


def through_filter(samples, rate_hz=2048, restart_at=0, bad=None):
    """The filter, and the RMS of each of its steps."""
    timing = plan_timing(rate_hz, EstimatorSettings())
    filter, levels = Filter(8, timing, FilterSettings()), []
    if bad is not None:
        filter.leave_out(0, np.arange(8) == bad)
    for step in range(len(samples) // timing.source_step):
        filter.raw[:] = samples[step * timing.source_step :][: timing.source_step]
        if step in (0, restart_at):
            filter.restart()
        levels.append(filter.run().std())
    return filter, np.array(levels)


@pytest.mark.parametrize(
    "keys",
    [
        {"hz": 49.5},
        {"hz": 60.5, "rate_hz": 1000},
        {"hz": 50.3, "rate_hz": 10240, "harmonics": (3, 9)},
        {"hz": 59.6, "harmonics": (1, 2, 3, 4)},
        {"hz": 49.7, "drift_hz_per_s": 0.1},
    ],
)
def test_under_a_hundredth_of_the_hum_is_left(keys):
    samples = hum(**keys)
    filter, levels = through_filter(samples + 50_000, keys.get("rate_hz", 2048))
    assert (filter.followed_mains_hz, filter.times_hum_found) == (round(keys["hz"], -1), 1)
    assert levels[-24:].mean() < 0.01 * samples.std()


def test_hum_does_not_ring_on_after_a_gap():
    samples = np.delete(hum(50), slice(48 * 64, 48 * 64 + 17), axis=0)
    assert through_filter(samples, restart_at=48)[1][52:].max() < 0.025 * samples.std()


def test_the_hum_of_an_electrode_that_is_left_out_moves_no_notch(hold):
    samples = hold.samples[: 3 * 2048, :8] + hum(49.6) * (np.arange(8) == 3)
    assert [through_filter(samples, bad=bad)[0].followed_mains_hz for bad in (None, 3)] == [50, None]


@pytest.mark.parametrize("pulses_hz", [25, 30, 35, 50, 60])
def test_a_train_of_m_waves_is_not_followed(pulses_hz):
    t_s = np.arange(3 * 2048)[:, None] / 2048 - np.arange(8) * 1.25e-3
    late = (t_s % (1 / pulses_hz) - 0.008) / 0.002
    noise = np.random.default_rng(0).normal(0, 5, late.shape)
    assert through_filter(1000 * late * np.exp(-(late**2) / 2) + noise)[0].followed_mains_hz is None


def test_without_hum_the_notches_stay(hold, before):
    assert through_filter(hold.samples[:, :8])[0].times_hum_found == 0
    assert not before.findings & HUM_OR_PROCESSED


@pytest.mark.parametrize(("hz", "drift_hz"), [(49.5, 0), (60, 0), (60.4, -1)])
def test_hum_moves_no_velocity_and_raises_no_doubt(hold, before, hz, drift_hz):
    after = measure(changed.with_hum(hold, hz, drift_hz))
    assert after.median == pytest.approx(before.median, rel=0.01)
    assert (after.doubted, after.bad_channels) == (0, set())


def test_hum_on_one_of_two_grids_is_removed():
    both = changed.simulated_hold(4, rows=8, columns=4)
    grids = [
        {"name": name, "ied_mm": 5, "columns": np.arange(first, first + n * 8).reshape(n, 8).tolist()}
        for name, first, n in (("quiet", 1, 3), ("humming", 25, 1))
    ]
    both.samples[:, 24:32] += hum(59.6, seconds=4)
    found = measure(replace(both, tables={"grids": grids}, span_s=(2, 4)))
    assert found.valid == 1
    assert np.abs(found.cv_m_s / 4 - 1).max() < 0.1


def test_chunking_changes_nothing_and_the_mains_is_named(hold):
    samples = changed.with_hum(hold, 59.7).samples[: 3 * 2048, :8]
    edges = np.unique([0, *np.random.default_rng(0).integers(0, len(samples), 60), len(samples)]).tolist()
    blocks = [Block(samples[start:end], start) for start, end in pairwise(edges)]
    whole = run(samples, LINE)
    assert run(samples, LINE, items=blocks) == whole
    assert [m for m in whole if isinstance(m, Quality)][2].mains_hz == 60


@pytest.mark.parametrize(("hz", "mains_hz"), [(53, "auto"), (50, "off"), (60, 50)])
def test_hum_that_is_left_is_doubted_and_not_blamed_on_fat(hold, hz, mains_hz):
    humming = changed.with_hum(hold, hz, size_uv=60)
    found = measure(replace(humming, tables={"filters": {"mains_hz": mains_hz}}, span_s=(3, 7)))
    assert found.doubted == 1
    assert "hum" in found.findings
    assert "non_travelling" not in found.findings


def test_hum_that_drowns_the_waves_is_named(hold):
    found = measure(replace(hold, samples=hold.samples + np.pad(hum(55, seconds=7), ((0, 0), (0, 1)))))
    assert found.valid == 0
    assert "mains" in found.findings


def test_hum_that_begins_in_a_hold_is_doubted_and_then_gone(hold):
    samples = np.vstack([hold.samples[:5000], changed.with_hum(hold, 49.6).samples[5000:]])[:, :8]
    late = [m for m in run(samples, LINE) if isinstance(m, Estimate) and m.t_s > 5]
    assert np.mean([m.cv_m_s for m in late]) == pytest.approx(4, rel=0.03)
    assert "hum" in late[0].doubts


def test_a_lost_packet_under_overwhelming_hum_spoils_no_velocity(hold, before):
    humming = changed.with_hum(hold, 49.7, size_uv=3000)
    for start in (5000, 8100, 11_200):
        humming.samples[start : start + 32] = 0
    found = measure(humming)
    assert (found.doubted, "gap" in found.findings) == (0, True)
    assert np.nanmax(np.abs(found.cv_m_s / before.median - 1)) < 0.1


@pytest.mark.parametrize(("which", "hz"), [(real.BICEPS, 49.7), (real.TRICEPS_BAD_ELECTRODE, 60.3)])
def test_hum_on_real_muscle(data_dir, which, hz):
    hold = real.load(data_dir, which)
    before = measure(hold)
    found = changed.effect(before, measure(changed.with_hum(hold, hz)))
    assert not before.findings & HUM_OR_PROCESSED
    assert abs(found.cv_share) < 0.03
    assert abs(found.slope_m_s_per_s) < 0.003

"""Motor units against the simulator's truth, and in signals that were changed in known ways."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.units import vastus
from benchmarks.units.common import agreement_within, best_match, track
from devices.stream import Block, Gap
from streamer.analysis.units import tracker
from streamer.messages import Event
from tests.support.units import (
    RATE_HZ,
    SPAN_S,
    calibrate_each_signal_once,  # noqa: F401
    muscle,
    tracked,
)

SLOWING = {"slope_m_s_per_s": -0.03, "rows": 11, "columns": 4, "iz_row": -1}
STEADY_S = 16


def true_numbers(result, truth):
    return [best_match(train[train < 9], truth, SPAN_S[1], 9).number for train in result.trains]


def changed(samples):
    return track(muscle(STEADY_S)[0].info, samples, span_s=SPAN_S)


def agreements(result, from_s, to_s, later_s=0):
    both = zip(result.trains, tracked(STEADY_S).trains, strict=True)
    return [agreement_within(found - later_s, known, from_s, to_s) for found, known in both]


def test_units_are_followed_as_they_slow_by_a_fifth_each_with_its_velocity_and_slope():
    simulator, result = muscle(26, **SLOWING)[0], tracked(26, **SLOWING)
    truth = simulator.true_discharges_s()
    numbers = true_numbers(result, truth)
    assert len(set(numbers)) == len(numbers)
    kept = lines = 0
    for unit, train, number in zip(result.units, result.trains, numbers, strict=True):
        if agreement_within(train, truth[number], 20, 25.8) < 0.8:
            assert unit.state != "tracking"
            continue
        kept += 1
        assert unit.within((20, 26)).rate_hz == pytest.approx(1 / np.diff(truth[number]).mean(), rel=0.08)
        for t_s, cv_m_s, pairs in unit.velocities:
            assert cv_m_s == pytest.approx(simulator.true_unit_cv_m_s(t_s)[number], abs=0.15)
            assert pairs >= 6
        if line := result.line(unit):
            true_slope = (simulator.true_unit_cv_m_s(2.0) - simulator.true_unit_cv_m_s(1.0))[number]
            assert abs(line.slope_m_s_per_s - true_slope) < line.ci95_m_s_per_s < 0.3 * -true_slope
            lines += 1
    assert kept >= 5
    assert lines >= 3


def test_fixed_filters_would_lose_them(monkeypatch):
    simulator, samples = muscle(26, **SLOWING)
    adapted = tracked(26, **SLOWING)  # before the patch, since other tests share this result
    monkeypatch.setattr(tracker, "REST_LEVEL", np.inf)
    fixed = track(simulator.info, samples, span_s=SPAN_S)
    both = zip(fixed.trains, adapted.trains, strict=True)
    assert np.mean([agreement_within(found, known, 20, 25.8) for found, known in both]) < 0.7


def test_a_velocity_from_too_few_pairs_is_null():
    reports = tracked(STEADY_S).reports
    units = [unit for report in reports for unit in report.units if unit.state == "tracking"]
    few = [unit for unit in units if 0 < unit.pairs < 6]
    assert few
    assert {(unit.cv_m_s, unit.fatigue) for unit in few} == {(None, None)}


def test_chunking_changes_nothing():
    samples = muscle(STEADY_S)[1][: 8 * RATE_HZ]
    edges = [0, *np.sort(np.random.default_rng(0).integers(0, len(samples), 150)), len(samples)]
    chunked = changed([Block(samples[a:b], int(a)) for a, b in pairwise(edges)])
    assert chunked.reports[-1].units
    assert chunked.reports == tracked(STEADY_S).reports[: len(chunked.reports)]


def test_units_are_silent_at_rest_and_come_back_after_it():
    samples = muscle(STEADY_S)[1]
    rest = np.random.default_rng(0).normal(0, 5, (15 * RATE_HZ, samples.shape[1])).astype(np.float32)
    result = changed(np.vstack([samples[: 8 * RATE_HZ], rest, samples[8 * RATE_HZ : 12 * RATE_HZ]]))
    assert all(result.states(unit, 9.5, 23) == {"silent"} for unit in result.units)
    assert np.mean(agreements(result, 8.2, 11.8, later_s=15)) > 0.95


@pytest.mark.parametrize("fault", ["dead", "noisy", "not finite"])
def test_a_failed_electrode_costs_a_few_seconds_at_most(fault):
    samples = muscle(STEADY_S)[1][: 14 * RATE_HZ].copy()
    spoilt = samples[7 * RATE_HZ :, 11]
    spoilt[:] = {"dead": 0, "not finite": np.nan}.get(
        fault, np.random.default_rng(0).normal(0, 500, len(spoilt))
    )
    assert np.mean(agreements(changed(samples), 11, 13.8)) > 0.9


def test_a_huge_artefact_is_not_learnt():
    samples = muscle(STEADY_S)[1][: 14 * RATE_HZ].copy()
    samples[8 * RATE_HZ : 8 * RATE_HZ + 200, :24] += np.random.default_rng(0).normal(0, 1e5, (200, 24))
    assert np.mean(agreements(changed(samples), 11, 13.8)) > 0.9


def test_discharges_keep_their_times_across_a_gap():
    samples, start, end = muscle(STEADY_S)[1], 7 * RATE_HZ, 7 * RATE_HZ + 777
    result = changed(
        [Block(samples[:start], 0), Gap(start, 777, "test"), Block(samples[end : 10 * RATE_HZ], end)]
    )
    assert not any(((train > 7) & (train < 7.37)).any() for train in result.trains)
    assert np.mean(agreements(result, 7.6, 9.8)) > 0.95


@pytest.mark.parametrize("filler", [0, np.nan])
def test_packets_that_were_lost_and_filled_in_cost_few_discharges(filler):
    samples = muscle(STEADY_S)[1][: 10 * RATE_HZ] + np.float32(3000)
    for start in range(6 * RATE_HZ, len(samples), 500):
        samples[start : start + 8] = filler
    assert np.mean(agreements(changed(samples), 6, 9.8)) > 0.85


@pytest.mark.parametrize(("captured", "state"), [(False, "silent"), (True, "ended")])
def test_a_silenced_or_captured_unit_stops_tracking_within_5_s(captured, state):
    samples = vastus.without_unit(muscle(STEADY_S)[1][:, :24], tracked(STEADY_S).trains[0], 10, captured)
    result = changed(np.hstack([samples, muscle(STEADY_S)[1][:, 24:]]))
    victim, *others = result.units
    assert result.states(victim, 8, 10) == {"tracking"}
    assert result.states(victim, 15) == {state}
    assert sum(result.states(unit, 15) == {"tracking"} for unit in others) >= len(others) - 1
    ended = [m.data["id"] for m in result.messages if isinstance(m, Event) and m.event == "unit_ended"]
    assert ended == [victim.id] * captured


def test_the_vendors_trains_are_found_in_a_real_muscle(data_dir):
    real = vastus.Vastus(data_dir)
    assert len(real.as_it_is.units) >= 10
    assert sorted(vastus.vendor_agreement(real, vastus.PLATEAU_S))[1] >= 0.9
    assert sorted(vastus.vendor_agreement(real, vastus.RAMP_DOWN_S))[1] >= 0.8
    assert sum(bool(unit.velocities) for unit in real.as_it_is.units) >= 5
    assert all(3.6 <= cv_m_s <= 4.25 for cv_m_s in vastus.velocities_m_s(real.as_it_is))

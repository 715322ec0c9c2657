"""A second effort, on a muscle that has recovered from the first."""

import numpy as np
import pytest

from benchmarks.units import vastus
from benchmarks.units.common import agreement_within, best_match, track
from streamer.analysis.units import tracker
from streamer.analysis.units.recovery import MOST_STATES, EarlierState, better_state, thinned
from tests.support.units import calibrate_each_signal_once, muscle  # noqa: F401

TWO_HOLDS = {
    "rest_s": 3,
    "contraction_s": 22,
    "slope_m_s_per_s": -0.04,
    "rows": 11,
    "columns": 4,
    "iz_row": -1,
}
SECOND_HOLD_S = (31, 35)


def second_hold():
    """For each unit that the first hold has not ended: its agreement with its true train, and its states."""
    simulator, samples = muscle(35.2, **TWO_HOLDS)
    result, truth = track(simulator.info, samples, span_s=(3.5, 8.5)), simulator.true_discharges_s()
    scores, states = [], []
    for unit, train in zip(result.units, result.trains, strict=True):
        if "ended" not in result.states(unit, 0, 27):
            known = truth[best_match(train[train < 12], truth, 8.5, 12).number]
            scores.append(agreement_within(train, known, *SECOND_HOLD_S))
            states.append(result.states(unit, 33))
    return scores, states


def test_units_are_found_again_when_a_slowing_of_a_fifth_has_passed():
    scores, states = second_hold()
    assert len(scores) >= 4
    assert min(scores) > 0.9
    assert states == [{"tracking"}] * len(states)


def test_so_are_those_of_a_real_muscle_that_is_slow_to_reach_its_target(data_dir):
    assert np.mean(vastus.after_recovery(vastus.Vastus(data_dir), still_slowed=0.125)) > 0.9


def test_the_tired_filters_would_miss_them(monkeypatch):
    monkeypatch.setattr(tracker, "FIRST_UPDATES", 0)
    assert np.mean(second_hold()[0]) < 0.6


def state(updates, filters=None):
    return EarlierState(updates, np.zeros(1), filters, [])


@pytest.mark.parametrize(("noise", "goes_back"), [(0.02, False), (0.2, True)])
def test_only_a_clearly_better_state_is_gone_back_to(noise, goes_back):
    peaks = np.arange(2000) % 200 == 0
    extended = np.column_stack([peaks, np.random.default_rng(0).normal(0, 0.5, 2000)])
    clean, present = state(0, np.array([[1, 0]])), np.array([[1, noise]])
    assert (better_state([state(5, np.array([[0, 1]])), clean], present, extended) is clean) == goes_back


def test_the_states_of_a_long_hold_are_few_and_cover_all_of_it():
    states = []
    for updates in range(0, 1001, 5):
        states = thinned([*states, state(updates)])
    kept = [each.updates for each in states]
    assert (len(kept), kept[0], kept[-1]) == (MOST_STATES, 0, 1000)
    assert max(np.diff(kept)) < 300

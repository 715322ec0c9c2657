"""Bursts in the simulator's cycles, and in signals that only look like them."""

from functools import cache

import numpy as np
import pytest

from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, Channel, Gap, Marker
from streamer.messages import Estimate
from streamer.messages.burst import Burst
from tests.support.stimuli import RATE, TRIGGER, events, in_chunks, messages, source

CYCLES = {"task": "cycles", "rows": 8, "columns": 1, "rest_s": 0, "slope_m_s_per_s": -0.04}
LONE = source(Channel("VL"))


@cache
def pedalled(seconds=12, **settings):
    simulator = Simulator(SimulatorSettings(**CYCLES | settings))
    return simulator, simulator.next(seconds * RATE)


def bursts_among(found):
    return [Burst.model_validate(event.data) for event in events(found, "burst")]


def noise(seconds, *bursts, lull=0.03):
    """One channel. Each burst is its start, its length and its height."""
    t_s = np.arange(round(seconds * RATE)) / RATE
    gate = np.full(len(t_s), lull)
    for start_s, length_s, height in bursts:
        gate[(t_s >= start_s) & (t_s < start_s + length_s)] = height
    emg = np.convolve(np.random.default_rng(0).standard_normal(len(t_s)), np.hanning(9), "same")
    return (100 * gate * emg / emg.std())[:, None]


def each_second(n, length_s=0.3, height=1, first_s=0.5):
    return [(first_s + second, length_s, height) for second in range(n)]


def with_pulses(samples, every_s=1.0, first_s=0.2):
    t_s = np.arange(len(samples)) / RATE
    pulses = 5.0 * ((t_s - first_s) % every_s < 0.01)
    return source(Channel("VL"), TRIGGER), np.column_stack([samples, pulses])


@pytest.mark.parametrize("trigger", [False, True])
def test_each_cycle_has_a_velocity_and_the_bout_has_their_line(trigger):
    simulator, samples = pedalled(trigger=trigger)
    found = messages(simulator.info, samples)
    bursts = bursts_among(found)
    assert [burst.onset_s for burst in bursts] == pytest.approx(0.225 + 0.75 * np.arange(16), abs=0.07)
    assert np.median([burst.duration_s for burst in bursts]) == pytest.approx(0.3, abs=0.04)
    truth = simulator.true_cv_m_s(np.array([burst.at_s for burst in bursts]))
    assert [burst.cv_m_s for burst in bursts] == pytest.approx(truth, rel=0.04)
    assert {burst.trigger for burst in bursts} == {"Trigger" if trigger else None}
    assert not trigger or np.ptp([burst.at_s % 0.75 for burst in bursts]) < 0.002
    slope = bursts[-1].series_slope_m_s_per_s
    assert (bursts[-1].series_efforts, slope) == (16, pytest.approx(-0.04, rel=0.15))

    end, last = events(found, "contraction_end")[-1].data, [m for m in found if isinstance(m, Estimate)][-1]
    assert (end["span_rule"], end["onset_s"], end["slope_m_s_per_s"]) == ("bursts", bursts[0].onset_s, slope)
    assert (last.fatigue.slope_m_s_per_s, last.burst.cv_m_s) == (slope, bursts[-1].cv_m_s)


def test_chunks_change_nothing_and_a_burst_comes_soon_after_its_end():
    simulator, samples = pedalled(trigger=True)
    whole = events(messages(simulator.info, samples[: 5 * RATE]), "burst")
    assert events(messages(simulator.info, in_chunks(samples[: 4 * RATE], 37)), "burst") == whole[:5]
    assert all(0 < e.t_s - e.data["onset_s"] - e.data["duration_s"] < 0.2 for e in whole[2:])


@pytest.mark.parametrize("period_s", [0.75, 0.77, 48])
def test_a_zone_that_slides_under_the_grid_makes_no_slope(period_s):
    """It slides with each turn, a little out of step with it, or slowly one way."""
    simulator, samples = pedalled(rows=16, slope_m_s_per_s=0, iz_swing_mm=10, iz_period_s=period_s)
    bursts = bursts_among(messages(simulator.info, samples))
    assert [burst.cv_m_s for burst in bursts] == pytest.approx([4] * 16, rel=0.06)
    assert abs(bursts[-1].series_slope_m_s_per_s) < max(0.004, bursts[-1].series_ci95_m_s_per_s)


def test_a_gap_costs_only_the_burst_that_it_cuts_and_a_dead_electrode_moves_nothing():
    simulator, samples = pedalled(trigger=False)
    samples, cut = samples.copy(), round(4.1 * RATE)
    samples[7 * RATE :, 0] = 0
    items = [Block(samples[:cut], 0), Gap(cut, 200, "lost"), Block(samples[cut + 200 :], cut + 200)]
    bursts = bursts_among(messages(simulator.info, items))
    assert (len(bursts), bursts[-1].series_efforts) == (15, 15)
    assert bursts[-1].series_slope_m_s_per_s == pytest.approx(-0.04, rel=0.2)


@pytest.mark.parametrize(("length_s", "every_s"), [(0.2, 0.4), (0.2, 2), (1.2, 2)])
def test_bursts_may_be_short_or_long_and_quick_or_slow(length_s, every_s):
    made = [(0.5 + n * every_s, length_s, 1) for n in range(4)]
    bursts = bursts_among(messages(LONE, noise(0.7 + 4 * every_s, *made)))
    assert [burst.onset_s for burst in bursts] == pytest.approx([start for start, *_ in made], abs=0.04)
    assert {burst.reason for burst in bursts} == {"no_grid"}
    assert [burst.rms_uv for burst in bursts] == pytest.approx([90] * 4, rel=0.2)


@pytest.mark.parametrize(
    "swells",
    [
        pytest.param(each_second(2), id="two coughs"),
        pytest.param([(0.5, 0.3, 1), (1.2, 0.3, 1), (4, 0.3, 1)], id="no rhythm"),
        pytest.param([(0.5, 0.3, 1), (1.5, 0.3, 0.2), (2.5, 0.3, 1)], id="unlike"),
        pytest.param(each_second(5, length_s=0.08), id="a heart"),
        pytest.param(each_second(5, height=0.07), id="a shallow swing"),
        pytest.param([(0.5 + 2.5 * n, 2, 1) for n in range(3)], id="short holds"),
    ],
)
def test_what_is_no_cyclic_movement_gives_no_burst(swells):
    assert not events(messages(LONE, noise(8.2, *swells)), "burst")


def test_a_trigger_finds_a_muscle_that_never_relaxes_but_makes_no_bursts_of_a_hold():
    assert len(events(messages(*with_pulses(noise(6.2, *each_second(6), lull=0.38))), "burst")) == 6
    assert not events(messages(*with_pulses(noise(6.2, lull=1))), "burst")


def test_a_trigger_or_a_repeated_marker_keeps_one_burst_of_each_cycle():
    samples = noise(6.5, *each_second(6, 0.25), *each_second(6, 0.2, 0.6, first_s=1))
    assert len(events(messages(LONE, samples), "burst")) == 12
    marked = [*(Marker(round((0.2 + n) * RATE), "Heel strike") for n in range(7)), Block(samples, 0)]
    for found in (messages(*with_pulses(samples)), messages(LONE, marked)):
        bursts = bursts_among(found)
        assert [burst.onset_s for burst in bursts] == pytest.approx(0.5 + np.arange(6), abs=0.04)
        assert bursts[-1].phase_pct == pytest.approx(42, abs=3)


def test_a_trigger_with_a_rhythm_of_its_own_loses_no_burst():
    bursts = bursts_among(messages(*with_pulses(noise(8.2, *each_second(8)), every_s=0.7)))
    assert [burst.trigger for burst in bursts] == [None] * 8


def test_a_pause_a_hold_and_another_load_each_end_a_bout():
    swells = [*each_second(3), *each_second(3, first_s=9.5), (12.5, 3, 1), *each_second(9, first_s=16.5)]
    found = messages(LONE, noise(37.5, *swells, *each_second(12, height=2, first_s=25.5)))
    ends = [event.data for event in events(found, "contraction_end")]
    bouts = [(e["start_s"], e["start_s"] + e["duration_s"]) for e in ends if e.get("span_rule") == "bursts"]
    assert np.ravel(bouts) == pytest.approx([0.5, 2.8, 9.5, 11.8, 16.5, 24.8, 33.5, 36.8], abs=0.1)
    assert len(events(found, "burst")) == 27

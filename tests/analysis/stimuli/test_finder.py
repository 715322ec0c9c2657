"""The `stimulus` event on a muscle of known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks.real import BICEPS, VASTUS, load
from benchmarks.stimuli import stimuli_in
from devices.stream import Block, Channel, Control, Gap, Marker
from streamer.messages import Estimate
from tests.support.analysis import hold
from tests.support.stimuli import (
    FORCE,
    RATE,
    TRIGGER,
    events,
    in_chunks,
    messages,
    source,
    stimulated,
    stimuli,
    stimuli_among,
    twitch,
)

T_S = np.arange(6 * RATE) / RATE


@pytest.mark.parametrize(
    ("settings", "found_by"),
    [
        ({}, "artefact"),
        ({"trigger": True}, "artefact"),
        ({"trigger": True, "artefact_uv": 0}, "trigger"),
        ({"artefact_uv": 50_000}, "artefact"),
        ({"rate_hz": 10240}, "artefact"),
        ({"rows": 13, "ied_mm": 8, "differential": True, "trigger": True, "artefact_uv": 0}, "trigger"),
    ],
)
def test_m_wave_twitch_and_activation(settings, found_by):
    simulator, samples = stimulated(**settings)
    during, after = stimuli(simulator.info, samples)
    for each, at_s in ((during, 3), (after, 5.2)):
        assert (each.found_by, each.pulses, each.reflex_uv) == (found_by, 1, None)
        assert each.onset_s == pytest.approx(at_s, abs=0.001)
        assert each.cv_m_s == pytest.approx(simulator.true_m_wave_cv_m_s(at_s), rel=0.04)
        assert 4 < each.latency_ms < 10
    assert during.peak_to_peak_uv == pytest.approx(after.peak_to_peak_uv, rel=0.15)
    assert (during.force_before, after.force_before) == pytest.approx((100, 0), abs=1)
    assert (during.superimposed, after.superimposed, during.voluntary_activation_pct) == (True, False, None)
    assert after.twitch == pytest.approx(25, rel=0.02)
    assert after.voluntary_activation_pct == pytest.approx(90, abs=1.5)


def test_the_messages_are_the_same_however_the_samples_are_chunked():
    simulator, samples = stimulated(trigger=True, pulses=2)
    whole = messages(simulator.info, samples)
    assert len(events(whole, "stimulus")) == len(events(whole, "marker")) == 2
    for size in (13, 64, 1000):
        assert messages(simulator.info, in_chunks(samples, size)) == whole


def test_an_event_comes_within_a_quarter_of_a_second():
    simulator, samples = stimulated()
    assert [
        e.t_s - e.data["onset_s"] < 0.25 for e in events(messages(simulator.info, samples), "stimulus")
    ] == [True] * 2


@pytest.mark.parametrize("trigger", [False, True])
@pytest.mark.parametrize(("pulses", "pulse_hz"), [(2, 100), (3, 300)])
def test_quick_pulses_are_one_event_whose_overlapping_waves_have_no_amplitude(pulses, pulse_hz, trigger):
    simulator, samples = stimulated(pulses=pulses, pulse_hz=pulse_hz, trigger=trigger)
    during, after = stimuli(simulator.info, samples)
    assert (during.pulses, after.pulses, after.peak_to_peak_uv, after.wave_reason) == (
        pulses,
        pulses,
        None,
        "overlapped",
    )
    assert after.pulse_hz == pytest.approx(pulse_hz, rel=0.06)
    assert after.voluntary_activation_pct == pytest.approx(90, abs=1)


def test_a_train_is_one_event_with_its_first_and_last_wave():
    simulator, samples = stimulated(stimuli_s=(1,), pulses=100, pulse_hz=25, rest_s=9)
    found = messages(simulator.info, samples)
    (train,) = stimuli_among(found)
    assert (train.pulses, train.end_s) == (100, pytest.approx(5.46, abs=0.01))
    assert [train.cv_m_s, train.last_cv_m_s] == pytest.approx(
        [simulator.true_m_wave_cv_m_s(1.0)] * 2, rel=0.04
    )
    assert train.last_peak_to_peak_uv == pytest.approx(train.peak_to_peak_uv, rel=0.03)
    assert not events(found, "contraction_start")


def test_a_doublet_is_not_compared_with_a_single_pulse():
    (simulator, doublets), (_, singles) = stimulated(pulses=2), stimulated()
    found = stimuli(simulator.info, np.vstack([doublets[: 5 * RATE], singles[5 * RATE :]]))
    assert [(each.pulses, each.voluntary_activation_pct) for each in found] == [(2, None), (1, None)]


def test_the_voluntary_velocity_leaves_stimuli_out_and_a_resting_one_is_no_contraction():
    simulator, samples = stimulated(effort=0.1, cv_spread_m_s=0.8)
    assert simulator.true_m_wave_cv_m_s(3.0) > 1.15 * simulator.true_cv_m_s(3.0)
    found = messages(simulator.info, samples)
    estimates = [m for m in found if isinstance(m, Estimate) and 2.8 < m.t_s < 4]
    assert {m.reason for m in estimates if 3.01 < m.t_s < 3.3} == {"stimulus"}
    assert sum(m.valid for m in estimates) > 20
    assert max(m.cv_m_s or 0 for m in estimates) < 1.08 * simulator.true_cv_m_s(3.0)
    assert len(events(found, "contraction_start")) == 1


def spike(at_s, size_uv=3000, tail_s=0.01):
    since_s = T_S - T_S[round(at_s * RATE)]
    return size_uv * np.where(since_s == 0, 1, -0.1 * np.exp(-np.abs(since_s) / tail_s)) * (since_s >= 0)


def wave(at_s, size_uv):
    """One period of a sine, 12 ms long."""
    phase = (T_S - at_s) / 0.012
    return size_uv / 2 * np.sin(2 * np.pi * phase) * ((phase > 0) & (phase < 1))


def noise(n):
    return np.random.default_rng(0).normal(0, 3, (len(T_S), n))


@pytest.mark.parametrize("tail_s", [0.002, 0.01, 0.03])
def test_an_artefact_alone_is_no_wave_and_no_velocity(tail_s):
    info = stimulated()[0].info
    emg = noise(8) + np.outer(spike(2, tail_s=tail_s), 0.7 ** np.arange(8))
    samples = np.column_stack([emg, 0 * T_S, 5.0 * (np.abs(T_S - 2.001) < 0.0011)])
    found = messages(replace(info, channels=(*info.channels, TRIGGER)), samples)
    (only,) = stimuli_among(found)
    assert (only.peak_to_peak_uv, only.cv_m_s, only.wave_reason) == (None, None, "no_wave")
    assert not any(m.valid for m in found if isinstance(m, Estimate))
    assert stimuli(info, samples[:, :9]) == []


def test_a_wave_that_does_not_travel_has_an_amplitude_but_no_velocity():
    emg = noise(8) + np.outer(spike(2) + wave(2.006, 8000), 0.7 ** np.arange(8))
    (only,) = stimuli(stimulated()[0].info, np.column_stack([emg, 0 * T_S]))
    assert (only.peak_to_peak_uv > 0, only.cv_m_s, only.wave_reason) == (True, None, "no_propagation")


@pytest.mark.parametrize(("m_uv", "reflex_s"), [(0, 0.031), (0, 0.018), (400, 0.031), (9000, 0.031)])
def test_a_reflex_is_not_the_m_wave(m_uv, reflex_s):
    channel = noise(1)[:, 0] + spike(2, 1500) + wave(2.007, m_uv) + wave(2 + reflex_s, 4000)
    (only,) = stimuli(source(Channel("Soleus")), channel[:, None])
    assert only.grid == "Soleus"
    assert (only.reflex_uv, only.reflex_latency_ms) == pytest.approx((4000, 1000 * reflex_s), rel=0.04)
    if m_uv:
        assert (only.peak_to_peak_uv, only.latency_ms) == pytest.approx((m_uv, 7), rel=0.1)
        assert (only.first_phase_uv, only.area_uv_ms) == pytest.approx((m_uv / 2, 12 * m_uv / np.pi), rel=0.1)
    else:
        assert (only.peak_to_peak_uv, only.wave_reason) == (None, "no_wave")


def test_a_clipped_wave_has_no_amplitude():
    simulator, samples = stimulated()
    samples[:, :8] = samples[:, :8].clip(-1500, 1500)
    assert [(s.peak_to_peak_uv, s.cv_m_s, s.wave_reason) for s in stimuli(simulator.info, samples)][-1] == (
        None,
        None,
        "clipped",
    )


def test_a_loss_within_the_wave_leaves_it_unmeasured_and_a_restart_forgets_the_effort():
    simulator, samples = stimulated(trigger=True)
    cut = round(5.212 * RATE)
    items = [Block(samples[:cut], 0), Gap(cut, 8, "lost"), Block(samples[cut + 8 :], cut + 8)]
    after = stimuli(simulator.info, items)[-1]
    assert (after.peak_to_peak_uv, after.cv_m_s, after.wave_reason) == (None, None, "gap")
    cut = round(4.7 * RATE)
    items = [Block(samples[:cut], 0), Control(cut, "restart"), Block(samples[cut:], cut)]
    assert [each.voluntary_activation_pct for each in stimuli(simulator.info, items)] == [None, None]


def test_latency_counts_from_the_artefact_when_the_emg_comes_late():
    simulator, samples = stimulated(trigger=True)
    prompt = stimuli(simulator.info, samples)
    samples[:, :8] = np.roll(samples[:, :8], 98, axis=0)
    late = stimuli(simulator.info, samples)
    assert [(s.trigger, s.pulses, s.latency_ms) for s in late] == [
        ("Trigger", 1, s.latency_ms) for s in prompt
    ]


def test_an_amplifiers_filters_hide_no_stimulus():
    simulator, samples = stimulated(pulses=2)
    samples[:, :8] = signal.sosfilt(
        signal.butter(4, (10, 500), "band", fs=RATE, output="sos"), samples[:, :8], axis=0
    )
    assert [(each.found_by, each.pulses) for each in stimuli(simulator.info, samples)] == [
        ("artefact", 2)
    ] * 2


def test_markers_beside_a_stimulus_add_none_and_the_nearest_is_named():
    simulator, samples = stimulated()
    marks = [
        Marker(3 * RATE - 17, "key"),
        Marker(3 * RATE, "nerve"),
        Marker(3 * RATE + 2, "coil"),
        Marker(900, "key"),
    ]
    assert [s.trigger for s in stimuli(simulator.info, [*marks, Block(samples, 0)])] == ["nerve", None]


def test_a_trigger_of_something_else_is_no_stimulus_unless_it_is_named_as_the_stimulators():
    simulator, samples = stimulated(stimuli_s=(), trigger=True)
    samples[:, -1] = 5 * (T_S % 0.75 > 0.74)
    samples[:, :8] = (
        noise(8) + np.resize(samples[2 * RATE : 4 * RATE, :8], (len(T_S), 8)) * (T_S % 0.75 < 0.3)[:, None]
    )
    found = messages(simulator.info, samples)
    assert (len(events(found, "marker")), events(found, "stimulus")) == (8, [])
    assert len(stimuli(simulator.info, samples, stimuli={"trigger": "Trigger"})) == 8


def test_interference_is_no_stimulus_and_does_not_cost_the_velocity_for_long():
    simulator, samples = hold(6, rows=8, columns=1)
    for interval in (600, 41):
        spoilt = samples.copy()
        spoilt[RATE::interval, :8] += 2000
        found = messages(simulator.info, spoilt)
        assert not events(found, "stimulus")
        assert "stimulus" not in {m.reason for m in found if isinstance(m, Estimate) and m.t_s > 3}


def test_a_step_in_every_channel_is_no_stimulus():
    emg = noise(8) + np.outer((T_S > 2) & (T_S < 2.03), np.linspace(500, 4000, 8))
    assert stimuli(stimulated()[0].info, np.column_stack([emg, 0 * T_S])) == []


def test_turned_off_it_gives_markers_only():
    simulator, samples = stimulated(trigger=True)
    found = messages(simulator.info, samples, stimuli={"enabled": False})
    assert (len(events(found, "marker")), events(found, "stimulus")) == (2, [])


# Force alone


def effort(rate_hz=1000, superimposed=20.0, resting=100.0, at_stimulus=400):
    """A peak of 500 N, which has sagged by the stimulus at 4 s. The resting twitch is at 7 s."""
    t_s = np.arange(9 * rate_hz) / rate_hz
    force = np.interp(t_s, [1, 1.4, 2, 3, 4.6, 5], [0, 500, 500, at_stimulus, at_stimulus, 0])
    force += twitch(t_s, 4, superimposed) + twitch(t_s, 7, resting)
    return (force + np.random.default_rng(0).normal(0, 0.2, len(t_s)))[:, None]


@pytest.mark.parametrize(("rate_hz", "gain", "offset"), [(1000, 1, 0), (2048, -1, 700), (200, 1, -900)])
def test_twitches_are_found_in_force_alone_whichever_way_it_is_wired(rate_hz, gain, offset):
    during, after = stimuli(source(FORCE, rate_hz=rate_hz), gain * effort(rate_hz) + offset)
    assert (during.onset_s, after.onset_s) == pytest.approx((4, 7), abs=0.01)
    assert (during.force_before, during.twitch, after.twitch) == pytest.approx((400, 20, 100), rel=0.03)
    figures = after.voluntary_activation_pct, after.corrected_activation_pct, after.force_at_stimulus_pct
    assert figures == pytest.approx((80, 84, 80), abs=0.7)


def test_the_scale_and_unit_of_the_force_apply():
    after = stimuli(source(FORCE, rate_hz=1000), effort(), force={"scale": -0.5, "unit": "Nm"})[-1]
    assert (after.twitch, after.force_unit) == (pytest.approx(50, rel=0.02), "Nm")


def test_a_jerk_in_an_effort_is_no_twitch_without_a_resting_one_and_nor_is_a_knock_or_a_brief_push():
    force, t_s = effort(resting=0), np.arange(9000) / 1000
    force[:, 0] += twitch(t_s, 6, 100, rise_s=0.004) + 100 * np.exp(-(((t_s - 8) / 0.15) ** 2))
    assert stimuli(source(FORCE, rate_hz=1000), force) == []


def test_a_countermovement_is_no_twitch():
    force, t_s = effort(superimposed=0, resting=0), np.arange(9000) / 1000
    force[:, 0] -= twitch(t_s, 0.88, 15, rise_s=0.04)
    assert stimuli(source(FORCE, rate_hz=1000), force) == []


def with_trigger(force):
    return np.column_stack([force, np.isin(np.arange(len(force)), [4000, 7000])])


def test_full_activation_shows_no_twitch_and_is_still_measured_with_a_trigger():
    found = stimuli(source(FORCE, TRIGGER, rate_hz=1000), with_trigger(effort(superimposed=0)))
    assert [each.onset_s for each in found] == [4, 7]
    assert found[1].voluntary_activation_pct == pytest.approx(100, abs=0.5)


@pytest.mark.parametrize("force", [effort().clip(max=390), effort(resting=0)], ids=["saturated", "failed"])
def test_a_saturated_sensor_or_a_failed_stimulus_gives_no_activation(force):
    found = stimuli(source(FORCE, TRIGGER, rate_hz=1000), with_trigger(force), stimuli={"trigger": 2})
    assert [each.voluntary_activation_pct for each in found] == [None, None]


@pytest.mark.parametrize("real", [VASTUS, BICEPS], ids=lambda real: real.file)
def test_a_real_hold_has_no_stimulus_in_its_emg_or_its_force(data_dir, real):
    hold = load(data_dir, real)
    assert stimuli_in(hold) == []
    if real is VASTUS:
        force = [channel.role for channel in hold.info.channels].index("force")
        assert stimuli(source(FORCE), hold.samples[:, [force]]) == []


def test_a_twitch_that_is_cut_off_or_lost_as_zeros_has_no_size():
    simulator, samples = stimulated(trigger=True)
    assert stimuli(simulator.info, samples[: round(5.25 * RATE)])[-1].twitch is None
    samples[round(5.214 * RATE) : round(5.45 * RATE)] = 0
    assert stimuli(simulator.info, samples)[-1].twitch is None

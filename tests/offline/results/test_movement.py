"""Bouts of bursts, staircases and ramps, in free files and in tasks, as far as the tables and the report."""

import csv
from functools import cache

import numpy as np
import pandas as pd
import pytest

import streamer
from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.fatigue.levels import find_levels, find_rise
from streamer.cli import main
from streamer.spans import Course
from tests.support.recordings import write_recording
from tests.support.stimuli import events
from tests.support.tasks import record_task

STAIRS = ((0, 0), (1, 0), (1.5, 10), (4.5, 10), (5, 25), (8, 25), (8.5, 45), (11.5, 45), (12, 0), (13, 0))
RAMP = ((0, 0), (1.5, 0), (8.5, 60), (9, 0), (10, 0))


def force_through(*corners, noise=0.3):
    t_s = np.arange(0, corners[-1][0], 1 / 32)
    wander = np.convolve(np.random.default_rng(0).normal(0, 4 * noise, len(t_s)), np.ones(16) / 16, "same")
    return Course(t_s, np.interp(t_s, *np.transpose(corners)) + wander)


@cache
def pulled(corners):
    """The simulator, and the analysis of a file that knows of no protocol. The muscle does not tire."""
    simulator = Simulator(SimulatorSettings(rows=8, columns=1, rest_s=1e6, slope_m_s_per_s=0))
    frames = []
    for t_s in np.arange(0, corners[-1][0], 0.125):
        simulator.steer(np.interp(t_s, *np.transpose(corners)) / 100)
        frames.append(simulator.next(256))
    signal = pd.DataFrame(np.vstack(frames), columns=[channel.label for channel in simulator.info.channels])
    return simulator, streamer.analyze(signal, grid="8x1@5mm", rate_hz=2048, unit="uV")


def test_a_free_staircase_has_a_row_for_each_level_and_no_line_in_time_across_them():
    simulator, result = pulled(STAIRS)
    rows, truth = result.contractions, simulator.true_cv_m_s(np.array([3, 6.5, 10.0]))
    assert rows.level.tolist() == [1, 2, 3]
    assert rows.force.tolist() == pytest.approx([10, 25, 45], abs=0.5)
    assert rows.cv_m_s.tolist() == pytest.approx(truth, rel=0.04)
    assert rows.series_slope_m_s_per_s.isna().all()
    assert rows.cv_per_force.tolist() == pytest.approx([np.polyfit([10, 25, 45], truth, 1)[0]] * 3, rel=0.25)
    assert "Across the 3 levels" in result.report
    assert "regressed on force over the medians of the levels" in result.report


def test_a_free_ramp_gives_velocity_against_force():
    simulator, result = pulled(RAMP)
    (row,) = result.contractions.itertuples()
    t_s = np.linspace(2.5, 8, 50)
    truth = np.polyfit(np.interp(t_s, *np.transpose(RAMP)), simulator.true_cv_m_s(t_s), 1)[0]
    assert np.isnan(row.slope_m_s_per_s)
    assert row.cv_per_force == pytest.approx(truth, rel=0.25)
    assert "Velocity against force" in result.report


def test_levels_are_found_up_and_down_however_slow_the_steps_between_them():
    forces = [10, 20, 30, 40, 50, 60, 70, 80, 40]
    corners = [(9 * n + at_s, force) for n, force in enumerate(forces) for at_s in (4, 9)]
    levels = find_levels(force_through((0, 0), *corners, (84, 0)))
    assert [level.force for level in levels] == pytest.approx(forces, abs=0.5)
    assert [np.mean(level.held) for level in levels] == pytest.approx(6.5 + 9 * np.arange(9), abs=0.8)


@pytest.mark.parametrize(
    "corners",
    [
        pytest.param([(0, 0), (60, 60), (62, 0)], id="a slow ramp"),
        pytest.param([(0, 0), (20, 40), (30, 40), (50, 0)], id="a trapezoid"),
        pytest.param([(0, 0), (1, 33), (15, 33), (16, 27), (30, 27), (31, 0)], id="a hold that wanders"),
        pytest.param([(0, 0), (1, 100), (20, 65), (40, 50), (60, 45), (61, 0)], id="a maximum that fades"),
    ],
)
def test_what_is_no_staircase_has_no_levels(corners):
    assert find_levels(force_through(*corners)) == []


def test_a_quick_rise_and_a_hold_that_creeps_up_are_no_ramps():
    assert find_rise(force_through((0, 0), (10, 50), (11, 0))) == pytest.approx((1, 9.5), abs=0.4)
    assert find_rise(force_through((0, 0), (1, 30), (20, 30))) is None
    assert find_rise(force_through((0, 0), (1, 27), (20, 33))) is None


def test_the_task_ramp_has_no_fatigue_slope_live_or_in_the_table(tmp_path):
    published = record_task(
        tmp_path / "ramp.xdf", {"slope_m_s_per_s": 0}, task="ramp", ramp_s=5, target_pct=50, mvc=100
    )
    result = streamer.analyze(tmp_path / "ramp.xdf")
    (row,) = result.contractions.itertuples()
    assert events(published, "contraction_end")[-1].data["fatigue_reason"] == row.no_slope == "ramp"
    assert result.estimates.fatigue_slope_m_s_per_s.isna().all()
    assert row.cv_per_pct_mvc == pytest.approx(row.cv_per_force)
    assert row.cv_per_force > 0
    assert "ramp of 5 s" in result.report


def test_the_task_staircase_has_a_row_for_each_level_and_no_run(tmp_path):
    published = record_task(tmp_path / "s.xdf", task="staircase", levels_pct=[10, 25, 45], hold_s=3, mvc=100)
    result = streamer.analyze(tmp_path / "s.xdf")
    rows = result.contractions
    assert (rows.level.tolist(), rows.target_pct.tolist()) == ([1, 2, 3], [10, 25, 45])
    assert rows.series_efforts.isna().all()
    assert rows.cv_per_force.notna().all()
    assert [event.data["series_efforts"] for event in events(published, "contraction_end")] == [1, 1, 1]
    assert "10, 25 and 45 %" in result.report


def test_a_sprint_in_a_task_has_the_line_across_its_bursts_live_and_in_the_table(tmp_path):
    published = record_task(tmp_path / "sprint.xdf", {"task": "cycles"}, task="all_out", hold_s=8)
    (row,) = streamer.analyze(tmp_path / "sprint.xdf").contractions.query("main == 1").itertuples()
    assert (row.task, row.span_rule, row.effort) == ("all_out", "bursts", 1)
    assert row.slope_m_s_per_s == pytest.approx(events(published, "burst")[-1].data["series_slope_m_s_per_s"])
    assert row.slope_m_s_per_s == pytest.approx(-0.06, rel=0.25)


@pytest.mark.parametrize("from_s", [2.2, 13.5])
def test_a_few_jerks_in_a_hold_do_not_take_its_place(tmp_path, monkeypatch, from_s):
    def frame(self, start, plain=Simulator._frame):
        samples = plain(self, start)
        since_s = (start + np.arange(len(samples))) / 2048 - from_s
        gate = np.clip(0.5 - np.sin(2 * np.pi * since_s / 0.8), 0.1, 1)
        samples[:, :8] *= np.where((since_s > -0.1) & (since_s < 2.9), gate, 1)[:, None]
        return samples

    monkeypatch.setattr(Simulator, "_frame", frame)
    published = record_task(tmp_path / "hold.xdf", task="hold", hold_s=15, target_pct=40, mvc=100)
    (row,) = streamer.analyze(tmp_path / "hold.xdf").contractions.query("main == 1").itertuples()
    assert len(events(published, "burst")) >= 3
    assert (row.span_rule, np.isnan(row.bursts), row.force) == ("task", True, pytest.approx(40, abs=1))
    assert row.slope_m_s_per_s == pytest.approx(-0.06, rel=0.2)


def test_a_bout_is_one_row_and_its_bursts_have_a_table(tmp_path, capsys):
    simulator = Simulator(SimulatorSettings(task="cycles", rows=8, columns=1, rest_s=0, trigger=True))
    write_recording(tmp_path / "bike.xdf", [simulator.items(9 * 2048)], simulator.info)
    result = streamer.analyze(tmp_path / "bike.xdf")
    (row,), bursts = result.contractions.itertuples(), result.bursts
    assert (row.bursts, row.valid_share, row.cycles_per_min) == (12, 1, pytest.approx(80, abs=0.1))
    assert row.slope_m_s_per_s == pytest.approx(np.polyfit(bursts.at_s, bursts.cv_m_s, 1)[0])
    assert row.slope_m_s_per_s == pytest.approx(bursts.series_slope_m_s_per_s.iloc[-1])
    assert row.rms_uv == pytest.approx(bursts.rms_uv.median())
    assert np.isnan(row.force_cov_pct)
    assert "at a fixed phase of the cycle given by Trigger" in result.report
    assert "Marker: Trigger" not in result.report

    main(["study", str(tmp_path / "bike.xdf"), "-o", str(tmp_path / "s.csv"), "--jobs", "1"])
    with (tmp_path / "s_bursts.csv").open(encoding="utf-8-sig") as file:
        assert [float(each["cv_m_s"]) for each in csv.DictReader(file)] == pytest.approx(bursts.cv_m_s, 1e-4)
    main(["analyze", str(tmp_path / "bike.xdf")])
    assert "12 bursts" in capsys.readouterr().out

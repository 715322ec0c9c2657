"""Stimuli and the rise of force in a file's results: in Python, the study's tables and the report."""

import csv

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import streamer
from streamer.cli import main
from streamer.messages import Event
from tests.support.stimuli import twitch
from tests.support.tasks import record_task

PROTOCOL = {"efforts": 2, "effort_s": 3, "effort_rest_s": 5, "stimulate_at_s": 1.2, "stimulate_after_s": 2}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """An MVC step whose twitches are large, and the live messages."""
    path = tmp_path_factory.mktemp("stimulated") / "mvc.xdf"
    return path, record_task(path, {"activation": 0.6, "trigger": True}, step="mvc", **PROTOCOL)


def test_a_file_gives_the_live_stimuli_each_with_its_effort(recorded):
    path, said = recorded
    live = [each.data for each in said if isinstance(each, Event) and each.event == "stimulus"]
    result = streamer.analyze(path)
    for name in ("onset_s", "twitch", "cv_m_s", "peak_to_peak_uv"):
        assert list(result.stimuli[name]) == pytest.approx([each[name] for each in live])
    assert list(result.stimuli.effort) == [1, 1, 2, 2]
    assert list(result.stimuli.superimposed) == [1, 0, 1, 0]
    rows = result.contractions
    assert list(rows.voluntary_activation_pct) == list(result.stimuli.voluntary_activation_pct[1::2])
    assert list(rows.voluntary_activation_pct) == pytest.approx([60, 60], abs=4)
    assert rows.peak_force.max() == pytest.approx(rows.mvc[0], rel=0.005)
    assert rows.mvc[0] < 101
    assert list(rows.rfd_100) == pytest.approx([150, 150], rel=0.05)
    for words in ("Stimulation", "First voluntary activation", "Rate of force development", "2.5 % of"):
        assert words in result.report


def test_an_mvc_that_was_told_with_its_twitch_is_counted_anew(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("streamer.trials.runner.see_stimulus", lambda context, event: None)
        said = record_task(tmp_path / "old.xdf", {"activation": 0.6}, step="mvc", **PROTOCOL | {"efforts": 1})
    assert said[-1].mvc > 103
    assert streamer.analyze(tmp_path / "old.xdf").contractions.mvc[0] == pytest.approx(99, abs=1.5)


def test_a_study_writes_the_table_of_stimuli(recorded, tmp_path):
    assert main(["study", str(recorded[0]), "-j", "1", "-o", str(tmp_path / "all.csv")]) == 0
    with (tmp_path / "all_stimuli.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [(row["file"], row["label"], row["trigger"]) for row in rows] == [
        ("mvc.xdf", "mvc", "Trigger")
    ] * 4


def test_force_alone_gives_a_row_for_its_effort():
    t_s = np.arange(9000) / 1000
    force = np.interp(t_s, [1, 1.4, 4.6, 5], [0, 500, 500, 0]) + twitch(t_s, 4, 30) + twitch(t_s, 7, 150)
    force *= 1 + 0.003 * np.sin(4 * t_s)
    force += np.random.default_rng(0).normal(0, 0.2, len(t_s))
    result = streamer.analyze(pd.DataFrame({"Force (N)": 80 - force}), rate_hz=1000)
    (row,) = result.contractions.itertuples()
    assert (row.peak_force, row.voluntary_activation_pct, row.rfd_200) == pytest.approx(
        (500, 80, 1250), rel=0.01
    )
    assert (row.main, row.no_slope, row.stimuli, len(result.stimuli)) == (1, "no_grid", 1, 2)
    assert "Force was sampled" in result.report


def case(data_dir, name, with_trigger):
    path = data_dir.parent / "cases" / "events" / name
    if not path.exists():
        pytest.skip(f"no {path}")
    if with_trigger:
        return streamer.analyze(path, grid="8x1@5mm")
    held = loadmat(path)
    table = pd.DataFrame(held["emg"], columns=[f"EMG {n}" for n in range(1, 9)])
    table = table.assign(force=held["force"].ravel()) if "force" in held else table
    return streamer.analyze(table, grid="8x1@5mm", rate_hz=2048, unit="uV")


@pytest.mark.parametrize("with_trigger", [True, False])
def test_another_models_interpolated_twitch(data_dir, with_trigger):
    result = case(data_dir, "interpolated_twitch.mat", with_trigger)
    assert list(result.stimuli.onset_s) == pytest.approx([4.5, 9], abs=0.001)
    assert list(result.stimuli.cv_m_s) == pytest.approx([4.4, 4.4], rel=0.05)
    (row,) = result.contractions.itertuples()
    assert (row.voluntary_activation_pct, row.peak_force) == pytest.approx((90, 502), abs=1)


@pytest.mark.parametrize("with_trigger", [True, False])
def test_another_models_m_waves(data_dir, with_trigger):
    result = case(data_dir, "m_waves_2hz.mat", with_trigger)
    assert list(result.stimuli.onset_s) == pytest.approx(1 + np.arange(40) / 2, abs=0.001)
    assert list(result.stimuli.cv_m_s[[0, 39]]) == pytest.approx([4.75, 3.34], rel=0.05)
    assert result.contractions.empty


def test_real_twitches_in_force_alone(data_dir):
    result = streamer.analyze(data_dir / "labs" / "labchart_twitch.mat")
    assert list(result.stimuli.onset_s) == pytest.approx([5.856, 9.612], abs=0.01)
    (row,) = result.contractions.itertuples()
    assert (row.voluntary_activation_pct, row.corrected_activation_pct) == pytest.approx(
        (82.7, 84.8), abs=1.5
    )
    assert 9.81 * np.array([row.rfd_50, row.rfd_100, row.rfd_200]) == pytest.approx(
        [4250, 3260, 2520], rel=0.05
    )


def test_a_real_reflex_is_not_called_the_m_wave(data_dir):
    stimuli = streamer.analyze(data_dir / "labs" / "spike2_h_reflex.smr", emg_channels=[1, 2]).stimuli
    assert (len(stimuli), set(stimuli.grid)) == (20, {"soleus"})
    assert stimuli.peak_to_peak_uv.max() < 350
    assert stimuli.reflex_uv[::2].mean() == pytest.approx(9660, rel=0.02)
    assert list(stimuli.reflex_latency_ms) == pytest.approx([31.5] * 20, abs=1)

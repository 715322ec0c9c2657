"""Every command honours what was chosen in review, and says so. The fixture is never made anew."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import until
from streamer.cli import main
from streamer.config import config_for_file
from streamer.messages import Quality
from streamer.offline.analysis import FileAnalysis
from streamer.offline.report import render
from streamer.offline.results import file_results
from streamer.recording.choices import Choices, ChoicesFile, FileDescription, UnusableChoices
from tests.support.recordings import block, of_type, write_recording
from tests.support.review import FLAT, SLOPE, write_trial
from tests.support.service import events, serving

FORMAT_1 = Path(__file__).parents[2] / "recording" / "fixtures" / "format1.xdf"
VERSION_1 = Path(__file__).parent / "fixtures" / "version1.review.json"
CHOICES = Choices(
    spans=[{"grid": "biceps", "from_s": 5, "to_s": 9}], left_out=[1], notes=[{"t_s": 6, "text": "<i>cramp"}]
)
SAID = "channel 1 was left out; the fitted span of biceps was set to 5.00 to 9.00 s"


@pytest.fixture
def trial(tmp_path):
    ChoicesFile(write_trial(tmp_path / "trial.xdf")).write(CHOICES)
    return tmp_path / "trial.xdf"


@pytest.fixture
def stored(tmp_path):
    shutil.copy(VERSION_1, tmp_path / "old.xdf.review.json")
    return Path(shutil.copy(FORMAT_1, tmp_path / "old.xdf"))


def results_of(path, **source):
    return file_results(FileAnalysis(config_for_file(path, None, source))).grids["biceps"]


def problems(grid):
    return {bad.channel: bad.problem for bad, _ in grid.bad_channels()}


def test_version_1_opens_whole(stored):
    assert ChoicesFile(stored).read().model_dump(mode="json") == {
        "spans": [{"grid": "biceps", "from_s": 0.5, "to_s": 3.25, "across": False}],
        "left_out": [1],
        "taken_back": [8],
        "notes": [{"t_s": None, "text": "Électrode 1 came loose"}, {"t_s": 1.5, "text": "a cough"}],
        "discards": [],
    }


def test_version_2_opens_whole(stored):
    shutil.copy(VERSION_1.with_name("version2.review.json"), ChoicesFile(stored).path)
    assert ChoicesFile(stored).read() == Choices(
        spans=[
            {"grid": "biceps", "from_s": 0.5, "to_s": 3.25, "across": True},
            {"grid": "biceps", "from_s": 1, "to_s": 2},
        ],
        left_out=[1],
        discards=[{"step_id": "s0123456789", "effort": 2}, {"step_id": "sabcdef0123", "undo": True}],
    )
    grid = {"name": "biceps", "ied_mm": 5, "columns": [[4, 3, 2, 1, 5, 6]]}
    described = FileDescription(rate_hz=2048, unit="mV", variable="data", grids=[grid])
    assert ChoicesFile(stored).description() == described


def test_a_channel_that_was_left_out_by_hand_has_not_failed_the_checks(trial):
    analysis = FileAnalysis(config_for_file(trial, None, {}))
    page = render(analysis, file_results(analysis))
    assert "quality checks: 1 of 16 for a tenth of the time or more. By hand, 1 was left out." in page


def test_the_slope_is_the_plain_line_through_the_chosen_span(trial):
    grid = results_of(trial)
    t_s, cv_m_s = grid.courses.get("cv_m_s", (5, 9))

    assert (grid.main.span.rule, grid.main.fitted) == ("chosen", (5, 9))
    assert grid.main.velocity.slope == pytest.approx(np.polyfit(t_s, cv_m_s, 1)[0])
    assert grid.main.velocity.slope == pytest.approx(SLOPE, rel=0.5)
    assert problems(grid) == {1: "excluded", FLAT: "flat"}

    unreviewed = results_of(trial, ignore_review=True)
    valid_share = unreviewed.valid_share(unreviewed.main)
    unreviewed.finish(unreviewed.force, chosen=[(5, 9)])
    assert unreviewed.valid_share(unreviewed.main) == valid_share
    unreviewed.finish(unreviewed.force)
    assert (unreviewed.main.span.rule, problems(unreviewed)) == ("steady", {FLAT: "flat"})


def test_a_channel_comes_back_whether_the_checks_or_the_operator_left_it_out(trial, stored):
    ChoicesFile(trial).write(Choices(taken_back=[FLAT]))

    assert problems(results_of(trial)) == {}
    assert problems(results_of(stored, ignore_review=True)) == {8: "excluded"}
    assert problems(results_of(stored)) == {1: "excluded"}


def test_the_summary_the_report_and_the_table_honour_them_and_say_so(trial, capsys):
    assert main(["analyze", str(trial)]) == 0
    summary = capsys.readouterr().out
    assert SAID in summary and "5.0 to 9.0 s (chosen by hand)" in summary and "<i>cramp" in summary

    assert main(["report", str(trial)]) == 0
    page = trial.with_suffix(".report.html").read_text("utf-8")
    assert SAID in page.partition("<h2>Methods")[2] and "&lt;i&gt;cramp" in page

    assert main(["export", str(trial)]) == 0
    assert SAID in capsys.readouterr().err
    with trial.with_name("trial_estimates.csv").open() as file:
        last = [row for row in csv.DictReader(file) if row["fatigue_span_rule"]][-1]
    assert last["fatigue_span_rule"] == "chosen"
    assert (float(last["fatigue_start_s"]), float(last["fatigue_duration_s"])) == pytest.approx(
        (5, 4), abs=0.3
    )


def test_the_messages_and_a_replay_honour_them_and_say_so(stored, tmp_path, capsys):
    assert main(["analyze", str(stored), "--json"]) == 0
    assert "channel 8 was taken back" in json.loads(capsys.readouterr().out.splitlines()[0])["text"]

    with serving({"kind": "file", "path": str(stored)}, tmp_path) as service:
        until(lambda: of_type(Quality, service.messages))
    assert "channel 1 was left out" in events(service.messages, "notice")[0].text
    assert [bad.channel for bad in of_type(Quality, service.messages)[0].bad_channels] == [1]


def test_a_renamed_recording_keeps_its_choices_and_a_copy_starts_afresh(trial):
    assert ChoicesFile(Path(shutil.copy(trial, trial.with_name("copy.xdf")))).read() == Choices()

    renamed = ChoicesFile(trial.rename(trial.with_name("P01.xdf")))
    assert renamed.read() == CHOICES
    renamed.write(Choices())
    assert [path.name for path in trial.parent.glob("*.json")] == ["P01.xdf.review.json"]


def test_the_choices_of_another_recording_are_refused(trial):
    trial.unlink()
    write_recording(trial, [[block(0, 100)]])

    with pytest.raises(UnusableChoices, match="made for another file"):
        ChoicesFile(trial).read()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("{", "", "not JSON"),
        ('"version": 1', '"version": 3', "needs a newer"),
        ("3.25", "0.25", "must end after it begins"),
        ("3.25", "NaN", "to_s"),
        ("      8\n", "1", "both left out and taken back"),
        ("left_out", "leftout", "leftout"),
    ],
)
def test_damaged_choices_stop_a_command_and_name_the_cause(stored, capsys, old, new, cause):
    ChoicesFile(stored).path.write_text(VERSION_1.read_text("utf-8").replace(old, new, 1), "utf-8")

    assert main(["analyze", str(stored)]) == 2
    assert cause in capsys.readouterr().err


def test_a_span_of_an_unknown_grid_is_not_passed_over_in_silence(stored, capsys):
    assert main(["analyze", str(stored), "--grid", "8x1@5mm"]) == 0
    assert "for grid biceps. It is not used" in capsys.readouterr().out

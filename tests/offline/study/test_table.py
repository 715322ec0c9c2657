"""The study's table: its figures, its text, and the files that it is written to."""

import csv
import math
import re
import shutil
import statistics
from datetime import timedelta

import pytest

from benchmarks.study import CUT_SHORT, FORMULA, reported
from streamer.cli import main
from streamer.config import config_for_file
from streamer.offline.results.units import UnitResult, unit_figures
from streamer.offline.study.files import StudyFile, name_pattern
from streamer.offline.study.outcome import FileJob, analyse_file
from streamer.offline.study.rows import COLUMNS, TEXT_COLUMNS
from streamer.offline.study.table import csv_bytes
from streamer.offline.study.visits import trials_of
from streamer.recording import visit_files
from streamer.recording.choices import Choices, ChoicesFile
from streamer.trials.record import MeterState
from streamer.trials.visit import Visit
from tests.support.recordings import STARTED
from tests.support.tasks import record_task

WHOLE = "P02/P02_pre_hold.xdf"


def outcome_of(path):
    job = FileJob(StudyFile(path, path.name), config_for_file(path, None, {}), name_pattern(None))
    outcome = analyse_file(job)
    for row in outcome.rows:
        assert set(row) <= set(COLUMNS)
        assert {name for name, cell in row.items() if isinstance(cell, str)} <= TEXT_COLUMNS
    return outcome


def test_each_row_has_the_true_slope_and_the_figures_of_its_report(small, tmp_path):
    assert set(small.rows) == {*small.slopes, "broken.xdf"}
    for name, slope in small.slopes.items():
        row = small.rows[name]
        assert (row["error"], row["main"]) == ("", "1")
        assert float(row["slope_m_s_per_s"]) == pytest.approx(slope, abs=0.025)
        assert main(["report", str(small.folder / name), "-o", str(tmp_path / "page.html")]) == 0
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert reported(page, "slope") == round(float(row["slope_m_s_per_s"]), 4)
        assert reported(page, "initial") == round(float(row["initial_cv_m_s"]), 2)
        assert reported(page, "steadiness") == round(float(row["force_cov_pct"]), 1)
        assert f"± {math.ceil(1e4 * float(row['ci95_m_s_per_s'])) / 1e4:.4f} (95 % interval)" in page


def test_a_bad_file_and_one_cut_short_say_so(small):
    assert "cut short" in small.rows["broken.xdf"]["error"]
    assert small.rows["broken.xdf"]["slope_m_s_per_s"] == ""
    assert "broken.xdf was not analysed" in small.errors
    assert "5 of 5 files" in small.errors
    assert [name for name, row in small.rows.items() if "not closed" in row["warnings"]] == [CUT_SHORT]
    assert "not closed" in small.page
    assert small.rows["broken.xdf"]["error"] in small.page


def test_a_formula_stays_text(small):
    row = small.rows[f"{FORMULA}/{FORMULA}_pre_hold.xdf"]
    assert (row["participant"], row["file"][:2]) == (f"'{FORMULA}", "'=")
    assert row["slope_m_s_per_s"].startswith("-0.")


def test_excel_with_a_decimal_comma_gets_semicolons_and_a_byte_order_mark():
    rows = [{"a": "Müller 1.5", "b": -0.25, "c": float("nan")}]
    assert csv_bytes(rows, "abc", "comma") == "\ufeffa;b;c\r\nMüller 1.5;-0,25;\r\n".encode()
    assert csv_bytes(rows, "abc") == "a,b,c\r\nMüller 1.5,-0.25,\r\n".encode()


def test_the_page_has_every_plot_and_visit_against_visit(small):
    assert small.page.count('<div class="trial">') == small.page.count("% of initial value</text>") == 4
    pre, post = (float(small.rows[name]["slope_pct_per_s"]) for name in (WHOLE, CUT_SHORT))
    compared = small.page.partition('<div class="slope_pct_per_s">')[2].replace("\N{MINUS SIGN}", "-")
    assert "<th>pre</th><th>post</th><th>post - pre</th>" in compared
    assert f"<td>P02</td><td>{pre:.3f}</td><td>{post:.3f}</td><td>{post - pre:+.3f}</td>" in compared.replace(
        "*", ""
    )


def test_equal_visits_look_equal(small):
    plot = small.page.partition('<div class="initial_cv_m_s">')[2].partition("</figure>")[0]
    ticks = [float(text) for text in re.findall(r'text-anchor="end">([^<]+)', plot)]
    assert max(ticks) - min(ticks) > 0.5


def test_what_was_chosen_in_review_is_honoured_and_said(small, tmp_path, capsys):
    path = shutil.copy(small.folder / WHOLE, tmp_path / "trial.xdf")
    span = {"grid": small.rows[WHOLE]["grid"], "from_s": 3, "to_s": 8.5}
    ChoicesFile(path).write(Choices(spans=[span], left_out=[8], notes=[{"text": "<i>cramp"}]))
    assert main(["study", str(tmp_path), "-o", str(tmp_path / "table.csv")]) == 0
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines())
    assert (row["fit_start_s"], row["fit_duration_s"], row["span_rule"]) == ("3.0", "5.5", "chosen")
    assert (row["bad_channels"], row["notes"]) == ("8", "<i>cramp")
    page = (tmp_path / "table.html").read_text(encoding="utf-8")
    for text in (row["review"], page, capsys.readouterr().out):
        assert "channel 8 was left out; the fitted span" in text
    assert "&lt;i&gt;cramp" in page


def test_a_task_has_its_mvc_its_time_to_failure_and_the_corrected_name(tmp_path):
    published = record_task(
        tmp_path / "hold.xdf", {"endurance_s": 5}, then_mvc=True, mvc=100, ramp_s=1, failure_s=1, effort_s=2
    )
    meter = MeterState(channel=None, unit="N", zero=0, scale=1, mvc=None)
    names = {"rig": "rig", "participant": "P7", "visit": "2", "recordings": ["hold.xdf"]}
    visit = Visit(started=STARTED, updated=STARTED, settings={}, force=meter, amplitude=meter, **names)
    for event in (each for each in published if each.type == "event"):
        visit.see(event, STARTED + timedelta(seconds=event.t_s), {})
    for step in visit.steps:
        step.recording = "hold.xdf"
    (tmp_path / "rig.visit.json").write_text(visit.model_dump_json())
    hold, after = (step.end for step in visit.steps)

    rows = outcome_of(tmp_path / "hold.xdf").rows

    (row,) = (row for row in rows if row["main"])
    assert (row["participant"], row["visit"], row["task"], row["ended_by"]) == ("P7", "2", "hold", "failure")
    assert (row["mvc"], row["time_to_failure_s"]) == (100, hold.held_s)
    assert hold.held_s > 3
    assert (row["mvc_after"], row["mvc_after_pct"]) == (after.mvc, pytest.approx(after.mvc, abs=0.1))
    assert (rows[-1]["step"], rows[-1]["time_to_failure_s"]) == ("mvc", None)


def test_a_run_of_efforts_stands_on_the_page_with_the_line_across_them(tmp_path):
    record_task(tmp_path / "run.xdf", task="intermittent", mvc=100, repeats=3, work_s=2, pause_s=1)
    assert main(["report", str(tmp_path / "run.xdf")]) == 0
    report = (tmp_path / "run.report.html").read_text(encoding="utf-8")
    outcome = outcome_of(tmp_path / "run.xdf")
    assert [(row["main"], row["efforts_done"]) for row in outcome.rows] == [(1, 3), (0, 3), (0, 3)]
    assert outcome.rows[0]["series_mdf_slope_pct_per_s"] is not None
    (trial,) = trials_of([outcome])
    assert round(trial.number("slope_m_s_per_s"), 4) == reported(report, "slope")


def test_the_motor_units_of_a_real_muscle_get_a_table_of_their_own(data_dir, tmp_path):
    assert (
        main(["study", str(data_dir / "vastus_13x5.mat"), "--units=7:13", "-o", str(tmp_path / "t.csv")]) == 0
    )
    (row,), units = (
        list(csv.DictReader((tmp_path / n).read_text().splitlines())) for n in ("t.csv", "t_units.csv")
    )
    assert int(row["units"]) == len(units) >= 3
    assert float(row["unit_rate_hz"]) == statistics.median(float(unit["rate_hz"]) for unit in units)
    assert set(unit_figures(UnitResult(1, 0, 0, None, None, None), None)) <= set(units[0])


@pytest.mark.parametrize("name", ["table.csv", "table.html", "table_units.csv"])
def test_no_other_file_is_replaced(small, tmp_path, capsys, name):
    (tmp_path / name).write_text("time,emg\n0,1\n")
    assert main(["study", str(small.folder), "-o", str(tmp_path / "table.csv")]) == 2
    assert "was not written by a study" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["time,emg\n0,1\n"]


def test_a_table_that_excel_has_locked_meanwhile_is_kept_under_another_name(
    small, tmp_path, monkeypatch, capsys
):
    def locked(path, data, write=visit_files.replace_durably):
        if path.name == "table.csv":
            raise PermissionError
        write(path, data)

    monkeypatch.setattr(visit_files, "replace_durably", locked)
    shutil.copy(small.folder / "table.csv", tmp_path)
    assert main(["study", str(small.folder / "broken.xdf"), "-o", str(tmp_path / "table.csv")]) == 2
    (other,) = tmp_path.glob("table_2*.csv")
    assert "broken.xdf" in other.read_text()
    assert "no file could be analysed: broken.xdf: it is cut short" in capsys.readouterr().err

"""The figures of files with known truth, and that every way of asking for them agrees."""

import csv
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.grids.grid import Grid
from streamer.cli import main
from streamer.cli.summary import grid_lines
from streamer.config import config_for_file
from streamer.messages import DOUBTS, Estimate, Event
from streamer.offline.analysis import FileAnalysis
from streamer.offline.report import muscle, render
from streamer.offline.results import ForceCourse, GridResults, file_results
from streamer.offline.study.rows import figures_of
from streamer.spans import Span, summarise
from tests.support.recordings import write_recording
from tests.support.tasks import record_task

FAILING = {"endurance_s": 8}


def analysed(path):
    analysis = FileAnalysis(config_for_file(path, None, {}))
    results = file_results(analysis)
    (grid,) = results.grids.values()
    return analysis, results, grid


def exported(path, *options):
    assert main(["export", str(path), "-o", str(path.with_suffix(".csv")), *options]) == 0
    with path.with_suffix(".csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def events(messages, name):
    return [message for message in messages if isinstance(message, Event) and message.event == name]


def made_up(seconds=20, doubts=()):
    """One contraction whose velocity falls by 0.02 m/s per s for 10 s, and then by 0.1."""
    grid = GridResults(Grid("arm", 5, ((1, 2, 3, 4, 5),)))
    grid.see(Event(t_s=0, event="contraction_start", text=""))
    for t_s in np.arange(0, seconds, 1 / 32).tolist():
        measures = {"cv_m_s": 4 - 0.02 * t_s - 0.08 * max(0, t_s - 10), "mdf_hz": 100 - t_s, "iz_row": 3.5}
        grid.see(
            Estimate(t_s=t_s, grid="arm", valid=True, lag_s=0, iz_rows=[None], doubts=doubts, **measures)
        )
    data = {"onset_s": 0, "fatigue_reason": "ramp"}
    grid.see(Event(t_s=seconds, event="contraction_end", text="", data=data))
    return grid


def test_any_span_is_fitted_from_the_estimates_alone():
    grid, t_s = made_up(), np.arange(0, 20, 1 / 32)
    force = ForceCourse(t_s, 200 - 2 * t_s + 6 * np.sqrt(2) * np.cos(2 * np.pi * t_s), "N", "stated", None)

    def fit(span):
        return summarise(grid.courses, Span("a", "contraction", span, span), force.get())

    early, late = fit((0, 10)), fit((10, 20))
    assert (early.velocity.initial, early.velocity.slope) == pytest.approx((4, -0.02))
    assert (late.velocity.initial, late.velocity.slope) == pytest.approx((3.8, -0.1))
    assert early.velocity.change_pct == pytest.approx(100 * (3.83 / 3.97 - 1), rel=0.01)
    assert early.trends["mdf_hz"].slope_pct == pytest.approx(-1)
    assert early.trends["force"].slope_pct == pytest.approx(-1, abs=0.01)
    assert early.force_cov_pct == pytest.approx(100 * 6 / 190, rel=0.01)
    assert force.peak(early.span) == pytest.approx(205.6, abs=0.3)
    assert grid.zone_mm(early) == 12.5
    spans = {(3, 4): "too_short", (5, 1): "too_short", (30, 40): "no_velocity"}
    assert {span: fit(span).no_slope for span in spans} == spans


def test_a_chosen_span_takes_the_place_of_its_contraction_until_it_is_undone():
    grid = made_up()
    grid.finish()
    without = figures_of(grid, grid.main)
    assert (without["slope_m_s_per_s"], without["no_slope"]) == (None, "ramp")
    grid.finish(chosen=[(12, 18)])
    assert grid.contractions == [grid.main]
    figures = figures_of(grid, grid.main)
    assert list(figures) == list(without)
    assert [figures[name] for name in ("start_s", "fit_start_s", "slope_m_s_per_s")] == pytest.approx(
        [0, 12, -0.1]
    )
    grid.finish()
    assert figures_of(grid, grid.main) == without


def test_a_doubt_and_the_reason_for_a_missing_slope_reach_the_summary_the_report_and_the_table():
    grid = made_up(doubts=["askew"])
    grid.finish()
    for text in (" ".join(" ".join(grid_lines(grid)).split()), muscle.section(grid, (0, 20))):
        assert DOUBTS["askew"].advice in text
        assert "the effort was a ramp" in text
    assert figures_of(grid, grid.main)["doubts"] == "askew"


@pytest.fixture(scope="module")
def failed_hold(tmp_path_factory):
    path = tmp_path_factory.mktemp("hold") / "hold.xdf"
    return path, record_task(path, FAILING, ramp_s=2, failure_s=2)


def test_a_hold_is_fitted_from_its_start_to_the_drop_that_ended_it(failed_hold):
    path, published = failed_hold
    end, (analysis, results, grid) = events(published, "trial_end")[0].data, analysed(path)
    assert end["reason"] == "failure"
    assert grid.contractions == [grid.main]
    assert grid.main.span.rule == "task"
    assert grid.main.fitted == pytest.approx((end["start_s"], end["start_s"] + end["held_s"]))
    assert grid.main.velocity.slope == pytest.approx(-0.06, abs=0.012)
    assert "from the start of the task" in render(analysis, results)


def test_a_recording_gives_the_lines_that_were_published_during_its_trial(failed_hold):
    path, published = failed_hold
    live = [message.fatigue for message in published if isinstance(message, Estimate)]
    again = [message.fatigue for message in analysed(path)[0].messages() if isinstance(message, Estimate)]
    assert {line.span_rule for line in live if line} == {"task"}
    assert again[: len(live)] == live


def test_a_hold_of_the_first_release_is_fitted_over_its_step_too(tmp_path):
    def is_old(message):
        return not getattr(message, "event", "").startswith("effort")

    end = events(record_task(tmp_path / "old.xdf", keep=is_old, hold_s=4), "trial_end")[0].data
    assert analysed(tmp_path / "old.xdf")[2].main.fitted == (end["start_s"], end["start_s"] + 4)
    last = exported(tmp_path / "old.xdf")[-1]
    assert float(last["task_s"]) == pytest.approx(float(last["t_s"]) - end["start_s"])


@pytest.mark.parametrize("options", [[], ["--stored"]])
def test_the_csv_has_force_and_the_time_in_the_task_and_gives_the_reports_slope(failed_hold, options):
    path, published = failed_hold
    path.with_suffix(".csv").unlink(missing_ok=True)
    rows, held_s = exported(path, *options), events(published, "trial_end")[0].data["held_s"]
    held = [row for row in rows if 0 <= float(row["task_s"]) <= held_s]
    task_s, cv, force, arv, rms = (
        np.array([row[name] for row in held], float)
        for name in ("task_s", "cv_m_s", "force_pct", "arv_uv", "rms_uv")
    )
    assert np.polyfit(task_s, cv, 1)[0] == pytest.approx(analysed(path)[2].main.velocity.slope)
    assert np.median(force) == pytest.approx(40, abs=1)
    assert np.mean(arv / rms) == pytest.approx(np.sqrt(2 / np.pi), rel=0.12)
    assert {row["contraction"] for row in held} == {"1"}
    assert (float(rows[0]["task_s"]) < 0, rows[0]["contraction"]) == (True, "")


def test_an_all_out_task_has_its_peak_the_slope_of_force_and_the_mvc_after_it(tmp_path):
    record_task(tmp_path / "all_out.xdf", then_mvc=True, task="all_out", hold_s=10, effort_s=2)
    analysis, results, grid = analysed(tmp_path / "all_out.xdf")
    page, figures = render(analysis, results), figures_of(grid, grid.main)
    assert "sustained a maximal effort for 10 s" in page
    assert 80 < float(re.search('class="of-first">([^<]+)', page)[1]) < 95
    assert figures["fit_duration_s"] >= 8.5
    assert figures["slope_m_s_per_s"] == pytest.approx(-0.06, rel=0.1)
    assert figures["force_slope_pct_per_s"] == pytest.approx(-1.5, abs=0.3)
    assert figures["peak_force"] == pytest.approx(100, abs=3)


def test_an_intermittent_task_is_fitted_across_its_efforts_and_its_figures_are_svg_files(tmp_path):
    path = tmp_path / "run.xdf"
    published = record_task(path, task="intermittent", work_s=2, pause_s=1.5, repeats=5)
    grid = analysed(path)[2]
    assert [each.span.whole[0] for each in grid.main.efforts] == [
        e.t_s for e in events(published, "effort_start")
    ]
    live = events(published, "contraction_end")[-1].data["series_slope_m_s_per_s"]
    assert [live, grid.main.velocity.slope] == pytest.approx([-0.06 * 2 / 3.5] * 2, rel=0.25)
    assert {each.no_slope for each in grid.contractions} == {"too_short"}
    assert any("Across the 5 efforts" in line for line in grid_lines(grid))

    assert main(["report", str(path), "--figures", str(tmp_path / "svg")]) == 0
    assert "Slope across 5 efforts" in path.with_suffix(".report.html").read_text("utf-8")
    files = sorted((tmp_path / "svg").iterdir())
    assert [file.stem.rpartition("_")[2] for file in files] == ["force", "fatigue", "velocity", "zone"]
    assert {ElementTree.parse(file).getroot().tag for file in files} == {"{http://www.w3.org/2000/svg}svg"}


def test_the_methods_name_the_amplifier_and_no_two_figures_share_a_file(tmp_path):
    simulator = Simulator(SimulatorSettings(rows=8, columns=2, contraction_s=4))
    source = {"kind": "quattrocento", "high_pass_hz": 10, "low_pass_hz": None}
    columns = {"left.arm": list(range(1, 9)), "Left_arm": list(range(9, 17))}
    grids = [{"name": name, "ied_mm": 5, "columns": [column]} for name, column in columns.items()]
    config = {"source": source, "grids": grids}
    write_recording(tmp_path / "a.xdf", [simulator.items(8 * 2048)], simulator.info, config=config)
    assert main(["report", str(tmp_path / "a.xdf"), "--figures", str(tmp_path / "svg")]) == 0
    methods = (tmp_path / "a.report.html").read_text("utf-8").partition("<h2>Methods")[2]
    assert re.search("Quattrocento.*high-pass at 10 Hz and a low-pass at 500 Hz.*plateau of force", methods)
    assert len({file.name.casefold() for file in (tmp_path / "svg").iterdir()}) == 7

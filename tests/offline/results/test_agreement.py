"""What was published at the end of a contraction is what the table, the report and review say."""

import re

import numpy as np
import pytest

from streamer.messages.intervals import rounded_up
from streamer.offline.report import render
from streamer.offline.report.markup import number
from streamer.offline.results import GridResults
from streamer.offline.review.frames import grid_state
from streamer.offline.study.outcome import outcome_of
from streamer.offline.study.rows import figures_of
from tests.offline.results.test_results import analysed, events
from tests.support.efforts import GRID, FedEffort
from tests.support.tasks import record_task

OWN = (
    *("cv_m_s", "initial_cv_m_s", "slope_m_s_per_s", "ci95_m_s_per_s", "slope_pct_per_s", "change_pct"),
    *("mnf_slope_pct_per_s", "force_slope_pct_per_s", "span_rule", "effort"),
)
RENAMED = {"start_s": "fit_start_s", "duration_s": "fit_duration_s", "fatigue_reason": "no_slope"}
SERIES = ("series_efforts", "series_initial_cv_m_s", "series_slope_m_s_per_s", "series_ci95_m_s_per_s")
TASKS = {
    "hold to failure": {"muscle": {"endurance_s": 6}, "ramp_s": 1, "failure_s": 2},
    "timed hold": {"hold_s": 4, "ramp_s": 1},
    "all out": {"task": "all_out", "hold_s": 5},
    "intermittent": {"task": "intermittent", "work_s": 3, "pause_s": 1.5, "repeats": 3},
    "no time to relax": {"task": "intermittent", "work_s": 3, "pause_s": 0.5, "repeats": 3},
    "intermittent to failure": {
        "muscle": {"endurance_s": 7},
        "task": "intermittent",
        "work_s": 2,
        "pause_s": 1.5,
    },
}


def assert_same(end, row, names):
    told = {RENAMED.get(name, name): end.data[name] for name in names if name in end.data}
    assert told == pytest.approx({name: row[name] for name in told})


@pytest.mark.parametrize("task", TASKS)
def test_every_figure_of_a_task_is_the_same_everywhere(tmp_path, task):
    ends = events(record_task(tmp_path / "a.xdf", **TASKS[task]), "contraction_end")
    analysis, results, grid = analysed(tmp_path / "a.xdf")
    rows = outcome_of(analysis, results, {}).rows
    assert len(ends) == sum(row["cv_m_s"] is not None for row in rows) > 0
    for end, row in zip(ends, rows, strict=False):
        assert_same(end, row, [*OWN, *RENAMED])
        assert row["slope_m_s_per_s"] is None or row["force_slope_pct_per_s"] is not None
    told, prefix = ends[-1].data, "series_" * bool(grid.runs)
    assert told["series_leads"] == bool(grid.runs) == ("work_s" in TASKS[task])
    if grid.runs:
        assert_same(ends[-1], rows[0], SERIES if rows[-1]["series_efforts"] else SERIES[1:])

    initial, slope, ci95 = (told[prefix + name] for name in OWN[1:4])
    (shown,) = (span["trends"]["cv_m_s"] for span in grid_state(grid)["spans"] if span["main"])
    assert [shown["initial"], shown["slope"], shown["ci95"]] == pytest.approx(
        [initial, slope, ci95], rel=1e-9
    )
    page = render(analysis, results)
    assert re.search('class="initial">([^<]+)', page)[1] == f"{initial:.2f}"
    assert re.search('class="slope">([^<]+)', page)[1] == number(slope, ".4f")
    assert f"± {rounded_up(ci95, 4)} (95 % interval)" in page


def test_a_hold_of_four_hours_keeps_few_estimates_and_still_gives_the_files_line():
    grid, rng = GridResults(GRID), np.random.default_rng(0)
    fed = FedEffort(hops_per_block=1, see=grid.see)
    for block in range(4 * 4 * 3600):
        fed.block(4 - block / 1e5 + rng.normal(0, 0.05), mnf_hz=120 + rng.normal())
    assert len(fed.effort._courses.get("cv_m_s").t_s) < 13_000
    fed.rest(1)
    grid.finish()
    assert_same(*fed.ends, figures_of(grid, grid.main), [*OWN, *RENAMED])
    assert grid.main.velocity.slope == pytest.approx(-4e-5, rel=0.01)


def test_free_efforts_have_the_same_run_everywhere():
    grid = GridResults(GRID)
    fed = FedEffort(see=grid.see)
    for cv_m_s in (4.0, 3.9, 3.85, 3.7):
        fed.rest(2)
        fed.work(3, cv_m_s, -0.01)
    fed.rest(1)
    grid.finish()
    for end, contraction in zip(fed.ends, grid.contractions, strict=True):
        assert_same(end, figures_of(grid, contraction), [*OWN, *RENAMED])
    assert_same(fed.ends[-1], figures_of(grid, grid.contractions[0]), SERIES)

"""Spans and discards in a run of efforts, through the routes and into the report and the table."""

import json

import pytest

from benchmarks.processes import until
from streamer.offline.report import render
from streamer.offline.study.outcome import outcome_of
from streamer.offline.study.visits import trials_of
from tests.offline.results.test_results import analysed, made_up
from tests.support.review import reviewing, write_run


@pytest.fixture
def site(tmp_path):
    with reviewing(write_run(tmp_path / "a.xdf")) as site:
        until(lambda: json.loads(site.get("/api/state?file=a.xdf").text)["results"])
        site.first = json.loads(site.get("/api/state?file=a.xdf").text)
        yield site


def span(site, from_s, to_s, route="span", **more):
    return site.post(route, file="a.xdf", grids=[*site.first["results"]], from_s=from_s, to_s=to_s, **more)[1]


def main_of(state):
    (grid,) = state["results"].values()
    return next(each for each in grid["spans"] if each["main"])


def test_a_run_keeps_its_line_when_its_start_is_moved_and_when_an_effort_is_nudged(site):
    before = main_of(site.first)["trends"]["mnf_hz"]
    later = main_of(span(site, 4.5, 18))
    assert (later["efforts"], later["rule"], later["chosen"]) == (4, "across", True)
    assert later["trends"]["mnf_hz"]["initial"] == pytest.approx(
        before["initial"] + 3.5 * before["slope"], rel=0.02
    )

    nudged = main_of(span(site, 9, 10.4))
    assert nudged["efforts"] == 4
    assert nudged["trends"]["cv_m_s"] != later["trends"]["cv_m_s"]
    assert nudged["trends"]["cv_m_s"]["slope"] == pytest.approx(later["trends"]["cv_m_s"]["slope"], rel=0.2)
    assert main_of(span(site, 9, 10.4, "span/undo")) == later
    assert span(site, *later["fitted"], "span/undo", across=True)["results"] == site.first["results"]

    assert "take in 3 or more" in span(site, 11.5, 18)["error"]
    assert "must last 2 s" in span(site, 0.1, 0.29)["error"]


def test_a_stored_slip_of_the_mouse_does_not_become_the_main_span():
    grid = made_up()
    grid.finish(chosen=[(25, 25.19)])
    assert grid.main.span.whole == (0, 20)


def test_a_discard_reaches_the_report_and_the_table_and_leaves_no_trace_once_taken_back(site, tmp_path):
    def discard(**which):
        return site.post("discard", file="a.xdf", discard={"step_id": step_id, **which})[1]

    def written():
        analysis, results, _ = analysed(tmp_path / "a.xdf")
        return render(analysis, results), outcome_of(analysis, results, {})

    step_id = site.first["steps"][0]["step_id"]
    assert "no effort 9" in discard(effort=9)["error"]
    assert "no such step" in discard(step_id="s0")["error"]
    assert main_of(discard(effort=1))["efforts"] == 4
    page, outcome = written()
    assert "Slope across 4 efforts" in page
    assert "effort 1 of the step intermittent was discarded" in page
    cells = [[row[name] for name in ("discarded", "main", "series_efforts")] for row in outcome.rows]
    assert cells[:3] == [[1, 0, None], [0, 1, 4], [0, 0, 4]]

    discard()
    page, outcome = written()
    assert "Every contraction was discarded" in page
    assert not list(trials_of([outcome]))

    discard(undo=True)
    state = discard(effort=1, undo=True)
    assert (state["choices"], state["results"]) == (site.first["choices"], site.first["results"])

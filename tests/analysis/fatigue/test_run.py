"""Which efforts make a run, and the line across it."""

import pytest

from benchmarks.efforts import intermittent
from streamer.analysis.fatigue.blocks import Strength
from streamer.analysis.fatigue.run import EffortRun
from streamer.spans import Span, Summary


def effort(n, level_uv=100, force=40, moved=0, step=None, kind="contraction", **changes):
    """The nth of efforts of 3 s, one every 5 s, whose velocity falls by 0.02 m/s per s."""
    whole = changes.get("start_s", 5 * n), changes.get("end_s", 5 * n + 3)
    medians = {"cv_m_s": changes.get("cv_m_s", 4 - 0.02 * (5 * n + 1.5))}
    summary = Summary(Span(str(n), kind, whole, whole, parent=step), medians, {}, None)
    return summary, Strength(level_uv, force, moved)


def ends(efforts):
    run = EffortRun()
    return [run.add(*each, counts=lambda span: True) for each in efforts]


def test_the_line_comes_with_the_third_effort_and_passes_over_one_without_a_velocity():
    found = ends([effort(0), effort(1), effort(2), effort(3, cv_m_s=None), effort(4)])
    assert [end["series_slope_m_s_per_s"] for end in found] == [None, None, *[pytest.approx(-0.02)] * 3]
    assert found[-1]["series_initial_cv_m_s"] == pytest.approx(4)


@pytest.mark.parametrize(
    "unlike",
    [
        {"force": 60},
        {"force": 25},
        {"force": None, "level_uv": 200},
        {"end_s": 30},
        {"start_s": 50, "end_s": 53},
        {"moved": 1},
        {"step": "another"},
    ],
)
def test_an_unlike_effort_begins_a_new_run(unlike):
    last = ends([effort(0), effort(1), effort(2), effort(3, **unlike)])[-1]
    assert (last["series_efforts"], last["series_slope_m_s_per_s"]) == (1, None)


def test_force_may_fade_but_a_staircase_of_targets_is_no_run():
    assert ends(effort(n, force=100 * 0.9**n) for n in range(8))[-1]["series_efforts"] == 8
    rising = ends(effort(n, force=20 * 1.2**n) for n in range(8))
    assert {end["series_slope_m_s_per_s"] for end in rising} == {None}
    louder = ends(effort(n, force=None, level_uv=20 * 1.4**n) for n in range(8))
    assert max(end["series_efforts"] for end in louder) == 3


def test_the_efforts_of_one_task_are_a_run_however_they_differ():
    assert (
        ends(effort(n, force=10 * 2**n, step="s", kind="effort") for n in range(4))[-1]["series_efforts"] == 4
    )


def test_simulated_efforts_of_two_seconds_give_their_slope():
    fitted, error = intermittent(2, with_force=False, columns=1)
    assert fitted == 1
    assert abs(error) < 0.1

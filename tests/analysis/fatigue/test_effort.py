"""Which step a contraction belongs to, and which line is the one to show."""

import pytest

from tests.support.efforts import FedEffort


def after_an_mvc(in_a_step=True):
    fed = FedEffort()
    if in_a_step:
        fed.cue("trial_start", step="mvc", step_id="m", label="first")
    for number in (1, 2, 3):
        fed.rest(3)
        fed.cue("effort_start", effort=number)
        fed.work(3, 4.5 + number / 10)
        fed.cue("effort_end", effort=number, end_s=fed.t_s)
    fed.rest(1)
    fed.cue("trial_end")
    return fed


def begin_task(fed, task="hold"):
    fed.cue("trial_start", step="hold", task=task, step_id="h", label="fatigue")
    fed.rest(2)
    fed.cue("effort_start", effort=1)


def labels(fed):
    return [(end.data["step_id"], end.data["label"], end.data["effort"]) for end in fed.ends]


def test_a_hold_never_shows_the_line_across_the_mvc_before_it():
    fed = after_an_mvc()
    assert fed.effort.shown[2].efforts == 3
    begin_task(fed)
    assert fed.effort.shown[2] is None
    fed.work(4, slope=-0.03)
    fatigue, _, series = fed.effort.shown
    assert (fatigue.slope_m_s_per_s, series) == (pytest.approx(-0.03, rel=0.05), None)


def test_a_free_run_gives_way_to_a_contraction_that_is_too_long_to_join_it():
    fed = after_an_mvc(in_a_step=False)
    fed.work(3)
    assert fed.effort.shown[2].efforts == 3
    fed.work(5)
    assert fed.effort.shown[2] is None


def test_long_holds_keep_their_own_lines_although_they_form_a_flat_run():
    fed = FedEffort()
    for _ in range(3):
        fed.work(12, slope=-0.05)
        fed.rest(2)
    last = fed.ends[-1].data
    assert last["series_slope_m_s_per_s"] == pytest.approx(0, abs=0.001)
    assert (last["series_leads"], fed.effort.shown[2]) == (False, None)


def test_a_task_owns_only_the_effort_that_it_asked_for_lapse_and_all():
    fed = after_an_mvc()
    fed.cue("trial_start", step="hold", task="hold", step_id="h", label="fatigue")
    fed.work(1)
    fed.rest(2)
    fed.cue("effort_start", effort=1)
    fed.work(3)
    fed.rest(1.5)
    fed.work(3)
    failed_s = fed.t_s
    fed.rest(2)
    fed.cue("effort_end", effort=1, end_s=failed_s)
    fed.cue("trial_end")
    fed.rest(2)
    fed.work(3)
    fed.rest(1)
    free = (None, None, None)
    assert labels(fed) == [*(("m", "first", n) for n in (1, 2, 3)), free, ("h", "fatigue", 1), free]
    assert fed.ends[4].data["start_s"] + fed.ends[4].data["duration_s"] == failed_s


def test_a_discarded_effort_leaves_the_run_of_its_task():
    fed = FedEffort()
    begin_task(fed, "intermittent")
    for number, cv_m_s in enumerate((4, 6, 4, 4), 1):
        fed.work(2, cv_m_s)
        fed.cue("effort_end", effort=number, end_s=fed.t_s)
        if number == 2:
            fed.cue("discard", step_id="h", effort=2, undo=False)
        fed.rest(2)
        fed.cue("effort_start", effort=number + 1)
    assert (fed.effort.shown[2].efforts, fed.effort.shown[2].slope_m_s_per_s) == (3, pytest.approx(0))

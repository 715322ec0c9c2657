"""The visit's steps are the state: zero, the MVC and fatigue follow what is discarded, typed and named."""

import pytest

from streamer.errors import InputError
from streamer.trials import Configure, NewVisit, Start, Stop
from streamer.trials.commands import REST, ChooseTask, Resume
from streamer.trials.overview import describe_present, question_before
from streamer.trials.record import Discard
from tests.support.trials import Subject


def with_a_jerk(gains=(2.0, 3.0, 1.8), **protocol):
    subject = Subject(**protocol)
    subject.perform("baseline")
    subject.command(Start("mvc"))
    for subject.gain in gains:
        subject.wait(4)
    subject.gain = 2.0
    return subject, subject.finish_step().data["step_id"]


def row(subject, key):
    return next(each for each in describe_present(subject.runner)["rows"] if each["key"] == key)


@pytest.mark.parametrize("jerk", [3.0, -3.0])
def test_the_mvc_and_its_sign_follow_a_discard_and_its_undoing(jerk):
    subject, step_id = with_a_jerk((2.0, jerk, 1.8))
    assert subject.trial.mvc == pytest.approx(3, abs=0.01)
    subject.command(Discard(step_id=step_id, effort=2))
    assert [subject.trial.mvc, *subject.trial.peaks] == pytest.approx([2, 2, 1.8], abs=0.01)
    assert subject.runner.context.meter.scale == 1
    subject.command(Discard(step_id=step_id, effort=2, undo=True))
    assert subject.trial.mvc == pytest.approx(3, abs=0.01)
    subject.command(Discard(step_id=step_id))
    assert (subject.trial.mvc, row(subject, "mvc")["done"]) == (None, False)


def test_discarding_a_repeat_brings_back_the_mvc_and_the_amplitude_before_it():
    subject = Subject(efforts=1).calibrated()
    amplitude = subject.runner.context.amplitude.mvc
    subject.strength = 0.5
    subject.command(Discard(step_id=subject.perform("mvc").data["step_id"]))
    assert (subject.trial.mvc, subject.runner.context.amplitude.mvc) == (
        pytest.approx(2, abs=0.01),
        amplitude,
    )


def test_an_effort_can_be_discarded_in_the_pause_after_it():
    subject = Subject(gain=3.0)
    subject.perform("baseline")
    subject.command(Start("mvc"))
    subject.wait(3)
    subject.command(Discard(step_id=subject.trial.step_id, effort=1))
    with pytest.raises(InputError, match="no effort 2"):
        subject.command(Discard(step_id=subject.trial.step_id, effort=2))
    subject.gain = 2.0
    assert subject.finish_step().data["peaks"] == pytest.approx([2, 2], abs=0.01)


def test_zero_and_fatigue_follow_too_but_no_target_moves_during_a_task():
    subject, mvc_id = with_a_jerk(hold_s=2)
    subject.offset += 0.1
    subject.command(Discard(step_id=subject.perform("baseline").data["step_id"]))
    assert subject.runner.context.meter.zero == pytest.approx(0.3, abs=0.01)
    subject.strength, subject.gain = 1, 3.0
    subject.command(Start("hold"))
    for step_id, words in [(mvc_id, "must not change"), (subject.trial.step_id, "Stop it first")]:
        with pytest.raises(InputError, match=words):
            subject.command(Discard(step_id=step_id))
    subject.command(Discard(step_id=subject.finish_step().data["step_id"]))
    assert (subject.trial.phase, subject.perform("mvc").data["after_fatigue"]) == ("idle", False)


def test_a_typed_mvc_is_asked_about_and_holds_only_while_its_field_is_filled():
    subject = Subject().calibrated()
    typed = Configure(subject.runner.settings.model_copy(update={"mvc": 5.0}))
    assert "measured as 2.00 V" in question_before(typed, subject.runner).text
    subject.command(typed)
    assert (subject.trial.mvc, row(subject, "mvc")["text"]) == (5, "MVC 5.00 V, as typed.")
    subject.configure(mvc=None)
    assert subject.trial.mvc == pytest.approx(2, abs=0.01)


def test_a_name_typed_over_a_practice_visit_inherits_nothing_but_one_typed_after_the_baseline_does():
    subject = Subject().calibrated()
    subject.configure(participant="P01")
    assert (subject.trial.mvc, subject.trial.zeroed, NewVisit() in subject.said) == (None, False, True)
    subject = Subject()
    subject.perform("baseline")
    subject.configure(participant="P01")
    assert subject.trial.zeroed


def test_a_row_shows_the_result_of_what_it_would_start_and_a_false_start_hides_none():
    subject = Subject(hold_s=2).calibrated()
    subject.perform("hold")
    subject.command(Start("hold"))
    subject.command(Stop())
    subject.finish_step()
    assert (row(subject, "hold")["done"], row(subject, "hold")["text"]) == (
        True,
        "Hold completed after 2.0 s at 40 % MVC.",
    )
    subject.configure(target_pct=80)
    assert (row(subject, "hold")["done"], row(subject, "hold")["text"]) == (False, "80 % MVC for 2 s.")


def test_stop_ends_only_what_it_names():
    subject = Subject(hold_s=2, rest_s=100).calibrated()
    over = subject.perform("hold").data["step_id"]
    subject.command(Start("mvc"))
    for stale in (over, REST):
        with pytest.raises(InputError, match="over already"):
            subject.command(Stop(stale))
    for _ in "both tabs":
        subject.command(Stop(subject.trial.step_id))
        assert subject.trial.phase == "relax"


def test_a_rest_that_was_ended_stays_ended_after_a_resume():
    subject, later = Subject(hold_s=2, rest_s=100).calibrated(), Subject()
    subject.perform("hold")
    later.command(Resume(subject.runner.agenda.visit.model_copy(deep=True)))
    assert later.trial.phase == "rest"
    subject.command(Stop(REST))
    later.command(Resume(subject.runner.agenda.visit.model_copy(deep=True)))
    assert later.trial.phase == "idle"


def test_each_task_keeps_its_own_length_and_a_maximal_one_shows_force():
    subject = Subject(hold_s=12, feedback="unit_rate").calibrated()
    subject.command(ChooseTask("all_out"))
    subject.command(Start("hold"))
    subject.wait(3)
    assert (subject.trial.feedback, subject.trial.feedback_value) == ("force", pytest.approx(100, abs=1))
    assert subject.finish_step().data["held_s"] == pytest.approx(30)
    subject.command(ChooseTask("hold"))
    assert (subject.runner.settings.hold_s, subject.runner.settings.feedback) == (12, "unit_rate")

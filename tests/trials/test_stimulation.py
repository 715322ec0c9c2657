"""Stimuli in the protocol: the operator's cue, and an MVC that leaves the twitch out."""

import numpy as np
import pytest
from pydantic import ValidationError

from devices.stream import Block
from streamer.messages import Event, Trial
from streamer.messages.stimulus import Stimulus
from streamer.offline.report.stimuli import visit_course
from streamer.trials import Start, Stimulate, TrialSettings
from tests.support.tasks import record_task
from tests.support.trials import Subject


def tell(subject, onset_s, **fields):
    data = Stimulus(onset_s=onset_s, end_s=onset_s + 0.5, found_by="artefact", **fields).model_dump()
    event = Event(t_s=subject.trial.t_s, event="stimulus", text="", data=data)
    subject.said += subject.runner.feed(Block(np.empty((0, 2)), subject.index), [event])


def with_twitch(told_after_s):
    """An effort of 2 V, with 0.4 V more for 0.3 s near its end."""
    subject = Subject(efforts=1, effort_s=3)
    subject.perform("baseline")
    subject.command(Start("mvc"))
    subject.wait(3.25)
    onset_s, subject.offset = subject.trial.t_s, subject.offset + 0.4
    subject.wait(0.25)
    subject.offset -= 0.4
    subject.wait(told_after_s)
    tell(subject, onset_s, superimposed=True)
    subject.wait(0.25)
    return subject


@pytest.mark.parametrize("told_after_s", [0, 1, 8])
def test_the_mvc_leaves_a_twitch_out_however_late_the_analysis_tells_of_it(told_after_s):
    subject = with_twitch(told_after_s)
    subject.finish_step()
    assert subject.trial.mvc == pytest.approx(2, abs=0.01)
    assert subject.runner.agenda.visit.steps[-1].efforts[0].peak == subject.trial.mvc
    assert len(subject.events("effort_recounted")) == (told_after_s > 0)


def test_a_step_waits_a_while_for_the_resting_twitch_of_a_stimulated_effort():
    subject = with_twitch(0)
    ended_s = subject.finish_step().t_s
    assert subject.trial.t_s - ended_s == pytest.approx(6, abs=0.3)


def test_the_operator_is_counted_down_to_each_stimulus():
    subject = Subject(efforts=2, effort_s=3, effort_rest_s=8, stimulate_at_s=2, stimulate_after_s=[2, 4])
    subject.perform("baseline")
    assert not any(isinstance(each, Stimulate) for each in subject.said)
    subject.perform("mvc")
    told = (each for each in subject.said if isinstance(each, Trial) and each.stimulate_in_s is not None)
    due_s = sorted({round(each.t_s + each.stimulate_in_s, 2) for each in told})
    starts_s = [each.t_s for each in subject.events("effort_start")]
    assert due_s == pytest.approx([t_s + later_s for t_s in starts_s for later_s in (2, 5, 7)], abs=0.02)
    assert sum(isinstance(each, Stimulate) for each in subject.said) == 6
    assert subject.trial.t_s > due_s[-1] + 1


def test_the_times_may_be_left_empty_and_a_step_does_not_wait_for_long():
    assert TrialSettings(stimulate_at_s=None).stimulate_at_s == ()
    with pytest.raises(ValidationError, match="within 30 s"):
        TrialSettings(stimulate_after_s=600)


def test_a_rehearsal_gives_the_simulators_activation_and_its_mvc(tmp_path):
    protocol = {"efforts": 1, "effort_s": 3, "stimulate_at_s": 1.2, "stimulate_after_s": 2}
    said = record_task(tmp_path / "mvc.xdf", {"activation": 0.6}, step="mvc", **protocol)
    events = {each.event: each.data for each in said if isinstance(each, Event)}
    assert events["stimulus"]["voluntary_activation_pct"] == pytest.approx(60, abs=4)
    assert events["trial_end"]["mvc"] == pytest.approx(99, abs=1.5)


def test_the_visit_keeps_the_course_of_activation_into_the_recovery():
    subject = Subject(efforts=1, hold_s=2)
    subject.perform("baseline")
    for step, activation_pct in (("mvc", 95.0), ("hold", None), ("mvc", 71.0)):
        subject.perform(step)
        if activation_pct:
            pair = dict.fromkeys(("voluntary_activation_pct", "corrected_activation_pct"), activation_pct)
            during_s = subject.events("effort_start")[-1].t_s + 0.5
            tell(subject, subject.trial.t_s, twitch=0.4, superimposed_onset_s=during_s, **pair)
            subject.wait(0.25)
    visit = subject.runner.agenda.visit
    (section,) = visit_course(visit)
    assert "<td>95.0</td>" in section.partition("MVC after fatigue")[0]
    assert "<td>71.0</td>" in section.partition("MVC after fatigue")[2]
    visit.steps[-1].efforts[0].discarded = True
    assert not list(visit_course(visit))

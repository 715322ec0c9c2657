"""Each kind of feedback in a closed loop: the simulated muscle, the analysis, the trial and the follower."""

import math
import statistics

import pytest

from devices.errors import InputError
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Control
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Event, Trial
from streamer.spans.measures import ESTIMATED
from streamer.trials import Start, Steer, TrialRunner, TrialSettings
from streamer.trials.feedback import FEEDBACK
from streamer.trials.feedback_kinds import KINDS
from tests.support.trials import Subject

MUSCLE = {"rows": 12, "columns": 4, "iz_row": 4, "rest_s": 1e6, "slope_m_s_per_s": 0}
COLUMNS = [list(range(first, first + 12)) for first in (1, 13, 25, 37)]
TWO = [
    {"name": "medial", "ied_mm": 5, "columns": COLUMNS[:2]},
    {"name": "lateral", "ied_mm": 5, "columns": COLUMNS[2:]},
]
QUICK = {"countdown_s": 1, "baseline_s": 1, "efforts": 1, "effort_s": 1.5, "failure_s": 2}


class Loop:
    def __init__(self, grids=TWO, **trial):
        self.simulator = Simulator(SimulatorSettings(**MUSCLE))
        config, info = Config.model_validate({"trial": QUICK | trial, "grids": grids}), self.simulator.info
        self.analysis = rig_analysis(config, info, config.grids_for(info), with_maps=True)
        self.runner = TrialRunner(info, config.trial, config.force)
        self.trials, self.ended, self.obeys, self.has_force = [], None, True, True
        self.wait(0.5)

    def _hear(self, results):
        for each in results:
            if isinstance(each, Steer) and self.obeys:
                self.simulator.steer(each.effort, lean=each.lean)
            elif isinstance(each, Trial):
                self.trials.append(each)
            elif isinstance(each, Event):
                self.analysis.cues.see(each)
                self.ended = each.data if each.event == "trial_end" else self.ended

    def wait(self, seconds):
        for _ in range(round(8 * seconds)):
            (block,) = self.simulator.items(256)
            block.samples[:, -1] += 0 if self.has_force else math.nan
            self._hear(self.runner.feed(block, self.analysis.feed(block)))

    def until(self, is_so, within_s=20):
        for _ in range(8 * within_s):
            if is_so(self.trials[-1]):
                return
            self.wait(0.125)
        raise AssertionError(self.trials[-1])

    def start(self, step):
        self.ended = None
        self._hear(self.runner.command(Start(step)))


TARGETS = {
    "force": {"target_pct": 25},
    "amplitude": {"target_pct": 60},
    "cv": {"target_cv_m_s": 4.15},
    "rms": {"target_value": 60},
    "arv": {"target_value": 110},
    "mnf": {"target_value": 130},
    "mdf": {"target_value": 118},
    "ratio": {"target_value": 1.5},
    "centroid_row": {"target_value": 7.3},
    "centroid_column": {"target_value": 2.1, "grids": []},
    # Nobody can move these by trying, so the target is what the muscle has.
    "iz": {"target_value": 4},
    "angle": {"target_value": 0, "grids": []},
    "cv_spread": {"target_value": 0.1},
}


def test_every_measure_is_a_kind_and_is_tried():
    assert {kind.field for kind in KINDS.values()} >= set(ESTIMATED)
    assert set(KINDS) == set(FEEDBACK) == {*TARGETS, "unit_rate"}  # which tests/service/test_units.py holds


@pytest.mark.parametrize("kind", TARGETS)
def test_it_holds_the_participant_on_target_and_says_why_it_is_refused(kind):
    grid = {} if "grids" in TARGETS[kind] else {"feedback_grid": "lateral"}
    loop = Loop(feedback=kind, failure_s=5, **TARGETS[kind] | grid)
    for step in ("baseline", "mvc") if kind == "amplitude" else ():
        loop.start(step)
        loop.until(lambda trial: trial.step is None)
    loop.start("hold")
    loop.until(lambda trial: trial.phase == "hold")
    loop.wait(6)
    held = loop.trials[-4 * 32 :]
    mean = statistics.fmean(each.feedback_value for each in held if each.feedback_value is not None)
    assert {each.phase for each in held} == {"hold"}
    assert mean == pytest.approx(held[-1].feedback_target, abs=0.6 * held[-1].feedback_tolerance)
    assert statistics.fmean(bool(each.on_target) for each in held) > 0.6
    loop.analysis.feed(Control(loop.simulator.index, "exclude", tuple(range(25 if grid else 1, 49))))
    loop.has_force = kind != "force"
    loop.wait(0.75)
    last, reason = loop.trials[-1], "bad_electrodes" if loop.has_force else "no_force"
    assert (last.feedback_value, last.feedback_reason, last.on_target) == (None, reason, None)


@pytest.mark.parametrize(("effort", "lean"), [(0.4, (-2, 0)), (0, (0, 0))], ids=["above", "relaxed"])
def test_a_ratio_fails_above_its_band_and_at_rest(effort, lean):
    loop = Loop(feedback="ratio", target_value=1.4, failure_s=1.5)
    loop.start("hold")
    loop.until(lambda trial: trial.phase == "hold" and trial.elapsed_s > 1 and trial.on_target)
    held_s, loop.obeys = loop.trials[-1].elapsed_s, False
    loop.simulator.steer(effort, lean=lean)
    loop.until(lambda trial: trial.phase == "relax", within_s=6)
    assert (loop.ended["reason"], loop.ended["held_s"]) == ("failure", pytest.approx(held_s + 0.4, abs=0.6))


def test_more_amplitude_than_asked_for_is_no_failure():
    subject = Subject(feedback="rms", target_value=50, hold_s=6)
    subject.wait(0.25)
    subject.runner.context.meter.zero = 0.3
    subject.command(Start("hold"))
    while subject.trial.step:
        subject.effort = 0.9
        subject.wait(1 / 32)
    assert subject.events("trial_end")[-1].data["reason"] == "time"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"feedback": "mdf"}, "Give a target for median frequency"),
        ({"feedback": "rms", "target_value": 20, "tolerance_value": 20}, "must be less than the target"),
        ({"feedback": "ratio", "target_value": -1}, "must be more than 0"),
        ({"feedback": "ratio", "target_value": 1, "reference_grid": "medial"}, "two different grids"),
        ({"feedback": "cv", "feedback_grid": "calf"}, 'no grid "calf". The grids are medial, lateral'),
        ({"feedback": "centroid_column", "target_value": 3}, "last column of medial, which has 2"),
        ({"feedback": "iz", "target_value": 100}, "beyond the last row"),
        ({"feedback": "amplitude", "feedback_grid": "lateral"}, "muscle under lateral works"),
    ],
)
def test_a_step_that_could_never_be_on_target_does_not_start(keys, words):
    with pytest.raises(InputError, match=words):
        Loop(**keys).start("hold")


def test_a_step_without_its_target_is_refused_with_the_protocol():
    with pytest.raises(ValueError, match=r"steps\[1\]: Give a target for the amplitude of the first grid"):
        TrialSettings(steps=[{"do": "hold", "feedback": "ratio"}])


def test_the_samples_that_the_analysis_skips_have_no_feedback():
    for kind in ("mnf", "ratio", "centroid_row"):
        loop = Loop(feedback=kind, **TARGETS[kind])
        loop.simulator.steer(0.4)
        loop.until(lambda trial: trial.feedback_value)
        loop.runner.feed_skipped(loop.simulator.index, loop.simulator.next(256)[:, -1:])
        feedback = FEEDBACK[kind](loop.runner.context)
        assert (feedback.value, feedback.reason, feedback.is_short) == (None, "gap", None)

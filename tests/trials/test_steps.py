"""A protocol as data: its order, its clock, its ratings, and what is wrong with a wrong one."""

from datetime import UTC, datetime, timedelta

import pytest

from streamer.cli import main
from streamer.config import load_config, validate
from streamer.errors import InputError
from streamer.trials import ForceSettings, Start, Steer, Stop, TrialRunner, TrialSettings
from streamer.trials.commands import REST, AddEntry, ChooseProtocol, Rate, Resume, SkipEntry
from streamer.trials.overview import describe_present, question_before
from streamer.trials.record import Discard
from streamer.trials.settings import Step
from streamer.trials.visit import parse_visit
from tests.support.trials import RATE_HZ, Subject

ROUND = [{"do": "mvc", "efforts": 1}, {"do": "hold", "label": "probe", "target_pct": 30, "hold_s": 2}]
RECOVERY = [
    {"do": "baseline"},
    {"do": "mvc"},
    {"do": "ramp", "ramp_s": 2},
    {"do": "hold", "label": "fatigue", "target_pct": 30, "hold_s": 3},
    {"label": "recovery", "after": "fatigue", "at_s": [20, 40], "steps": ROUND},
]


def fatigued(steps=RECOVERY, **protocol):
    subject = Subject(steps=steps, **protocol)
    for _ in range(4):
        subject.perform(None)
    return subject


def wait_until_due(subject):
    subject.wait(subject.trial.next_in_s)


def test_the_recovery_is_timed_from_the_fatiguing_task_and_waits_for_the_operator():
    subject = fatigued()
    assert (subject.trial.phase, subject.trial.next_label) == ("rest", "recovery")
    assert "not due for another" in question_before(Start(), subject.runner).text
    subject.strength = 0.7
    wait_until_due(subject)
    first = subject.perform(None).data
    probe = subject.perform(None).data
    wait_until_due(subject)
    subject.wait(7)
    assert (subject.trial.step, subject.trial.next_in_s) == (None, pytest.approx(-7, abs=0.2))
    assert [each for each in subject.said if isinstance(each, Steer)][-1] == Steer(0)
    late = subject.perform(None).data
    assert [first["since_task_s"], late["since_task_s"]] == pytest.approx([20, 47], abs=0.2)
    assert [first["label"], probe["label"], late["pct_of_first"]] == [
        "recovery",
        "probe",
        pytest.approx(70, abs=1),
    ]
    subject.perform(None)
    with pytest.raises(InputError, match="no step left"):
        subject.command(Start())
    starts = subject.events("trial_start")
    assert len({each.data["step_id"] for each in starts}) == 8
    assert [each.data["protocol"]["hold_s"] for each in starts] == [None, None, None, 3, None, 2, None, 2]
    assert subject.runner.settings.target_pct == 40


def test_a_restart_resumes_at_the_right_step_with_the_clock_still_running():
    subject = fatigued()
    wait_until_due(subject)
    subject.perform(None)
    subject.command(Start())  # The crash comes in the probe's countdown.
    stored = parse_visit(subject.runner.agenda.visit.model_dump_json().encode(), "visit")
    later, then = Subject(), datetime.fromtimestamp(0, UTC) + timedelta(seconds=28)
    later.runner = TrialRunner(later.info, TrialSettings(), ForceSettings(), now=lambda: then)
    later.wait(1)
    later.command(Resume(stored))
    assert later.perform(None).data["label"] == "probe"
    wait_until_due(later)
    assert later.perform(None).data["since_task_s"] == pytest.approx(40, abs=0.2)
    assert later.trial.t_s == pytest.approx(1 + (40 - 28) + 1 + 2, abs=0.4)


def test_steps_are_skipped_repeated_and_added():
    subject = fatigued()
    subject.command(SkipEntry())
    assert (subject.trial.next_label, subject.trial.next_in_s) == ("probe", pytest.approx(17, abs=0.4))
    subject.command(SkipEntry("recovery/1", undo=True))
    subject.command(AddEntry(Step(do="hold", label="extra", hold_s=1)))
    assert subject.perform(None).data["label"] == "extra"
    assert subject.trial.next_in_s < 15, "an added hold must not restart the recovery"
    subject.perform(None, entry="fatigue/1")
    assert (subject.trial.next_label, subject.runner.agenda.outlook.entry.key) == ("extra", "added-1")
    subject.command(SkipEntry())
    assert subject.trial.next_in_s == pytest.approx(20 - 1 - 2, abs=0.4)


def test_the_clock_runs_through_a_gap_and_an_effort_that_one_spoils_stays_next():
    subject = fatigued()
    subject.index += 10 * RATE_HZ
    subject.wait(0.25)
    wait_until_due(subject)
    subject.command(Start())
    subject.wait(1.25)
    subject.index += 2 * RATE_HZ
    assert subject.finish_step().data["reason"] == "no_signal"
    assert subject.trial.next_label == "recovery"
    task_ended_s = subject.events("trial_end")[3].t_s
    since_s = subject.perform(None).data["since_task_s"]
    assert since_s == pytest.approx(subject.events("effort_start")[-1].t_s - task_ended_s)
    assert since_s == pytest.approx(20 + 0.25 + 2 + 2 + 1, abs=0.6)


def test_a_slip_among_the_buttons_is_asked_about():
    subject = fatigued()
    asked = [question_before(Start(entry=key), subject.runner) for key in ("probe/1", "fatigue/1", "ramp/1")]
    assert [each and each.title for each in asked] == [
        "Start this step out of turn?",
        "Repeat Hold (fatigue)?",
        None,
    ]


def test_a_baseline_and_an_mvc_stay_done_under_another_protocol():
    subject = Subject().calibrated()
    change = ChooseProtocol({"steps": RECOVERY})
    assert "The next step would be Ramp" in question_before(change, subject.runner).text
    subject.command(change)
    assert subject.perform(None).data["label"] == "ramp"
    assert Subject(steps=RECOVERY, mvc=2).runner.agenda.outlook.entry.kind == "baseline"


def test_a_discard_sets_off_no_effort():
    hold = {"do": "hold", "hold_s": 1, "auto": True}
    subject = fatigued([*RECOVERY[:3], hold])
    subject.said.clear()
    subject.command(Discard(step_id=subject.runner.agenda.visit.steps[-1].start.step_id))
    subject.wait(1)
    assert subject.trial.next_label == "hold"
    assert not [each for each in subject.said if isinstance(each, Start)]


def test_a_timed_step_needs_the_step_that_it_counts_from():
    subject = Subject(steps=RECOVERY).calibrated()
    with pytest.raises(InputError, match="fatigue, which has not been done"):
        subject.command(Start(entry="recovery/1"))


@pytest.mark.parametrize("stopped", [False, True])
def test_a_step_starts_by_itself_only_if_the_protocol_says_so_and_never_after_a_stop(stopped):
    subject = fatigued([*RECOVERY[:4], RECOVERY[4] | {"auto": True}])
    if stopped:
        subject.command(Stop(REST))
    subject.wait(16)
    assert not [each for each in subject.said if isinstance(each, Start)]
    subject.wait(2)
    assert [each.entry for each in subject.said if isinstance(each, Start)] == ["recovery/1"] * (not stopped)


def test_separate_maximal_efforts_give_one_mvc_and_a_rest_follows_its_step():
    single, rating = ROUND[0], {"do": "rating", "ratings": [{"name": "pain", "scale": [0, 10]}]}
    subject = Subject(steps=[{"do": "baseline"}, single, rating, {"do": "rest", "rest_s": 30}, single])
    subject.perform(None)
    subject.perform(None)
    subject.command(Start())
    assert (subject.trial.phase, subject.trial.remaining_s) == ("rest", pytest.approx(30, abs=0.3))
    subject.strength = 0.8
    assert subject.perform(None).data["mvc"] == pytest.approx(2, abs=0.01)


def test_a_staircase_has_an_effort_for_each_level_and_shows_its_whole_path():
    subject = Subject(task="staircase", levels_pct=[20, 50], hold_s=3).calibrated()
    subject.command(Start("hold"))
    assert [level for _, level in subject.trial.corridors[0]] == [0, 20, 20, 50, 50]
    subject.finish_step()
    efforts = [each.data for each in subject.events("effort_end")]
    assert [(each["target_pct"], each["reached"]) for each in efforts] == [(20, True), (50, True)]
    assert [each["mean"] for each in efforts] == pytest.approx([0.4, 1], abs=0.02)


def test_ratings_are_asked_for_at_their_times_and_kept_within_their_scale():
    effort, pain = {"name": "effort", "scale": [6, 20], "every_s": 5}, {"name": "pain", "scale": [0, 10]}
    hold = {"do": "hold", "hold_s": 12, "ratings": [effort]}
    subject = fatigued([*RECOVERY[:2], hold, {"do": "rating", "ratings": [pain]}])
    ratings = subject.runner.agenda.visit.ratings
    assert [(each.name, each.during_s and round(each.during_s)) for each in ratings] == [
        ("effort", 5),
        ("effort", 10),
        ("effort", None),
        ("pain", None),
    ]
    assert {each.step_id for each in ratings} == {subject.events("trial_end")[-1].data["step_id"]}
    with pytest.raises(InputError, match="from 6 to 20"):
        subject.command(Rate(ratings[2].rating_id, 3))
    subject.command(Rate(ratings[2].rating_id, 17))
    shown = describe_present(subject.runner)
    assert ([each["name"] for each in shown["ratings"] if each["open"]], shown["next"]) == (["pain"], None)


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([{"do": "sprint"}], r"steps\[1\].do: must be"),
        ([{"do": "hold", "target": 30}], r"steps\[1\].target: unknown key; did you mean 'target_pct'"),
        ([{"do": "hold", "target_pct": 4}], r"steps\[1\]: tolerance_pct \(5\) must be less"),
        ([{"label": "x"}], "give either do"),
        ([{"do": "mvc"}, {"do": "mvc", "after": "fatigue"}], "label 'fatigue'; those before it are mvc"),
        ([{"do": "mvc", "at_s": 60}], "at_s needs after"),
        ([{"do": "mvc"}, {"do": "mvc", "after": "mvc", "at_s": [60, 30]}], "later than the one before"),
        ([{"steps": [{"steps": ROUND}]}], "cannot hold another group"),
        ([{"do": "rest", "rest_s": 5}], "must follow a step"),
        ([{"do": "rating"}], "give ratings"),
        ([{"do": "mvc"}, {"after": "mvc", "at_s": list(range(100)), "steps": ROUND}], "at most 200 steps"),
    ],
)
def test_a_wrong_protocol_is_explained(steps, words):
    with pytest.raises(InputError, match=words):
        validate({"trial": {"steps": steps}}, None)


def test_a_protocol_in_a_file_of_its_own_serves_a_rig_and_has_a_timetable(tmp_path, capsys):
    (tmp_path / "ours.toml").write_text(
        """[trial]
        hold_s = 5
        effort_s = 3
        steps = [{ do = "mvc" }, { do = "hold", label = "fatigue", hold_s = "failure" },
                 { do = "mvc", after = "fatigue", at_s = [60, 62] }]""",
        encoding="utf-8",
    )
    rig = tmp_path / "rig.toml"
    rig.write_text('[trial]\nsteps = "ours.toml"\neffort_s = 2\n', encoding="utf-8")
    trial = load_config(rig).trial
    assert (trial.hold_s, trial.effort_s, TrialSettings(**trial.model_dump(mode="json"))) == (5, 2, trial)
    assert main(["check", str(rig)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[-3] == "  2. Hold (fatigue): 40 % MVC until task failure. Then 30:00 of rest."
    assert lines[-2].startswith("  3. MVC after fatigue [1:00 after fatigue]")
    assert lines[-1].endswith("It cannot begin before 1:07, and will be late.")

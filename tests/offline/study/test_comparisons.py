"""Who is compared with whom: on made-up rows, and on eight simulated participants."""

import math
import re

import numpy as np
import pandas as pd
import pytest

from streamer.cli import main
from streamer.offline.study.files import find_files
from streamer.offline.study.leads import Lead, Plan
from streamer.offline.study.names import in_order
from streamer.offline.study.outcome import FileOutcome
from streamer.offline.study.page import render_study
from streamer.offline.study.reliability import reliability
from streamer.offline.study.whole import Study
from streamer.trials import Stop, TrialRunner
from tests.offline.study.test_table import outcome_of
from tests.support.tasks import record_task

HOLD = {"participant": "P1", "grid": "g", "step": "hold", "task": "hold", "label": "hold", "target_pct": 30}
SHROUT_AND_FLEISS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
"""Their example, of six targets and four judges."""

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword", "ignore:The MLE may be on the boundary")


def trial(when, svg="<svg/>", doubt="", plan=None, **cells):
    row = HOLD | {"file": when, "step_id": when, "recorded": f"2026-03-{when}", "contraction": 1}
    row |= {"held_s": 60, "ended_by": "failure", "slope_pct_per_s": -0.5, "initial_cv_m_s": 4.0}
    return FileOutcome([row | cells], [Lead(0, plan or Plan(), svg, doubts=doubt)])


def files_in(comparison):
    return {
        person: {occasion.title: each.text("file") for occasion, each in line.items()}
        for person, line in comparison.lines.items()
    }


def page_of(study):
    return render_study("s", study, [], []).replace("\xa0", " ")


def test_only_like_trials_are_compared_and_a_repeat_is_said():
    like = [trial("08T09"), trial("01T11", None), trial("01T10"), trial("01T09")]
    unlike = [trial("08T10", target_pct=50), trial("08T11", label="probe"), trial("08T12", grid="h")]
    study = Study([*like, *unlike, trial("08T13", plan=Plan(feedback="with feedback of amplitude"))])
    (comparison,) = (each for each in study.comparisons if len(each.trials) > 1)
    assert comparison.title == "g, hold at 30 % MVC"
    assert files_in(comparison) == {"P1": {"day 1": "01T10", "day 2": "08T09"}}
    assert "That leaves out 01T09, 01T11." in page_of(study)


@pytest.mark.parametrize(
    "other",
    [
        {"held_s": 8},
        {"ended_by": "operator"},
        {"plan": Plan("added-1")},
        {"plan": Plan(flaw="a false start")},
    ],
)
def test_a_lesser_attempt_and_its_recovery_stand_for_nobody(other):
    probes = [
        trial(f"01T1{n}", plan=Plan(anchor_id=anchor, anchor="hold"), label="probe", at_s=60)
        for n, anchor in ((0, "01T09"), (2, "01T11"))
    ]
    study = Study([trial("01T09"), trial("01T11", **other), *probes])
    assert [row["file"] for row in study.table.rows if row["compared"]] == ["01T09", "01T10"]


def test_a_task_that_was_stopped_at_once_is_a_false_start(tmp_path, monkeypatch):
    def feed(runner, block, messages, feed=TrialRunner.feed):
        stops = block.index < 4 * 2048 <= block.end
        return [*feed(runner, block, messages), *(runner.command(Stop()) if stops else ())]

    monkeypatch.setattr(TrialRunner, "feed", feed)
    record_task(tmp_path / "sub-P1_emg.xdf", mvc=100, ramp_s=0)
    study = Study([outcome_of(tmp_path / "sub-P1_emg.xdf")])
    assert [(row["participant"], row["ended_by"], row["compared"]) for row in study.table.rows] == [
        ("P1", "operator", 0)
    ]
    assert "<td>a false start</td>" in page_of(study)


@pytest.mark.parametrize("apart", ["trial", "at_s", "entry"])
def test_five_holds_of_one_person_are_never_five_people(apart):
    def hold(day, n):
        own = {"trial": {"trial": f"t{n}"}, "at_s": {"at_s": 60 * n, "plan": Plan(anchor="x")}}
        return trial(f"0{day}T1{n}", **own.get(apart, {"plan": Plan(f"hold/{n}")}))

    study = Study([hold(day, n) for day in (1, 2) for n in range(5)])
    assert [len(each.trials) for each in study.comparisons] == [2] * 5
    assert set(re.findall(r"n = (\d)", page_of(study))) == {"1"}


def test_names_that_differ_in_case_or_spaces_are_one():
    names = [("P01", "post"), ("p 01", "Pre"), ("P01 ", "mid"), ("P02", "pre"), ("P02", "post")]
    study = Study([trial(f"0{n}T09", participant=p, visit=v) for n, (p, v) in enumerate(names)])
    assert {row["participant"] for row in study.table.rows} == {"P01", "P02"}
    assert [each.title for each in study.comparisons[0].occasions] == ["Pre", "mid", "post"]
    page = page_of(study)
    assert "“p 01”, “P01 ” is taken for “P01”" in page
    assert "Mean ± SD (n = 2)" in page
    assert "0.500 (n = 1)" in page


@pytest.mark.parametrize(
    ("seen", "order", "expected"),
    [
        ("Post-test,familiarisation,pretest", "", "pretest,familiarisation,Post-test"),
        ("post 24h,post 2h,pre,baseline", "", "baseline,pre,post 2h,post 24h"),
        ("day10 post,day2 post,day2 pre", "", "day2 pre,day2 post,day10 post"),
        ("warm,cold", "", "warm,cold"),
        ("pre,post,late", "LATE,post", "late,post,pre"),
    ],
)
def test_the_order_of_names(seen, order, expected):
    assert in_order(seen.split(","), order.split(",")) == expected.split(",")


def test_groups_have_means_of_their_own_and_doubted_people_can_be_left_out():
    def outcomes():
        return [
            trial(f"0{day}T1{n}", participant=f"P{n}", group="ab"[n % 2], initial_cv_m_s=3.0 + n + day / 10)
            for n in range(4)
            for day in (1, 2)
        ] + [
            trial(f"0{day}T20", doubt="non_travelling" * (day == 2), participant="P9", group="a")
            for day in (1, 2)
        ]

    page = page_of(Study(outcomes(), ["b", "nobody"])).partition('class="initial_cv_m_s"')
    assert "“nobody” has a place in the order" in page[0]
    assert "given in % a second first" in page[0]
    means = re.findall(r"<td>(\w+): Mean ± SD \(n = (\d)\) <small>(\d) with a doubt", page[2])
    assert means[:3] == [("b", "2", "0"), ("a", "3", "1"), ("All", "5", "1")]
    assert "<td>5.10 ± 1.41</td><td>5.20 ± 1.41</td><td>0.10 ± 0.00</td>" in page[2]

    study = Study(outcomes(), without_doubts=True)
    assert "Left out for a doubt: 1 of 5 people (P9)" in page_of(study)
    assert {row["participant"] for row in study.table.rows if not row["compared"]} == {"P9"}
    assert {(row["n"], row["n_doubted"]) for row in study.further["reliability"].rows} == {(4, 0)}


def test_conditions_that_are_repeated_in_different_orders_each_have_their_reliability():
    study = Study(
        [
            trial(f"0{day}T1{n}", participant=f"P{n}", condition=name, initial_cv_m_s=n + 3.0 * (name == "B"))
            for n, order in enumerate(["AABB", "BBAA", "ABAB"], 1)
            for day, name in enumerate(order, 1)
        ]
    )
    titles = [each.title for each in study.comparisons[0].occasions]
    assert titles == ["A, time 1", "A, time 2", "B, time 1", "B, time 2"]
    rows = [row for row in study.further["reliability"].rows if row["measure"] == "initial_cv_m_s"]
    assert [(row["condition"], row["n"], row["icc"], row["sem"]) for row in rows] == [
        ("A", 3, 1, 0),
        ("B", 3, 1, 0),
    ]


def test_a_steps_column_has_its_closing_rating_and_scales_are_not_mixed():
    def rating(step_id, name, high, value, number=1, own_step=0, **more):
        cells = {"step_id": step_id, "rating": name, "low": 0, "high": high, "value": value}
        return cells | {"number": number, "own_step": own_step, "file": step_id} | more

    first, second = trial("01T09"), trial("02T09")
    first.further["ratings"] = [rating("01T09", "Pain", 10, *each) for each in ((2, 1), (7, 2), (1, 3, 1))]
    second.further["ratings"] = [
        rating("02T09", "pain", 100, 40, 1, 1),
        rating("01T09", "pain", 10, 2, file=None),
    ]
    study = Study([first, second])
    assert [row["file"] for row in study.further["ratings"].rows] == ["01T09"] * 3 + ["02T09"]
    columns = study.table.columns[-2:]
    assert [name.lower() for name in columns] == ["rating_pain_0_to_10", "rating_pain_0_to_100"]
    assert [[row.get(name) for name in columns] for row in study.table.rows] == [[7, None], [None, 40]]


def test_the_example_of_shrout_and_fleiss():
    figures = reliability(np.array(SHROUT_AND_FLEISS, float))
    assert round(figures.icc, 2) == 0.29
    assert figures.sem == pytest.approx(math.sqrt(6.26), abs=0.002)  # the mean square within targets
    assert figures.mdc95 == pytest.approx(2.772 * figures.sem, rel=1e-4)
    assert math.isnan(reliability(np.full((3, 2), 0.1)).icc)


def by_pingouin(table, person, visit, measure):
    """The ICC and its interval, unrounded."""
    import pingouin

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pingouin.reliability, "_postprocess_dataframe", lambda table: table)
        figures = pingouin.intraclass_corr(table, person, visit, measure)
    row = figures[figures["Type"].isin(["ICC2", "ICC(A,1)"])].iloc[0]
    return [row["ICC"], *row.filter(like="CI95").iloc[0]]


@pytest.mark.parametrize("shape", [(3, 2), (6, 4), (30, 3)])
def test_the_icc_and_its_interval_are_those_of_pingouin(shape):
    rng = np.random.default_rng(0)
    values = rng.normal(size=shape) + 2 * rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1])
    table = pd.DataFrame([(*place, value) for place, value in np.ndenumerate(values)], columns=[*"pvx"])
    assert reliability(values)[:3] == pytest.approx(by_pingouin(table, *"pvx"), rel=1e-9)


def test_eight_participants_in_two_conditions_go_straight_into_a_mixed_model(tmp_path):
    from statsmodels.formula.api import mixedlm

    for n in range(8):
        for visit, condition in enumerate(("placebo", "caffeine")[:: (-1) ** n], 1):
            slope = -0.12 - 0.01 * n + 0.05 * (condition == "caffeine")
            muscle = {"seed": n, "cv_m_s": 3.8 + 0.1 * n, "slope_m_s_per_s": slope, "rows": 8, "iz_row": 0}
            names = {"condition": condition.title() if n == 3 else condition}
            record_task(tmp_path / f"P{n}_{visit}.xdf", muscle, mvc=100, ramp_s=0, hold_s=4, **names)
    options = ["--names={participant}_{visit}", "--order=caffeine, placebo", "--jobs=1"]
    assert main(["study", str(tmp_path), "-o", str(tmp_path / "s.csv"), *options]) == 0
    assert len(find_files([tmp_path]).files) == 16

    table = pd.read_csv(tmp_path / "s.csv").query("compared == 1")
    fit = mixedlm("slope_m_s_per_s ~ condition", table, groups="participant").fit()
    assert (fit.nobs, fit.model.n_groups) == (16, 8)
    assert fit.params["condition[T.placebo]"] == pytest.approx(-0.05, abs=0.01)
    assert fit.pvalues["condition[T.placebo]"] < 0.001

    page = (tmp_path / "s.html").read_text(encoding="utf-8")
    assert set(re.findall(r"n\s=\s(\d+)", page)) == {"8"}
    assert "<th>caffeine</th><th>placebo</th>" in page
    assert "Nobody repeated a condition" in page
    figures = pd.read_csv(tmp_path / "s_reliability.csv").set_index("measure")
    for measure in ("initial_cv_m_s", "slope_pct_per_s"):
        own = figures.loc[measure]
        assert (own["label"], own["n"]) == ("hold", 8)
        expected = by_pingouin(table, "participant", "visit", measure)
        assert list(own[["icc", "icc_low", "icc_high"]]) == pytest.approx(expected, rel=1e-9)
        assert f"<td>{own['icc']:.2f}</td>".replace("-", "\N{MINUS SIGN}") in page

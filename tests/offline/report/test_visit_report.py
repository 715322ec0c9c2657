"""The report of a whole visit, which a real service has recorded."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import until
from streamer.cli import main
from streamer.recording.choices import Choices, ChoicesFile
from streamer.recording.visit_files import read_visit
from tests.support.review import reviewing
from tests.support.stepped import LoadCell, stepped
from tests.support.tasks import record_task

EFFORT = {"name": "Effort <b>", "scale": [6, 20], "at_s": [2, 4]}
ROUND = [{"do": "mvc", "efforts": 1}, {"do": "hold", "label": "probe", "hold_s": 2.5}]
STEPS = [
    {"do": "baseline"},
    {"do": "mvc", "efforts": 1},
    {"do": "hold", "label": "fatigue", "hold_s": 7, "ratings": [EFFORT]},
    {"label": "recovery", "after": "fatigue", "at_s": [4, 18], "steps": ROUND},
]
MUSCLE = {"rows": 12, "columns": 1, "slope_m_s_per_s": -0.08, "recovery_s": 10, "strength_loss_per_s": 0.03}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("visit")
    with stepped(folder, LoadCell(**MUSCLE), steps=STEPS, ramp_s=0.5, participant="P1") as rig:
        for place in range(7):
            rig.advance(4 * (place == 5))
            rig.post("trial/next")
            rig.advance(0.25)
            rig.finish_step()
        for asked, value in zip(rig.events("rating_asked"), (11, 14, 17), strict=True):
            rig.post("rating", rating_id=asked.data["rating_id"], value=value)
        (rig.path,) = rig.folder.glob("*.visit.json")
        rig.post("recording/start")
        rig.advance(0.5)
        rig.served = rig.site.get(f"/reports/{rig.path.name}")
        rig.listed = rig.site.get("/api/visits").text
    rig.steps = read_visit(rig.path).steps
    return rig


@pytest.fixture
def copied(rig, tmp_path):
    return shutil.copytree(rig.folder, tmp_path / "copy") / rig.path.name


def report(path):
    assert main(["report", str(path)]) == 0
    return path.with_suffix(".report.html").read_text(encoding="utf-8")


def recovery(page):
    rows = re.findall(r'<tr data-label="(\w+)" data-at-s="(\d*)"(.*?)</tr>', page)
    cells = r'data-measure="(\w+)" data-value="([^"]+)"'
    return {(label, at): {k: float(v) for k, v in re.findall(cells, row)} for label, at, row in rows}


def test_the_recovery_has_the_true_times_forces_and_velocities(rig):
    assert rig.served.status == 200
    assert "it is still running" in rig.served.text
    assert rig.path.name in rig.listed
    rows, simulator, task = recovery(rig.served.text), rig.source.simulator, rig.steps[2]
    assert list(rows) == [("recovery", "4"), ("probe", "4"), ("recovery", "18"), ("probe", "18")]
    for row, step in zip(rows.values(), rig.steps[3:], strict=True):
        (effort,) = step.efforts
        t_s = np.linspace(effort.start_s + 0.3, effort.end_s, 50)
        assert row["since_s"] == pytest.approx(effort.start_s - task.ended_s, abs=0.05)
        assert row["cv_m_s"] == pytest.approx(np.median(simulator.true_cv_m_s(t_s)), rel=0.04)
        if step.start.step == "mvc":
            assert row["force_pct"] == pytest.approx(simulator.true_force_pct(t_s).max(), abs=3)
        else:
            fresh = simulator.true_cv_m_s(np.array([task.efforts[0].start_s]))[0]
            true_pct = 100 * np.median(simulator.true_cv_m_s(t_s)) / fresh
            assert row["cv_m_s_pct"] == pytest.approx(true_pct, abs=2.5)
            assert "force" not in row
    for name in ("force_pct", "cv_m_s_pct", "mdf_hz_pct"):
        assert rows["recovery", "4"][name] < min(rows["recovery", "18"][name], 100)
    assert rig.served.text.count("Time since its end (s)</text>") == 3


def test_a_discard_counts_and_a_lost_or_renamed_recording_costs_only_its_own_emg(rig, copied):
    paths = [copied.with_name(step.recording) for step in rig.steps]
    ChoicesFile(paths[4]).write(Choices(discards=[{"step_id": rig.steps[4].start.step_id}]))
    paths[3].unlink()
    paths[5].write_bytes(b"XD")
    paths[6].rename(copied.with_name("renamed.xdf"))
    page, whole = report(copied), recovery(rig.served.text)
    rows = recovery(page)
    assert list(rows) == [("recovery", "4"), ("recovery", "18"), ("probe", "18")]
    assert rows["probe", "18"] == whole["probe", "18"]
    assert rows["recovery", "4"] == {k: whole["recovery", "4"][k] for k in ("since_s", "force", "force_pct")}
    assert f"{paths[3].name} is left out: it is not beside" in page
    assert f"{paths[5].name} is left out" in page


def test_a_damaged_review_of_the_mvc_is_a_warning_of_the_later_recordings(rig, copied, capsys):
    review = ChoicesFile(copied.with_name(rig.steps[1].recording)).path
    review.write_text('{"format": ')
    copied.with_name("another.xdf.review.json").write_text("{")
    assert main(["analyze", str(copied.with_name(rig.steps[4].recording))]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert f"The review {review.name} cannot be used: it is damaged" in said
    assert "another.xdf" not in said


def test_ratings_reach_the_reports(rig):
    own = report(rig.folder / rig.steps[2].recording)
    for page in (own, rig.served.text):
        for when, value in (("2 s into it", 11), ("4 s into it", 14), ("at its end", 17)):
            assert (
                f"Effort &lt;b&gt; (6 to 20)</td><td>Hold (fatigue)</td><td>{when}</td><td>{value}<" in page
            )
        assert "Effort <b>" not in page


def test_the_study_has_its_ratings_and_each_round_by_its_planned_time(rig, copied):
    table = copied.with_name("t.csv")
    ChoicesFile(copied.with_name(rig.steps[4].recording)).write(
        Choices(discards=[{"step_id": rig.steps[4].start.step_id}])
    )
    assert main(["study", str(copied.parent), "-o", str(table), "--jobs=1"]) == 0
    rows, ratings = (
        list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in (table, table.with_stem("t_ratings"))
    )
    assert [(row["label"], row["number"], row["value"]) for row in ratings] == [
        ("fatigue", str(number), f"{value}.0") for number, value in enumerate((11, 14, 17), 1)
    ]
    compared = [(row["label"], row["at_s"], row["rating_effort_b"]) for row in rows if row["compared"] == "1"]
    assert sorted(compared) == [
        ("fatigue", "", "17.0"),
        ("mvc", "", ""),
        ("probe", "18.0", ""),
        ("recovery", "18.0", ""),
        ("recovery", "4.0", ""),
    ]


def test_a_visit_of_the_first_version_has_its_mvc_after_fatigue_without_any_recording(tmp_path):
    path = shutil.copy(Path(__file__).parents[2] / "trials/fixtures/version1.visit.json", tmp_path)
    told = next(step.end for step in read_visit(Path(path)).steps if step.start.after_fatigue)
    expected = {"since_s": told.since_task_s, "force": told.mvc, "force_pct": told.pct_of_first}
    assert recovery(report(Path(path))) == {("mvc_after", ""): pytest.approx(expected, rel=1e-3)}


def test_a_staircase_is_reported_by_its_levels_and_not_by_the_unused_target(tmp_path):
    record_task(tmp_path / "steps.xdf", task="staircase", levels_pct=[20, 60], hold_s=1, mvc=100)
    page = report(tmp_path / "steps.xdf")
    assert "of 20, 60 % MVC" in page
    assert 'class="target"' not in page


def test_a_file_that_is_no_visit_is_refused(tmp_path, capsys):
    (tmp_path / "a.visit.json").write_text("[]")
    assert main(["report", str(tmp_path / "a.visit.json")]) == 2
    assert "is not a visit" in capsys.readouterr().err


def test_review_leads_to_it(rig):
    with reviewing(rig.folder) as site:
        asked = f"?file={rig.steps[1].recording}"
        until(lambda: json.loads(site.get(f"/api/state{asked}").text).get("has_visit"))
        assert recovery(site.get(f"/visit-report{asked}").text) == recovery(rig.served.text)

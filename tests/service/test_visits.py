"""The visit on disk. A copy of the folder is what a crash at that moment would leave behind."""

import errno
import json
import shutil
import sys
import threading
import time
from datetime import timedelta
from pathlib import Path

import pytest

from benchmarks.processes import until
from streamer.recording import visit_files
from streamer.recording.visit_files import read_visit, visit_paths
from tests.support.stepped import OFFSET_N, LoadCell, stepped

VERSION_1 = Path(__file__).parents[1] / "trials" / "fixtures" / "version1.visit.json"


def crash(rig, folder):
    shutil.copytree(rig.folder, folder / "recordings", ignore=shutil.ignore_patterns("*.tmp"))
    return folder


def stored(rig):
    return read_visit(rig.folder / rig.site.state()["visit"]["file"])


def notes(visit):
    return [note["text"] for note in visit["notes"]]


@pytest.fixture(scope="module")
def crashes(tmp_path_factory):
    """What is left of one visit with a reversed load cell, by the moment of the crash."""
    left = {}
    with stepped(tmp_path_factory.mktemp("visit"), LoadCell(sign=-1), hold_s=4) as rig:

        def keep(moment):
            left[moment] = crash(rig, tmp_path_factory.mktemp(moment))

        rig.post("protocol", participant="P01", visit="day1", target_pct=60)
        rig.post("exclude", channels=[16])
        rig.post("marker", text="before any step")
        rig.perform("baseline")
        rig.post("trial/start", step="mvc")
        rig.advance_to(phase="ready", effort=3)
        keep("two_efforts")
        rig.finish_step()
        rig.post("marker", text="between steps")
        rig.post("trial/start", step="hold")
        rig.advance_to(phase="hold")
        rig.advance(1)
        rig.post("marker", text="in the hold")
        keep("mid_hold")
        rig.finish_step()
        keep("done")
    return left


@pytest.fixture
def after(crashes, tmp_path):
    """A new service in what that crash left."""

    def start(moment, **options):
        shutil.copytree(crashes[moment], tmp_path, dirs_exist_ok=True)
        return stepped(tmp_path, LoadCell(sign=-1), **options)

    return start


def test_only_a_step_that_was_cut_off_says_that_the_service_stopped(after, tmp_path):
    def texts_in_a_baseline(rig):
        rig.post("trial/start", step="baseline")
        rig.advance(1)
        until(lambda: [step["step"] for step in rig.site.state()["visit"]["steps"]][-1:] == ["baseline"])
        return [step["text"] for step in rig.site.state()["visit"]["steps"]]

    stopped, running = "The service stopped during this step.", "This step is running."
    with after("mid_hold") as rig:
        assert rig.post("visit/resume")["visit"]["steps"][-1]["text"] == stopped
        assert texts_in_a_baseline(rig)[-2:] == [stopped, running]
    (tmp_path / "fresh").mkdir()
    with stepped(tmp_path / "fresh", LoadCell()) as rig:
        assert texts_in_a_baseline(rig) == [running]


def test_a_crash_after_two_efforts_keeps_the_two_with_zero_sign_and_settings(after):
    with after("two_efforts") as rig:
        (offer,) = rig.site.state()["visit"]["resumable"]
        assert (offer["participant"], offer["mvc"]) == ("P01", pytest.approx(490, abs=10))
        assert rig.trial.mvc is None
        answer = rig.post("visit/resume")
        assert (answer["protocol"]["target_pct"], answer["protocol"]["visit"]) == (60, "day1")
        assert (notes(answer["visit"]), rig.service.excluded) == (["before any step"], (16,))
        assert (len(rig.trial.peaks), rig.trial.mvc) == (2, offer["mvc"])
        assert stored(rig).force.zero == pytest.approx(OFFSET_N, abs=0.5)
        rig.post("trial/start", step="hold")
        rig.advance_to(phase="hold", on_target=True)


def test_a_crash_in_a_hold_keeps_every_note_and_makes_the_next_mvc_one_after_fatigue(after):
    with after("mid_hold") as rig:
        rig.post("marker", text="after the crash")
        visit = rig.post("visit/resume")["visit"]
        assert notes(visit) == ["before any step", "between steps", "in the hold", "after the crash"]
        assert [note["recording"] for note in visit["notes"]] == [None, None, visit["recordings"][2], None]
        assert [step["reason"] for step in visit["steps"]] == ["done", "done", "unfinished"]
        assert sorted(visit["recordings"]) == sorted(path.name for path in rig.folder.glob("*.xdf"))
        assert (len(visit_paths(rig.folder)), rig.trial.phase) == (1, "rest")
        first = rig.trial.mvc
        assert rig.perform("mvc").data["first_mvc"] == first == rig.trial.mvc


def test_a_baseline_before_resuming_joins_the_visit_and_gives_its_zero(after):
    with after("done") as rig:
        rig.perform("baseline")
        zero, (offer,) = stored(rig).force.zero, rig.site.state()["visit"]["resumable"]
        assert len(rig.post("visit/resume")["visit"]["steps"]) == 4
        assert (stored(rig).force.zero, stored(rig).force.scale, rig.trial.mvc) == (zero, -1, offer["mvc"])
        assert len(visit_paths(rig.folder)) == 1


def test_a_returning_participant_is_shown_the_last_mvc_and_zone_and_inherits_nothing(after):
    with after("done") as rig:
        rig.post("protocol", participant="p-01")
        last = rig.site.state()["visit"]["last_visit"]
        simulator = rig.source.simulator
        zone_mm = (simulator.true_iz_row - 1) * simulator.settings.ied_mm
        assert (last["mvc"], last["iz_mm"]) == (
            pytest.approx(490, abs=10),
            {"sim": pytest.approx(zone_mm, abs=2)},
        )
        assert (rig.trial.mvc, rig.service.excluded) == (None, ())
        rig.post("protocol", participant="P02")
        assert rig.site.state()["visit"]["last_visit"] is None


def test_a_corrected_name_keeps_the_visit_and_the_next_participant_gets_none_of_it(after):
    with after("done") as rig:
        file, mvc = rig.post("visit/resume")["visit"]["file"], rig.trial.mvc
        rig.post("visit/rename", participant="P10")
        assert (stored(rig).participant, len(stored(rig).steps)) == ("P10", 3)
        assert (rig.trial.mvc, rig.service.excluded) == (mvc, (16,))

        rig.post("protocol", participant="P11")
        assert (rig.trial.mvc, rig.trial.zeroed, rig.service.excluded) == (None, False, ())
        assert (stored(rig).notes, stored(rig).excluded) == ([], [])
        assert read_visit(rig.folder / file).force.mvc == mvc

        rig.post("protocol", participant="P10")
        assert (rig.trial.mvc, rig.service.excluded) == (mvc, (16,))
        assert [path.name for path in visit_paths(rig.folder)] == [file]


def test_zero_and_mvc_of_another_scale_are_not_taken_up(after):
    with after("done", force={"scale": 2}) as rig:
        assert len(rig.post("visit/resume")["visit"]["steps"]) == 3
        assert (rig.trial.mvc, rig.trial.zeroed) == (None, False)
        assert any("scale has changed" in event.text for event in rig.events("notice"))


def test_an_old_visit_is_not_offered_but_can_be_asked_for(after, monkeypatch):
    monkeypatch.setattr("streamer.service.visits.OFFERED_FOR", timedelta(0))
    with after("done") as rig:
        assert rig.site.state()["visit"]["resumable"] == []
        assert rig.post("visit/resume")["protocol"]["participant"] == "P01"


def test_a_damaged_visit_is_named_and_no_older_one_passes_for_it(after):
    with after("done") as rig:
        (older,) = visit_paths(rig.folder)
        (rig.folder / "rig_2999-01-01_000000_abcd.visit.json").write_bytes(older.read_bytes()[:500])
        status, answer = rig.site.post("visit/resume")
        assert (status, "2999" in answer["error"], rig.trial.mvc) == (409, True, None)
        assert rig.site.post("visit/resume", file=f"../recordings/{older.name}")[0] == 409
        assert rig.post("visit/resume", file=older.name)["protocol"]["participant"] == "P01"


def test_there_is_nothing_to_resume_at_first_and_a_start_leaves_no_file(tmp_path):
    with stepped(tmp_path) as rig:
        assert rig.site.post("visit/resume")[0] == 409
    assert visit_paths(rig.folder) == []


def test_a_note_that_the_disk_refuses_is_not_confirmed_and_is_written_later(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("streamer.service.visit_writer.RETRY_S", 0.05)
    with stepped(tmp_path) as rig:
        rig.post("marker", text="first")
        with monkeypatch.context() as disk:
            disk.setattr(visit_files.os, "fsync", full)
            assert "No space" in rig.post("marker", text="second")["warning"]
            assert any("not on disk" in problem for problem in rig.service.status().problems)
            assert [note.text for note in stored(rig).notes] == ["first"]
        until(lambda: len(stored(rig).notes) == 2)
        shutil.rmtree(rig.folder)
        until(lambda: visit_paths(rig.folder))
        assert [note.text for note in stored(rig).notes] == ["first", "second"]


def test_no_page_hears_of_a_note_or_a_result_before_it_is_on_disk(tmp_path, monkeypatch):
    write, heard = visit_files.VisitFile.write, []

    def write_slowly(file, data):
        time.sleep(0.05)
        heard.append(len(rig.events("marker") + rig.events("trial_start")))
        write(file, data)

    monkeypatch.setattr(visit_files.VisitFile, "write", write_slowly)
    monkeypatch.setattr("streamer.service.worker.LONGEST_HOLD_S", 60)
    with stepped(tmp_path) as rig:
        rig.post("marker", text="pain")
        until(lambda: rig.events("marker"))
        rig.post("trial/start", step="baseline", record=False)
        assert (heard, len(rig.events("trial_start"))) == ([0, 1], 1)


def test_stop_waits_neither_for_a_note_nor_for_its_disk(tmp_path, monkeypatch):
    write, stuck, freed = visit_files.VisitFile.write, threading.Event(), threading.Event()

    def hang(file, data):
        stuck.set()
        freed.wait()
        write(file, data)

    monkeypatch.setattr("streamer.service.visit_writer.SLOW_S", 60)
    with stepped(tmp_path, force={"zero": OFFSET_N}, mvc=500) as rig:
        rig.post("trial/start", step="hold")
        rig.advance_to(phase="hold")
        monkeypatch.setattr(visit_files.VisitFile, "write", hang)
        noting = threading.Thread(target=rig.post, args=("marker",), kwargs={"text": "pain"})
        noting.start()
        try:
            stuck.wait()
            assert rig.site.post("trial/stop", step_id="another")[0] == 409
            assert "not on disk" in rig.post("trial/stop", step_id=rig.trial.step_id)["warning"]
            assert (rig.trial.phase, noting.is_alive()) == ("relax", True)
        finally:
            freed.set()
            noting.join()


def test_a_second_service_cannot_take_up_a_visit_that_is_open(tmp_path):
    with stepped(tmp_path) as first:
        first.post("marker", text="first")
        with stepped(tmp_path) as second:
            status, answer = second.site.post("visit/resume")
            assert (status, "open in another service" in answer["error"]) == (409, True)
            first.post("marker", text="later")
            first.post("visit/new")
            assert notes(second.post("visit/resume", file=visit_paths_with_notes(first))["visit"]) == [
                "first",
                "later",
            ]


def visit_paths_with_notes(rig):
    return next(path.name for path in visit_paths(rig.folder) if read_visit(path).notes)


def test_where_locks_do_not_work_neither_service_erases_what_the_other_confirmed(tmp_path, monkeypatch):
    monkeypatch.setattr(visit_files, "claim", lambda file: True)
    with stepped(tmp_path) as first:
        first.post("marker", text="both")
        with stepped(tmp_path) as second:
            second.post("visit/resume")
            second.post("marker", text="second")
            first.post("marker", text="first")
    kept = [[note.text for note in read_visit(path).notes] for path in visit_paths(first.folder)]
    assert sorted(kept) == [["both", "first"], ["both", "second"]]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not rename a folder with an open file")
def test_a_visit_follows_its_folder_and_the_next_one_goes_to_the_configured_folder(tmp_path):
    with stepped(tmp_path) as rig:
        rig.perform("baseline")
        renamed = rig.folder.rename(tmp_path / "P01")
        rig.post("marker", text="afterwards")
        rig.perform("baseline")
        (path,) = tmp_path.rglob("*.visit.json")
        assert (path.parent, read_visit(path).notes[0].text) == (renamed, "afterwards")
        assert sorted(each.name for each in renamed.glob("*.xdf")) == sorted(read_visit(path).recordings)
        rig.post("visit/new")
        assert len(visit_paths(rig.folder)) == 1


def test_a_visit_that_a_full_disk_refuses_is_rescued_at_the_end_and_comes_home(tmp_path, monkeypatch):
    def full(file, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    with monkeypatch.context() as disk, stepped(tmp_path) as rig:
        rig.post("marker", text="first")
        disk.setattr(visit_files.VisitFile, "write", full)
        rig.post("marker", text="second")
    assert f"No space left on device), so it is in {temporary}" in rig.events("notice")[-1].text
    with stepped(tmp_path) as rig:
        assert notes(rig.post("visit/resume")["visit"]) == ["first", "second"]
    assert not list(temporary.iterdir())


def test_a_step_of_the_protocol_starts_by_itself_with_its_recording(tmp_path):
    steps = [{"do": "baseline"}, {"do": "mvc", "efforts": 1, "label": "best", "auto": True}]
    with stepped(tmp_path, steps=steps) as rig:
        rig.post("trial/next")
        rig.advance_to(label="best")
        assert "best_mvc" in rig.service.status().recording.path


def test_a_baseline_during_a_real_contraction_is_refused(tmp_path):
    with stepped(tmp_path, LoadCell(obedient=False, rest_s=0), baseline_s=2) as rig:
        rig.advance(1)
        assert rig.perform("baseline").data["reason"] == "not_at_rest"
        assert not rig.trial.zeroed


def test_a_visit_of_version_1_resumes_whole(tmp_path):
    (tmp_path / "recordings").mkdir()
    path = Path(shutil.copy(VERSION_1, tmp_path / "recordings"))
    before = json.loads(path.read_bytes())
    with stepped(tmp_path, LoadCell(sign=-1)) as rig:
        assert rig.post("visit/resume")["protocol"].items() >= before["settings"].items()
        assert (rig.trial.mvc, rig.service.excluded) == (before["force"]["mvc"], (16,))
    now = json.loads(path.read_bytes())
    for key in before.keys() - {"updated", "resumed"}:
        assert holds_all_of(now[key], before[key]), key


def holds_all_of(now, before):
    """Later releases may add fields."""
    if isinstance(before, dict):
        return all(holds_all_of(now[key], value) for key, value in before.items())
    if isinstance(before, list):
        return all(holds_all_of(*pair) for pair in zip(now, before, strict=True))
    return now == before

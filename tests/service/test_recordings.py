"""What the running service keeps when a recording starts at a bad moment, or the disk is short."""

import errno
import tempfile
import threading
from pathlib import Path

import pytest

from benchmarks.processes import until
from devices.errors import InputError
from devices.files.xdf import open_recording
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Control, Gap, Marker, Notice
from streamer.messages import Estimate, Event
from streamer.recording import disk, thread
from streamer.service import recordings
from streamer.service.slopes import SERIES_REST_S, SlopeWatch
from streamer.service.worker import Worker
from streamer.trials import Start
from tests.service.test_service import RATE_HZ, feed, numbers, recorded, replayed
from tests.support.recordings import block, checked_indices, of_type, stream
from tests.support.service import SMALL, HandFed, events, serving
from tests.support.web import WEB, site_of

BASELINE = {"countdown_s": 0, "baseline_s": 1}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(thread, "INTERVAL_S", 0.02)
    monkeypatch.setattr(recordings, "SPACE_S", 0.02)


def test_a_recording_begun_in_mid_effort_keeps_the_slope_and_replays_exactly_from_the_next_rest(tmp_path):
    def run(*, records):
        source = HandFed()
        source.simulator = Simulator(SimulatorSettings(**SMALL | {"rest_s": 5, "contraction_s": 12}))
        with serving(source, tmp_path) as service:
            service.control.exclude([3])
            for second in range(25):
                if records and second == 14:
                    service.path = service.control.start_recording()
                feed(source, service, 1)
        return service

    service, undisturbed = run(records=True), run(records=False)

    (end, *_), (expected, *_) = (events(each.messages, "contraction_end") for each in (service, undisturbed))
    assert end.data == expected.data
    assert end.data["slope_m_s_per_s"] is not None
    items = list(open_recording(service.path).items())
    exclusion, restart = of_type(Control, items)
    assert (exclusion.action, exclusion.excluded, restart.action) == ("exclude", (3,), "restart")
    assert "mid-effort" in of_type(Notice, items)[0].text

    def after(messages):
        return [each for each in messages if each["t_s"] > restart.index / RATE_HZ]

    assert after(numbers(service.messages)) == after(replayed(service.path))
    assert any(each.get("valid") for each in after(numbers(service.messages)))


def test_the_slope_of_a_run_of_efforts_is_kept_through_its_pauses():
    watch = SlopeWatch()

    def at(t_s):
        watch.see(Estimate(t_s=t_s, grid="g", valid=False, lag_s=0, iz_rows=[]))
        return watch.has_slope, watch.is_at_rest

    watch.see(
        Event(t_s=9, event="contraction_end", text="", grid="g", data={"series_slope_m_s_per_s": -0.01})
    )
    assert at(15) == (True, False)
    assert at(10 + SERIES_REST_S) == (False, True)


def test_a_disk_that_fills_between_recordings_warns_and_a_step_that_cannot_fit_is_refused(
    tmp_path, monkeypatch
):
    source = HandFed()
    with serving(source, tmp_path, trial=BASELINE) as service:
        feed(source, service, 0.5)
        with monkeypatch.context() as patch:
            patch.setattr(disk, "free_bytes", lambda folder: 100_000)
            until(lambda: service.status().recording.alarm == "low_space")
            assert any("room for less" in problem for problem in service.status().problems)
            with pytest.raises(InputError, match="no room for this step"):
                service.control.command(Start("baseline"))
        assert not events(service.messages, "trial_start") and not list(tmp_path.rglob("*.xdf"))
        service.control.command(Start("baseline"))
        assert service.status().recording.active


@pytest.mark.parametrize("saved_by", ["waiting", "the end of the service"])
def test_a_step_that_ends_with_every_disk_full_is_saved_when_there_is_room(tmp_path, monkeypatch, saved_by):
    source, write_all, full = HandFed(), disk.write_all, []

    def write(file, data):
        if full and Path(file.name).name.startswith(full[0].stem):
            raise OSError(errno.ENOSPC, "No space left on device")
        write_all(file, data)

    monkeypatch.setattr(disk, "write_all", write)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with serving(source, tmp_path, trial=BASELINE) as service:
        service.control.command(Start("baseline"))
        full.append(path := Path(service.status().recording.path))
        feed(source, service, 4)
        until(lambda: "only in memory" in (service.status().recording.alarm_text or ""))
        service.control.start_recording("next")
        assert any("only in memory" in problem for problem in service.status().problems)
        full.clear()
        if saved_by == "waiting":
            until(lambda: events(service.messages, "recording_stopped"))
    assert recorded(path) == list(range(4 * RATE_HZ))


def test_a_recording_does_not_hold_its_folder(tmp_path):
    source, folder = HandFed(), tmp_path / "anna"
    with serving(source, tmp_path, recording={"directory": str(folder / "emg")}) as service:
        service.control.start_recording("first")
        path = service.control.start_recording("second")
        source.queue.put([Notice(f"cannot read {folder / 'emg' / 'a.txt'}")])
        feed(source, service, 0.5)
        until(lambda: events(service.messages, "recording_stopped"))
        until(lambda: any('"type":"status"' in text for text in open_recording(path).messages()))
    assert str(path) in [event.data["path"] for event in events(service.messages, "recording_started")]
    assert path.name.encode() in path.read_bytes()
    for each in folder.rglob("*.xdf"):
        assert b"anna" not in each.read_bytes()


@pytest.mark.parametrize("grids", [[], [{"name": "biceps", "ied_mm": 5, "columns": [[1, 2, 3, 4]]}]])
def test_a_source_whose_rate_is_too_low_to_analyse_is_recorded_and_says_so(tmp_path, grids):
    source = HandFed()
    source.open = lambda timeout_s: stream(rate_hz=500.0)
    with serving(source, tmp_path, grids=grids, outputs=WEB) as service:
        status, answer = site_of(service).post("recording/start")
        source.queue.put([block(0, 500), Gap(500, 10, "counter"), block(510, 490)])
        until(lambda: events(service.messages, "gap"))
        service.control.mark("go")
        until(lambda: events(service.messages, "marker") and events(service.messages, "notice"))
        assert "500 Hz" in events(service.messages, "notice")[0].text
        assert service.status().problems == [events(service.messages, "notice")[0].text]

    assert (status, service.error) == (200, None)
    items = list(open_recording(Path(answer["path"])).items())
    assert checked_indices(items) == [*range(500), *range(510, 1000)]
    assert of_type(Marker, items) == [Marker(999, "go")]
    assert not of_type(Estimate, service.messages)


def test_a_recording_is_whole_while_the_analysis_cannot_keep_up(tmp_path, monkeypatch):
    source, caught_up = HandFed(), threading.Event()
    monkeypatch.setattr(Worker, "_feed", lambda worker, item: caught_up.wait())
    with serving(source, tmp_path) as service:
        source.send(1)
        until(lambda: service.status().samples == RATE_HZ)
        path = service.control.start_recording()
        source.send(12)
        until(lambda: service.status().recording.samples == 12 * RATE_HZ)
        assert service.status().skipped_samples
        caught_up.set()
    assert recorded(path) == list(range(RATE_HZ, 13 * RATE_HZ))

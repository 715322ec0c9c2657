"""The service in this process, with a source that the test feeds by hand."""

import tempfile
import threading
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.processes import until
from devices.errors import InputError
from devices.files.xdf import open_recording
from devices.stream import Block, Gap
from streamer.analysis.rig import RigAnalysis
from streamer.config import config_for_file
from streamer.messages import Estimate, GridMessage, Status
from streamer.messages.schema import parse
from streamer.offline.analysis import FileAnalysis
from streamer.outputs.zmq import ZmqOutput
from streamer.trials import Start, TrialRunner
from tests.support.recordings import of_type
from tests.support.service import SMALL, HandFed, events, serving

RATE_HZ = 2048
RECORD = {"auto_start": True}


def recorded(path):
    return [
        index
        for block in of_type(Block, open_recording(path).items())
        for index in range(block.index, block.end)
    ]


def only_recording(folder):
    (path,) = folder.glob("recordings/*.xdf")
    return path


def numbers(messages):
    of_grids = (each for each in of_type(GridMessage, messages) if each.type != "map")  # a file has none
    return [message.model_dump(exclude={"seq", "sent_unix_s"}) for message in of_grids]


def replayed(path):
    return numbers(FileAnalysis(config_for_file(path, None, {})).messages())


def feed(source, service, seconds):
    """Send, and wait until the analysis has been through it."""
    samples = service.status().samples + round(seconds * RATE_HZ)
    source.send(seconds)
    until(lambda: service.status().samples == samples)
    service.control.snapshot("", 0)


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.integers(1, 700), st.sampled_from([False] * 5 + [True])), min_size=1, max_size=9)
)
def test_run_and_analyze_agree_however_the_samples_arrive(chunks):
    source = HandFed()
    with tempfile.TemporaryDirectory() as name, serving(source, Path(name), recording=RECORD) as service:
        for length, is_lost in [*chunks, (RATE_HZ, False), *chunks, (1, False)]:
            items = source.simulator.items(length)
            source.queue.put([Gap(items[0].index, length, "test")] if is_lost else items)
        source.end()
        until(lambda: source.queue.empty())
        service.thread.join()
        assert service.messages[-1].skipped_samples == 0
        assert any(estimate.valid for estimate in of_type(Estimate, service.messages))
        assert numbers(service.messages) == replayed(only_recording(Path(name)))


def test_a_burst_is_caught_up_and_the_last_status_comes_last(tmp_path):
    source = HandFed()
    with serving(source, tmp_path) as service:
        source.send(4)
        source.end()
        service.thread.join()
    assert [estimate.seq for estimate in of_type(Estimate, service.messages)] == list(range(4 * 32))
    last = service.messages[-1]
    assert (last.source, last.online, last.samples, last.skipped_samples) == ("ended", False, 4 * RATE_HZ, 0)
    assert [status.source for status in of_type(Status, service.messages)].count("ended") == 1


def test_analysis_that_hangs_skips_ahead_and_says_so_while_the_recording_has_all(tmp_path, monkeypatch):
    source, release, real_feed = HandFed(), threading.Event(), RigAnalysis.feed
    monkeypatch.setattr(RigAnalysis, "feed", lambda *args: release.wait() and real_feed(*args))
    with serving(source, tmp_path, recording=RECORD) as service:
        for _ in range(7):
            source.send(1)
        until(lambda: service.status().samples == 7 * RATE_HZ)
        assert "behind" in service.status().problems[-1]
        release.set()
    last = service.messages[-1]
    assert (
        sum(event.data["samples"] for event in events(service.messages, "skipped"))
        == last.skipped_samples
        > 0
    )
    assert of_type(Estimate, service.messages)[-1].valid
    assert recorded(only_recording(tmp_path)) == list(range(7 * RATE_HZ))


@pytest.mark.parametrize(
    ("owner", "method", "part"),
    [(RigAnalysis, "feed", "analysis"), (TrialRunner, "feed", "trial"), (ZmqOutput, "publish", "zmq output")],
)
def test_a_bug_is_reported_once_and_costs_no_sample(tmp_path, monkeypatch, caplog, owner, method, part):
    source = HandFed()
    with serving(
        source, tmp_path, recording=RECORD, outputs={"zmq": {"bind": "tcp://127.0.0.1:*"}}
    ) as service:
        with monkeypatch.context() as patch:
            patch.setattr(owner, method, lambda *_: 1 / 0)
            feed(source, service, 1)
        assert f"The {part} failed: ZeroDivisionError: division by zero" in service.status().problems
        feed(source, service, 1)
    assert caplog.text.count("Traceback") == 1
    assert of_type(Estimate, service.messages)[-1].valid
    assert recorded(only_recording(tmp_path)) == list(range(2 * RATE_HZ))


def test_a_bug_in_the_source_ends_the_run_with_the_recording_whole(tmp_path):
    source = HandFed()
    with serving(source, tmp_path, recording=RECORD) as service:
        source.send(1)
        source.end(KeyError("bug"))
        service.thread.join()
    assert isinstance(service.error, KeyError)
    assert events(service.messages, "recording_stopped")[0].data["samples"] == RATE_HZ


def test_a_step_interrupts_a_continuous_recording_and_no_sample_falls_between(tmp_path):
    source = HandFed()
    with serving(source, tmp_path, recording=RECORD, trial={"countdown_s": 0, "baseline_s": 1}) as service:
        feed(source, service, 1)
        service.control.command(Start("baseline"))
        feed(source, service, 4)
        until(lambda: len(events(service.messages, "recording_started")) == 3)
        feed(source, service, 1)
    paths = [Path(event.data["path"]) for event in events(service.messages, "recording_started")]
    assert [index for path in paths for index in recorded(path)] == list(range(6 * RATE_HZ))
    stored = [list(map(parse, open_recording(path).messages())) for path in paths]
    assert [len(events(messages, "trial_start")) for messages in stored] == [0, 1, 0]
    assert [numbers(messages) for messages in stored] == [replayed(path) for path in paths]


def test_a_recording_that_cannot_start_leaves_the_present_one_running(tmp_path, monkeypatch):
    source = HandFed()
    with serving(source, tmp_path) as service:
        path = service.control.start_recording("first")
        feed(source, service, 0.5)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot start"):
            patch.setattr(Path, "mkdir", lambda *_, **__: (tmp_path / "absent").stat())
            service.control.command(Start("baseline"))
        feed(source, service, 0.5)
        service.control.stop_recording()
        assert not service.status().recording.active
        feed(source, service, 0.5)
    assert not events(service.messages, "trial_start")
    assert recorded(path) == list(range(RATE_HZ))


def test_markers_and_exclusions_reach_the_analysis(tmp_path):
    source = HandFed()
    with serving(source, tmp_path) as service:
        with pytest.raises(InputError, match="Channel 17"):
            service.control.exclude([3, 17])
        service.control.exclude([3])
        feed(source, service, 1)
        service.control.mark("harder")
        assert service.control.snapshot(service.grids[0].name, 0.25).signals.shape == (2, 8, 512)
    assert events(service.messages, "marker")[0].t_s == pytest.approx(1, abs=0.001)
    qualities = [message for message in service.messages if message.type == "quality"]
    assert [bad.channel for bad in qualities[-1].bad_channels] == [3]


def test_a_grid_that_does_not_fit_ends_the_run_before_a_file_is_made(tmp_path):
    with serving(SMALL, tmp_path, recording=RECORD, grids=[{"model": "GR08MM1305"}]) as service:
        service.thread.join()
    assert isinstance(service.error, InputError)
    assert not list(tmp_path.rglob("*.xdf"))

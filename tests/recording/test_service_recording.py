"""Recordings made by the real service."""

import json
import shutil
import subprocess
import sys
import threading

import pytest

from benchmarks.processes import until
from benchmarks.recording_crash import crash
from devices.files.xdf import open_recording
from devices.stream import Block, Control, Gap, Marker
from streamer.config import validate
from streamer.service import Service
from tests.support.recordings import of_type


@pytest.mark.parametrize(("seed", "after_s"), [(1, 0.13), (2, 0.71)])
def test_a_killed_service_leaves_exactly_the_samples_sent(tmp_path, seed, after_s):
    assert crash(tmp_path, seed, after_s).exact


def numbers(messages):
    """What does not depend on how long the service has run, or on the wall clock."""
    return [
        {key: value for key, value in message.items() if key not in ("seq", "sent_unix_s")}
        for message in map(json.loads, messages)
        if message["type"] in ("estimate", "quality")
    ]


def test_a_recording_begun_in_mid_stream_analyses_to_the_live_numbers_elsewhere(tmp_path):
    gap = {"kind": "gap", "start_s": 2, "duration_s": 0.01}
    tables = {
        "rig": "bench",
        "source": {"kind": "simulator", "rows": 8, "columns": 2, "rest_s": 0, "ramp_s": 0, "faults": [gap]},
        "estimator": {"window_s": 0.375},
        "outputs": {},
        "recording": {"directory": str(tmp_path / "here")},
    }
    service = Service(validate(tables, None))
    thread = threading.Thread(target=service.run)
    thread.start()
    try:
        until(lambda: service.status().t_s > 0.3)
        service.control.exclude([3])
        path = service.control.start_recording("p01")
        began_s = service.status().t_s
        until(lambda: service.status().t_s > max(2.1, began_s + 1.5))
        service.control.mark("harder")
        service.control.exclude([12])
        until(lambda: service.status().t_s > max(3.5, began_s + 3))
        service.control.stop_recording()
    finally:
        service.stop()
        thread.join()
    moved = path.rename(tmp_path / "moved.xdf")
    shutil.rmtree(path.parent)

    replayed = subprocess.check_output([sys.executable, "-m", "streamer", "analyze", moved, "--json"])

    recording = open_recording(moved)
    live = numbers(recording.messages())
    assert numbers(replayed.splitlines()) == live
    assert sum(message.get("valid", False) for message in live) > 20
    items = list(recording.items())
    assert [item.excluded for item in of_type(Control, items)] == [(3,), (12,)]
    assert [item.text for item in of_type(Marker, items)] == ["harder"]
    assert of_type(Gap, items) or of_type(Block, items)[0].index > 2 * 2048

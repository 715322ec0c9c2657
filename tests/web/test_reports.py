"""The list of recordings, and the process that makes a report."""

import json
import os
import shutil
import socket
import sys
from pathlib import Path

import pytest

from benchmarks.processes import until
from devices.files.xdf.header import RecordingHeader
from streamer.recording.choices import Choices, ChoicesFile
from streamer.recording.writer import Writer
from streamer.web import reports
from tests.support.recordings import STARTED, block, stream
from tests.support.service import HandFed, serving
from tests.support.web import WEB, site_of

FORMAT_1 = Path(__file__).parents[1] / "recording" / "fixtures" / "format1.xdf"


@pytest.fixture
def rig(tmp_path):
    with serving(HandFed(), tmp_path, outputs=WEB) as service:
        service.site, service.folder = site_of(service), tmp_path / "recordings"
        service.folder.mkdir(exist_ok=True)
        yield service


@pytest.fixture
def stand_in(monkeypatch):
    """Runs `.code` in place of `streamer report`, with the page's path as its argument."""

    def start(recording, output):
        start.processes.append(popen([sys.executable, "-c", start.code, output], stderr=-1, text=True))
        return start.processes[-1]

    popen, start.processes = reports.subprocess.Popen, []
    monkeypatch.setattr(reports, "_start_process", start)
    return start


def listed(rig):
    return json.loads(rig.site.get("/api/recordings").text)["recordings"]


def test_all_recordings_are_listed_newest_first_beside_what_is_none(rig):
    names = [f"take-{n}.xdf" for n in range(70)]
    for age, name in enumerate(names):
        (rig.folder / name).touch()
        os.utime(rig.folder / name, (1e9 - age, 1e9 - age))
    (rig.folder / "folder.xdf").mkdir()
    (rig.folder / "._take-1.xdf").touch()
    if sys.platform != "win32":  # There, a link takes a privilege.
        (rig.folder / "dangling.xdf").symlink_to(rig.folder / "gone")
        (rig.folder / "loop.xdf").symlink_to(rig.folder / "loop.xdf")
    assert listed(rig) == names
    assert rig.site.get("/reports/dangling.xdf").status == 404


def test_a_recording_in_parts_is_listed_once(rig):
    header = RecordingHeader(stream(), {}, {}, STARTED, "test")
    first = Writer(rig.folder / "take.xdf", header)
    first.write([block(0, 100)])
    second = Writer(first.path, header, first)
    second.write([block(100, 100)], last=True)
    first.close()
    second.close()
    assert listed(rig) == ["take.xdf"]


def test_a_report_follows_a_review_and_imports_nothing_from_the_working_folder(rig, tmp_path, monkeypatch):
    shutil.copy(FORMAT_1, rig.folder / "take.xdf")
    for name in ("streamer", "devices", "numpy", "random"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a script of the user ran')")
    monkeypatch.chdir(tmp_path)
    ChoicesFile(rig.folder / "take.xdf").write(Choices(spans=[{"grid": "biceps", "from_s": 0.5, "to_s": 3}]))
    (rig.folder / "take.report.html").write_text("an old page, though with a later date")

    response = rig.site.get("/reports/take.xdf")

    assert (response.status, "set to 0.50 to 3.00 s" in response.text) == (200, True)
    assert [path.name for path in rig.folder.glob("*.html")] == ["take.report.html"]


def test_a_stop_ends_the_report_s_process_and_leaves_no_half_of_a_page(rig, stand_in):
    (rig.folder / "take.xdf").touch()
    stand_in.code = "import sys, pathlib, time; pathlib.Path(sys.argv[1]).write_text('half'); time.sleep(600)"
    with socket.create_connection(("127.0.0.1", rig.site.port)) as browser:
        browser.sendall(b"GET /reports/take.xdf HTTP/1.1\r\nHost: localhost\r\n\r\n")
        until(lambda: list(rig.folder.glob("*.html")))
        rig.stop()
        rig.thread.join()
    assert stand_in.processes[0].poll() is not None
    assert not list(rig.folder.glob("*.html"))


def test_too_many_waiting_reports_are_refused(tmp_path, stand_in, monkeypatch):
    monkeypatch.setattr(reports, "MOST_WAITING", 1)
    stand_in.code = "import time; time.sleep(600)"
    (tmp_path / "recordings").mkdir()
    (tmp_path / "recordings" / "take.xdf").touch()
    with serving(HandFed(), tmp_path, outputs=WEB) as service:
        site = site_of(service)
        with socket.create_connection(("127.0.0.1", site.port)) as browser:
            browser.sendall(b"GET /reports/take.xdf HTTP/1.1\r\nHost: localhost\r\n\r\n")
            until(lambda: stand_in.processes)
            assert site.get("/reports/take.xdf").status == 503

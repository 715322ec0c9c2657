"""The study from the operator's page."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import psutil
from playwright.sync_api import expect

from benchmarks.processes import until
from streamer.web import study
from tests.support.service import SMALL, HandFed, serving
from tests.support.web import WEB, site_of

FORMAT_1 = Path(__file__).parents[1] / "recording" / "fixtures" / "format1.xdf"


def started(monkeypatch):
    """The processes, at the usual priority: an idle one may never get a turn on a loaded machine."""
    processes, start = [], study.start_command

    def at_usual_priority(*arguments, idle):
        assert idle
        processes.append(start(*arguments))
        return processes[-1]

    monkeypatch.setattr(study, "start_command", at_usual_priority)
    return processes


def test_the_button_leads_to_the_page_and_the_table_without_the_running_recording(
    visit, tmp_path, monkeypatch
):
    started(monkeypatch)
    (tmp_path / "recordings").mkdir()
    shutil.copy(FORMAT_1, tmp_path / "recordings" / "earlier.xdf")
    with serving(SMALL, tmp_path, outputs=WEB) as service:
        site = site_of(service)
        until(lambda: site.post("recording/start", name="running")[0] == 200)
        assert site.get("/study/study.csv").status == site.get("/study/earlier.xdf").status == 404
        page = visit(site.url)
        page.click("#open-reports")
        page.fill("#study-order", "-later, sooner")
        page.check("#study-without-doubts")
        page.click("#make-study")
        with page.expect_popup() as opened:
            page.get_by_text("Open the study").click()
        expect(opened.value.locator(".trial")).to_contain_text("earlier.xdf")
        expect(opened.value.locator("header")).to_contain_text("left out of those comparisons")
        expect(opened.value.locator(".notice").first).to_contain_text("“-later” has a place in the order")
        with opened.value.expect_download() as download:
            opened.value.get_by_text("study.csv").click()
        table = download.value.path().read_bytes()
    assert table == (tmp_path / "recordings" / "study.csv").read_bytes()
    assert (b"earlier.xdf" in table, b"running" in table) == (True, False)


def test_a_failure_is_said_and_a_stop_ends_the_one_study_that_runs(tmp_path, monkeypatch):
    processes = started(monkeypatch)
    (tmp_path / "recordings").mkdir()
    with serving(HandFed(), tmp_path, outputs=WEB) as service:
        site = site_of(service)
        assert site.post("study", order="a\0b")[0] == site.post("study", without_doubts="no")[0] == 400
        site.post("study")
        assert "no data files" in until(lambda: json.loads(site.get("/api/study").text)["error"])
        endless = [sys.executable, "-c", "import time; time.sleep(600)"]
        monkeypatch.setattr(
            study, "start_command", lambda *_, idle: processes.append(psutil.Popen(endless)) or processes[-1]
        )
        assert site.post("study")[1]["state"] == site.post("study")[1]["state"] == "running"
    assert [psutil.pid_exists(process.pid) for process in processes] == [False, False]


def test_the_command_has_the_lowest_priority(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", start := Mock(wraps=subprocess.Popen))
    with study.start_command("--version", idle=True) as process:
        priority = psutil.Process(process.pid).nice()
        process.kill()
    if sys.platform == "win32":  # Wine ignores the priority that a process is started with.
        assert start.call_args.kwargs["creationflags"] == subprocess.IDLE_PRIORITY_CLASS
    else:
        assert priority == 19

import csv
import json
import re
from pathlib import Path
from urllib.parse import quote

import pytest

from benchmarks.processes import until
from devices.files.xdf import open_recording
from streamer.cli import main
from tests.support.service import HandFed, events, serving
from tests.support.web import WEB, site_of

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def rig(tmp_path):
    source = HandFed()
    tables = {"outputs": WEB, "recording": {"directory": "data/recordings"}}
    with serving(source, tmp_path, **tables) as service:
        service.site, service.folder = site_of(service), tmp_path / "data" / "recordings"

        def advance(seconds):
            goal_s = service.status().t_s + seconds - 0.2
            source.send(seconds)
            until(lambda: (service.site.state()["trial"] or {"t_s": 0})["t_s"] >= goal_s)

        service.advance = advance
        advance(0.5)
        yield service


def test_a_script_sets_the_protocol_and_runs_a_recorded_hold(rig):
    status, protocol = rig.site.post("protocol", participant="P01", name="day1", countdown_s=0, hold_s=1)
    assert (status, protocol["hold_s"], protocol["target_pct"]) == (200, 1, 40)
    assert rig.site.post("trial/start", step="hold") == (200, {})
    state = rig.site.state()
    path = Path(state["status"]["recording"]["path"])
    assert (state["trial"]["step"], state["protocol"], path.parent) == ("hold", protocol, rig.folder)
    assert path.name.startswith("P01_day1_hold40")
    for route in ("recording/stop", "recording/start", "protocol", "trial/skip"):
        assert rig.site.post(route)[0] == 409
    assert rig.site.get(f"/reports/{path.name}").status == 409

    rig.advance(4)
    until(lambda: events(rig.messages, "recording_stopped"))
    assert events(rig.messages, "trial_end")[0].data["reason"] == "time"
    recording = open_recording(path)
    stored = [json.loads(text).get("event") for text in recording.messages()]
    assert {"trial_start", "trial_end"} <= set(stored)
    assert recording.header.metadata["participant"] == "P01"
    assert json.loads(rig.site.get("/api/recordings").text) == {"recordings": [path.name]}


def test_a_step_whose_recording_cannot_start_does_not_begin(rig):
    rig.folder.parent.write_text("a file where the folder should be")
    status, answer = rig.site.post("trial/start", step="baseline")
    assert (status, "recording" in answer["error"]) == (409, True)
    assert rig.site.state()["trial"]["step"] is None
    assert rig.site.post("trial/start", step="baseline", record=False)[0] == 200
    assert rig.site.state()["trial"]["recorded"] is False


def test_markers_exclusions_health_and_metrics(rig):
    assert rig.site.post("marker", text="reports pain")[0] == 200
    assert rig.site.post("exclude", channels=[3])[0] == 200
    assert rig.site.post("exclude", channels=[99]) == (409, {"error": "Channel 99 is not in any grid."})
    rig.advance(0.5)
    assert events(rig.messages, "marker")[0].text == "reports pain"
    assert rig.site.state()["excluded"] == [3]
    assert json.loads(rig.site.get("/healthz").text) == {"ok": True, "problems": []}
    assert rig.site.get("/metrics").text.startswith("# HELP")


def test_bad_requests_name_their_cause(rig):
    for route, body, cause in [
        ("protocol", '{"target": 40}', "target"),
        ("protocol", '{"target_pct": NaN}', "target_pct"),
        ("protocol", '{"tolerance_pct": 45}', "less than target_pct"),
        ("trial/start", '{"step": "sprint"}', "step"),
        ("trial/start", '{"step": "hold", "record": "no"}', "record"),
        ("marker", json.dumps({"text": "x" * 201}), "200"),
        ("marker", r'{"text": "\ud800"}', "text"),
        ("exclude", '{"channels": [0]}', "channels"),
        ("marker", "[]", "JSON object"),
        ("marker", "[" * 5000, "JSON object"),
        ("marker", b"\xff\xfe\xfd", "JSON object"),
    ]:
        response = rig.site.request("POST", f"/api/{route}", body)
        assert response.status == 400, body
        assert cause in json.loads(response.text)["error"]
    assert rig.site.request("POST", "/api/marker", " " * 20000).status == 413


def test_names_cannot_leave_the_folder_or_become_formulas(rig, tmp_path):
    for name in ("../../up", "..\\..\\up", str(tmp_path / "up"), "=1+1", "-2+3"):
        rig.site.post("recording/start", name=name)
        rig.site.post("protocol", participant=name[-40:], name=name[-40:])
        assert rig.site.post("trial/start", step="baseline")[0] == 200
        rig.site.post("marker", text=name)
        rig.advance(0.5)
        for route in ("trial/stop", "trial/stop", "recording/stop"):
            assert rig.site.post(route)[0] == 200
    until(
        lambda: (
            len(events(rig.messages, "recording_stopped")) == len(events(rig.messages, "recording_started"))
        )
    )
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.parent for path in files} == {rig.folder}
    assert all(re.fullmatch(r"\w[\w-]*\.(xdf|visit\.json)", path.name) for path in files)

    (formula,) = rig.folder.glob("1_1*baseline*")
    assert main(["export", str(formula), "-o", str(tmp_path / "out.csv")]) == 0
    cells = [
        cell
        for path in tmp_path.glob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    ]
    assert cells
    assert not [cell for cell in cells if cell.startswith("=")]

    (tmp_path / "data" / "outside.xdf").write_bytes(formula.read_bytes())
    for name in ("../outside.xdf", "..\\outside.xdf", str(tmp_path / "data" / "outside.xdf")):
        assert rig.site.get(f"/reports/{quote(name, safe='')}").status == 404


def test_the_script_in_the_manual_works(rig):
    manual = (DOCS / "programming.md").read_text("utf-8")
    script = re.search(r"```python\n([^`]*urlopen.*?)```", manual, re.DOTALL)[1]
    exec(script.replace("http://127.0.0.1:8750/", rig.site.url), {})
    state = rig.site.state()
    assert (state["protocol"]["participant"], state["trial"]["step"]) == ("P01", "baseline")

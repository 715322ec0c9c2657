"""The clients in examples/, as they are, against the service; and the routes that they need."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.processes import until
from devices.errors import InputError
from streamer.client import subscribe
from streamer.config.reading import load_config
from streamer.messages import Map
from streamer.web import latest
from tests.support import missing
from tests.support.service import SMALL, serving
from tests.support.web import HANDSHAKE, bare_site, site_of

EXAMPLES = Path(__file__).parents[2] / "examples"
STEADY = SMALL | {"slope_m_s_per_s": 0, "contraction_s": 600}


def test_the_web_page(visit, tmp_path):
    web = {"port": 0, "pages": load_config(EXAMPLES / "rig.toml").outputs.web.pages}
    with serving(STEADY, tmp_path, outputs={"web": web}) as service:
        page = visit(f"{site_of(service).url}pages/")
        expect(page.locator("#velocity")).to_have_text(re.compile(r"(3\.[89]|4\.[01])\d m/s"))
        expect(page.locator("#feedback")).to_have_text(re.compile(r"(39|40)\.\d\d % MVC"))
        expect(page.locator("#centroid")).to_have_text(re.compile(r"4\.\d\d rows"))
        expect(page.locator("#map")).to_have_attribute("height", str(8 * 24))
    expect(page.locator("#velocity")).to_have_text("\N{EN DASH}")


def test_matlab_in_octave(tmp_path):
    if not (octave := shutil.which("octave-cli")):
        missing("octave")
    with serving(STEADY, tmp_path, outputs={"web": {"port": 0}}) as service:
        until(lambda: any(getattr(each, "valid", False) for each in service.messages))
        script = f"disp(jsonencode(watch_emg(1, '{site_of(service).url.rstrip('/')}')(end, :)))"
        command = [octave, "--no-init-file", "--no-history", "--eval", script]
        *lines, last = subprocess.check_output(command, cwd=EXAMPLES, text=True, timeout=120).splitlines()
    _, cv_m_s, centroid_row, feedback = json.loads(last)
    assert (cv_m_s, centroid_row, feedback) == pytest.approx((4, 4.5, 40), rel=0.15)
    assert f"{cv_m_s:.2f} m/s" in lines[-1]


def test_the_map_reaches_the_python_client(tmp_path):
    with serving(STEADY, tmp_path, outputs={"zmq": {"bind": "tcp://127.0.0.1:*"}}) as service:
        with subscribe(Map, service.status().outputs[0].address) as maps:
            found = maps.get(60)
        assert (found.topic, len(found.rms_uv), len(found.rms_uv[0])) == (f"emg/rig/{found.grid}/map", 2, 8)


def test_what_is_stale_or_unknown_is_not_the_latest(tmp_path, monkeypatch):
    with serving(STEADY, tmp_path, outputs={"web": {"port": 0}}) as service:
        site = site_of(service)
        assert until(lambda: json.loads(site.get("/api/latest/map").text))["type"] == "map"
        assert [site.get(f"/api/latest/{what}").status for what in ("event", "map?grid=calf")] == [404, 404]
        monkeypatch.setattr(latest, "STALE_S", 0)
        assert site.get("/api/latest/map").text == "null"


def test_only_the_pages_in_the_folder_are_served_and_the_guard_stays(tmp_path):
    (folder := tmp_path / "pages").mkdir()
    for path in (folder / "a.html", folder / "P01.visit.json", tmp_path / "outside.html"):
        path.write_text("text")
    with bare_site(pages=folder) as site:
        names = ("a.html", "P01.visit.json", "../outside.html", "..%2Foutside.html", "")
        assert [site.get(f"/pages/{name}").status for name in names] == [200, 404, 404, 404, 404]
        assert site.get("/ws", HANDSHAKE | {"Origin": "null"}).status == 403
    with bare_site() as site:
        assert "outputs.web.pages" in site.get("/pages/").text
    with pytest.raises(InputError, match="there is no folder"), bare_site(pages=tmp_path / "none"):
        pass

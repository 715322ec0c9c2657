"""The setup page's server, on sources other than the one that the browser's test uses."""

import json
import signal
import socket
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from benchmarks.processes import free_port, until
from devices.emulators.playback import Script
from devices.emulators.signal import recorded, simulated
from devices.files import FileSettings, open_signal
from devices.stream import Block
from streamer.analysis.grids.models import find_model
from streamer.config import load_config, validate
from streamer.setup.grids import propose_grids, try_grids
from streamer.setup.session import SetupSession
from streamer.setup.sources import source_forms
from tests.support.analysis import hold
from tests.support.emulation import emulating, pattern, reading
from tests.support.lsl import require_lsl
from tests.support.setup import serving_setup, setting_up
from tests.support.web import Site

SIMULATOR = {"kind": "simulator", "rows": 6, "columns": 1}
CHOICES = {"grids": [{}], "force": {}, "rig": "rig", "file": "rig.toml", "directory": "recordings"}


@contextmanager
def serving(path):
    with serving_setup(path) as site:
        yield Site(site)


def connected(site, source, **more):
    assert site.post("connect", source=source, **more) == (200, {})
    return until(lambda: json.loads(site.get("/api/live").text).get("inputs"))


@pytest.mark.parametrize(
    ("device", "connector", "forces"),
    [
        ("sessantaquattro+", "EMG", ["AUX1", "AUX2"]),
        ("muovi", "EMG", []),
        ("syncstation", "Slot 1", ["AUX1", "AUX2", "AUX3", "Load cell"]),
        ("novecento", "IN1", [f"AUX{n}" for n in range(1, 17)]),
        ("intan", "Port A", ["ANALOG-IN-1"]),
    ],
)
def test_each_amplifier_is_shown_by_its_connectors_and_saved(tmp_path, device, connector, forces):
    with emulating(device, pattern(32)) as emulator, serving(tmp_path / "rig.toml") as site:
        forms = json.loads(site.get("/api/beginning").text)["forms"]
        (fields,) = (form["fields"] for form in forms if form["kind"] == emulator.source["kind"])
        assert {field["key"] for field in fields} >= emulator.source.keys() - {"kind"}
        assert [field["default"] for field in fields if field["key"] == "host"] == [None]
        inputs = connected(site, emulator.source)
        assert [each["reference"] for each in inputs["connectors"]] == [connector]
        assert [each["reference"] for each in inputs["forces"]] == forces
        grids = [{"model": "HD10MM0804", "first_channel": connector}]
        assert site.post("save", **CHOICES | {"grids": grids}) == (200, {"dashboard": "the dashboard"})
        assert site.post("connect", source=SIMULATOR)[0] == 409
    assert load_config(tmp_path / "rig.toml").source.port == emulator.source["port"]


def test_every_field_has_words_and_a_streams_own_rate_is_not_asked_for():
    fields = {form["kind"]: form["fields"] for form in source_forms()}
    assert [field for each in fields.values() for field in each if field["label"] == field["key"]] == []
    assert [field["key"] for field in fields["lsl"] if field["usual"]] == ["name", "unit"]


def test_an_lsl_stream_is_found_with_its_grid_and_its_force(tmp_path):
    require_lsl()
    muscle = simulated(
        find_model("HD05MM0804").columns, 5, rest_s=0, ramp_s=0, contraction_s=600, slope_m_s_per_s=0
    )
    with emulating("lsl", muscle, Script(speed=3)) as emulator, serving(tmp_path / "rig.toml") as site:
        until(lambda: emulator.source["name"] in [s["name"] for s in site.post("streams")[1]["streams"]])
        inputs = connected(site, emulator.source)
        assert [(each["channel"], each["role"]) for each in inputs["forces"]] == [(33, "force")]
        (proposal,) = site.post("grids/find")[1]["proposals"]
        assert proposal["products"] == ["HD10MM0804", "HD05MM0804"] and "model" not in proposal["entry"]
        _, tried = site.post("grids/try", grids=[proposal["entry"] | {"model": "HD05MM0804"}])
        assert tried["results"][0]["cv_m_s"] == pytest.approx(4, rel=0.04)


def test_a_grid_that_stands_out_only_for_some_of_the_time_is_found():
    simulator, samples = hold(5, rows=13, columns=5, ied_mm=8)
    samples[: 2 * 2048] = np.random.default_rng(0).normal(0, 2000, (2 * 2048, samples.shape[1]))
    (proposal,) = propose_grids(simulator.info, [Block(samples, 0)])
    assert np.shape(proposal["columns"]) == (5, 13)


def test_a_real_grid_is_proposed_and_only_its_true_spacing_passes(data_dir):
    file = open_signal(FileSettings(path=data_dir / "vastus_13x5.mat"))
    vastus = recorded(file.info, file.items)
    with emulating("quattrocento", vastus, Script(speed=20)) as emulator, reading(emulator.source) as reader:
        reader.until_index(15 * 2048)
    contraction = [Block(reader.samples[10 * 2048 : 15 * 2048], 0)]
    (proposal,) = propose_grids(reader.info, contraction)
    assert proposal["entry"] == {"first_channel": "MULTIPLE IN1"}
    configs = [
        validate({"grids": [proposal["entry"] | {"model": code}]}, None) for code in proposal["products"]
    ]
    right, wrong = (try_grids(config, reader.info, contraction)[0] for config in configs)
    assert right["cv_m_s"] == pytest.approx(4, abs=0.2) and right["iz_mm"] == pytest.approx(72, abs=4)
    assert "cv_m_s" not in wrong or "spacing" in " ".join(wrong["advice"])
    rest = np.random.default_rng(0).normal(0, 5, contraction[0].samples.shape)
    assert propose_grids(reader.info, [Block(rest, 0)]) == []


def test_what_cannot_work_is_refused_in_words_and_nothing_is_written(tmp_path):
    (tmp_path / "taken").write_text("a file")
    with serving(tmp_path / "rig.toml") as site:
        for route, body, words in [
            ("save", CHOICES, "Connect the amplifier first"),
            ("connect", {"source": {"kind": "quattrocento"}}, "The address must be given."),
            ("connect", {"source": {"kind": "file", "path": "taken"}}, "a live source"),
            ("connect", {"source": {"kind": ["lsl"]}}, "The kind of amplifier must be given"),
            ("connect", {"source": 3}, "source"),
            ("connect", {"source": SIMULATOR, "colour": 1}, 'no setting "colour"'),
        ]:
            status, answer = site.post(route, **body)
            assert status in (400, 409) and words in answer["error"]
        connected(site, SIMULATOR)
        for route, body, words in [
            ("save", CHOICES | {"file": "../rig.toml"}, "The file's name"),
            ("save", CHOICES | {"rig": "a/b"}, "The name of the rig may have"),
            ("save", CHOICES | {"directory": "taken/inside"}, "Recordings cannot be written"),
            ("save", CHOICES | {"grids": [{"model": "GR08MM1305"}]}, "has 64 inputs"),
            ("save", CHOICES | {"grids": [{"columns": [[None]]}]}, "The map must be"),
            ("save", CHOICES | {"force": {"channel": 2}}, "an EMG electrode"),
            (
                "save",
                CHOICES | {"force": {"scale": "much"}},
                'The scale of the force must be a number, not "much".',
            ),
            ("save", CHOICES | {"force": {"unit": "N"}}, "the unit N but no scale"),
            ("save", CHOICES | {"force": {"scale": 200}}, "a scale but no unit"),
            ("grids/try", {"grids": [{"ied_mm": 800}]}, "The spacing must be at most 100 mm, not 800."),
            ("force/weight", {"channel": 7, "mass_kg": 5}, "without the weight first"),
            ("force/weight", {"channel": 7, "mass_kg": 0}, "The weight must be at least 0.001 kg, not 0."),
            ("force/unloaded", {"channel": "AUX9"}, "is not an input"),
        ]:
            status, answer = site.post(route, **body)
            assert status in (400, 409) and words in answer["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_other_sites_and_other_host_names_are_kept_out(tmp_path):
    with serving(tmp_path / "rig.toml") as site:
        body = json.dumps({"source": SIMULATOR})
        assert site.request("POST", "/api/connect", body, {"Origin": "http://other.example"}).status == 403
        assert site.get("/api/beginning", {"Host": "other.example"}).status == 403
        assert json.loads(site.get("/api/live").text) == {"state": "idle"}


def test_a_syncstations_scale_in_counts_keeps_its_unit(tmp_path):
    (tmp_path / "rig.toml").write_text(
        "[source]\nkind = 'syncstation'\nhost = '127.0.0.1'\n"
        "[force]\nchannel = 39\nscale = 2\n[[grids]]\nied = 1"
    )
    beginning = SetupSession(tmp_path / "rig.toml", None).beginning()
    assert beginning["source"]["auxiliary_unit"] == "counts"
    assert beginning["grids"] == [] and 'no setting "ied"' in beginning["problems"][0]


def test_a_busy_port_leads_back_to_the_page_and_ctrl_c_stops_the_amplifier(tmp_path):
    with (
        emulating("quattrocento", pattern(32)) as emulator,
        setting_up(tmp_path / "rig.toml") as setup,
        socket.create_server(("127.0.0.1", 0)) as busy,
    ):
        site = Site(setup)
        connected(site, emulator.source)
        ports = {"web_port": busy.getsockname()[1], "zmq_port": free_port()}
        status, answer = site.post("save", **CHOICES | {"grids": [{"model": "HD10MM0804"}]} | ports)
        assert status == 409 and "is saved, but" in answer["error"] and "in use" in answer["error"]
        until(lambda: json.loads(site.get("/api/live").text)["state"] == "streaming")
        if sys.platform != "win32":
            setup.popen.send_signal(signal.SIGINT)
            assert setup.popen.wait(60) == 0
            until(lambda: emulator.log.count("stopped") == 2)


def test_a_slip_in_the_spacing_is_named_without_a_contraction(tmp_path):
    with serving(tmp_path / "rig.toml") as site:
        connected(site, {"kind": "simulator", "rows": 8, "columns": 4})
        for grid, words in [
            ({"ied_mm": 30}, "wider than"),
            ({"model": "HD05MM0804", "ied_mm": 4}, "has 5 mm"),
        ]:
            assert words in site.post("grids/try", grids=[grid])[1]["results"][0]["advice"][0]


def test_a_grid_that_motor_units_name_is_renamed_once_the_user_has_agreed(tmp_path):
    (tmp_path / "rig.toml").write_text("[units]\ngrids = ['sim']\n")
    choices = CHOICES | {"grids": [{"name": "biceps"}], "file": "other.toml"}
    with serving(tmp_path / "rig.toml") as site:
        connected(site, {"kind": "simulator"})
        assert site.post("grids/try", grids=choices["grids"])[0] == 200
        status, answer = site.post("save", **choices)
        assert (status, answer["exists"]) == (409, False) and "will be on biceps" in answer["notes"][0]
        assert site.post("save", **choices, replace=True)[0] == 200
    assert load_config(tmp_path / "other.toml").units.grids == ("biceps",)

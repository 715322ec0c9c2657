"""version1.visit.json was written by the service during a simulated visit. It must never be made anew."""

import json
from pathlib import Path

import pytest

from streamer.errors import InputError
from streamer.trials.visit import parse_visit

VERSION_1 = (Path(__file__).parent / "fixtures" / "version1.visit.json").read_bytes()


def changed(**fields):
    return json.dumps(json.loads(VERSION_1) | fields).encode()


def test_version_1_has_its_calibration_steps_and_notes():
    visit = parse_visit(VERSION_1, "P01")
    assert (visit.participant, visit.visit, visit.excluded) == ("P01", "day1", [16])
    force = visit.force
    assert (round(force.zero), force.scale, round(force.mvc), force.unit) == (20, -1, 495, "N")
    assert [(step.start.task or step.start.step, len(step.efforts)) for step in visit.steps] == [
        ("baseline", 0),
        ("mvc", 3),
        ("hold", 1),
        ("all_out", 1),
        ("intermittent", 2),
        ("mvc", 1),
    ]
    assert visit.steps[-1].end.first_mvc == force.mvc
    assert [step.recording for step in visit.steps] == visit.recordings
    assert [(note.text, note.recording) for note in visit.notes] == [
        ("Grid 20 mm from the tendon, ±2°", None),
        ("reports pain", visit.recordings[2]),
    ]
    assert visit.iz_mm() == {"sim": pytest.approx(10, abs=1.5)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_visit_that_was_saved_by_a_windows_editor_is_the_same(encoding):
    saved = VERSION_1.decode().replace("\n", "\r\n").encode(encoding)
    assert parse_visit(saved, "P01") == parse_visit(VERSION_1, "P01")


def test_fields_of_a_later_release_are_kept_and_its_settings_passed_over():
    settings = json.loads(VERSION_1)["settings"] | {"cadence_hz": 1}
    visit = parse_visit(changed(limb="left", settings=settings), "P01")
    assert json.loads(visit.model_dump_json())["limb"] == "left"
    assert visit.read_settings().task == "intermittent"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "not JSON"),
        (VERSION_1[:-9], "not JSON from line"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "not a visit"),
        (changed(version=2), "needs a newer"),
        (changed(started=20260304), "started"),
        (changed(notes=[{"text": "no time"}]), "notes.1.written"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_visit_is_refused_by_name_and_cause(data, words):
    with pytest.raises(InputError, match=f"^P01 .*{words}"):
        parse_visit(data, "P01")

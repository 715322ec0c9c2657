"""What a file lacks is asked in review, and every command then finds the answers."""

import csv
import json
import shutil

import numpy as np
import pytest
from scipy.io import savemat

import streamer
from benchmarks.processes import until
from devices.simulator import Simulator, SimulatorSettings
from streamer.cli import main
from streamer.config import config_for_file
from streamer.messages import Estimate
from streamer.offline.analysis import FileAnalysis
from streamer.offline.review.asking import questions
from streamer.recording.choices import ChoicesFile
from streamer.service import Service
from tests.support.recordings import write_recording
from tests.support.review import GRID, reviewing, write_bare
from tests.support.web import JARGON

LINE = {"channels": "1-8", "n_columns": 1, "ied_mm": 5}
ANSWERS = {"rate_hz": 2048, "unit": "mV", "grids": [LINE]}


def get(site, route, name):
    return json.loads(site.get(f"/api/{route}?file={name}").text)


@pytest.fixture
def described(tmp_path):
    path = write_bare(tmp_path / "a.npy")
    with reviewing(path) as site:
        assert site.post("answers", file="a.npy", answers=ANSWERS) == (200, {})
    return path


@pytest.mark.parametrize(
    ("stated", "options", "lacks"),
    [
        ({}, {}, ["rate_hz", "unit", "grids"]),
        ({"fs": 2048}, {}, ["unit", "grids"]),
        ({"unit": "mV"}, {}, ["rate_hz", "grids"]),
        ({}, {"rate_hz": 2048, "unit": "mV"}, ["grids"]),
    ],
)
def test_all_that_is_lacking_is_asked_and_nothing_else(tmp_path, stated, options, lacks):
    savemat(tmp_path / "a.mat", {"data": np.random.default_rng(0).normal(size=(500, 8)), **stated})
    asked = questions(config_for_file(tmp_path / "a.mat", None, options))
    assert (asked["lacks"], asked["given"]) == (lacks, sorted({*options, *(["scale"] if options else [])}))
    assert asked["states"]["rate_hz"] == (None if "rate_hz" in lacks else 2048)


def test_a_choice_of_variables_is_asked_in_words(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 500, 8))
    savemat(tmp_path / "a.mat", {"left": noise[0], "right": noise[1]})
    asked = questions(config_for_file(tmp_path / "a.mat", None, {}))
    assert asked["lacks"] == ["variable"] and "left" in asked["why"] and not JARGON.search(asked["why"])


def test_every_command_finds_the_answers_and_an_option_overrules_them(described, tmp_path, capsys):
    told = streamer.analyze(np.load(described), rate_hz=2048, unit="mV", grid="8x1@5mm")
    assert streamer.analyze(described).estimates["cv_m_s"].equals(told.estimates["cv_m_s"])
    assert main(["report", str(described), "-o", str(tmp_path / "a.html")]) == 0
    assert (
        "Given in review: the sampling rate, the unit, the electrode map."
        in described.with_suffix(".html").read_text()
    )
    assert main(["study", str(described), "-o", str(tmp_path / "table.csv"), "--jobs=1"]) == 0
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["error"], row["grid"]) == ("", "grid1")
    overruled = FileAnalysis(config_for_file(described, None, {"rate_hz": 2000, "ignore_review": True}))
    assert overruled.signal.info.rate_hz == 2000
    assert overruled.signal.info.provenance[0] == "Given in review: the unit, the electrode map."


def test_a_replay_finds_the_answers(described):
    messages = []
    config = config_for_file(described, None, {})
    Service(config.model_copy(update={"outputs": type(config.outputs)()}), messages.append).run(0.5)
    assert any(isinstance(message, Estimate) and message.grid == "grid1" for message in messages)


def test_choices_stay_on_their_samples_when_an_answer_is_corrected(described):
    with reviewing(described) as site, reviewing(described) as other:
        reading = until(lambda: (state := get(other, "state", "a.npy"))["results"] and state["reading"])
        assert other.post("span", file="a.npy", grids=["grid1"], from_s=5, to_s=9)[0] == 200
        corrected = ANSWERS | {"rate_hz": 4096, "grids": [LINE | {"name": "biceps"}]}
        assert site.post("answers", file="a.npy", answers=corrected)[0] == 200
        assert other.post("span", file="a.npy", reading=reading, grids=["grid1"], from_s=5, to_s=8)[0] == 409
    (span,) = ChoicesFile(described).read().spans
    assert (span.grid, span.from_s, span.to_s) == ("biceps", 2.5, 4.5)


def test_answers_that_cannot_work_are_refused_in_words_and_not_stored(tmp_path):
    with reviewing(write_bare(tmp_path / "a.npy")) as site:
        for change, words in [
            ({"rate_hz": "fast"}, 'The sampling rate must be a number, not "fast".'),
            ({"rate_hz": 2}, "needs 1000 to 50000 Hz"),
            ({"unit": None}, "give the unit"),
            ({"grids": []}, "choose its grid"),
            ({"grids": [LINE | {"ied_mm": None}]}, "type the spacing"),
            ({"grids": [LINE | {"channels": "one to eight"}]}, "List channels as in"),
            ({"grids": [LINE | {"channels": "1-8, 3"}]}, "Channel 3 is used twice"),
            ({"grids": [LINE | {"channels": "1 - 3"}]}, "needs 4 electrodes"),
            ({"grids": [LINE | {"channels": "11-18"}]}, "needs channel 18"),
            ({"grids": [LINE | {"n_columns": 3}]}, "do not fill 3 columns"),
            ({"grids": [LINE, LINE]}, "also in grid"),
        ]:
            status, answer = site.post("answers", file="a.npy", answers=ANSWERS | change)
            assert status in (400, 409) and words in answer["error"] and not JARGON.search(answer["error"])
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]


def test_the_order_of_the_electrodes_is_found_but_not_their_spacing(tmp_path):
    with reviewing(write_bare(tmp_path / "a.npy")) as site:
        status, maps = site.post("maps", file="a.npy", answers=ANSWERS | {"emg_channels": "1-8", "grids": []})
    assert status == 200
    assert [(each["channels"], each["ied_mm"]) for each in maps] == [("1, 2, 3, 4, 5, 6, 7, 8", None)]


@pytest.mark.parametrize(
    ("name", "lacks", "answers", "channels", "cv_m_s"),
    [
        ("biceps_4kg.mat", ["unit", "grids"], {"unit": "mV"}, "14-9, 16, 15", 4.49),
        ("triceps_light.mat", ["grids"], {}, "15, 16, 9-14", 4.34),
    ],
)
def test_a_real_hold_needs_only_what_its_owners_noted(
    data_dir, tmp_path, name, lacks, answers, channels, cv_m_s
):
    with reviewing(shutil.copy(data_dir / name, tmp_path) and tmp_path) as site:
        assert set(get(site, "questions", name)["lacks"]) >= set(lacks)
        answers = answers | {"rate_hz": 2048, "grids": [LINE | {"channels": channels}]}
        assert site.post("answers", file=name, answers=answers)[0] == 200
    assert streamer.analyze(tmp_path / name).estimates["cv_m_s"].median() == pytest.approx(cv_m_s, rel=0.1)


def test_a_recordings_own_map_is_shown_and_keeps_its_exclusions_when_its_spacing_is_corrected(tmp_path):
    simulator, path = Simulator(SimulatorSettings(rows=8, columns=2)), tmp_path / "a.xdf"
    write_recording(
        path, [simulator.items(1024)], simulator.info, config={"grids": [GRID | {"exclude": [3]}]}
    )
    with reviewing(path) as site:
        asked = get(site, "questions", "a.xdf")
        (grid,) = asked["answers"]["grids"]
        assert (asked["lacks"], grid["name"], grid["n_columns"]) == ([], "biceps", 2)
        assert site.post("answers", file="a.xdf", answers={"grids": [grid | {"ied_mm": 8}]})[0] == 200
    (used,) = FileAnalysis(config_for_file(path, None, {})).grids
    assert (used.name, used.ied_mm, used.exclude) == ("biceps", 8, (3,))

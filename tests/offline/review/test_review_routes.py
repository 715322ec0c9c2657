import argparse
import json
import shutil
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest

from benchmarks.processes import until
from devices.files.xdf import Recording, open_recording
from devices.stream import Block
from streamer.cli import main
from streamer.cli.inputs import add_file_options, typed_options
from streamer.offline.review import file as review_file
from streamer.recording.choices import ChoicesFile
from tests.support.recordings import of_type
from tests.support.review import reviewing, write_trial

FORMAT_1 = Path(__file__).parents[2] / "recording" / "fixtures" / "format1.xdf"
SPAN = {"file": "a.xdf", "grids": ["biceps"], "from_s": 0.5, "to_s": 3.2}


def state(site, name="a.xdf"):
    return json.loads(site.get(f"/api/state?file={name}").text)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(review_file, "LONGEST_READ_S", 1.0)
    for name in ("a.xdf", "visit 2/b.xdf", ".hidden/c.xdf", "a.html"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(FORMAT_1, tmp_path / name)
    (tmp_path / "a_estimates.csv").write_text("t_s,grid,valid\n")
    (tmp_path / "empty.mat").touch()
    with reviewing(tmp_path) as site:
        until(lambda: state(site)["results"])
        yield site


def traces(site, from_s, to_s, bins):
    with urlopen(f"{site.url}api/traces?file=a.xdf&grid=biceps&view=raw&{from_s=}&{to_s=}&{bins=}") as answer:
        return np.frombuffer(answer.read(), "<f4").reshape(8, -1, 2)


def test_a_folder_offers_its_data_files_and_no_other_and_a_bad_one_says_why(site):
    names = [each["name"] for each in json.loads(site.get("/api/files").text)]

    assert names == ["a.xdf", "empty.mat", "visit 2/b.xdf"]
    assert "no such file" in state(site, ".hidden/c.xdf")["error"]
    until(lambda: "it is empty" in state(site, "empty.mat").get("error", ""))
    assert site.get("/api/files", {"Origin": "http://elsewhere.example"}).status == 403
    assert site.get("/api/files", {"Host": "elsewhere.example"}).status == 403


def test_a_short_stretch_is_the_samples_and_a_long_one_their_outline(site):
    samples = np.concatenate([b.samples for b in of_type(Block, open_recording(FORMAT_1).items())])[:, :8]

    np.testing.assert_array_equal(traces(site, 1, 1.125, 400)[..., 0], samples[2048:2304].T)
    until(lambda: traces(site, 0, 99, 1).size)
    np.testing.assert_array_equal(traces(site, 0, 99, 1)[:, 0].T, [samples.min(0), samples.max(0)])


def test_a_span_is_fitted_without_the_samples_and_replaces_the_last_in_its_contraction(
    site, tmp_path, monkeypatch
):
    automatic = state(site)["results"]
    monkeypatch.delattr(Recording, "items")

    site.post("span", **SPAN | {"to_s": 1.0})
    site.post("span", **SPAN | {"from_s": 2.0})
    assert len(ChoicesFile(tmp_path / "a.xdf").read().spans) == 1
    (span,) = site.post("span", **SPAN)[1]["results"]["biceps"]["spans"]
    assert (span["rule"], span["fitted"]) == ("chosen", [0.5, 3.2])
    assert span["trends"]["cv_m_s"]["initial"] == pytest.approx(4, rel=0.05)
    assert site.post("span/undo", **SPAN)[1]["results"] == automatic


def test_a_choice_that_makes_no_sense_or_cannot_be_stored_is_refused_and_changes_nothing(site, tmp_path):
    before = state(site)
    for route, body, cause in [
        ("span", SPAN | {"to_s": 0.1}, "must end after"),
        ("span", SPAN | {"from_s": 50, "to_s": 60}, "within the file"),
        ("span", SPAN | {"grids": ["calf"]}, "no grid calf"),
        ("channel", {"file": "a.xdf", "channel": 9, "use": False}, "in no grid"),
        ("note", {"file": "a.xdf", "note": {"text": " "}}, "text"),
    ]:
        assert cause in site.post(route, **body)[1]["error"]
    (tmp_path / "a.xdf.review.json.tmp").mkdir()

    assert "Cannot write" in site.post("span", **SPAN)[1]["error"]
    assert (state(site)["choices"], state(site)["results"]) == (before["choices"], before["results"])


def test_a_file_that_is_replaced_is_read_anew_and_a_choice_on_the_old_one_is_refused(site, tmp_path):
    before = state(site)
    write_trial(tmp_path / "other.xdf")
    (tmp_path / "a.xdf").write_bytes((tmp_path / "other.xdf").read_bytes())

    refusal = site.post("note", file="a.xdf", reading=before["reading"], note={"text": "of the old one"})
    assert "has changed" in refusal[1]["error"]
    until(lambda: state(site)["results"])
    assert state(site)["results"]["biceps"]["spans"][0]["span"][1] > 10 > before["signal"]["to_s"]
    assert "error" not in site.post("note", file="a.xdf", note={"text": "of the new one"})[1]
    assert [note.text for note in ChoicesFile(tmp_path / "a.xdf").read().notes] == ["of the new one"]


def test_a_recording_that_only_grows_stays_open(site, tmp_path):
    before = state(site)["reading"]
    with (tmp_path / "a.xdf").open("ab") as file:
        file.write(bytes(100))
    assert state(site)["reading"] == before


def test_two_reviews_of_one_file_keep_each_other_s_choices(site, tmp_path):
    with reviewing(tmp_path / "a.xdf") as other:
        until(lambda: state(other)["signal"])
        site.post("note", file="a.xdf", note={"text": "one"})
        other.post("note", file="a.xdf", note={"text": "two"})

    assert [note["text"] for note in state(site)["choices"]["notes"]] == ["one", "two"]
    assert (tmp_path / "a.xdf").read_bytes() == FORMAT_1.read_bytes()


@pytest.mark.parametrize(
    ("name", "cause"), [("", "no data files were found"), ("gone.xdf", "there is no file")]
)
def test_the_command_refuses_a_path_without_data(tmp_path, capsys, name, cause):
    assert main(["review", str(tmp_path / name), "--no-browser"]) == 2
    assert cause in capsys.readouterr().err


def test_the_study_gets_every_option_that_the_review_was_given(tmp_path):
    parser = argparse.ArgumentParser()
    add_file_options(parser)
    typed = (
        "--grid 8x1@5mm --units 7:17.5 --rate 2048 --unit mV --scale 0.1 --detection bipolar --variable a* "
        "--stream b --force-stream c --marker-stream d --emg-channels 1-3,9 --force-channel 4 "
        "--counter-channel 5 --losses none --channel-skew 0"
    )
    args = parser.parse_args([*typed.split(), "--config", str(tmp_path)])

    assert None not in vars(args).values()
    assert parser.parse_args(typed_options(args)) == args

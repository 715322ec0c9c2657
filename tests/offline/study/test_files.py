"""Which files a study takes, and whose they are."""

import sys

import pytest

from devices.files.xdf.header import RecordingHeader
from streamer.errors import InputError
from streamer.offline.study.files import find_files, name_pattern
from streamer.recording.writer import Writer
from tests.support.recordings import STARTED, block, stream


def make(folder, *names, text="1,2\n"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def found(*paths, exclude=()):
    return [file.name for file in find_files(paths, exclude).files]


def test_a_folder_gives_each_trial_once(tmp_path):
    header = RecordingHeader(stream(), {}, {}, STARTED, "test")
    first = Writer(tmp_path / "take.xdf", header)
    first.write([block(0, 100)])
    second = Writer(first.path, header, first)
    second.write([block(100, 100)], last=True)
    first.close()
    second.close()
    make(
        tmp_path, "P10/a.MAT", "P2/deep/a.csv", "P2/b.hea", "P2/b.dat", "P2/._a.mat", ".trash/a.mat", "a.html"
    )
    make(tmp_path, "take.mat", "take_bids/dataset_description.json", "take_bids/x_emg.bdf", "take_bids/x.tsv")
    make(tmp_path, "take_estimates.csv", text="t_s,grid,valid,reason\n")
    make(tmp_path, "old.csv", text="file;participant;visit\n")
    if sys.platform != "win32":  # There, a link takes a privilege.
        (tmp_path / "P2" / "loop").symlink_to(tmp_path)

    assert found(tmp_path, tmp_path / "P10" / "a.MAT") == [
        "P2/b.hea",
        "P2/deep/a.csv",
        "P10/a.MAT",
        "take.xdf",
    ]
    assert [text.split()[0] for text in find_files([tmp_path]).passed_over] == [
        "take.mat",
        "take_bids/x_emg.bdf",
    ]
    assert found(tmp_path, exclude=["P2", "*.xdf"]) == ["P10/a.MAT"]
    assert found(tmp_path / "take.mat", tmp_path / "gone.xdf", second.path) == [
        "gone.xdf",
        second.path.name,
        "take.mat",
    ]
    assert found(tmp_path / "P1*") == ["a.MAT"]


def test_nothing_to_study_is_refused(tmp_path):
    with pytest.raises(InputError, match="no data files were found"):
        find_files([tmp_path])
    with pytest.raises(InputError, match="there is no file or folder"):
        find_files([tmp_path / "typo"])


@pytest.mark.parametrize(
    ("template", "path"),
    [
        ("{participant}_{visit}_*", "/data/P01_pre_hold_2.otb+"),
        ("{participant}_{visit}", "/data/P01_pre.mat"),
        ("{participant}\\{visit}\\*.mat", "C:/data/P01/pre/hold.mat"),
        (None, "/data/sub-P01/ses-pre/emg/sub-P01_ses-pre_task-hold_emg.bdf"),
    ],
)
def test_a_name_gives_the_participant_and_the_visit(template, path):
    assert name_pattern(template).search(path).group("participant", "visit") == ("P01", "pre")


@pytest.mark.parametrize("template", ["*", "{subject}", "{visit}{visit}", "{visit}" + "*a" * 9])
def test_a_wrong_pattern_of_names_is_refused(template):
    with pytest.raises(InputError, match="--names"):
        name_pattern(template)

import json

import edfio
import numpy as np
import pytest

from devices import Gap, GridHint, InputError, Marker
from devices.stream import Control
from tests.support.files import counts, edf_signal, load, write_edf

SAMPLES = counts(500, 4)


@pytest.mark.parametrize(("name", "scale"), [("a.edf", 16), ("a.BDF", 4000)])
def test_values_come_back_in_microvolts(tmp_path, name, scale):
    patient = edfio.Patient(name="Private_Person")
    contents = load(write_edf(tmp_path / name, SAMPLES * scale, unit="mV", patient=patient))
    assert contents.info.rate_hz == 1000
    np.testing.assert_allclose(contents.samples, SAMPLES * scale * 1000, rtol=1e-7)
    assert "Private" not in repr(contents)


def test_a_lopsided_range_has_an_offset(tmp_path):
    values = np.linspace(-30, 900, 1000)
    edfio.Edf([edfio.EdfSignal(values, 1000, physical_dimension="uV")]).write(tmp_path / "a.edf")
    np.testing.assert_allclose(load(tmp_path / "a.edf").samples[:, 0], values, atol=930 / 2**16)


def test_slower_channels_keep_their_place_and_are_not_emg(tmp_path):
    extra = [edf_signal(np.arange(50), "Force", "N", 100), edf_signal(np.arange(250), "EMG5", rate_hz=500)]
    contents = load(write_edf(tmp_path / "a.edf", SAMPLES, extra))
    assert contents.roles == ["emg"] * 4 + ["force", "other"]
    assert np.array_equal(contents.samples[:, 4], np.arange(500) // 10)
    assert "another rate than 1000 Hz" in contents.notices


def test_annotations_become_markers_and_gaps(tmp_path):
    notes = [(0.05, None, "start µ"), (0.2, 0.03, "BAD_ACQ_SKIP"), (0.22, 0.03, "BAD_ACQ_SKIP")]
    notes.append((0.48, 0.02, "BAD_ACQ_SKIP"))
    annotations = [edfio.EdfAnnotation(*note) for note in notes]
    contents = load(write_edf(tmp_path / "a.bdf", SAMPLES, annotations=annotations))
    assert contents.others == [Marker(50, "start µ"), Gap(200, 50, "dropped")]
    assert np.array_equal(contents.indices, np.r_[0:200, 250:480])
    assert np.array_equal(contents.samples, SAMPLES[contents.indices])
    assert contents.info.n_samples == 480


def test_a_discontinuous_file_has_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf", SAMPLES, annotations=[])
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+0.4\x14", b"+0.9\x14"))
    contents = load(path)
    assert contents.others == [Gap(400, 500, "dropped")]
    assert np.array_equal(contents.samples, SAMPLES)


def test_a_file_that_was_never_closed_gives_its_whole_records(tmp_path):
    data = (path := write_edf(tmp_path / "a.edf", SAMPLES)).read_bytes()
    path.write_bytes(data[:236] + b"-1      " + data[244:-10])
    contents = load(path)
    assert np.array_equal(contents.samples, SAMPLES[:400])
    assert "never closed" in contents.notices


def test_a_missing_unit_is_asked_for(tmp_path):
    path = write_edf(tmp_path / "a.edf", SAMPLES, unit="")
    with pytest.raises(InputError, match="unit of 'EMG1' is not stated"):
        load(path)
    assert np.array_equal(load(path, unit="uV").samples, SAMPLES)


def test_places_in_the_transducer_fields_make_grids(tmp_path):
    texts = [f"grid=_ row={row} column=2 ied_mm=2.5" for row in (2, 1, 1, 2)] + ["role=force"]
    extra = [edf_signal(SAMPLES[:, 0], "x", transducer_type=text) for text in texts]
    contents = load(write_edf(tmp_path / "a.edf", SAMPLES[:, :1], extra))
    assert [(grid.columns[1], grid.ied_mm) for grid in contents.info.grids] == [((3, 2), 2.5), ((4, 5), 2.5)]
    assert contents.roles[-1] == "force"


CHANNELS = """name type units signal_electrode group status
EMG1 EMG uV E1 left good
EMG2 EMG uV E2 left bad
EMG4 EMG uV E4 left n/a
EMG3 EMG uV E3 left good
Grip MISC N n/a n/a n/a
"""
ELECTRODES = """name x y group
E1 1 2.5 left
E2 1 2 left
E3 1.5 2 left
E4 1.5 3 left
E1 0 0 right
"""


@pytest.fixture
def bids(tmp_path):
    """Returns a function that writes a dataset, with any of its sidecars changed."""

    def write(channels=CHANNELS, electrodes=ELECTRODES, units="cm", encoding="utf-8", **facts):
        (folder := tmp_path / "sub-01" / "emg").mkdir(parents=True)
        (tmp_path / "dataset_description.json").write_text("{}")
        (tmp_path / "task-hold_emg.json").write_text(json.dumps({"SamplingFrequency": 1000, **facts}))
        (tmp_path / "task-other_emg.json").write_text(json.dumps({"SamplingFrequency": 1}))
        (folder / "sub-01_task-hold_channels.tsv").write_text(channels.replace(" ", "\t"), encoding)
        (folder / "sub-01_electrodes.tsv").write_text(electrodes.replace(" ", "\t"), encoding)
        (folder / "sub-01_coordsystem.json").write_text(json.dumps({"EMGCoordinateUnits": units}), encoding)
        return write_edf(
            folder / "sub-01_task-hold_emg.edf", SAMPLES, [edf_signal(SAMPLES[:, 0], "Grip", "N")]
        )

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_bids_gives_grids_roles_and_bad_channels(bids, encoding):
    contents = load(bids(encoding=encoding))
    assert contents.info.grids == (GridHint("left", columns=((2, 1, 0), (3, 0, 4)), ied_mm=5),)
    assert contents.roles == ["emg"] * 4 + ["force"]
    assert contents.others == [Control(0, "exclude", (2,))]
    assert contents.notices == ""


@pytest.mark.parametrize(("facts", "ied_mm"), [({}, None), ({"InterelectrodeDistance": 4}, 4)])
def test_positions_in_percent_give_no_spacing(bids, facts, ied_mm):
    assert load(bids(units="percent", **facts)).info.grids[0].ied_mm == ied_mm


def test_scattered_electrodes_are_no_grid(bids):
    contents = load(bids(electrodes=ELECTRODES.replace("1.5 3", "1.7 3")))
    assert contents.info.grids == ()
    assert "on no flat, square grid" in contents.notices


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": CHANNELS.replace("uV", "V")}, "EMG1 is in uV, but channels.tsv says V"),
        ({"channels": CHANNELS.replace("EMG3", "EMG9")}, "does not list the channel 'EMG3'"),
        ({"channels": CHANNELS.replace(" ", ";")}, "tab-separated"),
        ({"electrodes": ELECTRODES[:30]}, "electrodes.tsv is damaged or cut short in row 2"),
        ({"SamplingFrequency": 2000}, "1000 Hz from the file's header, 2000 Hz from its _emg.json"),
    ],
)
def test_sidecars_that_contradict_the_file_are_refused(bids, changes, cause):
    with pytest.raises(InputError, match=cause):
        load(bids(**changes))


@pytest.mark.parametrize("ends", [b"0", b""])
@pytest.mark.parametrize(("label", "unit", "role"), [("", "", "other"), ("EMG9", "uV", "emg")])
def test_a_spare_channel_without_a_range_keeps_its_place(tmp_path, ends, label, unit, role):
    samples = counts(200, 2)
    path = write_edf(tmp_path / "a.edf", samples, [edf_signal(np.ones(200), label, unit)])
    content = bytearray(path.read_bytes())
    for field in (120, 128):  # its digital minimum and maximum
        at = 256 + 3 * field + 2 * 8
        content[at : at + 8] = ends.ljust(8)
    path.write_bytes(content)
    contents = load(path)
    assert np.array_equal(contents.samples, np.column_stack((samples, np.zeros(200))))
    assert contents.roles == ["emg", "emg", role] and "flat: channel 3" in contents.notices

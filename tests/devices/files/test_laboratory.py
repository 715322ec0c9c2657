"""What LabChart, Spike2, AcqKnowledge, Vicon and Delsys save, on files that are built here."""

import re
import sys

import numpy as np
import pytest
from scipy.io import savemat

import streamer
from devices import Gap, InputError, Marker
from devices.files import table, tracks
from streamer.cli import main
from tests.support import laboratory as lab
from tests.support.files import cell, counts, load, write_mat_7_3

SAMPLES = counts(200, 3)
PAUSE = Gap(100, 999_900, "paused")
COMMENTS = [Marker(20, "go"), Marker(20, "left leg"), PAUSE, Marker(1_000_005, "stop")]
STRIKE = [Marker(20, "Left Foot Strike")]


def saved(variables):
    return lambda path, samples: savemat(path, variables(samples)) or path


def write_acq(path, samples, **options):
    pytest.importorskip("bioread")
    return lab.write_acq(path, samples, **options)


FILES = {
    "labchart.txt": (lab.write_labchart_text, COMMENTS),
    "labchart.mat": (lab.write_labchart_mat, COMMENTS),
    "biopac.txt": (lab.write_biopac_text, []),
    "biopac.mat": (lab.write_biopac_mat, []),
    "plain.acq": (write_acq, [Marker(20, "go")]),
    "packed.acq": (lambda *given: write_acq(*given, compressed=True), [Marker(20, "go")]),
    "a.smr": (
        lab.write_smr,
        [Marker(20, "Stim"), PAUSE, Marker(1_000_005, "Keyboard m"), Marker(1_000_006, "tired")],
    ),
    "spike2.mat": (saved(lab.spike2_variables), [Marker(20, "Keyboard m")]),
    "spike2_73.mat": (
        lambda path, s: write_mat_7_3(path, lab.spike2_variables(s)),
        [Marker(20, "Keyboard m")],
    ),
    "vicon.csv": (lab.write_vicon, STRIKE),
    "a.c3d": (lab.write_c3d, STRIKE),
    "discover.csv": (lab.write_discover, [Marker(20, "go")]),
    "untimed.csv": (lambda *given: lab.write_discover(*given, times=False), [Marker(20, "go")]),
}
TEXTS = [name for name in FILES if name.endswith(("txt", "csv"))]


@pytest.fixture
def written(tmp_path):
    return lambda name, samples=SAMPLES: FILES[name][0](tmp_path / name, samples)


def of_role(contents, role):
    return contents.samples[:, np.array(contents.roles) == role]


def edited(path, change):
    path.write_text(change(path.read_text("utf-8")), "utf-8")
    return path


@pytest.mark.parametrize("name", FILES)
def test_no_option_is_needed_and_pages_change_nothing(written, name, monkeypatch):
    contents = load(path := written(name))
    np.testing.assert_allclose(of_role(contents, "emg"), SAMPLES, atol=1e-3)
    assert (contents.info.rate_hz, contents.others) == (1000, FILES[name][1])
    labels = [c.label for c in contents.info.channels if c.role == "emg"]
    assert labels in (lab.emg_names(SAMPLES), [f"Sensor {n}: EMG 1" for n in (1, 2, 3)])
    monkeypatch.setattr(table, "VALUES_PER_PAGE", 150)
    monkeypatch.setattr("devices.files.delimited.cells.VALUES_PER_PAGE", 150)
    paged = load(path)
    assert np.array_equal(paged.samples, contents.samples) and paged.others == contents.others


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("labchart.mat", 10),
        ("plain.acq", 4),
        ("packed.acq", 4),
        ("a.smr", 50),
        ("spike2.mat", 10),
        ("discover.csv", 10),
    ],
)
def test_a_slower_force_is_placed_by_its_own_rate(written, name, step):
    """The 20 Hz of the .smr overflow Neo's own arithmetic."""
    force = of_role(load(written(name)), "force")[:, 0]
    np.testing.assert_allclose(force[: 101 - step], np.arange(101 - step) / step, atol=1e-4)
    assert np.isfinite(force).all()


@pytest.mark.parametrize("name", ["a.c3d", "vicon.csv", "biopac.txt", "a.smr", "spike2.mat", "plain.acq"])
def test_nothing_about_the_person_is_passed_on(written, name):
    path = written(name)
    assert b"Private" in path.read_bytes()
    contents = load(path)
    assert not re.search("Private|1961|Hemipl", f"{contents.info} {contents.others} {contents.notices}")


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused_or_says_so(written, name):
    path = written(name)
    content, truth = path.read_bytes(), load(path).samples
    for share in (0.02, 0.3, 0.6, 0.9):
        path.write_bytes(content[: int(share * len(content))].rstrip(b"\r\n"))
        try:
            contents = load(path)
        except InputError as error:
            assert re.search("cut short|damaged|no rows|no section Devices", str(error))
        else:
            assert "cut short" in contents.notices or np.array_equal(contents.samples, truth)


def _semicolons(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", re.sub("[,\t]", ";", text))


def _quoted(text):
    rows = (re.split(", ?|\t", line) for line in text.splitlines())
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "resaved",
    [
        lambda text: _semicolons(text).encode("cp1252"),
        lambda text: _quoted(text).encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\n\n").encode(),
    ],
    ids=["semicolons", "quoted", "utf-16", "cr", "empty rows"],
)
def test_text_that_was_saved_again(written, name, resaved):
    original = load(path := written(name))
    path.write_bytes(resaved(path.read_text("utf-8")))
    contents = load(path)
    assert np.array_equal(contents.samples, original.samples)
    assert (contents.info, contents.others) == (original.info, original.others)


@pytest.mark.parametrize("name", ["labchart.txt", "biopac.txt", "vicon.csv", "discover.csv"])
def test_deleted_rows_are_a_gap(written, name):
    lines = (path := written(name, counts(1000, 3))).read_text("utf-8").splitlines()
    contents = load(lab.write_lines(path, lines[:300] + lines[330:]))
    assert (30, "dropped") in [(gap.length, gap.reason) for gap in contents.others if isinstance(gap, Gap)]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("labchart.txt", "\n0.05\t", "\n0.05\tx", "line 57, column 2: 'x"),
        ("labchart.txt", "\n0.05\t", "\n0.05\t1\t", "line 57 has more values"),
        ("labchart.txt", "0.001 s", "0.002 s", "states 500 Hz, but its times advance at 1000 Hz"),
        ("labchart.txt", "\t", " ", "not separated by tabs"),
        ("biopac.txt", "3 channels", "4 channels", "a name and a unit for each of its 4"),
        ("biopac.txt", "msec/", "Hz/", "holds a spectrum"),
        ("vicon.csv", "Devices", "Joints", "no section Devices"),
        ("vicon.csv", "\n15,0,", "\nNote\n15,0,", "line 51 has words"),
        ("discover.csv", "\n0, ", "\n#REF!, ", "line 7, column 1"),
        ("discover.csv", " Hz", "", "lacks its row of rates"),
    ],
)
def test_refusals_name_the_cause(written, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(edited(written(name), lambda text: text.replace(old, new)))


@pytest.mark.parametrize(("name", "export"), [("a.smrx", "32-bit .smr"), ("a.adicht", "LabChart Text")])
def test_closed_formats_name_the_export_that_works(tmp_path, name, export):
    (tmp_path / name).write_bytes(b"\1" * 600)
    with pytest.raises(InputError, match=export):
        load(tmp_path / name)


def test_without_bioread_the_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioread.reader", None)
    with pytest.raises(InputError, match="pip install bioread"):
        load(lab.write_acq(tmp_path / "a.acq", SAMPLES))


def test_an_acq_header_that_takes_no_room_is_not_read_for_ever(written, monkeypatch):
    monkeypatch.setattr("devices.files.acq._MOST_REREADS", 100)
    content = (path := written("plain.acq")).read_bytes()
    sound, endless = (
        b"\1\0\0\0\x14" + bytes(9) + b"\2\0go",
        b"\xff\xff\xff\x7f\x14" + bytes(9) + b"\xf3\xffgo",
    )
    path.write_bytes(content.replace(sound, endless))
    with pytest.raises(InputError, match="headers are damaged"):
        load(path)


def test_labchart_blocks_may_differ(tmp_path):
    """In range, in their channels, in having times, and in a date that tells nothing."""
    first = lab.labchart_lines(SAMPLES[:100])
    second = lab.labchart_lines(SAMPLES[100:, 1:], titles=["EMG 2", "EMG 3"], unit="V", times=False)
    contents = load(lab.write_lines(tmp_path / "a.txt", [*first, *second]))
    np.testing.assert_allclose(contents.samples[:, 1:], SAMPLES[:, 1:], atol=1e-3)
    assert np.isnan(contents.samples[100:, 0]).all()
    assert contents.others == [Gap(100, 1000, "paused")] and "each is taken as 1 s" in contents.notices


def test_a_labchart_block_at_another_rate_is_not_passed_off_as_emg(tmp_path):
    path = lab.write_labchart_mat(tmp_path / "a.mat", SAMPLES, samplerate=np.array([[1000.0, 500.0]] * 4))
    contents = load(path)
    assert len(contents.samples) == 100 and "another rate than 1000 Hz are left out" in contents.notices


@pytest.mark.parametrize("first", [0.5, 1e9])
def test_a_labchart_channel_outside_its_data_is_refused(tmp_path, first):
    path = lab.write_labchart_mat(tmp_path / "a.mat", SAMPLES, datastart=np.full((4, 2), first))
    with pytest.raises(InputError, match="does not fit its data"):
        load(path)


def test_labchart_counts_are_scaled(tmp_path):
    data = np.rint(lab.labchart_variables(SAMPLES)["data"] * 1e6).astype("i2")
    scale = {"scaleunits": np.full((4, 2), 2e-6), "scaleoffset": np.full((4, 2), 3.0)}
    contents = load(lab.write_labchart_mat(tmp_path / "a.mat", SAMPLES, data=data, **scale))
    np.testing.assert_allclose(contents.samples[:, :3], 2 * (SAMPLES + 3), atol=1e-6)


def test_long_pauses_do_not_stand_in_the_way_of_an_export(written, tmp_path):
    assert main(["export", str(written("labchart.txt", SAMPLES[:, :1])), "-o", str(tmp_path / "b.bdf")]) == 0
    assert load(tmp_path / "b.bdf").indices[100] == 1_000_000


def test_our_export_of_a_file_without_emg_opens_again(tmp_path):
    path = lab.write_biopac_mat(tmp_path / "a.mat", SAMPLES, ["EKG", "RESP", "EDA"])
    assert main(["export", str(path), "-o", str(tmp_path / "b.mat")]) == 0
    assert np.array_equal(load(tmp_path / "b.mat").samples, load(path).samples)


def test_biopac_counts_are_no_sample_whatever_is_given(tmp_path):
    path = lab.write_biopac_text(tmp_path / "a.txt", SAMPLES, stated=[2054992] * 3)
    contents = load(path, rate_hz=1000, unit="mV")
    np.testing.assert_allclose(contents.samples, SAMPLES)
    assert "200 of the 2054992 samples" in contents.notices


def test_a_biopac_name_may_look_like_its_headings(tmp_path):
    names = ["EMG CH1", "EMG CH2", "EMG CH3"]
    assert [
        c.label for c in load(lab.write_biopac_text(tmp_path / "a.txt", SAMPLES, names=names)).info.channels
    ] == names


def test_a_repeated_biopac_channel_is_no_emg(tmp_path):
    samples = np.column_stack((SAMPLES[:, :2], np.repeat(SAMPLES[:50, 2], 4)))
    contents = load(lab.write_biopac_text(tmp_path / "a.txt", samples, stated=[200, 200, 50]))
    assert contents.roles == ["emg", "emg", "other"]
    np.testing.assert_allclose(1000 * contents.samples[::4, 2], SAMPLES[:50, 2])


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        (["TA", "TA-RMS", "Stim"], ["emg", "other", "trigger"]),
        (["Corr Raw", "Corr Processed", "Digital input"], ["emg", "other", "trigger"]),
        (["Biodex", "EMG 1", "EMG 1 envelope"], ["aux", "emg", "other"]),
        (["EKG", "RESP", "EDA"], ["aux", "aux", "aux"]),
    ],
)
def test_what_is_no_emg(tmp_path, names, roles):
    assert load(lab.write_biopac_mat(tmp_path / "a.mat", SAMPLES, names)).roles == roles


def test_a_plate_gives_its_upright_force(written):
    assert load(written("vicon.csv")).roles[:3] == ["aux", "aux", "force"]


def test_spike2_states_when_each_channel_was_sampled(tmp_path):
    contents = load(lab.write_smr(tmp_path / "a.smr", SAMPLES, late_ticks=25))
    assert [channel.skew for channel in contents.info.channels] == [0, 0.25, 0.5, 0]
    np.testing.assert_allclose(contents.samples[:, :3], SAMPLES, atol=1e-3)


def test_spike2_channels_come_in_the_order_of_their_numbers(written):
    """Long enough to stay on disk."""
    samples = counts(1100, 11)
    contents = load(written("spike2_73.mat", samples))
    np.testing.assert_allclose(contents.samples[:, 1:], samples)


def test_c3d_as_ezc3d_reads_it(tmp_path):
    import ezc3d

    path = lab.write_c3d(tmp_path / "a.c3d", SAMPLES, frame_hz=119.88)
    contents = load(path)
    np.testing.assert_allclose(contents.samples, 1000 * ezc3d.c3d(str(path))["data"]["analogs"][0].T)
    assert (contents.info.rate_hz, contents.others) == (pytest.approx(1198.8), STRIKE)


@pytest.mark.parametrize("save", [savemat, write_mat_7_3])
def test_delsys_rows_have_their_own_rates_and_padding(tmp_path, save):
    variables = lab.delsys_variables(SAMPLES)
    save(path := tmp_path / "a.mat", variables | {"Channels": cell(*variables["Channels"].tolist())})
    with pytest.raises(InputError, match="give --unit"):
        load(path)
    contents = load(path, unit="V", variable="Data")
    assert (contents.info.rate_hz, contents.roles) == (1000, ["other", "emg", "emg", "emg", "aux"])
    np.testing.assert_allclose(contents.samples[:, 1:4], SAMPLES)
    assert "own 2000 Hz instead, give --emg-channels 1" in contents.notices
    fast = load(path, unit="V", emg_channels=[1])
    assert fast.info.rate_hz == 2000
    np.testing.assert_allclose(fast.samples[:, 0], np.repeat(SAMPLES[:, 0], 2))
    with pytest.raises(InputError, match="at 1000 and 2000 Hz"):
        load(path, unit="V", emg_channels=[1, 2])


def test_a_faster_trigger_keeps_its_shortest_pulses(tmp_path):
    pulses = 5.0 * np.isin(np.arange(2000), (205, 1309))
    trigger = {"title": "Stim", "units": "V", "interval": 1e-4, "start": 0.0, "values": pulses[:, None]}
    savemat(tmp_path / "a.mat", lab.spike2_variables(SAMPLES) | {"Stim": trigger})
    assert np.flatnonzero(of_role(load(tmp_path / "a.mat"), "trigger")).tolist() == [20, 130]


def test_too_many_events_are_refused(written, monkeypatch):
    monkeypatch.setattr(tracks, "MAX_EVENTS", 2)
    with pytest.raises(InputError, match="more than 2 events"):
        load(written("labchart.txt"))


@pytest.mark.parametrize(("given", "named"), [({}, "3 ('Fz')"), ({"force_channel": 1}, "1 ('Fx')")])
def test_the_force_in_use_is_named(written, given, named):
    path = written("vicon.csv", counts(1000, 4))
    assert (
        f"The force in use is channel {named}." in streamer.analyze(path, grid="4x1@5mm", **given).provenance
    )

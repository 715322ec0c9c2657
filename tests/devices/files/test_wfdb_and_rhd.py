"""WFDB as PhysioNet's own package writes it, and Intan's files as Neo reads them."""

import subprocess
import sys

import numpy as np
import pytest
import wfdb
from neo.rawio import IntanRawIO

from devices import Gap, InputError
from devices.files import is_companion, table
from tests.support.files import counts, load, write_mat_7_3, write_rhd, write_wfdb

SAMPLES = counts(384, 3)


@pytest.mark.parametrize(
    "forms", [["16"] * 3, ["212"] * 3, ["24"] * 3, ["32"] * 3, ["80", "212", "16"]], ids=str
)
def test_wfdb_as_its_own_package_reads_it(tmp_path, monkeypatch, forms):
    monkeypatch.setattr(table, "VALUES_PER_PAGE", 100)
    values = counts(301, 3) // 20
    values[7, 0] = -(2 ** ({"212": 12, "80": 8}.get(forms[0]) or int(forms[0])) // 2)
    described = {"units": ["mV", "uV", "N"], "sig_name": ["ED 1", "ED 2", "grip"], "fmt": forms}
    wfdb.wrsamp(
        "r",
        2048,
        d_signal=values,
        adc_gain=[200, 0.5, 3],
        baseline=[5, -9, 0],
        write_dir=tmp_path,
        **described,
    )
    contents = load(tmp_path / "r.hea")
    np.testing.assert_allclose(contents.samples, wfdb.rdsamp(tmp_path / "r")[0] * [1000, 1, 1], 1e-6, 1e-9)
    assert np.isnan(contents.samples[7, 0])
    assert (contents.info.rate_hz, contents.roles) == (2048, ["emg", "emg", "force"])


@pytest.mark.parametrize(("form", "dtype", "zero"), [("61", ">i2", 0), ("160", "<u2", 32768)])
def test_wfdb_with_several_samples_a_frame(tmp_path, form, dtype, zero):
    (tmp_path / "r.hea").write_text(f"r 2 1000\nr.dat {form}x2+4 1/uV\nr.dat {form}+4 1/N\n")
    (tmp_path / "r.dat").write_bytes(bytes(4) + (SAMPLES + zero).astype(dtype).tobytes())
    contents = load(tmp_path / "r.dat")
    assert contents.info.rate_hz == 2000 and is_companion(tmp_path / "r.dat")
    assert np.array_equal(contents.samples.T, [SAMPLES[:, :2].ravel(), SAMPLES[:, 2].repeat(2)])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a.dat", "../a.dat", "beside the header"),
        ("a.dat", "b.dat", "'b.dat', which is not beside it"),
        (" 16 1000", " 516 1000", "format 516"),
        (" 16 1000", " 16:3 1000", "skew"),
        ("1000(0)", "0(0)", "--scale"),
        ("a 3 ", "a/2 3 ", "several segments"),
        ("a 3 2048 384", "a 3", "does not state its sampling rate"),
    ],
)
def test_wfdb_refusals(tmp_path, old, new, cause):
    path = write_wfdb(tmp_path / "a.hea", SAMPLES)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load(path)


def test_rhd_as_neo_reads_it(tmp_path):
    path = write_rhd(tmp_path / "a.rhd", SAMPLES, analog=SAMPLES[:, 0])
    contents, neo = load(path), IntanRawIO(path)
    neo.parse_header()
    theirs = [
        neo.rescale_signal_raw_to_float(neo.get_analogsignal_chunk(stream_index=n), "f8", n) for n in (0, 2)
    ]
    np.testing.assert_allclose(contents.samples[:, :4], np.hstack(theirs), atol=1e-3)
    np.testing.assert_allclose(contents.samples[:, :3], 0.195 * SAMPLES, atol=1e-3)
    assert (contents.info.rate_hz, contents.roles[2:], contents.notices) == (
        2000,
        ["emg", "force", "trigger"],
        "",
    )
    assert [channel.skew for channel in contents.info.channels[:3]] == [0, 1 / 35, 2 / 35]


def test_rhd_with_a_loss_a_cut_and_aliasing(tmp_path):
    path = write_rhd(tmp_path / "a.rhd", SAMPLES, np.r_[-50:78, 206:462], bandwidth_hz=7500)
    path.write_bytes(path.read_bytes()[:-9])
    contents = load(path)
    assert (len(contents.samples), contents.others) == (256, [Gap(128, 128, "dropped")])
    assert "cut short" in contents.notices and "aliased" in contents.notices


@pytest.mark.parametrize("together", [True, False])
def test_rhd_as_a_folder(tmp_path, together):
    path = write_rhd(tmp_path / "info.rhd", SAMPLES[:0])
    with pytest.raises(InputError, match="a header alone"):
        load(path)
    files = {"amplifier": SAMPLES} if together else {f"amp-A-00{n}": SAMPLES[:, n] for n in range(3)}
    for name, values in files.items():
        (tmp_path / f"{name}.dat").write_bytes(values.astype("<i2").tobytes())
    np.r_[0:100, 110:394].astype("<i4").tofile(tmp_path / "time.dat")
    contents = load(path)
    np.testing.assert_allclose(contents.samples, 0.195 * SAMPLES, atol=1e-3)
    assert contents.others == [Gap(100, 10, "dropped")]


@pytest.mark.parametrize("told_by", ["time.dat", "settings.xml", None])
def test_rhd_with_the_auxiliary_inputs_among_the_electrodes(tmp_path, told_by):
    path = write_rhd(tmp_path / "info.rhd", SAMPLES[:0])
    np.column_stack((SAMPLES, np.full(len(SAMPLES), 7))).astype("<i2").tofile(tmp_path / "amplifier.dat")
    if told_by is None:
        with pytest.raises(InputError, match="holds the auxiliary inputs too"):
            load(path)
        return
    times, chosen = np.arange(len(SAMPLES), dtype="<i4"), b'<a SaveAuxInWithAmplifierWaveforms="True"/>'
    (tmp_path / told_by).write_bytes(times.tobytes() if told_by == "time.dat" else chosen)
    contents = load(path)
    np.testing.assert_allclose(contents.samples, 0.195 * SAMPLES, atol=1e-3)
    assert contents.notices == ""


def test_libraries_are_imported_with_their_format_and_pandas_never(tmp_path):
    paths = [
        write_wfdb(tmp_path / "a.hea", SAMPLES),
        write_mat_7_3(tmp_path / "a.mat", {"data": SAMPLES, "fs": 2048, "unit": "uV"}),
        write_rhd(tmp_path / "a.rhd", SAMPLES),
    ]
    script = (
        "import sys; from devices.files import FileSettings, open_signal\n"
        "for path in sys.argv[1:]:\n"
        "    list(open_signal(FileSettings(path=path)).items())\n"
        "    print(*(name for name in ('h5py', 'neo', 'pandas') if name in sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True
    )
    assert printed.stdout.splitlines() == ["", "h5py", "h5py neo"]

"""Files that instruments and other programs really wrote."""

import edfio
import numpy as np
import pytest
from scipy.io import loadmat

from devices import InputError
from streamer.analysis.grids import GridSettings, resolve_grids
from streamer.analysis.grids.models import find_model
from tests.support.files import counts, load, write_tar

BIDS = "emg_TwoHDsEMG/sub-01/emg/sub-01_task-isometric_emg.edf"


def test_vastus_needs_nothing_but_its_path(data_dir):
    contents = load(data_dir / "vastus_13x5.mat")
    assert np.array_equal(contents.samples, loadmat(data_dir / "vastus_13x5.mat")["Data"][0, 0])
    assert contents.roles == ["emg"] * 64 + ["other"] * 10 + ["force"]
    (grid,) = resolve_grids([], contents.info)
    signals = contents.samples[20000:45000].T
    pairs = zip(grid.channels[:-1, 1:].flat, grid.channels[1:, 1:].flat, strict=True)
    assert np.mean([np.corrcoef(signals[a - 1], signals[b - 1])[0, 1] for a, b in pairs]) > 0.96


def test_biceps_needs_rate_unit_and_columns(data_dir):
    contents = load(data_dir / "biceps_4kg.mat", rate_hz=2048, unit="mV")
    assert np.array_equal(contents.samples, loadmat(data_dir / "biceps_4kg.mat")["data"].T * 1000)
    line = GridSettings(ied_mm=5, columns=[[14, 13, 12, 11, 10, 9, 16, 15]])
    assert resolve_grids([line], contents.info)[0].n_rows == 8


def test_a_force_alone_opens(data_dir):
    contents = load(data_dir / "formats/otbiolab_export_force_only.mat")
    assert "force" in contents.roles and "holds no EMG" in contents.notices


def test_otb_plus_matches_its_owners_conversion(data_dir):
    """They take the converter's range for 3.3 V, and we for 5 V."""
    theirs = load(data_dir / "formats/rest_16ch_converted.mat", rate_hz=2048, unit="mV")
    ours = load(data_dir / "formats/rest_16ch.otb+")
    np.testing.assert_allclose(ours.samples, theirs.samples * 5 / 3.3, rtol=1e-6)
    assert ours.info.rate_hz == 2048


def test_an_export_in_volts_from_a_grid_without_a_map(data_dir):
    contents = load(path := data_dir / "formats/otbiolab_export_eeg_32ch.mat")
    np.testing.assert_allclose(contents.samples, loadmat(path)["Data"][0, 0] * 1e6, rtol=1e-6)
    assert contents.info.rate_hz == 500
    with pytest.raises(InputError, match="no electrode map is known for 'HD20MM1602'"):
        resolve_grids([], contents.info)


def test_bdf_with_a_status_channel(data_dir):
    contents = load(path := data_dir / "formats/eeg_status.bdf")
    theirs = np.array([signal.data for signal in edfio.read_bdf(path).signals[:3]]).T
    np.testing.assert_allclose(contents.samples[:, :3], theirs, rtol=1e-6)
    assert (contents.info.rate_hz, contents.roles[3]) == (500, "trigger")


def test_bids_once_its_unit_is_settled(data_dir):
    contents = load(path := data_dir / "formats" / BIDS, unit="uV")
    theirs = np.array([signal.data for signal in edfio.read_edf(path).signals]).T
    np.testing.assert_allclose(contents.samples, theirs, atol=1e-7)
    grids = resolve_grids([], contents.info)
    assert [(g.name, g.ied_mm, g.channels.shape, g.columns[1][0]) for g in grids] == [
        ("Grid1", 8, (8, 8), 16),
        ("Grid2", 8, (8, 8), 80),
    ]
    assert "lasts 0.5 s, but its _emg.json says 1 s" in contents.notices


def test_text_with_a_title_and_units(data_dir):
    contents = load(path := data_dir / "formats/cometa_export.txt")
    assert np.array_equal(contents.samples, np.loadtxt(path, skiprows=5)[:, 1:])
    assert contents.info.rate_hz == 2000


def test_real_otb4_headers_around_samples_of_ours(data_dir, tmp_path):
    members = {path.name: path.read_bytes() for path in (data_dir / "formats/otb4_headers_only").iterdir()}
    samples = counts(100, 73)
    members["20250801145218.sig"] = samples.astype("<i2").tobytes()
    contents = load(write_tar(tmp_path / "a.otb4", members))
    np.testing.assert_allclose(
        contents.samples, samples * ([0.508626] * 64 + [10 / 2**16] + [1] * 8), rtol=1e-5
    )
    assert contents.roles[63:67] == ["emg", "trigger", "counter", "other"]
    assert contents.info.grids[0].columns == find_model("GR04MM1305").columns


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("delsys_trigno_export.csv", "cut short: it has 2519 of the 81141 samples"),
        ("synthetic_3ch.Poly5", "holds no EMG, only 'P' in cmH2O"),
        ("otb4_headers_only", "no samples"),
        ("xdf_minimal.xdf", "no EMG"),
        (BIDS, "in uV, but channels.tsv says V"),
    ],
)
def test_refusals_give_the_true_reason(data_dir, name, cause):
    with pytest.raises(InputError, match=cause):
        load(data_dir / "formats" / name)

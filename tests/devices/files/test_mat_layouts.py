"""The ways in which people and programs lay EMG out in a MAT-file, in both versions of the format."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from devices import Gap, InputError
from devices.files import table
from devices.stream import Control
from streamer.analysis.grids import resolve_grids
from tests.support.files import cell, counts, load, write_mat_7_3

SAMPLES = counts(1200, 4) * 1.0
FORCE = np.arange(600.0)


@pytest.fixture(params=["7", "7.3"])
def saved(request, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "VALUES_PER_PAGE", 2000)

    def saved(variables):
        (savemat if request.param == "7" else write_mat_7_3)(tmp_path / "a.mat", variables)
        return tmp_path / "a.mat"

    return saved


@pytest.mark.parametrize(
    "variables",
    [
        {"EMG": {"data": SAMPLES, "Rate": 2048}, "Force": {"data": FORCE, "Fs": 1024}},
        {"emg": SAMPLES.T, "fs_emg": 2048, "torque": FORCE, "torqueFs": 1024},
        {"data": SAMPLES, "fs": 2048, "force": {"values": FORCE, "fs": 1024, "unit": "mV"}},
        {"trial": {"emg": SAMPLES, "EMGRate": 2048, "force": FORCE, "force_rate": 1024}, "fs": 100},
    ],
)
def test_each_signal_has_its_own_rate(saved, variables):
    contents = load(saved(variables), unit="uV")
    assert (contents.info.rate_hz, contents.roles, contents.notices) == (2048, ["emg"] * 4 + ["force"], "")
    assert np.array_equal(contents.samples[:-1], np.column_stack((SAMPLES, np.arange(1200) / 2))[:-1])


@pytest.mark.parametrize(
    "other",
    [
        {"Force": {"data": FORCE, "Fs": 1024}},
        {"fs_force": 1024},
        {"force_data_fs": 1024},
        {"biodex": FORCE, "biodex_fs": 1024},
        {"B": {"x": FORCE, "fs": 1024}},
    ],
)
def test_another_signal_s_rate_is_never_taken(saved, other):
    path = saved({"data": SAMPLES, **other})
    with pytest.raises(InputError, match=r"only that of another signal \(1024 Hz"):
        load(path, unit="uV")
    assert load(path, unit="uV", rate_hz=2048).info.rate_hz == 2048


def test_a_rate_that_may_be_the_force_s_gets_a_notice(saved):
    contents = load(saved({"emg": SAMPLES, "force": FORCE, "fs": 1024}), unit="uV")
    assert "1024 Hz is taken from the variable fs; if that is not the EMG's" in contents.notices


def test_a_name_chooses_among_matrices_only_if_it_says_emg_and_no_more(saved):
    given = {"unit": "uV", "rate_hz": 2048}
    assert np.array_equal(load(saved({"rawEMG": SAMPLES, "pulses": -SAMPLES}), **given).samples, SAMPLES)
    with pytest.raises(InputError, match="several arrays"):
        load(saved({"raw": SAMPLES, "emg_envelope": abs(SAMPLES)}), **given)


def test_another_signal_s_unit_is_never_taken(saved):
    with pytest.raises(InputError, match="is not stated"):
        load(saved({"data": SAMPLES, "fs": 2048, "Force": {"data": FORCE, "unit": "V"}}))


def test_times_give_the_rate_and_the_gaps_as_a_column_or_a_variable(saved):
    times = np.r_[0:500, 520:1220] / 2048
    contents = load(saved({"data": np.column_stack((times, SAMPLES))}), unit="uV")
    assert (contents.info.rate_hz, contents.roles) == (2048, ["other"] + ["emg"] * 4)
    assert contents.others == load(saved({"data": SAMPLES, "time": times}), unit="uV").others
    assert contents.others == [Gap(500, 20, "dropped")]
    with pytest.raises(InputError, match="states 1024 Hz, but its times advance at 2048 Hz"):
        load(saved({"data": SAMPLES, "t": times, "fs": 1024}), unit="uV")


def test_a_variable_for_each_channel(saved):
    wide = counts(1200, 11)
    path = saved({f"Ch{n}": values for n, values in enumerate(wide.T, 1)} | {"fs": 2048, "angle": FORCE})
    contents = load(path, unit="uV", scale=0.5)
    assert np.array_equal(contents.samples, wide / 2) and "left out: angle" in contents.notices
    assert np.array_equal(load(path, unit="uV", variable="Ch3, Ch1*").samples, wide[:, [2, 0, 9, 10]])

    structs = {
        f"s_Ch{n}": {"values": SAMPLES[:, n - 1], "interval": 0.0005, "units": "mV"} for n in (1, 2, 4)
    }
    contents = load(saved(structs))
    assert contents.info.rate_hz == 2000 and np.array_equal(contents.samples, 1000 * SAMPLES[:, [0, 1, 3]])
    assert "channel 3 is s_Ch4.values" in contents.notices


def test_the_advice_on_several_variables_works(saved):
    path = saved({f"{muscle}{n}": SAMPLES[:, n] for muscle in ("bb", "tb") for n in range(4)} | {"fs": 2048})
    with pytest.raises(InputError, match=r'--variable.*"bb\*" \(4 vectors\), "tb\*"'):
        load(path, unit="uV")
    assert np.array_equal(load(path, unit="uV", variable="tb*").samples, SAMPLES)


def test_demuse(saved):
    wide = counts(1200, 5)
    variables = {
        "SIG": cell(np.empty((0, 0)), *wide.T, shape=(3, 2)),
        "discardChannelsVec": np.array([[1, 0], [0, 1], [0, 0]]),
        "IPTs": counts(1200, 7).T,
        "ref_signal": SAMPLES[:, 0],
    }
    contents = load(saved(variables | {"fsamp": 2048, "IED": 8, "origRecMode": "MONO"}), unit="uV")
    assert np.array_equal(contents.samples, np.column_stack((wide, SAMPLES[:, 0])))
    (grid,) = resolve_grids([], contents.info)
    assert (grid.columns, grid.ied_mm, contents.roles[5]) == (((0, 1, 2), (3, 4, 5)), 8, "force")
    assert contents.others == [Control(0, "exclude", (4,))] and "left out: IPTs" in contents.notices


def test_muedit(saved):
    wide = counts(300, 96)
    signal = {
        "data": wide.T,
        "fsamp": 2048,
        "gridname": cell("GR08MM1305", "GR10MM0804"),
        "muscle": cell("Soleus", "Not defined"),
        "EMGmask": cell(np.zeros(64), 1.0 * (np.arange(32) == 2)),
        "path": wide[:, 0],
        "auxiliary": wide[:, :2].T,
        "auxiliaryname": cell("Sync", "Target"),
    }
    contents = load(saved({"signal": signal, "edition": {"Pulsetrain": counts(300, 9)}}), unit="mV")
    assert contents.roles == ["emg"] * 96 + ["force", "aux", "aux"]
    assert np.array_equal(contents.samples[:, :97], np.column_stack((1000 * wide, wide[:, 0])))
    hints = [(hint.name, hint.model, hint.channels[0], len(hint.channels)) for hint in contents.info.grids]
    assert hints == [("soleus", "GR08MM1305", 1, 64), ("grid2", "GR10MM0804", 65, 32)]
    assert contents.others == [Control(0, "exclude", (67,))]


@pytest.mark.parametrize("overwritten", ["not", "by the target", "by an envelope"])
def test_muedit_may_have_overwritten_its_force(saved, overwritten):
    """Its envelope is MATLAB's `movmean` over a second, whose window shrinks at the ends."""
    data, force = counts(800, 4), np.linspace(900, 1100, 800)
    magnitude = np.abs(data[:, :2]).mean(axis=1)
    envelope = np.array([magnitude[max(0, n - 100) : n + 100].mean() for n in range(800)])
    path = {"not": force, "by the target": np.full(800, 30.0), "by an envelope": envelope}[overwritten]
    signal = {"data": data.T, "fsamp": 200, "path": path, "target": np.full(800, 30.0)}
    signal |= {"auxiliary": np.array([force, signal["target"]]), "auxiliaryname": cell("Path", "Target")}
    contents = load(saved({"signal": signal}), unit="mV")
    assert contents.roles[4:] == (["force", "aux", "aux"] if path is force else ["other", "force", "aux"])
    assert ("not taken for the force" in contents.notices) == (path is not force)


def test_version_7_3_reads_no_other_file_and_nothing_larger_than_it_can_hold(tmp_path):
    other = write_mat_7_3(tmp_path / "other.mat", {"data": SAMPLES})
    path = write_mat_7_3(tmp_path / "a.mat", {"fs": 2048})
    with h5py.File(path, "r+") as file:
        file["linked"] = h5py.ExternalLink(str(other), "data")
        file.create_dataset("outside", (4, 300), "u1", external=[(str(other), 0, 1200)])
        file["loop"] = file["/"]
    with pytest.raises(InputError, match="holds no matrix"):
        load(path, unit="uV")
    with h5py.File(path, "r+") as file:
        file.create_dataset("data", (10**11, 8), "f4", chunks=(1000, 8))
    with pytest.raises(InputError, match="larger than the file could hold"):
        load(path, unit="uV")

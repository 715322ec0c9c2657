"""Other laboratories' own files, and exports of one simulated hold, against their known answers."""

from collections import Counter

import numpy as np
import pytest

import streamer
from devices import Gap, Marker
from tests.support.files import load

# The options; the rate and the rows; the EMG channels; a channel, its first value and its SD in our unit.
REAL = {
    "labchart_twitch.mat": ({}, 1000, 13150, 0, "Force", 0.0981078, 21.373),
    "labchart_blocks.txt": ({}, 100, 36000, 1, "EMG", 647.6563, None),
    "spike2_h_reflex.smr": ({}, 2000, 248017, 4, "soleus", 4.57763, 117.62),
    "spike2_sweeps.smr": ({}, 5000, 81760, 8, "Chan1", -43.2587, None),
    "spike2_rest.smr": ({}, 2000, 10302, 2, "emgF", 2288.82, 779.44),
    "spike2_stretch_v73.mat": ({}, 2000, 34000, 1, "EMG_TA", 4882.81, 377880),
    "biopac_4ch.acq": ({}, 1000, 7901, 1, "EMG (30 - 500 Hz)", -23.1934, 13.465),
    "biopac_three_rates.acq": ({}, 2000, 123787, 0, "EDA - GSR100C", 3.39508, 0.18673),
    "biopac_face.txt": ({}, 1000, 13150, 3, "Corr Raw", -3.84521, 5.5687),
    "biopac_stimuli.mat": ({}, 2000, 21021, 6, "TA", 6.10352, 5.0621),
    "walking.c3d": ({}, 1000, 4870, 16, "RSOL", -80586.1, 149210),
    "walking_13_muscles.csv": ({"unit": "uV"}, 1000, 7618, 13, "VL", 7.35168, 31.709),
    "vicon_devices.csv": ({}, 2000, 11600, 32, "EMG1", -26.1, 212.15),
    "delsys_emgworks.mat": (
        {"unit": "V", "emg_channels": [1]},
        *(2148.148, 17110, 1, "Retto Addominale: EMG 1", -2.85344, 6.4853),
    ),
}


@pytest.fixture
def lab_file(data_dir):
    def opened(name, **options):
        if name.endswith(".acq"):
            pytest.importorskip("bioread")
        return load(data_dir / "labs" / name, **options)

    return opened


def column(contents, label):
    return contents.samples[:, [channel.label for channel in contents.info.channels].index(label)]


def markers(contents):
    return [(m.index / contents.info.rate_hz, m.text) for m in contents.others if isinstance(m, Marker)]


@pytest.mark.parametrize("name", REAL)
def test_samples_rate_units_and_names(lab_file, name):
    options, rate_hz, n_rows, n_emg, label, first, sd = REAL[name]
    contents = lab_file(name, **options)
    assert (contents.info.rate_hz, len(contents.samples)) == (pytest.approx(rate_hz), n_rows)
    assert contents.roles.count("emg") == n_emg and np.isfinite(contents.samples).all()
    assert column(contents, label)[0] == pytest.approx(first, rel=1e-5)
    assert sd is None or column(contents, label).std() == pytest.approx(sd, rel=1e-4)


def test_spike2_and_its_own_export_agree(lab_file):
    smr, mat = lab_file("spike2_rest.smr"), lab_file("spike2_rest.mat")
    assert smr.info.channels == mat.info.channels
    np.testing.assert_allclose(smr.samples, mat.samples, atol=1e-6)
    assert column(smr, "loadcell")[0] == pytest.approx(0.0552832, rel=1e-5)


def test_events_and_pauses(lab_file):
    reflexes = markers(lab_file("spike2_h_reflex.smr"))
    assert Counter(text.split()[0] for _, text in reflexes) == {"Hreflex": 20, "Magnet": 10, "Keyboard": 5}
    assert [t for t, text in reflexes if text == "Hreflex"][:2] == [13.321, 14.321]
    assert markers(lab_file("biopac_4ch.acq")) == [(0, "Segment 1"), (3.881, "Segment 2")]
    sweeps = lab_file("spike2_sweeps.smr")
    starts_s = [97.09 + (gap.index + gap.length) / 5000 for gap in sweeps.others if isinstance(gap, Gap)]
    assert starts_s[::4] == pytest.approx([117.53, 187.026, 268.786])
    assert [97.09 + t for t, _ in markers(sweeps)[::9]] == pytest.approx([98.0074, 269.7016])
    comments = markers(lab_file("labchart_blocks.txt"))
    assert (len(comments), comments[0]) == (312, (pytest.approx(2.43 - 0.5), "INSPI"))


def test_slower_channels_keep_their_samples_and_their_length(lab_file):
    rates = lab_file("biopac_three_rates.acq")
    assert rates.samples[:-1:2, 0].std() == pytest.approx(0.090499, rel=1e-4)
    assert rates.samples[::512, 1][:241].std() == pytest.approx(0.24554, rel=1e-4)
    delsys = lab_file("delsys_emgworks.mat", unit="V")
    assert len(delsys.samples) / delsys.info.rate_hz == pytest.approx(7.965, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "n_holds"),
    [
        ("labchart_blocks.txt", 2),
        ("spike2_numbered.mat", 1),
        ("vicon_three_forces.csv", 1),
        ("discover_events.csv", 1),
    ],
)
def test_an_export_needs_only_its_grid(data_dir, name, n_holds):
    if not (path := data_dir.parent / "cases/exports" / name).exists():
        pytest.skip("the simulated exports are not beside the recordings")
    result = streamer.analyze(path, grid="5x1@5mm" if "discover" in name else "8x1@5mm")
    assert len(result.contractions) == n_holds
    assert result.estimates.cv_m_s.median() == pytest.approx(4.44, rel=0.03)

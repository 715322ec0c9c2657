"""`analyze --compare`, `analyze --surrogates` and `crosstalk`, as a user runs them."""

from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.papers.common import simulate_line
from devices.simulator.two_muscles import TwoMuscles, TwoMusclesSettings
from streamer.analysis.crosstalk.calibration import load
from streamer.cli import main
from tests.support.lines import noise

FILE = ["trial.npy", "--rate", "2048", "--unit", "uV"]
MULTICHANNEL = ["clap", "clap, offline", "cohf", "phase_consistency", "wavelet", "xcorr", "mle"]


@pytest.fixture
def streamer(tmp_path, monkeypatch, capsys):
    """Runs a command on channels x samples, and returns its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(command, signals, *options):
        np.save("trial.npy", np.transpose(signals))
        status = main([command, *FILE, *options])
        return status, "".join(capsys.readouterr())

    return run


def rows(text):
    cells = ([cell.strip() for cell in line.split("  ") if cell] for line in text.splitlines())
    return {row[0]: row[1:] for row in cells if len(row) == 6}


def two_muscles(**settings):
    return TwoMuscles(TwoMusclesSettings(effort_s=2, **settings)).next(15 * 2048).T


def test_compare_tabulates_and_plots_each_method(streamer, tmp_path):
    (tmp_path / "trial_compare.svg").write_text("mine")
    _, signals = simulate_line(4, model="motor_units", rows=14, snr_db=30)
    status, text = streamer("analyze", signals, "--grid", "14x1@5mm", "--compare")
    assert status == 0
    assert [float(rows(text)[method][1]) for method in MULTICHANNEL] == pytest.approx([4] * 7, rel=0.03)
    assert "Not autocorrelation, spectral_dip: the 5 mm spacing" in text
    assert (tmp_path / "trial_compare.svg").read_text() == "mine"
    assert set(MULTICHANNEL) <= set(ElementTree.parse(tmp_path / "trial_compare-2.svg").getroot().itertext())


def test_compare_on_one_bipolar_channel(streamer, tmp_path):
    _, electrodes = simulate_line(4, rows=2, ied_mm=25, snr_db=30)
    _, text = streamer("analyze", np.diff(electrodes, axis=0), "--grid=1x1@25mm", "--compare", "--plot=a.svg")
    found = [float(rows(text)[method][1]) for method in ("autocorrelation", "spectral_dip")]
    assert found == pytest.approx([4, 4], rel=0.07)
    assert (tmp_path / "a.svg").exists()


def test_surrogates_have_no_delay(streamer):
    _, signals = simulate_line(6, rows=8, cv_profile="linear", slope_m_s_per_s=-0.05)
    _, text = streamer("analyze", signals, "--grid", "8x1@5mm", "--surrogates", "8")
    delay, slope, average, variance, _ = map(float, rows(text)["grid1"])
    assert (delay, slope) == (pytest.approx(2.67, rel=0.02), pytest.approx(35, rel=0.2))
    assert abs(average) < 0.15
    assert 0 < variance < 0.1
    assert "0 of 8 surrogates" in text


def test_noise_gives_neither_a_table_of_delays_nor_a_plot(streamer, tmp_path):
    assert "no delay to test" in streamer("analyze", 50 * noise(8, 3), "--grid=8x1@5mm", "--surrogates=5")[1]
    _, text = streamer("analyze", 50 * noise(8, 3), "--grid=8x1@5mm", "--compare")
    assert rows(text)["mle"][:2] == ["0 %", "-"]
    assert not list(tmp_path.glob("*.svg"))


def test_the_vastus_against_its_surrogates(data_dir, capsys):
    assert main(["analyze", str(data_dir / "vastus_13x5.mat"), "--surrogates", "2"]) == 0
    delay, _, average, *_ = map(float, rows(capsys.readouterr().out)["vastus_lateralis"])
    assert 3.65 < 8 * 2.048 / delay < 4.2
    assert abs(average) < 0.05 * delay


def test_crosstalk_saves_once_and_leaves_lost_samples_empty(streamer, tmp_path):
    first, second, *forces = two_muscles()
    common = 300 * noise(1, 15)[0]
    electrodes = np.array([first + common, common, second + common, common])
    electrodes[0, 7000] = np.nan
    options = ["--channels", "1-2", "3-4", "--names", "index", "little"]
    status, text = streamer("crosstalk", electrodes, *options)
    assert (status, "dB after" in text) == (0, True)
    calibration = load(tmp_path / "trial_crosstalk.json")
    assert [(lead.name, lead.channels) for lead in calibration.muscles] == [
        ("index", (1, 2)),
        ("little", (3, 4)),
    ]

    table = np.genfromtxt(tmp_path / "trial_crosstalk.csv", delimiter=",", names=True)
    known = np.isfinite(table["force2"])
    assert not known[7000] and known.mean() > 0.99
    assert np.corrcoef(table["force2"][known], forces[1][known])[0, 1] > 0.97

    status, text = streamer("crosstalk", electrodes, *options, "--method", "jade")
    assert (status, "already exists" in text) == (2, True)
    assert load(tmp_path / "trial_crosstalk.json") == calibration


def test_crosstalk_says_when_it_cannot_check_itself(streamer):
    assert "unchecked" in streamer("crosstalk", two_muscles(unsteadiness=0)[:2, 12 * 2048 :])[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "has 4 EMG channels"),
        (["--channels", "1", "9"], "needs channel 9"),
        (["--channels", "1", "1"], "different channels"),
        (["--channels", "0", "2"], "such as 3"),
        (["--channels", "1-1", "2"], "minus itself"),
        (["--channels", "1", "2", "--names", "a", "a"], "two different names"),
        (["--channels", "1", "2", "--start", "99"], "needs 2 s"),
        (["--channels", "1", "2", "--start", "nan"], "--start must"),
        (["--channels", "1", "2", "-o", "a.csv"], "ends in .json"),
    ],
)
def test_crosstalk_names_what_is_wrong_and_writes_nothing(streamer, tmp_path, options, cause):
    status, text = streamer("crosstalk", 50 * noise(4, 3), *options)
    assert (status, cause in text) == (2, True), text
    assert [path.name for path in tmp_path.iterdir()] == ["trial.npy"]

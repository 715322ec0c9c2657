import re

import numpy as np
import pytest

from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Marker
from streamer.cli import main
from streamer.messages import Event
from streamer.trials import Start
from streamer.trials.record import stored_steps
from tests.support.recordings import write_recording
from tests.support.trials import Subject

ARRAY = ["--rate", "2048", "--unit", "uV", "--grid", "8x1@5mm"]


def report(path, folder, *options):
    assert main(["report", str(path), "-o", str(folder / "out.html"), *options]) == 0
    return (folder / "out.html").read_text("utf-8")


def figures(page, name):
    return [float(n.replace("\N{MINUS SIGN}", "-")) for n in re.findall(f'class="{name}">([^<]+)', page)]


def test_each_grid_of_a_recording_gets_its_slope_zone_and_faults_and_text_stays_text(tmp_path):
    faults = [{"kind": "flat", "channels": [14]}]
    simulator = Simulator(SimulatorSettings(slope_m_s_per_s=-0.05, contraction_s=8, faults=faults))
    items = [Marker(0, "<script>alert(1)</script>"), *simulator.items(13 * 2048)]
    halves = np.arange(1, 65).reshape(2, 2, 16).tolist()
    grids = [{"name": name, "ied_mm": 5, "columns": half} for name, half in zip("ab", halves, strict=True)]
    write_recording(tmp_path / "a&b.xdf", [items], simulator.info, config={"grids": grids})

    assert main(["report", str(tmp_path / "a&b.xdf")]) == 0
    page = (tmp_path / "a&b.report.html").read_text("utf-8")
    assert figures(page, "slope") == pytest.approx([-0.05] * 2, rel=0.15)
    assert figures(page, "iz") == pytest.approx([simulator.true_iz_row] * 2, abs=0.5)
    assert (page.count('class="zone"'), page.count('class="bad"')) == (4, 1)
    for measure in ("Conduction velocity (m/s)", "Mean frequency (Hz)", "RMS (µV)", "Force (% MVC)"):
        assert page.count(f"<td>{measure}</td>") == 2
    assert "&lt;script&gt;" in page
    assert "a&amp;b.xdf" in page
    assert not re.search(r'<script|(src|href)="(?!data:)|url\(|@import', page)
    assert str(tmp_path) not in page


@pytest.mark.parametrize(("seconds", "size_uv"), [(0.1, 100), (3, 0), (3, 100)])
def test_a_file_without_propagation_gets_a_report_and_no_slope(tmp_path, seconds, size_uv):
    noise = np.random.default_rng(0).normal(0, size_uv, (round(2048 * seconds), 8))
    np.save(tmp_path / "noise.npy", noise)
    page = report(tmp_path / "noise.npy", tmp_path, *ARRAY)
    assert "no fatigue slope" in page
    assert not figures(page, "slope")


@pytest.mark.parametrize(("output", "cause"), [("noise.npy", ".html"), ("no/folder.html", "cannot write")])
def test_a_wrong_output_is_refused(tmp_path, capsys, output, cause):
    np.save(tmp_path / "noise.npy", np.ones((512, 8)))
    assert main(["report", str(tmp_path / "noise.npy"), "-o", str(tmp_path / output), *ARRAY]) == 2
    assert cause in capsys.readouterr().err
    assert np.load(tmp_path / "noise.npy").shape == (512, 8)


def test_a_real_recording(data_dir, tmp_path):
    page = report(data_dir / "vastus_13x5.mat", tmp_path)
    assert figures(page, "initial") == pytest.approx([3.95], abs=0.25)
    assert figures(page, "iz") == pytest.approx([10], abs=0.7)
    assert "GR08MM1305" in page


def test_a_hold_that_was_cut_off_has_no_time_to_failure():
    subject = Subject().calibrated()
    subject.command(Start("hold"))
    subject.wait(3)
    (step,) = stored_steps(each for each in subject.said if isinstance(each, Event))
    assert (step.end.reason, step.end.held_s) == ("unfinished", None)

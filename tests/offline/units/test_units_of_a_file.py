"""Motor units in the summary, the report, the tables and the export."""

import json
import os
import re
import subprocess

import numpy as np
import pytest

from devices.stream import Block, Gap
from streamer.cli import main
from streamer.recording import Recorder, RecordingSettings
from tests.support.units import (
    RATE_HZ,
    calibrate_each_signal_once,  # noqa: F401
    muscle,
    openhdemg_python,
)

FIRST, UNITS = 100 * RATE_HZ, ["--units", "100.5:105.5"]
SLOPE = -0.02
IN_OPENHDEMG = """
import json, sys, pandas
import openhdemg.library as emg

file = emg.emg_from_json(sys.argv[1])
grid = emg.sort_rawemg(file, code="None", dividebycolumn=True, n_rows=8, n_cols=3)
potential = emg.sta(file, grid, firings="all", timewindow=40)[0]
energy = pandas.concat(potential.values(), axis=1).var(axis=1)
print(json.dumps({
    "facts": [file["FSAMP"], file["IED"], file["EMG_LENGTH"], file["EXTRAS"][0].tolist()],
    "samples": grid["col1"].iloc[5000].tolist(),
    "force": file["REF_SIGNAL"][0][5000],
    "rates_hz": [idr["idr"].median() for idr in emg.compute_idr(file).values()],
    "firings": file["BINARY_MUS_FIRING"].sum().tolist(),
    "pulses": [len(pulses) for pulses in file["MUPULSES"]],
    "peak": int(energy.argmax()),
}))
"""


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """It begins late in its run, and has a gap."""
    simulator, samples = muscle(18, slope_m_s_per_s=SLOPE)
    settings = RecordingSettings(directory=tmp_path_factory.mktemp("units"))
    recorder = Recorder(settings, simulator.info, {}, lambda event: None)
    path, cut = recorder.start("hold"), len(samples) - 1000
    for item in (
        Block(samples[:cut], FIRST),
        Gap(FIRST + cut, 100, "test"),
        Block(samples[cut + 100 :], FIRST + cut + 100),
    ):
        recorder.add(item)
    recorder.close()
    return path


@pytest.fixture(scope="module")
def rows(recording):
    """The summary's table of units."""
    with pytest.MonkeyPatch.context() as patch:
        lines = []
        patch.setattr("builtins.print", lambda text="", **_: lines.extend(str(text).splitlines()))
        assert main(["analyze", str(recording), *UNITS]) == 0
    below = lines[next(n for n, line in enumerate(lines) if "Motor units:" in line) + 2 :]
    return [line.split() for line in below if re.match(r" +\d+ +\d+\.\d +\d+ ", line)]


def test_the_summary_and_the_report_give_the_same_true_slopes(recording, rows, tmp_path):
    slopes = [float(row[5]) for row in rows if row[5] != "-"]
    assert len(rows) >= 5
    assert np.median(slopes) == pytest.approx(SLOPE, rel=0.3)
    assert main(["report", str(recording), *UNITS, "-o", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
    assert [
        float(slope) for slope in re.findall(r"<td>([-+.\d]+) ± ", page.partition('each-unit">')[2])
    ] == slopes
    assert re.findall(r'download="sim_(raster|unit_\w+)', page) == ["raster", "unit_rates", "unit_velocities"]
    assert "not been tried at high force" in page


def test_openhdemg_opens_the_export(recording, rows, tmp_path):
    python = openhdemg_python()
    output = tmp_path / "units.json"
    assert main(["export", str(recording), *UNITS, "--format", "openhdemg", "-o", str(output)]) == 0
    environment = os.environ | {"MPLBACKEND": "Agg"}
    seen = json.loads(subprocess.check_output([python, "-c", IN_OPENHDEMG, output], env=environment))
    samples = muscle(18, slope_m_s_per_s=SLOPE)[1]
    assert seen["facts"] == [RATE_HZ, 8, len(samples), [int(row[0]) for row in rows]]
    assert seen["samples"] == pytest.approx(samples[5000, 8:16], abs=0.001)
    assert seen["force"] == pytest.approx(6, abs=0.5)
    assert seen["rates_hz"] == pytest.approx([float(row[3]) for row in rows], rel=0.08)
    assert seen["firings"] == seen["pulses"]
    # The discharge is the peak of the filtered potential, which may be another lobe than that of the raw one.
    assert seen["peak"] / RATE_HZ == pytest.approx(0.02, abs=0.008)


@pytest.mark.parametrize(
    ("options", "cause"), [([], "find them with --units"), (["--units", "1:6"], "None were calibrated")]
)
def test_an_export_without_units_says_why_and_leaves_no_file(recording, options, cause, capsys):
    assert main(["export", str(recording), "--format", "openhdemg", *options]) == 2
    assert cause in capsys.readouterr().err
    assert not list(recording.parent.glob("*.json"))

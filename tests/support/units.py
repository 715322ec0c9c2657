"""A small simulated muscle whose motor units are found in a fraction of a second."""

import os
from functools import cache
from pathlib import Path

import pytest

from benchmarks.units.common import track
from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.units import calibration, grid
from tests.support import missing

OPENHDEMG = Path(os.environ.get("STREAMER_TEST_OPENHDEMG", Path(__file__).parents[2] / "build" / "openhdemg"))
"""An environment that has the package, which `make test` sets up."""
RATE_HZ = 2048
SPAN_S = (0.5, 5.5)
MUSCLE = {
    "kind": "simulator",
    "rows": 8,
    "columns": 3,
    "ied_mm": 8,
    "effort": 0.06,
    "rest_s": 0,
    "ramp_s": 0,
    "contraction_s": 600,
    "slope_m_s_per_s": 0,
}


@cache
def muscle(seconds, **settings):
    """A simulator that knows its discharges, and its samples, to which nobody may write."""
    simulator = Simulator(SimulatorSettings(**MUSCLE | settings), keep_discharges=True)
    samples = simulator.next(round(seconds * RATE_HZ))
    samples.flags.writeable = False
    return simulator, samples


@cache
def tracked(seconds, **settings):
    simulator, samples = muscle(seconds, **settings)
    return track(simulator.info, samples, span_s=SPAN_S)


def openhdemg_python():
    places = OPENHDEMG / "bin/python", OPENHDEMG / "Scripts/python.exe"
    return next((path for path in places if path.exists()), None) or missing("openhdemg")


CALIBRATED = {}


@pytest.fixture(autouse=True)
def calibrate_each_signal_once(monkeypatch):
    """Most tests change only what comes after the calibration, which is most of their cost."""

    def calibrate(source):
        key = hash(source.signals.tobytes()), source.good.tobytes(), source.span_s
        if key not in CALIBRATED:
            CALIBRATED[key] = calibration.calibrate(source)
        return CALIBRATED[key]

    monkeypatch.setattr(grid, "calibrate", calibrate)

"""The map against amplitudes that are known."""

import numpy as np
import pytest

from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.amplitude_map import Mapper
from streamer.analysis.grids.grid import Grid
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Map

GRID = Grid("g", 5, ((1, 2, 3, 4), (5, 6, 7, 8), (9, 10, 11, 12)))


def map_of(rms_uv, good=None):
    mapper = Mapper(GRID)
    if good is not None:
        mapper.use(good)
    sine = np.sqrt(2) * np.sin(np.arange(512) * np.pi / 16)
    return mapper.of(0, np.outer(rms_uv, sine).astype(np.float32), resting=False)


def test_amplitudes_and_their_centroid():
    rms_uv = np.outer([1, 1, 2], [10, 20, 30, 40])
    found = map_of(rms_uv)
    assert found.rms_uv == rms_uv.tolist()
    assert (found.centroid_column, found.centroid_row, found.reason) == (2.25, 3, None)


def test_a_bad_electrode_is_null_and_does_not_move_the_centroid():
    rms_uv, good = np.full((3, 4), 50.0), np.ones((3, 4), bool)
    rms_uv[0, :2], good[0, :2] = (9000, np.nan), False
    found = map_of(rms_uv, good)
    assert found.rms_uv[0] == [None, None, 50, 50]
    assert (found.centroid_column, found.centroid_row) == (2, 2.5)
    good[:, :2] = False
    assert (map_of(rms_uv, good).centroid_row, map_of(rms_uv, good).reason) == (None, "bad_electrodes")


def maps(seconds, with_maps=True, **muscle):
    simulator = Simulator(SimulatorSettings(rows=10, columns=2, rest_s=1, ramp_s=0, **muscle))
    config = Config.model_validate({})
    analysis = rig_analysis(config, simulator.info, config.grids_for(simulator.info), with_maps)
    messages = (each for item in simulator.items(2048 * seconds) for each in analysis.feed(item))
    return [each for each in messages if isinstance(each, Map)]


def test_rest_a_fault_and_a_gap():
    faults = [{"kind": "flat", "channels": [13]}, {"kind": "gap", "start_s": 4, "duration_s": 0.5}]
    found = maps(6, faults=faults)
    assert len(found) == pytest.approx(4 * 5.5, abs=1)
    reasons = [each.reason for each in found]
    assert [now for now, before in zip(reasons, [0, *reasons], strict=False) if now != before] == [
        *("warming_up", "rest", None, "gap", None)
    ]
    rms_uv = np.array(found[-1].rms_uv, float)
    assert np.argwhere(np.isnan(rms_uv)).tolist() == [[1, 2]]
    assert np.nanmean(rms_uv) == pytest.approx(200, rel=0.25)


def test_a_wrong_map_is_not_shown():
    last = maps(4, faults=[{"kind": "wrong_map"}])[-1]
    assert (last.reason, last.rms_uv[0][0]) == ("wrong_map", None)


def test_a_file_is_spared_them():
    assert maps(1, with_maps=False) == []

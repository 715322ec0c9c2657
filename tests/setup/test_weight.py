from dataclasses import replace

import numpy as np
import pytest

from devices.errors import InputError
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, Channel
from streamer.config import validate
from streamer.config.build import rig_analysis
from streamer.setup.weight import force_scale, read_load

T_S = np.arange(2048) / 2048
HUM = 0.02 * np.sin(2 * np.pi * 50 * T_S) + np.random.default_rng(0).normal(0, 0.01, 2048)


def reading(volts):
    return read_load([Block((volts + HUM)[:, None], 0)], 1, Channel("AUX1", "aux", "V", 5))


@pytest.mark.parametrize(("lever_m", "scale", "unit"), [(None, -196.1, "N"), (0.3, -58.84, "Nm")])
def test_a_noisy_sensor_with_an_offset_gives_its_scale(lever_m, scale, unit):
    assert force_scale(reading(1.2), reading(0.7), 10, lever_m) == (pytest.approx(scale, rel=0.005), unit)


@pytest.mark.parametrize(
    ("loaded", "words"),
    [
        (1.2, "no difference"),
        (1.7 + 0.05 * np.sin(2 * np.pi * 0.7 * T_S), "hang still"),
        (5.0, "end of its range"),
        (np.nan, "no values"),
    ],
)
def test_a_reading_that_would_give_a_wrong_scale_is_refused(loaded, words):
    with pytest.raises(InputError, match=words):
        force_scale(reading(1.2), reading(loaded), 10, None)


@pytest.mark.parametrize(("force", "is_told"), [({"unit": "N"}, True), ({"unit": "N", "scale": 1}, False)])
def test_a_configuration_written_by_hand_is_told_that_its_newtons_are_volts(force, is_told):
    info, config = Simulator(SimulatorSettings(rows=6, columns=1)).info, validate({"force": force}, None)
    info = replace(info, channels=(*info.channels[:-1], replace(info.channels[-1], unit="V")))
    assert ("really in V" in " ".join(rig_analysis(config, info, ()).notices)) == is_told

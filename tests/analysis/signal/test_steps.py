import numpy as np
import pytest

from devices.stream import Block, Channel, StreamInfo
from streamer.analysis.settings import EstimatorSettings, FilterSettings
from streamer.analysis.signal.steps import StepFilter
from streamer.analysis.signal.timing import plan_timing

COUNTS = np.random.default_rng(0).integers(-1000, 1000, (64, 3))
STATED_ORDER = np.dtype(float).newbyteorder("<")
"""As a .mat file gives it."""


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["f4", "f8", ">f4", "i2", STATED_ORDER])
def test_samples_are_taken_however_they_lie_in_memory(dtype, order):
    info = StreamInfo("amp", 2048, (Channel("EMG"),) * 3)
    steps = StepFilter(info, [3, 0, 1], plan_timing(2048, EstimatorSettings()), FilterSettings())
    [step] = steps.feed(Block(COUNTS.astype(dtype, order=order), 0))
    assert (step.raw == COUNTS[:, ::-1] * [1, 0, 1]).all()

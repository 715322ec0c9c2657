"""A stimulated muscle, and what the analysis makes of samples that a test has made or changed."""

from functools import cache

import numpy as np

from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, Channel, StreamInfo
from streamer.analysis.grids.lone import lone_channels
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Event
from streamer.messages.stimulus import Stimulus

RATE = 2048
EFFORT = {"rows": 8, "columns": 1, "effort": 1, "rest_s": 1.5, "ramp_s": 0.5, "contraction_s": 2}
"""A maximal effort from 2 to 4 s, and the next from 6.5 s."""
FORCE, TRIGGER = Channel("Force", "force", "N"), Channel("Trigger", "trigger", "V")


@cache
def _stimulated(settings):
    simulator = Simulator(SimulatorSettings(**EFFORT | {"stimuli_s": (3, 5.2)} | dict(settings)))
    return simulator, simulator.next(round(6 * simulator.info.rate_hz))


def stimulated(**settings):
    """The simulator and its samples, with a stimulus in the effort and one at rest."""
    simulator, samples = _stimulated(tuple(settings.items()))
    return simulator, samples.copy()


def messages(info, items, **tables):
    """`items` is a list, or the samples of one block. A source that names no grid is analysed without."""
    config = Config.model_validate(tables)
    analysis = rig_analysis(config, info, config.grids_for(info) if info.grids else lone_channels(info, ()))
    items = items if isinstance(items, list) else [Block(items, 0)]
    return [message for item in items for message in analysis.feed(item)] + analysis.finish()


def events(found, name):
    return [message for message in found if isinstance(message, Event) and message.event == name]


def stimuli(info, items, **tables):
    return stimuli_among(messages(info, items, **tables))


def stimuli_among(found):
    return [Stimulus.model_validate(event.data) for event in events(found, "stimulus")]


def source(*channels, rate_hz=RATE):
    return StreamInfo("test", rate_hz, channels)


def in_chunks(samples, size):
    return [Block(samples[start : start + size], start) for start in range(0, len(samples), size)]


def twitch(t_s, at_s, size, rise_s=0.06):
    x = np.maximum(t_s - at_s, 0) / rise_s
    return size * x * np.exp(1 - x)

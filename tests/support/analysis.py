"""The analysis on arrays that a test has made or changed."""

from benchmarks.simulated import HOLD, Run, default_analysis
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block


def hold(seconds, **settings):
    """A simulator in a steady contraction, and its first samples."""
    simulator = Simulator(SimulatorSettings(**{**HOLD, **settings}))
    return simulator, simulator.next(round(seconds * simulator.info.rate_hz)).astype(float)


def analyse(simulator, items, **estimator):
    """`items` is a list, or the samples of one block."""
    analysis = default_analysis(simulator.info, **estimator)
    items = items if isinstance(items, list) else [Block(items, 0)]
    return Run(simulator, [message for item in items for message in analysis.feed(item)] + analysis.finish())

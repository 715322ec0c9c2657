"""The simulator as a live source, paced by the clock."""

import time
from collections.abc import Sequence

from devices.errors import SourceEnded
from devices.simulator.settings import SimulatorSettings
from devices.simulator.simulator import Simulator
from devices.stream import Item, StreamInfo

BLOCK_S = 1 / 64
MOST_BLOCKS = 32
"""A reader that has fallen behind catches up in steps of this many blocks, which bounds memory."""


class SimulatorSource:
    """Samples fall due by the time since `open`, so a late read causes no drift."""

    def __init__(self, settings: SimulatorSettings) -> None:
        self.simulator = Simulator(settings)
        self._block = round(BLOCK_S * settings.rate_hz)
        self._opened_s = 0.0

    def open(self, timeout_s: float) -> StreamInfo:
        if self.simulator.index:
            self.simulator = Simulator(self.simulator.settings)
        self._opened_s = time.perf_counter()
        return self.simulator.info

    def read(self, timeout_s: float) -> Sequence[Item]:
        simulator = self.simulator
        if simulator.index == simulator.info.n_samples:
            raise SourceEnded
        due_s = self._opened_s + (simulator.index + self._block) / simulator.info.rate_hz
        wait_s = due_s - time.perf_counter()
        time.sleep(max(min(wait_s, timeout_s), 0))
        if wait_s > timeout_s:
            return []
        overdue = int(max(-wait_s, 0) * simulator.info.rate_hz) // self._block
        return simulator.items(self._block * min(1 + overdue, MOST_BLOCKS))

    def close(self) -> None:
        """There is nothing to release."""

    def steer(self, effort: float | None) -> None:
        """See `Simulator.steer`."""
        self.simulator.steer(effort)

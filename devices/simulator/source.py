"""The simulator as a live source, paced by the clock."""

import time
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from devices.errors import SourceEnded
from devices.simulator.settings import SimulatorSettings
from devices.simulator.simulator import Simulator
from devices.stream import Item, StreamInfo

BLOCK_S = 1 / 64
MOST_BLOCKS = 32
"""A reader that has fallen behind catches up in steps of this many blocks, which bounds memory."""


class Unpaced(Protocol):
    """Makes samples on demand, without a clock."""

    info: StreamInfo
    index: int

    def items(self, n: int) -> list[Item]: ...


U = TypeVar("U", bound=Unpaced)


class PacedSource(Generic[U]):
    """Samples fall due by the time since `open`, so a late read causes no drift."""

    def __init__(self, make: Callable[[], U]) -> None:
        self.simulator = make()
        self._make = make
        self._block = round(BLOCK_S * self.simulator.info.rate_hz)
        self._opened_s = 0.0

    def open(self, timeout_s: float) -> StreamInfo:
        if self.simulator.index:
            self.simulator = self._make()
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


class SimulatorSource(PacedSource[Simulator]):
    def __init__(self, settings: SimulatorSettings) -> None:
        super().__init__(lambda: Simulator(settings))

    def steer(self, effort: float | None) -> None:
        """See `Simulator.steer`."""
        self.simulator.steer(effort)

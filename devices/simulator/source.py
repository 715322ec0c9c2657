"""The simulator as a live source, paced by the clock."""

from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from devices.errors import SourceEnded
from devices.pacing import MOST_CHUNKS, Pacer
from devices.simulator.settings import SimulatorSettings
from devices.simulator.simulator import Simulator
from devices.stream import Item, StreamInfo


class Unpaced(Protocol):
    """Makes samples on demand, without a clock."""

    info: StreamInfo
    index: int

    def items(self, n: int) -> list[Item]: ...


U = TypeVar("U", bound=Unpaced)


class PacedSource(Generic[U]):
    """Delivers samples in real time from each `open`, which starts the signal anew."""

    def __init__(self, make: Callable[[], U]) -> None:
        self.simulator = make()
        self._make = make
        self._pacer = Pacer(self.simulator.info.rate_hz)

    def open(self, timeout_s: float) -> StreamInfo:
        if self.simulator.index:
            self.simulator = self._make()
        self._pacer = Pacer(self.simulator.info.rate_hz)
        return self.simulator.info

    def read(self, timeout_s: float) -> Sequence[Item]:
        simulator = self.simulator
        if simulator.index == simulator.info.n_samples:
            raise SourceEnded
        block = self._pacer.chunk
        due = self._pacer.wait(simulator.index + block, timeout_s)
        return simulator.items(block * min((due - simulator.index) // block, MOST_CHUNKS))

    def close(self) -> None:
        """There is nothing to release."""


class SimulatorSource(PacedSource[Simulator]):
    def __init__(self, settings: SimulatorSettings) -> None:
        super().__init__(lambda: Simulator(settings))

    def steer(
        self,
        effort: float | None,
        *,
        recovering: bool = True,
        may_fail: bool = True,
        lean: tuple[float, float] = (0, 0),
    ) -> None:
        """See `Simulator.steer`."""
        self.simulator.steer(effort, recovering=recovering, may_fail=may_fail, lean=lean)

    def stimulate(self) -> None:
        """See `Simulator.stimulate`."""
        self.simulator.stimulate()

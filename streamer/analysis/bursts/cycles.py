"""The cycles of a movement, as a trigger or a repeated marker gives them."""

from bisect import bisect_right, insort
from typing import NamedTuple

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 0.3, 5.0
"""From a sprinter's 200 turns a minute to a slow lift."""
REACH = 1.25
"""In cycles. The rhythm is trusted for this long before its first pulse and after its last."""
KEPT_S = 60.0


class Phase(NamedTuple):
    """A place in the cycles of one trigger."""

    trigger: str
    share: float
    cycle_s: float

    def seconds_to(self, other: "Phase") -> float:
        """The shorter way round."""
        return ((other.share - self.share + 0.5) % 1 - 0.5) * self.cycle_s


class Cycles:
    """Pulses may be noted ahead of their time. Only those up to `t_s` are used."""

    def __init__(self) -> None:
        self._pulses: dict[str, list[float]] = {}

    def note(self, trigger: str, at_s: float, t_s: float) -> None:
        for name, pulses in list(self._pulses.items()):
            del pulses[: bisect_right(pulses, t_s - KEPT_S)]
            if not pulses:
                del self._pulses[name]
        insort(self._pulses.setdefault(trigger, []), at_s)

    def phase(self, trigger: str, at_s: float, t_s: float) -> Phase | None:
        """A cycle that is not over is taken to last as long as the one before."""
        pulses = self._pulses.get(trigger, [])
        if (known := bisect_right(pulses, t_s)) < 2:
            return None
        end = min(max(bisect_right(pulses, at_s), 1), known - 1)
        cycle_s = pulses[end] - pulses[end - 1]
        if not SHORTEST_CYCLE_S <= cycle_s <= LONGEST_CYCLE_S:
            return None
        share = (at_s - pulses[end - 1]) / cycle_s
        return Phase(trigger, share % 1, cycle_s) if -REACH < share < 1 + REACH else None

    def phases(self, at_s: float, t_s: float) -> list[Phase]:
        """In each trigger that has a rhythm then."""
        return [phase for name in sorted(self._pulses) if (phase := self.phase(name, at_s, t_s))]

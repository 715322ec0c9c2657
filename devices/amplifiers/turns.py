"""The whole turns of a sample counter, which the counter itself cannot show.

16 bits turn in 6.4 s at 10240 Hz, so a loss of 7.5 s looks like one of 1.1 s. The samples after it then
come a turn too late. So do those of a backlog, after this process was frozen, but a backlog catches up. Late
samples are therefore held until they have caught up or come at their own pace. The lateness that is left
was lost.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from devices.stream import Block, Gap, Item, Notice

LONGEST_HOLD_S = 10.0
MOST_HELD_BYTES = 1 << 28
"""Beyond either, samples go on their way. Turns that are found later become an inexact gap of their own."""
_WINDOW_S = 0.4
"""The least lateness within this is nearly free of jitter."""
_CATCHING_UP_S = 0.01
"""A backlog gains more than this from one window to the next."""
_DRIFT = 0.03
"""Lateness may grow by this share of the time without a loss, as when 2000 Hz is declared as 2048."""
_WHOLE = 0.1
"""In turns: how nearly the clock must agree with the counter."""


class _Arrival(NamedTuple):
    items: Sequence[Item]
    late_s: float


class CounterTurns:
    """Takes a decoder's items with the times at which they came, and gives them their true indices."""

    def __init__(self, rate_hz: float, modulus: int) -> None:
        self._rate_hz, self._modulus = rate_hz, modulus
        self._turn_s = modulus / rate_hz
        self._counted = 0
        """The decoder's index after the newest sample."""
        self._added = 0
        self._on_time_s = self._late_s = math.inf
        """The lateness of samples that come at once, and of the newest. Both are by the counter alone."""
        self._in_doubt = self._saw_jump = False
        self._doubt_began_s = self._window_began_s = 0.0
        self._least_s: list[float] = []
        """The least lateness in each of the newest windows of the doubt."""
        self._held: list[_Arrival] = []
        self._held_bytes = 0

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def feed(self, items: Sequence[Item], clock_s: float) -> list[Item]:
        """The items whose place is settled. While it is holding some, call it even if nothing has come."""
        blocks = [item for item in items if isinstance(item, Block)]
        if not blocks:
            return self._release_if_overdue(clock_s)
        end = blocks[-1].end
        passed_s, self._counted = (end - self._counted) / self._rate_hz, end
        before_s, self._late_s = self._late_s, clock_s - self._counted / self._rate_hz
        jumped = len(items) > len(blocks) and any(isinstance(item, Gap) for item in items)
        is_late = self._late_s - self._on_time_s > self._turn_s / 2
        begins = is_late and not self._in_doubt and (jumped or self._late_s - before_s > self._turn_s / 2)
        if begins:
            self._in_doubt, self._saw_jump, self._least_s, self._doubt_began_s = True, False, [], clock_s
        if not self._in_doubt:
            self._on_time_s = min(self._on_time_s + _DRIFT * passed_s, self._late_s)
            return self._moved(items)

        was_holding = begins or self.is_holding
        self._saw_jump |= jumped
        self._held.append(_Arrival(items, self._late_s))
        self._held_bytes += _size_of(blocks)
        if not is_late:
            self._in_doubt = False
            return self._moved(self._take_held())
        if (steady_s := self._steady_lateness_s(clock_s)) is not None:
            return self._settle(steady_s)
        if not was_holding:
            return self.flush()
        return self._release_backlog() + self._release_if_overdue(clock_s)

    def flush(self) -> list[Item]:
        """What is held, without a verdict. Any of its gaps may be longer than it says."""
        return self._moved([_inexact(item) for item in self._take_held()])

    def _release_backlog(self) -> list[Item]:
        """Until the counter has jumped, samples that later ones have caught up on lie before any loss."""
        items: list[Item] = []
        while not self._saw_jump and self._held[0].late_s > self._late_s + _WINDOW_S:
            items += self._held.pop(0).items
        self._held_bytes -= _size_of(items)
        return self._moved(items)

    def _release_if_overdue(self, clock_s: float) -> list[Item]:
        is_overdue = clock_s - self._doubt_began_s > LONGEST_HOLD_S or self._held_bytes > MOST_HELD_BYTES
        return self.flush() if is_overdue else []

    def _steady_lateness_s(self, clock_s: float) -> float | None:
        """The lateness of the samples, once they have come at their own pace for two windows."""
        least_s = self._least_s
        if least_s and clock_s - self._window_began_s < _WINDOW_S:
            least_s[-1] = min(least_s[-1], self._late_s)
            return None
        self._least_s, self._window_began_s = [*least_s[-1:], self._late_s], clock_s
        if len(least_s) < 2 or not -_CATCHING_UP_S < least_s[1] - least_s[0] < 2 * _DRIFT * _WINDOW_S:
            return None
        return min(least_s) if self._late_s > min(least_s) - _CATCHING_UP_S else None

    def _settle(self, steady_s: float) -> list[Item]:
        turns = (steady_s - self._on_time_s) / self._turn_s
        self._in_doubt, self._on_time_s = False, steady_s
        is_whole = abs(turns - round(turns)) < _WHOLE
        if not (is_whole or self._saw_jump):  # the device has paused, and its counter with it
            return self._moved(self._take_held())
        lost = round(turns) * self._modulus if is_whole else round(turns * self._modulus)
        items = self._take_held()
        gaps = {n: item for n, item in enumerate(items) if isinstance(item, Gap)}
        if gaps:  # Of several, the longest is the likeliest to be what is left of a long loss.
            at = max(gaps, key=lambda n: gaps[n].length)
            gap = replace(gaps[at], length=gaps[at].length + lost, exact=is_whole and len(gaps) == 1)
        else:  # A full buffer loses what comes after the backlog.
            at, index = 0, next(item.index for item in items if isinstance(item, Block))
            items.insert(at, gap := Gap(index, lost, "dropped", exact=False))
        before = self._moved([*map(_inexact, items[:at]), gap])
        self._added += lost
        return before + self._moved([*map(_inexact, items[at + 1 :])])

    def _take_held(self) -> list[Item]:
        held, self._held, self._held_bytes = self._held, [], 0
        return [item for arrival in held for item in arrival.items]

    def _moved(self, items: Sequence[Item]) -> list[Item]:
        if not self._added:
            return list(items)
        return [i if isinstance(i, Notice) else replace(i, index=i.index + self._added) for i in items]


def _size_of(items: Sequence[Item]) -> int:
    """The bytes of their samples."""
    return sum(item.samples.nbytes for item in items if isinstance(item, Block))


def _inexact(item: Item) -> Item:
    return replace(item, exact=False) if isinstance(item, Gap) else item

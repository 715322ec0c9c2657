"""Losses that a source has filled with NaN or zeros, and a bridge over every short loss.

Starting the filters and the window anew costs 0.3 s, so two lost samples a second would leave no estimate.
A short loss is therefore filled in, for the analysis alone. The recording keeps what came.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise
from typing import Literal, NamedTuple

import numpy as np

from devices.stream import Block, Control, Gap, Item, Notice, Samples

MOST_BRIDGED = 0.13
"""Of any window. Its RMS then reads at most 7 % low. That is 32 ms of the usual 250."""
RECENT_ROWS = 128
"""They show how large the signal is, and how often it is zero."""
BY_CHANCE = 1e-12
"""Zeros are a loss if the recent signal would give them less often than this, which is once in years."""
MOST_ROWS_TO_TELL = 16
"""A signal that needs more rows of zeros than this to make them unlikely is too coarse to tell."""
OFFSET_JUMP = 5.0
"""Across a loss, a step of this many recent spans is a new offset, which would ring in the filters."""
LONG_BLANK_S = 1.0


class Blank(NamedTuple):
    """Rows that came, but without a signal."""

    first: int
    length: int
    filler: Literal["NaN", "zeros"]
    grid: str | None
    """None if it was so in every grid."""


@dataclass
class _Run:
    """Consecutive rows without a signal. They are a loss once there are `least`."""

    first: int
    filler: Literal["NaN", "zeros"]
    least: float
    held: list[Samples] = field(default_factory=list)
    unreported: int = 0


class Bridge:
    """Passes a stream on, whatever its chunks, with the losses of some columns filled in or else as NaN.

    Rows are held back only while a loss may yet prove short. A `Blank` follows each run that was a loss.
    """

    def __init__(
        self,
        rate_hz: float,
        window_s: float,
        columns: Sequence[int],
        force: int | None = None,
        grid: str | None = None,
        others: Sequence[int] = (),
    ) -> None:
        """The bridge of one `grid` leaves gaps, and what the `others` have lost too, to one before it."""
        self._others = list(others)
        self._columns, self._force, self._grid = np.array(columns, np.intp), force, grid
        self._probes = columns[:: 1 + len(columns) // 4]
        self._window = round(window_s * rate_hz)
        self.longest = int(MOST_BRIDGED * self._window)
        self._long_blank = round(LONG_BLANK_S * rate_hz)
        self._next = 0
        self._recent: deque[Samples] = deque()
        self._n_recent = 0
        self._bridged: deque[range] = deque()
        self._run: _Run | None = None

    def feed(self, items: list[Item | Blank]) -> list[Item | Blank]:
        if len(items) == 1 and isinstance(block := items[0], Block) and self._is_whole(block):
            self._signal(block)
            return items
        return [passed for item in items for passed in self._feed_item(item)]

    def _is_whole(self, block: Block) -> bool:
        """The usual case, told cheaply: no loss is going on, and a few columns show a signal in every row."""
        if self._run or not len(block.samples):
            return False
        values = block.samples[:, self._probes[0]].tolist()
        if math.isnan(sum(values)):
            return False
        return all(values) or all(
            any(abs(block.samples.item(row, column)) > 0 for column in self._probes)
            for row, value in enumerate(values)
            if not value
        )

    def _feed_item(self, item: Item | Blank) -> Iterator[Item | Blank]:
        if isinstance(item, Block):
            if item.index != self._next:
                yield from self.flush()
            yield from self._feed_block(item)
        elif isinstance(item, Gap):
            is_short = (
                self._n_recent >= RECENT_ROWS and item.length <= self.longest and item.index == self._next
            )
            yield from self._report() if is_short else self.flush()
            yield item
            if is_short and self._grid is None:
                like = self._recent[-1]
                rows = np.full((item.length, like.shape[1]), np.nan, like.dtype)
                yield from self._extend_run(rows, is_news=False)
        else:
            yield item

    def flush(self) -> Iterator[Item | Blank]:
        """Nothing follows on from the last row."""
        if self._run and not self._n_recent:  # It has never had a signal to lose.
            self._run.unreported = 0
        yield from self._end_run(None)

    def _feed_block(self, block: Block) -> Iterator[Item | Blank]:
        samples, self._next = block.samples, block.index
        if not len(samples):
            return
        blank = np.asarray(~(np.abs(samples[:, self._columns]) > 0).any(axis=1))
        reported = np.isnan(samples[:, self._others]).all(axis=1) & blank & bool(self._others)
        cuts = np.flatnonzero(np.diff(blank) | np.diff(reported)) + 1
        for start, end in pairwise([0, *cuts.tolist(), len(samples)]):
            if blank[start]:
                yield from self._extend_run(samples[start:end], is_news=not reported[start])
            else:
                yield from self._end_run(samples[start])
                yield self._signal(Block(samples[start:end], self._next, block.unix_s))

    def _signal(self, block: Block) -> Block:
        samples = block.samples
        self._next = block.index + len(samples)
        self._recent.append(newest := samples if len(samples) <= RECENT_ROWS else samples[-RECENT_ROWS:])
        self._n_recent += len(newest)
        while self._n_recent - len(self._recent[0]) >= RECENT_ROWS:
            self._n_recent -= len(self._recent.popleft())
        return block

    def _extend_run(self, rows: Samples, *, is_news: bool) -> Iterator[Item | Blank]:
        if self._run is None:
            is_nan = bool(np.isnan(rows[0, self._columns]).all())
            self._run = _Run(self._next, "NaN" if is_nan else "zeros", 1 if is_nan else self._least_zeros())
        run = self._run
        to_notice = run.first + self._long_blank - self._next
        for part in (rows[:to_notice], rows[to_notice:]) if 0 < to_notice < len(rows) else (rows,):
            run.held.append(part)
            run.unreported += len(part) * is_news
            self._next += len(part)
            length = self._next - run.first
            if length > max(self.longest, MOST_ROWS_TO_TELL):
                is_dead = length > self._long_blank and not self._n_recent  # for the checks to name
                yield self._release(run, as_nan=length >= run.least and not is_dead)
            if is_news and length == self._long_blank >= run.least:
                where = f" for grid {self._grid}" if self._grid else ""
                yield Notice(f"The source has sent only {run.filler}{where} for 1 s. Check the sender.")

    def _end_run(self, after: Samples | None) -> Iterator[Item | Blank]:
        """`after` is the row that follows on, if one does."""
        if (run := self._run) is None:
            return
        lost = range(run.first, self._next)
        if run.held and len(lost) < run.least:
            yield self._signal(self._release(run, as_nan=False))
        elif run.held and after is not None and self._may_bridge(lost, after):
            self._bridged.append(lost)
            yield Block(self._filled(np.concatenate(run.held), after), run.first)
        elif run.held:
            yield self._release(run, as_nan=True)
        yield from self._report()
        self._run = None

    def _release(self, run: _Run, *, as_nan: bool) -> Block:
        rows, run.held = np.concatenate(run.held), []
        if as_nan:
            rows[:, self._columns] = np.nan
        return Block(rows, self._next - len(rows))

    def _report(self) -> Iterator[Blank]:
        if run := self._run:
            if run.unreported and self._next - run.first >= run.least:
                yield Blank(self._next - run.unreported, run.unreported, run.filler, self._grid)
            run.unreported = 0

    def _recent_rows(self) -> Samples:
        return np.concatenate(self._recent)[-RECENT_ROWS:, self._columns]

    def _least_zeros(self) -> float:
        """How many rows of zeros cannot be signal. Few channels of a coarse converter give some by chance."""
        if not self._n_recent:
            return MOST_ROWS_TO_TELL
        zeros = ~(np.abs(self._recent_rows()) > 0)
        if zeros.all(axis=1).sum() > 2:
            return math.inf
        # Channels cross zero together, so only a few count as independent.
        chances = np.sort((zeros.sum(axis=0) + 1) / (len(zeros) + 2))[:8]
        least = math.ceil(math.log(BY_CHANCE) / np.log(chances).sum())
        return least if least <= MOST_ROWS_TO_TELL else math.inf

    def _may_bridge(self, lost: range, after: Samples) -> bool:
        begins = lost.stop - self._window
        while self._bridged and self._bridged[0].stop <= begins:
            self._bridged.popleft()
        before = sum(span.stop - max(span.start, begins) for span in self._bridged)
        if before + len(lost) > self.longest or self._n_recent < RECENT_ROWS:
            return False
        recent = self._recent_rows()
        with np.errstate(all="ignore"):
            jumps = np.abs(after[self._columns] - recent[-1]) > OFFSET_JUMP * np.ptp(recent, axis=0)
        return bool(jumps.mean() < 0.5)

    def _filled(self, rows: Samples, after: Samples) -> Samples:
        """A straight line in each column that was lost."""
        lost = np.isnan(rows) if self._grid is None else np.zeros(rows.shape, bool)
        lost[:, self._columns] = True
        if self._force is not None:
            lost[:, self._force] |= rows[:, self._force] == 0
        before, share = self._recent[-1][-1], np.arange(1, len(rows) + 1)[:, None] / (len(rows) + 1)
        with np.errstate(all="ignore"):
            return np.where(lost, before + share * (after - before), rows).astype(rows.dtype)


class Bridges:
    """A bridge for all `grids`, given as their channels from 1, and then one for each of several.

    A grid may have a radio link of its own.
    """

    def __init__(
        self, rate_hz: float, window_s: float, grids: Mapping[str, Iterable[int]], force: int | None = None
    ) -> None:
        self._columns = {name: [n - 1 for n in channels if n] for name, channels in grids.items()}
        self._new_bridge, self._force = partial(Bridge, rate_hz, window_s), force
        self._start()
        self.longest = self._bridges[0].longest if self._bridges else 0
        """The most samples that may be filled in."""

    def feed(self, item: Item) -> list[Item | Blank]:
        if isinstance(item, Control) and item.action == "restart":
            held = self.flush()
            self._start()
            return [*held, item]
        items: list[Item | Blank] = [item]
        for bridge in self._bridges:
            items = bridge.feed(items)
        return items

    def flush(self) -> list[Item | Blank]:
        """What is held back when the stream ends."""
        items: list[Item | Blank] = []
        for bridge in self._bridges:
            items = [*bridge.feed(items), *bridge.flush()]
        return items

    def _start(self) -> None:
        every = list(chain(*self._columns.values()))
        self._bridges = [self._new_bridge(every, self._force)] if every else []
        for name, own in self._columns.items():
            if others := sorted(set(every) - set(own)):
                self._bridges.append(self._new_bridge(own, grid=name, others=others))

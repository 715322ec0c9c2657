"""The buffer between acquisition and analysis: one thread puts, another takes, and putting never waits."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from queue import SimpleQueue

import numpy as np

from devices.stream import Block, Item, Samples
from streamer.spans.courses import force_of

RESIDENT_BYTES = 8 << 20
"""So much is claimed from the system at once: all of an ordinary rig's ring. The rest waits for a backlog."""

Task = Callable[[], object]
"""Something for the taker to do once it has reached this point of the stream."""


@dataclass(frozen=True)
class SkippedSamples:
    """`length` samples, from `index` on, that were dropped because nobody took them in time."""

    index: int
    length: int
    force: Samples = field(compare=False, repr=False)
    """Their force, as one column or none. A trial's verdict must not depend on the analysis keeping up."""


@dataclass
class _Span:
    """Consecutive samples that wait in the array."""

    index: int
    length: int


class Ring:
    """Holds samples in one preallocated array, and the other items in order between them.

    When it is full, all waiting samples are skipped: analysis that cannot keep up should return
    to the present, not stay a whole buffer behind it. Other items are never dropped.
    """

    def __init__(self, capacity: int, channels: int, dtype: str, force_channel: int | None = None) -> None:
        self._force_channel = force_channel
        self._samples = np.empty((capacity, channels), dtype)
        self._samples[: RESIDENT_BYTES // self._samples.strides[0]] = 0
        self._entries: deque[_Span | SkippedSamples | Item | Task] = deque()
        self._head = 0
        self._closed = False
        self._lock = threading.Lock()
        self._taker_waits = False
        self._wake_ups: SimpleQueue[None] = SimpleQueue()
        """A Condition would do the same in Python, at several times the cost."""
        self.waiting = 0
        """Samples put and not yet taken."""
        self.skipped = 0
        self.step, self.step_end = 1, 0
        """The taker works in steps of so many samples, and says where one of them ends."""

    def put(self, item: Item | Task) -> None:
        with self._lock:
            if isinstance(item, Block) and not self._is_awaited(item):
                self._store(item)
                if len(item.samples) < self.wanted(item.index) and len(self._entries) == 1:
                    return  # the taker could do nothing with them yet
            else:
                self._entries.append(item)
            self._wake_taker()

    def wanted(self, index: int) -> int:
        """How many samples, from this one on, complete the taker's next step."""
        return (self.step_end - index - 1) % self.step + 1

    def take(self, most: int) -> Item | Task | SkippedSamples | None:
        """Wait for the next item, with waiting samples joined into blocks of up to `most`.

        None once the ring is closed and empty.
        """
        while True:
            with self._lock:
                if self._entries:
                    entry = self._entries.popleft()
                    return self._read(entry, most) if isinstance(entry, _Span) else entry
                if self._closed:
                    return None
                self._taker_waits = True
            self._wake_ups.get()

    def skip(self) -> None:
        """Give up the waiting samples."""
        with self._lock:
            self._skip()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._wake_taker()

    def _is_awaited(self, block: Block) -> bool:
        """Whether the taker waits for just this step, which then need not be copied in and out."""
        fits = len(block.samples) == self.step and block.samples.dtype == self._samples.dtype
        return fits and self._taker_waits and not self._entries

    def _wake_taker(self) -> None:
        if self._taker_waits:
            self._taker_waits = False
            self._wake_ups.put(None)

    def _read(self, span: _Span, most: int) -> Block:
        count = min(most, span.length, len(self._samples) - self._head)
        if count < span.length:
            self._entries.appendleft(_Span(span.index + count, span.length - count))
        block = Block(self._samples[self._head : self._head + count].copy(), span.index)
        self.waiting -= count
        # Starting over when empty keeps the work in the cache, and most of a large array out of memory.
        self._head = (self._head + count) % len(self._samples) if self.waiting else 0
        return block

    def _store(self, block: Block) -> None:
        samples, capacity = block.samples, len(self._samples)
        if self.waiting + len(samples) > capacity:
            self._skip()
        if len(samples) > capacity:
            force = force_of(samples[:-capacity], self._force_channel).copy()
            self._entries.append(SkippedSamples(block.index, len(force), force))
            self.skipped += len(samples) - capacity
            samples = samples[-capacity:]
        if not len(samples):
            return
        tail = (self._head + self.waiting) % capacity
        fits = min(len(samples), capacity - tail)
        self._samples[tail : tail + fits] = samples[:fits]
        if fits < len(samples):
            self._samples[: len(samples) - fits] = samples[fits:]
        self.waiting += len(samples)
        index = block.end - len(samples)
        last = self._entries[-1] if self._entries else None
        if isinstance(last, _Span) and last.index + last.length == index:
            last.length += len(samples)
        else:
            self._entries.append(_Span(index, len(samples)))

    def _skip(self) -> None:
        end = self._head + self.waiting
        parts = self._samples[self._head : end], self._samples[: max(0, end - len(self._samples))]
        force = np.concatenate([force_of(part, self._force_channel) for part in parts])
        for place, entry in enumerate(self._entries.copy()):
            if isinstance(entry, _Span):
                self._entries[place] = SkippedSamples(entry.index, entry.length, force[: entry.length])
                force = force[entry.length :]
        self.skipped += self.waiting
        self.waiting = self._head = 0

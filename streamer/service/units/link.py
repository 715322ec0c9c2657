"""One life of the motor units' process, with the two threads that write to it and read from it."""

import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import IO

import numpy as np

from devices.stream import Block, Control, Gap, StreamInfo
from streamer.analysis.units.inputs import news_in
from streamer.messages import Message
from streamer.service.units.pipe import PULSE_S, Answer, Feed, Order, unpickled
from streamer.trials import CalibrateUnits

LONGEST_FEED_S = 0.25
"""So that a process that is catching up is seen to get on."""


class Outbox:
    """What waits to be sent. Any thread may add to it, and one takes from it."""

    def __init__(self, info: StreamInfo) -> None:
        self._dtype, self._longest = info.dtype, LONGEST_FEED_S * info.rate_hz
        self._entries: deque[tuple[Block, Sequence[Message]] | Gap | Control | CalibrateUnits] = deque()
        self._wake_ups: SimpleQueue[None] = SimpleQueue()
        self.added = self.taken = 0
        """Samples. One thread writes each."""

    def add_samples(self, block: Block, published: Sequence[Message]) -> None:
        """They wait for `wake`, since waking three threads costs more than a step's work."""
        self.added += len(block.samples)
        self._entries.append((block, published))

    def add(self, order: Gap | Control | CalibrateUnits) -> None:
        self._entries.append(order)
        self.wake()

    def wake(self) -> None:
        self._wake_ups.put(None)

    def wait(self) -> None:
        with suppress(Empty):
            self._wake_ups.get(timeout=PULSE_S)

    def take(self) -> Iterator[Order]:
        while self._entries:
            entry = self._entries.popleft()
            yield self._joined(*entry) if isinstance(entry, tuple) else entry

    def clear(self) -> None:
        deque(self.take(), maxlen=0)

    def _joined(self, first: Block, published: Sequence[Message]) -> Feed:
        """With the blocks that follow on from it."""
        parts, news, end, entries = [first.samples], news_in(published), first.end, self._entries
        while entries and end - first.index < self._longest:
            if not (isinstance(entry := entries[0], tuple) and entry[0].index == end):
                break
            entries.popleft()
            parts.append(entry[0].samples)
            news += news_in(entry[1])
            end = entry[0].end
        self.taken += end - first.index
        data = b"".join([np.ascontiguousarray(part, self._dtype).data for part in parts])
        return Feed(first.index, data, news)


@contextmanager
def running_child(
    arguments: object,
    outbox: Outbox,
    closing: threading.Event,
    receive: Callable[[Iterator[Answer]], None],
) -> Iterator[tuple["subprocess.Popen[bytes]", threading.Event]]:
    """Yields the process, and an event that is set when it has gone. It is killed on leaving.

    It is outside our process group, so Ctrl-C reaches only the service, which ends it in order.
    """
    gone, flags = threading.Event(), 0
    if sys.platform == "win32":
        flags = subprocess.BELOW_NORMAL_PRIORITY_CLASS | subprocess.CREATE_NEW_PROCESS_GROUP

    def write(pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            pipe.write(pickle.dumps(arguments))
            pipe.flush()
            is_last = False
            while not (is_last or gone.is_set()):
                outbox.wait()
                is_last = closing.is_set()
                for order in outbox.take():
                    pipe.write(pickle.dumps(order))
                pipe.flush()

    def read(pipe: IO[bytes]) -> None:
        try:
            receive(unpickled(pipe))
        finally:
            gone.set()

    with subprocess.Popen(
        [sys.executable, "-P", "-m", "streamer.service.units.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        creationflags=flags,
        process_group=None if flags else 0,
    ) as child:
        sender = threading.Thread(target=write, args=[child.stdin], name="units sender", daemon=True)
        reader = threading.Thread(target=read, args=[child.stdout], name="units reader", daemon=True)
        sender.start()
        reader.start()
        try:
            yield child, gone
        finally:
            child.kill()
            reader.join()
            outbox.wake()
            sender.join()

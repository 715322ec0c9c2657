"""Keeps the last seconds of a source that has no grids yet."""

import logging
import threading
from collections import deque

from devices.acquire import State, acquire
from devices.errors import InputError
from devices.stream import Block, Notice, Source, StreamInfo

KEPT_S = 6.0
MOST_CHANNELS = 1024
SILENCE_S = 5.0
STOP_S = 5.0

log = logging.getLogger(__name__)


class InputMonitor:
    """Connects from the moment it is made, and keeps trying until it is closed. Any thread may ask it."""

    def __init__(self, source: Source) -> None:
        self.info: StreamInfo | None = None
        self.state = State("connecting")
        self.notices: tuple[str, ...] = ()
        self._blocks: deque[Block] = deque()
        self._arrival = threading.Condition()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._acquire, args=(source,), name="acquisition", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop the amplifier, which takes one client only."""
        self._stop.set()
        self._thread.join(STOP_S)

    def streaming_info(self) -> StreamInfo:
        if self.info is None or self.state.state != "streaming":
            raise InputError("No samples are arriving. Connect the amplifier first.")
        return self.info

    def last_info(self) -> StreamInfo:
        """The inputs are the same while the amplifier is away."""
        return self.info or self.streaming_info()

    def newest(self, seconds: float) -> list[Block]:
        with self._arrival:
            if not (self.info and self._blocks):
                return []
            return self._since(self._blocks[-1].end - round(seconds * self.info.rate_hz))

    def next_seconds(self, seconds: float) -> list[Block]:
        """Wait for this much new signal, of at most `KEPT_S`."""
        count = round(seconds * self.streaming_info().rate_hz)
        with self._arrival:
            end = (self._blocks[-1].end if self._blocks else 0) + count
            while not self._blocks or self._blocks[-1].end < end:
                if not self._arrival.wait(SILENCE_S) or self.state.state == "ended":
                    raise InputError("The samples have stopped. Check the amplifier, and try again.")
            blocks = self._since(self._blocks[-1].end - count)
        if sum(len(block.samples) for block in blocks) < count / 2:
            raise InputError("Most of the samples were lost. Check the connection, and try again.")
        return blocks

    def _since(self, index: int) -> list[Block]:
        first, *others = (block for block in self._blocks if block.end > index)
        cut = max(0, index - first.index)
        return [Block(first.samples[cut:], first.index + cut), *others]

    def _acquire(self, source: Source) -> None:
        cause = "The signal has ended."
        try:
            for event in acquire(source, self._stop):
                if isinstance(event, StreamInfo):
                    if len(event.channels) > MOST_CHANNELS:
                        raise InputError(f"This page takes at most {MOST_CHANNELS} channels.")
                    self.info = event
                elif isinstance(event, State):
                    self.state = event
                elif isinstance(event, Notice):
                    self.notices = (*self.notices[-2:], event.text)
                elif isinstance(event, Block):
                    self._keep(event)
        except InputError as error:
            cause = str(error)
        except Exception as error:
            log.exception("The source failed. Please report this.")
            cause = f"The source failed: {error}"
        finally:
            source.close()
            with self._arrival:
                self.state = State("ended", cause)
                self._arrival.notify_all()

    def _keep(self, block: Block) -> None:
        assert self.info
        with self._arrival:
            self._blocks.append(block)
            while self._blocks[0].end < block.end - KEPT_S * self.info.rate_hz:
                self._blocks.popleft()
            self._arrival.notify_all()

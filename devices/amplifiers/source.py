"""The source that runs any amplifier's codec on a link."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, ClassVar, TypeVar

from pydantic import AfterValidator, Field

from devices.amplifiers.decoder import Decoder, FramingError
from devices.amplifiers.layout import FrameLayout
from devices.amplifiers.link import REPLY_S, Link, answer, dial
from devices.amplifiers.turns import CounterTurns
from devices.errors import InputError, SourceLost
from devices.settings import SourceSettings
from devices.stream import Block, Item, Notice, StreamInfo
from devices.timing import RateCheck

T = TypeVar("T", int, str)

_MOST_BYTES_A_READ = 1 << 20
"""Samples that were held are handed on in portions, since all at once could overflow the recorder's queue."""


def _host(text: str) -> str:
    with suppress(UnicodeError):
        if text.encode("idna") and not set(text) & set(" /\0") and text.count(":") != 1:
            return text
    raise ValueError(f"{text!r} is not a host name or address; a port goes in `port`")


def in_order(values: tuple[T, ...]) -> tuple[T, ...]:
    """Inputs as a device sends them: each once, in rising order."""
    return tuple(sorted(set(values)))


Port = Annotated[int, Field(ge=1, le=65535)]


class AmplifierSettings(SourceSettings):
    """The address of a device, and the order in which it is spoken to."""

    listens: ClassVar[bool] = False
    """Whether the device dials us. `host` is then this computer's address on the device's network."""
    if_refused: ClassVar[str] = ""
    """What to do when the computer at `host` answers, but its port is closed."""

    host: Annotated[str, AfterValidator(_host)]
    port: Port

    def create(self) -> "Amplifier":
        return Amplifier(self)

    @abstractmethod
    def start(self, link: Link) -> Sequence[FrameLayout]:
        """Start the device, so that the next byte begins a packet. Returns the layouts that it may use."""

    @abstractmethod
    def stop(self, link: Link) -> None:
        """Tell the device to stop."""

    def mistakes(self) -> Mapping[str, FrameLayout]:
        """Layouts that would show a wrong setting, by the advice to give."""
        return {}


class Amplifier:
    """A `Source`. It opens only once the counter has shown that the frames have the expected width."""

    def __init__(self, settings: AmplifierSettings, clock_s: Callable[[], float] | None = None) -> None:
        self._settings = settings
        self._clock_s = clock_s or time.monotonic
        self._link: Link | None = None
        self._wanted = 1

    def open(self, timeout_s: float) -> StreamInfo:
        settings = self._settings
        if settings.listens:
            self._link = Link(answer(settings.host, settings.port, timeout_s))
        else:
            self._link = Link(dial(settings.host, settings.port, timeout_s, settings.if_refused))
        layout, self._first_bytes = self._recognise(self._link, settings.start(self._link))
        self._decoder = Decoder(layout)
        self._turns = CounterTurns(layout.rate_hz, self._decoder.modulus)
        self._ready: deque[Item] = deque()
        self._rate = RateCheck(layout.rate_hz)
        self._warnings = [Notice(text) for text in layout.warnings]
        return layout.info

    def read(self, timeout_s: float) -> Sequence[Item]:
        ready = self._ready
        try:
            ready += self._receive(timeout_s)
            while self._turns.is_holding and not ready:
                ready += self._receive(timeout_s)
        except SourceLost:  # the next call finds that out again, once these samples are safe
            ready += self._turns.flush()
            if not ready:
                raise
        items, size, end = [], 0, None
        while ready and size < _MOST_BYTES_A_READ:
            items.append(item := ready.popleft())
            if isinstance(item, Block):
                size, end = size + item.samples.nbytes, item.end
        if end is None:
            return items
        warnings, self._warnings = self._warnings, []
        return [*warnings, *items, *self._rate.observe(end, self._clock_s())]

    def wait_for(self, n_samples: int) -> None:
        """See `Source.read`."""
        self._wanted = n_samples

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(OSError):  # it may have gone already
                self._settings.stop(link)
            link.close()

    def _receive(self, timeout_s: float) -> list[Item]:
        assert self._link is not None
        least = self._decoder.bytes_for(self._wanted)
        data, self._first_bytes = self._first_bytes or self._link.receive(timeout_s, least), b""
        return self._turns.feed(self._decoder.feed(data), self._clock_s())

    def _recognise(self, link: Link, layouts: Sequence[FrameLayout]) -> tuple[FrameLayout, bytes]:
        """The first of `layouts` that fits, and the bytes read to find that out."""
        received = b""
        candidates = [(layout, Decoder(layout)) for layout in layouts]
        errors = []
        while candidates:
            if not (data := link.receive(REPLY_S)):
                raise SourceLost("the device is connected but sends no samples")
            received += data
            for layout, decoder in list(candidates):
                try:
                    if decoder.feed(data) or decoder.feed(b""):
                        return layout, received
                except FramingError as error:
                    errors.append(error)
                    candidates.remove((layout, decoder))
        advice = [text for text, other in self._settings.mistakes().items() if Decoder(other).feed(received)]
        raise InputError("; ".join([str(errors[0]), *advice]))

"""Items and messages as the batches of a recording."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from devices.files.xdf import chunks, seals
from devices.files.xdf.chunks import Tag
from devices.files.xdf.header import RecordingHeader, Stream
from devices.stream import Block, Control, Gap, Item, Marker, Notice

Entry: TypeAlias = Item | str
"""What a recording holds: an item, or a message as JSON."""

_CHUNK_VALUES = 1 << 17
"""Copying a chunk holds the GIL. At this size acquisition does not notice."""
_T_S = re.compile(r'"t_s": ?(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)')


@dataclass
class FooterCounts:
    """What each stream holds so far, for its footer. The header has the first checksum."""

    count: Counter[int] = field(default_factory=lambda: Counter({Stream.CHECKSUMS: 1}))
    span_s: dict[int, tuple[float, float]] = field(default_factory=dict)

    def add(self, stream: int, count: int, first_s: float, last_s: float) -> None:
        self.count[stream] += count
        self.span_s[stream] = self.span_s.get(stream, (first_s,))[0], last_s

    def footer(self, stream: int) -> bytes:
        first_s, last_s = self.span_s.get(stream, (0.0, 0.0))
        root = chunks.element(
            "info", first_timestamp=first_s, last_timestamp=last_s, sample_count=self.count[stream]
        )
        return chunks.stream_chunk(Tag.STREAM_FOOTER, stream, chunks.to_xml(root))


@dataclass
class Encoder:
    """Makes the batches that follow a header. `head` is that header as it is in the file."""

    header: RecordingHeader
    head: bytes
    part: int = 1
    """Which file of the recording this is."""
    first: int | None = None
    """The index at which this file begins, once that is known."""
    index: int = 0
    """The index that follows the last block or gap."""
    excluded: tuple[int, ...] = ()
    counts: FooterCounts = field(default_factory=FooterCounts)

    def copy(self) -> Self:
        """An encoder to try a batch with, which is thrown away if the batch cannot be written."""
        return replace(self, counts=FooterCounts(self.counts.count.copy(), self.counts.span_s.copy()))

    def batch(self, entries: Sequence[Entry], *, last: bool = False) -> bytes:
        items = [entry for entry in entries if not isinstance(entry, str)]
        parts = list(self._position(items))
        if last or self.counts.count[Stream.CHECKSUMS] == 1:  # Or damage to the header would cost everything.
            parts.append(self._journal("header", latin1=self.head.decode("latin-1")))
        parts += self._items(items)
        if messages := [(self._time_of(entry), entry) for entry in entries if isinstance(entry, str)]:
            parts.append(self._strings(Stream.MESSAGES, messages))
        return self.seal(parts, last=last)

    def seal(self, parts: Sequence[bytes], *, last: bool = False) -> bytes:
        """A batch of chunks that have been counted already."""
        self.counts.add(Stream.CHECKSUMS, 1, 0.0, self._t_s)
        footers = [self.counts.footer(stream) for stream in Stream] if last else []
        return seals.seal([*parts, *footers], self._t_s, seals.crc_of(self.head))

    @property
    def _t_s(self) -> float:
        return self.index / self.header.info.rate_hz

    def _time_of(self, message: str) -> float:
        match = _T_S.search(message)
        return float(match[1]) if match else self._t_s

    def _position(self, items: Sequence[Item]) -> Iterator[bytes]:
        """Where the batch takes up, so that a reader can tell what damage before it has cost."""
        timed = next((item for item in items if isinstance(item, Block | Gap)), None)
        if timed is None:
            return
        if self.first is None:
            self.first = self.index = int(timed.index)
        yield self._journal(
            "position", first=self.first, index=self.index, excluded=self.excluded, part=self.part
        )

    def _items(self, items: Sequence[Item]) -> Iterator[bytes]:
        """Chunks in the order of the items. Blocks that follow on from each other share one."""
        run: list[Block] = []
        most = _CHUNK_VALUES // len(self.header.info.channels)
        for item in items:
            if run and not (isinstance(item, Block) and run[-1].end == item.index < run[0].index + most):
                yield from self._samples(run)
                run = []
            if isinstance(item, Block):
                run.append(item)
            else:
                yield self._note(item)
        if run:
            yield from self._samples(run)

    def _samples(self, run: Sequence[Block]) -> Iterator[bytes]:
        info, dtype = self.header.info, self.header.dtype
        # One join, where NumPy would give up the GIL for each block and then queue for it.
        joined = b"".join(np.ascontiguousarray(block.samples, dtype).data for block in run)
        values = np.frombuffer(joined, dtype).reshape(-1, len(info.channels))
        self.index = int(run[-1].end)
        times = np.arange(run[0].index, self.index) / info.rate_hz
        self.counts.add(Stream.EMG, len(times), float(times[0]), float(times[-1]))
        yield chunks.numbers_chunk(Stream.EMG, times, values)
        if run[-1].unix_s is not None:
            yield self._journal("clock", index=self.index, unix_s=run[-1].unix_s)

    def _note(self, item: Gap | Marker | Control | Notice) -> bytes:
        match item:
            case Marker(index, text):
                return self._strings(Stream.MARKERS, [(index / self.header.info.rate_hz, text)])
            case Gap(index, length, reason, exact):
                note = self._journal("gap", index=index, length=length, reason=reason, exact=exact)
                self.index = int(index + length)
                return note
            case Control(index, action, excluded, data):
                self.excluded = excluded
                more = {} if data is None else {"data": data}
                return self._journal("control", index=index, action=action, excluded=excluded, **more)
            case Notice(text, measured_rate_hz):
                return self._journal("notice", text=text, measured_rate_hz=measured_rate_hz)

    def _journal(self, kind: str, **fields: object) -> bytes:
        text = json.dumps({"type": kind, **fields}, separators=(",", ":"), default=np.generic.item)
        return self._strings(Stream.JOURNAL, [(self._t_s, text)])

    def _strings(self, stream: Stream, samples: Sequence[tuple[float, str]]) -> bytes:
        self.counts.add(stream, len(samples), samples[0][0], samples[-1][0])
        return chunks.strings_chunk(stream, samples)

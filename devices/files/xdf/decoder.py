"""The batches of a recording as items and messages again."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from devices.files.xdf import chunks
from devices.files.xdf.chunks import Tag
from devices.files.xdf.header import RecordingHeader, Stream
from devices.files.xdf.seals import Batch
from devices.stream import Block, Control, Gap, Item, Marker, Notice


def is_last(batch: Batch) -> bool:
    """Whether this is the batch with the footers, which closes a recording."""
    return any(tag == Tag.STREAM_FOOTER for tag, _ in chunks.split(batch.chunks))


def sample_chunks(batch: Batch) -> Iterator[tuple[int, memoryview]]:
    """The stream and the samples of each Samples chunk."""
    return (chunks.stream_of(content) for tag, content in chunks.split(batch.chunks) if tag == Tag.SAMPLES)


def texts(batch: Batch, wanted: Stream) -> Iterator[str]:
    for stream, data in sample_chunks(batch):
        if stream == wanted:
            yield from (text for _, text in chunks.read_strings(data))


class BatchDecoder:
    """Turns batches back into items. Streams and notes that it does not know are passed over."""

    def __init__(self, header: RecordingHeader) -> None:
        self._header = header
        self._index: int | None = None
        self._excluded: tuple[int, ...] = ()

    def items(self, batch: Batch) -> Iterator[Item]:
        info = self._header.info
        for stream, data in sample_chunks(batch):
            if stream == Stream.EMG:
                times, values = chunks.read_numbers(data, self._header.dtype, len(info.channels))
                block = Block(np.array(values, info.dtype), round(times[0] * info.rate_hz))
                yield from self._advance(block, block.end)
            elif stream == Stream.MARKERS:
                yield from (
                    Marker(round(t_s * info.rate_hz), text) for t_s, text in chunks.read_strings(data)
                )
            elif stream == Stream.JOURNAL:
                for _, text in chunks.read_strings(data):
                    yield from self._note(json.loads(text))

    def _note(self, note: dict[str, Any]) -> Iterator[Item]:
        match note["type"]:
            case "position":
                if self._index is None:
                    self._index = note["first"]
                yield from self.skip_to(note["index"])
                if tuple(note["excluded"]) != self._excluded:
                    self._excluded = tuple(note["excluded"])
                    yield Control(note["index"], "exclude", self._excluded)
            case "gap":
                gap = Gap(note["index"], note["length"], note["reason"], note["exact"])
                yield from self._advance(gap, gap.index + gap.length)
            case "control":
                self._excluded = tuple(note["excluded"])
                yield Control(note["index"], note["action"], self._excluded, note.get("data"))
            case "notice":
                yield Notice(note["text"], _measured_rate_hz(note))

    def _advance(self, item: Block | Gap, end: int) -> Iterator[Item]:
        if self._index is None or item.index >= self._index:  # A bad copy can repeat a part of the file.
            yield from self.skip_to(item.index)
            self._index = end
            yield item

    def skip_to(self, index: int, reason: str = "damaged") -> Iterator[Gap]:
        if self._index is not None and index > self._index:
            yield Gap(self._index, index - self._index, reason)
            self._index = index


def _measured_rate_hz(note: dict[str, Any]) -> float | None:
    """A recording whose notices have no field for it has the rate only in this sentence."""
    if "measured_rate_hz" in note:
        return None if note["measured_rate_hz"] is None else float(note["measured_rate_hz"])
    found = re.match(r"samples come at about ([1-9][0-9]{0,8}) Hz", note["text"])
    return float(found[1]) if found else None

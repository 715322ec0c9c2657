"""BIOPAC's AcqKnowledge files, which bioread decodes. Their journal, which may be personal, is not used."""

import io
import logging
import math
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from devices.errors import InputError
from devices.files.settings import FileSettings
from devices.files.spool import Spool
from devices.files.table import SampleTable, check_width, decoding
from devices.files.tracks import MAX_EVENTS, FileEvent, Run, Track, table_of_tracks
from devices.inference.channels import StatedChannel

_PIECE_BYTES = 1 << 20
_LONGEST_PATTERN = 1 << 22
"""bioread lays out one whole cycle of all the channels' rates, in this many values at most."""
_MOST_REREADS = 8000
"""bioread searches for one header byte by byte, and so reads some places of a sound file again."""


class _Watched(io.BufferedReader):
    """A damaged header may claim to take no room, and bioread then reads it billions of times."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._places: set[int] = set()
        self._n_reads = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self._places.add(self.tell())
        self._n_reads += 1
        if self._n_reads - len(self._places) > _MOST_REREADS or self._n_reads > 4 * MAX_EVENTS:
            raise InputError(f"its headers are damaged, or it has more than {MAX_EVENTS} markers")
        return super().read(size)


def read(settings: FileSettings) -> SampleTable:
    try:
        from bioread.reader import Reader
    except ImportError:
        raise InputError(
            "reading .acq needs another package; install it with `pip install bioread`"
        ) from None
    logging.getLogger("bioread").setLevel(
        logging.CRITICAL
    )  # It prints what it raises, and may quote the file.

    spool = Spool()
    with _Watched(settings.path) as file:
        with decoding("its header"):
            reader = Reader(file)
            reader._read_headers()  # The public function hides its errors, and goes on without the markers.
            channels = reader.datafile.channels
            check_width(len(channels))
        with decoding("its samples"):
            (_inflate if reader.is_compressed else _deinterleave)(file, reader, spool)
    tracks = []
    for n, channel in enumerate(channels):
        if spool.length(n) != channel.point_count:
            raise InputError(f"it is damaged: {channel.name!r} is not as long as it says")
        scale = float(channel.raw_scale_factor), float(channel.raw_offset)
        column = StatedChannel(
            channel.name.strip() or f"channel {n + 1}", channel.units.strip() or None, None, *scale
        )
        run = Run(0.0, round(float(channel.samples_per_second), 6), spool.length(n), spool.values(n))
        tracks.append(Track(column, [run]))
    markers = reader.event_markers
    notices = []
    if any(marker.type_code == "apnd" and marker.sample_index for marker in markers):
        notices.append("its segments are joined without their pauses; a marker shows where each begins")
    events = (
        FileEvent(m.sample_index / reader.samples_per_second, m.text.strip() or m.type) for m in markers
    )
    return table_of_tracks(tracks, events, settings, notices)


def _deinterleave(file: BinaryIO, reader: Any, spool: Spool) -> None:
    channels = reader.datafile.channels
    dividers = [int(channel.frequency_divider) for channel in channels]
    if min(dividers) < 1 or math.lcm(*dividers) * len(dividers) > _LONGEST_PATTERN:
        raise InputError("it is damaged: the rates of its channels do not fit each other")
    if min(channel.point_count for channel in channels) < 0:
        raise InputError("it is damaged: a channel has no length")
    for buffers in reader.stream(target_chunk_size=_PIECE_BYTES):
        for n, each in enumerate(buffers):
            spool.add(n, each.buffer)


def _inflate(file: BinaryIO, reader: Any, spool: Spool) -> None:
    """A piece at a time, where bioread would unpack whatever the file holds, all at once."""
    headers = reader.datafile.channel_compression_headers
    for n, (channel, header) in enumerate(zip(reader.datafile.channels, headers, strict=True)):
        file.seek(header.compressed_data_offset)
        inflater, rest = zlib.decompressobj(), b""
        while not inflater.eof and spool.length(n) <= channel.point_count:
            packed = inflater.unconsumed_tail or file.read(_PIECE_BYTES >> 4)
            if not (data := inflater.decompress(packed, _PIECE_BYTES)) and not packed:
                raise InputError(f"it is cut short, inside the channel {channel.name!r}")
            data = rest + data
            whole = len(data) - len(data) % channel.dtype.itemsize
            spool.add(n, np.frombuffer(data[:whole], channel.dtype))
            rest = data[whole:]

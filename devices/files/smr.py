"""Spike2's 32-bit .smr, which Neo decodes. Its file comments are never looked at."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.spike2rawio import Spike2RawIO, get_channel_dtype

from devices.errors import InputError
from devices.files.mat.spike2 import event_text
from devices.files.settings import FileSettings
from devices.files.table import Page, SampleTable, decoding, read_exactly
from devices.files.tracks import FileEvent, Run, Track, table_of_tracks
from devices.inference.channels import StatedChannel
from devices.text import decode

_LEVEL, _MARKER, _TEXT_MARK = 4, 5, 8


class _Smr(Spike2RawIO):  # type: ignore[misc]
    """Neo works a period out in the header's 16-bit numbers, which overflow for a channel under 30 Hz."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_global_info":
            value = {
                key: each.item() if isinstance(each, np.generic) else each for key, each in value.items()
            }
        super().__setattr__(name, value)


def read(settings: FileSettings) -> SampleTable:
    with decoding("its channels"):
        smr = _Smr(str(settings.path), ced_units=False, try_signal_grouping=False)
        smr.parse_header()
        for number in range(len(smr._channel_infos)):
            _check_blocks(smr, number, settings.path.stat().st_size)
        tracks = [_track(smr, channel) for channel in smr.header["signal_channels"]]
        if not tracks:
            raise InputError("it holds no waveform channel")
        unread = ", ".join(repr(str(name)) for name in smr.header["spike_channels"]["name"][:8])
        notices = [f"left out: the marked waveforms of {unread}"] if unread else []
        return table_of_tracks(tracks, _events(smr), settings, notices)


def _check_blocks(smr: _Smr, number: int, size: int) -> None:
    """Neo follows the chain of a channel's blocks without looking whether it is whole."""
    described, blocks = smr._channel_infos[number], smr._all_data_blocks[number]
    if not described["kind"]:
        return
    if described["blocks"] < 0:
        raise InputError("a channel has more than 32767 blocks, or it is damaged; export it as MATLAB data")
    ends = blocks["pos"] + blocks["size"].astype(np.int64) * get_channel_dtype(described).itemsize
    if (ends > size).any():
        raise InputError(f"it is cut short, inside the channel {described['title']!r}")
    if (blocks["size"] < 0).any() or (blocks["pos"] < 512).any() or (np.diff(blocks["start_time"]) < 0).any():
        raise InputError(f"it is damaged: the blocks of {described['title']!r} are out of order")


def _track(smr: _Smr, channel: np.void) -> Track:
    """From the channel's own blocks, since Neo's segments assume that all channels pause together."""
    number, rate_hz = int(channel["id"]), round(float(channel["sampling_rate"]), 6)
    blocks, tick_s = smr._all_data_blocks[number], float(smr._time_factor)
    starts_s, ends_s = blocks["start_time"] * tick_s, blocks["end_time"] * tick_s
    if not (np.abs((ends_s - starts_s) * rate_hz + 1 - blocks["size"]) < 0.5).all():
        raise InputError(f"it is damaged: the times of {str(channel['name'])!r} do not fit its samples")
    pauses = np.flatnonzero(np.abs((starts_s[1:] - ends_s[:-1]) * rate_hz - 1) > 0.5) + 1
    runs = [
        _run(smr, each, float(each["start_time"][0] * tick_s), rate_hz, np.dtype(str(channel["dtype"])))
        for each in np.split(blocks, pauses)
    ]
    unit = str(channel["units"]).strip() or None
    name = str(channel["name"]).strip() or f"channel {number + 1}"
    return Track(StatedChannel(name, unit, None, float(channel["gain"]), float(channel["offset"])), runs)


def _run(smr: _Smr, blocks: Page, start_s: float, rate_hz: float, dtype: np.dtype[Any]) -> Run:
    path, ends = Path(smr.filename), np.cumsum(blocks["size"], dtype=np.int64)

    def values(start: int, stop: int) -> Page:
        """Read, and not mapped as Neo does, so that memory stays flat and Windows does not lock the file."""
        first, last = np.searchsorted(ends, (start, stop - 1), "right")
        parts = []
        with path.open("rb") as file:
            for block in blocks[first : last + 1]:
                file.seek(block["pos"])
                parts.append(read_exactly(file, int(block["size"]) * dtype.itemsize, "a block"))
        skipped = start - (ends[first] - blocks["size"][first])
        return np.frombuffer(b"".join(parts), dtype)[skipped : skipped + stop - start]

    return Run(start_s, rate_hz, int(ends[-1]), values)


def _events(smr: _Smr) -> Iterator[FileEvent]:
    for channel in smr.header["event_channels"]:
        described, title = smr._channel_infos[int(channel["id"])], str(channel["name"]).strip()
        dtype, kind = get_channel_dtype(described), described["kind"]
        is_high = kind == _LEVEL and not described["init_low"]
        for block in smr._all_data_blocks[int(channel["id"])]:
            for item in np.fromfile(smr.filename, dtype, block["size"], offset=block["pos"]):
                is_high = not is_high
                code = int(item["marker"]) & 0xFF if kind in (_MARKER, _TEXT_MARK) else 0
                text = decode(item["label"].partition(b"\0")[0]) if kind == _TEXT_MARK else ""
                name = f"{title} off" if kind == _LEVEL and not is_high else event_text(title, code, text)
                yield FileEvent(int(item["tick"]) * smr._time_factor, name)

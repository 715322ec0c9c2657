"""The analog channels and the events of a C3D file, which the `c3d` package decodes.

What it says of the person is looked at only to take the name out of labels.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice

import c3d
import numpy as np

from devices.errors import InputError
from devices.files.settings import FileSettings
from devices.files.spool import Spool
from devices.files.table import VALUES_PER_PAGE, SampleTable, check_width, decoding, read_exactly
from devices.files.tracks import FileEvent, Run, Track, table_of_tracks
from devices.inference.channels import StatedChannel
from devices.inference.rate import differ

_KEY = 0x50
_FIRST_WITH_MATRIX = 4
"""Plates of this type and above store their raw outputs."""


class _C3d(c3d.Reader):  # type: ignore[misc]
    def _check_metadata(self) -> None:
        """The package's own check wants the rates in an exact ratio, which at 59.94 Hz they are not."""
        header, width = self.header, int(self.analog_used)
        if not width:
            raise InputError("it holds no analog channels; export it again with the devices' data")
        per_frame = int(header.analog_per_frame)
        if header.point_count != self.point_used or header.analog_count != width * per_frame:
            raise InputError("it is damaged: its header and its parameters count different channels")
        if not self.point_rate > 0 or not per_frame or differ(self.analog_rate, self.point_rate * per_frame):
            raise InputError("it is damaged: its analog rate does not fit its frames")
        if (header.scale_factor < 0) != (self.point_scale < 0):
            raise InputError("it is damaged: its header and its parameters state different kinds of number")

    @property
    def analog_per_frame(self) -> int:
        return int(self.header.analog_per_frame)

    def texts(self, name: str) -> list[str]:
        """A list of more than 255 goes on in NAME2, and so on."""
        parts = (self.get(name + more) for more in ("", "2", "3", "4", "5"))
        return [
            str(text).strip(" \0")
            for part in parts
            if part is not None and part.bytes_per_element == -1 and part.bytes
            for text in np.ravel(part.string_array)
        ]


def read(settings: FileSettings) -> SampleTable:
    spool = Spool()
    with settings.path.open("rb") as file:
        if read_exactly(file, 512, "its header")[1] != _KEY:
            raise InputError("it does not begin as a C3D file does; it is damaged or of another kind")
        with decoding("its parameters"):
            reader = _C3d(file)
            check_width(width := int(reader.analog_used))
            unnamed = _without_names(reader)
            labels, units = (reader.texts(f"ANALOG:{name}") + [""] * width for name in ("LABELS", "UNITS"))
            events = [FileEvent(time_s, unnamed(text) or "event") for time_s, text in _events(reader)]
            rate_hz = float(str(np.float32(reader.analog_rate)))  # the decimals that were meant
            n_rows = (int(reader.last_frame) - int(reader.first_frame) + 1) * reader.analog_per_frame
            start_s = (int(reader.first_frame) - 1) / float(reader.point_rate)
            notices = _uncalibrated_plates(reader)
        with decoding("its samples"):
            frames = (analog.T for _, _, analog in reader.read_frames(copy=False, check_nan=False))
            while page := list(islice(frames, 1 + VALUES_PER_PAGE // (width * reader.analog_per_frame))):
                spool.add_page(np.concatenate(page))
    if spool.length(0) < n_rows:
        raise InputError(f"it is cut short: it has {spool.length(0)} of the {n_rows} samples that it states")
    tracks = [
        Track(
            StatedChannel(unnamed(labels[n]) or f"channel {n + 1}", units[n] or None),
            [Run(start_s, rate_hz, spool.length(n), spool.values(n))],
        )
        for n in range(width)
    ]
    return table_of_tracks(tracks, events, settings, notices)


def _events(reader: _C3d) -> Iterator[tuple[float, str]]:
    """Their times count from the first frame of the capture, of which the file may hold a later part."""
    times = reader.get("EVENT:TIMES")
    if times is None or not times.bytes:  # Older programs keep up to 18 events in the header.
        for time_s, label in zip(reader.header.event_timings, reader.header.event_labels, strict=False):
            yield float(time_s), str(label).strip(" \0")
        return
    pairs = np.ravel(times.float_array).reshape(-1, 2).tolist()
    used = reader.get("EVENT:USED")
    contexts, labels = (reader.texts(f"EVENT:{name}") + [""] * len(pairs) for name in ("CONTEXTS", "LABELS"))
    for n, (minutes, seconds) in enumerate(pairs if used is None else pairs[: used.uint16_value]):
        yield 60 * minutes + seconds, f"{contexts[n].removeprefix('General')} {labels[n]}"


def _uncalibrated_plates(reader: _C3d) -> list[str]:
    kinds = reader.get("FORCE_PLATFORM:TYPE")
    if kinds is None or not kinds.bytes or (np.ravel(kinds.int16_array) < _FIRST_WITH_MATRIX).all():
        return []
    return [
        "its force plates are read without their calibration matrix, so their size is not truly in newtons"
    ]


def _without_names(reader: _C3d) -> Callable[[str], str]:
    """With several people in a capture, labels begin with a name and a colon."""
    listed = ("SUBJECTS:NAMES", "SUBJECTS:LABEL_PREFIXES", "SUBJECT:NAME", "EVENT:SUBJECTS")
    names = {name.rstrip(":") for each in listed for name in reader.texts(each)} - {""}
    # A code such as `L` or `12` is no name, and may well be part of a label.
    spelt = (re.escape(name) + "(?=:)" * (len(name) < 3 or name.isdigit()) for name in names)
    either = "|".join(sorted(spelt, key=len, reverse=True)) or "(?!)"
    pattern = re.compile(rf"(?<![^\W_])(?:{either})(?![^\W_])[:_]?", re.IGNORECASE)
    return lambda text: pattern.sub("", text).strip()

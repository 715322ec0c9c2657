"""Reads the EMG of an XDF file from another program, such as LabRecorder, with its force and its markers."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.files.settings import FileSettings
from devices.files.xdf.streams import (
    MAX_MARKERS,
    XdfStream,
    chunks_of,
    clock_shift_s,
    emg_stream,
    force_channel_of,
    list_streams,
    listed,
    named_stream,
)
from devices.files.xdf.walk import ClockOffset, Damage, SampleChunk, walk
from devices.inference.channels import find_ramps, settle_channels
from devices.inference.companions import ForceSamples, is_one_hot, marker_at, marker_text, with_force_channel
from devices.inference.rate import StatedRate, settle_rate
from devices.inference.stamps import Stamps
from devices.inference.stream_fields import sample_type
from devices.inference.timeline import StreamTimeline, Stretch
from devices.labels import grid_hints
from devices.stream import Item, Marker, Notice, StreamInfo

_RATE_JUDGED_ON_S = 20.0


class ForeignXdf:
    def __init__(self, settings: FileSettings) -> None:
        self._path, self._settings = settings.path, settings
        self._notices: list[Notice] = []
        self._provenance: list[str] = []
        streams = list_streams(self._path)
        try:
            self._open(streams)
        except InputError as error:
            raise InputError(f"{self._path.name}: {error}") from None

    def _open(self, streams: Sequence[XdfStream]) -> None:
        settings = self._settings
        self._emg = emg = self._choose_emg(streams)
        header = emg.header
        stated = [StatedRate(header.rate_hz, "the stream's description")] if header.rate_hz else []
        rate = settle_rate(stated, settings.rate_hz)
        ramps = find_ramps(emg.channels, np.concatenate(emg.head), rate.hz)
        self._settled = settled = settle_channels(emg.channels, settings, ramps, needs_emg=True)
        self._provenance += [rate.provenance, *settled.provenance, self._timeline(rate.hz).provenance]
        self._notices += [*rate.notices, *settled.notices]

        others = [stream for stream in streams if stream is not emg and stream.count]
        forces = self._choose_force(others)
        markers = self._choose_markers(others)
        if unused := [stream for stream in others if not any(stream is each for each in (*forces, *markers))]:
            text = (
                f"{emg} is read as the EMG. Left out: {listed(unused)}. --stream or `stream` chooses another."
            )
            self._notices.append(Notice(text))
        self._force = next(self._on_our_clock(forces, "Force is"), None)
        self._markers = sorted(
            (mark for each in self._on_our_clock(markers, "Markers are") for mark in _marks(*each)),
            key=lambda mark: mark[0],
        )
        channels = settled.channels
        if self._force:
            force = self._force[0]
            channels = tuple(
                with_force_channel(channels, force.channels[force_channel_of(force) or 0].unit or "")
            )
        self.info = StreamInfo(
            header.name,
            rate.hz,
            channels,
            sample_type(header.format),
            grid_hints(channels),
            emg.count,
            provenance=tuple(self._provenance),
        )

    def items(self) -> Iterator[Item]:
        yield from self._notices
        if wrong := self._wrong_rate():
            yield wrong
        timeline, markers = self._timeline(self.info.rate_hz), deque(self._markers)
        force = _Force(self._settings, *self._force) if self._force else None
        for stretch in self._stretches(timeline):
            if isinstance(stretch, Notice):
                yield stretch
                continue
            yield from (notice for notice in timeline.notices() if not (wrong and notice.measured_rate_hz))
            with np.errstate(over="ignore", invalid="ignore"):
                samples = np.multiply(stretch.values, self._settled.factors, dtype=self.info.dtype)
                if force:
                    samples = np.column_stack((samples, force.at(stretch.times_s).astype(samples.dtype)))
            yield from stretch.items(samples)
            while markers and markers[0][0] <= stretch.times_s[-1]:
                yield marker_at(*markers.popleft(), stretch.indices, stretch.times_s, self.info.rate_hz)
        yield from (Marker(timeline.index, text) for _, text in markers)

    def _timeline(self, rate_hz: float) -> StreamTimeline:
        return StreamTimeline(rate_hz, self._emg.header.rate_hz, self._settled.counter, self._settings)

    def _stretches(self, timeline: StreamTimeline) -> Iterator[Stretch | Notice]:
        passed = 0
        for part in walk(self._path, only=self._emg.header.id):
            if isinstance(part, Damage):
                yield part.notice
            elif isinstance(part, ClockOffset):
                passed += 1
            elif isinstance(part, SampleChunk):
                offsets_s = self._emg.offsets_at(part.times, passed)
                if stretch := timeline.add(np.asarray(part.values), part.times, offsets_s):
                    yield stretch
        if stretch := timeline.flush():
            yield stretch

    def _wrong_rate(self) -> Notice | None:
        """A file can be looked into beforehand, so that its very first estimates are doubted too."""
        timeline = self._timeline(self.info.rate_hz)
        for _ in self._stretches(timeline):
            if found := next((notice for notice in timeline.notices() if notice.measured_rate_hz), None):
                return found
            if timeline.index > _RATE_JUDGED_ON_S * self.info.rate_hz:
                return None
        return timeline.mean_rate()

    def _choose_emg(self, streams: Sequence[XdfStream]) -> XdfStream:
        if self._settings.stream:
            emg, why = named_stream(streams, self._settings.stream, signal=True), "it was named"
        else:
            emg, why = emg_stream(streams, self._settings.unit)
        if emg.header.format == "string" or not emg.count:
            raise InputError(f"the stream {emg} holds no signal")
        if why.endswith("in volts"):
            self._notices.append(Notice(f"The stream {emg} is taken for EMG."))
        self._provenance.append(f"The EMG is the stream {emg}, since {why}.")
        return emg

    def _choose_force(self, others: Sequence[XdfStream]) -> list[XdfStream]:
        """The named stream, or the only one with a force if the EMG's own stream has none."""
        if (name := self._settings.force_stream) == "none":
            return []
        if name:
            if not (stream := named_stream(others, name, signal=True)).is_signal:
                raise InputError(f"the stream {stream} holds no signal, so it cannot be the force")
            return [stream]
        if any(channel.role == "force" for channel in self._settled.channels):
            return []
        found = [stream for stream in others if stream.is_signal and force_channel_of(stream) is not None]
        if len(found) > 1:
            self._notices.append(
                Notice("Several streams hold a force; --force-stream or `force_stream` takes one.")
            )
        return found if len(found) == 1 else []

    def _choose_markers(self, others: Sequence[XdfStream]) -> list[XdfStream]:
        if (name := self._settings.marker_stream) == "none":
            return []
        found = [named_stream(others, name, signal=False)] if name else [s for s in others if s.holds_markers]
        for stream in found:
            if not stream.marks and not stream.holds_markers:
                raise InputError(f"the stream {stream} is a signal, so it cannot be the markers")
            if stream.count > MAX_MARKERS:
                self._notices.append(
                    Notice(f"{stream} has over {MAX_MARKERS} markers; the later ones are left out.")
                )
        return found

    def _on_our_clock(self, streams: Sequence[XdfStream], what: str) -> Iterator[tuple[XdfStream, float]]:
        """The streams that can be placed, each with the shift of its times."""
        for stream in streams:
            if (shift_s := clock_shift_s(stream, self._emg)) is None:
                self._notices.append(
                    Notice(f"{stream} is left out, since its times are not those of the EMG.")
                )
                continue
            if shift_s:
                text = f"{stream} has another clock than the EMG, so it is placed only to within a chunk."
                self._notices.append(Notice(text))
            self._provenance.append(f"{what} from the stream {stream}.")
            yield stream, shift_s


class _Force:
    """Reads the force alongside the EMG, wherever in the file it lies, so that it need not fit in memory."""

    def __init__(self, settings: FileSettings, stream: XdfStream, shift_s: float) -> None:
        self._chunks = chunks_of(settings.path, stream)
        self._channel, self._shift_s = force_channel_of(stream) or 0, shift_s
        self._samples = ForceSamples()
        self._reached_s = -np.inf

    def at(self, times_s: Stamps) -> NDArray[Any]:
        while self._reached_s < times_s[-1] and (chunk := next(self._chunks, None)):
            values, stamps, offsets_s = chunk
            stamps = stamps + offsets_s + self._shift_s
            self._reached_s = float(np.median(stamps))
            if stamps[-1] >= times_s[0] - 1:
                self._samples.add(values[:, self._channel], stamps, bounded=False)
        return self._samples.at(times_s)


def _marks(stream: XdfStream, shift_s: float) -> Iterator[tuple[float, str]]:
    header = stream.header
    names = (
        [fields.get("label", "") for fields in header.fields]
        if is_one_hot(header.type, header.format)
        else []
    )
    for chunk, passed in stream.marks:
        times_s = chunk.times + stream.offsets_at(chunk.times, passed) + shift_s
        for time_s, row in zip(times_s.tolist(), chunk.values, strict=True):
            yield time_s, marker_text([row] if isinstance(row, str) else row, names)

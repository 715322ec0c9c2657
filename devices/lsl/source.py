"""An LSL stream as a source."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.amplifiers.link import REPLY_S
from devices.errors import InputError, SourceLost
from devices.inference.channels import Ramp, find_ramps, may_be_a_ramp, settle_channels
from devices.inference.companions import with_force_channel
from devices.inference.rate import StatedRate, settle_rate
from devices.inference.stamps import LONGEST_PUSH_S, Stamps
from devices.inference.stream_fields import sample_type, stated_channels
from devices.inference.timeline import StreamTimeline, Stretch
from devices.labels import grid_hints
from devices.lsl.companions import ForceStream, MarkerStream
from devices.lsl.settings import LslSettings
from devices.lsl.streams import SEARCH_S, Inlet, Resolver, choose, search
from devices.stream import Item, StreamInfo

MAX_CHANNELS = 2048
MAX_RATE_HZ = 100_000
_FIRST_SAMPLES = 64


class LslSource:
    """A `Source`. Each connection is made afresh, so nothing of a sender that died is carried over."""

    def __init__(self, settings: LslSettings) -> None:
        self._settings = settings
        self._connection: _Connection | None = None
        self._wanted = 1
        self._ramps: dict[int, Ramp] | None = None
        """What the first samples showed. It holds for the whole run, in which roles must not change."""

    def open(self, timeout_s: float) -> StreamInfo:
        resolver = Resolver() if self._settings.force or self._settings.markers else None
        stream = choose(self._settings, search(SEARCH_S), signal=True)
        if not (stream.is_signal and stream.rate_hz <= MAX_RATE_HZ and 0 < stream.n_channels <= MAX_CHANNELS):
            raise InputError(
                f"the LSL stream {stream.name!r} has {stream.n_channels} {stream.format} channels at "
                f"{stream.rate_hz:g} Hz; EMG must be numbers at a regular rate, "
                f"up to {MAX_CHANNELS} channels and {MAX_RATE_HZ} Hz"
            )
        self._connection = _Connection(Inlet(stream), self._settings, resolver, self._ramps)
        self._ramps = self._connection.ramps
        return self._connection.info

    def read(self, timeout_s: float) -> Sequence[Item]:
        assert self._connection is not None
        return self._connection.read(timeout_s, self._wanted)

    def wait_for(self, n_samples: int) -> None:
        """See `Source.read`."""
        self._wanted = n_samples

    def close(self) -> None:
        self._connection = None  # pylsl disconnects when its objects go


class _Connection:
    def __init__(
        self, inlet: Inlet, settings: LslSettings, resolver: Resolver | None, ramps: dict[int, Ramp] | None
    ) -> None:
        self._inlet, stream = inlet, inlet.stream
        opened_s = time.monotonic()  # not on self: a cycle of references would keep the inlet connected
        self._unread: list[tuple[NDArray[Any], Stamps]] = []
        rate = settle_rate([StatedRate(stream.rate_hz, "the stream's description")], settings.rate_hz)
        stated = stated_channels(inlet.channel_fields(REPLY_S), stream.n_channels, stream.format)
        if ramps is None:
            in_doubt = len(stated) > 1 and not settings.emg_channels and any(map(may_be_a_ramp, stated))
            ramps = find_ramps(stated, self._first_samples(), rate.hz) if in_doubt else {}
        self.ramps = {n: kind for n, kind in ramps.items() if n < len(stated)}
        try:
            settled = settle_channels(stated, settings, self.ramps, needs_emg=True)
        except InputError as error:
            raise InputError(f"the LSL stream {stream.name!r}: {error}") from None
        self._force = ForceStream(settings.force, resolver) if settings.force and resolver else None
        self._markers = (
            MarkerStream(settings.markers, resolver, rate.hz) if settings.markers and resolver else None
        )
        self._timeline = StreamTimeline(
            rate.hz, stream.rate_hz, settled.counter, settings, lambda: time.monotonic() - opened_s
        )
        channels = tuple(with_force_channel(settled.channels)) if self._force else settled.channels
        self.info = StreamInfo(
            stream.name,
            rate.hz,
            channels,
            sample_type(stream.format),
            grid_hints(channels),
            provenance=(rate.provenance, *settled.provenance, self._timeline.provenance),
        )
        self._notices: list[Item] = [*rate.notices, *settled.notices]
        self._factors = np.array(settled.factors, dtype=self.info.dtype)
        self._converts = bool((self._factors != 1).any())
        self._arrived_s = time.monotonic()

    def _first_samples(self) -> NDArray[Any]:
        """Enough to tell a time or a count from EMG, if they come soon. `read` delivers them later."""
        deadline_s, count = time.monotonic() + LONGEST_PUSH_S, 0
        while count < _FIRST_SAMPLES and (left_s := deadline_s - time.monotonic()) > 0:
            values, stamps = self._inlet.pull(left_s)
            if len(stamps):
                self._unread.append((values, stamps))
                count += len(stamps)
        return np.concatenate([values for values, _ in self._unread] or [np.empty(0)])

    def read(self, timeout_s: float, wanted: int) -> list[Item]:
        try:
            values, stamps = (
                self._unread.pop(0)
                if self._unread
                else self._inlet.pull(timeout_s, 1 if self._timeline.is_holding else wanted)
            )
        except SourceLost:
            if not self._timeline.is_holding:
                raise
            return self._items(self._timeline.flush())  # the next read raises again
        if not len(stamps):
            is_silent = time.monotonic() - self._arrived_s > LONGEST_PUSH_S
            return self._items(self._timeline.flush()) if is_silent else []
        self._arrived_s = time.monotonic()
        return self._items(self._timeline.add(values, stamps))

    def _items(self, stretch: Stretch | None) -> list[Item]:
        if stretch is None:
            return []
        items, self._notices = [*self._notices, *self._timeline.notices()], []
        samples = stretch.values
        if self._converts or samples.dtype != self._factors.dtype:
            with np.errstate(over="ignore", invalid="ignore"):
                samples = np.multiply(samples, self._factors, dtype=self.info.dtype)
        if self._force or self._markers:
            times_s = stretch.times_s + self._inlet.clock_offset_s()
        if self._force:
            samples = np.column_stack((samples, self._force.at(times_s).astype(samples.dtype)))
            items += self._force.notices()
        items += stretch.items(samples)
        if self._markers:
            items += self._markers.up_to(stretch.indices, times_s) + self._markers.notices()
        return items

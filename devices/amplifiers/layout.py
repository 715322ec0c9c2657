"""How a device arranges its samples on the wire."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from devices.stream import Channel, Role, StreamInfo

Counts: TypeAlias = NDArray[np.integer[Any]]
Packets: TypeAlias = NDArray[np.uint8]


@dataclass(frozen=True)
class Column:
    """One value of a frame."""

    channel: Channel
    step: float = 1.0
    """One count, in the channel's unit."""
    unsigned_bits: int = 0
    """For a counter or a word of flags: how many of its low bits are kept, as an unsigned number."""


@dataclass(frozen=True)
class Layout:
    """A stream of equal packets, each with a whole number of frames. A frame is one sampling instant."""

    name: str
    rate_hz: float
    columns: tuple[Column, ...]
    counter: int
    """The column that rises by 1 with each frame."""
    packet_bytes: int
    unpack: Callable[[Packets], Counts]
    """From packets x bytes to frames x columns."""
    packet_frames: int = 1
    probes: tuple[tuple[str, slice], ...] = ()
    """Radio probes that can fail on their own, by name: their columns, of which the last is a counter."""

    @property
    def info(self) -> StreamInfo:
        return StreamInfo(self.name, self.rate_hz, tuple(column.channel for column in self.columns))


def emg(labels: Iterable[str], step_uv: float, bits: int) -> list[Column]:
    return [Column(Channel(label, "emg", "uV", step_uv * 2 ** (bits - 1)), step_uv) for label in labels]


def auxiliary(labels: Iterable[str], step_v: float, bits: int) -> list[Column]:
    return [Column(Channel(label, "aux", "V", step_v * 2 ** (bits - 1)), step_v) for label in labels]


def word(label: str, role: Role = "other", bits: int = 16) -> Column:
    return Column(Channel(label, role, ""), unsigned_bits=bits)


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]

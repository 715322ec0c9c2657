"""The `status` message: the state of the service, every second, on each change, and at the end."""

from typing import Literal

from pydantic import Field

from streamer.messages.base import Message, Record
from streamer.messages.recording import RecordingStatus


class OutputStatus(Record):
    """The state of one transport."""

    name: str
    address: str
    """Where a client finds it. Never holds a password or token."""
    ok: bool = True
    detail: str = ""
    """What is wrong, when `ok` is false."""
    dropped: int = 0
    """Messages given up because the other side did not take them in time."""


class Status(Message):
    """The state of the source, the analysis, the recording and the outputs."""

    type: Literal["status"] = "status"
    online: bool = True
    """False in the last status of a service, and in its MQTT last will."""
    source: str
    """`connecting`, `streaming`, `lost` or `ended`."""
    detail: str = ""
    """The state of the source in words."""
    replay: str | None = None
    """`playing` or `paused` when the signal comes from a file, and so is not live."""
    rate_hz: float | None = None
    channels: int | None = None
    grids: list[str] = Field(default_factory=list)
    samples: int = 0
    """Samples received, per channel."""
    lost_samples: int = 0
    """Samples that never arrived."""
    skipped_samples: int = 0
    """Samples that arrived, and are in the recording, but that the analysis had to pass over."""
    backlog_s: float = 0
    """How far the analysis is behind the source."""
    problems: list[str] = Field(default_factory=list)
    """What needs attention now, in sentences. Empty when all is well."""
    recording: RecordingStatus = Field(default_factory=RecordingStatus)
    outputs: list[OutputStatus] = Field(default_factory=list)

"""The `event` message: something that happened once."""

from typing import Literal

from pydantic import Field, JsonValue

from streamer.messages.base import Message


class Event(Message):
    """Something that happened at `t_s`."""

    type: Literal["event"] = "event"
    event: str
    """What happened, such as `contraction_start` or `gap`. Later versions may add events."""
    text: str
    """The same in a sentence."""
    grid: str | None = None
    data: dict[str, JsonValue] = Field(default_factory=dict)
    """Details, which depend on `event`."""

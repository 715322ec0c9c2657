"""The fields that every message has, and their numbering."""

from collections.abc import Mapping
from typing import Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field


class Record(BaseModel):
    """A message or a part of one. Unknown fields are ignored, so an older client reads a newer service."""

    model_config = ConfigDict(
        allow_inf_nan=False, use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )


class Message(Record):
    """Made by whoever knows its content; `rig`, `seq` and `sent_unix_s` are filled in by a `Sequencer`."""

    v: Literal[1] = 1
    type: str
    rig: str = "rig"
    seq: int = Field(default=0, ge=0)
    """Rises by 1 within its topic."""
    t_s: float
    """Signal time of the newest sample used, from the first sample, gaps included."""
    sent_unix_s: float | None = None
    """When the message was published; null from `streamer analyze`."""

    @property
    def topic(self) -> str:
        return f"emg/{self.rig}/{self.type}"


class GridMessage(Message):
    """A message about one grid."""

    grid: str

    @property
    def topic(self) -> str:
        return f"emg/{self.rig}/{self.grid}/{self.type}"


def to_json(message: Message) -> str:
    """What `model_dump_json` gives, without the cost of its options."""
    return message.__pydantic_serializer__.to_json(message).decode()


M = TypeVar("M", bound=Message)


def validated(kind: type[M], fields: Mapping[str, object]) -> M:
    """What `model_validate` gives, without the cost of its options."""
    message: M = kind.__pydantic_validator__.validate_python(fields)
    return message


class Sequencer:
    """Numbers the messages of one rig, topic by topic."""

    def __init__(self, rig: str) -> None:
        self._rig = rig
        self._last: dict[str, int] = {}

    def stamp(self, message: M, sent_unix_s: float | None = None) -> M:
        fields = vars(message)  # pydantic's own assignment takes ten times as long
        fields["rig"], fields["sent_unix_s"] = self._rig, sent_unix_s
        topic = message.topic
        fields["seq"] = self._last[topic] = self._last.get(topic, -1) + 1
        return message

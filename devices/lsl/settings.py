"""The `[source]` table for LSL."""

from typing import Literal, Self

from pydantic import Field, model_validator

from devices.settings import Settings, SourceSettings
from devices.stream import Source
from devices.units import VoltageUnit


class Selector(Settings):
    """Which stream. Everything that is given must match."""

    name: str | None = None
    type: str | None = None
    source_id: str | None = None

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if not self.wanted:
            raise ValueError("give the stream's name, type or source_id; `streamer scan` lists them")
        return self

    @property
    def wanted(self) -> dict[str, str]:
        given = {"name": self.name, "type": self.type, "source_id": self.source_id}
        return {key: value for key, value in given.items() if value}

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value!r}" for key, value in self.wanted.items())


class ForceSelector(Selector):
    channel: int = Field(default=1, ge=1)


class LslSettings(Selector, SourceSettings):
    kind: Literal["lsl"] = "lsl"
    unit: VoltageUnit | None = None
    """The unit of the EMG channels, in place of what the stream says."""
    scale: float = Field(default=1.0, gt=0)
    """How many of that unit one count is, for a stream of raw counts."""
    counter_channel: int | None = Field(default=None, ge=1)
    """A channel that rises by 1 with each sample, if the stream does not label it."""
    force: ForceSelector | None = None
    markers: Selector | None = None

    def create(self) -> Source:
        from devices.lsl.source import LslSource

        return LslSource(self)

"""How a configuration names an LSL stream."""

from typing import Self

from pydantic import Field, model_validator

from devices.settings import Settings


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

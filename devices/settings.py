"""The base of every table in a configuration."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, ValidationInfo

from devices.stream import Source


class Settings(BaseModel):
    """A table that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SourceSettings(Settings, ABC):
    """The `[source]` table. Each kind of source subclasses it."""

    kind: str

    @abstractmethod
    def create(self) -> Source:
        """Make the source, without opening it."""


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
"""A path that is relative to the configuration file, whose folder is `folder` in the validation context."""

Name = Annotated[str, StringConstraints(pattern=r"^\w[\w.-]{0,63}$")]
"""A rig's or grid's name: safe as one level of a topic and as part of a file name."""

"""A file's configuration, completed by what someone has said of the file in review."""

from contextlib import suppress
from typing import NamedTuple

from devices.files import FileSettings
from streamer.config.model import Config
from streamer.recording.choices import SUFFIX, ChoicesFile, FileDescription, UnusableChoices


class Described(NamedTuple):
    config: Config
    used: FileDescription
    """The part of the description that the configuration had left open."""


def given_keys(config: Config) -> set[str]:
    """Those of a description that the options or the configuration settle. They win."""
    given = {key for key in FileDescription.model_fields if key in config.source.model_fields_set}
    return given | ({"grids"} if config.grids else set()) | ({"scale"} if "unit" in given else set())


def described_by(config: Config, description: FileDescription) -> Described:
    given = given_keys(config)
    used = {key: value for key, value in description if value and key not in given}
    source = config.source.model_copy(update={key: value for key, value in used.items() if key != "grids"})
    update = {"source": source} | ({"grids": used["grids"]} if "grids" in used else {})
    return Described(config.model_copy(update=update), FileDescription(**used))


def as_described_in_review(config: Config) -> Described:
    """`ignore_review` passes over the choices, but the file cannot be read without its description."""
    if isinstance(source := config.source, FileSettings):
        with suppress(OSError, *([UnusableChoices] if source.ignore_review else [])):
            if source.path.is_file() and any(source.path.parent.glob(f"*{SUFFIX}")):
                return described_by(config, ChoicesFile(source.path).description())
    return Described(config, FileDescription())

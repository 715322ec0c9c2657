"""The protocols that the editor has saved. Each is a file that `steps = "FILE"` reads."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from devices.errors import InputError
from streamer.recording.disk import safe_name
from streamer.recording.visit_files import replace_durably

FOLDER = "protocols"
"""In that of the recordings."""
VERSION = 1
_HEADING = "# A protocol of hdemg-streamer. A configuration can give this file's path as its steps.\n"
_HEADING += tomlkit.dumps({"protocol_version": VERSION}) + "\n"
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def saved_protocols(recordings: Path) -> dict[str, Path]:
    """By name. macOS leaves files that begin with a dot on a memory stick."""
    with suppress(OSError):
        paths = sorted((recordings / FOLDER).glob("*.toml"))
        return {path.stem: path for path in paths if not path.name.startswith(".")}
    return {}


def protocol_path(recordings: Path, name: str) -> Path:
    stem = safe_name(name)
    if not stem or _WINDOWS_DEVICE.fullmatch(stem):
        raise InputError("That cannot be the name of a file. Choose another, with letters or digits in it.")
    return recordings / FOLDER / f"{stem}.toml"


def write_protocol(path: Path, trial: Mapping[str, Any]) -> None:
    shared = _without_nothing({key: value for key, value in trial.items() if key != "steps"})
    lines = [f"{key} = {_inline(value)}" for key, value in shared.items()]
    steps = [f"  {_inline(step)}," for step in trial["steps"]]
    text = _HEADING + "\n".join(["[trial]", *lines, "steps = [", *steps, "]", ""])
    try:
        replace_durably(path, text.encode())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _without_nothing(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no word for it. A length that is nothing runs to task failure."""
    kept = {key: value for key, value in table.items() if value is not None or key in ("hold_s", "repeats")}
    return {key: "failure" if value is None else value for key, value in kept.items()}


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = sorted(_without_nothing(value).items(), key=lambda pair: pair[0] not in ("do", "label"))
        return "{ " + ", ".join(f"{key} = {_inline(each)}" for key, each in pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    is_whole = isinstance(value, float) and value.is_integer()
    return tomlkit.item(int(value) if is_whole else value).as_string()

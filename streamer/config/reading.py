"""From a file as people save it to a validated configuration."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from devices.errors import InputError
from devices.registry import kinds
from devices.text import decode
from streamer.config.explain import Location, explain, key_name
from streamer.config.model import Config
from streamer.recording.protocol_files import VERSION

MAX_BYTES = 1_000_000
MAX_LINE_CHARACTERS = 20_000
"""Three times what a map of 1024 channels takes."""

_DOTTED_KEY = re.compile(r"""(?:^|[\[{,])(?:[ \t]*+(?:[\w-]++|"[^"]{0,99}+"|'[^']{0,99}+')[ \t]*+\.){16}""")
"""No key of ours has more than three parts, and the parser's time grows with the square of their number."""
_ADVISED_CHARACTERS = 300

_BACKSLASHES = (
    "in double quotes a backslash starts an escape; write a Windows path as 'C:\\data' or \"C:/data\""
)
_SLIPS = {
    r'=\s*"[^"]*\\': _BACKSLASHES,
    r"[\u2018\u2019\u201c\u201d\u201e]": 'use straight quotes ("), not curly ones',
    r"=\s*-?\d+,\d+\s*(#|$)": "write a decimal point, not a comma",
    r"=\s*(True|False|TRUE|FALSE)\s*(#|$)": "write true or false in lower case",
    r"=\s*-?\.\d": "write a 0 before the decimal point",
    r"=\s*[\d.]+\s*[a-zA-Z%]+\s*(#|$)": "write the number alone; its unit is in the key's name",
    r"=\s*([^\W\d]|\d+\.\d+\.)[^\"']*$": "text needs quotes",
}
"""What is usually meant by a line that is not TOML."""


def load_config(path: Path) -> Config:
    """Read a configuration. Paths in it are relative to its folder."""
    return validate(read_tables(path), path)


def config_with_options(path: Path | None, source: Mapping[str, Any]) -> Config:
    """A configuration, with the keys in `source` put over those of its file or LSL stream."""
    tables = read_tables(path) if path else {}
    stated = tables.get("source")
    if source:
        if not isinstance(stated, dict) or stated.get("kind") not in ("file", "lsl"):
            raise InputError(
                "--rate, --unit and the like go with a data file, or the config of a file or LSL stream"
            )
        source = dict(source)
        if stated["kind"] == "lsl":
            streams = {"stream": "name", "force_stream": "force", "marker_stream": "markers"}
            for option, key in streams.items():
                if name := source.pop(option, None):
                    source[key] = name if key == "name" else None if name == "none" else {"name": name}
        tables["source"] = {**stated, **source}
    return validate(tables, path)


def config_for_file(file: Path, config_path: Path | None, source: Mapping[str, Any]) -> Config:
    """A configuration whose source is `file`, with the keys in `source` put over those of the config.

    A `[source]` of another kind is set aside, so that a rig's own config also serves for its files.
    """
    return config_from_tables(file, read_tables(config_path) if config_path else {}, config_path, source)


def config_from_tables(
    file: Path, tables: dict[str, Any], config_path: Path | None, source: Mapping[str, Any]
) -> Config:
    """As `config_for_file`, for tables that have been read."""
    stated = tables.get("source", {})
    if isinstance(stated, dict):
        if (kind := stated.get("kind", "file")) != "file":
            if kind not in kinds():
                validate(tables, config_path)  # It names the kind that was meant.
            stated = {}
        tables["source"] = {**stated, **source, "kind": "file", "path": file.absolute()}
    return validate(tables, config_path)


def validate(tables: Mapping[str, Any], path: Path | None) -> Config:
    """`path` is the file that the tables came from."""
    tables = _with_protocol_file(tables, path)
    try:
        return Config.model_validate(tables, context={"folder": path.parent if path else Path()})
    except ValidationError as error:
        cause = explain(error, Config, tables)
        raise InputError(f"{path}: {cause}" if path else cause) from None


def _with_protocol_file(tables: Mapping[str, Any], path: Path | None) -> Mapping[str, Any]:
    """`steps` may name a file that holds them. The rig's own keys of `[trial]` overrule that file's."""
    trial = tables.get("trial")
    if not (isinstance(trial, dict) and isinstance(name := trial.get("steps"), str)):
        return tables
    protocol = read_protocol((path.parent if path else Path()) / Path(name).expanduser())
    return {**tables, "trial": protocol | trial | {"steps": protocol["steps"]}}


def read_protocol(path: Path) -> dict[str, Any]:
    """The `[trial]` table of a file that has nothing else, checked. Its heading may be left out."""
    tables = read_tables(path)
    if (version := tables.pop("protocol_version", VERSION)) != VERSION:
        raise InputError(
            f"{path} is a protocol of version {version!r:.20}, which needs a newer hdemg-streamer"
        )
    trial = tables["trial"] if set(tables) == {"trial"} else tables
    if not isinstance(trial, dict) or not isinstance(trial.get("steps"), list):
        raise InputError(f"{path} is not a protocol, which has [trial] with its steps and no other table")
    validate({"trial": trial}, path)
    return trial


def read_tables(path: Path) -> dict[str, Any]:
    """The TOML of a file, in any encoding that an editor may have chosen."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"cannot read {path}: {cause}") from error
    text = decode(data)
    if len(data) > MAX_BYTES or "\0" in text:
        raise InputError(f"{path} is not a configuration, which is TOML text of at most 1 MB")
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path}: line {number} has more than {MAX_LINE_CHARACTERS} characters; "
                "a long list may be broken after any comma"
            )
        if _DOTTED_KEY.search(line):
            raise InputError(f"{path}: line {number} has a key of more than 16 parts")
    try:
        tables = _parse(text)
        _refuse_escapes(tables, ())
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return tables


def _parse(text: str) -> dict[str, Any]:
    # Text that is copied from a web page has no-break spaces. Only those within quotes are meant.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text + "\n")
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1][:_ADVISED_CHARACTERS] if found else ""
        key = re.match(r"\s*([\w.-]+)\s*=", line)
        slip = next((advice for pattern, advice in _SLIPS.items() if re.search(pattern, line)), None)
        if found and key and slip:
            raise InputError(f"line {found[1]}, {key[1]}: {slip}") from None
        raise InputError(f"not valid TOML: {error}") from None


def _refuse_escapes(value: object, location: Location) -> None:
    """A path such as "data\\trial.npy" is valid TOML, but with a tab in it."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _refuse_escapes(inner, (*location, key))
    elif isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
        raise InputError(f"{key_name(location)}: {_BACKSLASHES}")

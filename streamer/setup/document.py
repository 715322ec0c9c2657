"""The configuration file: the page's choices as commented TOML, in the midst of what the file had."""

import errno
import os
import re
import shutil
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError

from devices.errors import InputError
from devices.stream import StreamInfo
from devices.text import decode
from streamer.analysis.grids import resolve_grids
from streamer.config import read_tables, validate
from streamer.recording import disk
from streamer.setup.editing import Tables, merged, merged_grids, same_grids, set_grids, set_table, set_value
from streamer.setup.sources import labels_of, numbering_of, sensor_of

EDITED = ("source", "grids", "force")
_NEW_FILE = """\
# Written by `streamer setup`. Start the rig with `streamer run --open` and this file's name.
# To change it, give `streamer setup` its name, or edit it: docs/configuration.md explains every key.

rig = "rig"  # the name of this set-up

[source]

[[grids]]

[force]

[recording]
directory = "recordings"  # beside this file, unless it is a full path

[outputs.web]  # the dashboard

[outputs.zmq]  # messages for your own programs, and cues for an emulator
"""
_SOURCE_COMMENTS = {
    "kind": "the amplifier or stream",
    "host": "its address; or this computer's, for a device that calls us",
    "rate_hz": "the sampling rate",
    "channels": "how many channels it sends",
    "unit": "of the EMG",
}
_GRID_COMMENTS = {
    "model": "the code printed on the grid, which gives its wiring and spacing",
    "first_channel": "where it is plugged in",
    "channels": "the channel of each of its inputs",
    "columns": "channels, column by column along the fibres; 0 is no electrode",
    "ied_mm": "the distance between electrodes; the velocity is proportional to it",
    "rotate_deg": "turns the map so that its columns run along the fibres",
    "mirror": "reverses the order of the columns",
    "exclude": "channels that are left out",
}
_FORCE_COMMENTS = {
    "channel": "the input of the force sensor",
    "scale": "the force for one unit of that input",
    "zero": "the input's value at rest",
}


class RigChoices(NamedTuple):
    source: Tables
    grids: Sequence[Tables]
    force: Tables
    rig: str
    directory: str
    web_port: int | None = None
    zmq_port: int | None = None
    """None leaves a port as it is."""


class Revision(NamedTuple):
    text: str
    notes: list[str]
    """What saving it does that the page does not show."""


class NotAgreed(Exception):
    """Saving would replace a file, or do more than the page shows, and the user has not agreed to that."""

    def __init__(self, path: Path, notes: Sequence[str] = ()) -> None:
        self.exists, self.notes = path.exists(), notes
        super().__init__(f"{path.name} exists already." if self.exists else "Before you save")


class ConfigDocument:
    """`tables` are those that the page was filled from. Only what the page has changed of them is saved."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tables: Tables = {}
        self._text = _NEW_FILE
        if path.exists():
            self.tables, self._text = read_tables(path), _text_of(path)
            validate(self.kept, path)  # the page could not put these right
        elif not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")

    @property
    def kept(self) -> dict[str, Any]:
        return {key: table for key, table in self.tables.items() if key not in EDITED}

    def with_choices(self, choices: RigChoices, info: StreamInfo | None = None) -> Revision:
        """The file as it is now, with the page's changes. `info` names the grids that have no name."""
        present, text = self.tables, self._text
        if self.path.exists():
            present, text = read_tables(self.path), _text_of(self.path)
            validate({key: table for key, table in present.items() if key not in EDITED}, self.path)
        former = _choices_in(present)
        wanted, overruled = _with_both_changes(_choices_in(self.tables), choices, former)
        document = _parsed(text, present)
        if wanted.rig != former.rig:
            document["rig"] = wanted.rig
        set_table(document, "source", wanted.source, _SOURCE_COMMENTS)
        if wanted.grids != former.grids:
            set_grids(document, wanted.grids, _GRID_COMMENTS)
        if wanted.force or former.force:
            set_table(document, "force", wanted.force, _FORCE_COMMENTS)
        if wanted.directory != former.directory:
            set_value(document.setdefault("recording", {}), "directory", wanted.directory)
        _set_ports(document, choices.web_port, choices.zmq_port)

        notes = [*_follow_names(document, _named(former.grids, info), _named(wanted.grids, info))]
        if _calibration(wanted) != _calibration(former):
            notes += _remove_mvc(document.get("trial", {}), self.path)
        if text != self._text:
            but = f", but where they clash with this page's {' and '.join(overruled)}" if overruled else ""
            notes.append(f"{self.path.name} was edited while this page was open. Those edits are kept{but}.")
        return Revision(tomlkit.dumps(document), notes)

    def saved(self, choices: RigChoices, text: str) -> None:
        """Further changes count from here."""
        recording = {**self.tables.get("recording", {}), "directory": choices.directory}
        shown = {key: getattr(choices, key) for key in (*EDITED, "rig")}
        self.tables, self._text = {**tomllib.loads(text), **shown, "recording": recording}, text


def _text_of(path: Path) -> str:
    return decode(path.read_bytes()).replace("\r\n", "\n")


def _parsed(text: str, tables: Tables) -> Any:
    """Our own reader forgives more than TOML does: above all, spaces that were copied from a web page."""
    for attempt in (text, re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)):
        with suppress(TOMLKitError):
            return tomlkit.parse(attempt.rstrip("\n") + "\n")
    return tomlkit.parse(tomlkit.dumps(tables))


def _choices_in(tables: Tables) -> RigChoices:
    """A part that is not even a table is as good as missing."""
    source, grids, force = (tables.get(key) for key in EDITED)
    return RigChoices(
        source if isinstance(source, dict) else {},
        grids if isinstance(grids, list) and all(isinstance(grid, dict) for grid in grids) else [],
        force if isinstance(force, dict) else {},
        tables.get("rig", "rig"),
        tables.get("recording", {}).get("directory", "recordings"),
    )


def _with_both_changes(base: RigChoices, page: RigChoices, file: RigChoices) -> tuple[RigChoices, list[str]]:
    """Also returns the parts in which the page has overruled an edit of the file."""
    source, in_source = merged(base.source, page.source, file.source, ["kind"])
    grids, in_grids = merged_grids(base.grids, page.grids, file.grids)
    force, in_force = merged(base.force, page.force, file.force, ["channel", "lsl"])
    # Channel numbers and a calibration that were meant for one source must not meet another.
    if (page.grids, page.force) != (base.grids, base.force) and _inputs(source) != _inputs(page.source):
        source, in_source = page.source, True
    if _inputs(source) != _inputs(file.source):
        grids, in_grids = list(page.grids), file.grids not in (base.grids, page.grids)
        force, in_force = page.force, file.force not in (base.force, page.force)
    was, ours, theirs = ({"rig": each.rig, "directory": each.directory} for each in (base, page, file))
    names, in_names = merged(was, ours, theirs, [])
    parts = {"amplifier": in_source, "grids": in_grids, "force": in_force, "name or folder": in_names}
    wanted = RigChoices(source, grids or page.grids, force, **names)
    return wanted, [part for part, is_overruled in parts.items() if is_overruled]


def _inputs(source: Tables) -> tuple[str, str]:
    return numbering_of(source), sensor_of(source, None)


def _calibration(choices: RigChoices) -> tuple[object, ...]:
    """All that a number of force depends on."""
    force, channel = choices.force, choices.force.get("channel")
    labels = dict(enumerate(labels_of(choices.source) or (), 1))
    input_name = labels.get(channel, channel) if isinstance(channel, int) else channel
    return sensor_of(choices.source, force.get("lsl")), input_name, force.get("scale", 1)


def _named(grids: Sequence[Tables], info: StreamInfo | None) -> list[Tables]:
    """With the names that the service would give."""
    if info:
        with suppress(InputError):
            resolved = resolve_grids(validate({"grids": grids}, None).grids, info)
            return [{**(grids[n] if grids else {}), "name": grid.name} for n, grid in enumerate(resolved)]
    return [{"name": f"grid{number}", **grid} for number, grid in enumerate(grids, 1)]


def _follow_names(document: Any, former: Sequence[Tables], present: Sequence[Tables]) -> Iterator[str]:
    """`[units]` names its grids, and goes on meaning the same ones. Yields what the user should know."""
    listed = document.get("units", {}).get("grids", [])
    renamed = {former[was]["name"]: present[now]["name"] for now, was in same_grids(former, present).items()}
    is_new = {grid["name"] for grid in present} - set(renamed.values())
    for position, name in reversed(list(enumerate(listed))):
        if renamed.get(name, name) != name:
            listed[position] = renamed[name]
            yield f"Motor units were followed on {name}, and will be on {renamed[name]}."
        elif name not in renamed and name not in is_new:
            del listed[position]
            instead = "" if listed else " They will be followed on every grid."
            yield f"Motor units were followed on {name}, which is gone.{instead}"


def _remove_mvc(trial: Any, path: Path) -> Iterator[str]:
    """A typed MVC is in the unit of the former sensor. A protocol's file may serve other rigs."""
    if removed := [f"{float(table.pop('mvc')):g}" for table in list(_with_mvc(trial))]:
        yield f"The typed MVC of {' and '.join(removed)} is removed, as the force is now measured otherwise."
    if isinstance(name := trial.get("steps"), str):
        protocol = read_tables(path.parent / Path(name).expanduser())
        if any(_with_mvc(protocol.get("trial", protocol))):
            yield f"The protocol {name} has a typed MVC for the former force input. Correct it there."


def _with_mvc(table: Any) -> Iterator[Any]:
    if "mvc" in table:
        yield table
    if isinstance(steps := table.get("steps"), list):
        for step in steps:
            yield from _with_mvc(step)


def _set_ports(document: Any, web_port: int | None, zmq_port: int | None) -> None:
    if "outputs" not in document:
        if web_port is None and zmq_port is None:
            return
        document["outputs"] = {"web": {}, "zmq": {}}
    # Each change goes through the document, because a table that is in several parts is seen as a copy.
    if "web" not in document["outputs"]:
        document["outputs"]["web"] = {}  # the page goes on to it
    if web_port is not None:
        set_value(document["outputs"]["web"], "port", web_port)
    if zmq_port is not None:
        if "zmq" not in document["outputs"]:
            document["outputs"]["zmq"] = {}
        host = re.match(r"tcp://.*:", document["outputs"]["zmq"].get("bind", ""))
        set_value(document["outputs"]["zmq"], "bind", f"{host[0] if host else 'tcp://127.0.0.1:'}{zmq_port}")


def write_config(path: Path, text: str, *, replace: bool) -> Path | None:
    """Returns where the file that was replaced is kept, if one was. A failure leaves all as it was."""
    made: list[Path] = []
    try:
        target = path.resolve()  # A link stays one.
        if exists := target.exists():
            if _text_of(target) == text:
                return None
            if not replace:
                raise NotAgreed(path)
            if not os.access(target, os.W_OK):
                raise OSError(errno.EACCES, "it is read-only")
        unfinished, file = disk.create_new(target.with_name(f"{target.name}.saving"))
        made.append(unfinished)
        with file:
            disk.write_all(file, text.replace("\n", os.linesep).encode())
            os.fsync(file.fileno())
        kept = None
        if exists:
            names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
            made.append(kept := next(name for name in names if not name.exists()))
            shutil.copy2(target, kept)
            with suppress(OSError):  # Not every disk has permissions.
                shutil.copymode(target, unfinished)
        disk.replace(unfinished, target)
    except OSError as error:
        for each in made:
            with suppress(OSError):
                each.unlink()
        raise InputError(f"Nothing was saved, as {path} cannot be written: {error.strerror}") from None
    disk.sync_folder(target.parent)
    return kept

"""What the setup page can ask for. The page keeps the user's choices, and this keeps the connection."""

import re
import secrets
import tempfile
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

from devices.errors import InputError
from devices.inputs import channel_number
from devices.lsl.added_force import AddedForce
from devices.lsl.streams import search
from devices.stream import Block, StreamInfo
from streamer.analysis.grids.contradictions import doubts
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.models import models
from streamer.config import Config, validate
from streamer.setup import inputs
from streamer.setup.document import EDITED, ConfigDocument, NotAgreed, RigChoices, write_config
from streamer.setup.editing import Tables
from streamer.setup.grids import CONTRACTION_S, propose_grids, try_grids
from streamer.setup.monitor import InputMonitor
from streamer.setup.sources import NOT_LIVE, labels_of, numbering_of, sensor_of, source_forms
from streamer.setup.weight import READING_S, LoadReading, check_calibration, force_scale, read_load
from streamer.trials import find_force_channel
from streamer.web.wording import for_page, refusal

SEARCH_S = 2.0
MOST_STREAMS = 50
WIDEST_USUAL_MM = 25
"""Five electrodes that are further apart do not fit between an innervation zone and a tendon."""


class _OpenSource(NamedTuple):
    number: int
    """Tells the page that the inputs may be other ones."""
    source: Tables
    force_stream: Tables | None
    monitor: InputMonitor


class SetupSession:
    """One command runs at a time. `beginning` and `live` may be called beside it.

    `start` runs the service on a saved configuration, and returns the dashboard's address. `source` is
    filled in if the file has none.
    """

    def __init__(
        self, path: Path, start: Callable[[Path, Path | None], str], source: Tables | None = None
    ) -> None:
        self._suggested = source
        self._document = ConfigDocument(path)
        self._start = start
        self._id = secrets.token_hex(8)
        self._connection: _OpenSource | None = None
        self._connections = 0
        self._contraction: list[Block] = []
        self._unloaded: tuple[int, LoadReading] | None = None
        self._has_started = False

    def beginning(self) -> dict[str, object]:
        """What the page starts from. The file's source is only filled in: nothing is dialled."""
        document, connection = self._document, self._connection
        others = validate(document.kept, document.path)
        stored = self._stored_choices()
        source = stored["source"]
        return {
            "session": self._id,
            "forms": source_forms(),
            "models": [
                {"code": m.code, "rows": len(m.columns[0]), "columns": len(m.columns), "ied_mm": m.ied_mm}
                for m in models().values()
            ],
            "folder": str(document.path.parent.resolve()),
            "file": document.path.name,
            "rig": others.rig,
            "directory": document.tables.get("recording", {}).get("directory", "recordings"),
            "contraction_s": CONTRACTION_S,
            **stored,
            "sensor": sensor_of(source or {}, stored["force"].get("lsl")) if source else None,
            "numbering": source and {"key": numbering_of(source), "labels": labels_of(source)},
            **({"source": connection.source, "force_stream": connection.force_stream} if connection else {}),
        }

    def _stored_choices(self) -> dict[str, Any]:
        tables = {key: table for key, table in self._document.tables.items() if key in EDITED}
        sound, problems = {}, []
        for key, table in tables.items():
            try:
                validate({key: table}, self._document.path)
                sound[key] = table
            except InputError as error:
                part = "amplifier" if key == "source" else key
                problems.append(f"The file's {part} cannot be used. {refusal(error)} Choose that part anew.")
        # A SyncStation's unit may follow from how its force is given, which the page is about to change.
        with suppress(InputError):
            source = validate({**self._document.kept, **sound}, self._document.path).source
            if "auxiliary_unit" in source.model_fields_set:
                sound["source"] = sound["source"] | source.model_dump(include={"auxiliary_unit"})
        return {"source": self._suggested, "grids": [], "force": {}, **sound, "problems": problems}

    def live(self, known_connection: int, connector: int) -> dict[str, object]:
        """The state of the source, and its signals. The inputs are described only if the page lacks them."""
        if not (connection := self._connection):
            return {"state": "idle"}
        monitor = connection.monitor
        state, info = monitor.state, monitor.info
        frame: dict[str, object] = {
            "state": state.state,
            "detail": for_page(state.detail),
            "notices": [for_page(notice) for notice in monitor.notices],
        }
        if info and state.state == "streaming" and (blocks := monitor.newest(inputs.SHOWN_S)):
            if known_connection != connection.number:
                frame["inputs"] = {
                    "connection": connection.number,
                    "source": connection.source,
                    "force_stream": connection.force_stream,
                    "sensor": sensor_of(connection.source, connection.force_stream),
                    "numbering": numbering_of(connection.source),
                    **inputs.describe(info),
                }
            traced = [n for _, numbers in inputs.emg_groups(info)[connector : connector + 1] for n in numbers]
            frame |= inputs.readings(blocks, traced)
        return frame

    def streams(self) -> dict[str, object]:
        keys = ("name", "type", "source_id", "host", "n_channels", "rate_hz")
        found = [stream for stream in search(SEARCH_S) if stream.format != "string"][:MOST_STREAMS]
        return {"streams": [{key: getattr(stream, key) for key in keys} for stream in found]}

    def connect(self, source: Tables, force_stream: Tables | None) -> None:
        if self._has_started:
            raise InputError("The set-up is over, and the dashboard has the amplifier.")
        if source.get("kind") in NOT_LIVE:
            raise InputError("This page sets up a live source. To replay a file, give it to streamer run.")
        config = validate({"source": source, "force": {"lsl": force_stream}}, None)
        created = config.source.create()
        if config.force.lsl:
            created = AddedForce(created, config.force.lsl)
        self.disconnect()
        self._connections += 1
        self._contraction, self._unloaded = [], None
        self._connection = _OpenSource(self._connections, source, force_stream, InputMonitor(created))

    def disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.monitor.close()

    def find_grids(self) -> dict[str, object]:
        monitor = self._connected().monitor
        self._contraction = monitor.next_seconds(CONTRACTION_S)
        return {"proposals": propose_grids(monitor.streaming_info(), self._contraction)}

    def try_grids(self, grids: list[Tables]) -> dict[str, object]:
        connection = self._connected()
        tables = {**self._document.kept, "source": connection.source, "grids": grids}
        tables.pop("units", None)  # It names grids as the file does, and follows them when they are saved.
        config, info = validate(tables, self._document.path), connection.monitor.last_info()
        results = try_grids(config, info, self._contraction)
        for result, grid in zip(results, config.grids_for(info), strict=True):
            advice = [*spacing_doubts(grid, info), *cast(list[str], result.get("advice", []))]
            result["advice"] = [for_page(text) for text in advice]
        return {"results": results}

    def read_unloaded(self, channel: int | str) -> dict[str, object]:
        number = channel_number(self._info(), channel)
        self._unloaded = (number, self._read_load(number))
        return {"mean": self._unloaded[1].mean}

    def read_weight(self, channel: int | str, mass_kg: float, lever_m: float | None) -> dict[str, object]:
        number = channel_number(self._info(), channel)
        if not self._unloaded or self._unloaded[0] != number:
            raise InputError("Read this input without the weight first.")
        scale, unit = force_scale(self._unloaded[1], self._read_load(number), mass_kg, lever_m)
        return {"scale": scale, "unit": unit}

    def _read_load(self, number: int) -> LoadReading:
        blocks = self._connected().monitor.next_seconds(READING_S)
        return read_load(blocks, number, self._info().channels[number - 1])

    def save(self, file: str, *, replace: bool, force: Tables, **others: Any) -> dict[str, object]:
        """Save what is connected, if the analysis takes it, and hand the amplifier over to the service."""
        connection, path = self._connected(), self._path_of(file)
        force = {key: value for key, value in force.items() if key != "lsl"}
        force |= {"lsl": connection.force_stream} if connection.force_stream else {}
        choices = RigChoices(connection.source, force=force, **others)
        # First as plain tables, because a value that no configuration has may have no spelling in TOML.
        validate({"rig": choices.rig, "grids": choices.grids, "force": force}, None)
        info = self._info()
        text, notes = self._document.with_choices(choices, info)
        tables = tomllib.loads(text)
        config = validate(tables, path)
        # Otherwise the file has been edited to have other inputs, and the service checks them as it starts.
        if numbering_of(tables["source"]) == numbering_of(connection.source):
            try_grids(config, info, [])
            if number := find_force_channel(info, config.force):
                check_calibration(config.force, info.channels[number - 1])
        _check_recording_folder(config)
        if notes and not replace:
            raise NotAgreed(path, notes)
        kept = write_config(path, text, replace=replace)
        if path == self._document.path:
            self._document.saved(choices, text)
        self.disconnect()
        try:
            dashboard = self._start(path, kept)
        except InputError as error:
            self.connect(connection.source, connection.force_stream)
            raise InputError(f"{path.name} is saved, but the service did not start: {error}") from None
        self._has_started = True
        return {"dashboard": dashboard}

    def _path_of(self, file: str) -> Path:
        if file == self._document.path.name:
            return self._document.path
        if not re.fullmatch(r"\w[\w .-]{0,63}", file):
            raise InputError("The file's name may have letters, digits, spaces, dots, - and _ only.")
        return self._document.path.with_name(file if file.lower().endswith(".toml") else f"{file}.toml")

    def _connected(self) -> _OpenSource:
        if not (connection := self._connection):
            raise InputError("Connect the amplifier first.")
        return connection

    def _info(self) -> StreamInfo:
        return self._connected().monitor.streaming_info()


def spacing_doubts(grid: Grid, info: StreamInfo) -> list[str]:
    """A slip in the spacing changes every velocity, and without a contraction nothing else shows it."""
    product = models().get(grid.model or "")
    if product and product.ied_mm not in (None, grid.ied_mm):
        return [f"The spacing is {grid.ied_mm:g} mm here, but {product.code} has {product.ied_mm:g} mm."]
    if grid.ied_mm > WIDEST_USUAL_MM:
        return [f"A spacing of {grid.ied_mm:g} mm is wider than that of any usual grid. Check it."]
    return doubts([grid], info)


def _check_recording_folder(config: Config) -> None:
    """Now, and not when the participant is ready."""
    folder = config.recording.directory
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.NamedTemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Recordings cannot be written to {folder}: {error.strerror}") from None

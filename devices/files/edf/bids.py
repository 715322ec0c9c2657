"""What EMG-BIDS sidecars add to an EDF or BDF file: types, bad channels and the electrodes' positions."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.calibration import RATE_TOLERANCE
from devices.files.edf.positions import lattice
from devices.files.table import Column, Table, number
from devices.labels import role_of
from devices.stream import GridHint, Role
from devices.text import decode
from devices.units import microvolts_per

MAX_SIDECAR_BYTES = 4 << 20

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
_ROLES: Mapping[str, Role] = {"EMG": "emg", "TRIG": "trigger"}

Row = Mapping[str, str]


@dataclass(frozen=True)
class Sidecars:
    facts: Mapping[str, Any] = field(default_factory=dict)
    channels: Sequence[Row] = ()
    electrodes: Sequence[Row] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each coordinate system, by its name; that of an unnamed one is under ""."""


def find_sidecars(path: Path) -> Sidecars:
    if not path.stem.endswith("_emg"):
        return Sidecars()
    facts = {key: value for found in _inherited(path, "emg.json") for key, value in _json(found).items()}
    channels, electrodes = (list(_inherited(path, f"{kind}.tsv")) for kind in ("channels", "electrodes"))
    units = {
        _entities(found).get("space", ""): str(_json(found).get("EMGCoordinateUnits"))
        for found in _inherited(path, "coordsystem.json")
    }
    return Sidecars(
        facts, _tsv(channels[-1]) if channels else (), _tsv(electrodes[-1]) if electrodes else (), units
    )


def describe_channels(columns: Sequence[Column], sidecars: Sidecars, unit: str | None) -> list[Column]:
    """Take types from channels.tsv. Its units must agree with the file's, unless the user settles it."""
    described = []
    for column, row in zip(columns, _rows_of(columns, sidecars), strict=True):
        role, listed = column.role, row.get("units")
        if role is None and "type" in row:
            named = role_of(column.label, listed)
            role = _ROLES.get(row["type"].upper(), "other" if named in (None, "emg") else named)
        contradicts = column.unit and listed and microvolts_per(column.unit) != microvolts_per(listed)
        if role == "emg" and contradicts and unit is None:
            raise InputError(
                f"its header says that {column.label} is in {column.unit}, but channels.tsv says {listed}; "
                "give the true unit with --unit, or `unit` in [source]"
            )
        described.append(replace(column, role=role, unit=column.unit or listed))
    return described


def with_sidecars(table: Table, sidecars: Sidecars) -> Table:
    assert table.rate_hz is not None
    rows, notices = _rows_of(table.columns, sidecars), list(table.notices)
    rate_hz, duration_s = (sidecars.facts.get(key) for key in ("SamplingFrequency", "RecordingDuration"))
    if isinstance(rate_hz, int | float) and abs(rate_hz - table.rate_hz) > RATE_TOLERANCE * table.rate_hz:
        raise InputError(f"its header says {table.rate_hz:g} Hz, but its _emg.json says {rate_hz}")
    length_s = table.n_rows / table.rate_hz
    if isinstance(duration_s, int | float) and duration_s > 1.01 * length_s + 0.01:
        notices.append(f"the file lasts {length_s:g} s, but its _emg.json says {duration_s:g} s")
    emg = {n: row for n, row in enumerate(rows, 1) if table.columns[n - 1].role == "emg"}
    grids = list(table.grids)
    if not grids:
        for (name, system), points in _positions(emg, sidecars).items():
            if (found := lattice(points)) is None:
                notices.append(f"the electrodes of {name or 'electrodes.tsv'} do not lie on a regular grid")
                continue
            columns, spacing = found
            millimetres = _MILLIMETRES.get(sidecars.units.get(system, sidecars.units.get("", "")))
            grids.append(
                GridHint(name, columns=columns, ied_mm=millimetres and round(spacing * millimetres, 6))
            )
    bad = [n for n, row in emg.items() if row.get("status", "").lower() == "bad"]
    return replace(table, grids=grids, bad_channels=bad, notices=notices)


def _rows_of(columns: Sequence[Column], sidecars: Sidecars) -> Sequence[Row]:
    """The row of channels.tsv for each column. Rows should be in the file's order, but need not be."""
    if not sidecars.channels:
        return [{}] * len(columns)
    names = [row["name"][:16].strip() for row in sidecars.channels]  # all that a label of EDF holds
    if names[: len(columns)] == [column.label for column in columns]:
        return sidecars.channels[: len(columns)]
    for column in columns:
        if names.count(column.label) != 1:
            raise InputError(f"its channels.tsv does not list the channel {column.label!r} exactly once")
    return [sidecars.channels[names.index(column.label)] for column in columns]


def _positions(
    emg: Mapping[int, Row], sidecars: Sidecars
) -> dict[tuple[str, str], dict[int, tuple[float, ...]]]:
    """For each group and coordinate system, where the electrode of each channel lies."""
    by_name: dict[str, list[Row]] = {}
    for electrode in sidecars.electrodes:
        if "x" in electrode and "y" in electrode:
            by_name.setdefault(electrode["name"], []).append(electrode)
    groups: dict[tuple[str, str], dict[int, tuple[float, ...]]] = {}
    for channel, row in emg.items():
        found = by_name.get(row.get("signal_electrode", row["name"]), [])
        if len(found) > 1:  # names may start anew in each group
            found = [electrode for electrode in found if electrode.get("group") == row.get("group")]
        if len(found) == 1:
            electrode = found[0]
            key = row.get("group") or electrode.get("group", ""), electrode.get("coordinate_system", "")
            groups.setdefault(key, {})[channel] = tuple(
                number(electrode.get(axis, "0"), f"{axis} of {electrode['name']} in electrodes.tsv")
                for axis in "xyz"
            )
    return {key: points for key, points in groups.items() if len(points) > 1}


def _inherited(path: Path, ending: str) -> Iterator[Path]:
    """The sidecars of one kind that apply to a recording, from the most general to the most specific."""
    ours = _entities(path)
    folders = list(path.resolve().parents[:4])
    root = next((n for n, folder in enumerate(folders) if (folder / "dataset_description.json").exists()), 0)
    for folder in reversed(folders[: root + 1]):
        for found in sorted(folder.glob(f"*{ending}"), key=lambda each: (len(_entities(each)), each.name)):
            theirs = {key: value for key, value in _entities(found).items() if key != "space"}
            if (
                found.name.split("_")[-1] == ending
                and found.name[0] != "."
                and theirs.items() <= ours.items()
            ):
                yield found


def _entities(path: Path) -> dict[str, str]:
    return {key: value for key, _, value in (part.partition("-") for part in path.stem.split("_")[:-1])}


def _text(path: Path) -> str:
    if path.stat().st_size > MAX_SIDECAR_BYTES:
        raise InputError(f"its sidecar {path.name} is larger than {MAX_SIDECAR_BYTES >> 20} MB")
    return decode(path.read_bytes())


def _json(path: Path) -> dict[str, Any]:
    text = _text(path)
    try:
        content = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"its sidecar {path.name} is not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"its sidecar {path.name} is not a JSON object")
    return content


def _tsv(path: Path) -> list[Row]:
    """Rows by lower-case heading, without the cells that are empty or `n/a`."""
    try:
        lines = [
            [cell.strip() for cell in line] for line in csv.reader(io.StringIO(_text(path)), delimiter="\t")
        ]
    except csv.Error as error:
        raise InputError(f"its sidecar {path.name} is damaged: {error}") from None
    headings, *body = [line for line in lines if any(line)] or [[]]
    if "name" not in map(str.lower, headings):
        raise InputError(f"its sidecar {path.name} does not begin with tab-separated headings such as `name`")
    rows: list[Row] = []
    for line in body:
        cells = zip(headings, line, strict=False)
        rows.append({heading.lower(): cell for heading, cell in cells if cell.lower() not in ("", "n/a")})
        if "name" not in rows[-1] or len(line) < len(list(filter(None, headings))):
            raise InputError(f"its sidecar {path.name} is damaged or cut short in row {len(rows)}")
    return rows

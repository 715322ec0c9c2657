"""Finds and parses the BIDS sidecars of a recording, following the standard's rule of inheritance."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.text import decode

MAX_SIDECAR_BYTES = 4 << 20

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


def _inherited(path: Path, ending: str) -> Iterator[Path]:
    """The sidecars of one kind that apply to a recording, from the most general to the most specific."""
    ours = _entities(path)
    here = path.parent.resolve()  # the file itself may be a link, as in DataLad
    folders = [here, *here.parents[:3]]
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
    headings = [heading.lower().replace(" ", "_") for heading in headings]
    if "name" not in headings:
        raise InputError(f"its sidecar {path.name} does not begin with tab-separated headings such as `name`")
    rows: list[Row] = []
    for line in body:
        cells = zip(headings, line, strict=False)
        rows.append({heading: cell for heading, cell in cells if cell.lower() not in ("", "n/a")})
        if "name" not in rows[-1] or len(line) < len(list(filter(None, headings))):
            raise InputError(f"its sidecar {path.name} is damaged or cut short in row {len(rows)}")
    return rows

"""What EMG-BIDS sidecars add to an EDF or BDF file: types, bad channels and the electrodes' positions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from devices.errors import InputError
from devices.files.edf.positions import lattice
from devices.files.edf.sidecars import Row, Sidecars
from devices.files.table import SampleTable, number
from devices.inference.channels import StatedChannel
from devices.inference.rate import StatedRate
from devices.labels import role_of
from devices.stream import GridHint, Role
from devices.units import microvolts_per

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
_ROLES: Mapping[str, Role] = {"EMG": "emg", "TRIG": "trigger"}


def describe_channels(
    columns: Sequence[StatedChannel], sidecars: Sidecars, unit: str | None
) -> list[StatedChannel]:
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


def with_sidecars(table: SampleTable, sidecars: Sidecars) -> SampleTable:
    assert table.rate_hz is not None
    rows, notices = _rows_of(table.columns, sidecars), list(table.notices)
    rate_hz, duration_s = (sidecars.facts.get(key) for key in ("SamplingFrequency", "RecordingDuration"))
    rates = [StatedRate(rate_hz, "its _emg.json")] if isinstance(rate_hz, float) else []
    length_s = table.n_rows / table.rate_hz
    if isinstance(duration_s, float) and duration_s > 1.01 * length_s + 0.01:
        notices.append(f"the file lasts {length_s:g} s, but its _emg.json says {duration_s:g} s")
    emg = {n: row for n, row in enumerate(rows, 1) if table.columns[n - 1].role == "emg"}
    grids = list(table.grids) or _grids(emg, sidecars)
    placed = {channel for grid in grids for column in grid.columns or () for channel in column}
    if sidecars.electrodes and (astray := sorted(emg.keys() - placed)):
        notices.append(
            f"electrodes.tsv puts channel {astray[0]} on no flat, square grid ({len(astray)} in all)"
        )
    bad = [n for n, row in emg.items() if row.get("status", "").lower() == "bad"]
    return replace(table, grids=grids, bad_channels=bad, named_rates=rates, notices=notices)


def _rows_of(columns: Sequence[StatedChannel], sidecars: Sidecars) -> Sequence[Row]:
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


def _grids(emg: Mapping[int, Row], sidecars: Sidecars) -> list[GridHint]:
    grids = []
    stated_mm = sidecars.facts.get("InterelectrodeDistance")
    for (name, system), points in _positions(emg, sidecars).items():
        if found := lattice(points):
            columns, spacing = found
            ied_mm = stated_mm if isinstance(stated_mm, float) else None
            if millimetres := _MILLIMETRES.get(sidecars.units.get(system, sidecars.units.get("", ""))):
                ied_mm = round(spacing * millimetres, 6)
            grids.append(GridHint(name, columns=columns, ied_mm=ied_mm))
    return grids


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
        found = by_name.get(row.get("signal_electrode", row.get("name", "")), [])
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

"""What DEMUSE and MUedit, which decompose EMG into motor units, save of the grids beside the signal."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from devices.files.mat.arrays import Array, Variables, is_cell, is_real, is_vector, scalar, texts, whole
from devices.files.table import Page, SampleTable
from devices.inference.settings import MAX_RATE_HZ
from devices.labels import MAX_GRID_SIDE, columns_from, with_safe_names
from devices.stream import Detection, GridHint, Role

_DETECTIONS: dict[str, Detection] = {"MONO": "monopolar", "SD": "differential"}
_SAME_ENVELOPE = 0.02
"""Room for a window that is a sample off. A force follows the EMG in shape, but not in its values."""


def filled_cells(cell: Page) -> dict[tuple[int, int], Array]:
    """The signal at each (row, column), from 1 and column by column. A single row is a column too."""
    grid = cell.reshape(len(cell), -1) if len(cell) > 1 else cell.reshape(-1, 1)
    return {(row + 1, column + 1): each for (column, row), each in np.ndenumerate(grid.T) if each.size}


def with_cell_grid(table: SampleTable, cell: Page, variables: Variables, scope: str) -> SampleTable:
    """A cell array lies as the electrodes do. DEMUSE adds their spacing, and which were discarded."""
    numbers = {place: n for n, place in enumerate(filled_cells(cell), 1)}
    discarded = variables.get(f"{scope}discardChannelsVec")
    bad = []
    if isinstance(discarded, np.ndarray) and is_real(discarded) and discarded.shape == cell.shape:
        bad = [numbers[place] for place, flag in filled_cells(discarded).items() if flag and place in numbers]
    detection = _DETECTIONS.get("".join(texts(variables.get(f"{scope}origRecMode"))).upper())
    is_grid = max(map(max, numbers)) <= MAX_GRID_SIDE
    hint = GridHint("grid1", columns=columns_from(numbers), ied_mm=scalar(variables.get(f"{scope}IED")))
    return replace(
        table,
        columns=[
            replace(c, detection=detection) if n < len(numbers) else c for n, c in enumerate(table.columns)
        ],
        grids=[hint] if is_grid else [],
        bad_channels=bad,
    )


def with_muedit_grids(table: SampleTable, variables: Variables, width: int) -> SampleTable:
    """The grids of `signal.data` follow one another, each in the order of its connector."""
    models, muscles = (texts(variables.get(f"signal.{field}")) for field in ("gridname", "muscle"))
    places, masks, spacings = (
        _for_each_grid(variables.get(f"signal.{f}")) for f in ("coordinates", "EMGmask", "IED")
    )
    spacings = [value for each in spacings for value in each.ravel().tolist()]
    hints, bad, first = [], [], 1
    for n, model in enumerate(models):
        coordinates = places[n] if n < len(places) and places[n].shape[1:] == (2,) else None
        code = re.fullmatch(r"[A-Z]+\d+MM(\d\d)(\d\d)", model)
        # The 13 x 5 grids lack one corner.
        size = (
            len(coordinates)
            if coordinates is not None
            else min(64, int(code[1]) * int(code[2]))
            if code
            else 0
        )
        channels = tuple(range(first, first + size))
        if not size or channels[-1] > width:
            return replace(
                table, notices=[*table.notices, "signal.gridname does not fit signal.data, and is ignored"]
            )
        name = muscles[n].lower() if n < len(muscles) and muscles[n].lower() != "not defined" else ""
        ied_mm = float(spacings[n]) if n < len(spacings) else None
        hints.append(GridHint(name, model, channels, _columns(coordinates, channels), ied_mm))
        if n < len(masks) and masks[n].size == size:
            bad += [channel for channel, flag in zip(channels, masks[n].flat, strict=True) if flag]
        first += size
    return replace(table, grids=with_safe_names(hints), bad_channels=bad)


def with_muedit_path(table: SampleTable, variables: Variables, width: int) -> SampleTable:
    """`signal.path` is the force at first. Segmenting puts the target or an envelope of the EMG in its place.

    The force of OT BioLab's feedback then survives as the auxiliary input `Path`.
    """
    if "signal.path" not in (column.label for column in table.columns[width:]):
        return table
    path, target = whole(variables["signal.path"]), variables.get("signal.target")
    if _is_envelope(path, table, width, scalar(variables.get("signal.fsamp")) or 0):
        what = "the amplitude of the EMG"
    elif is_vector(target) and np.array_equal(path, whole(target), equal_nan=True):
        what = "a copy of signal.target"
    else:
        return table
    roles: dict[str, Role] = {"signal.path": "other", "Path": "force"}
    columns = [
        replace(c, role=roles.get(c.label, c.role)) if n >= width else c for n, c in enumerate(table.columns)
    ]
    has_force = any(column.role == "force" for column in columns)
    advice = "" if has_force else "; if an auxiliary input holds the force, give --force-channel"
    notice = f"MUedit has made signal.path {what}, so it is not taken for the force{advice}"
    return replace(table, columns=columns, notices=[*table.notices, notice])


def _is_envelope(path: Page, table: SampleTable, width: int, rate_hz: float) -> bool:
    """MUedit's is the mean magnitude of the first half of the channels, over a moving second."""
    if not 2 <= rate_hz <= MAX_RATE_HZ or len(path) != table.n_rows:
        return False
    half, magnitudes = round(rate_hz) // 2, np.empty(0)
    with np.errstate(all="ignore"):
        for page in table.pages():
            magnitudes = np.append(
                magnitudes, np.abs(page[:, : max(1, width // 2)].astype(float)).mean(axis=1)
            )
            if len(magnitudes) >= 6 * half:
                break
        rows = range(0, max(1, min(len(magnitudes), 6 * half) - half), half)
        means = [magnitudes[max(0, row - half) : row + half].mean() for row in rows]
        return bool(np.allclose(path[rows], means, rtol=_SAME_ENVELOPE, atol=0) and any(means))


def _for_each_grid(array: Array | None) -> list[Any]:
    """The entries of a cell array. One with a single entry has been unwrapped."""
    entries = list(array.flat) if array is not None and is_cell(array) else [array]
    return entries if all(isinstance(each, np.ndarray) and is_real(each) for each in entries) else []


def _columns(coordinates: Page | None, channels: tuple[int, ...]) -> tuple[tuple[int, ...], ...] | None:
    if coordinates is None or not ((coordinates >= 1) & (coordinates <= MAX_GRID_SIDE)).all():
        return None
    places = {(int(row), int(column)): n for (row, column), n in zip(coordinates, channels, strict=True)}
    return columns_from(places) if len(places) == len(channels) else None

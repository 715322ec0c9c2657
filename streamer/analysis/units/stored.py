"""A calibration as JSON, in which form it travels in the stream and is kept in a recording."""

import base64
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from streamer.analysis.units.calibration import MOST_UNITS, REASONS, CalibratedUnit, UnitFilters
from streamer.analysis.units.extension import MOST_DIMENSIONS, Extension
from streamer.analysis.units.solver import Solver
from streamer.analysis.units.velocity import UnitPair

FORMAT = 1
LARGEST = 1e18
"""No square of a sample that the analysis takes is larger."""


class _StoredUnit(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    id: int = Field(ge=1, le=10**9)
    n_discharges: int = Field(ge=1, le=10**6)
    height: float = Field(gt=0, le=1e3)
    average: str
    potential: str
    pairs: tuple[tuple[int, int, Literal[-1, 1]], ...]


class _StoredFilters(BaseModel):
    """Arrays are little-endian and in base64: the products as 8-byte floats, the others as 4-byte floats."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1]
    grid: str
    columns: tuple[tuple[int, ...], ...] = Field(min_length=1)
    rate_hz: float
    span_s: tuple[float, float]
    taps: int = Field(ge=1, le=32)
    stride: int = Field(ge=1, le=4)
    length: int = Field(ge=0, le=256)
    """The samples of a potential."""
    products: str
    noise: float = Field(ge=0, le=LARGEST)
    units: tuple[_StoredUnit, ...] = Field(max_length=MOST_UNITS)
    reason: str | None


def to_json(filters: UnitFilters) -> dict[str, Any]:
    units = tuple(
        _StoredUnit(
            id=unit.id,
            n_discharges=unit.n_discharges,
            height=unit.height,
            average=_text(unit.average, "<f4"),
            potential=_text(unit.potential, "<f4"),
            pairs=tuple((pair.column, pair.row, 1 if pair.direction > 0 else -1) for pair in unit.pairs),
        )
        for unit in filters.units
    )
    return _StoredFilters(
        format=1,
        grid=filters.grid,
        columns=filters.columns,
        rate_hz=filters.rate_hz,
        span_s=filters.span_s,
        taps=filters.extension.taps,
        stride=filters.extension.stride,
        length=len(filters.units[0].potential) if units else 0,
        products=_text(filters.products, "<f8"),
        noise=filters.noise,
        units=units,
        reason=filters.reason,
    ).model_dump(mode="json")


def from_json(data: Mapping[str, Any]) -> UnitFilters:
    """Raises ValueError for anything that a tracker could not work with."""
    if data.get("format") != FORMAT:
        raise ValueError(f"they are not in format {FORMAT}")
    stored = _StoredFilters.model_validate(data)
    extension = Extension(stored.taps, stored.stride)
    n = sum(channel > 0 for column in stored.columns for channel in column)
    units = tuple(_unit(unit, stored, n) for unit in stored.units)
    products, reason = np.zeros((0, 0, 0)), stored.reason if stored.reason in REASONS else "none_found"
    if len({unit.id for unit in units}) < len(units):
        raise ValueError("two units have one number")
    if units:
        if stored.taps * n > MOST_DIMENSIONS or stored.length < 2 * extension.span:
            raise ValueError("their sizes do not fit each other")
        if not (stored.span_s[1] >= stored.span_s[0] + 1 and stored.length >= 0.04 * stored.rate_hz):
            raise ValueError("their times do not fit each other")
        products = _array(stored.products, "<f8", (stored.taps, n, n))
        Solver(products, stored.noise)
    return UnitFilters(
        grid=stored.grid,
        columns=stored.columns,
        rate_hz=stored.rate_hz,
        span_s=stored.span_s,
        extension=extension,
        products=products,
        noise=stored.noise,
        units=units,
        reason=None if units else reason,
    )


def _unit(unit: _StoredUnit, stored: _StoredFilters, n_electrodes: int) -> CalibratedUnit:
    for column, row, _ in unit.pairs:
        if not (0 <= column < len(stored.columns) and 0 <= row < len(stored.columns[0])):
            raise ValueError("a pair lies outside the grid")
    return CalibratedUnit(
        id=unit.id,
        n_discharges=unit.n_discharges,
        height=unit.height,
        average=_array(unit.average, "<f4", (stored.taps * n_electrodes,)),
        potential=_array(unit.potential, "<f4", (stored.length, n_electrodes)),
        pairs=tuple(UnitPair(*pair) for pair in unit.pairs),
    )


def _text(array: NDArray[np.floating], dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode("ascii")


def _array(text: str, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    array = np.frombuffer(base64.b64decode(text, validate=True), dtype).reshape(shape)
    if not (np.abs(array) < LARGEST).all():
        raise ValueError("they hold numbers that are not finite")
    return array

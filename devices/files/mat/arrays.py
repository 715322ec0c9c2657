"""The arrays of a MAT-file of either version, and a table of several of them side by side."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from devices.errors import InputError
from devices.files import table
from devices.files.matrix import as_samples_by_channels
from devices.files.table import Page, SampleTable, check_width, side_by_side, spans
from devices.files.tracks import Values, in_memory
from devices.inference.channels import StatedChannel

Array: TypeAlias = Any
"""An array in memory, or a `StoredArray`, which has only its shape, size, dtype and `pages`."""
Variables: TypeAlias = Mapping[str, Array]


def is_real(array: Array) -> bool:
    return hasattr(array, "dtype") and array.dtype.kind in "iuf"


def is_vector(array: Array) -> bool:
    return is_real(array) and array.size > 1 and array.size == max(array.shape)


def is_cell(array: Array) -> bool:
    return isinstance(array, np.ndarray) and array.dtype == object


def scalar(array: Array | None) -> float | None:
    return (
        float(array.item()) if isinstance(array, np.ndarray) and is_real(array) and array.size == 1 else None
    )


def texts(array: Array | None) -> list[str]:
    """The strings of a cell array, or the rows of a character matrix."""
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "UO":
        return []
    return ["".join(map(str, np.ravel(cell))).strip() for cell in array.flat]


def shape_of(array: Array, n_channels: int | None = None) -> tuple[int, int]:
    """Its numbers of samples and of channels."""
    n_rows, width = as_samples_by_channels(
        np.broadcast_to(np.zeros((), array.dtype), array.shape), n_channels
    ).shape
    return n_rows, width


def pages_of(array: Array, n_rows: int) -> Iterator[Page]:
    if not isinstance(array, np.ndarray):
        stored: Iterator[Page] = array.pages(n_rows)
        return stored
    matrix = np.moveaxis(array, array.shape.index(n_rows), 0).reshape(n_rows, -1)
    return (matrix[start:stop] for start, stop in spans(*matrix.shape))


def whole(array: Array) -> Page:
    """All values of a vector."""
    values = np.empty(array.size)
    start = 0
    for page in pages_of(array, array.size):
        values[start : start + len(page)] = page[:, 0]
        start += len(page)
    return values


def values_of(array: Array, axis: int | None = None, row: int = 0) -> Values:
    """Those of a vector, or those along `axis` of a matrix, at `row` of its other axis."""
    along = int(np.argmax(array.shape)) if axis is None else axis
    if not is_real(array) or len(array.shape) != 2:
        raise InputError("it is damaged: its samples are not a matrix of numbers")
    if not isinstance(array, np.ndarray):
        return partial(array.part, along, row)
    return in_memory(array[row] if along else array[:, row])


def numbers(variables: Variables, name: str) -> Page:
    """A matrix of the facts that a program saves beside its samples."""
    array = variables.get(name)
    if array is None or not is_real(array) or len(array.shape) != 2:
        raise InputError(
            f"it is damaged or cut short: {name.rpartition('.')[2]} is missing or holds no numbers"
        )
    if not isinstance(array, np.ndarray):
        array = np.concatenate(list(array.pages(array.shape[0])))
    with np.errstate(invalid="ignore"):  # some NaNs object to being converted
        matrix: Page = array.astype(np.float64)
    return matrix


def joined(arrays: Sequence[Array], columns: Sequence[StatedChannel], n_rows: int) -> SampleTable:
    """Arrays of `n_rows` samples, side by side. A vector of another length is stretched to theirs."""
    check_width(len(columns))

    def pages() -> Iterator[Page]:
        parts = [pages_of(a, n_rows) if n_rows in a.shape else _stretched(a, n_rows) for a in arrays]
        return side_by_side(parts, max(1, table.VALUES_PER_PAGE // len(columns)))

    exact = np.can_cast(arrays[0].dtype, np.float32)
    return SampleTable(columns, None, n_rows, pages, "float32" if exact else "float64")


def _stretched(vector: Array, n_rows: int) -> Iterator[Page]:
    values = whole(vector)
    for start, stop in spans(n_rows, 16):
        places = np.arange(start, stop) * (len(values) / n_rows)
        first, last = int(places[0]), min(int(places[-1]) + 2, len(values))
        with np.errstate(all="ignore"):
            page = np.interp(places, np.arange(first, last), values[first:last])
        yield page[:, None]

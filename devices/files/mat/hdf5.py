"""The variables of a version 7.3 MAT-file, which is HDF5. Long arrays stay on disk until they are read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from devices.errors import InputError
from devices.files.table import Page, spans

MAX_OBJECTS = 20_000
MAX_SLAB_BYTES = 1 << 30

_MAX_DEPTH = 8
_LARGEST_CELL = 2048
"""A cell array with more entries holds no channels, and is passed over."""
_LOADED_VALUES = 1024
_LONGEST_TEXT = 1 << 16
_MAX_RATIO = 1100
"""No compression of HDF5 packs tighter."""


@dataclass(frozen=True)
class StoredArray:
    """An array of numbers in the file. Its shape is MATLAB's, which is the reverse of the stored one."""

    path: Path
    reference: Any
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def pages(self, n_rows: int) -> Iterator[Page]:
        """As samples x channels, where time is the axis of `n_rows` values."""
        with _opened(self.path) as file:
            dataset, width = file[self.reference], self.size // n_rows
            axis = len(self.shape) - 1 - self.shape.index(n_rows)
            # Whole chunks are read, so that none is inflated twice.
            chunk = min(n_rows, dataset.chunks[axis]) if dataset.chunks else 1
            if chunk * width * self.dtype.itemsize > MAX_SLAB_BYTES:
                raise InputError(
                    f"it is compressed in pieces that make us hold over {MAX_SLAB_BYTES >> 30} GB"
                )
            for first, last in spans(-(-n_rows // chunk), chunk * max(width, 64)):
                slab = dataset[(slice(None),) * axis + (slice(first * chunk, last * chunk),)]
                yield np.moveaxis(slab, axis, 0).reshape(-1, width)

    def part(self, axis: int, row: int, start: int, stop: int) -> Page:
        """Of a matrix: the values from `start` to `stop` along `axis`, at `row` of the other axis."""
        with _opened(self.path) as file:
            values: Page = file[self.reference][(row, slice(start, stop))[:: -1 if axis else 1]]
        return values


def load_hdf5_variables(path: Path) -> dict[str, Any]:
    """Every array by its name, as `load_variables` gives them."""
    with _opened(path) as file:
        return dict(_Walk(path, file).members("", file, 0))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False, rdcc_nbytes=0) as file:
            yield file
    except (InputError, MemoryError):
        raise
    except Exception:  # h5py raises many kinds, and its text may quote the file
        raise InputError("it is damaged or cut short: its variables cannot be decoded") from None


class _Walk:
    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self._size, self._left = path.stat().st_size, MAX_OBJECTS

    def members(self, prefix: str, group: Any, depth: int) -> Iterator[tuple[str, Any]]:
        """Links to other files and datasets that are stored elsewhere are never followed."""
        for name in group:
            if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
                yield from self._named(prefix + name, group[name], depth + 1)

    def _named(self, name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        self._count()
        if isinstance(node, h5py.Group):
            if "MATLAB_sparse" not in node.attrs and depth < _MAX_DEPTH:
                yield from self.members(f"{name}.", node, depth)
        elif self._is_cell(node) and node.size == 1 and depth < _MAX_DEPTH:
            yield from self._named(name, self._file[node[()].item()], depth + 1)
        elif (value := self._value(node, in_cell=False)) is not None:
            yield name, value

    def _value(self, node: Any, *, in_cell: bool) -> Page | StoredArray | None:
        if not isinstance(node, h5py.Dataset) or node.is_virtual or node.external or not node.size:
            return None
        if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
            return np.empty((0, 0))
        if node.size * node.dtype.itemsize > _MAX_RATIO * self._size:
            raise InputError("it is damaged: a variable is larger than the file could hold")
        if self._is_cell(node):
            return None if in_cell or node.size > _LARGEST_CELL else self._cell(node)
        if node.dtype.kind not in "iuf":
            return None
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = np.atleast_2d(node[()].T) if node.size <= _LONGEST_TEXT else ()
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows])
        if node.size <= _LOADED_VALUES:
            return np.atleast_2d(node[()].T)
        return StoredArray(self._path, node.ref, node.shape[::-1], node.dtype)

    def _cell(self, node: Any) -> Page:
        references = np.atleast_2d(node[()].T)
        cell = np.empty(references.shape, object)
        for place, reference in np.ndenumerate(references):
            self._count()
            value = self._value(self._file[reference], in_cell=True) if reference else None
            cell[place] = np.empty((0, 0)) if value is None else value
        return cell

    def _count(self) -> None:
        self._left -= 1
        if self._left < 0:
            raise InputError(
                f"it has more than {MAX_OBJECTS} variables, fields and cells; save the EMG alone"
            )

    @staticmethod
    def _is_cell(node: Any) -> bool:
        return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference

"""The variables of a MAT-file. Up to version 7, SciPy loads them once their structure is known to be safe."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from devices.errors import InputError
from devices.files.formats import is_level_4
from devices.files.table import Page, read_exactly

MAX_BYTES = 4 << 30
"""Of all variables together, uncompressed. They are loaded whole."""

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_NESTING_CLASSES = {1, 2, 3, 16, 17}  # cell, struct, object, function, opaque
_COMPLEX, _SPARSE, _OPAQUE = 0x800, 5, 17
_MAX_DEPTH = 32


def load_variables(path: Path) -> dict[str, Any]:
    """Every array by its name. Lone cells are unwrapped, and fields are named as in `signal.data`."""
    with path.open("rb") as file:
        header = file.read(128)
        if is_level_4(header):
            _check_level_4(file, path.stat().st_size)
        elif len(header) < 128:
            raise InputError("it is cut short, inside its header")
        elif header[124:] in (b"\0\2IM", b"\2\0MI"):
            from devices.files.mat.hdf5 import load_hdf5_variables

            return load_hdf5_variables(path)
        else:
            _check(file, header, path.stat().st_size)

    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = loadmat(str(path))
    except MemoryError:
        raise
    except Exception:  # SciPy raises many kinds, and its text may quote the file
        raise InputError("it is damaged: its variables cannot be decoded") from None
    return {
        name: array for key, value in loaded.items() if key[:2] != "__" for name, array in _flat(key, value)
    }


def _flat(name: str, value: Any) -> Iterator[tuple[str, Page]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flat(f"{name}.{field}", value[field].item())
    if value.dtype == object and value.size == 1:
        yield from _flat(name, value.item())
    else:
        yield name, value


def _check_level_4(file: BinaryIO, size: int) -> None:
    """Each variable has a type, a shape, a flag for an imaginary part, a name and its values."""
    if size > MAX_BYTES:
        raise InputError(
            f"it takes more than {MAX_BYTES >> 30} GB, the most that we load; export a part of it"
        )
    start = 0
    while start < size:
        file.seek(start)
        head = read_exactly(file, 21, "a variable")
        if not is_level_4(head):
            raise InputError(f"it is damaged at byte {start}")
        kind, n_rows, n_columns, is_complex, name_bytes = struct.unpack_from(
            ">5I" if head[2] else "<5I", head
        )
        value_bytes = (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (2 if is_complex else 1)
        if max(n_rows, n_columns) > size:
            raise InputError(f"it is damaged or cut short in the variable at byte {start}")
        start += 20 + name_bytes + n_rows * n_columns * value_bytes
    if start > size:
        raise InputError(f"it is cut short: {start - size} bytes of a variable are missing")


def _check(file: BinaryIO, header: bytes, size: int) -> None:
    """SciPy trusts the tags of a file, and a wrong one can crash the whole process."""
    order = {b"IM": "<", b"MI": ">"}.get(header[126:])
    if order is None:
        raise InputError("its header is damaged")
    room = MAX_BYTES
    while (start := file.tell()) < size:
        kind, length = struct.unpack(order + "II", read_exactly(file, 8, "a variable"))
        if kind not in (_MATRIX, _COMPRESSED):
            raise InputError(f"it is damaged at byte {start}")
        if start + 8 + length > size:
            raise InputError(f"it is cut short: {start + 8 + length - size} bytes of a variable are missing")
        variable = _Inflated(file, length) if kind == _COMPRESSED else None
        if variable:
            kind, unpacked = struct.unpack(order + "II", variable.read(8))
            if kind != _MATRIX:
                raise InputError(f"it is damaged at byte {start}")
        if (room := room - (unpacked if variable else length)) < 0:
            raise InputError(
                f"its variables take more than {MAX_BYTES >> 30} GB, the most that we load; "
                "save it with '-v7.3', which is read in pieces"
            )
        if variable:
            _check_matrix(variable, order, 8 + unpacked, 0, start)
            variable.check_end(8 + unpacked)
        else:
            _check_matrix(file, order, start + 8 + length, 0, start + 8)
        file.seek(start + 8 + length)


class _Inflated:
    """A compressed variable as a file that can only be read onward."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._left = file, length
        self._inflater, self._buffer, self._at = zlib.decompressobj(), io.BytesIO(), 0

    def tell(self) -> int:
        return self._at

    def read(self, n_bytes: int = 0, /) -> bytes:
        data = self._buffer.read(n_bytes)
        while len(data) < n_bytes:
            if not self._fill():
                raise InputError("it is damaged: a variable ends too early")
            data += self._buffer.read(n_bytes - len(data))
        self._at += n_bytes
        return data

    def seek(self, position: int) -> None:
        while self._at < position:
            passed = len(self._buffer.read(position - self._at))
            self._at += passed
            if not passed and not self._fill():
                if position - self._at >= 8:  # only the padding after the last element may be missing
                    raise InputError("it is damaged: a variable ends too early")
                self._at = position

    def check_end(self, end: int) -> None:
        """Reaching the end verifies the checksum, which shows that the variable is as it was written."""
        self.seek(end)
        if len(self._buffer.read()) >= 8 or self._fill() or not self._inflater.eof:
            raise InputError("it is damaged: a variable is not as long as it says")

    def _fill(self) -> bool:
        data = b""
        while not data and not self._inflater.eof and (self._left or self._inflater.unconsumed_tail):
            if not (packed := self._inflater.unconsumed_tail):
                packed = read_exactly(self._file, min(self._left, 1 << 16), "a variable")
                self._left -= len(packed)
            try:
                data = self._inflater.decompress(packed, 1 << 20)
            except zlib.error:
                raise InputError("it is damaged: a variable fails its checksum") from None
        self._buffer = io.BytesIO(data)
        return bool(data)


def _check_matrix(file: BinaryIO | _Inflated, order: str, end: int, depth: int, place: int) -> None:
    """Walk the elements of the variable at `place` in the file, from after its tag up to `end`."""
    start = file.tell()
    if start == end:
        return
    damaged = InputError(f"it is damaged in the variable at byte {place}")
    flags = struct.unpack(order + "4I", read_exactly(file, 16, "a variable"))[2]
    array_class, n_elements = flags & 0xFF, 0
    nests = array_class in _NESTING_CLASSES
    while (at := file.tell()) < end:
        kind, length = struct.unpack(order + "II", read_exactly(file, 8, "a variable"))
        if kind >> 16:  # a small element, with its data inside the tag
            kind, length = kind & 0xFFFF, 0
        if n_elements == 0 and array_class != _OPAQUE:
            if length not in range(8, 257, 4):  # a shape has two axes or more
                raise damaged
            shape = np.frombuffer(read_exactly(file, length, "a variable"), order + "u4")
            # Room for the cells is taken before they are read.
            if array_class != _SPARSE and math.prod(shape.tolist()) > end - start:
                raise damaged
        if kind == _MATRIX and nests and depth < _MAX_DEPTH and at + 8 + length <= end:
            _check_matrix(file, order, at + 8 + length, depth + 1, place)
        elif kind not in _PLAIN_TYPES or at + 8 + length > end:
            raise damaged
        file.seek(at + 8 + length + -length % 8)
        n_elements += 1
    # Shape and name come first; then the values, their imaginary part, and a sparse matrix's two indices.
    if not nests and n_elements != 3 + bool(flags & _COMPLEX) + 2 * (array_class == _SPARSE):
        raise damaged

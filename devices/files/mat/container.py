"""The variables of a level 5 MAT-file, once its structure is known to be safe for SciPy to load."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat

from devices.errors import InputError
from devices.files.table import Page, read_exactly

MAX_BYTES = 4 << 30
"""Of all variables together, uncompressed. They are loaded whole."""

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_NESTING_CLASSES = {1, 2, 3, 16, 17}  # cell, struct, object, function, opaque
_COMPLEX, _SPARSE, _OPAQUE = 0x800, 5, 17
_MAX_DEPTH = 32


def load_variables(path: Path) -> dict[str, Page]:
    """Every array by its name. Lone cells are unwrapped, and fields are named as in `signal.data`."""
    with path.open("rb") as file:
        _check(file, path.stat().st_size)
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


def _check(file: BinaryIO, size: int) -> None:
    """SciPy trusts the tags of a file, and a wrong one can crash the whole process."""
    header = read_exactly(file, 128, "its header")
    if header[124:] in (b"\0\2IM", b"\2\0MI"):
        raise InputError("it is a version 7.3 MAT-file, which we do not read; in MATLAB, save it with '-v7'")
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
        if kind == _COMPRESSED:
            room -= _inflated_size(file, length, room)
        else:
            room -= length
            _check_matrix(file, order, start + 8 + length, 0)
        if room < 0:
            raise InputError(f"its variables take more than {MAX_BYTES >> 30} GB, the most that we load")
        file.seek(start + 8 + length)


def _inflated_size(file: BinaryIO, length: int, most: int) -> int:
    """Inflating verifies the checksum, which shows that the variable is as it was written."""
    inflater, size = zlib.decompressobj(), 0
    try:
        while length and size <= most:
            data = read_exactly(file, min(length, 1 << 14), "a variable")
            length -= len(data)
            size += len(inflater.decompress(data))
    except zlib.error:
        raise InputError("it is damaged: a variable fails its checksum") from None
    if size <= most and not inflater.eof:
        raise InputError("it is damaged: a variable ends too early")
    return size


def _check_matrix(file: BinaryIO, order: str, end: int, depth: int) -> None:
    """Walk the elements of an uncompressed variable, from after its tag up to `end`."""
    start = file.tell()
    if start == end:
        return
    damaged = InputError(f"it is damaged in the variable at byte {start}")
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
            _check_matrix(file, order, at + 8 + length, depth + 1)
        elif kind not in _PLAIN_TYPES or at + 8 + length > end:
            raise damaged
        file.seek(at + 8 + length + -length % 8)
        n_elements += 1
    # Shape and name come first; then the values, their imaginary part, and a sparse matrix's two indices.
    if not nests and n_elements != 3 + bool(flags & _COMPLEX) + 2 * (array_class == _SPARSE):
        raise damaged

"""NumPy's .npy: one array, with neither rate nor unit."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from devices.errors import InputError
from devices.files.matrix import numbered, table_of, upright
from devices.files.settings import FileSettings
from devices.files.table import Page, Table, spans


def read(settings: FileSettings) -> Table:
    matrix = _mapped(settings.path)
    shape = matrix.shape

    def pages() -> Iterator[Page]:
        # Mapped anew for each page, so that what has been read leaves memory and the file is not held open.
        return (np.array(_mapped(settings.path)[start:stop]) for start, stop in spans(*shape))

    return replace(table_of(matrix, numbered(shape[1])), pages=pages)


def _mapped(path: Path) -> Page:
    with path.open("rb") as file:
        try:
            read_header = (
                npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            )
            shape, by_column, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, TokenError):
            raise InputError("its header is damaged or cut short") from None
        if dtype.hasobject:
            raise InputError("it holds Python objects, which are unsafe to load; save a plain array")
        start, needed = file.tell(), math.prod(shape) * dtype.itemsize
        present = path.stat().st_size - start
        if present != needed or min(shape, default=0) < 0:
            problem = "cut short" if present < needed else "damaged"
            raise InputError(f"it is {problem}: its header promises {needed} bytes, and it has {present}")
        if needed == 0:
            raise InputError("it holds no samples")
        return upright(np.memmap(file, dtype, "r", start, shape, "F" if by_column else "C"))

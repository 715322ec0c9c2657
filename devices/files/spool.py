"""Keeps decoded samples in the temporary folder, for the formats that can only be read from their start."""

import threading
import weakref
from bisect import bisect_right
from functools import partial
from tempfile import SpooledTemporaryFile

import numpy as np

from devices.errors import InputError
from devices.files.table import Page
from devices.files.tracks import Values

_IN_MEMORY_BYTES = 8 << 20
_VALUE_BYTES = 8


class Spool:
    """Columns that grow at their ends. Its file is gone when nothing reads from it any more."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock, self._size = threading.Lock(), 0
        self._pieces: dict[int, list[tuple[int, int, int]]] = {}
        """For each column: the start and stop of each piece, and where it lies in the file."""

    def add(self, column: int, values: Page) -> None:
        start = self.length(column)
        with self._lock, np.errstate(invalid="ignore"):  # some NaNs object to being converted
            try:
                self._file.seek(self._size)
                self._file.write(values.astype(np.float64).tobytes())
                self._file.flush()
            except OSError as error:
                raise InputError(
                    f"its samples cannot be kept in the temporary folder: {error.strerror}"
                ) from None
        self._pieces.setdefault(column, []).append((start, start + len(values), self._size))
        self._size += len(values) * _VALUE_BYTES

    def add_page(self, page: Page) -> None:
        for column, values in enumerate(page.T):
            self.add(column, values)

    def length(self, column: int) -> int:
        return self._pieces[column][-1][1] if column in self._pieces else 0

    def values(self, column: int) -> Values:
        return partial(self._read, column)

    def _read(self, column: int, start: int, stop: int) -> Page:
        pieces, parts = self._pieces.get(column, []), []
        with self._lock:
            for n in range(bisect_right(pieces, start, key=lambda piece: piece[1]), len(pieces)):
                first, end, at = pieces[n]
                if first >= stop:
                    break
                self._file.seek(at + max(0, start - first) * _VALUE_BYTES)
                parts.append(self._file.read((min(stop, end) - max(start, first)) * _VALUE_BYTES))
        return np.frombuffer(b"".join(parts))

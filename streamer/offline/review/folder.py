"""The files that a review offers, of which a few are open at a time."""

import threading
from collections.abc import Callable
from pathlib import Path

from devices.errors import InputError
from streamer.config import Config
from streamer.offline.review.file import ReviewedFile
from streamer.offline.study.files import find_files

MOST_OPEN = 3
"""Enough to compare visits in two windows, and to go back to the last file without analysing it again."""


class ReviewFolder:
    """A request names a file by its place in this list, so it can reach no other."""

    def __init__(self, path: Path, config_for: Callable[[Path], Config]) -> None:
        self.paths = {_readable(file.name): file.path for file in find_files([path]).files}
        self.config_for = config_for
        self._open: dict[str, ReviewedFile] = {}
        self._lock = threading.Lock()

    def config(self, name: str) -> Config:
        """As the options have it, without what was said of the file in review."""
        return self.config_for(self._path(name))

    def _path(self, name: str) -> Path:
        if name not in self.paths:
            raise InputError("There is no such file in this review.")
        return self.paths[name]

    def file(self, name: str) -> ReviewedFile:
        path = self._path(name)
        with self._lock:
            file = self._open.pop(name, None)
            if file and file.is_replaced:
                file.close()
                file = None
            self._open[name] = file or ReviewedFile(self.config_for(path))
            if len(self._open) > MOST_OPEN:
                self._open.pop(next(iter(self._open))).close()
            return self._open[name]

    def forget(self, name: str) -> None:
        """It will be read anew."""
        with self._lock:
            if file := self._open.pop(name, None):
                file.close()

    def close(self) -> None:
        for name in list(self._open):
            self.forget(name)


def _readable(name: str) -> str:
    """A name need not be valid Unicode, but an address must."""
    return name.encode("utf-8", "backslashreplace").decode()

"""The thread that puts visits on disk, so that the analysis never waits for it."""

import threading
import time
from collections.abc import Callable

from streamer.recording.visit_files import VisitFile, rescue

RETRY_S = 1.0
SLOW_S = 3.0
"""A write that takes longer counts as failed, until it is done."""


class VisitWriter:
    """Writes the newest content of each file, and keeps trying where the disk refuses. For any thread."""

    def __init__(self) -> None:
        self.on_written: Callable[[], None] = lambda: None
        """Called after each attempt, successful or not."""
        self._changed = threading.Condition()
        self._waiting: dict[VisitFile, bytes | None] = {}
        self._newest: tuple[VisitFile, bytes] | None = None
        """That of the present visit."""
        self._earlier: set[VisitFile] = set()
        """Files of visits that have been left, to be released once they are written."""
        self._asked = self._tried = 0
        self._busy_since: float | None = None
        self._error: str | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="visit", daemon=True)

    def save(self, file: VisitFile, data: bytes | None) -> int:
        """None deletes the file, once all before it are written. Returns a ticket for `has_tried`."""
        with self._changed:
            self._waiting.pop(file, None)
            self._waiting[file] = data
            if data is not None:
                self._earlier = (self._earlier | {self._newest[0]} if self._newest else set()) - {file}
                self._newest = (file, data)
            self._asked += 1
            self._busy_since = self._busy_since or time.monotonic()
            if self._asked == 1:
                self._thread.start()
            self._changed.notify_all()
            return self._asked

    def has_tried(self, ticket: int | None = None) -> bool:
        """Without a ticket, whether everything so far has been tried."""
        return self._tried >= (self._asked if ticket is None else ticket)

    def is_waiting(self, file: VisitFile) -> bool:
        return file in self._waiting

    def wait(self, within_s: float | None = None) -> None:
        """Until all so far is on disk, or `problem` says why it is not."""
        with self._changed:
            ticket = self._asked
            if not self._changed.wait_for(lambda: self.has_tried(ticket), within_s or SLOW_S):
                self._error = "the disk is slow" if within_s else "the disk is not answering"

    @property
    def problem(self) -> str | None:
        busy_since = self._busy_since
        is_slow = busy_since is not None and time.monotonic() - busy_since > SLOW_S
        cause = "the disk is not answering" if is_slow else self._error
        return (
            cause
            and f"The visit is not on disk: {cause}. It is kept in memory, and written as soon as possible."
        )

    def close(self) -> list[str]:
        """Try once more, and then the temporary folder. Returns a sentence on each visit that went there."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(SLOW_S)
        with self._changed:
            unwritten = [(file, data) for file, data in self._waiting.items() if data is not None]
            for file in [*self._earlier, *(self._newest[:1] if self._newest else ())]:
                file.release()
        return [_rescue(file, data, self._error or "the disk is not answering") for file, data in unwritten]

    def _run(self) -> None:
        closed = False
        while not closed:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or not self.has_tried(), RETRY_S)
                closed, ticket, newest = self._closed, self._asked, self._newest
                files = dict(self._waiting)
            if files:
                self._write(files, ticket)
            elif newest and not newest[0].is_there():  # somebody has deleted it
                with self._changed:
                    files = {newest[0]: self._waiting.setdefault(*newest)} if newest is self._newest else {}
                self._write(files, ticket)

    def _write(self, files: dict[VisitFile, bytes | None], ticket: int) -> None:
        error = None
        for file, data in files.items():
            if error := _attempt(file, data):
                break
            with self._changed:
                if self._waiting.get(file, b"") is data:
                    del self._waiting[file]
        with self._changed:
            for file in self._earlier - self._waiting.keys():
                file.release()
                self._earlier.remove(file)
            self._error, self._tried = error, ticket
            self._busy_since = None if self.has_tried() else time.monotonic()
            self._changed.notify_all()
        self.on_written()


def _rescue(file: VisitFile, data: bytes, cause: str) -> str:
    start = f"The visit could not be written to {file.path.parent} ({cause})"
    try:
        return f"{start}, so it is in {rescue(file.path, data)}. The next start of this rig moves it back."
    except OSError as error:
        return f"{start}, nor to the temporary folder ({error.strerror}). Its latest changes are LOST."


def _attempt(file: VisitFile, data: bytes | None) -> str | None:
    """Returns the cause of a failure."""
    try:
        if data is None:
            file.delete()
        else:
            file.write(data)
    except OSError as error:
        return error.strerror or str(error)
    return None

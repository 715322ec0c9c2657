"""The rigs and the folders of data that were used last. Losing this list loses nothing else."""

import logging
import threading
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from streamer.recording.visit_files import replace_durably

MOST_KEPT = 8

log = logging.getLogger(__name__)


class _Stored(BaseModel):
    version: int = 1
    rigs: list[str] = []
    folders: list[str] = []


class Recent:
    """The newest comes first."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            self._stored = _Stored.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            self._stored = _Stored()

    @property
    def rigs(self) -> list[Path]:
        return [Path(text) for text in self._stored.rigs]

    @property
    def folders(self) -> list[Path]:
        return [Path(text) for text in self._stored.folders]

    def note(self, kind: Literal["rigs", "folders"], path: Path, *, keep: bool = True) -> None:
        with self._lock:
            others = [text for text in getattr(self._stored, kind) if text != str(path)]
            setattr(self._stored, kind, [*[str(path)] * keep, *others][:MOST_KEPT])
            try:
                replace_durably(self._path, self._stored.model_dump_json(indent=2).encode())
            except (OSError, ValueError) as error:
                log.warning("The list of recent rigs was not saved: %s", error)

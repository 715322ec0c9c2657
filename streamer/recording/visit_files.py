"""Visits on disk, where they lie beside their recordings."""

import os
import re
import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from devices.errors import InputError
from devices.files.xdf import open_recording
from devices.files.xdf.parts import STAMP, folder_note
from streamer.recording.disk import claim, path_of, replace, sync_folder
from streamer.trials.visit import Visit, parse_visit

SUFFIX = ".visit.json"
LARGEST_BYTES = 64_000_000


class VisitFile:
    """The file of a visit that is open. It is kept locked, so that no second service takes it up."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._held: BinaryIO | None = None
        self._folder: os.stat_result | None = None
        self._content: bytes | None = None
        """What we last read or wrote."""

    def take(self) -> Visit:
        """Raises InputError."""
        try:
            if not self._hold():
                raise InputError("That visit is open in another service on this folder. Stop that one first.")
            self._content = _read(self.path)
            return parse_visit(self._content, self.path.name)
        except OSError as error:
            raise InputError(f"{self.path.name} cannot be read: {error.strerror}.") from None
        except InputError:
            self.release()
            raise

    def write(self, data: bytes) -> None:
        """Even where the lock fails, as it may on a network drive, another's changes are not erased."""
        with suppress(InputError):
            if self.is_there() and _read(self.path) != self._content:
                stem = self.path.name.removesuffix(SUFFIX)
                self.path = self.path.with_name(f"{stem}_{secrets.token_hex(1)}{SUFFIX}")
        try:
            replace_durably(self.path, data, self.release, self._hold)  # Windows cannot replace an open file.
            self._content = data
        finally:
            with suppress(OSError):
                if self._held is None:
                    self._hold()

    def delete(self) -> None:
        self.is_there()
        self.release()
        self.path.unlink(missing_ok=True)

    def is_there(self) -> bool:
        """If its folder has been renamed, `path` follows. A folder in the bin counts as deleted."""
        with suppress(OSError, ValueError):
            held, folder = self._held, self._folder
            moved = path_of(held) if held and not self.path.exists() else None
            if (
                moved
                and folder
                and os.path.samestat(moved.parent.stat(), folder)
                and "Trash" not in str(moved)
            ):
                self.path = moved if moved.name.endswith(SUFFIX) and moved.exists() else self.path
            return self.path.exists()
        return False

    def release(self) -> None:
        held, self._held = self._held, None
        if held:
            held.close()

    def _hold(self) -> bool:
        self.release()
        self._held, self._folder = self.path.open("rb"), self.path.parent.stat()
        return claim(self._held)


def new_visit_path(folder: Path, rig: str, started: datetime) -> Path:
    """The name leaves out the participant's, which may yet be corrected."""
    return folder / f"{rig}_{started:%Y-%m-%d_%H%M%S}_{secrets.token_hex(2)}{SUFFIX}"


def is_named_for(path: Path, rig: str) -> bool:
    """All that can be known of a file that cannot be read."""
    return re.match(rf"{re.escape(rig)}_\d{{4}}-\d\d-\d\d_", path.name) is not None


def visit_paths(folder: Path) -> list[Path]:
    """Hidden files are left out: macOS puts one beside every file on a memory stick."""
    with suppress(OSError):
        return sorted(path for path in folder.glob(f"*{SUFFIX}") if not path.name.startswith("."))
    return []


def recordings_of(visit: Visit, folder: Path) -> dict[str, Path | None]:
    """Where each is now. One that was renamed is known by the time at which it began."""
    found = {name: folder / name if Path(name).name == name else None for name in visit.recordings}
    found = {name: path if path and os.path.exists(path) else None for name, path in found.items()}  # noqa: PTH110
    for path in () if all(found.values()) else sorted(set(folder.glob("*.xdf")) - set(found.values())):
        with suppress(InputError, OSError):
            header = open_recording(path).header
            timely = [name for name in found if not found[name] and header.started.strftime(STAMP) in name]
            if timely and header.config.get("rig", visit.rig) == visit.rig:
                found[timely[0]] = path
    return found


def read_visit(path: Path) -> Visit:
    """Raises InputError, which names the file and the cause."""
    return parse_visit(_read(path), path.name)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}.") from None
    if len(data) > LARGEST_BYTES:
        raise InputError(f"{path.name} is not a visit: it is larger than {LARGEST_BYTES // 10**6} MB.")
    return data


def rescue(path: Path, data: bytes) -> Path:
    """Put a visit that its own disk refuses into the temporary folder, as is done with a recording."""
    temporary = Path(tempfile.gettempdir(), path.name)
    replace_durably(temporary, data)
    folder_note(temporary).write_bytes(os.fsencode(path.parent.absolute()))
    return temporary


def bring_home(folder: Path) -> Iterator[tuple[Path, str]]:
    """Move the rescued visits of a folder into it. Yields those for which that fails, and why."""
    for temporary in visit_paths(Path(tempfile.gettempdir())):
        home, note = folder / temporary.name, folder_note(temporary)
        try:
            if note.read_bytes() != os.fsencode(folder.absolute()):
                continue
            rescued = read_visit(temporary)
        except (OSError, InputError):
            continue
        with suppress(InputError):
            if read_visit(home).updated > rescued.updated:
                continue
        try:
            replace_durably(home, temporary.read_bytes())
            temporary.unlink()
            note.unlink()
        except OSError as error:
            yield home, f"Its newest state is in {temporary}, and cannot be moved back: {error.strerror}."


def replace_durably(
    path: Path, data: bytes, before: Callable[[], object] = bool, after: Callable[[], object] = bool
) -> None:
    """After a crash or a power cut, the file is whole, and is the new one if this has returned.

    `before` and `after` are called right round the moment at which it is replaced.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"{path.name}.tmp")
    try:
        with unfinished.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        before()
        replace(unfinished, path)
    except OSError:
        with suppress(OSError):
            unfinished.unlink()
        raise
    with suppress(OSError):
        after()
    sync_folder(path.parent)

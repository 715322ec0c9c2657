"""What the page's file chooser shows: the usual places, and one folder at a time."""

import ctypes
import os
import stat
import string
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from devices.errors import InputError
from devices.files import SUFFIXES
from streamer.offline.study.files import is_our_table, natural_order

Wanted = Literal["rig", "data"]

MOST_ENTRIES = 2000
_ENDINGS = {"rig": (".toml", ".toml.txt"), "data": (*SUFFIXES, ".xdf.gz")}


class _Entry(NamedTuple):
    name: str
    path: str
    is_folder: bool
    size_bytes: int
    modified_s: float


def existing(text: str) -> Path:
    """A path that the page has sent. Explorer's "Copy as path" puts it in quotes."""
    path = Path(os.path.expanduser(text.strip().strip('"')))  # noqa: PTH111  (unlike Path's, it never raises)
    if not path.is_absolute():
        raise InputError(f"Give the whole path, such as {Path.home() / 'data'}.")
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"There is no file or folder {path}.")
    return Path(os.path.normpath(path))


def usual_places() -> Iterator[tuple[str, Path]]:
    home = Path.home()
    for name in ("Desktop", "Documents", "Downloads"):
        for folder in (home / name, Path(os.environ.get("ONEDRIVE", home), name)):
            if folder.is_dir():
                yield name if folder.parent == home else f"{name} in OneDrive", folder
    yield "Home folder", home
    if sys.platform == "win32":
        # Looking into each drive would wait for one that is on an absent network.
        drives = ctypes.windll.kernel32.GetLogicalDrives()
        for place, letter in enumerate(string.ascii_uppercase):
            if drives >> place & 1:
                yield f"Drive {letter}:", Path(f"{letter}:\\")
    else:
        yield "This computer", Path("/")


def list_folder(folder: Path, wanted: Wanted) -> dict[str, object]:
    """Folders first. `others` counts the files that are of another kind."""
    entries, others = [], 0
    try:
        with os.scandir(folder) as found:
            for each in found:
                with suppress(OSError, UnicodeError):  # a broken link, or a name that no page could send back
                    facts, name = each.stat(), each.name.encode().decode()
                    attributes = getattr(facts, "st_file_attributes", 0)
                    if name.startswith((".", "~$")) or attributes & stat.FILE_ATTRIBUTE_HIDDEN:
                        continue
                    if each.is_dir() or (each.is_file() and _is_wanted(Path(each.path), wanted)):
                        entries.append(_Entry(name, each.path, each.is_dir(), facts.st_size, facts.st_mtime))
                    else:
                        others += 1
    except OSError as error:
        raise InputError(f"{folder} cannot be opened: {error.strerror}.") from None
    entries.sort(key=lambda entry: (not entry.is_folder, natural_order(entry.name)))
    return {
        "path": str(folder),
        "parent": None if folder == folder.parent else str(folder.parent),
        "entries": [entry._asdict() for entry in entries[:MOST_ENTRIES]],
        "unlisted": max(0, len(entries) - MOST_ENTRIES),
        "others": others,
    }


def _is_wanted(path: Path, wanted: Wanted) -> bool:
    """By its name alone, but for a study's table: opening a file makes OneDrive fetch it."""
    name = path.name.lower()
    return name.endswith(_ENDINGS[wanted]) and not (name.startswith("study") and is_our_table(path))

"""The data files among the paths that a user gives, and what their names say."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files import SUFFIXES, is_companion
from devices.files.xdf import is_recording
from devices.files.xdf.parts import find_parts, may_be_later_part

NAMED = ("participant", "visit", "trial", "condition", "group")
_BIDS = re.compile(
    r"(?:^|/)sub-(?P<participant>[^_/]+)(?:_ses-(?P<visit>[^_/]+))?(?:_task-(?P<trial>[^_/]+))?[^/]*$"
)
_OUR_TABLES = re.compile(
    rb"""(\xef\xbb\xbf)?"?(file"?[,;]"?participant|label"?[,;]"?grid"?[,;]"?measure|t_s,grid,valid)\b"""
)
"""How a study's tables and the CSV of estimates begin."""
_EXPORTS = (".mat", ".bdf")


class StudyFile(NamedTuple):
    path: Path
    name: str
    """Its path from the folder that holds all that was given, with forward slashes."""


class FoundFiles(NamedTuple):
    files: list[StudyFile]
    passed_over: list[str]
    """A sentence for each file that was excluded, or would have counted a trial twice."""


def find_files(paths: Iterable[Path], exclude: Sequence[str] = ()) -> FoundFiles:
    """Folders are searched in depth. A file that is named itself is taken, whatever it is."""
    given = [Path(os.path.abspath(each)) for path in paths for each in _expanded(path)]  # noqa: PTH100
    if not given:
        raise InputError("a study needs at least one file or folder")
    if not any(map(os.path.lexists, given)):
        raise InputError(f"there is no file or folder {given[0]}")
    root, walked = _common_folder(given), set[str]()
    found: dict[Path, str] = {}
    passed_over = []
    for top in given:
        is_folder = os.path.isdir(top)  # noqa: PTH112  (unlike Path's, it never raises)
        for path in _walk(top, walked) if is_folder else [top]:
            name = (path.relative_to(root) if root else path).as_posix()
            if any(_matches(name, pattern) for pattern in exclude):
                passed_over.append(f"{name} is excluded.")
            elif is_folder and (original := _exported_from(path)):
                passed_over.append(f"{name} is taken for an export of {original.name}, and passed over.")
            else:
                found[path] = name
    files = [StudyFile(path, name) for path, name in found.items() if not _is_later_part(path, found)]
    if not files and passed_over:
        raise InputError(f"no file is left to analyse: {passed_over[0]}")
    if not files:
        raise InputError(f"no data files were found in {given[0]}; we read {' '.join(SUFFIXES)}")
    return FoundFiles(sorted(files, key=lambda file: natural_order(file.name)), sorted(passed_over))


def natural_order(text: str) -> tuple[list[str], str]:
    """A key by which P2 comes before P10."""
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", text.lower())], text


def is_our_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return _OUR_TABLES.match(file.read(40)) is not None
    return False


def name_pattern(template: str | None) -> re.Pattern[str]:
    """Reads `{participant}_{visit}_*` off the end of a path. Without a template, it reads BIDS names."""
    if template is None:
        return _BIDS
    parts = re.split(r"(\{[^{}]*\}|\*+)", template.replace("\\", "/"))
    fields = [part[1:-1] for part in parts[1::2] if part.startswith("{")]
    if not fields or len(set(fields)) < len(fields) or set(fields) - set(NAMED) or len(parts) > 13:
        raise InputError(
            f"--names {template!r}: write a name with {{participant}}, {{visit}}, {{trial}}, {{condition}} "
            "or {group} in it, each once at most, and * for the rest, up to six in all, as in "
            "{participant}_{visit}_*"
        )
    parts[0::2] = map(re.escape, parts[0::2])
    parts[1::2] = [f"(?P<{part[1:-1]}>[^/]+?)" if part[0] == "{" else "[^/]*?" for part in parts[1::2]]
    return re.compile(rf"(?:^|/){''.join(parts)}(?:\.[A-Za-z][^./]*)?$")


def _expanded(path: Path) -> list[Path]:
    """Windows leaves wildcards to the program."""
    path = path.expanduser()
    matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path)))  # noqa: PTH207
    return [Path(match) for match in matches] or [path]


def _matches(name: str, pattern: str) -> bool:
    pattern = pattern.replace("\\", "/").rstrip("/")
    return fnmatch(name, pattern) or any(fnmatch(part, pattern) for part in name.split("/"))


def _common_folder(paths: Sequence[Path]) -> Path | None:
    try:
        return Path(os.path.commonpath([p if os.path.isdir(p) else p.parent for p in paths]))  # noqa: PTH112
    except ValueError:  # They are on different drives.
        return None


def _walk(top: Path, walked: set[str]) -> Iterator[Path]:
    """A folder that cannot be listed is given as it is, so that it gets a row and is not just missing."""
    unreadable: list[OSError] = []
    for folder, inner, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        if (real := os.path.realpath(folder)) in walked:
            inner.clear()
            continue
        walked.add(real)
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield from filter(_is_data, (Path(folder, name) for name in names))
    yield from (Path(error.filename) for error in unreadable)


def _is_data(path: Path) -> bool:
    name = path.name.lower()
    if name.startswith((".", "~$")) or not name.endswith((*SUFFIXES, ".xdf.gz")):
        return False
    with suppress(OSError):
        if name.endswith(".tsv") and any((up / "dataset_description.json").exists() for up in path.parents):
            return False  # BIDS keeps what it says about a recording in such tables.
        return not (is_companion(path) or (name.endswith(".csv") and path.is_file() and is_our_table(path)))
    return True


def _exported_from(path: Path) -> Path | None:
    """By the names that `streamer export` gives."""
    originals = [path.with_suffix(".xdf")] if path.suffix.lower() in _EXPORTS else []
    originals += [up.with_name(f"{up.name[:-5]}.xdf") for up in path.parents if up.name.endswith("_bids")]
    for original in originals:
        with suppress(OSError, InputError):
            if original.is_file() and is_recording(original):
                return original
    return None


def _is_later_part(path: Path, found: Iterable[Path]) -> bool:
    """Of a recording whose first part, which stands for the whole, is in the study."""
    with suppress(OSError, InputError):
        if path.suffix == ".xdf" and may_be_later_part(path) and path.is_file():
            first, *later = (part.path for part in find_parts(path))
            return path in later and first in found
    return False

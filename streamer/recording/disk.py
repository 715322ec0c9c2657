"""File operations that work alike on Windows and elsewhere. Only `replace` overwrites."""

import errno
import itertools
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO

REPLACE_ATTEMPTS = 10
REPLACE_PAUSE_S = 0.05


def safe_name(text: str) -> str:
    """`text` as a part of a file name: letters, digits, `_` and `-`, at most 48 of them."""
    return re.sub(r"[^\w-]+", "_", text).strip("_-")[:48]


def create_new(path: Path) -> tuple[Path, FileIO]:
    """Create `path`, or if that exists the first of NAME-2, NAME-3, ... that does not."""
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    while True:
        try:
            return path, path.open("x+b", buffering=0)
        except FileExistsError:
            path = next(names)


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    """An unbuffered file takes only what fits, and reports the error on the next call."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def copy_range(source: BinaryIO, target: BinaryIO, start: int, end: int) -> None:
    source.seek(start)
    while start < end and (data := source.read(min(end - start, 1 << 20))):
        write_all(target, data)
        start += len(data)


def sync_folder(folder: Path) -> None:
    """Make a new file's name survive a power cut. Windows has no such call, and needs none."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace(finished: Path, path: Path) -> None:
    """Put `finished` in the place of `path`.

    Windows refuses that while either is open. A virus scanner opens every new file, but only for a moment.
    """
    for _ in range(REPLACE_ATTEMPTS - 1):
        with suppress(PermissionError):
            finished.replace(path)
            return
        time.sleep(REPLACE_PAUSE_S)
    finished.replace(path)


def claim(file: BinaryIO) -> bool:
    """Lock `file` until it is closed or this process dies. False if somebody else has done so.

    Readers are not kept out. On a file system without locks the answer is True.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(1 << 40)  # Locked bytes cannot be read on Windows, so take one that holds no data.
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    finally:
        file.seek(0)
    return True


def path_of(file: BinaryIO) -> Path | None:
    """Where an open file is now. On Windows, neither it nor its folders can have been renamed."""
    if sys.platform == "linux":
        return Path(f"/proc/self/fd/{file.fileno()}").readlink()
    if sys.platform == "darwin":
        import fcntl

        return Path(os.fsdecode(fcntl.fcntl(file, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")))
    return None


def free_bytes(folder: Path) -> int | None:
    """The space left where `folder` is or would be made."""
    for place in (folder, *folder.absolute().parents):
        with suppress(OSError):
            return shutil.disk_usage(place).free
    return None


def require_room(folder: Path, size_bytes: int) -> None:
    """Fail before a copy that is tried again and again would fill the disk each time."""
    free = free_bytes(folder)
    if free is not None and free < size_bytes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def move(path: Path, folder: Path) -> Path:
    """Move a file to another disk, so that at every moment one whole copy of it is on a disk."""
    size = path.stat().st_size
    target = folder / path.name
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target))
    require_room(folder, 2 * size)  # It must not take the last room from a recording that is running.
    unfinished, copy = create_new(target.with_name(target.name + ".moving"))
    try:
        with copy, path.open("rb") as source:
            copy_range(source, copy, 0, size)
            os.fsync(copy.fileno())
        unfinished.rename(target)
    except OSError:
        unfinished.unlink()
        raise
    sync_folder(folder)
    with suppress(OSError):  # On Windows, somebody may have it open.
        path.unlink()
    return target

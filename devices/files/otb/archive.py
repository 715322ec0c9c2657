"""A tar archive, read where it lies. Nothing is unpacked, so the names of members cannot reach the disk."""

import tarfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from devices.errors import InputError
from devices.files.table import Page, check_width, read_exactly
from devices.text import decode

MAX_MEMBERS = 1000
MAX_XML_BYTES = 16 << 20


@dataclass(frozen=True)
class Frames:
    """A member that is a run of frames, each with one little-endian integer per channel."""

    path: Path
    start: int
    n_rows: int
    n_channels: int
    value_bytes: int

    def read(self, start: int, stop: int) -> Page:
        row_bytes = self.n_channels * self.value_bytes
        with self.path.open("rb") as file:
            file.seek(self.start + start * row_bytes)
            data = read_exactly(file, (stop - start) * row_bytes, "its samples")
        return np.frombuffer(data, f"<i{self.value_bytes}").reshape(-1, self.n_channels)


class Archive:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._members: dict[str, tarfile.TarInfo] = {}
        try:
            with tarfile.open(path, "r:") as tar:
                for n, member in enumerate(tar):
                    if n == MAX_MEMBERS:
                        break
                    if member.isreg() and not member.issparse() and member.size >= 0:
                        self._members[base_name(member.name)] = member
                else:
                    return
        except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
            problem = "cut short" if "end of data" in str(error) or "truncated" in str(error) else "damaged"
            raise InputError(f"the archive is {problem}") from None
        raise InputError(f"the archive has more than {MAX_MEMBERS} members")

    @property
    def names(self) -> list[str]:
        return sorted(self._members)

    def xml(self, name: str) -> ElementTree.Element:
        member = self._members[name]
        if member.size > MAX_XML_BYTES:
            raise InputError(f"a description in it is larger than {MAX_XML_BYTES >> 20} MB")
        with self._path.open("rb") as file:
            file.seek(member.offset_data)
            text = decode(read_exactly(file, member.size, "a description"))
        if "<!DOCTYPE" in text:  # entities could expand without bound
            raise InputError("a description in it declares a DOCTYPE, which OT BioLab never writes")
        try:
            return ElementTree.fromstring(text.strip())
        except ElementTree.ParseError as error:
            raise InputError(f"it is damaged: its description is not valid XML ({error})") from None

    def frames(self, name: str, n_channels: int, value_bytes: int) -> Frames:
        check_width(n_channels)
        if name not in self._members:
            raise InputError("it describes signals, but the .sig member with their samples is missing")
        member = self._members[name]
        n_rows, rest = divmod(member.size, n_channels * value_bytes)
        if rest:
            raise InputError(
                f"it is damaged or cut short: its samples are not whole frames of {n_channels} channels"
            )
        return Frames(self._path, member.offset_data, n_rows, n_channels, value_bytes)


def base_name(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2]

"""Which reader a file needs, by its name, and whether its first bytes agree."""

from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files.xdf import is_recording


class Format(NamedTuple):
    name: str
    module: str
    suffixes: tuple[str, ...]
    mark: bytes = b""
    mark_at: int = 0


_WFDB = Format("a WFDB header", "devices.files.wfdb", (".hea",))
_FORMATS = (
    Format("an XDF file", "devices.files.xdf", (".xdf",), b"XDF:"),
    Format("a compressed XDF file", "devices.files.xdf", (".xdfz",)),
    Format("a NumPy array", "devices.files.npy", (".npy",), b"\x93NUMPY"),
    Format("a MAT-file", "devices.files.mat", (".mat",), b"MATLAB "),
    Format("an EDF file", "devices.files.edf", (".edf",), b"0       "),
    Format("a BDF file", "devices.files.edf", (".bdf",), b"\xffBIOSEMI"),
    Format("an OT BioLab archive", "devices.files.otb", (".otb+", ".otb4"), b"ustar", 257),
    Format("a Poly5 file", "devices.files.poly5", (".poly5",), b"POLY SAMPLE FILE"),
    Format("an Intan file", "devices.files.rhd", (".rhd",), b"\x02\x27\x91\xc6"),
    Format("a Spike2 file", "devices.files.smr", (".smr",), b"(C) CED 87", 2),
    Format("an AcqKnowledge file", "devices.files.acq", (".acq",)),
    Format("a C3D file", "devices.files.c3d", (".c3d",)),
    _WFDB,
    Format("text", "devices.files.delimited", (".csv", ".tsv", ".txt", ".dat", ".asc", ".lvm")),
)
SUFFIXES = tuple(suffix for each in _FORMATS for suffix in each.suffixes)

_GZIP = b"\x1f\x8b"
_UNREAD = {
    b"PK\x03\x04": "a zip archive, like .xlsx, .npz and the old .otb; unpack it, or save it as .csv or .mat",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as .csv",
    _GZIP: "compressed with gzip; unpack it first, or if it is an XDF file, rename it to end in .xdfz",
    b"\x89HDF": "an HDF5 file; save the signal as .npy, or as .mat",
    b"version https://git-lfs": "a Git LFS pointer, not the recording; fetch it with `git lfs pull`",
    b"<?xml": "XML, which holds no samples; give the whole .otb+ or .otb4 archive if it came from one",
}
_EXPORTS = {
    ".smrx": "in Spike2, use File > Export As, and choose a 32-bit .smr file or MATLAB data",
    ".adicht": "in LabChart, use File > Export, and choose MATLAB or LabChart Text",
    ".adidat": "in LabChart, use File > Export, and choose MATLAB or LabChart Text",
    ".hpf": "convert it to .mat with the Delsys File Utility",
    ".shpf": "export it from Trigno Discover as .csv",
}
"""Formats that only their makers' libraries read."""


def format_of(path: Path) -> Format:
    if path.is_dir():
        raise InputError(f"it is a folder{_advice_on_folder(path)}")
    if path.exists() and not path.is_file():
        raise InputError("it is not a regular file")
    with path.open("rb") as file:
        head = file.read(512)
    if not head:
        raise InputError("it is empty")
    suffix = ".xdfz" if path.name.lower().endswith(".xdf.gz") else path.suffix.lower()
    if is_companion(path):
        if path.with_suffix(".hea").is_file():
            return _WFDB
        raise InputError("it holds bare samples; name the info.rhd beside it")
    named = next((each for each in _FORMATS if suffix in each.suffixes), None)
    found = next((each for each in _FORMATS if _has_mark(head, each)), None)
    if found and found is not named:
        raise InputError(f"it is {found.name}; rename it to end in {' or '.join(found.suffixes)}")
    if named and suffix == ".xdfz":
        if head.startswith(_GZIP):
            return named
        raise InputError(f"it does not begin as {named.name} does; it is damaged or of another kind")
    if suffix in _EXPORTS:
        raise InputError(f"we do not read {suffix}; {_EXPORTS[suffix]}")
    for mark, what in _UNREAD.items():
        if head.removeprefix(b"\xef\xbb\xbf").startswith(mark):
            raise InputError(f"it is {what}")
    if named is None:
        raise InputError(
            f"we do not read {suffix or 'files without an extension'}, only {' '.join(SUFFIXES)}"
        )
    if suffix == ".mat" and is_level_4(head):
        return named
    if named.mark and not found and not (suffix == ".xdf" and is_recording(path)):  # Ours survive damage.
        if len(head) < named.mark_at + len(named.mark):
            raise InputError(f"it is cut short, or not {named.name}: it has only {len(head)} bytes")
        raise InputError(f"it does not begin as {named.name} does; it is damaged or of another kind")
    return named


def is_level_4(head: bytes) -> bool:
    """The oldest MAT-files, which LabChart writes, have no mark. They begin with the type of a variable."""
    kinds = {precision + text for precision in range(0, 60, 10) for text in (0, 1)}
    little, big = int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big")
    return len(head) > 20 and (little in kinds or big - 1000 in kinds) and head[20:21].isalpha()


def is_companion(path: Path) -> bool:
    """Whether it holds the samples of a recording that is opened by another file, its header."""
    headers = (path.with_suffix(".hea"), path.parent / "info.rhd") if path.suffix.lower() == ".dat" else ()
    return any(header.is_file() for header in headers)


def _has_mark(head: bytes, candidate: Format) -> bool:
    if not candidate.mark or not head.startswith(candidate.mark, candidate.mark_at):
        return False
    # These marks are plain text, which a table may begin with too. Their headers have no line ends.
    return candidate.mark not in (b"0       ", b"MATLAB ") or not set(head[:116]) & set(b"\r\n")


def _advice_on_folder(folder: Path) -> str:
    for pattern in ("*_emg.[eb]df", "emg/*.[eb]df", "sub-*/emg/*.[eb]df", "sub-*/ses-*/emg/*.[eb]df"):
        if found := sorted(folder.glob(pattern)):
            return f"; name one recording in it, such as {found[0]}"
    if (folder / "info.rhd").exists():
        return "; name the info.rhd in it"
    if (folder / "Tracks_000.xml").exists():
        lacks = "" if any(folder.glob("*.sig")) else ", but no samples"
        return f" with the headers of an .otb4{lacks}; give the archive itself"
    return "; name a file in it"

"""Builds the installer for Windows, into dist/. It holds a Python of its own and the pinned wheels.

python -m installer.windows
"""

import compileall
import hashlib
import shutil
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import distributions
from pathlib import Path, PureWindowsPath
from py_compile import PycInvalidationMode

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from installer.licences import collect_licences
from installer.tools import BUILD, DIST, PYTHON, ROOT, call, need, python_for
from installer.wheels import build_wheel
from streamer import __version__

HERE = Path(__file__).parent
LIBRARIES, PROGRAM = BUILD / "libraries", BUILD / "program"
"""The two are installed into one folder. The first is slow to make, and is kept while its inputs are."""
PACKAGES = Path("runtime", "Lib", "site-packages")
WITHOUT_REQUIREMENTS = ("bioread",)
"""Its reader needs only NumPy, and one of the packages that it asks for has no wheel."""
_WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt", "extra": ""}
_UNUSED = ("site-packages", "test", "ensurepip", "idlelib", "tkinter", "turtledemo", "__pycache__")
_UNUSED_LIBRARIES = ("tcl*", "tk*", "_tkinter*", "_test*", "*.pdb")


def stage_libraries() -> None:
    inputs = [ROOT / "pyproject.toml", ROOT / "constraints.txt", HERE / "licences.py", Path(__file__)]
    key = hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()
    made_from = LIBRARIES.with_suffix(".key")
    if made_from.exists() and made_from.read_text() == key:
        return
    made_from.unlink(missing_ok=True)
    shutil.rmtree(LIBRARIES, ignore_errors=True)
    python = python_for("win-64", runnable=True)
    _copy_python(python, LIBRARIES / "runtime")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    packages = LIBRARIES / PACKAGES
    _install(packages, project["dependencies"])
    while names := set(_missing_on_windows(packages)):
        _install(packages, ["--no-deps", *names])
    _install(packages, ["--no-deps", *WITHOUT_REQUIREMENTS])
    for folder in [packages / "bin", *packages.glob("*/**/tests")]:
        shutil.rmtree(folder, ignore_errors=True)
    collect_licences(python, packages, LIBRARIES / "licences")
    _compile(LIBRARIES)
    made_from.write_text(key)


def _copy_python(python: Path, runtime: Path) -> None:
    shutil.copytree(python / "Lib", runtime / "Lib", ignore=shutil.ignore_patterns(*_UNUSED))
    # Beside the modules that need them, Windows finds conda's libraries whatever the PATH is.
    for folder in (python / "DLLs", python / "Library" / "bin"):
        (runtime / "DLLs").mkdir(exist_ok=True)
        for path in [*folder.glob("*.pyd"), *folder.glob("*.dll")]:
            if not (any(map(path.match, _UNUSED_LIBRARIES)) or (python / path.name).exists()):
                shutil.copy(path, runtime / "DLLs")
    for path in [*python.glob("*.exe"), *python.glob("*.dll")]:
        shutil.copy(path, runtime)


def _install(packages: Path, arguments: Iterable[str]) -> None:
    options = ["--quiet", "--no-compile", "--no-warn-conflicts", "--only-binary=:all:", "--upgrade"]
    options += ["--platform=win_amd64", f"--python-version={PYTHON}", f"--target={packages}"]
    call(sys.executable, "-m", "pip", "install", *options, "-c", ROOT / "constraints.txt", *arguments)


def _missing_on_windows(packages: Path) -> Iterator[str]:
    """pip judges a requirement's marker by the system that it runs on."""
    installed = list(distributions(path=[str(packages)]))
    names = {canonicalize_name(each.name) for each in installed}
    for needed in (Requirement(text) for each in installed for text in each.requires or ()):
        applies = not needed.marker or needed.marker.evaluate(_WINDOWS)
        if applies and canonicalize_name(needed.name) not in names:
            yield needed.name


def stage_program() -> None:
    shutil.rmtree(PROGRAM, ignore_errors=True)
    with zipfile.ZipFile(build_wheel("win_amd64")) as wheel:
        wheel.extractall(PROGRAM / PACKAGES)
    shutil.copy(HERE / "icon.ico", PROGRAM)
    for source, name in ((HERE / "streamer.cmd", "streamer.cmd"), (ROOT / "LICENSE", "LICENSE.txt")):
        (PROGRAM / name).write_text(source.read_text("utf-8"), "utf-8", newline="\r\n")
    _compile(PROGRAM)


def _compile(folder: Path) -> None:
    """Or else the first start would. By their hashes, since a file's time does not survive every disk."""
    mode = PycInvalidationMode.CHECKED_HASH
    compileall.compile_dir(folder, quiet=2, stripdir=str(folder), invalidation_mode=mode)


def pack(folders: Sequence[Path], version: str, output: Path, *, compress: bool = True) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        script = Path(temporary, "files.nsh")
        script.write_text("\n".join(_file_macros(folders)), "utf-8")
        values = {"VERSION": version, "OUTPUT": output, "FILES": script}
        values["COMPRESS"] = "auto" if compress else "off"
        defines = (f"-D{name}={value}" for name, value in values.items())
        call("makensis", "-V2", "-INPUTCHARSET", "UTF8", *defines, HERE / "setup.nsi")


def _file_macros(folders: Sequence[Path]) -> Iterator[str]:
    """Each file is removed by its name, and a folder only if it is empty, so nothing of the user's can go."""
    paths = {path.relative_to(folder): path for folder in folders for path in folder.rglob("*")}
    yield "!macro INSTALL_FILES"
    yield from (f'File /r "{folder}/*"' for folder in folders)
    yield "!macroend"
    yield "!macro REMOVE_FILES"
    for name in sorted(paths, reverse=True):
        yield f'{"RMDir" if paths[name].is_dir() else "Delete"} "$INSTDIR\\{PureWindowsPath(name)}"'
    yield "!macroend\n"


def main() -> None:
    need("makensis", "On Debian it is in the package nsis.")
    if "{}.{}".format(*sys.version_info) != PYTHON:
        sys.exit(f"Build the installer with Python {PYTHON}, whose pins and bytecode it holds.")
    stage_libraries()
    stage_program()
    output = DIST / f"hdemg-streamer-{__version__}-setup.exe"
    pack([LIBRARIES, PROGRAM], __version__, output)
    print(f"{output.relative_to(ROOT)} ({output.stat().st_size / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()

"""Builds the manual and the kernels with the package. Without a compiler, it goes without the kernels."""

import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
KERNELS = ROOT / "streamer" / "kernels"
ZIG = (sys.executable, "-m", "ziglang", "cc")
WHEEL_PLATFORM, WHEEL_KERNELS = "STREAMER_WHEEL_PLATFORM", "STREAMER_WHEEL_KERNELS"
"""Environment variables by which `installer/wheels.py` hands over a library that is for another system."""

_NAMES = runpy.run_path(str(KERNELS / "library.py"))
_GCC_OPTIONS = ("-Wno-psabi", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math")
"""GCC has no pragma for `IN_ANY_ORDER`."""


class NotCompiled(Exception):
    pass


def compile_kernels(
    compiler: Sequence[str], platform: str, headers: Path, python: Path, folder: Path
) -> Path:
    """Writes the library into `folder`. `platform` names a system first and a processor last.

    `headers` are those of the Python that is installed in `python`.
    """
    name: str = _NAMES["library_name"]()
    library = folder / (name + (".pyd" if platform.startswith("win") else ".abi3.so"))
    command = [*compiler, "-shared", "-O3", "-Wall", "-Werror=implicit-function-declaration"]
    command += [f"-I{headers}", f"-DINITIALISE=PyInit_{name}", "-o", str(library)]
    command += map(str, sorted(KERNELS.glob("*.c")))
    is_gcc = "__clang__" not in _output([*compiler, "-dM", "-E", "-xc", "-"], folder)
    if is_gcc:
        command += _GCC_OPTIONS
    if platform.endswith(("x86_64", "amd64")):
        command += ["-mavx2", "-mfma"]
    if platform.startswith("win"):
        # MinGW's GCC does not align its stack for AVX.
        command += ["-s", f"-L{python / 'libs'}", "-lpython3", *["-Wa,-muse-unaligned-vector-move"] * is_gcc]
    elif platform.startswith("macosx"):
        command += ["-fPIC", "-undefined", "dynamic_lookup"]
    else:
        command += ["-fPIC", "-s", "-lm"]
    _output(command, folder)
    return library


def _output(command: Sequence[str], folder: Path) -> str:
    caches = {"ZIG_GLOBAL_CACHE_DIR": str(folder), "ZIG_LOCAL_CACHE_DIR": str(folder)}
    try:
        done = subprocess.run(
            command, input="", capture_output=True, text=True, errors="replace", env=os.environ | caches
        )
    except OSError as error:
        raise NotCompiled(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise NotCompiled(f"{command[0]} ended with status {done.returncode}\n{done.stderr}".strip())
    sys.stderr.write(done.stderr)
    return done.stdout


def compilers() -> Iterator[Sequence[str]]:
    """The kernels are tuned for Clang, which Zig contains. Microsoft's compiler lacks their vector types."""
    if chosen := os.environ.get("CC"):
        yield [chosen] if shutil.which(chosen) else shlex.split(chosen)
        return
    if find_spec("ziglang"):
        yield [*ZIG, "-mcpu=baseline"]
    # On a Mac without the developer tools, each of these names opens a dialogue that offers them.
    if sys.platform == "darwin" and subprocess.run(["xcode-select", "-p"], capture_output=True).returncode:
        return
    yield from ([name] for name in ("clang", "gcc", "cc") if shutil.which(name))


def build_kernels() -> Path:
    """For this computer and beside their source, with the first compiler that succeeds."""
    platform = f"macosx-{os.uname().machine}" if sys.platform == "darwin" else sysconfig.get_platform()
    headers, failures = Path(sysconfig.get_path("include")), []
    for compiler in compilers():
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # A scanner may hold it.
            try:
                built = compile_kernels(compiler, platform, headers, Path(sys.base_prefix), Path(folder))
            except NotCompiled as error:
                failures.append(str(error))
                continue
            for earlier in KERNELS.glob(_NAMES["PREFIX"] + "*"):
                earlier.unlink()
            return Path(shutil.copyfile(built, KERNELS / built.name))
    raise NotCompiled("\n".join(failures) or "neither Clang nor GCC was found")


class BuildHook(BuildHookInterface):  # type: ignore[type-arg]  # their number differs between versions
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._add_manual(build_data)
        self._add_kernels(build_data)

    def _add_manual(self, build_data: dict[str, Any]) -> None:
        try:
            subprocess.run([sys.executable, "-m", "mkdocs", "build", "--quiet"], cwd=ROOT, check=True)
        except subprocess.CalledProcessError as error:
            if WHEEL_PLATFORM in os.environ:
                raise
            self.app.display_warning(f"The manual was not built, so the pages cannot show it: {error}")
            return
        build_data["artifacts"].append("/streamer/web/manual/")

    def _add_kernels(self, build_data: dict[str, Any]) -> None:
        if platform := os.environ.get(WHEEL_PLATFORM):
            library = Path(os.environ[WHEEL_KERNELS])
            build_data["force_include"][str(library)] = f"streamer/kernels/{library.name}"
            build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")
            return
        try:
            library = build_kernels()
        except (OSError, NotCompiled) as error:
            self.app.display_warning(f"The kernels were not compiled, so NumPy will do their work: {error}")
            return
        build_data["artifacts"].append(library.relative_to(ROOT).as_posix())
        build_data.update(pure_python=False, infer_tag=True)

"""Builds the kernels and the manual while the package is installed. Zig compiles, since it is a wheel."""

import os
import runpy
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
KERNELS = ROOT / "streamer" / "kernels"


def target_options(platform: str) -> list[str]:
    """`platform` is as `sysconfig` names it, with the processor at its end."""
    is_x86 = platform.endswith(("x86_64", "amd64"))
    processor = "x86_64" if is_x86 else "aarch64"
    options = ["-mcpu=x86_64+avx2+fma" if is_x86 else "-mcpu=baseline"]
    if platform.startswith("win"):
        libraries = Path(sys.base_prefix, "libs")
        return [*options, "-target", f"{processor}-windows-gnu", f"-L{libraries}", "-lpython3"]
    if platform.startswith("macosx"):
        return [*options, "-target", f"{processor}-macos.11.0", "-undefined", "dynamic_lookup"]
    return options


def build_kernels() -> Path:
    names = runpy.run_path(str(KERNELS / "library.py"))
    name: str = names["library_name"]()
    library = KERNELS / (name + (".pyd" if sys.platform == "win32" else ".abi3.so"))
    platform = f"macosx-{os.uname().machine}" if sys.platform == "darwin" else sysconfig.get_platform()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # A virus scanner may hold it.
        built = Path(folder, library.name)
        command = [sys.executable, "-m", "ziglang", "cc", "-shared", "-fPIC", "-O3", "-s", "-Wall"]
        command += [f"-I{sysconfig.get_path('include')}", f"-DINITIALISE=PyInit_{name}", "-o", str(built)]
        command += [*map(str, sorted(KERNELS.glob("*.c"))), *target_options(platform)]
        caches = {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder}
        subprocess.run(command, check=True, env=os.environ | caches)
        for earlier in KERNELS.glob(names["PREFIX"] + "*"):
            earlier.unlink()
        library.write_bytes(built.read_bytes())
    return library


class BuildHook(BuildHookInterface):  # type: ignore[type-arg]  # their number differs between versions
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._add_manual(build_data)
        self._add_kernels(build_data)

    def _add_manual(self, build_data: dict[str, Any]) -> None:
        try:
            subprocess.run([sys.executable, "-m", "mkdocs", "build", "--quiet"], cwd=ROOT, check=True)
        except subprocess.CalledProcessError as error:
            self.app.display_warning(f"The manual was not built, so the pages cannot show it: {error}")
            return
        build_data["artifacts"].append("/streamer/web/manual/")

    def _add_kernels(self, build_data: dict[str, Any]) -> None:
        try:
            library = build_kernels()
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels were not compiled, so NumPy will do their work: {error}")
            return
        build_data["artifacts"].append(library.relative_to(ROOT).as_posix())
        build_data.update(pure_python=False, infer_tag=True)

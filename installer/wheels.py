"""Builds a wheel with the compiled kernels for each system, into dist/. Zig compiles for all of them.

python -m installer.wheels [PLATFORM ...]
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

from hatch_build import WHEEL_KERNELS, WHEEL_PLATFORM, ZIG, NotCompiled, compile_kernels
from installer.tools import BUILD, DIST, PYTHON, call, python_for
from streamer import __version__


class Target(NamedTuple):
    conda: str
    zig: str


TARGETS = {
    "win_amd64": Target("win-64", "x86_64-windows-gnu"),
    "manylinux_2_17_x86_64": Target("linux-64", "x86_64-linux-gnu.2.17"),
    "manylinux_2_17_aarch64": Target("linux-aarch64", "aarch64-linux-gnu.2.17"),
    "macosx_11_0_x86_64": Target("osx-64", "x86_64-macos.11.0"),
    "macosx_11_0_arm64": Target("osx-arm64", "aarch64-macos.11.0"),
}


def build_wheel(platform: str) -> Path:
    target = TARGETS[platform]
    python = python_for(target.conda)
    headers = python / "include" / ("" if platform.startswith("win") else f"python{PYTHON}")
    compiler = [*ZIG, "-target", target.zig, "-mcpu=baseline", "-s"]
    folder = BUILD / f"kernels-{platform}"  # It keeps Zig's build of the system's library, which is slow.
    folder.mkdir(exist_ok=True)
    try:
        library = compile_kernels(compiler, platform, headers, python, folder)
    except NotCompiled as error:
        sys.exit(f"The kernels were not compiled for {platform}: {error}")
    handed_over = {WHEEL_PLATFORM: platform, WHEEL_KERNELS: str(library)}
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", DIST, env=handed_over)
    return DIST / f"hdemg_streamer-{__version__}-cp311-abi3-{platform}.whl"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("platforms", nargs="*", metavar="PLATFORM", help=f"any of {', '.join(TARGETS)}")
    platforms = parser.parse_args().platforms or TARGETS
    if unknown := set(platforms) - set(TARGETS):
        parser.error(f"there is no platform {min(unknown)}; choose from {', '.join(TARGETS)}")
    for platform in platforms:
        build_wheel(platform)


if __name__ == "__main__":
    main()

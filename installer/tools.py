"""The folders of a build, and the programs that it calls."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD, DIST = ROOT / "build" / "installer", ROOT / "dist"
PYTHON = "3.11"
"""The oldest that we support. A library that is compiled with its headers loads in all later ones."""


def need(program: str, advice: str) -> None:
    if not shutil.which(program):
        sys.exit(f"{program} was not found. {advice}")


def call(*command: str | Path, env: Mapping[str, str] = {}) -> None:
    if status := subprocess.run(command, cwd=ROOT, env={**os.environ, **env}).returncode:
        sys.exit(f"This ended with status {status}: {' '.join(map(str, command))}")


def python_for(conda_platform: str, *, runnable: bool = False) -> Path:
    """The folder of conda-forge's Python for a system, fetched once. To compile, it need not run."""
    folder = BUILD / f"{'python' if runnable else 'headers'}-{PYTHON}-{conda_platform}"
    if not (fetched := folder.with_name(f"{folder.name}.fetched")).exists():
        need("micromamba", "It fetches Python for the other systems, so install it first.")
        shutil.rmtree(folder, ignore_errors=True)
        options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
        options += ["--platform", conda_platform, *([] if runnable else ["--no-deps"])]
        call("micromamba", "create", "--prefix", folder, *options, f"python={PYTHON}")
        fetched.touch()
    return folder

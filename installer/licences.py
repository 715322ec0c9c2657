"""Gathers the licences of all that the installer holds into one folder, with a list."""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple

from installer.tools import ROOT

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice|authors", re.IGNORECASE)
_LEFT_OUT = ("pip", "setuptools", "wheel", "packaging", "tk", "tzdata", "ca-certificates", "python_abi", "vc")
"""conda's packages of which no file is installed."""


class Part(NamedTuple):
    name: str
    version: str
    licence: str
    texts: list[Path]


def _of_conda(python: Path) -> Iterator[Part]:
    for path in python.glob("conda-meta/*.json"):
        record = json.loads(path.read_text("utf-8"))
        if record["name"] not in _LEFT_OUT:
            info = Path(record["extracted_package_dir"], "info")
            if not info.is_dir():
                sys.exit(f"micromamba's cache has lost {info}. Delete {python.parent}, and build again.")
            texts = [path for path in info.glob("licenses/**/*") if path.is_file()]
            yield Part(record["name"], record["version"], record["license"], texts)


def _of_wheels(packages: Path) -> Iterator[Part]:
    for each in distributions(path=[str(packages)]):
        fields = each.metadata
        classified = [text for text in fields.get_all("Classifier", ()) if text.startswith("License ::")]
        stated = [*fields.get_all("License-Expression", ()), *classified, *fields.get_all("License", ()), ""]
        paths = [packages / file for file in each.files or () if _LICENCE_FILE.search(str(file))]
        texts = [path for path in paths if path.is_file() and path.suffix != ".py"]
        texts += Path(__file__).parent.glob(f"{each.name}.LICENSE")  # for a wheel that lacks its own
        yield Part(each.name, each.version, stated[0].split(" :: ")[-1].partition("\n")[0], texts)


def collect_licences(python: Path, packages: Path, folder: Path) -> None:
    charts = Part("uPlot", "", "MIT", [ROOT / "streamer" / "web" / "static" / "vendor" / "uPlot.LICENSE"])
    lines = ["hdemg-streamer holds these works of others. Each has a folder here with its licence.", ""]
    for part in sorted([*_of_conda(python), *_of_wheels(packages), charts], key=lambda p: p.name.lower()):
        (folder / part.name).mkdir(parents=True, exist_ok=True)
        for number, text in enumerate(sorted(part.texts), 1):
            shutil.copyfile(text, folder / part.name / f"{number}-{text.name.removesuffix('.txt')}.txt")
        remark = "" if part.texts else " (its package has no text of it)"
        lines.append(f"{part.name:20} {part.version:14} {part.licence}{remark}")
    (folder / "README.txt").write_text("\n".join([*lines, ""]), "utf-8", newline="\r\n")

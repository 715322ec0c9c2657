"""`streamer report`: one HTML page about a recording, any other data file, or a whole visit."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from devices.errors import InputError
from streamer.cli.inputs import add_file_options, file_config, items_with_progress, open_input

if TYPE_CHECKING:
    from streamer.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a recording, any other data file, or a visit's .visit.json"
    )
    add_file_options(parser)
    parser.add_argument("--running", action="append", default=[], help=argparse.SUPPRESS)  # for the service
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="the page to write or replace (default: NAME.report.html beside FILE)",
    )
    parser.add_argument("--figures", type=Path, metavar="FOLDER", help="also write each figure there, as SVG")


def run(args: argparse.Namespace) -> int:
    from streamer.offline.report import figures_in, render
    from streamer.offline.results import file_results

    analysis = None if args.file.suffix.lower() == ".json" else open_input(args)
    path: Path = analysis.path if analysis else args.file
    output: Path = args.output or path.with_suffix(".report.html")
    if output.suffix.lower() not in (".html", ".htm"):  # A slip of the hand must not replace a recording.
        raise InputError(f"the report is a web page, so {output} has to end in .html")
    page = (
        render(analysis, file_results(analysis, items_with_progress(analysis)))
        if analysis
        else _of_visit(args)
    )
    try:
        output.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}. Choose another with --output") from None
    print(f"Wrote {output}")
    if args.figures:
        _write_figures(args.figures, path.stem, figures_in(page))
    return 0


def _of_visit(args: argparse.Namespace) -> str:
    from streamer.offline.report.visit import render_visit
    from streamer.offline.results.visit import VisitResults

    def config_for(path: Path) -> "Config":
        return file_config(argparse.Namespace(**vars(args) | {"file": path}))

    results = VisitResults(args.file, config_for, args.running, items_with_progress)
    for text in results.warnings:
        print(f"streamer: {text}", file=sys.stderr)
    return render_visit(results)


def _write_figures(folder: Path, stem: str, figures: dict[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, svg in figures.items():
            (folder / f"{stem}_{name}").write_bytes(svg)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Choose another with --figures"
        ) from None
    print(f"Wrote {len(figures)} figures to {folder}")

"""`streamer study`: folders of recordings to one table, and one page beside it."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from devices.errors import InputError
from streamer.cli.inputs import add_file_options, file_config

MOST_JOBS = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="data files, or folders to search in depth")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("study.csv"),
        metavar="TABLE.csv",
        help="the table to write; the page goes beside it, as TABLE.html (default: study.csv)",
    )
    add("--excel", choices=("point", "comma"), help="write the table for an Excel with this decimal sign")
    add(
        "--names",
        metavar="PATTERN",
        help='for files that do not say whose they are: "{participant}_{visit}_*"',
    )
    add(
        "--exclude",
        action="append",
        default=[],
        metavar="PATTERN",
        help='files or folders to leave out: "pilot*"',
    )
    add(
        "--order",
        type=_names,
        default=(),
        metavar="NAMES",
        help='visits, conditions and groups as they are to stand: "placebo,caffeine"',
    )
    add("--without-doubts", action="store_true", help="leave people with a doubt out of each comparison")
    add(
        "-j", "--jobs", type=_jobs, metavar="N", help="how many files to analyse at once (default: all cores)"
    )
    add("--progress-json", action="store_true", help=argparse.SUPPRESS)  # for the pages' button
    add_file_options(parser)
    parser.set_defaults(file=Path())  # Each file takes its place in the configuration.


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MOST_JOBS):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MOST_JOBS}, not {text!r}")
    return int(text)


def run(args: argparse.Namespace) -> int:
    from streamer.offline.study.files import find_files
    from streamer.offline.study.page import MARK, render_study
    from streamer.offline.study.rows import COLUMNS
    from streamer.offline.study.run import run_study
    from streamer.offline.study.table import csv_bytes
    from streamer.offline.study.whole import FURTHER, Study

    table: Path = args.output
    if table.suffix.lower() != ".csv":
        raise InputError(f"the table is a CSV file, so {table} has to end in .csv")
    page = table.with_suffix(".html")
    beside = {name: table.with_name(f"{table.stem}_{name}.csv") for name in FURTHER}
    config, (files, passed_over) = file_config(args), find_files(args.paths, args.exclude)
    _check_target(page, lambda head: head.startswith(MARK.encode()))
    for path, columns in ((table, COLUMNS), *((beside[name], FURTHER[name]) for name in FURTHER)):
        _check_target(path, partial(_begins_with, columns))
    for text in passed_over:
        print(f"streamer: {text}", file=sys.stderr)

    outcomes = run_study(
        files,
        config,
        names=args.names,
        processes=args.jobs,
        show="json" if args.progress_json else "bar" if sys.stderr.isatty() else "lines",
    )

    study = Study(outcomes, args.order, args.without_doubts)
    rows = study.table.rows
    tables = [_write(table, csv_bytes(*study.table, args.excel))]
    for name, further in study.further.items():
        if further.rows:
            tables.append(_write(beside[name], csv_bytes(*further, args.excel)))
        else:
            with suppress(OSError):
                beside[name].unlink()  # It belongs to the table that has just been replaced.
    html = render_study(table.stem, study, passed_over, [path.name for path in tables])
    page = _write(page, html.encode(errors="replace"))

    for text in study.notices:
        print(f"streamer: {text}", file=sys.stderr)
    for file, outcome in zip(files, outcomes, strict=True):
        if changes := outcome.rows[0].get("review"):
            print(f"{file.name}: Changed in review: {changes}.")
        if outcome.error:
            print(f"streamer: {file.name} was not analysed: {outcome.error}", file=sys.stderr)
    failed = sum(bool(outcome.error) for outcome in outcomes)
    warned = sum(bool(outcome.rows[0].get("warnings")) for outcome in outcomes)
    counts = f"files: {len(files)}, not analysed: {failed}, with warnings: {warned}, rows: {len(rows)}"
    print(f"Wrote {', '.join(map(str, tables))} and {page} ({counts}).")
    if failed == len(files):
        raise InputError(f"no file could be analysed: {outcomes[0].error}")
    return 0


def _begins_with(columns: Sequence[str], head: bytes) -> bool:
    return ",".join(columns[:5]).encode() + b"," in head.replace(b";", b",")


def _check_target(path: Path, is_ours: Callable[[bytes], bool]) -> None:
    """Before the long wait. A slip of the hand must not replace a recording, which can be a CSV file too."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        existed = os.path.lexists(path)
        with path.open("r+b" if existed else "x+b") as file:
            head = file.read(64)
        if not existed:
            path.unlink()
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Close it if it is open, or choose another with --output"
        ) from None
    if head and not is_ours(head):
        raise InputError(f"{path} exists and was not written by a study. Choose another name with --output")


def _write(path: Path, data: bytes) -> Path:
    """Excel locks a table that was opened meanwhile. The work is then kept under another name."""
    from streamer.recording.visit_files import replace_durably

    try:
        replace_durably(path, data)
    except PermissionError:
        locked, path = path, path.with_stem(f"{path.stem}_{datetime.now():%Y-%m-%d_%H%M%S}")
        replace_durably(path, data)
        print(f"streamer: {locked} is in use, so it was not replaced.", file=sys.stderr)
    return path

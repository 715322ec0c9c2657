"""`streamer analyze`: the analysis of the service on a file, as fast as it goes."""

import argparse
import sys
from pathlib import Path

from devices.errors import InputError
from streamer.cli.inputs import add_file_arguments, items_with_progress, open_input

MOST_SURROGATES = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--json", action="store_true", help="print the messages instead, one a line")
    instead.add_argument("--compare", action="store_true", help="set all methods side by side, and plot them")
    instead.add_argument(
        "--surrogates", type=_count, metavar="N", help="test the delay against N signals without any timing"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="SVG", help="where --compare plots (default: FILE_compare.svg, here)"
    )


def _count(text: str) -> int:
    if not (text.isdecimal() and 2 <= int(text) <= MOST_SURROGATES):
        raise argparse.ArgumentTypeError(f"must be a whole number from 2 to {MOST_SURROGATES}, not {text!r}")
    return int(text)


def run(args: argparse.Namespace) -> int:
    if args.plot and not args.compare:
        raise InputError("--plot goes with --compare")
    analysis = open_input(args)
    if (args.compare or args.surrogates) and not analysis.mapped_grids():
        raise InputError(
            f"{analysis.path.name} has no grid, so no delay to compare or test; give one with --grid"
        )
    if args.compare or args.surrogates:
        for text in analysis.choices.remarks(analysis.grids):
            print(text)
    if args.compare:
        from streamer.cli import compare

        compare.report(analysis, args.plot)
        return 0
    if args.surrogates:
        from streamer.cli import surrogates

        surrogates.report(analysis, args.surrogates)
        return 0
    if not args.json:
        from streamer.cli.summary import summary_lines
        from streamer.offline.results import file_results

        results = file_results(analysis, items_with_progress(analysis))
        print("\n".join(summary_lines(analysis.path.name, results)))
        return 0
    # On a terminal, a bar would be drawn in among the messages.
    for message in analysis.messages(None if sys.stdout.isatty() else items_with_progress(analysis)):
        sys.stdout.buffer.write(message.model_dump_json().encode() + b"\n")  # JSON is UTF-8 on Windows too
    return 0

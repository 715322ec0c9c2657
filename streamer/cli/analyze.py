"""`streamer analyze`: the analysis of the service on a file, as fast as it goes."""

import argparse
import sys

from streamer.cli.inputs import add_file_arguments, items_with_progress, open_input
from streamer.cli.summary import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the messages instead, one a line")


def run(args: argparse.Namespace) -> int:
    job = open_input(args)
    if not args.json:
        summary = Summary(job.path.name, job.grids)
        for message in job.messages(items_with_progress(job)):
            summary.see(message)
        print("\n".join(summary.lines()))
        return 0
    # On a terminal, a bar would be drawn in among the messages.
    for message in job.messages(None if sys.stdout.isatty() else items_with_progress(job)):
        sys.stdout.buffer.write(message.model_dump_json().encode() + b"\n")  # JSON is UTF-8 on Windows too
    return 0

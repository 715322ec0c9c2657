"""`streamer repair`: make an interrupted recording readable by other programs."""

import argparse
from pathlib import Path

from devices.errors import InputError
from streamer.recording.repair import repair

_MOST_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an XDF file, which is mended where it lies")


def run(args: argparse.Namespace) -> int:
    try:
        done = repair(args.file)
    except OSError as error:
        raise InputError(f"cannot repair {args.file}: {error.strerror}; nothing was lost") from None
    for part in done.removed[:_MOST_LISTED]:
        print(f"Cut {part.end - part.start} unreadable bytes at byte {part.start}.")
    if len(done.removed) > _MOST_LISTED:
        print(f"Cut {len(done.removed) - _MOST_LISTED} more places.")
    if done.kept_in:
        print(f"The bytes that were cut are kept in {done.kept_in}.")
    if done.closed:
        print("Wrote the footers.")
    print(f"{args.file} is repaired." if done.removed or done.closed else f"{args.file} needs no repair.")
    if not done.checksums:
        print("Another program wrote it, without checksums: its structure was checked, but not its values.")
    return 0

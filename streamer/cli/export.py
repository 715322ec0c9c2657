"""`streamer export`: estimates as CSV, or the raw signal as BDF+, MAT or EMG-BIDS."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from devices.errors import InputError
from devices.files.xdf import is_recording, open_recording
from streamer.analysis.grids.grid import Grid
from streamer.cli.inputs import add_file_arguments, items_with_progress, open_input
from streamer.messages import Message
from streamer.offline.analysis import FileAnalysis
from streamer.offline.export import bids
from streamer.offline.export.bdf import write_bdf
from streamer.offline.export.signal import ScannedSignal, refuse_mostly_gaps, scan_signal
from streamer.offline.export.target import refuse_existing
from streamer.recording.choices import Choices

_ENDINGS = {
    "csv": "_estimates.csv",
    "bdf": ".bdf",
    "mat": ".mat",
    "bids": "_bids",
    "openhdemg": "_units.json",
}
_NEVER_WRITTEN = ("edf", "xdf", "npy", "xlsx")
"""Endings under which a program would take an export for another format."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser)
    parser.add_argument(
        "--format",
        choices=_ENDINGS,
        type=str.lower,
        help="csv for the estimates, openhdemg for motor units, the others for the raw signal "
        "(default: as OUTPUT ends, or else csv)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, help="a new file, or the BIDS folder (default: beside FILE)"
    )
    parser.add_argument(
        "--stored", action="store_true", help="CSV: the estimates published live, instead of a new analysis"
    )
    parser.add_argument(
        "--fill-gaps", action="store_true", help="export the raw signal even if most of it is long gaps"
    )
    names = parser.add_argument_group("names in a BIDS dataset")
    names.add_argument("--subject", default="01", help="default: 01")
    names.add_argument("--session")
    names.add_argument("--task", default="contraction", help="default: contraction")
    names.add_argument("--run", dest="run_number", type=int, default=1, metavar="N", help="default: 1")


def run(args: argparse.Namespace) -> int:
    from streamer.offline.export.table import stored_estimates, write_csv
    from streamer.offline.results.courses import ForceReader

    form = _format(args.format, args.output)
    if args.stored and form != "csv":
        raise InputError("--stored is for estimates, which are exported as csv")
    analysis = open_input(args)
    output: Path = args.output or args.file.with_name(args.file.stem + _ENDINGS[form])
    place = bids.BidsRun(args.subject, args.task, args.session, args.run_number)
    if form == "bids":
        bids.refuse_taken(output, place)
    else:
        refuse_existing(output)

    force = ForceReader(analysis.signal.info, analysis.config.force) if form == "csv" else None
    watch = force.watch if force else iter
    signal = scan_signal(analysis.signal.info, lambda: watch(items_with_progress(analysis)))
    _warn([notice.text for notice in signal.notices])
    _warn(_review_remarks(analysis, form, args.stored))
    if form != "csv" and not args.fill_gaps:
        refuse_mostly_gaps(signal)
    if force:
        messages = (
            stored_estimates(open_recording(analysis.path).messages()) if args.stored else _analyse(analysis)
        )
        write_csv(output, signal, messages, force, analysis.stored_events)
    elif form == "openhdemg":
        _export_units(output, signal, analysis)
        return 0
    elif form == "mat":
        from streamer.offline.export.mat import write_mat

        write_mat(output, signal, _grids(analysis))
    elif form == "bdf":
        _warn(write_bdf(output, signal, _grids(analysis), _started(analysis)))
    else:
        grids = _grids(analysis)
        _warn(
            bids.write_bids(
                output, place, signal, grids, _findings(analysis) if grids else None, _started(analysis)
            )
        )
    print(f"Wrote {output}: {_summary(signal)}.")
    return 0


def _format(stated: str | None, output: Path | None) -> str:
    by_name = output.suffix.lower().lstrip(".") if output else ""
    if stated and stated != by_name and by_name in (*_ENDINGS, *_NEVER_WRITTEN):
        raise InputError(f"--format {stated} does not go with a file called {output}")
    if output and not stated and by_name not in _ENDINGS:
        raise InputError(f"{output} does not end in .csv, .bdf or .mat, so give --format")
    return stated or by_name or "csv"


def _export_units(output: Path, signal: ScannedSignal, analysis: FileAnalysis) -> None:
    from streamer.offline.export.openhdemg import write_openhdemg
    from streamer.offline.results import file_results

    if analysis.config.units is None:
        raise InputError(f"{analysis.path.name} holds no motor units; find them with --units FROM:TO")
    grids = [
        grid
        for grid in file_results(analysis, items_with_progress(analysis)).grids.values()
        if grid.units.asked_for
    ]
    paths = {}
    for grid in grids:
        name = grid.grid.name
        if any(unit.discharges_s for unit in grid.units.by_id.values()):
            paths[name] = output.with_stem(f"{output.stem}_{name}") if len(grids) > 1 else output
            refuse_existing(paths[name])
        else:
            why = "None was ever tracking." if grid.units.by_id else grid.units.why_none
            _warn([f"Grid {name} has no motor units. {why}"])
    if not paths:
        raise InputError("there are no motor units to export")
    for grid in grids:
        if path := paths.get(grid.grid.name):
            count = write_openhdemg(path, analysis.path.name, signal, grid)
            shape = f"n_rows={grid.grid.n_rows}, n_cols={grid.grid.n_columns}"
            print(f"Wrote {path}: {count} motor unit{'s' * (count > 1)}; {shape}.")


def _review_remarks(analysis: FileAnalysis, form: str, stored: bool) -> list[str]:
    try:
        remarks = list(analysis.choices.remarks(analysis.grids)) if analysis.choices != Choices() else []
    except InputError:  # The raw signal can be exported without a grid.
        remarks = list(analysis.choices.remarks(()))
    if remarks and stored:
        return ["These are the estimates as they were published live, so the review does not apply to them."]
    if remarks and form in ("bdf", "mat", "bids"):
        remarks.append("The raw signal is exported whole, whatever was chosen in review.")
    return remarks


def _analyse(analysis: FileAnalysis) -> Iterator[Message]:
    analysis.rig_analysis()  # What cannot be analysed is refused before anything is written.
    return analysis.messages(items_with_progress(analysis))


def _grids(analysis: FileAnalysis) -> Sequence[Grid]:
    """The raw signal is worth exporting even if nobody says where its electrodes were."""
    try:
        return analysis.mapped_grids()
    except InputError as error:
        if analysis.config.grids:
            raise
        _warn([f"Exporting without electrode positions: {error}"])
        return ()


def _findings(analysis: FileAnalysis) -> bids.QualityFindings | None:
    try:
        messages = _analyse(analysis)
    except InputError as error:
        _warn([f"Exporting without a check for bad channels: {error}"])
        return None
    return bids.sum_up_quality(messages)


def _started(analysis: FileAnalysis) -> datetime | None:
    return open_recording(analysis.path).header.started if is_recording(analysis.path) else None


def _summary(signal: ScannedSignal) -> str:
    seconds = signal.length / signal.info.rate_hz
    return f"{seconds:.1f} s, gaps: {len(signal.gaps)}, markers: {len(signal.markers)}"


def _warn(texts: Sequence[str]) -> None:
    for text in dict.fromkeys(texts):
        print(f"streamer: {text}", file=sys.stderr)

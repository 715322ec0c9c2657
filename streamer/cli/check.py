"""`streamer check`: validate a configuration, without touching the network."""

import argparse
from contextlib import closing
from pathlib import Path

from devices.errors import InputError
from streamer.analysis.signal.timing import plan_timing
from streamer.config import Config, config_for_file, load_config, read_tables
from streamer.config.force_input import force_in_words
from streamer.config.reading import read_protocol
from streamer.trials.steps import timetable

OPEN_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a .toml configuration or protocol")


def run(args: argparse.Namespace) -> int:
    path: Path = args.config
    tables = read_tables(path)
    if {"steps", "protocol_version"} & set(tables):
        print(f"{path} is a valid protocol.")
        _print_protocol(Config.model_validate({"trial": read_protocol(path)}))
        return 0
    source = tables.get("source")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path} is empty, so it would run the simulator; `streamer setup` fills it")
    if isinstance(source, dict) and not {"kind", "path"} & set(source):
        config_for_file(Path("any.npy"), path, {})
        print(f"{path} is valid for use with a data file, as in: streamer analyze FILE --config {path}")
        return 0
    config = load_config(path)
    try:
        fit = _fit(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    outputs = [name for name, table in config.outputs if table]
    print(
        f"{path} is valid.", f"Rig: {config.rig}", *fit, f"Outputs: {', '.join(outputs) or 'none'}", sep="\n"
    )
    when = "from the first sample" if config.recording.auto_start else "when started"
    print(f"Recording: {when}, in {config.recording.directory}")
    _print_protocol(config)
    return 0


def _print_protocol(config: Config) -> None:
    if config.trial.steps:
        print("Protocol:", *(line.text for line in timetable(config.trial)), sep="\n")


def _fit(config: Config) -> list[str]:
    """Set up the analysis as `run` would, where the source is on this computer."""
    if config.source.kind not in ("simulator", "file"):
        if rate_hz := getattr(config.source, "rate_hz", None):
            plan_timing(rate_hz, config.estimator)
        return [f"Source: {config.source.kind}; the grids are checked against it when it connects"]

    from streamer.config.build import rig_analysis

    with closing(config.source.create()) as source:
        info = source.open(OPEN_S)
    config = config.completed_by(info)
    grids = config.grids_for(info)
    rig_analysis(config, info, grids)
    return [
        f"Source: {info.name}, {len(info.channels)} channels at {info.rate_hz:g} Hz",
        *(f"  {sentence}" for sentence in (*info.provenance, *force_in_words(info, config.force))),
        *(f"Grid {g.name}: {g.n_rows} rows x {g.n_columns} columns, {g.ied_mm:g} mm" for g in grids),
    ]

"""The arguments that name a data file and say how to read it, shared by the commands that take one."""

import argparse
import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from devices.stream import Item
    from streamer.config import Config
    from streamer.offline.analysis import FileAnalysis

_SOURCE_KEYS = (
    *("unit", "scale", "detection", "variable", "stream", "force_stream", "marker_stream"),
    *("emg_channels", "counter_channel", "losses", "channel_skew"),
)


def add_file_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording, or any other data file")
    add_file_options(parser)


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, help="a configuration with the grids and analysis settings")
    parser.add_argument(
        "--grid",
        help="a model such as GR08MM1305, ROWSxCOLUMNS such as 8x1@5mm, or channels such as 4,3,2,1@5mm",
    )
    parser.add_argument(
        "--units",
        type=_span,
        metavar="FROM:TO",
        help="calibrate motor units on these seconds of steady effort, and follow them",
    )
    parser.add_argument(
        "--ignore-review", action="store_true", help="pass over the choices stored by `streamer review`"
    )
    group = parser.add_argument_group("how to read the signal; each overrules what the source says")
    add = group.add_argument
    add("--rate", type=_rate, metavar="HZ", help="the sampling rate of the EMG")
    add("--unit", type=_unit, help="the unit of the EMG: uV, mV or V")
    add("--scale", type=positive, help="how many of that unit one stored value is, for EMG in counts")
    add(
        "--detection",
        choices=("monopolar", "differential", "bipolar"),
        help="how the channels were taken from the electrodes, if the file does not say (default: monopolar)",
    )
    add("--variable", metavar="NAME", help='the EMG in a .mat file, as in signal.data or "Ch*"')
    add("--stream", metavar="NAME", help="the EMG in an XDF file, or the number of a signal in an .otb+")
    add("--force-stream", metavar="NAME", help="the force in an XDF file, or none")
    add("--marker-stream", metavar="NAME", help="the markers in an XDF file, or none")
    add("--emg-channels", type=_channels, metavar="LIST", help="the channels that are EMG, as in 2-9,12")
    add("--force-channel", metavar="CHANNEL", help="the channel that holds the force, by number or name")
    add("--counter-channel", type=_channel, metavar="N", help="a channel that rises by 1 with each sample")
    add("--losses", choices=("auto", "timestamps", "none"), help="how lost samples are found (default: auto)")
    add(
        "--channel-skew",
        type=_skew,
        metavar="PERIODS",
        help="how long after the last each channel was sampled, in sample periods, as in 1/8",
    )


def positive(text: str) -> float:
    """An argparse type."""
    try:
        if 0 < (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text!r}")


def _rate(text: str) -> float:
    """Checked here, like the unit, so that a slip is not blamed on the configuration that it goes into."""
    from devices.inference.settings import MAX_RATE_HZ

    if not 1 <= (rate_hz := positive(text)) <= MAX_RATE_HZ:
        raise argparse.ArgumentTypeError(f"must be from 1 to {MAX_RATE_HZ} Hz, not {text!r}")
    return rate_hz


def _unit(text: str) -> str:
    from devices.units import microvolts_per

    if microvolts_per(text) is None:
        raise argparse.ArgumentTypeError(f"must be uV, mV or V, not {text!r}")
    return text


def _span(text: str) -> tuple[float, float]:
    from streamer.analysis.units.settings import check_span

    try:
        from_s, to_s = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be two times in seconds, such as 7:17, not {text!r}"
        ) from None
    try:
        check_span(from_s, to_s)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return from_s, to_s


def with_units(config: "Config", span_s: tuple[float, float] | None) -> "Config":
    """With the span of `--units`, if that was given."""
    from streamer.analysis.units import UnitsSettings

    if span_s is None:
        return config
    units = (config.units or UnitsSettings()).model_copy(update={"span_s": span_s})
    return config.model_copy(update={"units": units})


def _channel(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,3}", text.strip()):
        raise argparse.ArgumentTypeError(f"must be a channel from 1 to 9999, not {text!r}")
    return int(text)


def _channels(text: str) -> list[int]:
    channels: set[int] = set()
    for part in text.split(","):
        first, last = sorted(map(_channel, (part.split("-", 1) * 2)[:2]))
        channels.update(range(first, last + 1))
    return sorted(channels)


def _skew(text: str) -> float:
    above, _, below = text.partition("/")
    with suppress(ValueError, ZeroDivisionError):
        if 0 <= (skew := float(above) / float(below or 1)) <= 0.5:
            return skew
    raise argparse.ArgumentTypeError(f"must be from 0 to 1/2 of a sample period, not {text!r}")


def source_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keys of `[source]` that the arguments set."""
    given = {"rate_hz": args.rate} | {key: getattr(args, key, None) for key in _SOURCE_KEYS}
    given["ignore_review"] = getattr(args, "ignore_review", False) or None
    return {key: value for key, value in given.items() if value is not None}


def typed_options(args: argparse.Namespace) -> list[str]:
    """The options that say how to read a file, as another command in another folder would be given them."""
    given = {key: getattr(args, key) for key in (*_SOURCE_KEYS, "rate", "grid", "force_channel")}
    given["config"] = args.config and args.config.absolute()
    given["units"] = args.units and "{}:{}".format(*args.units)
    given["emg_channels"] = args.emg_channels and ",".join(map(str, args.emg_channels))
    return [f"--{key.replace('_', '-')}={value}" for key, value in given.items() if value is not None]


def file_config(args: argparse.Namespace) -> "Config":
    """The configuration that the arguments add up to. They win over `--config`."""
    from streamer.config import config_for_file

    return with_options(config_for_file(args.file, args.config, source_options(args)), args)


def with_options(config: "Config", args: argparse.Namespace) -> "Config":
    """With the options that are no keys of `[source]`."""
    from streamer.analysis.grids import grid_from_argument
    from streamer.config.reading import validate

    config = with_units(config, args.units)
    if channel := getattr(args, "force_channel", None):
        force = config.force.model_dump(exclude_unset=True) | {"channel": channel, "lsl": None}
        config = config.model_copy(update={"force": validate({"force": force}, None).force})
    return config.model_copy(update={"grids": (grid_from_argument(args.grid),)}) if args.grid else config


def open_input(args: argparse.Namespace) -> "FileAnalysis":
    from streamer.offline.analysis import FileAnalysis

    return FileAnalysis(file_config(args))


def items_with_progress(analysis: "FileAnalysis") -> Iterator["Item"]:
    """The file's items, with a bar on standard error if that is a terminal and the file is long."""
    from tqdm import tqdm

    from devices.stream import Block

    info = analysis.signal.info
    with tqdm(
        desc=analysis.path.name,
        total=info.n_samples,
        unit=" samples",
        unit_scale=True,
        delay=0.5,
        leave=False,
        file=sys.stderr,
        disable=None,
    ) as bar:
        for item in analysis.signal.items():
            yield item
            if isinstance(item, Block):
                bar.update(len(item.samples))

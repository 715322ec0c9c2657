"""`streamer emulate`: play an amplifier on loopback, and print the configuration that reaches it."""

import argparse
import json
import signal as signals
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TextIO, TypeVar

from devices.emulators import DEVICES
from devices.emulators.device import FORCE_PER_COUNT, Rehearsal
from devices.emulators.intan import Intan
from devices.emulators.lsl import LslEmulator
from devices.emulators.playback import Script
from devices.emulators.port import HOST
from devices.emulators.server import Emulator
from devices.emulators.signal import TRUTH_COLUMNS, PlayedSignal, Steering, recorded, side_by_side, simulated
from devices.errors import InputError
from devices.files import FileSettings, open_signal
from devices.inputs import connectors
from devices.lsl.library import stay_on_this_machine
from devices.stream import Channel, StreamInfo
from devices.units import microvolts_per
from streamer.analysis.grids import grid_from_argument, resolve_grids
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.models import find_model, models, oriented
from streamer.cli.follow import following
from streamer.home import link
from streamer.transport.addresses import ZMQ_ADDRESS

N = TypeVar("N", int, float)

_LSL_RATE_HZ = 2048
_MAX_INPUTS = 512


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = [*DEVICES, "lsl"]
    parser.add_argument("device", choices=names, metavar="DEVICE", help=", ".join(names))
    add = parser.add_argument
    add("--port", type=_number(int, 0, 65534), help="instead of the device's usual port")
    add(
        "--rate",
        type=_number(float, 100.0, 30000),
        metavar="HZ",
        help="the rate, also of a file that states none",
    )
    add("--channels", type=int, help="the `channels` setting; a wide device gets several copies of the grid")
    add("--rhx", choices=("3.4", "3.5"), default="3.4", help="the version of Intan's program (3.4)")
    add("--name", default="emulated-emg", help="the name of the LSL stream (emulated-emg)")
    add("--network", action="store_true", help="let other computers find the LSL stream")
    add = parser.add_argument_group("signal").add_argument
    add("--file", type=Path, help="play this file once, instead of the simulator")
    add("--unit", help="the unit of a file that states none")
    add("--variable", metavar="NAME", help="the EMG in a .mat file")
    add("--stream", metavar="NAME", help="the EMG in an XDF file")
    add(
        "--grid",
        action="append",
        default=[],
        help="as for analyze, and repeated for more; by default GR08MM1305, or HD10MM0804 on a Muovi",
    )
    add(
        "--turned",
        type=int,
        action="append",
        default=[],
        metavar="N",
        help="the Nth simulated grid lies across the fibres",
    )
    add("--cv", type=float, default=4.0, metavar="M_S", help="the simulator's initial velocity (4)")
    add(
        "--follow",
        nargs="?",
        const=ZMQ_ADDRESS,
        metavar="ADDRESS",
        help=f"obey the cues of the service that publishes here ({ZMQ_ADDRESS})",
    )
    add("--endurance", type=_number(float, 1, 1e6), default=30.0, metavar="S", help="of a cued hold (30)")
    add("--recovery", type=_number(float, 1, 1e6), metavar="S", help="the time constant of the recovery")
    add("--truth", type=Path, metavar="CSV", help="write the first muscle's true course into this new file")
    add("--speed", type=_number(float, 0.1, 100), default=1.0, help="times faster than real time (1)")
    add = parser.add_argument_group("faults", "AT is in seconds of signal from each start.").add_argument
    add("--split", type=_number(int, 1, 1e6), metavar="BYTES", help="write in random pieces up to this size")
    add("--drop", type=_timed(int), action="append", default=[], metavar="AT:FRAMES", help="lose frames")
    add("--stall", type=_timed(float), action="append", default=[], metavar="AT:SECONDS", help="fall silent")
    add("--hang-up", type=_number(float, 0, 1e6), metavar="AT", help="close the connection")
    add(
        "--first-count",
        type=_number(int, 0, 2**32 - 1),
        default=0,
        metavar="N",
        help="start the counter here",
    )


def run(args: argparse.Namespace) -> int:
    if args.follow is not None and args.file:
        raise InputError("--follow needs the simulator: a --file cannot obey cues")
    if args.file and (args.turned or len(args.grid) > 1):
        raise InputError("--turned and a second --grid need the simulator: a --file has its own muscle")
    if args.file and args.truth:
        raise InputError("--truth needs the simulator: that of a --file is not known")
    steering = Steering()
    with ExitStack() as stack:
        if args.follow is not None:
            stack.enter_context(following(args.follow, steering))
        truth = stack.enter_context(_new_table(args.truth)) if args.truth else None
        return _emulate(args, *(_from_file(args) if args.file else _from_simulator(args, steering, truth)))


def _new_table(path: Path) -> TextIO:
    try:
        table = path.open("x", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(TRUTH_COLUMNS, file=table)
    return table


def _emulate(args: argparse.Namespace, signal: PlayedSignal, grids: Sequence[Grid]) -> int:
    script = Script(
        args.speed, tuple(args.drop), tuple(args.stall), args.hang_up, args.split, args.first_count
    )
    rate_hz = signal.rate_hz or args.rate
    emulator: Emulator | LslEmulator
    force: dict[str, object] = {}
    names: dict[int, str] = {}
    if args.device == "lsl":
        if not args.name:
            raise InputError("--name must not be empty")
        if not args.network:
            stay_on_this_machine()
        emulator = LslEmulator(args.name, signal, rate_hz or _LSL_RATE_HZ, script, _log)
        copies = [list(range(1, signal.n_emg + 1))]
    else:
        rehearsal = Rehearsal(signal.n_emg, rate_hz, args.channels)
        device = Intan(rehearsal, args.rhx) if args.device == "intan" else DEVICES[args.device](rehearsal)
        copies = (device.suggested.inputs(signal.n_emg) + 1).tolist()
        if len(copies[0]) < signal.n_emg:
            raise InputError(f"--channels {args.channels} is too few for {signal.n_emg} EMG channels")
        if args.channels not in (None, device.source.get("channels")):
            raise InputError(f"{args.device} has no `channels` setting; its size follows the grid")
        if device.dials and args.port == 0:
            raise InputError(f"{args.device} dials the service, so --port must be the service's port")
        if (column := device.suggested.force) is not None:
            value = device.suggested.layout.columns[column]
            scale = round(FORCE_PER_COUNT / value.step, 6)
            unit = {} if args.file else {"unit": "N"}
            force = {"channel": value.channel.label, **unit, "scale": scale}
        names = {numbers[0]: name for name, numbers in connectors(device.suggested.layout.info).items()}
        if args.port is not None:
            device.source["port"] = args.port
            if "waveform_port" in device.source:
                device.source["waveform_port"] = args.port and args.port + 1
        emulator = Emulator(device, signal, script, _log)
    entries = _entries(grids, copies, names)
    tables = [("[source]", emulator.source), *(("[[grids]]", entry) for entry in entries)]
    print(_toml([*tables, ("[force]", force)]), flush=True)
    _log(f"emulating {args.device}; Ctrl+C ends it")
    link.tell(address="")
    stop = threading.Event()
    for number in (signals.SIGINT, signals.SIGTERM):
        signals.signal(number, lambda *_: threading.Thread(target=stop.set).start())  # we may hold its lock
    emulator.serve(stop)
    return 0


def _usual_grid(device: str) -> str:
    return "HD10MM0804" if device == "muovi" else "GR08MM1305"


def usual_source(device: str) -> dict[str, object]:
    """The `[source]` that reaches this command when it is given no options."""
    rehearsal = Rehearsal(models()[_usual_grid(device)].n_inputs)
    return {"host": HOST} | DEVICES[device](rehearsal).source


def _from_simulator(
    args: argparse.Namespace, steering: Steering, truth: TextIO | None
) -> tuple[PlayedSignal, Sequence[Grid]]:
    """A muscle for each grid. Their inputs follow each other."""
    texts = args.grid or [_usual_grid(args.device)]
    if any(not 1 <= number <= len(texts) for number in args.turned):
        raise InputError(f"--turned counts the grids from 1, and there are {len(texts)}")
    inputs = StreamInfo("the simulator", 1, (Channel("EMG"),) * _MAX_INPUTS)
    muscles: list[PlayedSignal] = []
    grids = []
    for number, text in enumerate(texts, 1):
        turn = {"name": f"grid{number}", "rotate_deg": 90 if number in args.turned else 0}
        (grid,) = resolve_grids([grid_from_argument(text).model_copy(update=turn)], inputs)
        before = sum(each.n_emg for each in muscles)
        muscle = {
            "cv_m_s": args.cv,
            "endurance_s": args.endurance,
            "recovery_s": args.recovery,
            "seed": number - 1,
        }
        muscles.append(simulated(grid.columns, grid.ied_mm, steering, None if muscles else truth, **muscle))
        numbers = {channel: before + channel for channel in range(1, muscles[-1].n_emg + 1)}
        grids.append(replace(grid, columns=_renumbered(grid, numbers)))
    return side_by_side(muscles), grids


def _from_file(args: argparse.Namespace) -> tuple[PlayedSignal, Sequence[Grid]]:
    """The file, and its grids with their channels counted among the EMG channels alone."""
    if args.unit and microvolts_per(args.unit) is None:
        raise InputError(f"--unit {args.unit!r} is not a unit of voltage; use uV, mV or V")
    file = open_signal(
        FileSettings(
            path=args.file, rate_hz=args.rate, unit=args.unit, variable=args.variable, stream=args.stream
        )
    )
    signal = recorded(file.info, file.items)
    emg = [number for number, channel in enumerate(file.info.channels, 1) if channel.role == "emg"]
    played_as = {number: place for place, number in enumerate(emg, 1)}
    grids = resolve_grids([grid_from_argument(text) for text in args.grid], file.info)
    return signal, [replace(grid, columns=_renumbered(grid, played_as)) for grid in grids]


def _entries(
    grids: Sequence[Grid], copies: Sequence[Sequence[int]], names: Mapping[int, str]
) -> Iterator[dict[str, object]]:
    """A `[[grids]]` entry for each grid in each copy of the signal, by its model where that says it all.

    `names` are those of the connectors, by their first channel.
    """
    for copy, channels in enumerate(copies, 1):
        for grid in grids:
            columns = _renumbered(grid, dict(enumerate(channels, 1)))
            first = min(channel for column in columns for channel in column if channel)
            entry: dict[str, object] = {"name": f"{grid.name[:60]}-{copy}" if len(copies) > 1 else grid.name}
            model = find_model(grid.model) if grid.model else None
            wired = model.wired_to(range(first, first + model.n_inputs)) if model else ()
            if model and columns in (wired, oriented(wired, 90)):
                entry |= {"model": model.code, "first_channel": names.get(first, first)}
                entry |= {} if columns == wired else {"rotate_deg": 90}
            else:
                entry["columns"] = columns
            yield entry | {"ied_mm": grid.ied_mm}


def _renumbered(grid: Grid, numbers: Mapping[int, int]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(numbers.get(channel, 0) for channel in column) for column in grid.columns)


def _toml(tables: Sequence[tuple[str, Mapping[str, object]]]) -> str:
    """Numbers, strings and lists are spelled in TOML as in JSON."""
    return "\n".join(
        f"{heading}\n"
        + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())
        for heading, table in tables
        if table
    )


def _log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _number(kind: type[N], least: float, greatest: float) -> Callable[[str], N]:
    def number(text: str) -> N:
        if not least <= (value := kind(text)) <= greatest:
            raise argparse.ArgumentTypeError(f"must be from {least:.10g} to {greatest:.10g}")
        return value

    return number


def _timed(kind: type[N]) -> Callable[[str], tuple[float, N]]:
    def pair(text: str) -> tuple[float, N]:
        at, amount = text.split(":")
        return _number(float, 0, 1e6)(at), _number(kind, 0, 1e6)(amount)

    return pair

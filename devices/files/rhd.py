"""Intan's .rhd, as one file or as the info.rhd of a folder with a file for each kind of signal or channel.

Neo reads the header. Its own reader of the samples keeps all timestamps in memory, and refuses a file with a
loss or with a last block that is cut, so the samples are read here.
"""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.intanrawio import read_rhd

from devices.errors import InputError
from devices.files.settings import FileSettings
from devices.files.table import Page, SampleTable, check_width, read_exactly, spans
from devices.inference.channels import StatedChannel
from devices.inference.table_timing import CounterColumn
from devices.labels import role_of

_AMPLIFIER, _AUXILIARY, _ANALOG, _DIGITAL = 0, 1, 3, 4
_FILES = {_AMPLIFIER: ("amplifier.dat", "amp"), _ANALOG: ("analogin.dat", "board")}
"""The file of all channels of a kind, and how the name of one channel's file begins."""
_DIGITAL_WORD = "USB board digital input channel"
_UNFLUSHED = 0.01
"""After a crash the files differ a little in length. Three auxiliary inputs widen 128 electrodes by 2.3 %."""
_TURNS = 35
"""A chip converts its 32 electrodes and then 3 other inputs, one after another, in each sample period."""

Described = Mapping[str, Any]


def read(settings: FileSettings) -> SampleTable:
    path = settings.path
    try:
        with warnings.catch_warnings(action="ignore"):
            facts, described, fields, start, _, _ = read_rhd(path, "header-attached")
            block = np.dtype(fields)
    except OSError:
        raise
    except Exception:  # Neo raises many kinds
        raise InputError("its header is damaged or cut short") from None
    taken = [channel for channel in described if channel["signal_type"] in _FILES]
    check_width(len(taken))
    if any("gain" not in channel for channel in taken):
        raise InputError(
            f"the range of its analog inputs is not known (board mode {facts['eval_board_mode']})"
        )
    columns = [_column(channel) for channel in taken]
    rate_hz, bandwidth_hz = float(facts["sampling_rate"]), float(facts["actual_upper_bandwidth"])
    notices = []
    if bandwidth_hz > rate_hz / 2:
        notices.append(
            f"the amplifier's bandwidth reached {bandwidth_hz:.0f} Hz, so noise above {rate_hz / 2:.0f} Hz "
            "has aliased into the EMG"
        )
    if path.stat().st_size == start:
        n_auxiliary = sum(channel["signal_type"] == _AUXILIARY for channel in described)
        table = _from_folder(path.parent, taken, columns, n_auxiliary)
    else:
        table = _from_blocks(path, start, block, taken, columns)
    unread = sorted({_kind(channel) for channel in described if channel["signal_type"] not in _FILES})
    unread = [kind for kind in unread if kind != "digital inputs" or len(table.columns) == len(taken)]
    provenance = [f"The electrodes of a chip are taken as sampled 1/{_TURNS} of a period apart."]
    provenance += [f"Not read are its {', '.join(unread)}."] if unread else []
    return replace(table, rate_hz=rate_hz, notices=[*notices, *table.notices], provenance=provenance)


def _kind(channel: Described) -> str:
    names = {
        _AUXILIARY: "chips' auxiliary inputs",
        2: "supply voltages",
        _DIGITAL: "digital inputs",
        5: "digital outputs",
    }
    return names.get(int(channel["signal_type"]), "temperatures")


def _column(channel: Described) -> StatedChannel:
    label = str(channel["custom_channel_name"] or channel["native_channel_name"])
    gain, offset = float(channel["gain"]), float(channel["offset"])
    if channel["signal_type"] == _ANALOG:
        return StatedChannel(label, "V", "force" if role_of(label) == "force" else "aux", gain, offset)
    skew = int(channel["chip_channel_num"]) % 32 / _TURNS
    return StatedChannel(label, "uV", "emg", gain, offset, full_scale=-offset, skew=skew)


def _from_blocks(
    path: Path, start: int, block: np.dtype[np.void], taken: Sequence[Described], columns: list[StatedChannel]
) -> SampleTable:
    names = [channel["native_channel_name"] for channel in taken]
    if _DIGITAL_WORD in (block.names or ()):
        names, columns = [*names, _DIGITAL_WORD], [*columns, StatedChannel("DIGITAL-IN", role="trigger")]
    n_blocks, rest = divmod(path.stat().st_size - start, block.itemsize)

    def blocks() -> Iterator[Page]:
        with path.open("rb") as file:
            file.seek(start)
            for first, last in spans(n_blocks, block.itemsize // 2):
                yield np.frombuffer(read_exactly(file, (last - first) * block.itemsize, "a block"), block)

    return SampleTable(
        columns,
        None,
        n_blocks * block["timestamp"].shape[0],
        lambda: (np.column_stack([each[name].ravel() for name in names]) for each in blocks()),
        notices=["the file is cut short; its whole blocks are read"] if rest else [],
        counter=_counter(lambda: (each["timestamp"].ravel() for each in blocks())),
    )


def _from_folder(
    folder: Path, taken: Sequence[Described], columns: Sequence[StatedChannel], n_auxiliary: int
) -> SampleTable:
    files: list[tuple[Path, str, int, int]] = []  # each with its type, the values in a row, and those taken
    for kind, (together, prefix) in _FILES.items():
        names = [channel["native_channel_name"] for channel in taken if channel["signal_type"] == kind]
        dtype = "<i2" if kind == _AMPLIFIER else "<u2"
        if names and (folder / together).is_file():
            width = _amplifier_width(folder, len(names), n_auxiliary) if kind == _AMPLIFIER else len(names)
            files.append((folder / together, dtype, width, len(names)))
        else:
            files += [(folder / Path(f"{prefix}-{name}.dat").name, dtype, 1, 1) for name in names]
    if absent := next((path for path, *_ in files if not path.is_file()), None):
        raise InputError(
            f"it holds a header alone, and neither amplifier.dat nor {absent.name!r} is beside it"
        )
    lengths = {path.stat().st_size // (2 * width) for path, _, width, _ in files}
    n_rows, times = min(lengths), folder / "time.dat"

    def rows(path: Path, dtype: str, width: int, used: int, start: int, stop: int) -> Page:
        row_bytes = width * np.dtype(dtype).itemsize
        with path.open("rb") as file:
            file.seek(start * row_bytes)
            data = read_exactly(file, (stop - start) * row_bytes, path.name)
        return np.frombuffer(data, dtype).reshape(-1, width)[:, :used]

    has_times = times.is_file() and times.stat().st_size >= 4 * n_rows
    return SampleTable(
        # These files hold the electrodes with a sign, where a block holds them with an offset.
        [replace(column, offset=0.0) if column.role == "emg" else column for column in columns],
        None,
        n_rows,
        lambda: (np.hstack([rows(*file, *span) for file in files]) for span in spans(n_rows, len(columns))),
        notices=["its files differ in length, and are read as far as the shortest"]
        if len(lengths) > 1
        else [],
        counter=_counter(lambda: (rows(times, "<i4", 1, 1, *s)[:, 0] for s in spans(n_rows, 1)))
        if has_times
        else None,
    )


def _amplifier_width(folder: Path, n_electrodes: int, n_auxiliary: int) -> int:
    """RHX can save the auxiliary inputs after the electrodes of each row, and its header does not say so."""
    if not n_auxiliary or (folder / "auxiliary.dat").is_file():
        return n_electrodes
    widths = n_electrodes, n_electrodes + n_auxiliary
    n_values, times, chosen = (
        (folder / "amplifier.dat").stat().st_size // 2,
        folder / "time.dat",
        folder / "settings.xml",
    )
    n_times = times.stat().st_size // 4 if times.is_file() else 0
    fitting = [width for width in widths if abs(n_values / width - n_times) <= _UNFLUSHED * n_times]
    if len(fitting) != 1 and chosen.is_file():
        with chosen.open("rb") as file:
            found = re.search(rb'SaveAuxInWithAmplifierWaveforms="(True|False)"', file.read(1 << 20))
        fitting = [widths[found[1] == b"True"]] if found else []
    if len(fitting) != 1:
        fitting = [width for width in widths if n_values % width == 0]
    if len(fitting) != 1:
        raise InputError(
            "nothing tells whether amplifier.dat holds the auxiliary inputs too; "
            "put the recording's whole time.dat or its settings.xml beside it"
        )
    return fitting[0]


def _counter(pages: Callable[[], Iterator[Page]]) -> CounterColumn:
    return CounterColumn("its timestamps", lambda: (page.astype(np.float64) for page in pages()))

"""The header of EDF and BDF. Its patient and recording fields are never looked at.

edfio would load a whole BDF file, several times over; this lets us read record by record.
"""

from dataclasses import dataclass
from typing import BinaryIO

from devices.errors import InputError
from devices.files.table import check_width, count, number, read_exactly
from devices.inference.channels import StatedChannel
from devices.text import decode
from devices.units import microvolts_per

MAX_RECORD_BYTES = 256 << 20

_FIELD_WIDTHS = {
    **{"label": 16, "transducer": 80, "unit": 8},
    **{"physical minimum": 8, "physical maximum": 8, "digital minimum": 8, "digital maximum": 8},
    **{"filters": 80, "sample count": 8, "reserved": 32},
}


@dataclass(frozen=True)
class EdfSignal:
    column: StatedChannel
    transducer: str
    start: int
    """Where its values begin in a record, in values."""
    length: int


@dataclass(frozen=True)
class EdfHeader:
    n_bytes: int
    value_bytes: int
    record_bytes: int
    record_s: float
    n_records: int
    notice: str | None
    """What is odd about the file's size."""
    continuous: bool
    signals: list[EdfSignal]
    annotations: list[EdfSignal]


def read_header(file: BinaryIO, size: int) -> EdfHeader:
    head = read_exactly(file, 256, "its header").decode("latin-1")
    n_signals = count(head[252:256], "the number of signals", 1)
    check_width(max(1, n_signals - 1))
    n_bytes = 256 * (1 + n_signals)
    if count(head[184:192], "the header's length") != n_bytes:
        raise InputError("it is damaged: the header's length does not fit its number of signals")
    entries: list[dict[str, str]] = [{} for _ in range(n_signals)]
    for name, width in _FIELD_WIDTHS.items():
        for entry in entries:
            entry[name] = decode(read_exactly(file, width, "its header").replace(b"\0", b" ")).strip()

    signals, annotations, start = [], [], 0
    for entry in entries:
        length = count(entry["sample count"], f"the sample count of {entry['label']!r}", 1)
        if entry["label"] in ("EDF Annotations", "BDF Annotations"):
            annotations.append(EdfSignal(StatedChannel(entry["label"]), "", start, length))
        else:
            signals.append(EdfSignal(_column(entry), entry["transducer"], start, length))
        start += length
    record_s = number(head[244:252], "the duration of a record")
    if not signals:
        raise InputError("it holds annotations and no signals")
    if not any(signal.column.gain for signal in signals):
        raise InputError("it is damaged: none of its signals has a digital range and a physical one")
    if record_s <= 0:
        raise InputError(f"it is damaged: a record lasts {record_s:g} s")

    value_bytes = 3 if head[0] == "\xff" else 2
    record_bytes = start * value_bytes
    stated = count(head[236:244], "the number of records", -1)
    n_records, notice = _whole_records(stated, size - n_bytes, record_bytes)
    continuous = head[195:197] != "+D"
    return EdfHeader(
        n_bytes, value_bytes, record_bytes, record_s, n_records, notice, continuous, signals, annotations
    )


def _column(entry: dict[str, str]) -> StatedChannel:
    """A spare channel has no digital range. It keeps its place, as zeros."""
    ends = [entry[f"digital {end}"] for end in ("minimum", "maximum")]
    if not any(ends) or number(ends[0], "a digital minimum") == number(ends[1], "a digital maximum"):
        is_electrode = (
            microvolts_per(entry["unit"]) and entry["label"]
        )  # Without it, a map would move by one.
        return StatedChannel(entry["label"], entry["unit"] or None, None if is_electrode else "other", gain=0)
    low, high, least, most = (
        number(entry[f"{kind} {end}"], f"the {kind} {end} of {entry['label']!r}")
        for kind in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    if most < least:
        raise InputError(f"it is damaged: the digital range of {entry['label']!r} runs backwards")
    gain = (high - low) / (most - least)
    # The range is often just that of the recorded values, so it does not tell where the converter clips.
    return StatedChannel(entry["label"], entry["unit"] or None, gain=gain, offset=low - least * gain)


def _whole_records(stated: int, n_bytes: int, record_bytes: int) -> tuple[int, str | None]:
    """How many records are read, and a notice if the file's size is not as its header says."""
    present = n_bytes // record_bytes
    if present == 0 < stated:
        raise InputError(f"it is cut short: it has none of its {stated} records")
    if record_bytes > MAX_RECORD_BYTES:
        raise InputError(
            f"its records take {record_bytes >> 20} MB each; we read up to {MAX_RECORD_BYTES >> 20}"
        )
    if stated <= 0 < present:
        return present, "the file was never closed; its whole records are read"
    if present < stated:
        return present, f"the file is cut short; {present} whole records of its {stated} are read"
    if extra := n_bytes - max(stated, 0) * record_bytes:
        return max(stated, 0), f"the file has {extra} bytes after its last record, which are left out"
    return present, None

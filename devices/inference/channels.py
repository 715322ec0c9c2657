"""Which channels are EMG, what the others are, and what brings the EMG to microvolts."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.inference.settings import Overrules
from devices.labels import place_of, role_of
from devices.stream import Channel, Detection, Notice, Role
from devices.units import microvolts_per

Ramp = Literal["time", "counter"]

_ASK_FOR_UNIT = 'give --unit, or set unit = "uV", "mV" or "V" in [source], with --scale or `scale` for counts'
_WHOLE_LABELS: Mapping[Role, str] = {
    "other": "ref|reference|time|time ?stamps?",
    "counter": "(sample|packet|package) ?(index|num|number|count)",
}
"""These words give a role only when they stand alone: `EMG 1-Ref` is an electrode."""
_ENVELOPE = re.compile(r"(?<![a-z])(rms|arv|mav|env|envelope|integrated|smoothed)(?![a-z])", re.I)
_PROCESSED = re.compile(r"(?<![a-z])(processed|rectified)(?![a-z])", re.I)
"""Beside raw EMG this is an envelope too. Alone, it may have been merely filtered."""
_PLATE_AXIS = re.compile(r"(?<![a-z])(?:f|m|force|moment)[\d ._]*([xyz])(?![a-z])", re.I)
_FEWEST_ROWS = 32
_ROWS_BEYOND_DOUBT = 1000
"""An electrode that recovers from saturation may rise for a moment, but not for so long without any noise."""
_STEADY = 10
"""A held force varies by less than a tenth of its level. An amplifier's high-pass leaves EMG no level."""
_LISTED = 6


@dataclass(frozen=True)
class StatedChannel:
    """A stored value times `gain`, plus `offset`, is in `unit`. None is what the source does not say."""

    label: str
    unit: str | None = None
    role: Role | None = None
    gain: float = 1.0
    offset: float = 0.0
    full_scale: float | None = None
    detection: Detection | None = None
    skew: float = 0.0
    general_input: bool = False
    """It is from a recorder for all kinds of sensors, where a voltage may be anything."""


class SettledChannels(NamedTuple):
    channels: tuple[Channel, ...]
    factors: tuple[float, ...]
    """From each stated unit to that of the channel."""
    counter: int | None
    """The channel, from 1, by which losses are counted."""
    provenance: tuple[str, ...]
    notices: tuple[Notice, ...]


def settle_channels(
    stated: Sequence[StatedChannel],
    settings: Overrules,
    ramps: Mapping[int, Ramp] | None = None,
    *,
    needs_emg: bool = False,
) -> SettledChannels:
    """`ramps` are the channels, from 0, that `find_ramps` has found. A unit is never guessed."""
    for key, numbers in (
        ("emg_channels", settings.emg_channels),
        ("counter_channel", [settings.counter_channel]),
    ):
        if (highest := max([0, *filter(None, numbers)])) > len(stated):
            raise InputError(f"`{key}` names channel {highest}, but there are only {len(stated)}")
    ramps = {n: kind for n, kind in (ramps or {}).items() if n + 1 not in settings.emg_channels}
    columns = list(stated)
    for n, kind in ramps.items():
        columns[n] = replace(columns[n], role="counter" if kind == "counter" else "other")
    roles = _overruled(roles_of(columns, settings.unit), settings)
    notices = [
        f"channel {n + 1} only rises, so it is taken for {'a counter' if kind == 'counter' else 'the time'} "
        "and not for an electrode"
        for n, kind in ramps.items()
        if n + 1 != settings.counter_channel and named_role(stated[n]) is None
    ]
    if "emg" not in roles:
        roles = _as_a_last_resort(columns, roles, settings.unit)
        if "emg" in roles:
            notices.append(
                f"nothing is labelled as EMG, so {_channels(_emg(roles))} in volts are taken for it"
            )
        elif needs_emg or not ("force" in roles or all(c.general_input or c.role for c in columns)):
            raise InputError(_no_emg(columns))
        else:
            notices.append(_no_emg(columns))
    if unnamed := [
        n + 1 for n in _beside_named_emg(columns) if roles[n] == "aux" and not settings.emg_channels
    ]:
        notices.append(
            f"only what is labelled as EMG is taken for it, and not {_channels(unnamed)}; "
            "to change that, give --emg-channels, or `emg_channels` in [source]"
        )

    factors = [_factor(column, role, settings) for column, role in zip(columns, roles, strict=True)]
    channels = [_channel(*each) for each in zip(columns, roles, factors, strict=True)]
    units = sorted({columns[n - 1].unit or "" for n in _emg(roles)} - {""})
    if given := settings.unit:
        other_units = (unit for unit in units if microvolts_per(unit) not in (None, microvolts_per(given)))
        notices += [f"the source states its EMG in {unit}; it is read as {given}" for unit in other_units]
    unit = f"{settings.unit} was given" if settings.unit else f"{', '.join(units[:_LISTED])} is stated"
    scale = f", and each value is multiplied by {settings.scale:g}" if settings.scale != 1 else ""
    counters = (n for n, role in enumerate(roles, 1) if role == "counter")
    return SettledChannels(
        with_sampling(channels, settings),
        tuple(factor or 1.0 for factor in factors),
        (settings.counter_channel or next(counters, None)) if settings.losses == "auto" else None,
        (
            *([f"The unit {unit}{scale}."] if "emg" in roles else []),
            _roles_in_words(stated, roles, ramps, settings),
            *skew_in_words(settings),
        ),
        tuple(map(Notice, notices)),
    )


def named_role(column: StatedChannel) -> Role | None:
    """The role that the source states, or that the label or the unit announces."""
    words = " ".join(re.findall(r"[^\W_]+", column.label.lower()))
    whole = (role for role, pattern in _WHOLE_LABELS.items() if re.fullmatch(pattern, words))
    role = next(whole, None) or role_of(column.label, column.unit)
    is_envelope = role in (None, "emg") and _ENVELOPE.search(column.label)
    return column.role or ("other" if is_envelope else role)


def roles_of(columns: Sequence[StatedChannel], unit: str | None) -> list[Role]:
    """Each column's role: as stated, as its label says, or else EMG if it is in volts.

    A column without a unit is taken for EMG if the user gives one, or if no column is in volts. One with
    another unit, such as counts or percent, can be EMG only if nothing else is, or if its type says so.
    """
    roles = list(map(named_role, columns))
    for n in (*_beside_named_emg(columns), *_across_a_plate(columns)):
        roles[n] = "aux"
    undecided = [n for n, role in enumerate(roles) if role in (None, "emg")]
    emg = {n for n in undecided if microvolts_per(columns[n].unit or "")}
    unitless = {n for n in undecided if not columns[n].unit}
    emg |= unitless if unit or not emg else {n for n in unitless if roles[n]}
    emg |= {n for n in undecided if unit and columns[n].role}
    emg = emg or {n for n in undecided if unit or roles[n]}
    emg = {n for n in emg if columns[n].role or not _PROCESSED.search(columns[n].label)} or emg
    return [
        "emg" if n in emg else "other" if role is None or role == "emg" else role
        for n, role in enumerate(roles)
    ]


def _beside_named_emg(columns: Sequence[StatedChannel]) -> list[int]:
    """Where some general inputs are labelled as EMG, the voltages, from 0, that are not."""
    inputs = {n: column for n, column in enumerate(columns) if column.general_input}
    if not any(named_role(column) == "emg" for column in inputs.values()):
        return []
    return [n for n, c in inputs.items() if named_role(c) is None and microvolts_per(c.unit or "V")]


def _across_a_plate(columns: Sequence[StatedChannel]) -> list[int]:
    """A force plate bears its load along z. These are its other forces and its moments, from 0."""
    axes = {
        n: found[0].lower()
        for n, c in enumerate(columns)
        if c.general_input
        and not c.role
        and named_role(c) == "force"
        and (found := _PLATE_AXIS.search(c.label))
    }
    upright = {n for n, axis in axes.items() if axis[0] + axis[-1] == "fz"}
    return sorted(axes.keys() - upright) if upright else []


def may_be_a_ramp(column: StatedChannel) -> bool:
    """Whether nothing that is said of it rules out that it holds times or counts."""
    is_time = re.fullmatch(r"t|time|time[ _]?stamps?", column.label.lower()) is not None
    return is_time or not (
        role_of(column.label, column.unit) or place_of(column.label) or column.role not in (None, "emg")
    )


def find_ramps(
    columns: Sequence[StatedChannel], head: NDArray[Any], rate_hz: float | None
) -> dict[int, Ramp]:
    """The columns, from 0, whose first values only rise, as times and counts do and EMG never does."""
    ramps: dict[int, Ramp] = {}
    if len(head) < _FEWEST_ROWS:
        return ramps
    for n in (n for n, column in enumerate(columns) if may_be_a_ramp(column)):
        values = _finite(head[:, n])
        steps = np.diff(values)
        if np.mean(steps == 1) > 0.9:
            ramps[n] = "counter"
        elif (steps >= 0).all() and steps.any():
            per_second = steps.mean() * (rate_hz or 0)
            keeps_time = any(0.75 < per_second / unit < 1.33 for unit in (1, 1e3, 1e6))
            if keeps_time or (len(head) >= _ROWS_BEYOND_DOUBT and np.mean(steps > 0) > 0.05):
                ramps[n] = "time"
    return ramps if len(ramps) < len(columns) else {}


def steady_channels(channels: Sequence[Channel], head: NDArray[Any]) -> Iterator[Notice]:
    """Points out a first channel that looks like a force among EMG, since it would move a whole map by one.

    It is not set aside, because a dead electrode can look the same.
    """
    emg = _emg([channel.role for channel in channels])
    if len(emg) < 4 or len(head) < _ROWS_BEYOND_DOUBT or role_of(channels[emg[0] - 1].label):
        return
    values = _finite(head[:, np.array(emg) - 1])
    level, spread, roughness = np.abs(values.mean(0)), values.std(0), np.diff(values, axis=0).std(0)
    if level[0] > _STEADY * roughness[0] and (level[1:] < spread[1:]).all():
        yield Notice(
            f"channel {emg[0]} holds a level, as a force does and EMG does not; if it is no electrode, "
            f"give --emg-channels {in_spans(emg[1:]).replace(' ', '')}, or `emg_channels` in [source]"
        )


def with_sampling(channels: Sequence[Channel], settings: Overrules) -> tuple[Channel, ...]:
    """With the detection mode and the skew that the user gives. The converter takes every analog channel."""
    result, turn = [], 0
    for channel in channels:
        if channel.role == "emg" and settings.detection:
            channel = replace(channel, detection=settings.detection)
        if settings.channel_skew is not None and channel.role in ("emg", "force", "aux"):
            channel = replace(channel, skew=_within_a_period(turn, settings.channel_skew))
            turn += 1
        result.append(channel)
    return tuple(result)


def skew_in_words(settings: Overrules) -> list[str]:
    skew = settings.channel_skew
    return [f"Each channel is taken as sampled {skew:.3g} of a period after the last."] if skew else []


def in_spans(numbers: Iterable[int]) -> str:
    """Such as `1-64, 73`."""
    present = set(numbers)
    starts = sorted(n for n in present if n - 1 not in present)
    ends = sorted(n for n in present if n + 1 not in present)
    return ", ".join(f"{a}-{b}" if b > a else f"{a}" for a, b in zip(starts, ends, strict=True))


def _finite(values: NDArray[Any]) -> NDArray[np.float64]:
    finite: NDArray[np.float64] = np.nan_to_num(values).astype(np.float64).clip(-1e30, 1e30)
    return finite


def _within_a_period(turn: int, skew: float) -> float:
    """Once the period is full, the next channel is the first of another converter."""
    return turn % int(1.01 / skew) * skew if skew > 1e-9 else 0.0


def _emg(roles: Sequence[Role]) -> list[int]:
    return [n for n, role in enumerate(roles, 1) if role == "emg"]


def _channels(numbers: Sequence[int]) -> str:
    return f"channel{'s' if len(numbers) > 1 else ''} {in_spans(numbers)}"


def _overruled(roles: list[Role], settings: Overrules) -> list[Role]:
    if listed := set(settings.emg_channels):
        roles = ["emg" if n in listed else "other" if r == "emg" else r for n, r in enumerate(roles, 1)]
    return ["counter" if n == settings.counter_channel else role for n, role in enumerate(roles, 1)]


def _is_eeg(column: StatedChannel) -> bool:
    """Some amplifiers call every electrode so."""
    return re.search(r"(?<![a-z])eeg(?![a-z])", column.label.lower()) is not None


def _as_a_last_resort(
    columns: Sequence[StatedChannel], roles: Sequence[Role], unit: str | None
) -> list[Role]:
    """Where nothing else is EMG, voltages are, if only their labels speak against it."""
    return [
        "emg"
        if role == "aux"
        and (not c.role or _is_eeg(c))
        and not c.general_input
        and microvolts_per(c.unit or unit or "")
        else role
        for c, role in zip(columns, roles, strict=True)
    ]


def _no_emg(columns: Sequence[StatedChannel]) -> str:
    listed = ", ".join(f"{c.label!r} in {c.unit}" if c.unit else repr(c.label) for c in columns[:4])
    advice = f"; if some are EMG, {_ASK_FOR_UNIT}" if any(named_role(c) is None for c in columns) else ""
    if all(column.general_input for column in columns):  # A unit alone would make EMG of any other sensor.
        advice = advice and "; if some are EMG, name them with --emg-channels, and give --unit"
    return f"it holds no EMG, only {listed}{' and more' if len(columns) > 4 else ''}{advice}"


def _factor(column: StatedChannel, role: Role, settings: Overrules) -> float | None:
    """To microvolts, for EMG and for what a grid may yet name as EMG. None keeps the stated unit."""
    factor = microvolts_per(settings.unit or column.unit or "")
    if role == "emg" and factor is None:
        stated = f"is {column.unit!r}, not a voltage" if column.unit else "is not stated"
        raise InputError(f"the unit of {column.label!r} {stated}; {_ASK_FOR_UNIT}")
    return (
        factor * settings.scale if factor and (role == "emg" or (role == "aux" and _is_eeg(column))) else None
    )


def _channel(column: StatedChannel, role: Role, factor: float | None) -> Channel:
    full_scale = column.full_scale and column.full_scale * (factor or 1)
    unit = "uV" if factor else column.unit or ""
    return Channel(column.label, role, unit, full_scale, column.detection, column.skew)


def _roles_in_words(
    stated: Sequence[StatedChannel], roles: Sequence[Role], ramps: Mapping[int, Ramp], settings: Overrules
) -> str:
    groups: dict[tuple[Role, str], list[int]] = {}
    for n, (column, role) in enumerate(zip(stated, roles, strict=True)):
        if n + 1 == settings.counter_channel or (settings.emg_channels and role in ("emg", "other")):
            why = "as given"
        elif n in ramps:
            why = "by the values"
        elif named_role(column) == role:
            why = "as stated" if column.role else "by the label"
        elif role == "aux" or (role == "other" and _PROCESSED.search(column.label)):
            why = "beside the others"
        else:
            why = "by the unit" if column.unit else "since nothing says otherwise"
        groups.setdefault((role, why), []).append(n + 1)
    names = {"emg": "EMG", "aux": "auxiliary", "other": "not used"}
    parts = [
        f"{_channels(numbers)} {'are' if len(numbers) > 1 else 'is'} {names.get(role, role)}, {why}"
        for (role, why), numbers in groups.items()
    ]
    return f"C{'; '.join(parts)[1:]}."

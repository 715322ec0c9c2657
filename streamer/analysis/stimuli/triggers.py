"""The pulses on trigger channels: an amplifier's trigger input, a word of digital inputs, or a voltage."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from devices.errors import InputError
from devices.inputs import channel_number
from devices.stream import Block, StreamInfo
from devices.units import microvolts_per
from streamer.analysis.stimuli.recent import Floats, Recent
from streamer.analysis.stimuli.settings import TriggerSettings

LEAST_STEP_V = 0.5
"""Above the noise and hum on any logic line, and below the smallest logic level."""
RISE_S = 0.005
"""An amplifier's filter spreads an edge over this long at most."""
BEFORE_S = 0.05
RINGING = 0.3
"""After an edge, a filter swings back by less than this share of it."""
ABOVE_NOISE = 20
"""An edge is this many times the usual step between samples."""
_HOLDS_CODES = re.compile(r"status|digital|marker|event|code", re.IGNORECASE)


class Edge(NamedTuple):
    at: int
    name: str
    """The channel's label, with the code where the channel has several."""


def trigger_channels(info: StreamInfo, named: Sequence[int | str]) -> list[int]:
    """From 1: those that are named, and those that the source calls triggers."""
    try:
        numbers = {channel_number(info, each) for each in named}
    except InputError as error:
        raise InputError(f"a trigger channel {error}") from None
    return sorted(numbers | {n for n, channel in enumerate(info.channels, 1) if channel.role == "trigger"})


class TriggerLine:
    """One channel. An edge is a quick step, so neither an offset nor the height of the pulses matters."""

    def __init__(self, info: StreamInfo, number: int, settings: TriggerSettings) -> None:
        channel, self._column = info.channels[number - 1], number - 1
        per_unit_uv = microvolts_per(channel.unit) if channel.unit else None
        is_word = per_unit_uv is None and channel.label.lower().endswith("status")
        # A probe of OT Bioelettronica sends its status just before its counter. Only the top bit is the
        # trigger, and all probes share it. Others, such as BioSemi, keep their own state above 16 bits.
        is_probe = is_word and [c.role for c in info.channels[number : number + 1]] == ["counter"]
        self._mask = 0x8000 if is_probe else 0xFFFF if is_word else None
        self.name = "Trigger" if is_probe else channel.label
        self._has_codes = per_unit_uv is None and bool(_HOLDS_CODES.search(self.name))
        self._least = settings.least_step or LEAST_STEP_V * 1e6 / (per_unit_uv or 1e6)
        self._idle_range = 0x100 if is_probe else self._least
        self._sign = 1 if settings.edge == "rising" else -1
        self._rise, self._before = (
            max(1, round(RISE_S * info.rate_hz)),
            max(2, round(BEFORE_S * info.rate_hz)),
        )
        self._low, self._high = math.inf, -math.inf
        self._greatest = 0.0
        self._rising_at = -2

    def edges(self, block: Block, recent: Recent) -> list[Edge]:
        """Those in the block, which is the newest of `recent`."""
        values = block.samples[:, self._column].tolist()
        if values.count(values[0]) == len(values):  # A digital line is mostly still.
            values = values[:1]
        self._low, self._high = min(min(values), self._low), max(max(values), self._high)
        if self._high - self._low < self._idle_range:
            return []
        past = self._before + self._rise
        readings = recent.column(block.index - past, block.end, self._column)
        newest = readings[-self._rise - 1 :]
        self._low = float(np.fmin.reduce(newest, initial=math.inf))
        self._high = float(np.fmax.reduce(newest, initial=-math.inf))
        levels = self._levels(readings)
        steps = levels[self._rise :] - np.fmin.reduce(sliding_window_view(levels, self._rise + 1), axis=1)
        steps = np.pad(steps, (self._rise, 0))
        found = []
        for n in (past + np.flatnonzero(steps[past:] >= self._least)).tolist():
            before = levels[n - self._before : n]
            # On a line that is perfectly still, any step is meant: a small code may follow a large one.
            least = (
                self._least if before.min() == before.max() else max(self._least, RINGING * self._greatest)
            )
            if steps[n] < max(least, ABOVE_NOISE * _usual_step(before)):
                continue
            at = block.index + n - past
            if at > self._rising_at + 1:
                found.append(Edge(at, self._named(steps[n])))
            self._rising_at, self._greatest = at, max(self._greatest, steps[n])
        return found

    def _levels(self, readings: Floats) -> Floats:
        if self._mask is not None:
            bits = np.nan_to_num(readings).clip(-(2**31), 2**32).astype(np.int64) & self._mask
            readings = np.where(np.isnan(readings), np.nan, bits)
        return self._sign * readings

    def _named(self, step: float) -> str:
        return f"{self.name} {step:.0f}" if self._has_codes and step % 1 == 0 else self.name


def _usual_step(levels: Floats) -> float:
    steps = np.sort(np.abs(np.diff(levels)))
    steps = steps[np.isfinite(steps)]
    return float(steps[len(steps) // 2]) if len(steps) else math.inf

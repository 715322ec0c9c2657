"""From a channel's samples to force as a share of the maximal voluntary contraction."""

import re
from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from devices.errors import InputError
from devices.inputs import channel_number
from devices.stream import StreamInfo
from streamer.spans.courses import TICKS_PER_S, Array, Interval
from streamer.trials.record import MeterState
from streamer.trials.settings import ForceSettings

SHOWN_TICKS = 4
PEAK_TICKS = 8
LEAST_EFFORT = 10
"""An effort has to rise by this many times the noise of the baseline."""
SHARE = "% MVC"
"""The unit of a channel that needs no calibration."""


def is_voluntary(ends_s: Array, stimuli: Iterable[Interval]) -> NDArray[np.bool_]:
    """Which of the means over `PEAK_TICKS`, that end at these rising times, hold no twitch."""
    voluntary = np.ones(len(ends_s), bool)
    for onset_s, end_s in stimuli:
        first, end = ends_s.searchsorted([onset_s, end_s + PEAK_TICKS / TICKS_PER_S])
        voluntary[first:end] = False
    return voluntary


def find_force_channel(info: StreamInfo, settings: ForceSettings) -> int | None:
    """The channel, from 1, that the settings name, or else the first that the source calls force."""
    if settings.channel is None:
        return next((n for n, channel in enumerate(info.channels, 1) if channel.role == "force"), None)
    try:
        return channel_number(info, settings.channel)
    except InputError as error:
        raise InputError(f"force.channel {error}") from None


class ForceMeter:
    """Smooths, zeroes and scales one reading a tick: of the force channel, or else of EMG amplitude."""

    def __init__(self, info: StreamInfo, settings: ForceSettings, *, of_amplitude: bool = False) -> None:
        self.channel = None if of_amplitude else find_force_channel(info, settings)
        self._settings = settings if self.channel else ForceSettings(zero=0 if of_amplitude else None)
        self.unit = self._settings.unit or (info.channels[self.channel - 1].unit if self.channel else "uV")
        if re.sub(r"[^%a-z]", "", self.unit.lower()) == "%mvc":
            self.unit = SHARE
        self._readings: deque[float] = deque(maxlen=PEAK_TICKS)
        is_share = self.unit == SHARE
        zero = 0.0 if is_share and self._settings.zero is None else self._settings.zero
        self.fresh = MeterState(
            channel=self.channel,
            unit=self.unit,
            zero=zero,
            scale=self._settings.scale,
            mvc=100 if is_share else None,
        )
        """What is known before anything has been measured on a participant."""
        self.restore(self.fresh)

    def restore(self, state: MeterState) -> None:
        self.zero, self.scale, self.noise = state.zero, state.scale, state.noise
        self.mvc, self.peaks = state.mvc, list(state.peaks)

    @property
    def has_reading(self) -> bool:
        return bool(self._readings)

    def add(self, reading: float | None) -> None:
        if reading is None:
            self._readings.clear()
        else:
            self._readings.append(reading)

    def reading(self, ticks: int = SHOWN_TICKS) -> float | None:
        """The mean of the newest readings, in the channel's own unit."""
        newest = list(self._readings)[-ticks:]
        return sum(newest) / len(newest) if newest else None

    def to_force(self, reading: float) -> float:
        return (reading - (self.zero or 0.0)) * self.scale

    def force(self, ticks: int = SHOWN_TICKS) -> float | None:
        reading = self.reading(ticks)
        return None if reading is None else self.to_force(reading)

    def share_pct(self) -> float | None:
        if self.mvc is None or self.zero is None or (force := self.force()) is None:
            return None
        return 100 * force / self.mvc

    @property
    def least_effort(self) -> float:
        """A smaller force cannot be told from rest."""
        return LEAST_EFFORT * self.noise * abs(self.scale)

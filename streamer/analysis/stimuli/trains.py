"""The pulses of one stimulus, and the M-waves that follow them."""

import math
from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamer.analysis.stimuli.artefact import Spike
from streamer.analysis.stimuli.recent import Floats, Recent
from streamer.analysis.stimuli.wave import (
    BACKGROUND_S,
    STANDS_OUT,
    WINDOW_S,
    Site,
    Window,
    highest_uv,
    measure_wave,
)
from streamer.messages.stimulus import Wave

SAME_PULSE_S = 0.0025
ROOM_S = 0.018
"""A pulse that follows sooner lands in the M-wave of the last."""
BEFORE_NEXT_S = 0.001
AFTER_S = (0.08, 0.15)
"""From a pulse, when all that it evoked is over. A voluntary burst lasts longer."""
ALONE, LEAST_ANSWER_UV = 2.5, 100.0
"""An evoked wave is this many times the highest of what surrounds it."""
UNAIDED, UNAIDED_UV = 5.0, 200.0
"""Without an artefact, it is this many times what surrounds it, and larger than one motor unit mostly is."""


@dataclass(eq=False)
class Train:
    """A single pulse is a train of one. A twitch that only the force shows has its rise for a pulse."""

    pulses: list[int]
    found_by: str
    trigger: str | None = None
    trigger_delay: int = 0
    """From the trigger to the artefact."""
    spike: Spike | None = None
    evidence: float = 0.0
    """Of a twitch that the force shows by itself."""
    confirmed: bool = False
    is_left_out: bool = False
    dismissed: bool = False
    """It has gone on for long, and the muscle has not answered."""
    background_uv: list[float] = field(default_factory=list)
    waves: list[Wave] = field(default_factory=list)
    """Of each site."""
    peaks_uv: list[float] = field(default_factory=list)

    @property
    def first(self) -> int:
        return self.pulses[0]

    @property
    def last(self) -> int:
        return self.pulses[-1]

    @property
    def is_watched(self) -> bool:
        """Whether it is a stimulus, or looks like one so far."""
        return self.confirmed or (self.spike is not None and not self.dismissed)

    @property
    def is_regular(self) -> bool:
        """Whether its latest pulses came as a stimulator gives them, and not as a motor unit does."""
        intervals = np.diff(self.pulses[-4:])
        return len(intervals) >= 2 and bool(np.ptp(intervals) <= max(2, 0.02 * intervals.max()))

    def add(self, at: int, rate_hz: float) -> None:
        """A pulse may be told twice: by its trigger, and by its artefact."""
        if all(abs(at - known) >= SAME_PULSE_S * rate_hz for known in self.pulses[-40:]):
            insort(self.pulses, at)


class Responses:
    """What the EMG shows after pulses. `sites` gives the grids as they are known just now."""

    def __init__(
        self, stream: Recent, rate_hz: float, sites: Callable[[], Sequence[Site]], latest_onset_ms: float
    ) -> None:
        self._stream, self._rate_hz, self._sites = stream, rate_hz, sites
        self._latest_onset_ms = latest_onset_ms

    def begin(self, train: Train) -> None:
        """Take the background, while it is still in the stream."""
        if not train.background_uv:
            train.background_uv = self._highest(train.first, -BACKGROUND_S, -0.003)

    def measure_first(self, train: Train, end: int) -> None:
        """The first M-wave that no later pulse lands in, once it is over."""
        room, whole = ROOM_S * self._rate_hz, round(WINDOW_S * self._rate_hz)
        for at, following in zip(train.pulses, [*train.pulses[1:], math.inf], strict=True):
            if following - at >= room and end >= at + whole:
                stop = min(at + whole, following - BEFORE_NEXT_S * self._rate_hz)
                found = self._measure(train, at, round(stop))
                train.waves, train.peaks_uv = [wave for wave, _ in found], [peak for _, peak in found]
                if at != train.first:
                    train.waves = [_overlapped(wave) for wave in train.waves]
                return

    def measure_last(self, train: Train) -> None:
        if len(train.pulses) < 2 or (interval := train.last - train.pulses[-2]) < ROOM_S * self._rate_hz:
            return
        # The window is as long as that of the first wave, so that the two compare.
        length = min(WINDOW_S * self._rate_hz, interval - BEFORE_NEXT_S * self._rate_hz)
        found = self._measure(train, train.last, train.last + round(length))
        for wave, (last, _) in zip(train.waves, found, strict=False):
            wave.last_peak_to_peak_uv, wave.last_cv_m_s = last.peak_to_peak_uv, last.cv_m_s

    def answered(self, train: Train) -> bool:
        """Whether the wave after an artefact was over as soon as an evoked one is."""
        # Beside a plain artefact on a grid, a wave need only stand out. In a strong effort it does no more.
        is_plain = train.spike is not None and train.spike.is_plain and train.spike.places.sum() > 2
        factor = STANDS_OUT if is_plain else ALONE
        around = np.maximum(train.background_uv, self._highest(train.last, *AFTER_S))
        return any(
            peak > max(factor * level, LEAST_ANSWER_UV)
            for peak, level in zip(train.peaks_uv, around, strict=False)
        )

    def shows_wave(self, first: int, last: int) -> bool:
        """Whether a wave between these indices tells a stimulus by itself."""
        before, after = self._highest(first, -BACKGROUND_S, -0.003), self._highest(last, *AFTER_S)
        during = self._highest(first, 0, min((last - first) / self._rate_hz, 1) + WINDOW_S)
        return bool((np.array(during) > np.maximum(UNAIDED * np.maximum(before, after), UNAIDED_UV)).any())

    def shows_burst(self, at: int) -> bool:
        """Whether a muscle was set to work at about this index, and stayed so."""
        before, after = self._highest(at, -0.15, -0.08), self._highest(at, 0.07, 0.12)
        return bool((np.array(after) > ALONE * np.array(before)).any())

    def _measure(self, train: Train, at: int, stop: int) -> list[tuple[Wave, float]]:
        self.begin(train)
        start = at - round(BACKGROUND_S * self._rate_hz)
        return [
            measure_wave(
                site, Window(self._raw(site, start, stop), self._rate_hz, level), self._latest_onset_ms
            )
            for site, level in zip(self._sites(), train.background_uv, strict=True)
        ]

    def _highest(self, at: int, from_s: float, to_s: float) -> list[float]:
        start, stop = at + round(from_s * self._rate_hz), at + round(to_s * self._rate_hz)
        return [highest_uv(site, self._raw(site, start, stop)) for site in self._sites()]

    def _raw(self, site: Site, start: int, stop: int) -> Floats:
        return self._stream.columns(start, stop, site.columns)


def _overlapped(wave: Wave) -> Wave:
    """The waves of quick pulses add up. The sum travels as each does, but has no size or onset of its own."""
    reason = "overlapped" if wave.peak_to_peak_uv else wave.wave_reason
    return Wave(**wave.model_dump(include={"grid", "cv_m_s", "wave_uv", "wave_step_ms"}), wave_reason=reason)

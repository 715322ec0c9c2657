"""A saved calibration applied causally: each muscle's activation, hop by hop."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal.windows import tukey

from devices.stream import Block, Control, Item, StreamInfo
from streamer.analysis.bridge import Blank, Bridges
from streamer.analysis.crosstalk.calibration import CrosstalkCalibration, lead_channels, lead_weights
from streamer.analysis.settings import FilterSettings
from streamer.analysis.signal.steps import Step, StepFilter
from streamer.analysis.signal.timing import SETTLE_S, Timing
from streamer.delay.pairs import Array
from streamer.messages import Activation, Message, MuscleActivation

DELAY_S = 1 / 64
"""The separating filters reach this far to either side of a sample, so their output is this late."""


def separating_filters(calibration: CrosstalkCalibration, rate_hz: float) -> Array:
    """Muscle x channel x taps."""
    reach = round(DELAY_S * rate_hz)
    responses = np.fft.irfft(calibration.matrices(np.fft.rfftfreq(16 * reach, 1 / rate_hz)))
    taps: Array = responses[:, :, np.arange(-reach, reach + 1)] * tukey(2 * reach + 1)
    return taps


def apply_filters(filters: Array, mixed: Array) -> Array:
    """The separated samples for which `mixed` holds the filters' whole length."""
    windows = sliding_window_view(mixed, filters.shape[2], axis=1)
    separated: Array = np.einsum("mct,cnt->mn", filters[:, :, ::-1], windows)
    return separated


class CrosstalkStage:
    """Items in, `Activation` messages out, at the instants of the estimates."""

    def __init__(
        self,
        info: StreamInfo,
        calibration: CrosstalkCalibration,
        timing: Timing,
        filters: FilterSettings,
        window_s: float,
    ) -> None:
        self._calibration, self._timing = calibration, timing
        channels = lead_channels(calibration.muscles, info)
        self._bridges = Bridges(info.rate_hz, window_s, {"leads": channels})
        self._steps = StepFilter(info, channels, timing, filters)
        self._weights = lead_weights(calibration.muscles)
        self._filters = separating_filters(calibration, timing.rate_hz)
        self._reach, window = self._filters.shape[2] // 2, round(window_s * timing.rate_hz)
        self._lag_s = (window / 2 + self._reach) / timing.rate_hz + self._steps.filter.delay_s
        self._mixed = np.zeros((2, 2 * self._reach))
        self._powers = np.zeros((4, window))
        """The window's squared samples: of both muscles, then of both channels."""
        self._needed = window + 2 * self._reach + round(SETTLE_S * timing.rate_hz)
        self._count = self._unbroken = 0
        self._reason = "warming_up"

    def feed(self, item: Item) -> list[Message]:
        return [message for each in self._bridges.feed(item) for message in self._feed(each)]

    def _feed(self, item: Item | Blank) -> list[Message]:
        if isinstance(item, Control) and item.action == "restart":
            self._steps.interrupt()
            self._count = 0
        if not isinstance(item, Block):
            return []
        messages: list[Message] = []
        for step in self._steps.feed(item):
            self._add(step)
            if self._count % self._timing.hop_steps == 0:
                messages.append(self._activation((step.end - 1) / self._timing.source_rate_hz))
        return messages

    def _add(self, step: Step) -> None:
        if not step.follows:
            self._unbroken, self._reason = 0, "gap" if self._count else "warming_up"
        self._count += 1
        n = step.filtered.shape[1]
        self._unbroken += n
        if step.broken is not None and step.broken.all():
            self._unbroken, self._reason = 0, "gap"
        elif not self._steps.in_range(step).all():
            self._unbroken, self._reason = 0, "bad_channel"
        mixed = np.hstack([self._mixed, self._weights @ step.filtered])
        self._mixed = mixed[:, n:]
        both = np.vstack([apply_filters(self._filters, mixed), mixed[:, self._reach : -self._reach]])
        self._powers = np.hstack([self._powers, both**2])[:, n:]

    def _activation(self, t_s: float) -> Activation:
        muscles = [MuscleActivation(name=lead.name) for lead in self._calibration.muscles]
        if self._unbroken < self._needed:
            return Activation(t_s=t_s, valid=False, reason=self._reason, lag_s=self._lag_s, muscles=muscles)
        separated, mixed = np.sqrt(self._powers.mean(axis=1)).reshape(2, 2).tolist()
        for j, muscle in enumerate(muscles):
            muscle.rms_uv, muscle.mixed_rms_uv = separated[j], mixed[j]
            muscle.level = separated[j] / self._calibration.effort_rms_uv[j]
        return Activation(t_s=t_s, valid=True, lag_s=self._lag_s, muscles=muscles)

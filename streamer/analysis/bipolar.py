"""The pipeline of the methods that take the velocity from within one bipolar channel, and of a lone one."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from devices.errors import InputError
from streamer.analysis.bursts.finder import NEEDED_S, BurstFinder
from streamer.analysis.doubts.held import HeldDoubts
from streamer.analysis.electrodes import Electrodes, RigSetup
from streamer.analysis.fatigue.effort import Effort
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import Mask
from streamer.analysis.signal.steps import Step
from streamer.analysis.signal.timing import BLOCK_S
from streamer.analysis.velocity.pairs import plausible_delays
from streamer.delay.products import Array
from streamer.delay.single import SHORTEST_DELAY_S, SHORTEST_RECORD_S, confirmed_delay, evident_delay
from streamer.messages import Estimate, Event, Message

LEAST_SPACING_MM = 16
AMPLE_SPACING_MM = 24
SHORTEST_EVIDENCE_S, LONGEST_EVIDENCE_S = 0.75, 2.0
"""The dips are judged on at least, and at most, this much signal of one strength."""
LEVEL_CHANGE = 2.0
VERDICTS, MOST_DOUBTED = 40, 0.25
"""Dips that come and go are a waveform's own, so they must have been seen in most of the recent blocks."""
LEAST_ERROR, FIRST_ERROR = 0.01, 0.05
"""The least relative standard error, and the one assumed before there is any scatter to judge by."""


class BipolarPipeline:
    """Every two neighbours in a column make a bipolar channel, unless the channels are bipolar already.

    A window is too short to show that its dips are real. That is decided once a block, on more signal,
    and each window's value must then agree with it.
    """

    def __init__(self, grid: Grid, setup: RigSetup, full_scale_uv: float | None) -> None:
        settings, timing = setup.estimator, setup.timing
        if not grid.is_lone:
            _check(grid, settings.method, settings.window_s)
        self._method = settings.method
        self._is_bipolar = grid.differential or settings.spatial_filter == "none" or grid.n_rows == 1
        if self._is_bipolar:
            setup = replace(setup, estimator=settings.model_copy(update={"spatial_filter": "none"}))
        self.grid, self.timing, self.rate_hz = grid, timing, timing.rate_hz
        self.electrodes = Electrodes(
            grid, setup, full_scale_uv, max(LONGEST_EVIDENCE_S, NEEDED_S, settings.window_s)
        )
        self._block_steps = timing.steps(BLOCK_S)
        self._mm_samples = grid.ied_mm * self.rate_hz / 1000
        self._delays = plausible_delays(self._mm_samples)
        self._lag_s = timing.window_steps * timing.step_s / 2 + setup.filter.delay_s
        self._effort = Effort(grid, setup.cues)
        self.bursts = BurstFinder(grid, setup, self.electrodes, self._effort)
        self._notices: list[Message] = [*_spacing_notice(grid, settings.method)]
        self._doubts = HeldDoubts(setup.source_doubts)
        self._level_uv = 0.0
        self._alike_steps = 0
        """For how long the signal has been of one strength, unbroken, and from the same electrodes."""
        self._evident: float | None = None
        self._verdicts: deque[bool] = deque(maxlen=VERDICTS)
        self._variance = FIRST_ERROR**2
        self._changes = 0
        """Of the electrodes in use. Each may move the level by any amount."""
        self._usable: Mask = np.zeros(0, bool)
        self._use(grid.channels > 0)

    def step(self, step: Step, force: float, t_s: float) -> list[Message]:
        electrodes = self.electrodes
        checked = electrodes.check(step)
        if checked.interrupted:
            self._restart_window()
        if checked.newly_good is not None:
            self._use(checked.newly_good)
        messages, self._notices = self._notices, []
        block_ends = electrodes.settled_steps > 0 and electrodes.settled_steps % self._block_steps == 0
        if electrodes.settled_steps > 0:
            self._effort.add_force(force)
        if block_ends:
            self._close_block(t_s)
        if electrodes.hop_ends:
            messages.append(estimate := self._estimate(t_s))
            self._effort.add_estimate(estimate, self._changes)
        if block_ends:
            messages += self._effort.announce(t_s)
            self._effort.refit()
        return messages

    def slow_work(self, step: Step, t_s: float) -> list[Message]:
        return [*self.bursts.step(t_s), *self.electrodes.inspect(step, self._effort.contraction, t_s)]

    def interrupt(self) -> None:
        self.electrodes.interrupt()
        self._restart_window()

    def leave_out_stimulus(self) -> None:
        self.electrodes.leave_out_stimulus()
        self._restart_window()

    def finish(self, t_s: float) -> list[Message]:
        self._evident = None
        return [*self.bursts.finish(t_s), *self._effort.stop(t_s)]

    def lines(self) -> list[list[tuple[int, int]]]:
        return []

    @property
    def turned_deg(self) -> float:
        return 0.0

    def pair_map(self) -> None:
        return None

    def _use(self, good: Mask) -> None:
        usable = good if self._is_bipolar else good[:, 1:] & good[:, :-1]
        if not np.array_equal(usable, self._usable):
            self._usable, self._alike_steps = usable, 0
            self._changes += 1

    def _restart_window(self) -> None:
        self._alike_steps = 0
        self._effort.interrupt()

    def _estimate(self, t_s: float) -> Estimate:
        no_zones: list[float | None] = [None] * self.grid.n_columns
        result = Estimate(t_s=t_s, grid=self.grid.name, valid=False, lag_s=self._lag_s, iz_rows=no_zones)
        if self.electrodes.settled_steps < self.timing.window_steps:
            result.reason = self.electrodes.not_ready
            return result
        result = result.model_copy(update=self.electrodes.activity()._asdict())
        result.fatigue, result.fatigue_reason, result.series = self._effort.shown
        result.burst = self.bursts.last
        found = self._delay(result.rms_uv or 0.0)
        if isinstance(found, str):
            result.reason = found
            return result
        cv_m_s = self._mm_samples / found
        result.valid, result.cv_m_s, result.delay_ms = True, cv_m_s, self.grid.ied_mm / cv_m_s
        result.cv_sd_m_s = cv_m_s * math.hypot(self._variance**0.5, LEAST_ERROR)
        result.doubts = self._doubts.at(t_s)
        result.pairs = int(self._usable.sum())
        return result

    def _delay(self, rms_uv: float) -> float | str:
        if self.electrodes.refusal or not self._usable.any():
            return self.electrodes.refusal or "bad_electrodes"
        if self._effort.contraction.resting:
            return "rest"
        if self.grid.is_lone:
            return "no_grid"
        if self._evident is None:
            return "warming_up" if len(self._verdicts) < 2 else "no_propagation"
        if (
            not max(self._delays.least, SHORTEST_DELAY_S * self.rate_hz)
            < self._evident
            < self._delays.greatest
        ):
            return "out_of_range"
        window = self._channels(self.timing.window_steps)
        delay = confirmed_delay(self._method, window, self.rate_hz, self._delays, self._evident)
        if delay is None or rms_uv < self._level_uv / LEVEL_CHANGE:
            return "uncertain"
        share = min(self.timing.hop_steps * self.timing.step_s / LONGEST_EVIDENCE_S, 1)
        self._variance += share * ((delay / self._evident - 1) ** 2 - self._variance)
        return delay

    def _channels(self, steps: int) -> Array:
        signals = self.electrodes.history.last(steps * self.timing.step).reshape(
            *self.grid.channels.shape, -1
        )
        channels: Array = (signals if self._is_bipolar else np.diff(signals, axis=1))[self._usable]
        return channels.astype(np.float64)

    def _close_block(self, t_s: float) -> None:
        level_uv = self.electrodes.spectra.level_uv()
        if not self._level_uv / LEVEL_CHANGE < level_uv < self._level_uv * LEVEL_CHANGE:
            self._alike_steps, self._evident = 0, None
            self._verdicts.clear()
        self._level_uv = level_uv
        self._alike_steps = min(self._alike_steps + self._block_steps, self.timing.steps(LONGEST_EVIDENCE_S))
        if self._alike_steps >= self.timing.steps(SHORTEST_EVIDENCE_S) and not self.grid.is_lone:
            evident, verdicts = evident_delay(self._channels(self._alike_steps), self.rate_hz), self._verdicts
            verdicts.append(evident is not None)
            lasting = sum(verdicts) >= max(2, (1 - MOST_DOUBTED) * len(verdicts))
            self._evident = evident if lasting else None

        mnf_hz = self.electrodes.activity().mnf_hz
        self._effort.close_block(t_s, level_uv, mnf_hz, self._evident is not None)


def _check(grid: Grid, method: str, window_s: float) -> None:
    if grid.ied_mm < LEAST_SPACING_MM:
        raise InputError(
            f'the {grid.ied_mm:g} mm spacing of grid "{grid.name}" is too small for the one-channel methods, '
            f"which need {LEAST_SPACING_MM} mm or more; list two electrodes about 25 mm apart as the grid"
        )
    if window_s < SHORTEST_RECORD_S:
        raise InputError(f"{method} needs a window_s of {SHORTEST_RECORD_S:g} or more, not {window_s:g}")


def _spacing_notice(grid: Grid, method: str) -> list[Event]:
    if grid.ied_mm >= AMPLE_SPACING_MM or grid.is_lone:
        return []
    fastest_m_s = grid.ied_mm / SHORTEST_DELAY_S / 1000
    text = f"at {grid.ied_mm:g} mm, {method} can only measure up to {fastest_m_s:.1f} m/s; use 25 mm"
    return [Event(t_s=0, event="notice", text=text, grid=grid.name)]

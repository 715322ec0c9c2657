"""One grid's electrodes, whatever the method: their recent signals, their spectra, and which are good."""

from collections.abc import Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamer.analysis.amplitude_map import SPOILING, Mapper
from streamer.analysis.bursts.cycles import Cycles
from streamer.analysis.fatigue.contraction import Contraction
from streamer.analysis.fatigue.cues import EffortCues
from streamer.analysis.grids.grid import Grid
from streamer.analysis.quality import QualityMonitor, QualitySettings
from streamer.analysis.quality.gains import Gains
from streamer.analysis.settings import EstimatorSettings
from streamer.analysis.signal.filters import Filter
from streamer.analysis.signal.spectra import Activity, History, Mask, Spectra
from streamer.analysis.signal.steps import Step
from streamer.analysis.signal.timing import BLOCK_S, SETTLE_S, Timing
from streamer.analysis.stimuli.recent import Recent
from streamer.delay.products import Array
from streamer.messages import Map, Message

HISTORY_S = 0.5
FEWEST_TO_LEVEL = 4


@dataclass(frozen=True)
class RigSetup:
    """What the pipelines of one rig have in common."""

    timing: Timing
    filter: Filter
    estimator: EstimatorSettings
    quality: QualitySettings
    source_doubts: Set[str]
    """The doubts that concern every grid. The rig may change them between steps."""
    cues: EffortCues
    cycles: Cycles
    stream: Recent
    with_maps: bool = False

    def for_grid(self, grid: Grid) -> "RigSetup":
        """Channels that are single differentials need one more difference to be double ones.

        Where their columns snake, neighbouring columns have opposite signs, and no pair may mix them.
        """
        if not grid.differential:
            return self
        spatial_filter = "none" if self.estimator.spatial_filter == "none" else "single"
        keys = {"spatial_filter": spatial_filter, "align": self.estimator.align and not grid.snakes}
        return replace(self, estimator=self.estimator.model_copy(update=keys))


class CheckedStep(NamedTuple):
    signals: Array
    """Filtered, as places x samples."""
    interrupted: bool
    """The window must start anew: a good electrode had a sample that is not finite, or hum was found."""
    hum_found: bool
    """The filter had been letting hum through until this step, so what was learnt from the signal is void."""
    newly_good: Mask | None
    """The electrodes to use from now on, as columns x rows. None while they stay the same."""


class Electrodes:
    def __init__(self, grid: Grid, setup: RigSetup, full_scale_uv: float | None, history_s: float) -> None:
        self._grid, self._timing, self._filter = grid, setup.timing, setup.filter
        self.differential = differential = grid.differential or setup.estimator.spatial_filter == "none"
        self.history = History(grid.channels.size, setup.timing, max(HISTORY_S, history_s))
        self.spectra = Spectra(grid.channels.shape, setup.timing, setup.filter.band_hz[1], differential)
        self.quality = QualityMonitor(
            grid,
            setup.timing,
            self.history,
            full_scale_uv=full_scale_uv,
            differential=differential,
            settings=setup.quality,
        )
        self._mapper = Mapper(grid) if setup.with_maps and not grid.is_lone else None
        can_level = setup.quality.enabled and not differential and grid.n_rows >= FEWEST_TO_LEVEL
        self._gains = Gains(grid.channels > 0) if can_level else None
        self._block_steps, self._settle_steps = setup.timing.steps(BLOCK_S), setup.timing.steps(SETTLE_S)
        self.settled_steps = -self._settle_steps
        """Steps since the filters settled after the start or the last break."""
        self.not_ready = "warming_up"
        """The reason to give until the window is full."""
        self.hop_ends = True
        """With the last step."""
        self._steps = self._times_hum_found = 0
        self._flagged: Mask | None = None
        self._good: Mask = grid.channels.ravel() > 0
        self._last_broken = np.full(grid.channels.size, -np.inf)
        self._often_broken: Mask = np.zeros(grid.channels.size, bool)
        self._any_often_broken, self._any_good = False, True

    @property
    def refusal(self) -> str | None:
        """Why the state of the electrodes allows no estimate."""
        return self.quality.refusal if self._any_good else "bad_electrodes"

    @property
    def doubts(self) -> list[str]:
        signs = {"unequal_gains": self._gains and self._gains.doubtful, "clipped": self.quality.was_clipped}
        return [word for word, is_seen in signs.items() if is_seen]

    def activity(self) -> Activity:
        """The differences of rectified signals have neither the amplitude nor the spectrum of EMG."""
        return Activity() if self.quality.refusal == "rectified" else self.spectra.activity()

    def check(self, step: Step) -> CheckedStep:
        """Store one step, take its spectra, and say which electrodes can be used in it."""
        self._steps += 1
        self.hop_ends = self._steps % self._timing.hop_steps == 0
        self.settled_steps += 1
        scale = self._gains.scale if self._gains else None
        signals = self.history.add(step.filtered if scale is None else step.filtered * scale)
        interrupted = step.broken is not None and bool((step.broken & self._good).any())
        if interrupted:
            self._settle_again()
        hum_found = self._filter.times_hum_found > self._times_hum_found
        if hum_found:
            self._forget_hum()
        has_broken = step.broken is not None or self._any_often_broken
        changed = (has_broken and self._count_broken(step.broken)) or self.quality.bad is not self._flagged
        newly_good = self._leave_out_bad() if changed else None
        if changed:
            self._filter.leave_out(step.first, ~self._good)
        self.spectra.add(self.history)
        return CheckedStep(signals, interrupted or hum_found, hum_found, newly_good)

    def inspect(self, step: Step, contraction: Contraction, t_s: float) -> list[Message]:
        """Run the checks that are due. Gives a `quality` message once a block, and when a flag changes."""
        self.quality.update(step.raw, step.broken, contraction.active)
        if self._gains and self.settled_steps > 0 and (self.settled_steps + 1) % self._block_steps == 0:
            self._gains.observe(self.spectra.frames, contraction.active)
        self.quality.scale = self._gains.scale if self._gains else None
        if not (self._steps % self._block_steps == 1 or self.quality.has_news):
            return []
        report = self.quality.report(t_s)
        self._filter.saw_mains(report.mains_hz)
        report.mains_hz = self._filter.followed_mains_hz or report.mains_hz
        if self._mapper and self._steps % self._block_steps == 1:
            return [report, self._map(self._mapper, contraction.resting, t_s)]
        return [report]

    def interrupt(self) -> None:
        """The next step does not follow on from the last."""
        self.quality.interrupt()
        self._settle_again()

    def leave_out_stimulus(self) -> None:
        """The next step holds one. The checks of quality go on, since they can tell it from a fault."""
        self._settle_again()
        self.not_ready = "stimulus"

    @property
    def good(self) -> Mask:
        """The electrodes in use, as columns x rows."""
        return self._good.reshape(self._grid.channels.shape)

    @property
    def gains(self) -> Array | None:
        """What each place is multiplied by, if they are being levelled."""
        return None if self._gains is None or self._gains.scale is None else self._gains.scale.ravel()

    def recent(self, seconds: float) -> Array:
        """A copy of the newest filtered signals, as columns x rows x samples."""
        signals = self.history.last(round(min(seconds, HISTORY_S) * self._timing.rate_hz))
        return signals.reshape(*self._grid.channels.shape, -1).copy()

    def _map(self, mapper: Mapper, resting: bool, t_s: float) -> Map:
        if self.settled_steps < self._block_steps:
            return mapper.blank(t_s, self.not_ready)
        if (refusal := self.refusal) in SPOILING:
            return mapper.blank(t_s, refusal)
        return mapper.of(t_s, self.history.last(self._block_steps * self._timing.step), resting)

    def _settle_again(self) -> None:
        # Notches that have hum to silence take as long again as the band-pass.
        steps = self._settle_steps * (2 if self._filter.followed_mains_hz else 1)
        self.settled_steps, self.not_ready = -steps, "gap"

    def _forget_hum(self) -> None:
        self._times_hum_found = self._filter.times_hum_found
        self.interrupt()
        self.not_ready = "warming_up"
        if self._gains:
            self._gains.forget(self._good.reshape(self._grid.channels.shape))

    def _count_broken(self, broken: Mask | None) -> bool:
        """Note the electrodes that keep giving samples that are not finite. Returns whether they changed."""
        lately = self._steps - self._last_broken <= self._block_steps
        often = self._often_broken & lately
        if broken is not None and 2 * np.count_nonzero(broken) < np.count_nonzero(self._grid.channels):
            often |= broken & lately
            self._last_broken[broken] = self._steps
        changed = bool((often != self._often_broken).any())
        self._often_broken, self._any_often_broken = often, bool(often.any())
        return changed

    def _leave_out_bad(self) -> Mask | None:
        self._flagged = self.quality.bad
        self._good = ~(self._flagged | self._often_broken)
        good = self._good.reshape(self._grid.channels.shape)
        self.spectra.use(good)
        if self._mapper:
            self._mapper.use(good)
        if self._gains:
            self._gains.use(good)
        # When all fail together it is the source that has, and what is known of them still holds afterwards.
        self._any_good = bool(good.any())
        return good if self._any_good else None

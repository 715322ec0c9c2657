"""One hop, from top to bottom: filter, quality, pairs, zone, angle, delay, fatigue.

`run_hops` filters, and `GridPipeline.step` does the rest for one grid. What need not be done at every step
waits until the estimate has been sent. That is `GridPipeline.slow_work`, and `SLOW_JOBS` at the end.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from devices.errors import InputError
from devices.stream import Block
from streamer.analysis.bursts.finder import NEEDED_S, BurstFinder
from streamer.analysis.bursts.velocity import BurstVelocity, GridState
from streamer.analysis.doubts.grid import Findings, GridDoubts
from streamer.analysis.doubts.hum import RECORDS_S
from streamer.analysis.electrodes import Electrodes, RigSetup
from streamer.analysis.fatigue.effort import Effort
from streamer.analysis.force_check import ForceCheck
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import Activity, Mask
from streamer.analysis.signal.steps import Step, StepFilter
from streamer.analysis.signal.timing import BLOCK_S
from streamer.analysis.stimuli.finder import StimulusFinder
from streamer.analysis.velocity.angle import FibreAngle
from streamer.analysis.velocity.guidance import PairMap, pair_velocities
from streamer.analysis.velocity.lines import Run, line_signals, runs
from streamer.analysis.velocity.noise import SharedNoise
from streamer.analysis.velocity.pairs import STENCILS, GridPairs, combine, form_pairs, plausible_delays
from streamer.analysis.velocity.reading import VelocityReader
from streamer.analysis.velocity.selection import (
    FEWEST_BLOCKS,
    Choice,
    Evidence,
    choose,
    fewest_pairs,
    is_mains,
    weigh,
)
from streamer.analysis.velocity.series import Series
from streamer.analysis.velocity.window import SlidingWindow
from streamer.analysis.velocity.zone import RECENT_BLOCKS, Zone, follow_zone
from streamer.delay.clap import Clap, shared_clap
from streamer.delay.products import Array, LaggedProducts
from streamer.messages import Estimate, Message
from streamer.messages.base import validated

NEW_PAIRS_DEG = 8.0
"""After a larger change of angle, the pairs lie over other fibres, and what was known of them is void."""
FINEST_WIDTH_MM = 2.3
"""Of CLAP's last Gaussian, on the muscle. It is a half support of 3 samples at 2 kHz and 3.6 m/s."""
EAGER_BLOCKS = 8
"""Until pairs have been in use for this many blocks, every slow job is done in every block."""


class Pipeline(Protocol):
    """The analysis of one grid: `GridPipeline`, or `BipolarPipeline` for the one-channel methods."""

    grid: Grid
    rate_hz: float
    electrodes: Electrodes
    bursts: BurstFinder

    def step(self, step: Step, force: float, t_s: float) -> list[Message]:
        """The estimate, if this step ends a hop."""

    def slow_work(self, step: Step, t_s: float) -> list[Message]:
        """Whatever else the same step calls for. It takes effect from the next step."""

    def interrupt(self) -> None:
        """The next step does not follow on from the last."""

    def leave_out_stimulus(self) -> None:
        """The next step holds an artefact or an evoked wave, and says nothing of the voluntary effort."""

    def finish(self, t_s: float) -> list[Message]:
        """The signal has ended, for good or for long."""

    def lines(self) -> list[Run]:
        """Runs of the spatially filtered channels in use, in the order of travel: (column, row) from 0."""

    @property
    def turned_deg(self) -> float:
        """The angle by which the pairs follow the fibres."""

    def pair_map(self) -> PairMap | None:
        """What each pair sees at present, where the method has pairs."""


def run_hops(
    chunk: Block,
    steps: StepFilter,
    pipelines: Sequence[tuple[slice, Pipeline]],
    stimuli: StimulusFinder,
    force_column: int | None,
    force_check: ForceCheck,
    rate_hz: float,
) -> Iterator[list[Message]]:
    """For every step that `chunk` ends, yield the estimates of all grids, and then their other messages."""
    for step in steps.feed(chunk):
        t_s = (step.end - 1) / rate_hz
        force = (
            math.nan if force_column is None else chunk.samples.item(step.end - 1 - chunk.index, force_column)
        )
        others = stimuli.step(step.end - len(step.raw), step.end, step.raw)
        if stimuli.evoked:
            steps.interrupt()  # or the mains notches would ring with the M-wave for half a second
            for _, pipeline in pipelines:
                pipeline.leave_out_stimulus()
        estimates: list[Message] = []
        parts = []
        for places, pipeline in pipelines:
            parts.append((own := step.part(places), pipeline))
            estimates += pipeline.step(own, force, t_s)
        yield estimates
        for own, pipeline in parts:
            if own.broken is not None and own.broken[pipeline.grid.channels.ravel() > 0].all():
                pipeline.interrupt()  # The source has lost samples, which says nothing of the electrodes.
            else:
                others += pipeline.slow_work(own, t_s)
        if force_column is not None:
            others += force_check.step(t_s, others)
        yield others


class GridPipeline:
    """Measures velocity from the delay between channels. Pairs are chosen alike for every method."""

    def __init__(self, grid: Grid, setup: RigSetup, full_scale_uv: float | None) -> None:
        settings, timing = setup.estimator, setup.timing
        _check_length(grid, settings.spatial_filter)
        self.grid, self.timing, self.rate_hz = grid, timing, timing.rate_hz
        self._block_steps = timing.steps(BLOCK_S)
        history_s = max(settings.window_s + BLOCK_S, NEEDED_S, *RECORDS_S)
        self.electrodes = Electrodes(grid, setup, full_scale_uv, history_s)
        hz = self.electrodes.spectra.hz

        self.stencil = STENCILS[settings.spatial_filter]
        self._good: Mask = grid.channels > 0
        self._use_pairs(form_pairs(self._good, self.stencil))
        n_pairs = len(self.pairs.usable)
        self._pair_rows = 1 + len(self.stencil) / 2 + np.arange(n_pairs // grid.n_columns)
        longest = 1.15 * plausible_delays(self._mm_samples).greatest
        # Without a spatial filter, the method is the paper's own in every way.
        width_per_delay = FINEST_WIDTH_MM / grid.ied_mm if len(self.stencil) > 1 else None
        clap = shared_clap(longest, longest / 2, timing.rate_hz, width_per_delay)
        self._products = LaggedProducts(n_pairs, timing.step, clap.lags)
        self._evidence = Evidence(self.pairs.usable, clap.lags, self._block_steps)
        self._noise = SharedNoise(timing, setup.filter, hz, clap.lags, self.pairs)

        self._choice = Choice.nothing(n_pairs)
        self._undecided, self._any_travel = True, False
        self._mains: Mask = np.zeros(n_pairs, bool)
        self._undisturbed: Mask = np.ones(n_pairs, bool)
        self._blocks_with_pairs = 0
        self._zone = Zone.unknown(grid.n_columns)
        self._angle = FibreAngle(
            grid.channels.shape, hz, self.stencil, settings.align, self.electrodes.differential
        )

        self._window = SlidingWindow(clap, n_pairs, timing.window_steps)
        self._reader = VelocityReader(settings, timing, clap.lags, setup.filter.delay_s)
        self._series = Series(clap, n_pairs, timing.hop_steps * timing.step_s)
        self._doubts = self._new_doubts(setup, self._noise)
        self._activity = Activity()
        self._effort = Effort(grid, setup.cues)
        self.bursts = BurstFinder(
            grid, setup, self.electrodes, self._effort, lambda: self._burst_velocity(setup, clap)
        )
        self._events: list[Message] = []
        self._unchanging: dict[str, object] = {"grid": grid.name, "lag_s": self._reader.lag_s}
        self._unchanging["iz_rows"] = [None] * grid.n_columns
        """What every estimate starts from."""

    def step(self, step: Step, force: float, t_s: float) -> list[Message]:
        # Quality: which electrodes can be used?
        electrodes = self.electrodes
        checked = electrodes.check(step)
        if checked.interrupted:
            self._restart_window()
        if checked.hum_found:
            if self._effort.active:  # The velocities so far had it in them.
                self._doubts.note(["hum"], t_s)
            self._forget_pairs()
        if checked.newly_good is not None:
            self._good = checked.newly_good
            self._angle.use(self._good)
            self._form_pairs()

        # Pairs: their lagged products are all that the later stages need of the samples.
        combine(self.pairs.weights, checked.signals, self._products.newest)
        products = self._products.update()
        if electrodes.settled_steps > 0:
            self._evidence.open_block += products
            self._window.add(products)
            self._effort.add_force(force)

        # Delay: read it from the window, and publish it with the zone, the angle and the fatigue slope.
        if not electrodes.hop_ends:
            return []
        self._effort.add_estimate(estimate := self._estimate(t_s), self._series.moved)
        return [estimate]

    def slow_work(self, step: Step, t_s: float) -> list[Message]:
        reports = self.electrodes.inspect(step, self._effort.contraction, t_s)
        self._noise.add(step.raw)
        blocks, step_in_block = divmod(self.electrodes.settled_steps, self._block_steps)
        if blocks > 0:
            for job in _JOBS_AT_STEP.get(step_in_block, ()):
                if job.is_due(self._blocks_with_pairs):
                    job.run(self, t_s)
        events, self._events = self._events, []
        return [*events, *self.bursts.step(t_s), *reports]

    # Pairs and zone

    def _close_block(self, t_s: float) -> None:
        self._evidence.close_block(self._window.disturbed_steps, self.pairs.usable)
        self._undisturbed = self._window.disturbed_steps == 0
        self._window.disturbed_steps[:] = 0

    def _choose_pairs(self, t_s: float) -> None:
        peaks = self._evidence.peaks(self._noise.rows)
        known = peaks.steps >= FEWEST_BLOCKS * self._block_steps
        self._undecided = self._undecided and not known.any()
        self._any_travel = peaks.any_travel
        self._window.expect(peaks)
        self._noise.expect(peaks)
        known &= ~self._mains
        delays = plausible_delays(self._mm_samples)
        choice = choose(peaks, known, self._choice, delays, self.grid.ied_mm, self._fewest_pairs)
        if choice.count:
            recent = self._evidence.peaks(self._noise.rows, RECENT_BLOCKS)
            self._zone = follow_zone(peaks, recent, known, choice, self._pair_rows)
        if choice.count and self._reader.is_clap:  # The other methods take every chosen pair as it is.
            choice = weigh(choice, peaks, self._zone.rows_from(self._pair_rows), self._spacing_mm)
        self._use_choice(choice)
        self._series.learn(peaks.rows, peaks.energy, choice, t_s)

    def _measure_noise(self, t_s: float) -> None:
        undisturbed = self._undisturbed & (self._window.disturbed_steps == 0)
        resting = self._effort.contraction.at_lowest
        self._noise.observe(self.electrodes.spectra.frames, undisturbed, self._choice, resting, t_s)

    def _find_mains(self, t_s: float) -> None:
        if self._any_travel:
            recent = self.electrodes.history.last(self._block_steps * self.timing.step)
            channels = np.empty((len(self._mains), recent.shape[1]), np.float32)
            combine(self.pairs.weights[: len(channels)], recent, channels)
            self._mains = is_mains(channels, self.rate_hz)

    # Angle

    def _turn_pairs(self, t_s: float) -> None:
        turn_deg = self._angle.update(self.electrodes.spectra.frames) if self._any_travel else 0
        self._doubts.note(["askew"] if self._angle.askew else [], t_s)
        if not turn_deg:
            return
        before = self._window_slowness()
        self._form_pairs()
        self._evidence.whole[:] = False
        self._refill_window()
        if before and (after := self._window_slowness()):
            self._series.turned(after / before)
        if turn_deg > NEW_PAIRS_DEG:
            self._forget_pairs()
            self._undecided = True

    def _window_slowness(self) -> float | None:
        found = self._window.read() if self._choice.count and self._window.full else None
        return found.line.centre / self._mm_samples if found else None

    def _refill_window(self) -> None:
        """Take the window's samples again, through the present pairs."""
        n_steps = min(self.timing.window_steps, self.electrodes.settled_steps)
        past, step = self._products.past, self.timing.step
        signals = self.pairs.weights @ self.electrodes.history.last(past.shape[1] + n_steps * step)
        past[:] = signals[:, : past.shape[1]]
        self._window.empty()
        for newest in np.split(signals[:, past.shape[1] :], n_steps, axis=1):
            self._products.newest[:] = newest
            self._window.add(self._products.update())

    # Delay

    def _estimate(self, t_s: float) -> Estimate:
        electrodes, effort = self.electrodes, self._effort
        fields = {"t_s": t_s, **self._unchanging}
        if electrodes.settled_steps < self.timing.window_steps:
            return Estimate.model_validate(fields | {"valid": False, "reason": electrodes.not_ready})

        refusal = electrodes.refusal
        found = self._refusal(refusal) or self._reader.read(
            self._window, self._series, self._mm_samples, self._line_signals
        )
        if isinstance(found, str):
            fields |= {"valid": False, "reason": found}
            self._reader.error.skip()
        else:
            fields |= found
            fields["valid"], fields["pairs"], fields["doubts"] = (
                True,
                self._choice.count,
                self._doubts.at(t_s),
            )
            fields["delay_ms"] = self.grid.ied_mm / found["cv_m_s"]
        if effort.contraction.active and self._choice.count and not refusal:
            fields["iz_rows"], fields["iz_row"] = self._zone
            fields["angle_deg"] = self._angle.measured_deg
        self._activity = electrodes.activity()
        fields["rms_uv"], fields["mnf_hz"], fields["mdf_hz"], fields["arv_uv"] = self._activity
        fields["fatigue"], fields["fatigue_reason"], fields["series"] = effort.shown
        if self.bursts.last:
            fields["burst"] = self.bursts.last
        return validated(Estimate, fields)

    def _refusal(self, of_electrodes: str | None) -> str | None:
        """Why no delay should be read from the window."""
        reason = of_electrodes or (self._angle.refusal if self._choice.count else self._no_pairs())
        if reason in (None, "no_propagation", "pairs_disagree") and not self._effort.contraction.active:
            return "rest" if self._effort.contraction.resting else reason or "no_propagation"
        return reason or (None if self._window.full else "warming_up")

    def _no_pairs(self) -> str:
        if self._choice.refusal:
            return self._choice.refusal
        if not self.pairs.usable.any():
            return "bad_electrodes"
        return "warming_up" if self._undecided else "no_propagation"

    def _new_doubts(self, setup: RigSetup, noise: SharedNoise) -> GridDoubts:
        return GridDoubts(self.grid, setup, self.electrodes, noise, self.stencil, self._pair_rows)

    def _look_for_doubts(self, t_s: float) -> None:
        self._doubts.note(self.electrodes.doubts, t_s)
        self._doubts.look(Findings(self.pairs, self._choice, self._zone, self._series.spread), t_s)
        self.electrodes.quality.hum_drowns = self._doubts.hum_drowns

    # Fatigue

    def _follow_contraction(self, t_s: float) -> None:
        self._blocks_with_pairs = self._blocks_with_pairs + 1 if self._choice.count else 0
        effort, was_active = self._effort, self._effort.active
        travelling = self._choice.count > 0 and (effort.has_velocity or not was_active)
        level_uv = self.electrodes.spectra.level_uv()
        effort.close_block(t_s, level_uv, self._activity.mnf_hz, travelling)
        self._events += effort.announce(t_s)
        if was_active and not effort.active:
            self._forget_pairs()
            self._reader.error.clear()

    def _refit_fatigue(self, t_s: float) -> None:
        self._effort.refit()

    # Bursts

    def _burst_velocity(self, setup: RigSetup, clap: Clap) -> BurstVelocity:
        noise = SharedNoise(self.timing, setup.filter, self.electrodes.spectra.hz, clap.lags, self.pairs)
        noise.know_rest_from(self._noise)
        doubts = self._new_doubts(setup, noise)
        return BurstVelocity(self.grid, self.timing, clap, self._pair_rows, noise, doubts, self._state)

    def _state(self) -> GridState:
        """A burst does not wait for the angle, which a short one may never show."""
        electrodes, angle = self.electrodes, self._angle
        refusal = electrodes.refusal or (angle.refusal if angle.refusal != "warming_up" else None)
        doubts = [*electrodes.doubts, *(["askew"] if angle.askew else [])]
        return GridState(self.pairs, refusal, doubts, angle.measured_deg)

    # Breaks in the signal, and keeping the parts in agreement about the pairs

    def interrupt(self) -> None:
        self.electrodes.interrupt()
        self._restart_window()

    def leave_out_stimulus(self) -> None:
        self.electrodes.leave_out_stimulus()
        self._restart_window()

    def finish(self, t_s: float) -> list[Message]:
        self._forget_pairs()
        return [*self.bursts.finish(t_s), *self._effort.stop(t_s)]

    def lines(self) -> list[Run]:
        return runs(self._choice.directions, self.grid.n_columns)

    @property
    def turned_deg(self) -> float:
        return self._angle.applied_deg

    def pair_map(self) -> PairMap:
        velocities = pair_velocities(self._evidence.peaks(self._noise.rows), self._mm_samples)
        shape = (self.grid.n_columns, -1)
        used, usable = self._choice.directions.reshape(shape) != 0, self.pairs.usable.reshape(shape)
        angle_deg = self._angle.measured_deg
        return PairMap(self._pair_rows, velocities.reshape(shape), used, usable, self._zone, angle_deg)

    def _line_signals(self) -> list[Array]:
        signals = self.electrodes.history.last(self.timing.window_steps * self.timing.step)
        return line_signals(self.pairs, self.lines(), self.grid.n_columns, signals)

    @property
    def _fewest_pairs(self) -> int:
        return fewest_pairs(self.pairs.usable, self.grid.n_columns)

    def _restart_window(self) -> None:
        self._evidence.open_block[:] = 0
        self._window.empty()
        self._effort.interrupt()

    def _use_pairs(self, pairs: GridPairs) -> None:
        self.pairs = pairs
        self._spacing_mm = self.grid.ied_mm * pairs.stretch
        self._mm_samples = self._spacing_mm * self.rate_hz / 1000
        """A pair's delay in samples, times the velocity in metres a second."""

    def _form_pairs(self) -> None:
        self._use_pairs(form_pairs(self._good, self.stencil, self._angle.applied_deg))
        usable = self.pairs.usable
        self._evidence.whole &= usable
        self._evidence.forget(~usable)
        self._window.forget(~usable)
        self._noise.use(self.pairs)
        self._series.drop(~usable)
        self._use_choice(self._choice.among(usable, self._fewest_pairs))

    def _forget_pairs(self) -> None:
        """Start the evidence anew. The angle is kept."""
        self._evidence.forget()
        self._doubts.forget()
        self._use_choice(Choice.nothing(len(self._mains)))

    def _use_choice(self, choice: Choice) -> None:
        self._choice = choice
        self._window.use(choice, self._noise.rows)
        if not choice.count:
            self._zone = Zone.unknown(self.grid.n_columns)


class SlowJob(NamedTuple):
    run: Callable[[GridPipeline, float], None]
    at_step: int
    """Within its block."""
    every_blocks: int = 1
    in_block: int = 0
    """Which of those blocks it runs in."""

    def is_due(self, blocks_with_pairs: int) -> bool:
        return blocks_with_pairs <= EAGER_BLOCKS or blocks_with_pairs % self.every_blocks == self.in_block


SLOW_JOBS = (
    SlowJob(GridPipeline._close_block, at_step=0),
    SlowJob(GridPipeline._choose_pairs, at_step=0, every_blocks=2),
    SlowJob(GridPipeline._look_for_doubts, at_step=0, every_blocks=4, in_block=1),
    SlowJob(GridPipeline._follow_contraction, at_step=0),
    SlowJob(GridPipeline._refit_fatigue, at_step=2, every_blocks=4, in_block=2),
    SlowJob(GridPipeline._measure_noise, at_step=4),
    SlowJob(GridPipeline._find_mains, at_step=5, every_blocks=8, in_block=3),
    SlowJob(GridPipeline._turn_pairs, at_step=6, every_blocks=8, in_block=2),
)
"""They are spread over the steps and blocks, so that no hop takes long."""
_JOBS_AT_STEP = {
    job.at_step: [each for each in SLOW_JOBS if each.at_step == job.at_step] for job in SLOW_JOBS
}


def _check_length(grid: Grid, spatial_filter: str) -> None:
    needed = len(STENCILS[spatial_filter]) + 1
    if grid.n_rows >= needed:
        return
    remedy = 'for fewer, use method = "autocorrelation" or "spectral_dip"'
    if grid.n_columns >= needed:
        remedy = "if the fibres run the other way, set rotate_deg = 90"
    raise InputError(
        f'grid "{grid.name}" has columns of {grid.n_rows} along the fibres, and spatial_filter = '
        f'"{spatial_filter}" needs {needed} electrodes; {remedy}'
    )

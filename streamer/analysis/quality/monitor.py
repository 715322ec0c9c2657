"""One grid's quality over time: frames in, steady flags and a message out."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.proposal import MapProposal
from streamer.analysis.quality.flags import Flags
from streamer.analysis.quality.frames import FrameBuffer, QualityFrame, stride_for
from streamer.analysis.quality.inspection import N_PAUSES, Inspection, Verdicts
from streamer.analysis.quality.interference import MainsDetector
from streamer.analysis.quality.layout import Floats, Mask
from streamer.analysis.quality.problems import GRID_ADVICE, advise
from streamer.analysis.quality.processed import is_rectified
from streamer.analysis.quality.settings import QualitySettings
from streamer.analysis.signal.spectra import History
from streamer.analysis.signal.timing import Timing
from streamer.messages.quality import Advice, BadChannel, Quality

FRAME_S = 0.375
GRID_FRAMES = 3
"""A problem of the whole grid takes a frame longer to raise, since it may end all estimates."""
FIRST_LOOK_S = 0.125
"""Rectified signals are looked for this early, so that not even the first window gives a frequency."""
REFUSALS = ("rectified", "wrong_map", "across_fibres")
LEAST_REST_FRAMES, MOST_REST_FRAMES = 3, 24
"""The level at rest is the lower quartile of the latest frames of rest: at least and at most so many."""
LOW_SNR_DB = 9.0
MOST_SKIPPED = 2
UNCHANGED = 3.0
"""After a faultless frame, up to `MOST_SKIPPED` are passed if no contrast has changed by this factor."""


class QualityMonitor:
    """Judges a grid frame by frame. It counts steps and has no clock, so a replay gives the same flags."""

    def __init__(
        self,
        grid: Grid,
        timing: Timing,
        history: History,
        *,
        full_scale_uv: float | None,
        differential: bool,
        settings: QualitySettings,
    ) -> None:
        self._timing, self._history = timing, history
        self._grid = grid
        self._taken_back = np.isin(grid.channels.ravel(), grid.taken_back)
        self._enabled = settings.enabled
        self._inspection = Inspection(grid, settings, full_scale_uv, differential)
        self._frame_steps = timing.steps(FRAME_S)
        self._checks_per_step = math.ceil((N_PAUSES + 1) / self._frame_steps)
        self._raw = FrameBuffer(grid.channels.size, timing.source_rate_hz, 2 * FRAME_S)
        self._contrasts = np.zeros(1)
        """Those of the last frame that was inspected."""
        self._skippable = 0
        self._activity: list[bool] = []
        self._steps: Iterator[None] | None = None
        """The checks that the last frame still awaits."""

        self._electrodes: Flags[int] = Flags()
        self._grid_flags: Flags[str] = Flags(GRID_FRAMES)
        self._map_has_fitted = self._has_had_sign = False
        self._moved: list[int] = []
        self._mains = MainsDetector()
        self._rest_powers: deque[float] = deque(maxlen=MOST_REST_FRAMES)
        self._snr_db: float | None = None

        self.bad: Mask = np.zeros(grid.channels.size, bool)
        """The places to leave out, empty ones too. It is replaced, not changed, when the set changes."""
        self.scale: Floats | None = None
        """What the history is being multiplied by to level the gains, as places x 1."""
        self.hum_drowns = False
        """Whether the filter leaves so much hum that no wave is seen. Raw samples do not show that."""
        self.refusal: str | None = None
        """Why the grid should give no estimate at all."""
        self._shown: tuple[dict[int, str], list[str], MapProposal | None] = {}, [], None
        self.has_news = False
        """Whether a flag has changed since the last report."""
        self._bad_channels: list[BadChannel] = []
        self._advice: list[Advice] = []
        self.exclude(())

    @property
    def was_clipped(self) -> bool:
        """Before a filter, so that no electrode can be blamed."""
        return "clipped" in self._grid_flags.raised

    def update(self, raw: Floats, broken: Mask | None, active: bool) -> None:
        """Take one step, as samples x places, once it is in the history. `active` means a contraction."""
        if not self._enabled:
            return
        self._raw.add(raw, broken)
        self._activity.append(active)
        is_first_look = not self._has_had_sign and len(self._activity) == self._timing.steps(FIRST_LOOK_S)
        if is_first_look and is_rectified(self._raw.samples.T[self._used]):
            self.refusal = "rectified"
        if len(self._activity) == self._frame_steps:
            self._steps = self._judge_frame()
        if self._steps and len(list(islice(self._steps, self._checks_per_step))) < self._checks_per_step:
            self._steps = None

    def exclude(self, channels: Iterable[int]) -> None:
        """Leave out these channels of the source, and those of `grid.exclude`, but no earlier ones."""
        places = self._grid.channels.ravel()
        self._excluded = np.isin(places, [*self._grid.exclude, *channels]) & (places > 0)
        self._excluded &= ~self._taken_back
        self._used = np.append((places > 0) & ~self._excluded, False)
        self._skippable = 0
        self._publish()

    def interrupt(self) -> None:
        """Start a new frame, since the next step does not follow on from the last. Flags stay as they are."""
        self._raw.clear()
        self._activity.clear()

    def report(self, t_s: float) -> Quality:
        self.has_news = False
        return Quality(
            t_s=t_s,
            grid=self._grid.name,
            bad_channels=self._bad_channels,
            advice=self._advice,
            mains_hz=self._mains.mains_hz,
            snr_db=self._snr_db,
        )

    def _judge_frame(self) -> Iterator[None]:
        active, resting = all(self._activity), not any(self._activity)
        contrasts = self._raw.contrasts(self._grid.n_rows)
        unchanged = not self._raw.broken.any() and _alike(contrasts, self._contrasts)
        # Rest is always inspected, because it sets the level that the signal is compared with.
        frame = None if self._skippable and unchanged and not resting else self._cut(active)
        self.interrupt()
        if frame is None:
            self._skippable -= 1
            return
        verdicts = Verdicts()
        flagged, map_refused = np.append(self.bad, False), "wrong_map" in self._grid_flags.raised
        yield from self._inspection.steps(frame, self._used, flagged, map_refused, verdicts)

        self._measure_snr(verdicts.differential_power, resting)
        is_faint = self._snr_db is not None and self._snr_db < LOW_SNR_DB
        verdicts.grid["low_snr"] = active and is_faint and not map_refused
        if self.hum_drowns:
            verdicts.grid["mains"] = True
        self._flag_electrodes(verdicts.electrodes)
        self._flag_grid(verdicts.grid)
        if verdicts.interference is not None:
            humming = "mains" in self._electrodes.raised.values() and "mains" in verdicts.electrodes.values()
            self._mains.observe(verdicts.interference, humming)
        if self._electrodes.raised or self._grid_flags.raised or any(self._shown):
            self._publish()
        suspect = verdicts.electrodes or any(verdicts.grid.values())
        # A frame that has changed may hold the start of a fault, too short yet to be seen.
        calm = unchanged and not (suspect or self._electrodes.raised or self._grid_flags.raised)
        self._contrasts, self._skippable = contrasts, MOST_SKIPPED if calm else 0

    def _cut(self, active: bool) -> QualityFrame:
        recent = self._history.last(self._frame_steps * self._timing.step)[
            :, :: stride_for(self._timing.rate_hz)
        ]
        filtered = np.zeros((len(recent) + 1, recent.shape[1]))
        filtered[:-1] = recent
        raw, broken = self._raw.samples.T.copy(), self._raw.broken.copy()
        scale = None if self.scale is None else np.vstack([self.scale, [1.0]])
        return QualityFrame(raw, filtered, self._raw.rate_hz, broken, active, scale)

    def _measure_snr(self, power: float, resting: bool) -> None:
        self._snr_db = None
        if 0 < power < np.inf:
            if resting:
                self._rest_powers.append(power)
            if len(self._rest_powers) >= LEAST_REST_FRAMES:
                rest_power = sorted(self._rest_powers)[len(self._rest_powers) // 4]
                self._snr_db = round(10 * math.log10(power / rest_power), 1)

    def _flag_electrodes(self, verdicts: dict[int, str]) -> None:
        if self.bad.all() and len(verdicts) < self._used.sum() / 2:
            # The whole grid was dead and is back: that was the source, and no reason to distrust electrodes.
            self._electrodes = Flags()
        # A jolt may be over within a frame. It counts twice, unless it proves the start of another fault.
        self._electrodes.judge(dict.fromkeys(self._moved, "movement") | verdicts)
        self._moved = [place for place, problem in verdicts.items() if problem == "movement"]

    def _flag_grid(self, verdicts: dict[str, bool | None]) -> None:
        undecided = [problem for problem in self._grid_flags.raised if verdicts.get(problem) is None]
        found = [problem for problem, verdict in verdicts.items() if verdict]
        self._grid_flags.judge({problem: problem for problem in undecided + found})
        self._map_has_fitted = self._map_has_fitted or verdicts.get("wrong_map") is False
        # A map that has never fitted gives no velocity while its refusal waits to be confirmed.
        waiting = "warming_up" if "wrong_map" in found and not self._map_has_fitted else None
        self._has_had_sign = self._has_had_sign or verdicts.get("rectified") is False
        if "rectified" in found and not self._has_had_sign:
            waiting = "rectified"
        self.refusal = next((problem for problem in REFUSALS if problem in self._grid_flags.raised), waiting)

    def _publish(self) -> None:
        problems = self._electrodes.raised | dict.fromkeys(
            np.flatnonzero(self._excluded).tolist(), "excluded"
        )
        problems = {place: problem for place, problem in problems.items() if not self._taken_back[place]}
        grid_problems = [problem for problem in GRID_ADVICE if problem in self._grid_flags.raised]
        channels = self._grid.channels.ravel()
        bad = channels == 0
        bad[list(problems)] = True
        if (bad != self.bad).any():
            self.bad = bad
        better = self._inspection.map_check.proposal if "wrong_map" in grid_problems else None
        if (problems, grid_problems, better) == self._shown:
            return
        self._shown, self.has_news = (problems, grid_problems, better), True
        n_rows = self._grid.n_rows
        self._bad_channels = [
            BadChannel(
                channel=int(channels[place]),
                row=place % n_rows + 1,
                column=place // n_rows + 1,
                problem=problem,
            )
            for place, problem in sorted(problems.items())
        ]
        self._advice = advise(
            grid_problems, self._bad_channels, better.as_typed(self._grid.ied_mm) if better else None
        )


def _alike(one: Floats, other: Floats) -> bool:
    return bool(((one <= UNCHANGED * other) & (other <= UNCHANGED * one)).all())

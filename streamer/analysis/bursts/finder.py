"""One grid's bursts: their events, and the bout that they make.

A bout is one contraction, whose line runs through its bursts and not through the estimates. Those hold
rest and burst in changing parts, at every angle of the joint.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from streamer.analysis.bursts.bout import Bout, first_bursts
from streamer.analysis.bursts.cycles import LONGEST_CYCLE_S
from streamer.analysis.bursts.envelope import LEAST_CONTRAST, LONGEST_S, Envelope, Swell
from streamer.analysis.bursts.velocity import BurstVelocity, Window
from streamer.analysis.electrodes import Electrodes, RigSetup
from streamer.analysis.fatigue.effort import Effort
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import Activity, Frames
from streamer.analysis.signal.steps import LARGEST_UV
from streamer.analysis.signal.timing import BLOCK_S
from streamer.analysis.velocity.noise import FLOOR_FRAME_S
from streamer.delay.products import Array
from streamer.messages import Event, Message
from streamer.messages.burst import Burst
from streamer.messages.estimate import LastBurst
from streamer.spans import Span

NEEDED_S = LONGEST_S + 0.25
"""Of the electrodes' history, since a burst is known only after its end."""
MOST_WAITING = 8


class Cut(NamedTuple):
    swell: Swell
    signals: Array
    """From its onset to its end, as places x samples."""
    activity: Activity
    frames: Frames
    raw: Array
    """Of its middle, as samples x places."""
    span: Span


class BurstFinder:
    def __init__(
        self,
        grid: Grid,
        setup: RigSetup,
        electrodes: Electrodes,
        effort: Effort,
        new_velocity: Callable[[], BurstVelocity] | None = None,
    ) -> None:
        """Without `new_velocity` there are no pairs of channels, and the bursts have no velocity."""
        self._grid, self._electrodes, self._effort = grid, electrodes, effort
        self._rate_hz, self._cues, self._cycles = setup.timing.rate_hz, setup.cues, setup.cycles
        self._stream, self._source_rate_hz = setup.stream, setup.timing.source_rate_hz
        self._new_velocity = new_velocity
        self._envelope = Envelope(setup.timing.step_s)
        self._waiting: list[Cut] = []
        """The swells since the last burst. They are given late, if a bout begins with them."""
        self._bout: Bout | None = None
        self._velocity: BurstVelocity | None = None
        self.last: LastBurst | None = None

    def step(self, t_s: float) -> Sequence[Message]:
        """Call it after each step that the electrodes have taken."""
        if self._electrodes.settled_steps <= 0:
            self._envelope.restart()
        elif swell := self._envelope.add(self._electrodes.spectra.newest_uv, t_s):
            return self._take(swell, t_s)
        if self._waiting and t_s > self._waiting[-1].swell.end_s + LONGEST_CYCLE_S:
            self._waiting.clear()
        bout = self._bout
        if bout and (t_s > bout.end_s + LONGEST_CYCLE_S or self._envelope.held_s > bout.end_s):
            return self._end_bout(t_s)
        return ()

    @property
    def is_moving(self) -> bool:
        """Whether a bout is going on, or may be beginning."""
        return bool(self._bout or self._waiting)

    def finish(self, t_s: float) -> list[Message]:
        self._waiting.clear()
        return self._end_bout(t_s)

    def _take(self, swell: Swell, t_s: float) -> list[Message]:
        if swell.contrast < LEAST_CONTRAST:
            return []
        cut, bout, messages = self._cut(swell, t_s), self._bout, []
        if bout and (bout.span.id != cut.span.id or bout.load_has_changed):
            messages = self._end_bout(t_s)
        elif bout and bout.takes(swell):
            self._waiting.clear()
            return self._give(bout, [cut], t_s)
        since_s = max(self._envelope.held_s, t_s - 3 * LONGEST_CYCLE_S)
        earlier = [c for c in self._waiting if c.span.id == cut.span.id and c.swell.onset_s > since_s]
        self._waiting = [*earlier, cut][-MOST_WAITING:]
        swells, phase = first_bursts([each.swell for each in self._waiting], self._cycles, t_s)
        if not swells:
            return messages
        cuts, self._waiting = [each for each in self._waiting if each.swell in swells], []
        messages += self._end_bout(t_s)
        bout = self._bout = Bout(swells, phase, cut.span)
        self._velocity = self._new_velocity() if self._new_velocity else None
        return messages + self._give(bout, cuts, t_s)

    def _cut(self, swell: Swell, t_s: float) -> Cut:
        """Its span's id tells apart the steps and efforts of a trial, each of which has bouts of its own."""
        recent = self._electrodes.history.last(round((t_s - swell.onset_s) * self._rate_hz))
        signals = recent[:, : round((swell.end_s - swell.onset_s) * self._rate_hz)].copy()
        whole = swell.onset_s, swell.end_s
        owner = self._cues.efforts.holding(whole, t_s) or self._cues.steps.holding(whole, t_s)
        span = self._cues.labelled(Span(owner.id if owner else "", "contraction", whole, whole), t_s)
        if owner and owner.is_cued and owner.rule == "task":
            span = owner
        activity, frames = self._electrodes.spectra.measure(signals)
        activity = Activity() if self._electrodes.refusal == "rectified" else activity
        return Cut(swell, signals, activity, frames, self._raw(swell), span)

    def _raw(self, swell: Swell) -> Array:
        """Whole frames for the floor of the noise, without the burst's edges."""
        length_s, rate_hz = min(BLOCK_S, 0.75 * (swell.end_s - swell.onset_s)), self._source_rate_hz
        n = round(length_s / FLOOR_FRAME_S) * round(FLOOR_FRAME_S * rate_hz)
        start = round((swell.onset_s + swell.end_s) / 2 * rate_hz - n / 2)
        raw = self._stream.columns(start, start + n, self._grid.channels.ravel() - 1)
        known = np.abs(raw) < LARGEST_UV
        offsets = raw.sum(axis=1, where=known, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
        return np.ascontiguousarray(np.where(known, raw - offsets, 0).T)

    def _give(self, bout: Bout, cuts: Sequence[Cut], t_s: float) -> list[Message]:
        placed = [(cut, *place) for cut in cuts if (place := bout.place(cut.swell, self._cycles, t_s))]
        if not placed:
            return []
        windows = [self._window(cut, at_s, bout.width_s) for cut, at_s, _ in placed]
        # The one-channel methods need more signal than a burst has.
        reason = "no_grid" if self._grid.is_lone else "uncertain"
        unmeasured: list[dict[str, object]] = [{"reason": reason}] * len(windows)
        measured = self._velocity.measure(windows, t_s) if self._velocity else unmeasured
        events: list[Message] = []
        for (cut, at_s, phase), fields in zip(placed, measured, strict=True):
            swell, span = cut.swell, cut.span
            burst = Burst.model_validate(
                {"onset_s": swell.onset_s, "duration_s": swell.end_s - swell.onset_s, "at_s": at_s}
                | {"step_id": span.parent, "label": span.label, "effort": span.effort}
                | {"iz_rows": [None] * self._grid.n_columns, **cut.activity._asdict(), **fields}
            )
            if phase:
                burst.trigger, burst.phase_pct = phase.trigger, 100 * phase.share
            bout.add(swell, at_s, burst.cv_m_s, burst.mnf_hz)
            summary = bout.summary()
            burst.series_efforts, burst.series_start_s = bout.count, summary.fitted[0]
            if line := summary.velocity:
                burst.series_slope_m_s_per_s, burst.series_ci95_m_s_per_s = line.slope, line.ci95
                burst.series_initial_cv_m_s, burst.series_leads = line.initial, True
            events += self._effort.follow_bout(summary, t_s)
            name, velocity = self._grid.name, f" at {burst.cv_m_s:.2f} m/s" if burst.cv_m_s else ""
            text = f"{name}: burst of {burst.duration_s:.2f} s{velocity}"
            events.append(Event(t_s=t_s, event="burst", text=text, grid=name, data=burst.model_dump()))
            self.last = LastBurst(number=bout.count, **burst.model_dump(include=set(LastBurst.model_fields)))
        return events

    def _window(self, cut: Cut, at_s: float, width_s: float) -> Window:
        from_middle_s = cut.swell.onset_s - at_s + np.arange(cut.signals.shape[1]) / self._rate_hz
        return Window(cut.signals, np.exp(-((from_middle_s / width_s) ** 2) / 2), cut.frames, cut.raw)

    def _end_bout(self, t_s: float) -> list[Message]:
        bout, self._bout, self._velocity, self.last = self._bout, None, None, None
        return [*self._effort.end_bout(t_s)] if bout else []

"""One grid's contractions: their spans, their events, and the fatigue slope of the present one."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from pydantic import JsonValue

from streamer.analysis.fatigue.blocks import Reading, Readings
from streamer.analysis.fatigue.contraction import Contraction
from streamer.analysis.fatigue.cues import EffortCues
from streamer.analysis.fatigue.plateau import usable_force
from streamer.analysis.fatigue.run import EffortRun
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import median
from streamer.analysis.signal.timing import BLOCK_S
from streamer.messages.doubts import pct_leads
from streamer.messages.estimate import Estimate, Fatigue, PctSlope, Series
from streamer.messages.event import Event
from streamer.spans import Course, Courses, Span, Summary, summarise
from streamer.spans.span import BURSTS, CHOSEN, shared_s
from streamer.spans.summary import SHORTEST_S

RECENT_S = 60.0
"""So much of the past is kept whole, since a span's start and end are known only afterwards."""
TIDY_EVERY_S = 16.0


class Effort:
    """Takes the force at each step, the estimate at each hop, and the rest once a block.

    An effort that a task asked for is one contraction, whatever the EMG does within it. Its end is
    announced once both the muscle has relaxed and the trial has said where the effort ended.
    A bout of bursts is one contraction too, and the finder of bursts says where it begins and ends.
    """

    def __init__(self, grid: Grid, cues: EffortCues) -> None:
        self._grid, self._cues = grid, cues
        self.contraction = Contraction()
        self._readings, self._run = Readings(), EffortRun()
        self._courses = Courses(["cv_m_s", "mnf_hz"])
        self._force = cues.forces[grid.name] = Courses(["force"])
        self._fatigue: Fatigue | None = None
        self._reason: str | None = None
        self._series: Series | None = None
        self._onset_s: float | None = None
        """Of the contraction whose end has not been announced."""
        self._end_s = self._tidied_s = 0.0
        self._cue: Span | None = None
        """The task's effort that has not been summarised."""
        self._last_cue_id: str | None = None
        self._bout: Summary | None = None
        self._bout_fatigue: Fatigue | None = None
        self._bout_end_s = 0.0
        self._resting_force: float | None = None
        self._rest: deque[float] = deque(maxlen=round(RECENT_S / BLOCK_S))
        self._forces: list[float] = []
        self._velocities: list[float] = []
        self._latest_m_s: float | None = None
        self._moved = 0.0
        self._doubted_s = -math.inf
        """When an estimate last had a doubt that puts the slope in % a second first."""

    @property
    def active(self) -> bool:
        return self.contraction.active

    @property
    def shown(self) -> tuple[Fatigue | None, str | None, Series | None]:
        """An estimate's `fatigue`, `fatigue_reason` and `series`."""
        if self._bout:
            return self._bout_fatigue, self._bout.no_slope, None
        return self._fatigue, self._reason, self._series

    def add_force(self, force: float) -> None:
        self._forces.append(self._cues.force_check.usable(force))

    def add_estimate(self, estimate: Estimate, moved: float = 0.0) -> None:
        """`moved` is that of the velocity's `Series`. The estimate gets its `pct_slope` here."""
        if pct_leads((estimate.burst or estimate).doubts):
            self._doubted_s = estimate.t_s
        line = estimate.series or (estimate.fatigue if estimate.valid or estimate.burst else None)
        if line and line.start_s <= self._doubted_s:
            pct = 100 / line.initial_cv_m_s
            estimate.pct_slope = PctSlope(
                slope_pct_per_s=pct * line.slope_m_s_per_s, ci95_pct_per_s=pct * line.ci95_m_s_per_s
            )
        cv_m_s = self._latest_m_s = estimate.cv_m_s
        self._courses.add(estimate.t_s, (cv_m_s, estimate.mnf_hz))
        if cv_m_s is not None:
            self._velocities.append(cv_m_s)
            self._moved = moved
        if estimate.t_s > self._tidied_s + TIDY_EVERY_S:
            self._tidied_s = t_s = estimate.t_s
            start_s = self._cue.whole[0] if self._cue else self._onset_s
            from_s = t_s - RECENT_S if start_s is None else start_s - BLOCK_S
            for courses in (self._courses, self._force):
                courses.keep_only_for((min(from_s, t_s - RECENT_S), t_s - RECENT_S))

    @property
    def has_velocity(self) -> bool:
        return bool(self._velocities) or self._latest_m_s is not None

    def interrupt(self) -> None:
        """Start a new block."""
        self._forces, self._velocities = [], []

    def close_block(self, t_s: float, level_uv: float, mnf_hz: float | None, travelling: bool) -> None:
        # Where a hop is longer than a block, the newest estimate stands for the blocks between.
        velocities = self._velocities or ([self._latest_m_s] if self._latest_m_s else [])
        if self._grid.is_lone:  # It never has a velocity, so that must not decide which part is fitted.
            velocities = [1.0]
        force = sum(self._forces) / len(self._forces)
        self._forces, self._velocities = [], []
        contraction, was_active = self.contraction, self.contraction.active
        contraction.update(level_uv, mnf_hz or 0.0, travelling)
        if contraction.at_lowest and math.isfinite(force):
            self._resting_force = force
            self._rest.append(force)
        if was_active or contraction.active:
            self._end_s = t_s
        if not contraction.active:
            self._fatigue = self._reason = None
        elif level_uv > 0:
            zero = (self._resting_force or 0.0) if self._cues.force_zero is None else self._cues.force_zero
            reading = Reading(t_s, level_uv, force - zero, len(velocities), sum(velocities), self._moved)
            self._readings.add(reading)

    def announce(self, t_s: float) -> list[Event]:
        """Call it after each block, once the estimate of that instant has been added."""
        events = self._follow_task(t_s)
        if self._bout:
            return events
        if self.active and self._onset_s is None:
            risen_s = 0 if events else self.contraction.raised_blocks * BLOCK_S
            self._onset_s, self._reason = max(self._bout_end_s, t_s - risen_s), "too_short"
            events.append(self._event(t_s, "contraction_start", "contraction started"))
        elif not self.active and not (self._cue and self._cue.whole[1] == math.inf):
            events += self._end(t_s)
        self._series = self._run.series(t_s, self._cues.steps.latest(t_s), self._onset_s)
        return events

    def follow_bout(self, bout: Summary, t_s: float) -> list[Event]:
        """Take a bout as it stands after a burst. It takes over a contraction that its first bursts began."""
        events, onset_s = [], bout.span.whole[0]
        if not self._bout and self._onset_s is not None and self._onset_s < onset_s - SHORTEST_S:
            self._end_s = min(self._end_s, onset_s)
            events += self._end(t_s)
        is_announced, self._onset_s = self._onset_s is not None, onset_s
        self._bout, self._bout_fatigue = bout, self._as_message(bout)
        return events if is_announced else [*events, self._event(t_s, "contraction_start", "bursts started")]

    def end_bout(self, t_s: float) -> list[Event]:
        return self._end(t_s) if self._bout else []

    def refit(self) -> None:
        if self.active and not self._bout:
            summary = self._summary(self._end_s)
            self._fatigue, self._reason = self._as_message(summary), summary.no_slope

    def stop(self, t_s: float) -> list[Event]:
        """End the contraction, if there is one, because the signal has ended. A task's effort may go on."""
        if self.active:
            self.contraction.stop()
            self._end_s = t_s
        return [] if self._onset_s is None else [*self._follow_task(t_s), *self._end(t_s)]

    def _follow_task(self, t_s: float) -> list[Event]:
        """The next effort ends the last, even if the muscle has not relaxed between them."""
        events = []
        if cue := self._cue:
            cue = self._cue = self._cues.efforts.known(cue.whole[0], t_s).get(cue.id, cue)
            if cue.whole[1] <= cue.whole[0]:
                self._cue = None
            elif self._onset_s is not None and self._onset_s >= cue.whole[1]:
                self._count_in_run(summarise(self._courses, cue), t_s)
        latest = self._cues.efforts.latest(t_s)
        if latest and latest.rule == "task" and latest.id != self._last_cue_id:
            events = self._end(t_s) if self._cue else []
            self._cue = latest if latest.whole[1] > t_s - RECENT_S and latest.fitted_s > 0 else None
            self._last_cue_id = latest.id
        return events

    def _summary(self, t_s: float) -> Summary:
        if self._bout:
            return self._bout
        if cue := self._cue:
            is_over = cue.whole[1] <= t_s
            whole = cue.whole if is_over else (cue.whole[0], max(t_s, cue.whole[0]))
            span = replace(cue, whole=whole, fitted=whole)
            may_rise = self._cues.tasks[cue.parent or ""] not in ("hold", "staircase")
            part = span if cue.no_slope else self._readings.with_fitted_part(span, may_rise, is_over)
            part = span if is_over and part.no_slope else part
        else:
            whole = (self._onset_s or 0.0, self._end_s)
            span = self._cues.labelled(Span("", "contraction", whole, whole), t_s)
            part = self._readings.with_fitted_part(span)
        for from_s, to_s in self._grid.chosen_spans:
            if shared_s((from_s, to_s), whole) > 0:
                fitted = max(from_s, min(whole[0], self._onset_s or 0.0)), min(to_s, self._end_s)
                part = replace(span, fitted=fitted, rule=CHOSEN)
        zero = self._cues.force_zero if span.force_zero is None else span.force_zero
        if zero is None and len(self._rest) > 1:
            zero = median(np.array(self._rest))
        summary = summarise(self._courses, replace(part, force_zero=zero), self._pull(part, zero))
        if summary.velocity or part.fitted == whole or (self._grid.is_lone and summary.trends):
            return summary
        span = replace(span, force_zero=zero, no_slope=cue.no_slope if cue else summary.no_slope)
        return summarise(self._courses, span, self._pull(span, zero))

    def _pull(self, span: Span, zero: float | None) -> Course | None:
        """The force as a positive share of its usual value, which is all that its slope in percent needs."""
        if zero is None or span.no_slope:
            return None
        t_s, readings = self._force.get("force", span.fitted)
        if (limit := self._cues.force_check.limit) and limit.is_reached(readings):
            return None
        pull = readings - zero
        few = pull[:: 1 + len(pull) // 64]
        few = few[np.isfinite(few)]
        return None if usable_force(few) is None else Course(t_s, pull / median(few))

    def _as_message(self, summary: Summary) -> Fatigue | None:
        if (line := summary.velocity) is None:
            return None
        span, ied_mm = summary.span, self._grid.ied_mm
        mnf, force = summary.trends.get("mnf_hz"), summary.trends.get("force")
        return Fatigue(
            slope_m_s_per_s=line.slope,
            ci95_m_s_per_s=line.ci95,
            slope_pct_per_s=line.slope_pct or 0.0,
            initial_cv_m_s=line.initial,
            start_s=span.fitted[0],
            duration_s=span.fitted_s,
            delay_slope_ms_per_s=(ied_mm / line.at(span.fitted_s) - ied_mm / line.initial) / span.fitted_s,
            mnf_slope_pct_per_s=mnf.slope_pct if mnf else None,
            force_slope_pct_per_s=force.slope_pct if force else None,
            change_pct=line.change_pct,
            span_rule=span.rule,
        )

    def _count_in_run(self, summary: Summary, t_s: float) -> dict[str, float | None]:
        span, self._cue = summary.span, None
        counts = self._cues.counting_in(span.parent, t_s) if span.is_cued else lambda _: True
        return self._run.add(summary, self._readings.strength(span), counts)

    def _end(self, t_s: float) -> list[Event]:
        """An effort in which the EMG showed nothing has no event, but it has its place in the run."""
        if self._onset_s is None and self._cue is None:
            return []
        summary, cue, events = self._summary(t_s), self._cue, []
        span, fatigue = summary.span, self._as_message(summary)
        if self._bout:
            self._end_s = self._bout_end_s = span.whole[1]
        # Easy pedalling between the sprints of a task must not break their run.
        step = self._cues.steps.holding(span.whole, t_s)
        is_between = span.rule == BURSTS and not span.is_cued and step and step.rule == "task"
        series = {} if is_between else self._count_in_run(summary, t_s)
        self._cue = cue if cue and (is_between or cue.whole[1] == math.inf) else None
        if self._onset_s is not None:
            data: dict[str, JsonValue] = {
                "end_s": self._end_s,
                "step_id": span.parent,
                "label": span.label,
                "effort": span.effort,
                "force_zero": span.force_zero,
                "cv_m_s": summary.medians["cv_m_s"],
                "fatigue_reason": summary.no_slope,
                **series,
                **(fatigue.model_dump() if fatigue else {}),
            }
            if self._bout or (self._grid.is_lone and summary.trends):
                data |= {"start_s": span.fitted[0], "duration_s": span.fitted_s, "span_rule": span.rule}
            text = (
                f"{'bursts' if self._bout else 'contraction'} ended after {self._end_s - self._onset_s:.1f} s"
            )
            events.append(self._event(t_s, "contraction_end", text, **data))
        if self._cue is None:
            self._readings.clear()
        self._onset_s = self._fatigue = self._reason = self._bout = None
        return events

    def _event(self, t_s: float, event: str, text: str, **details: JsonValue) -> Event:
        name, data = self._grid.name, {"onset_s": self._onset_s, **details}
        return Event(t_s=t_s, event=event, text=f"{name}: {text}", grid=name, data=data)

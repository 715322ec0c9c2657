"""What the grids of a rig know besides their EMG: the force, and the steps and efforts of the trial."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from devices.stream import Block
from streamer.analysis.force_check import ForceCheck
from streamer.messages import Event
from streamer.spans import Courses, Interval, Span
from streamer.spans.courses import Ticker
from streamer.spans.span import cued_effort, shared_s

LATENCY_S = 0.25
"""Live, a cue comes after the chunk in which it fell. Each takes effect this much later, which is longer than
a chunk, so that a recording gives the same lines as the live run did."""


class Timeline:
    """Spans that follow one another, each as it was known at any time. An open one ends at infinity."""

    def __init__(self) -> None:
        self._known_s: list[float] = []
        self._spans: list[Span] = []

    def note(self, t_s: float, span: Span) -> None:
        self._known_s.append(t_s + LATENCY_S)
        self._spans.append(span)

    def latest(self, t_s: float = math.inf) -> Span | None:
        place = bisect_right(self._known_s, t_s)
        return self._spans[place - 1] if place else None

    def known(self, from_s: float, t_s: float) -> dict[str, Span]:
        """By id, from the one that was the latest at `from_s`."""
        first, end = bisect_right(self._known_s, from_s), bisect_right(self._known_s, t_s)
        return {span.id: span for span in self._spans[max(0, first - 1) : end]}

    def holding(self, whole: Interval, t_s: float) -> Span | None:
        """The one that shares most with a contraction, if that is over half of the shorter of the two."""
        spans = self.known(whole[0], t_s).values()
        best = max(spans, key=lambda span: shared_s(span.whole, whole), default=None)
        shorter_s = min(whole[1] - whole[0], best.whole[1] - best.whole[0]) if best else 0
        return best if best and shared_s(best.whole, whole) > shorter_s / 2 else None


class EffortCues:
    def __init__(
        self, rate_hz: float, force_channel: int | None = None, check: ForceCheck | None = None
    ) -> None:
        self.force_check = check or ForceCheck("", None, has_grids=True)
        self.force_zero: float | None = None
        """The reading at rest, where the configuration states it."""
        self.forces: dict[str, Courses] = {}
        """The readings, once for each grid, which drops what it no longer needs."""
        self.steps, self.efforts = Timeline(), Timeline()
        """The rule of both is `task` in a fatiguing task. A step's fitted part is the task's time."""
        self.tasks: dict[str, str] = {}
        """By the step's id."""
        self._channel, self._ticker = force_channel, Ticker(rate_hz, force_channel)
        self._discards: list[Event] = []
        self._until_failure = self._has_reached = False

    def add_force(self, block: Block) -> None:
        for t_s, reading in self._ticker.feed(block):
            self.force_check.add(t_s, reading, self._ticker.newest)
            for readings in self.forces.values():
                readings.add(t_s, [reading])

    def see(self, event: Event) -> None:
        """Take the trial's events in their order, at any time before they take effect."""
        data: Mapping[str, Any] = event.data
        t_s, step, effort = event.t_s, self.steps.latest(), self.efforts.latest()
        from_now = (t_s, math.inf)
        if event.event == "trial_start" and "step_id" in data:
            step_id, force = data["step_id"], data.get("force") or {}
            if task := data.get("task"):
                self.tasks[step_id] = task
            self._until_failure = data.get("protocol", {}).get("repeats") is None
            self._has_reached, label = False, data.get("label")
            zero = force.get("zero") if force.get("channel") == self._channel else None
            step = Span(step_id, "step", from_now, from_now, "task" if task else "whole", label=label)
            self.steps.note(t_s, replace(step, force_zero=zero))
        elif event.event == "discard":
            self._discards.append(event)
        elif step and event.event == "effort_start":
            effort = cued_effort(step.id, self.tasks.get(step.id), data["effort"], from_now)
            self.efforts.note(t_s, replace(effort, label=step.label, force_zero=step.force_zero))
        elif step and effort and event.event == "effort_end":
            whole = effort.whole[0], data.get("end_s", t_s)
            self.efforts.note(t_s, replace(effort, whole=whole, fitted=whole))
            self._has_reached |= bool(reached := data.get("reached"))
            if self._until_failure and self._has_reached and reached is not None:
                # The task will have ended with the first of these misses, unless the target is reached again.
                end_s = math.inf if reached else min(step.fitted[1], whole[0])
                self.steps.note(t_s, replace(step, fitted=(step.fitted[0], end_s)))
        elif step and event.event == "trial_end":
            start_s, held_s = data.get("start_s") or step.whole[0], data.get("held_s")
            task_s = start_s, t_s if held_s is None else start_s + held_s
            self.steps.note(t_s, replace(step, whole=(step.whole[0], t_s), fitted=task_s))

    def counting_in(self, step_id: str | None, t_s: float) -> Callable[[Span], bool]:
        """Tells the efforts of a task's run from those that were discarded, or whose misses ended it."""
        step = self.steps.known(0, t_s)[step_id or ""]
        said = [e.data for e in self._discards if e.t_s + LATENCY_S <= t_s and e.data["step_id"] == step_id]
        undone = {str(data.get("effort")): data.get("undo") for data in said}
        return lambda span: span.whole[0] < step.fitted[1] and bool(undone.get(str(span.effort), True))

    def labelled(self, found: Span, t_s: float) -> Span:
        """A task owns only the efforts that it asked for. Any other step owns what happens during it."""
        effort = self.efforts.holding(found.whole, t_s)
        step = self.steps.holding(found.whole, t_s)
        if effort and effort.rule != "task":
            found = replace(found, effort=effort.effort)
            step = self.steps.known(effort.whole[0], t_s).get(effort.parent or "")
        if step is None or step.rule == "task":
            return found
        return replace(found, parent=step.id, label=step.label, force_zero=step.force_zero)

"""The stimuli of a file, and what its force says of each maximal effort."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from devices.stream import Block, Item
from streamer.analysis.stimuli.force_rise import ForceRise, force_rise
from streamer.analysis.stimuli.recent import Recent
from streamer.messages import Event
from streamer.messages.stimulus import Stimulus
from streamer.offline.results.courses import ForceCourse
from streamer.spans import Interval, Span
from streamer.spans.span import shared_s
from streamer.trials.record import StoredStep
from streamer.trials.settings import LATEST_TWITCH_S

KEPT_HZ = 1000
"""The force is kept at this rate, or up to twice it."""
BEFORE_EFFORT_S = 1.5
AT_WORK, SHORTEST_EFFORT_S = 0.2, 0.5
"""Without a protocol, an effort is where the force is above this share of its highest for so long."""
MAXIMAL, QUICK_S = 0.8, 0.5
"""It counts as maximal if it reaches this share of the MVC or the highest, and got halfway so soon."""


class Placed(NamedTuple):
    """A stimulus in its protocol."""

    stimulus: Stimulus
    step: StoredStep | None = None
    effort: int | None = None
    """The one that it came in, or the last before it."""
    discarded: bool = False


class MaximalEffort(NamedTuple):
    span: Span
    rise: ForceRise


class StimulusResults:
    """Pass the file's items through `watch` and its `stimulus` events to `see`, and then call `finish`."""

    def __init__(self, rate_hz: float, force_channel: int | None) -> None:
        self.events: list[Event] = []
        self.found: list[Stimulus] = []
        self.placed: list[Placed] = []
        self.maximal: list[MaximalEffort] = []
        self._channel, self._stride = force_channel, max(1, int(rate_hz / KEPT_HZ))
        self._rate_hz = rate_hz / self._stride
        self._readings = Recent()

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Block) and self._channel:
                skipped = -item.index % self._stride
                readings = item.samples[skipped :: self._stride, self._channel - 1, None].astype(np.float32)
                self._readings.add(Block(readings, (item.index + skipped) // self._stride), keep_from=0)
            yield item

    def see(self, event: Event) -> None:
        self.events.append(event)
        self.found.append(Stimulus.model_validate(event.data))

    @property
    def spans(self) -> tuple[Interval, ...]:
        """In which the force is not the participant's alone."""
        return tuple((each.onset_s, each.end_s) for each in self.found)

    def finish(self, force: ForceCourse | None, steps: Sequence[StoredStep]) -> None:
        """It may be called again, with other discards."""
        self.placed = [_placed(each, steps) for each in sorted(self.found, key=lambda each: each.onset_s)]
        self.maximal = []
        if force and force.zero and self._channel:
            spans = _cued_maximal(steps) if steps else _found_maximal(force)
            self.maximal = [MaximalEffort(span, self._rise(force, span)) for span in spans]

    def within(self, whole: Interval) -> list[Stimulus]:
        return [each.stimulus for each in self.placed if whole[0] <= each.stimulus.onset_s <= whole[1]]

    def resting_after(self, whole: Interval) -> Stimulus | None:
        """The resting twitch that gave the voluntary activation of the effort in this time."""
        paired = ((each.stimulus, each.stimulus.superimposed_onset_s) for each in reversed(self.placed))
        return next((each for each, at_s in paired if at_s and whole[0] <= at_s <= whole[1]), None)

    def rise_of(self, whole: Interval) -> ForceRise | None:
        """Of the maximal effort that begins with this contraction."""
        own = (each for each in self.maximal if shared_s(each.span.whole, whole) > 0)
        return next((each.rise for each in own if whole[0] - each.span.whole[0] < BEFORE_EFFORT_S), None)

    def _rise(self, force: ForceCourse, span: Span) -> ForceRise:
        if not force.is_sound(span):
            return ForceRise(reason="clipped")
        earlier_s = [end_s for start_s, end_s in self.spans if end_s < span.whole[0]]
        start_s = max(span.whole[0] - BEFORE_EFFORT_S, float(force.t_s[0]), *earlier_s)
        end_s = min([span.whole[1], *(onset_s for onset_s, _ in self.spans if onset_s > start_s)])
        start, end = (round(t_s * self._rate_hz) for t_s in (start_s, max(start_s, end_s)))
        zero = force.zero_reading if span.force_zero is None else span.force_zero
        values = (self._readings.column(start, end, 0) - zero) * force.scale
        return force_rise(values, self._rate_hz, start / self._rate_hz, zero=0)


def efforts_in(force: ForceCourse) -> list[Span]:
    """Where the force is well away from rest. Without a zero, the file is taken to begin at rest."""
    t_s, values = force.get()
    known = values[np.isfinite(values)]
    away = np.abs(values - (0 if force.zero else np.median(known[:8])))
    at_work = away > max(
        AT_WORK * np.nanmax(away), 20 * np.median(np.abs(np.diff(known))) if len(known) > 1 else 0
    )
    edges = np.flatnonzero(np.diff(at_work, prepend=False, append=False))
    wholes = [(float(t_s[first]), float(t_s[end - 1])) for first, end in edges.reshape(-1, 2)]
    joined: list[Interval] = []
    for start_s, end_s in wholes:  # After a stimulus, the force often gives way for a moment.
        goes_on = joined and start_s - joined[-1][1] < SHORTEST_EFFORT_S
        joined.append((joined.pop()[0] if goes_on else start_s, end_s))
    own = [whole for whole in joined if whole[1] - whole[0] >= SHORTEST_EFFORT_S]
    own = [whole for whole in own if not any(a <= whole[0] <= b for a, b in force.stimuli)]
    return [Span(f"contraction {n}", "contraction", whole, whole) for n, whole in enumerate(own, 1)]


def _found_maximal(force: ForceCourse) -> Iterator[Span]:
    peaks = {span: force.peak(span) or 0.0 for span in efforts_in(force)}
    for span, peak in peaks.items():
        t_s, values = force.get((span.whole[0] - BEFORE_EFFORT_S, span.whole[1]))
        half = int(np.argmax(values > peak / 2))
        resting_s = t_s[:half][values[:half] < 0.05 * peak]
        is_quick = len(resting_s) > 0 and t_s[half] - resting_s[-1] < QUICK_S
        if is_quick and peak >= MAXIMAL * (force.mvc or max(peaks.values())):
            yield span


def _cued_maximal(steps: Sequence[StoredStep]) -> Iterator[Span]:
    for step in steps:
        start = step.start
        for effort in step.efforts if start.step == "mvc" or start.is_maximal else ():
            whole = effort.start_s, effort.end_s
            span = Span(f"{start.step_id} {effort.effort}", "effort", whole, whole, parent=start.step_id)
            discarded = step.discarded or effort.discarded
            yield replace(span, effort=effort.effort, discarded=discarded, force_zero=start.force.zero)


def _placed(stimulus: Stimulus, steps: Sequence[StoredStep]) -> Placed:
    """A step owns its tail too, which holds the resting twitch."""
    at_s = stimulus.onset_s
    step = next((each for each in reversed(steps) if (each.started_s or 0) <= at_s), None)
    if step is None or at_s > (step.ended_s or at_s) + LATEST_TWITCH_S + 1:
        return Placed(stimulus)
    effort = next((each for each in reversed(step.efforts) if each.start_s <= at_s), None)
    discarded = step.discarded or bool(effort and effort.discarded)
    return Placed(stimulus, step, effort.effort if effort else None, discarded)

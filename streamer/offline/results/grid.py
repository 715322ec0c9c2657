"""The results of one grid: its estimates, its contractions and runs, and its quality."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.messages import BadChannel, Estimate, Event, Message, Quality
from streamer.messages.burst import Burst
from streamer.offline.results.courses import ForceCourse, GridCourses
from streamer.offline.results.ramps import AgainstForce, against_force, split_into_levels
from streamer.offline.results.units import UnitCourses
from streamer.spans import Interval, Span, Summary, resolve, summarise, summarise_run
from streamer.spans.span import BURSTS, CHOSEN, FEWEST_EFFORTS, cued_effort, shared_s
from streamer.trials.record import StoredStep
from streamer.trials.strength import counted

LASTING = 0.1
"""The share of the time for which a problem or a doubt must have been there to stand out."""
BY_HAND = "excluded"
"""The problem of an electrode that the operator, the configuration or a review left out."""


class GridResults:
    """Give it the grid's messages with `see`, and then call `finish`."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.courses = GridCourses(grid)
        self.units = UnitCourses()
        self.force: ForceCourse | None = None
        self.contractions: list[Summary] = []
        self.runs: list[Summary] = []
        """Of three or more like contractions."""
        self.bursts: list[Burst] = []
        self.against_force: list[AgainstForce] = []
        self.automatic: list[Span] = []
        """The spans before any choice."""
        self.mains_hz: int | None = None
        self._found: list[Span] = []
        """As the analysis labelled them."""
        self._recognised_s: dict[float, float] = {}
        """When each onset was recognised. The estimates before that are refused as a matter of course."""
        self._count = self._reports = 0
        self._bad: Counter[tuple[int, int, int, str]] = Counter()
        self._advised: Counter[str] = Counter()
        self._advice: dict[str, str] = {}

    def see(self, message: Message) -> None:
        self.units.see(message)
        if isinstance(message, Estimate):
            self.courses.see(message)
        elif isinstance(message, Quality):
            self._reports += 1
            self._bad.update((b.channel, b.row, b.column, b.problem) for b in message.bad_channels)
            self._advised.update({advice.problem for advice in message.advice})
            self._advice.update((advice.problem, advice.text) for advice in message.advice)
            self.mains_hz = message.mains_hz or self.mains_hz
        elif isinstance(message, Event) and message.event == "contraction_start":
            data: dict[str, Any] = message.data
            self._recognised_s[data.get("onset_s", message.t_s)] = message.t_s
        elif isinstance(message, Event) and message.event == "burst":
            self.bursts.append(Burst.model_validate(message.data))
        elif isinstance(message, Event) and message.event == "contraction_end":
            self._add_contraction(message)

    def _add_contraction(self, end: Event) -> None:
        self._count += 1
        span = self._span_of(end)
        if span.rule == BURSTS:
            self.courses.see_bout(self.bursts_in(span.whole), span.whole)
            self._recognised_s.pop(span.whole[0], None)
            # Until the third burst had shown a rhythm, the first ones may have passed for contractions.
            self._found = [
                each
                for each in self._found
                if each.rule == BURSTS or shared_s(each.whole, span.whole) <= np.ptp(each.whole) / 4
            ]
        self._found.append(span)

    def bursts_in(self, span: Interval) -> list[Burst]:
        first, end = (bisect_left(self.bursts, t_s, key=lambda burst: burst.at_s) for t_s in span)
        return self.bursts[first:end]

    def bursts_of(self, span: Span) -> list[Burst]:
        """Those of its fitted part, unless they are only an episode in it."""
        bursts = self.bursts_in(span.fitted)
        return bursts if bursts and bursts[-1].at_s - bursts[0].at_s > span.fitted_s / 3 else []

    def _span_of(self, end: Event) -> Span:
        data: dict[str, Any] = end.data
        name, whole = f"contraction {self._count}", (data["onset_s"], data.get("end_s", end.t_s))
        return Span(
            name,
            "contraction",
            whole,
            fitted=(data["start_s"], data["start_s"] + data["duration_s"]) if "start_s" in data else whole,
            rule=data.get("span_rule", "whole"),
            no_slope=None if "start_s" in data else data.get("fatigue_reason"),
            parent=data.get("step_id"),
            label=data.get("label"),
            effort=data.get("effort"),
            run=self._found[-1].run if self._found and data.get("series_efforts", 1) > 1 else name,
            force_zero=data.get("force_zero"),
        )

    @property
    def found_spans(self) -> list[Interval]:
        """Of the contractions that the EMG shows."""
        return [span.whole for span in self._found]

    def finish(
        self,
        force: ForceCourse | None = None,
        steps: Sequence[StoredStep] = (),
        chosen: Sequence[Interval] = (),
    ) -> None:
        """It may be called again, with other steps and choices."""
        self.force = force
        self.automatic = [
            part for span in self._automatic_spans(steps) for part in split_into_levels(span, force)
        ]
        self.contractions = [self._summary(span) for span in resolve(self.automatic, chosen)]
        self.against_force = list(against_force(self.contractions, self.courses, force))
        runs: defaultdict[str, list[Summary]] = defaultdict(list)
        for each in self.contractions:
            if each.span.run and not each.span.discarded:
                runs[each.span.run].append(each)
        self.runs = [summarise_run(efforts) for efforts in runs.values() if len(efforts) >= FEWEST_EFFORTS]

    def _summary(self, span: Span) -> Summary:
        """A force that swings with each cycle has no median, line or steadiness worth giving."""
        force = None if self.bursts_of(span) else self.force
        return summarise(self.courses, span, force.during(span) if force and force.is_sound(span) else None)

    def _automatic_spans(self, steps: Sequence[StoredStep]) -> list[Span]:
        """The contractions that were found and the efforts that were cued."""
        # A few jerks before or after a hold make a bout, which must not stand for the effort.
        found = sorted(self._found, key=lambda span: span.fitted_s) if self.bursts else self._found
        seen = {(span.parent, span.effort): span for span in found}
        cued = [
            _as_seen(span, seen.get((span.parent, span.effort)))
            for step in steps
            for span in cued_spans(step)
        ]
        discarded = {(step.start.step_id, e.effort) for step in steps for e in step.efforts if e.discarded}
        whole_steps = {step.start.step_id for step in steps if step.discarded}
        found = resolve([*self._found, *cued])
        sizes = Counter(span.run for span in found)
        return [
            replace(
                span,
                discarded=span.parent in whole_steps or (span.parent, span.effort) in discarded,
                run=span.run if sizes[span.run] >= FEWEST_EFFORTS else None,
            )
            for span in found
        ]

    @property
    def main(self) -> Summary | None:
        """What the file is about: a choice with a line, or else a task, or else the longest line."""
        return self._leading(lambda _: True)

    def standing_for(self, step: StoredStep) -> list[Summary]:
        """What a step is about. That is the strongest effort of an MVC, and each level of a staircase."""
        step_id = step.start.step_id
        if step.start.task and step.start.task != "staircase":
            found = [self._leading(lambda span: span.parent == step_id)]
        else:
            best = sorted(counted(step), key=lambda effort: effort.peak or 0)[-1:]
            efforts = [(step_id, each.effort) for each in (step.efforts if step.start.task else best)]
            found = [self._leading(partial(_is_of, effort)) for effort in efforts]
        return [each for each in found if each]

    def _leading(self, counts: Callable[[Span], bool]) -> Summary | None:
        def rank(result: Summary) -> tuple[bool, bool, bool, float]:
            spans = [effort.span for effort in result.efforts or [result]]
            is_chosen, has_line = self.is_chosen(result), bool(result.velocity)
            is_task = any(span.is_cued or span.rule == "task" for span in spans)
            return is_chosen and has_line, is_task, has_line, result.span.fitted_s

        runs = [
            run
            for run in self.runs
            if run.span.id.startswith(CHOSEN) or all(each.span.yields_to_run for each in run.efforts)
        ]
        kept = [each for each in (*self.contractions, *runs) if counts(each.span) and not each.span.discarded]
        return max(kept, key=rank, default=None)

    def is_chosen(self, result: Summary) -> bool:
        """Whether it, or an effort of it, was set in review."""
        rules = {each.span.rule for each in result.efforts or [result]}
        return CHOSEN in rules or result.span.id.startswith(CHOSEN)

    def run_of(self, contraction: Summary) -> Summary | None:
        span = contraction.span
        return next((run for run in self.runs if run.span.id == span.run and not span.discarded), None)

    def against_force_of(self, contraction: Summary) -> AgainstForce | None:
        return next((each for each in self.against_force if contraction in each.contractions), None)

    def cycles_per_min(self, result: Summary) -> float | None:
        times_s = [burst.at_s for burst in self.bursts_of(result.span)]
        return 60 / float(np.median(np.diff(times_s))) if len(times_s) > 1 else None

    def reasons_in(self, result: Summary) -> Counter[str | None]:
        """How often each was given in the whole of it. None counts the valid estimates."""
        wholes = (each.span.whole for each in result.efforts or [result])
        counts = (self.courses.reasons((self._recognised_s.get(a, a), b)) for a, b in wholes)
        return sum(counts, Counter())

    def valid_share(self, result: Summary) -> float:
        reasons = self.reasons_in(result)
        return reasons[None] / max(1, reasons.total())

    def lasting_doubts(self, *results: Summary) -> list[str]:
        shares = (self.courses.doubts(result.fitted) for result in results)
        return list(dict.fromkeys(word for each in shares for word in each if each[word] >= LASTING))

    def peak_force(self, contraction: Summary) -> float | None:
        return (
            self.force.peak(contraction.span)
            if self.force and self.force.is_sound(contraction.span)
            else None
        )

    def zone_mm(self, result: Summary) -> float | None:
        """The innervation zone's distance from the first row."""
        row = result.medians["iz_row"]
        return None if row is None else (row - 1) * self.grid.ied_mm

    @property
    def reasons(self) -> Counter[str | None]:
        """Those given during contractions."""
        return sum(map(self.reasons_in, self.contractions), Counter())

    def bad_channels(self) -> list[tuple[BadChannel, float]]:
        """Each with the share of the time for which it was left out, worst first."""
        return [
            (BadChannel(channel=channel, row=row, column=column, problem=problem), count / self._reports)
            for (channel, row, column, problem), count in self._bad.most_common()
        ]

    def advice(self) -> list[tuple[str, float]]:
        """Each with its share of the time. An electrode that was left out by hand needs none."""
        advised = (each for each in self._advised.most_common() if each[0] != BY_HAND)
        return [(self._advice[problem], n / self._reports) for problem, n in advised]


def _is_of(effort: tuple[str, int], span: Span) -> bool:
    return (span.parent, span.effort) == effort


def cued_spans(step: StoredStep) -> Iterator[Span]:
    """The efforts of a fatiguing task. The first recordings stored only the whole task's start and length."""
    start, end = step.start, step.end
    efforts = {effort.effort: (effort.start_s, effort.end_s) for effort in step.efforts}
    task = None if end.start_s is None or end.held_s is None else (end.start_s, end.start_s + end.held_s)
    for number, whole in (efforts or ({1: task} if task else {})).items() if start.task else ():
        if whole[1] > whole[0]:
            span = cued_effort(start.step_id, start.task, number, whole)
            run = None if task and whole[0] >= task[1] else span.run
            yield replace(span, label=start.label, run=run, force_zero=start.force.zero)


def _as_seen(cued: Span, seen: Span | None) -> Span:
    """The analysis knows when the rise was over. The step knows best when the effort ended."""
    if seen is None:
        return cued
    if seen.rule == BURSTS:
        return replace(cued, fitted=seen.fitted, rule=BURSTS)
    fitted = max(seen.fitted[0], cued.whole[0]), min(seen.fitted[1], cued.whole[1])
    is_usable = seen.rule == "task" and fitted[1] > fitted[0]
    return replace(cued, fitted=fitted if is_usable else cued.fitted, force_zero=seen.force_zero)

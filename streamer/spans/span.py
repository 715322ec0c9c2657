"""A labelled stretch of time, and which of several that overlap counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from streamer.spans.courses import Interval

FEWEST_EFFORTS = 3
"""For a line across a run."""
SHORT_EFFORT_S = 10.0
"""The line across efforts that are shorter than this says more than the line through any of them."""
CHOSEN = "chosen"
BURSTS = "bursts"
"""The rule of a bout of bursts. Its courses have one row for each burst."""


@dataclass(frozen=True)
class Span:
    id: str
    kind: str
    """`step`, `effort` (a task asked for it), `contraction` (the EMG shows it) or `run`."""
    whole: Interval
    fitted: Interval
    """What the lines, medians and doubts describe. It is the whole if no part could be fitted."""
    rule: str = "whole"
    """What decided `fitted`: `steady`, `falling`, `task`, `bursts`, `chosen`, `across` (a run) or `whole`."""
    no_slope: str | None = None
    """Why its finder allows no lines: a word of `NO_SLOPE`."""
    parent: str | None = None
    """The id of the step that it belongs to."""
    label: str | None = None
    """That step's."""
    effort: int | None = None
    """Its number within that step."""
    run: str | None = None
    """The id of the run of like efforts that it counts in."""
    discarded: bool = False
    force_zero: float | None = None
    """The force channel's reading at rest, as it was known then."""
    staircase: str | None = None
    """The id of the step or the contraction of which it is a level."""
    level: int | None = None

    @property
    def fitted_s(self) -> float:
        return self.fitted[1] - self.fitted[0]

    @property
    def middle_s(self) -> float:
        return sum(self.fitted) / 2

    @property
    def is_cued(self) -> bool:
        return self.kind == "effort"

    @property
    def yields_to_run(self) -> bool:
        """Whether the line across its run, if there is one, is the result in place of its own."""
        return self.is_cued or self.fitted_s < SHORT_EFFORT_S


def cued_effort(step_id: str, task: str | None, number: int, whole: Interval) -> Span:
    """Velocity changes with effort, so a ramp has no fatigue line, and levels make no run."""
    rule, no_slope = "task" if task else "whole", "ramp" if task == "ramp" else None
    span = Span(f"{step_id}/{number}", "effort", whole, whole, rule, no_slope, step_id, effort=number)
    if task == "staircase":
        return replace(span, staircase=step_id, level=number)
    return span if task == "ramp" else replace(span, run=step_id)


def shared_s(one: Interval, other: Interval) -> float:
    """Not positive if they do not overlap."""
    return min(one[1], other[1]) - max(one[0], other[0])


def run_of(efforts: Sequence[Span]) -> Span:
    first, whole = efforts[0], (efforts[0].whole[0], efforts[-1].whole[1])
    return Span(first.run or first.id, "run", whole, whole, "across", parent=first.parent, label=first.label)


def resolve(spans: Iterable[Span], chosen: Iterable[Interval] = ()) -> list[Span]:
    """In the order of time. What is chosen beats what was cued, which beats what was found.

    A choice within one span becomes its fitted part. One over several efforts says which of them
    count in their run, since a line through their pauses would describe nothing.
    """
    spans = list(spans)
    cued = [span for span in spans if span.is_cued]
    kept = [s for s in spans if s.is_cued or not any(_gives_way(s, each) for each in cued)]
    choices = [(choice, efforts_within(kept, choice)) for choice in chosen]
    picked = {effort.id: n for n, (_, efforts) in enumerate(choices, 1) for effort in efforts}
    changed = {effort.run for _, efforts in choices for effort in efforts} - {None}
    kept = [
        replace(span, run=f"{CHOSEN} run {picked[span.id]}" if span.id in picked else None)
        if span.run in changed or span.id in picked
        else span
        for span in kept
    ]
    for number, (choice, efforts) in enumerate(choices, 1):
        if not efforts:
            kept = _with_choice(kept, Span(f"{CHOSEN} {number}", "contraction", choice, choice, CHOSEN))
    return sorted(kept, key=lambda span: span.whole)


def _gives_way(found: Span, cued: Span) -> bool:
    """A bout before or after an effort is cut where that begins or ends, but for a part of one burst."""
    if found.rule == BURSTS:
        return cued.whole[0] <= found.middle_s <= cued.whole[1]
    return shared_s(found.whole, cued.whole) > 0


def efforts_within(spans: Iterable[Span], choice: Interval) -> list[Span]:
    """Those whose middles it covers, if they are several. Two that were only found may be one broken hold."""
    covered = [span for span in spans if choice[0] <= span.middle_s <= choice[1]]
    efforts = [span for span in covered if span.is_cued] or covered
    fewest = 2 if any(span.run or span.is_cued for span in efforts) else FEWEST_EFFORTS
    return efforts if len(efforts) >= fewest else []


def _with_choice(spans: Sequence[Span], choice: Span) -> list[Span]:
    """It takes over the identity of the span that it is most about."""
    touched = [span for span in spans if span.rule != CHOSEN and shared_s(span.whole, choice.whole) > 0]
    own = max(
        touched,
        key=lambda span: (span.is_cued and not span.run, shared_s(span.whole, choice.whole)),
        default=choice,
    )
    replaced = [span for span in touched if span is own or not span.run]
    starts_s, ends_s = zip(*(span.whole for span in (choice, *replaced)), strict=True)
    chosen = replace(
        own, whole=(min(starts_s), max(ends_s)), fitted=choice.fitted, rule=CHOSEN, no_slope=None
    )
    return [*(span for span in spans if span not in replaced), chosen]

"""The tasks: a hold, an all-out effort, intermittent efforts, a ramp and a staircase."""

import itertools
import statistics
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from streamer.spans.courses import TICKS_PER_S
from streamer.trials.context import (
    BREAK_S,
    Corridor,
    Cue,
    Cues,
    Ending,
    Interrupted,
    MadeEffort,
    StepContext,
    cued_effort,
    wait,
)
from streamer.trials.feedback import read_feedback
from streamer.trials.force import SHARE
from streamer.trials.protocol import ALL_OUT_S, LEVEL_S, RAMP_S

LAST_S = 1.0
"""The force at the end of an all-out effort is the mean of this much."""
STAIR_S = 1.0
"""People need about this long to move from one level of a staircase to the next."""
SETTLED_S = 0.5
"""As a muscle sets in, a ratio or a frequency may sweep through its band. That does not start the clock."""
OPEN_S = 24 * 3600.0
"""How far the corridor of a hold to failure is drawn."""
EFFORTS_SHOWN = 4


def hold(context: StepContext) -> Cues[Ending]:
    """Hold the target until the time is up, or the feedback has fallen short of the band for `failure_s`."""
    settings, running = context.settings, context.running
    # Only a share of the maximum rises from zero; a velocity has no value at rest.
    ramp_s = settings.ramp_s if read_feedback(context).unit == SHARE else 0
    running.corridors = (trapezoid(context.t_s + settings.countdown_s, ramp_s, settings.hold_s),)
    yield from wait(context, "ready", settings.countdown_s)
    # For so long before the clock starts nothing was seen, and the participant may have been on target.
    unseen_s = 0.0
    if ramp_s:
        top_s = context.t_s + ramp_s
        yield from _ramp(context, "ramp_up", ramp_s, 0, 1)
        unseen_s = context.t_s - top_s
    else:
        running.corridors = (trapezoid(context.t_s, 0, None),)
        unseen_s = yield from _reach(context)
    running.corridors = (trapezoid(context.t_s - ramp_s, ramp_s, settings.hold_s),)
    ending = yield from _plateau(context, unseen_s if unseen_s > BREAK_S else 0)
    if ending.reason == "time":
        with suppress(Interrupted):
            yield from _ramp(context, "ramp_down", ramp_s, 1, 0)
    return ending


def _reach(context: StepContext) -> Cues[float]:
    """Wait for the participant to find the target. Returns for how long before that nothing was seen."""
    cue, short_s, arrived_s = Cue("reach", context.t_s, level=1), context.t_s, None
    while True:
        feedback = read_feedback(context)
        if feedback.is_short is False:
            arrived_s = context.t_s if arrived_s is None else arrived_s
            if feedback.is_effort or context.t_s - arrived_s >= SETTLED_S:
                return arrived_s - short_s
        else:
            if feedback.is_short or feedback.refusal or arrived_s is not None:
                short_s = context.t_s
            arrived_s = None
        yield cue


def trapezoid(start_s: float, ramp_s: float, hold_s: float | None) -> Corridor:
    top_s = start_s + ramp_s
    end_s = top_s + (OPEN_S if hold_s is None else hold_s)
    plateau = ((top_s, 1.0), (end_s, 1.0))
    return ((start_s, 0.0), *plateau, (end_s + ramp_s, 0.0)) if ramp_s else plateau


def _ramp(
    context: StepContext, phase: str, seconds: float, first: float, last: float, effort: int | None = None
) -> Cues[None]:
    start_s = context.t_s
    while (elapsed_s := context.t_s - start_s) < seconds:
        yield Cue(phase, start_s, start_s + seconds, first + (last - first) * elapsed_s / seconds, effort)


def _plateau(context: StepContext, unseen_start_s: float) -> Cues[Ending]:
    """Missing values are no failure. One that came while they were missing has bounds and no time."""
    settings, aim = context.settings, read_feedback(context).aim
    cue = Cue("hold", context.t_s, settings.hold_s and context.t_s + settings.hold_s, level=1)
    hole_s, low_since_s = 0.0, context.t_s
    bounds_s = None
    with cued_effort(context, 1) as effort:
        effort.missing_s = unseen_start_s
        try:
            while cue.until_s is None or context.t_s < cue.until_s:
                yield cue
                feedback = read_feedback(context)
                is_short = feedback.is_short
                # The analysis refuses some estimates of any hold, and all as it dies away. That is no gap.
                is_refused = is_short is None and feedback.refusal is not None and hole_s <= BREAK_S
                effort.sample(has_value=is_short is not None, held=is_short is False or is_refused)
                hole_s = hole_s + context.elapsed_s if is_short is None and not is_refused else 0.0
                if effort.end_s == context.t_s or hole_s > BREAK_S:
                    low_since_s = context.t_s
                elif is_short and context.t_s - low_since_s >= settings.failure_s:
                    if unseen_start_s or low_since_s > effort.end_s:
                        bounds_s = (
                            effort.end_s - effort.start_s,
                            low_since_s - effort.start_s + unseen_start_s,
                        )
                    return Ending("failure", "Task failure")
            if context.elapsed_s > BREAK_S:
                effort.missing_s -= context.t_s - cue.until_s
            effort.end_s = cue.until_s
            return Ending("time", "Hold completed")
        except Interrupted:
            effort.end_s = context.t_s
            raise
        finally:
            _write_results(context, [effort], effort.end_s, f"at {aim}", bounds_s)


def all_out(context: StepContext) -> Cues[Ending]:
    """Push as hard as possible for a set time. Force is expected to fall, so there is no failure."""
    settings, meter, running = context.settings, context.meter, context.running
    yield from wait(context, "ready", settings.countdown_s)
    last: deque[float] = deque(maxlen=round(LAST_S * TICKS_PER_S))
    with cued_effort(context, 1) as effort:
        try:
            for cue in wait(context, "push", settings.hold_s or ALL_OUT_S):
                yield cue
                reading = meter.reading(1)
                effort.sample(has_value=reading is not None)
                if reading is None:
                    last.clear()
                else:
                    last.append(reading)
        finally:
            _write_results(context, [effort], effort.end_s, "of all-out effort")
            if last and running.results["held_s"]:
                _write_fall(context, effort.force.peak(), meter.to_force(statistics.fmean(last)), "its peak")
    return Ending("time", "Completed")


def intermittent(context: StepContext) -> Cues[Ending]:
    """Work and pause in turn: `repeats` times, or else until `failure_efforts` in a row miss the target."""
    settings, running = context.settings, context.running
    made: list[MadeEffort] = []
    since_reached: list[MadeEffort] = []
    missed: list[MadeEffort] = []
    """Those of them that were seen to miss the target."""
    failed = False
    running.corridors = _efforts_ahead(context, settings.countdown_s, 1)
    yield from wait(context, "ready", settings.countdown_s, 1)
    try:
        for number in itertools.count(1):
            running.corridors = _efforts_ahead(context, 0, number)
            with cued_effort(context, number) as effort:
                made.append(effort)
                yield from _work(context, effort, number, settings.work_s, None if settings.maximal else 1)
            if number == settings.repeats:
                break
            # As in a hold, nobody fails before they have found the target.
            if effort.reached or not any(each.reached for each in made):
                since_reached.clear()
            else:
                since_reached.append(effort)
            missed = [each for each in since_reached if each.reached is False]
            if failed := settings.repeats is None and len(missed) >= settings.failure_efforts:
                return Ending("failure", "Task failure")
            for cue in wait(context, "pause", settings.pause_s, number + 1):
                yield cue
                effort.missing_s += context.missing_s(context.meter.has_reading)
        return Ending("done", "Completed")
    finally:
        end_s, start_s = since_reached[0].start_s if failed else made[-1].end_s, made[0].start_s
        is_hidden = failed and since_reached[0] is not missed[0]
        done = [effort for effort in made if effort.complete and effort.start_s < end_s]
        efforts = f"effort{'s' * (len(done) != 1)}"
        aim = f"maximal {efforts}" if settings.maximal else f"{efforts} at {read_feedback(context).aim}"
        bounds_s = (end_s - start_s, missed[0].start_s - start_s) if is_hidden else None
        _write_results(context, made, end_s, f"and {len(done)} {aim}", bounds_s)
        running.results["efforts_done"] = len(done)
        if settings.maximal and len(done) > 1:
            _write_fall(context, done[0].force.peak(), done[-1].force.peak(), "the first peak")


def _efforts_ahead(context: StepContext, in_s: float, number: int) -> tuple[Corridor, ...]:
    settings = context.settings
    left = EFFORTS_SHOWN if settings.repeats is None else min(EFFORTS_SHOWN, settings.repeats - number + 1)
    starts_s = (context.t_s + in_s + n * (settings.work_s + settings.pause_s) for n in range(left))
    return () if settings.maximal else tuple(trapezoid(start_s, 0, settings.work_s) for start_s in starts_s)


def _work(
    context: StepContext, effort: MadeEffort, number: int, seconds: float, level: float | None
) -> Cues[None]:
    """Without a `level` it is maximal. If most is missing, it has neither reached nor missed its target."""
    settings, meter = context.settings, context.meter
    lows: list[bool] = []
    for cue in wait(context, "work" if level else "push", seconds, number, level):
        yield cue
        is_short = read_feedback(context).at(level or 1).is_short
        effort.sample(has_value=is_short is not None if level else meter.has_reading)
        if is_short is not None:
            lows.append(is_short)
    if effort.missing_s > seconds / 2:
        return
    if level:
        effort.reached = statistics.fmean(lows) <= 0.5
    elif settings.repeats is None and meter.mvc:
        effort.reached = 100 * (effort.force.peak() or 0) / meter.mvc >= settings.target_pct


def ramp(context: StepContext) -> Cues[Ending]:
    """Rise slowly to the target, and fall again. The rise is the effort."""
    settings = context.settings
    ramp_s, hold_s = settings.ramp_s or RAMP_S, settings.hold_s or 0
    context.running.corridors = (trapezoid(context.t_s + settings.countdown_s, ramp_s, hold_s),)
    yield from wait(context, "ready", settings.countdown_s)
    with cued_effort(context, 1) as effort:
        try:
            for cue in _ramp(context, "ramp_up", ramp_s, 0, 1):
                yield cue
                effort.sample(has_value=context.meter.has_reading)
        finally:
            _write_results(context, [effort], effort.end_s, f"of a ramp to {read_feedback(context).aim}")
    with suppress(Interrupted):
        yield from wait(context, "hold", hold_s, level=1)
        yield from _ramp(context, "ramp_down", ramp_s, 1, 0)
    return Ending("time", "Completed")


def staircase(context: StepContext) -> Cues[Ending]:
    """Hold each level in turn, without a pause. Each is an effort."""
    settings = context.settings
    stair_s, level_s = settings.ramp_s or STAIR_S, settings.hold_s or LEVEL_S
    levels = [pct / settings.target_pct for pct in settings.levels_pct]
    made: list[MadeEffort] = []

    def show(in_s: float, below: float, coming: Sequence[float]) -> None:
        corners = [(context.t_s + in_s, below)]
        for level in coming:
            corners += [(corners[-1][0] + stair_s, level), (corners[-1][0] + stair_s + level_s, level)]
        context.running.corridors = (tuple(corners),)

    show(settings.countdown_s, 0, levels)
    yield from wait(context, "ready", settings.countdown_s, 1)
    try:
        for number, (below, level) in enumerate(itertools.pairwise([0.0, *levels]), 1):
            show(0, below, levels[number - 1 :])
            yield from _ramp(
                context, "ramp_up" if level > below else "ramp_down", stair_s, below, level, number
            )
            with cued_effort(context, number, target_pct=settings.levels_pct[number - 1]) as effort:
                made.append(effort)
                yield from _work(context, effort, number, level_s, level)
        return Ending("done", "Completed")
    finally:
        if made:
            done = sum(effort.complete for effort in made)
            _write_results(context, made, made[-1].end_s, f"and {done} level{'s' * (done != 1)}")
            context.running.results["efforts_done"] = done


TASKS: Mapping[str, Callable[[StepContext], Cues[Ending]]] = {
    task.__name__: task for task in (hold, all_out, intermittent, ramp, staircase)
}


def _write_results(
    context: StepContext,
    efforts: Sequence[MadeEffort],
    end_s: float,
    what: str,
    bounds_s: tuple[float, float] | None = None,
) -> None:
    running, start_s = context.running, efforts[0].start_s
    missing_s = sum(effort.missing_s for effort in efforts)
    running.results |= {"start_s": start_s, "held_s": end_s - start_s, "missing_s": missing_s}
    running.summary = f" after {end_s - start_s:.1f} s {what}"
    if bounds_s:
        running.results |= {"failure_after_s": bounds_s[0], "failure_before_s": bounds_s[1]}
        running.summary = f" after between {bounds_s[0]:.1f} and {bounds_s[1]:.1f} s {what}"
    if missing_s >= BREAK_S:
        signal = "force" if context.settings.feedback == "force" else "feedback"
        running.summary += f". The {signal} was missing for {missing_s:.1f} s of that"


def _write_fall(context: StepContext, first: float | None, last: float | None, of_what: str) -> None:
    if first is not None and last is not None and first > context.meter.least_effort:
        context.running.results |= {"first_force": first, "last_force": last}
        measure = "Force" if context.meter.channel else "EMG amplitude"
        context.running.summary += f". {measure} ended at {100 * last / first:.0f} % of {of_what}"

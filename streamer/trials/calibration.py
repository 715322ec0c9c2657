"""The two steps that a task rests on: the baseline and the maximal voluntary contraction (MVC)."""

import statistics
from collections.abc import Sequence
from itertools import pairwise

from streamer.spans.courses import TICKS_PER_S
from streamer.trials.context import (
    BREAK_S,
    Cues,
    Ending,
    Interrupted,
    MadeEffort,
    StepContext,
    cued_effort,
    wait,
)
from streamer.trials.force import ForceMeter
from streamer.trials.other_grids import AmplitudeLog
from streamer.trials.strength import RESTING_SHARE, after_fatigue, counted


def baseline(context: StepContext) -> Cues[Ending]:
    """Measure the force at rest, which becomes zero."""
    settings, meter = context.settings, context.meter
    yield from wait(context, "ready", settings.countdown_s)
    readings: dict[ForceMeter, list[float]] = {each: [] for each in context.meters}
    active: list[bool] = []
    others = AmplitudeLog()
    for cue in wait(context, "baseline", settings.baseline_s):
        yield cue
        others.sample(context.estimates)
        active.append(bool(context.contracting))
        for each, values in readings.items():
            if (value := each.reading(1)) is not None:
                values.append(value)
    enough = {each: values for each, values in readings.items() if _is_enough(values, settings.baseline_s)}
    if meter not in enough:
        return Ending("no_signal", "The baseline failed: the force signal was missing. Check it and repeat")
    # Zero is a median, so it is right as long as the muscle rests for more than half of the time.
    contracted = statistics.fmean(active) >= 0.5
    if (cause := _unrest(meter, readings[meter], contracted)) and not context.running.start.override:
        return Ending("not_at_rest", f"No baseline: {cause}. Have the participant relax, and repeat")
    for each, values in enough.items():
        each.zero = statistics.median(values)
        # The spread of neighbouring readings is the sensor's noise, even if the participant was settling.
        each.noise = statistics.median(abs(b - a) for a, b in pairwise(values))
    context.running.results["zero"] = meter.zero
    if rest_uv := others.medians():
        context.running.results["rest_uv"] = rest_uv
    return Ending("done", "Baseline taken: force is zeroed")


def _is_enough(readings: Sequence[float], seconds: float) -> bool:
    return len(readings) >= seconds * TICKS_PER_S / 2


def _unrest(meter: ForceMeter, readings: Sequence[float], contracted: bool) -> str | None:
    """Why these readings are not those of a resting muscle."""
    if contracted:
        return "the EMG shows a contraction"
    if meter.mvc is None:
        return None
    lower, middle, upper = (meter.to_force(value) / meter.mvc for value in statistics.quantiles(readings))
    if meter.zero is not None and abs(middle) > RESTING_SHARE:
        return f"the force was {100 * abs(middle):.0f} % of the MVC away from its earlier zero"
    return "the force was not steady" if abs(upper - lower) > RESTING_SHARE else None


def mvc(context: StepContext) -> Cues[Ending]:
    """Cue the maximal efforts. Each counts as soon as it is over, so ending the step early loses none."""
    settings, efforts = context.settings, context.running.efforts
    assert efforts is not None
    try:
        for number in range(1, efforts + 1):
            if number > 1:
                pause_s = max(settings.effort_rest_s - settings.countdown_s, 0)
                yield from wait(context, "recover", pause_s, number)
            yield from wait(context, "ready", settings.countdown_s, number)
            with cued_effort(context, number) as effort:
                yield from _push(context, effort, number)
    finally:
        _write_mvc(context, efforts)
    if "mvc" in context.running.results:
        return Ending("done")
    if all(effort.discarded for effort in context.stored.efforts):
        return Ending("done", "No MVC: every effort was discarded")
    return Ending("no_effort", "No MVC: the force did not rise above rest. Check the sensor and repeat")


def _push(context: StepContext, effort: MadeEffort, number: int) -> Cues[None]:
    meter, seconds = context.meter, context.settings.effort_s
    counts, without_emg_s, others = False, 0.0, AmplitudeLog()
    try:
        for cue in wait(context, "push", seconds, number):
            yield cue
            effort.sample()
            others.sample(context.estimates)
            without_emg_s += context.missing_s(context.amplitude.has_reading or context.in_stimulus)
        counts = True
    except Interrupted as interruption:
        # Force takes a second or two to peak, so a shorter effort would pass for a weak one.
        is_long_enough = effort.end_s - effort.start_s >= max(1, seconds / 2)
        counts = is_long_enough and interruption.ending.reason != "no_signal"
        raise
    finally:
        # A load cell can be wired either way round; EMG amplitude only rises.
        force = max(effort.force.forces(), key=abs, default=0)
        if (
            counts
            and meter.channel
            and not context.running.start.after_fatigue
            and force < -meter.least_effort
        ):
            meter.scale = -meter.scale
        amplitude_peak = effort.amplitude.peak() if without_emg_s <= BREAK_S else None
        effort.details = {"counts": counts, "scale": meter.scale, "amplitude_peak": amplitude_peak}
        effort.details["clipped"] = effort.force.reaches(context.force_limit)
        if peaks_uv := others.peaks():
            effort.details["peaks_uv"] = peaks_uv


def _write_mvc(context: StepContext, planned: int) -> None:
    """The meter has followed the visit, to which each effort was added as it ended."""
    meter, running, efforts = context.meter, context.running, counted(context.stored)
    if after := after_fatigue(context.stored, meter.mvc):
        peaks = [effort.peak for effort in efforts]
        running.results = {
            **after._asdict(),
            "unit": meter.unit,
            "peaks": list(peaks),
            "first_mvc": meter.mvc,
        }
        running.summary = f". MVC after fatigue is {after.mvc:.4g} {meter.unit}"
        running.summary += f", {after.pct_of_first:.0f} % of the first" if after.pct_of_first else ""
    elif efforts:
        running.results = {"mvc": meter.mvc, "unit": meter.unit, "peaks": list(meter.peaks)}
        best_of = f", the best of {len(meter.peaks)} effort{'s' * (len(meter.peaks) > 1)}"
        running.summary = f". MVC is {meter.mvc:.4g} {meter.unit}{best_of * (len(efforts) < planned)}"
    if any(effort.clipped for effort in efforts):
        running.summary += ". The force was clipped, so the true MVC is greater"

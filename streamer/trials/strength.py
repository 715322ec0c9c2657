"""Zero, the sign of force and the maximal voluntary contraction (MVC), as they follow from the steps."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from streamer.trials.force import LEAST_EFFORT
from streamer.trials.record import ForceCalibration, MeterState, StoredEffort, StoredStep

RESTING_SHARE = 0.1
"""A force below this share of a known MVC may be the weight of a limb. A larger one is an effort."""


class AfterFatigue(NamedTuple):
    mvc: float
    pct_of_first: float | None
    since_task_s: float | None


def _peak(effort: StoredEffort) -> float:
    return effort.peak or 0.0


def counted(step: StoredStep) -> list[StoredEffort]:
    """The efforts of an MVC step that bear on its result, or none if no force rose above rest."""
    force = step.start.force
    efforts = [effort for effort in _long_enough(step) if not (effort.discarded or step.discarded)]
    least = LEAST_EFFORT * force.noise * abs(force.scale)
    if not (_is_complete(step) or step.start.after_fatigue):
        least = max(least, RESTING_SHARE * (force.mvc or 0))
    return efforts if max(map(_peak, efforts), default=0) > least else []


def _long_enough(step: StoredStep) -> list[StoredEffort]:
    """An old step does not say which they are, but it lists their peaks."""
    if step.start.step != "mvc" or step.end.reason == "no_effort":
        return []
    return [
        effort
        for effort in step.efforts
        if (effort.complete or effort.peak in step.end.peaks if effort.counts is None else effort.counts)
    ]


def _is_complete(step: StoredStep) -> bool:
    return len(_long_enough(step)) >= step.start.protocol.efforts


def mvc_efforts(steps: Iterable[StoredStep], sensor: ForceCalibration) -> list[StoredEffort]:
    """Those of which the greatest is the MVC. A whole repeat of a step replaces the earlier ones."""
    kept: list[tuple[str, StoredEffort]] = []
    for step in steps:
        start = step.start
        if start.kind != "mvc" or not start.force.fits(sensor) or not (efforts := counted(step)):
            continue
        if start.override or start.protocol.mvc is not None:
            kept = []
        elif _is_complete(step):
            kept = [(entry, effort) for entry, effort in kept if entry != start.entry]
        kept += [(start.entry, effort) for effort in efforts]
    best = max((effort for _, effort in kept), key=_peak, default=None)
    return [effort for _, effort in kept if best and effort.scale == best.scale]


def force_state(steps: Sequence[StoredStep], fresh: MeterState, typed_mvc: float | None) -> MeterState:
    """`fresh` is what is known of the sensor before any step."""
    steps = [step for step in steps if step.force.fits(fresh) and not step.discarded]
    state = _zeroed(fresh, steps, lambda step: step.force)
    efforts = mvc_efforts(steps, fresh)
    for step in steps:
        if step.start.task and (step.turned_s is not None or not efforts):
            state.scale = step.force.scale
        elif efforts and any(effort is efforts[-1] for effort in step.efforts):
            state.scale = efforts[-1].scale or step.force.scale
    state.peaks = [] if typed_mvc else list(map(_peak, efforts))
    state.mvc = typed_mvc or max(state.peaks, default=fresh.mvc)
    return state


def amplitude_state(steps: Sequence[StoredStep], fresh: MeterState, sensor: ForceCalibration) -> MeterState:
    """Of the EMG in the very efforts that gave the MVC of the force `sensor`."""
    state = _zeroed(fresh, steps, lambda step: step.end.amplitude)
    state.peaks = [each.amplitude_peak for each in mvc_efforts(steps, sensor) if each.amplitude_peak]
    if (best := max(state.peaks, default=0)) > LEAST_EFFORT * state.noise:
        state.mvc = best
    return state


def _zeroed(
    fresh: MeterState, steps: Sequence[StoredStep], left_by: Callable[[StoredStep], ForceCalibration | None]
) -> MeterState:
    for step in reversed(steps):
        is_baseline = step.start.step == "baseline" and step.end.reason == "done" and not step.discarded
        if is_baseline and (left := left_by(step)):
            return fresh.model_copy(update={"zero": left.zero, "noise": left.noise})
    return fresh.model_copy()


def reference_mvc(steps: Sequence[StoredStep]) -> float | None:
    """The MVC that belongs to the last of a visit's steps, as the discards stand now."""
    step = steps[-1]
    typed = step.start.protocol.mvc
    if typed is not None and (step.start.kind != "mvc" or not counted(step)):
        return typed
    if not any(each.start.kind == "mvc" and each.efforts for each in steps):
        return step.force.mvc
    return max(map(_peak, mvc_efforts(steps, step.force)), default=None)


def after_fatigue(step: StoredStep, first_mvc: float | None) -> AfterFatigue | None:
    best = max(counted(step), key=_peak, default=None)
    if best is None or not step.start.after_fatigue:
        return None
    since_s = step.since_s(best.start_s)
    share_pct = 100 * _peak(best) / first_mvc if first_mvc else None
    return AfterFatigue(_peak(best), share_pct, step.end.since_task_s if since_s is None else since_s)

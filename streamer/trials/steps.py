"""The three steps of the protocol.

Each is a generator that is resumed once a tick and yields what the participant should do now, so it reads
in the order in which things happen. `Interrupted` is thrown into it to end it early.
"""

import math
import statistics
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias, TypeVar

from pydantic import JsonValue

from streamer.messages.trial import StepName
from streamer.trials.force import PEAK_TICKS, TICKS_PER_S, Meter
from streamer.trials.settings import TrialSettings

BREAK_S = 0.5
"""A longer hole in the signal spoils a baseline or an MVC, and makes the time of a hold uncertain."""
LEAST_EFFORT = 10
"""A maximal effort has to rise by this many times the noise of the baseline."""


@dataclass(frozen=True)
class Cue:
    phase: str
    since_s: float | None = None
    until_s: float | None = None
    target_pct: float | None = None
    effort: int | None = None


@dataclass(frozen=True)
class Outcome:
    reason: str
    text: str
    data: Mapping[str, JsonValue] = field(default_factory=dict)


@dataclass
class Scene:
    """What a step can see."""

    settings: TrialSettings
    meter: Meter
    t_s: float = 0.0
    skip: bool = False


class Interrupted(Exception):
    def __init__(self, reason: str, text: str) -> None:
        self.outcome = Outcome(reason, text)


T = TypeVar("T")
Script: TypeAlias = Generator[Cue, None, T]


def wait(scene: Scene, phase: str, seconds: float, effort: int | None = None) -> Script[None]:
    end_s = scene.t_s + seconds
    cue = Cue(phase, scene.t_s, end_s, effort=effort)
    while scene.t_s < end_s and not scene.skip:
        yield cue
    scene.skip = False


def _collect(script: Script[None], read: Callable[[], float | None]) -> Script[list[float]]:
    values = []
    for cue in script:
        yield cue
        if (value := read()) is not None:
            values.append(value)
    return values


def baseline(scene: Scene) -> Script[Outcome]:
    """Measure the force at rest, which becomes zero."""
    settings, meter = scene.settings, scene.meter
    yield from wait(scene, "ready", settings.countdown_s)
    readings = yield from _collect(wait(scene, "baseline", settings.baseline_s), lambda: meter.reading(1))
    if len(readings) < settings.baseline_s * TICKS_PER_S / 2:
        return Outcome("no_signal", "The baseline failed: the force signal was missing. Check it and repeat.")
    meter.zero = statistics.median(readings)
    # The spread of neighbouring readings is the sensor's noise, even if the participant was still settling.
    meter.noise = statistics.median(abs(b - a) for a, b in pairwise(readings))
    return Outcome("done", "Baseline taken: force is zeroed.", {"zero": meter.zero})


def mvc(scene: Scene) -> Script[Outcome]:
    """Cue the maximal efforts. The highest 250 ms mean of any of them is the MVC."""
    settings, meter = scene.settings, scene.meter
    before = meter.peaks
    peaks = meter.peaks = []
    try:
        for effort in range(1, settings.efforts + 1):
            if effort > 1:
                pause_s = max(settings.effort_rest_s - settings.countdown_s, 0)
                yield from wait(scene, "recover", pause_s, effort)
            yield from wait(scene, "ready", settings.countdown_s, effort)
            push = wait(scene, "push", settings.effort_s, effort)
            forces = yield from _collect(push, lambda: meter.force(PEAK_TICKS))
            # A load cell can be wired either way round; EMG amplitude only rises.
            peaks.append(max(forces, key=abs if meter.channel else None, default=0.0))
    except Interrupted:
        meter.peaks = before
        raise
    best = max(peaks, key=abs if meter.channel else None)
    if (abs(best) if meter.channel else best) <= LEAST_EFFORT * meter.noise * abs(meter.scale):
        meter.peaks = before
        return Outcome("no_effort", "No MVC: the force did not rise above rest. Check the sensor and repeat.")
    sign = math.copysign(1, best)
    meter.scale *= sign
    meter.peaks = [sign * peak for peak in peaks]
    meter.mvc = abs(best)
    data: dict[str, JsonValue] = {"mvc": meter.mvc, "unit": meter.unit, "peaks": list(meter.peaks)}
    return Outcome("done", f"MVC is {meter.mvc:.4g} {meter.unit}.", data)


def _ramp(scene: Scene, phase: str, from_pct: float, to_pct: float) -> Script[None]:
    start_s, seconds = scene.t_s, scene.settings.ramp_s
    while (elapsed_s := scene.t_s - start_s) < seconds:
        yield Cue(phase, start_s, start_s + seconds, from_pct + (to_pct - from_pct) * elapsed_s / seconds)


def _is_low(scene: Scene) -> bool | None:
    share = scene.meter.share_pct()
    return None if share is None else share < scene.settings.target_pct - scene.settings.tolerance_pct


def _plateau(scene: Scene) -> Script[Outcome]:
    settings = scene.settings
    start_s = held_until_s = scene.t_s
    missing_s = 0.0
    cue = Cue("hold", start_s, settings.hold_s and start_s + settings.hold_s, settings.target_pct)
    try:
        while cue.until_s is None or scene.t_s < cue.until_s:
            before_s = scene.t_s
            yield cue
            if (low := _is_low(scene)) is None:
                missing_s += scene.t_s - before_s
            if not low:  # A missing reading is not the participant's failure.
                held_until_s = scene.t_s
            elif scene.t_s - held_until_s >= settings.failure_s:
                ending = Outcome("failure", "Task failure")
                break
        else:
            ending, held_until_s = Outcome("time", "Hold completed"), cue.until_s
    except Interrupted as interruption:
        ending, held_until_s = interruption.outcome, scene.t_s
    held_s = held_until_s - start_s
    text = f"{ending.text.rstrip('.')} after {held_s:.1f} s at {settings.target_pct:g} % MVC."
    if missing_s >= BREAK_S:
        text += f" The force was missing for {missing_s:.1f} s of that."
    return Outcome(ending.reason, text, {"start_s": start_s, "held_s": held_s, "missing_s": missing_s})


def hold(scene: Scene) -> Script[Outcome]:
    """Hold the target until the time is up, or the force has been below the band for `failure_s`."""
    settings = scene.settings
    yield from wait(scene, "ready", settings.countdown_s)
    if settings.ramp_s:
        yield from _ramp(scene, "ramp_up", 0, settings.target_pct)
    else:
        reach = Cue("reach", scene.t_s, target_pct=settings.target_pct)
        while _is_low(scene) is not False:
            yield reach
    outcome = yield from _plateau(scene)
    if outcome.reason == "time":
        with suppress(Interrupted):
            yield from _ramp(scene, "ramp_down", settings.target_pct, 0)
    return outcome


STEPS: Mapping[StepName, Callable[[Scene], Script[Outcome]]] = {
    "baseline": baseline,
    "mvc": mvc,
    "hold": hold,
}

"""What every step is made of.

A step is a generator that is resumed once a tick and yields what the participant should do now, so it reads
in the order in which things happen. `Interrupted` is thrown into it to end it early. It writes its results
into `context.running` as it goes, so that they outlast whatever ends it.
"""

from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from pydantic import JsonValue

from streamer.analysis.units import UnitsSettings
from streamer.messages import Estimate, Event, Map, Message, Units
from streamer.spans import Interval
from streamer.spans.courses import ForceLimit
from streamer.trials.alerts import SeriesWatch
from streamer.trials.commands import Request
from streamer.trials.force import PEAK_TICKS, ForceMeter, is_voluntary
from streamer.trials.other_grids import AmplitudeRange
from streamer.trials.record import STEP_EVENTS, ForceCalibration, StepStart, StoredStep
from streamer.trials.settings import TrialSettings

BREAK_S = 0.5
"""A longer hole in the signal spoils a baseline or an MVC, and makes the time of a task uncertain."""
RECENT_ESTIMATES = 64
ROUNDING_S = 1e-9
INTERRUPTIONS = {
    "operator": "Stopped by the operator",
    "source_ended": "The signal ended",
    "no_signal": "The signal was interrupted. Repeat this step",
    "error": "A fault in the program ended the step",
    "unfinished": "The recording ended",
}

Corridor: TypeAlias = tuple[tuple[float, float], ...]
"""The corners of the target's path: a time, and the share of the target that is asked for then."""


class Cue(NamedTuple):
    phase: str
    since_s: float | None = None
    until_s: float | None = None
    level: float | None = None
    """The share of the target that is asked for now: 1, except on a ramp or a staircase. None without one."""
    effort: int | None = None


T = TypeVar("T")
Cues: TypeAlias = Generator[Cue, None, T]


class Ending(NamedTuple):
    reason: str
    text: str = ""
    """The start of the result's sentence, without a full stop."""


class Interrupted(Exception):
    def __init__(self, reason: str) -> None:
        self.ending = Ending(reason, INTERRUPTIONS[reason])


@dataclass
class RunningStep:
    start: StepStart
    efforts: int | None = None
    """How many are planned."""
    corridors: tuple[Corridor, ...] = ()
    """The path of the target, as far as it is known."""
    results: dict[str, JsonValue] = field(default_factory=dict)
    summary: str = ""
    """The results in words, to follow those of the `Ending`."""
    series: SeriesWatch = field(default_factory=SeriesWatch)
    made: list["MadeEffort"] = field(default_factory=list)
    stimuli_due_s: list[float] = field(default_factory=list)
    is_unpaired: bool = False
    """Whether a superimposed twitch has not had its resting one yet."""

    @property
    def identity(self) -> dict[str, JsonValue]:
        """What each of its events says of it."""
        return self.start.model_dump(include={"step", "step_id", "label", "task"})


@dataclass
class StepContext:
    """What a step can see, and where it puts what it has to say."""

    settings: TrialSettings
    """Those of the present step."""
    meter: ForceMeter
    amplitude: ForceMeter
    """Of the first grid. It is `meter` itself when there is no force channel."""
    tick_s: float
    keep: Callable[[Event], StoredStep]
    """Adds one of `STEP_EVENTS` to the step's record, and returns that."""
    running: RunningStep = field(init=False)
    stored: StoredStep = field(init=False)
    """The present step or else the last, and its record so far."""
    t_s: float = 0.0
    elapsed_s: float = 0.0
    """Since the tick before. After a gap it is more than `tick_s`."""
    hole_s: float = 0.0
    """How long `meter` has had no reading."""
    estimate: Estimate | None = None
    """The newest of the first grid."""
    estimates: dict[str, Estimate] = field(default_factory=dict)
    maps: dict[str, Map] = field(default_factory=dict)
    """The newest of each grid, in the order of the grids."""
    recent: defaultdict[str, deque[Estimate]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=RECENT_ESTIMATES))
    )
    """The last few of each grid."""
    amplitude_ranges: dict[str, AmplitudeRange] = field(default_factory=dict)
    contracting: set[str] = field(default_factory=set)
    """The grids under which the analysis sees a contraction."""
    units_settings: UnitsSettings | None = None
    units: dict[str, Units] = field(default_factory=dict)
    """The newest of each grid that is decomposed."""
    calibrations: dict[str, Event] = field(default_factory=dict)
    """The newest `units_calibrated` of each."""
    force_limit: ForceLimit | None = None
    """Where the analysis has seen the force clip, in this step."""
    stimuli: list[Interval] = field(default_factory=list)
    """Those of the step, each for as long as the force may hold its twitch."""
    skip: bool = False
    out: list[Message | Request] = field(default_factory=list)

    @property
    def meters(self) -> list[ForceMeter]:
        return [self.meter] if self.amplitude is self.meter else [self.meter, self.amplitude]

    def tick(self, t_s: float, reading: float | None) -> None:
        """A tick that follows a break is no reading, since it may hold only a few samples."""
        self.elapsed_s, self.t_s = t_s - self.t_s, t_s
        rms_uv = self.estimate.rms_uv if self.estimate else None
        for meter in self.meters:
            meter.add(None if self.elapsed_s > BREAK_S else reading if meter.channel else rms_uv)
        is_hole = not (self.meter.has_reading or (self.amplitude is self.meter and self.in_stimulus))
        self.hole_s = self.hole_s + self.elapsed_s if is_hole else 0.0

    @property
    def in_stimulus(self) -> bool:
        """The EMG has no amplitude then, but is not missing."""
        return self.estimate is not None and self.estimate.reason == "stimulus"

    def missing_s(self, has_value: bool = True) -> float:
        """How much of the time since the tick before went unseen."""
        if self.elapsed_s > 1.5 * self.tick_s:
            return self.elapsed_s - self.tick_s
        return 0.0 if has_value else self.elapsed_s

    def emit(self, event: str, text: str, /, **data: JsonValue) -> None:
        self.out.append(message := Event(t_s=self.t_s, event=event, text=text, data=data))
        if event in STEP_EVENTS:
            self.stored = self.keep(message)


def calibration_of(meter: ForceMeter) -> dict[str, JsonValue]:
    return ForceCalibration.model_validate(meter, from_attributes=True).model_dump()


def wait(
    context: StepContext, phase: str, seconds: float, effort: int | None = None, level: float | None = None
) -> Cues[None]:
    end_s = context.t_s + seconds
    cue = Cue(phase, context.t_s, end_s, level, effort)
    while context.t_s < end_s - ROUNDING_S and not context.skip:
        yield cue
    context.skip = False


class Extremes:
    """The lowest and highest mean over 250 ms that holds no twitch.

    All means are kept, as readings: the sign may yet turn, and the analysis may yet add to `stimuli`.
    """

    def __init__(self, meter: ForceMeter, stimuli: Sequence[Interval]) -> None:
        self._meter, self._stimuli = meter, stimuli
        self._times_s, self._readings = array("d"), array("d")

    def sample(self, t_s: float) -> None:
        if (reading := self._meter.reading(PEAK_TICKS)) is not None:
            self._times_s.append(t_s)
            self._readings.append(reading)

    def forces(self) -> list[float]:
        readings = np.array(self._readings)[is_voluntary(np.array(self._times_s), self._stimuli)]
        return [self._meter.to_force(float(each(readings))) for each in (np.min, np.max) if len(readings)]

    def reaches(self, limit: ForceLimit | None) -> bool:
        return limit is not None and any(map(limit.holds, self._readings))

    def peak(self) -> float | None:
        return max(self.forces(), default=None)


class MadeEffort:
    """One cued effort while it lasts."""

    def __init__(self, context: StepContext) -> None:
        self.start_s = self.end_s = context.t_s
        self.force, self.amplitude = Extremes(context.meter, context.stimuli), Extremes(context.amplitude, [])
        self.missing_s = 0.0
        self.reached: bool | None = None
        self.complete = False
        self.details: dict[str, JsonValue] = {}
        """What else its `effort_end` is to say."""
        self._context = context
        self._total, self._count = 0.0, 0
        self._mean_reading: float | None = None

    def sample(self, *, has_value: bool = True, held: bool = True) -> None:
        """Call it once a tick. Ticks that are not `held` belong to the effort only if it recovers."""
        context = self._context
        self.force.sample(context.t_s)
        self.amplitude.sample(context.t_s)
        reading = context.meter.reading(1)
        if reading is not None:
            self._total, self._count = self._total + reading, self._count + 1
        self.missing_s += context.missing_s(has_value)
        if held:
            self.end_s = context.t_s
            self._mean_reading = self._total / self._count if self._count else None

    def mean(self) -> float | None:
        return None if self._mean_reading is None else self._context.meter.to_force(self._mean_reading)


@contextmanager
def cued_effort(context: StepContext, number: int, **details: JsonValue) -> Iterator[MadeEffort]:
    """Announce an effort, and its result however it ends."""
    effort = MadeEffort(context)
    which = {**context.running.identity, "effort": number, **details}
    running, settings = context.running, context.settings
    running.made.append(effort)
    running.stimuli_due_s = [context.t_s + each for each in settings.stimulate_at_s]
    context.emit("effort_start", f"Effort {number} started.", **which)
    try:
        yield effort
        effort.complete = True
    finally:
        is_made = effort.complete or running.start.task is not None
        running.stimuli_due_s = [context.t_s + each for each in settings.stimulate_after_s if is_made]
        peak = effort.force.peak()
        text = f"Effort {number} " + (
            "ended" if peak is None else f"peaked at {peak:.4g} {context.meter.unit}"
        )
        context.emit(
            "effort_end",
            text + (" and missed the target." if effort.reached is False else "."),
            **which,
            **effort.details,
            start_s=effort.start_s,
            end_s=effort.end_s,
            peak=peak,
            mean=effort.mean(),
            reached=effort.reached,
            complete=effort.complete,
        )

"""What is remembered of a step, in a recording and in a visit. Both are built from the step's events.

Every field that was added later has a default, and unknown fields are kept, so that all versions open.
"""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from devices.errors import InputError
from streamer.messages import Event
from streamer.messages.base import Record

STEP_EVENTS = ("trial_start", "effort_start", "effort_end", "effort_recounted", "force_turned", "trial_end")
"""The events that make up the record of a step."""
TITLES = {
    "baseline": "Baseline",
    "mvc": "MVC",
    "mvc_after": "MVC after fatigue",
    "units": "Motor units",
    "hold": "Hold",
    "all_out": "All-out effort",
    "intermittent": "Intermittent efforts",
    "ramp": "Ramp",
    "staircase": "Staircase",
    "rating": "Rating",
}
"""By the kind of step."""


class ForceCalibration(Record):
    """Force in `unit` is (reading - `zero`) x `scale`. Without a `channel` it is EMG amplitude."""

    channel: int | None
    unit: str
    zero: float | None
    scale: float
    mvc: float | None = Field(gt=0)
    noise: float = 0
    """The usual step from one reading to the next at rest."""

    def fits(self, other: "ForceCalibration") -> bool:
        """Whether both were measured with the same sensor, at the same scale."""
        return (self.channel, self.unit, abs(self.scale)) == (other.channel, other.unit, abs(other.scale))


class MeterState(ForceCalibration):
    """All that has been measured on a participant with one sensor."""

    peaks: list[float] = Field(default_factory=list)


class StoredProtocol(Record):
    """The keys of `[trial]` as they held for one step. Those that a result needs are named."""

    model_config = ConfigDict(extra="allow")

    participant: str = ""
    visit: str = ""
    name: str = ""
    condition: str = ""
    group: str = ""
    efforts: int = 0
    mvc: float | None = None
    target_pct: float
    tolerance_pct: float
    ramp_s: float
    failure_s: float
    hold_s: float | None = None
    work_s: float = 0
    pause_s: float = 0
    repeats: int | None = None
    maximal: bool = False
    failure_efforts: int = 0
    levels_pct: list[float] = Field(default_factory=list)
    rest_s: float = 0
    feedback: str = "force"
    feedback_grid: str = ""
    reference_grid: str = ""
    target_value: float | None = None
    tolerance_value: float | None = None
    target_cv_m_s: float = 0
    tolerance_cv_m_s: float = 0
    motor_unit: int = 0
    target_rate_hz: float = 0
    tolerance_rate_hz: float = 0
    show_gauge: bool = True
    show_map: bool = False


class StepStart(Record):
    step: str
    step_id: str = ""
    label: str = ""
    task: str | None = None
    after_fatigue: bool = False
    recorded: bool = False
    entry: str = ""
    """The key of the protocol's entry that it performs."""
    override: bool = False
    after: str | None = None
    """The label of the step from which the protocol counts its time."""
    after_id: str | None = None
    """The id of that step, or for an MVC after fatigue that of the last task."""
    after_s: float | None = None
    """When it ended, on this step's signal clock."""
    at_s: float | None = None
    """How long after that it was planned."""
    rest_s: float | None = None
    """The rest that is to follow it."""
    feedback_grids: dict[str, str] = Field(default_factory=dict)
    """What `feedback_grid` and `reference_grid` came to, as far as the feedback used them."""
    protocol: StoredProtocol
    force: ForceCalibration

    @model_validator(mode="after")
    def _complete_an_old_one(self) -> Self:
        if self.step == "hold" and self.task is None:
            self.task = "hold"
        if self.rest_s is None:
            self.rest_s = self.protocol.rest_s if self.task else 0
        self.label = self.label or self.kind
        self.entry = self.entry or ("after" if self.after_fatigue else self.step)
        return self

    @property
    def feedback_keys(self) -> StoredProtocol:
        """The protocol, with the names of the grids where it has left them open."""
        return self.protocol.model_copy(update=self.feedback_grids)

    @property
    def kind(self) -> str:
        return "mvc_after" if self.after_fatigue else self.task or self.step

    @property
    def title(self) -> str:
        return title_of(self.kind, self.label)

    @property
    def tires(self) -> bool:
        """A ramp is too short, and a task that is timed from another only probes the recovery from that."""
        return self.task not in (None, "ramp") and not self.after

    @property
    def is_maximal(self) -> bool:
        """Whether it is a task that asks for all that the participant has, rather than for a target."""
        return self.task == "all_out" or (self.task == "intermittent" and self.protocol.maximal)


class StoredEffort(Record):
    effort: int
    start_s: float
    end_s: float
    peak: float | None
    """The highest mean over 250 ms, in the unit of force."""
    mean: float | None
    reached: bool | None = None
    """Whether an effort that can miss its target met it."""
    complete: bool = True
    target_pct: float | None = None
    """Of a level of a staircase."""
    counts: bool | None = None
    """Whether an effort of an MVC step was long enough, and had its signal."""
    scale: float | None = None
    """The scale, with its sign, by which such an effort's force was positive."""
    amplitude_peak: float | None = None
    peaks_uv: dict[str, float] = Field(default_factory=dict)
    """The highest amplitude of each grid but the first."""
    clipped: bool = False
    """The force sensor was at the end of its range, so the true peak is greater."""
    discarded: bool = False


class StoredActivation(Record):
    """A pair of twitches. It is kept with its step, so that a visit shows the course of activation."""

    onset_s: float
    """Of the superimposed twitch."""
    effort: int | None = None
    voluntary_activation_pct: float
    corrected_activation_pct: float
    resting_twitch: float


class StepEnd(Record):
    model_config = ConfigDict(extra="allow")

    reason: str = "unfinished"
    text: str = "The recording ends before the step does."
    force: ForceCalibration | None = None
    amplitude: ForceCalibration | None = None
    rest_uv: dict[str, float] = Field(default_factory=dict)
    """Of a baseline: the amplitude of each grid but the first."""
    start_s: float | None = None
    held_s: float | None = None
    missing_s: float = 0
    failure_after_s: float | None = None
    failure_before_s: float | None = None
    """With `failure_after_s`, the bounds on a time to failure that a gap has hidden."""
    efforts_done: int | None = None
    first_force: float | None = None
    last_force: float | None = None
    mvc: float | None = None
    """What this step measured, also when it came after fatigue."""
    peaks: list[float] = Field(default_factory=list)
    first_mvc: float | None = None
    pct_of_first: float | None = None
    since_task_s: float | None = None
    iz_rows: dict[str, float] = Field(default_factory=dict)

    @property
    def time_to_failure_s(self) -> float | None:
        return self.held_s if self.reason == "failure" and self.failure_before_s is None else None


class StoredStep(Record):
    start: StepStart
    efforts: list[StoredEffort] = Field(default_factory=list)
    end: StepEnd = Field(default_factory=StepEnd)
    started_s: float | None = None
    """Signal time, like the next three. A visit of the first version has none of them."""
    first_effort_s: float | None = None
    turned_s: float | None = None
    """When a task turned the sign of force. `start.force` has the sign from then on."""
    ended_s: float | None = None
    discarded: bool = False
    activations: list[StoredActivation] = Field(default_factory=list)

    @property
    def force(self) -> ForceCalibration:
        """The calibration as the step left it."""
        return self.end.force or self.start.force

    @property
    def has_begun(self) -> bool:
        """Whether it got beyond its countdown. Of an old step that was cut off, that has to be assumed."""
        is_unknown = self.started_s is None and self.end.reason == "unfinished"
        return self.first_effort_s is not None or self.end.held_s is not None or is_unknown

    def see(self, event: Event) -> None:
        """Take an event that follows the step's start."""
        if event.event == "effort_start" and self.first_effort_s is None:
            self.first_effort_s = event.t_s
        elif event.event == "effort_end":
            self.efforts.append(StoredEffort.model_validate(event.data))
        elif event.event == "effort_recounted":
            for effort in (each for each in self.efforts if each.effort == event.data.get("effort")):
                effort.peak = StoredEffort.model_validate(effort.model_dump() | event.data).peak
        elif event.event == "stimulus" and event.data.get("voluntary_activation_pct") is not None:
            twitches = {"onset_s": event.data["superimposed_onset_s"], "resting_twitch": event.data["twitch"]}
            pair = StoredActivation.model_validate(event.data | twitches)
            pair.effort = next(
                (e.effort for e in self.efforts if e.start_s <= pair.onset_s <= e.end_s + 1), None
            )
            self.activations += [pair] if pair.effort else []
        elif event.event == "force_turned":
            self.start.force, self.turned_s = (
                ForceCalibration.model_validate(event.data.get("force")),
                event.t_s,
            )
        elif event.event == "trial_end":
            self.end, self.ended_s = StepEnd.model_validate({**event.data, "text": event.text}), event.t_s

    def since_s(self, t_s: float) -> float | None:
        """The time from the end of the step that this one is counted from."""
        return None if self.start.after_s is None else t_s - self.start.after_s


class Discard(Record):
    """An effort, or without one a whole step, is not to count. With `undo` it counts again."""

    step_id: str
    effort: int | None = None
    undo: bool = False

    def apply_to(self, steps: Iterable[StoredStep]) -> StoredStep:
        """Returns the step. Raises InputError if there is no such step or effort."""
        step = next((step for step in steps if step.start.step_id == self.step_id), None)
        if step is None:
            raise InputError("There is no such step.")
        effort = next((effort for effort in step.efforts if effort.effort == self.effort), None)
        if self.effort is not None and effort is None:
            raise InputError(f"That step has no effort {self.effort} that is over.")
        (effort or step).discarded = not self.undo
        return step


def title_of(kind: str, label: str) -> str:
    title = TITLES.get(kind, kind)
    return title if label == kind else f"{title} ({label})"


def make_id(*parts: object) -> str:
    """It begins with a letter, so that no spreadsheet takes it for a number."""
    return "s" + hashlib.blake2s(repr(parts).encode(), digest_size=5).hexdigest()


def name_old_steps(steps: Sequence[StoredStep]) -> None:
    """Steps from before there were ids get theirs from what a recording and its visit both hold of them."""
    taken = set()
    for place, step in enumerate(steps):
        if not step.start.step_id:
            first_s = step.efforts[0].start_s if step.efforts else step.end.start_s
            marks = (
                step.start.kind,
                step.start.protocol.participant,
                step.force.zero,
                step.force.mvc,
                first_s,
            )
            step.start.step_id = make_id(*marks, place) if make_id(*marks) in taken else make_id(*marks)
        taken.add(step.start.step_id)


def stored_steps(events: Iterable[Event]) -> list[StoredStep]:
    """As the operator was told of them."""
    steps: list[StoredStep] = []
    for event in events:
        with suppress(ValidationError, InputError):
            if event.event == "trial_start":
                steps.append(StoredStep(start=StepStart.model_validate(event.data), started_s=event.t_s))
            elif event.event == "discard":
                Discard.model_validate(event.data).apply_to(steps)
            elif steps:
                steps[-1].see(event)
    name_old_steps(steps)
    return steps

"""A visit: one participant in the chair, and all that was set, measured and noted meanwhile.

Its steps are the state of the trial: zero, the MVC and fatigue follow from them. It is stored as JSON, as
docs/formats.md describes. A field that is added needs a default; any other change needs a new `VERSION`.
"""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime, ConfigDict, Field, JsonValue, ValidationError

from devices.errors import InputError
from devices.text import decode
from streamer.messages import Event
from streamer.messages.base import Record
from streamer.trials.record import MeterState, StepStart, StoredStep, name_old_steps
from streamer.trials.settings import Step, TrialSettings
from streamer.trials.strength import counted, mvc_efforts

FORMAT = "hdemg-streamer visit"
VERSION = 1


class VisitStep(StoredStep):
    started: AwareDatetime
    ended: AwareDatetime | None = None
    recording: str | None = None
    """The name of its file, which lies beside the visit's."""
    iz_mm: dict[str, float] = Field(default_factory=dict)
    """For each grid, the innervation zone's median distance from the first row during the efforts."""
    rest_ended: bool = False
    """The operator has cut short the rest that follows it."""

    @property
    def has_result(self) -> bool:
        """A fatiguing task that a crash has cut off has one too: it cannot be done again."""
        if self.discarded:
            return False
        if self.start.task:
            was_cut_off = self.end.reason == "unfinished" and self.ended is not None
            return self.end.held_s is not None or (was_cut_off and not self.start.after)
        return bool(counted(self)) if self.start.step == "mvc" else self.end.reason == "done"


class VisitNote(Record):
    text: str
    written: AwareDatetime
    t_s: float
    """Signal time, which starts anew with each start of the service."""
    recording: str | None = None
    """The one that was running, and so holds the note as a marker."""


class Rating(Record):
    """A question to the participant, and the answer once there is one."""

    rating_id: str
    name: str
    low: float
    high: float
    asked: AwareDatetime
    step_id: str | None = None
    """The step that it is about."""
    during_s: float | None = None
    """For one that was asked in that step, the time from its first effort."""
    since_s: float | None = None
    """For any other, the time from that step's end."""
    entry: str | None = None
    """The protocol's entry, for one that is a step of its own."""
    value: float | None = None


class AddedStep(Record):
    step: Step
    before: str | None
    """The key of the entry that it comes before."""


class Visit(Record):
    model_config = ConfigDict(extra="allow")

    format: Literal["hdemg-streamer visit"] = "hdemg-streamer visit"
    version: int = VERSION
    rig: str
    participant: str = ""
    """As last corrected. A recording keeps the name that it was started with."""
    visit: str = ""
    started: AwareDatetime
    updated: AwareDatetime
    resumed: list[AwareDatetime] = Field(default_factory=list)
    settings: dict[str, JsonValue]
    hold_s_by_task: dict[str, float | None] = Field(default_factory=dict)
    """The length that each task had when the operator last chose another."""
    force: MeterState
    amplitude: MeterState
    task_ended: AwareDatetime | None = None
    """These three follow from the steps, and are written down for those who read the file."""
    excluded: list[int] = Field(default_factory=list)
    steps: list[VisitStep] = Field(default_factory=list)
    skipped: list[str] = Field(default_factory=list)
    added: list[AddedStep] = Field(default_factory=list)
    notes: list[VisitNote] = Field(default_factory=list)
    ratings: list[Rating] = Field(default_factory=list)
    recordings: list[str] = Field(default_factory=list)

    @property
    def is_under_way(self) -> bool:
        """Whether it has got beyond its baseline."""
        return any(step.start.step != "baseline" for step in self.steps)

    @property
    def is_empty(self) -> bool:
        return not (self.steps or self.notes or self.recordings or self.excluded or self.settings.get("mvc"))

    @property
    def last_task(self) -> VisitStep | None:
        """None while the participant is fresh."""
        return next((step for step in reversed(self.steps) if step.start.tires and step.has_result), None)

    def anchor_of(self, step: StoredStep) -> VisitStep | None:
        """The step from whose end this one was timed. An old MVC after fatigue does not name it."""
        start, anchor = step.start, None
        for each in self.steps:
            if each.start.step_id == start.step_id:
                return anchor
            is_last_task = start.after_fatigue and each.start.tires and each.has_result
            if each.start.step_id == start.after_id or (is_last_task and not start.after_id):
                anchor = each
        return None

    def see(self, event: Event, now: datetime, ied_mm: Mapping[str, float]) -> None:
        """Take one of `STEP_EVENTS`. A step's recording has been started just before the step."""
        if event.event == "trial_start":
            start = StepStart.model_validate(event.data)
            recording = self.recordings[-1] if start.recorded and self.recordings else None
            self.steps.append(VisitStep(start=start, started=now, started_s=event.t_s, recording=recording))
        elif self.steps:
            step = self.steps[-1]
            step.see(event)
            if event.event == "trial_end":
                step.ended, rows = now, step.end.iz_rows
                step.iz_mm = {
                    grid: round((rows[grid] - 1) * mm, 1) for grid, mm in ied_mm.items() if grid in rows
                }

    def read_settings(self) -> TrialSettings:
        """Keys of `[trial]` that only a later version knows are left out."""
        known = {key: value for key, value in self.settings.items() if key in TrialSettings.model_fields}
        try:
            return TrialSettings.model_validate(
                known | {"participant": self.participant, "visit": self.visit}
            )
        except ValidationError as error:
            raise InputError(f"The visit's settings cannot be used: {_first_problem(error)}.") from None

    def write_settings(self, settings: TrialSettings) -> None:
        self.participant, self.visit = settings.participant, settings.visit
        self.settings = settings.model_dump(mode="json")

    def iz_mm(self) -> dict[str, float]:
        """For each grid, the innervation zone in the last step that showed one."""
        return {grid: mm for step in self.steps if not step.discarded for grid, mm in step.iz_mm.items()}


def parse_visit(data: bytes, name: str) -> Visit:
    """Raises InputError, which names the file and what is wrong with it."""
    try:
        document = json.loads(decode(data))
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is damaged: it is not JSON from line {error.lineno} on.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged: it is not JSON.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a visit of hdemg-streamer.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{name} is a visit of version {version}, which needs a newer hdemg-streamer.")
    if version != VERSION:
        raise InputError(f"{name} is damaged: its version must be the number {VERSION}.")
    try:
        # Strictly, because a date that was typed as a number would otherwise pass for seconds since 1970.
        visit = Visit.model_validate_json(json.dumps(document), strict=True)
    except ValidationError as error:
        raise InputError(f"{name} is damaged: {_first_problem(error)}.") from None
    if not all(step.start.step_id for step in visit.steps):
        _complete_old_steps(visit)
    return visit


def _complete_old_steps(visit: Visit) -> None:
    """The first release with visits kept beside the steps what now follows from them."""
    name_old_steps(visit.steps)
    steps = [step for step in visit.steps if step.force.fits(visit.force)]
    for step in steps:
        for effort in step.efforts if step.start.step == "mvc" else ():
            effort.scale = visit.force.scale
        if step.start.step == "mvc" and step.end.peaks and not step.start.after_fatigue:
            step.start.override = set(step.end.peaks) <= {effort.peak for effort in step.efforts}
        if step.start.step == "baseline" and step.end.force:
            step.end.force.noise, step.end.amplitude = visit.force.noise, visit.amplitude
    for effort, peak in zip(mvc_efforts(steps, visit.force)[::-1], visit.amplitude.peaks[::-1], strict=False):
        effort.amplitude_peak = peak
    ended = [step for step in visit.steps if step.start.task and visit.task_ended]
    ended = [step for step in ended if step.end.held_s is not None or step.end.reason == "unfinished"]
    for step in reversed(ended):
        if visit.task_ended and step.started <= visit.task_ended:
            step.ended = visit.task_ended
            break


def _first_problem(error: ValidationError) -> str:
    first = error.errors()[0]
    where = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
    return f"{where}: {first['msg']}".removeprefix(": ")

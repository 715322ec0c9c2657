"""A visit: one participant in the chair, and all that was set, measured and noted meanwhile.

It is stored as JSON, as docs/formats.md describes. A field that is added needs a default; any other change
needs a new `VERSION`.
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
from streamer.trials.commands import TrialState
from streamer.trials.record import MeterState, StepStart, StoredStep
from streamer.trials.settings import TrialSettings

FORMAT = "hdemg-streamer visit"
VERSION = 1


class VisitStep(StoredStep):
    started: AwareDatetime
    recording: str | None = None
    """The name of its file, which lies beside the visit's."""
    iz_mm: dict[str, float] = Field(default_factory=dict)
    """For each grid, the innervation zone's median distance from the first row during the efforts."""


class VisitNote(Record):
    text: str
    written: AwareDatetime
    t_s: float
    """Signal time, which starts anew with each start of the service."""
    recording: str | None = None
    """The one that was running, and so holds the note as a marker."""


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
    force: MeterState
    amplitude: MeterState
    task_ended: AwareDatetime | None = None
    excluded: list[int] = Field(default_factory=list)
    steps: list[VisitStep] = Field(default_factory=list)
    notes: list[VisitNote] = Field(default_factory=list)
    recordings: list[str] = Field(default_factory=list)

    @property
    def is_under_way(self) -> bool:
        """Whether it has got beyond its baseline."""
        return any(step.start.step != "baseline" for step in self.steps)

    def see(self, event: Event, now: datetime, ied_mm: Mapping[str, float]) -> None:
        """Take one of `STEP_EVENTS`. A step's recording has been started just before the step."""
        if event.event == "trial_start":
            start = StepStart.model_validate(event.data)
            recording = self.recordings[-1] if start.recorded and self.recordings else None
            self.steps.append(VisitStep(start=start, started=now, recording=recording))
        elif self.steps:
            step = self.steps[-1]
            step.see(event)
            step.iz_mm = {grid: round((row - 1) * ied_mm[grid], 1) for grid, row in step.end.iz_rows.items()}
            if event.event == "trial_end" and step.end.held_s is not None:
                self.task_ended = now

    def take_state(self, state: TrialState) -> None:
        self.participant, self.visit = state.settings.participant, state.settings.visit
        self.settings = state.settings.model_dump()
        self.force, self.amplitude = state.force, state.amplitude

    def trial_state(self, now: datetime) -> TrialState:
        """Keys of `[trial]` that only a later version knows are left out."""
        known = {key: value for key, value in self.settings.items() if key in TrialSettings.model_fields}
        try:
            settings = TrialSettings.model_validate(
                known | {"participant": self.participant, "visit": self.visit}
            )
        except ValidationError as error:
            raise InputError(f"The visit's settings cannot be used: {_first_problem(error)}.") from None
        since_task_s = max((now - self.task_ended).total_seconds(), 0) if self.task_ended else None
        return TrialState(settings, self.force, self.amplitude, since_task_s)

    def iz_mm(self) -> dict[str, float]:
        """For each grid, the innervation zone in the last step that showed one."""
        return {grid: mm for step in self.steps for grid, mm in step.iz_mm.items()}

    def step_of(self, recording: str) -> VisitStep | None:
        return next((step for step in self.steps if step.recording == recording), None)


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
        return Visit.model_validate_json(json.dumps(document), strict=True)
    except ValidationError as error:
        raise InputError(f"{name} is damaged: {_first_problem(error)}.") from None


def _first_problem(error: ValidationError) -> str:
    first = error.errors()[0]
    where = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
    return f"{where}: {first['msg']}".removeprefix(": ")

"""What the operator can ask of the protocol, and what the protocol asks of the service."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from streamer.messages.trial import StepName, TaskName
from streamer.trials.record import Discard
from streamer.trials.settings import Step, TrialSettings
from streamer.trials.visit import Visit

REST = "rest"
"""In the place of a step's id: the wait between two steps."""


@dataclass(frozen=True)
class Start:
    """Without a `step` or an `entry`, it is the next. The protocol itself asks this for an `auto` entry."""

    step: StepName | None = None
    record: bool = True
    override: bool = False
    """Keep a baseline although the muscle seems active, or let an MVC after fatigue replace the first."""
    entry: str | None = None


@dataclass(frozen=True)
class Stop:
    """End the step, or the rest timer. With an id, nothing else is ended in its place."""

    step_id: str | None = None


@dataclass(frozen=True)
class SkipPause:
    """Cut short the pause between two maximal efforts."""


@dataclass(frozen=True)
class SkipEntry:
    entry: str | None = None
    """None is the next."""
    undo: bool = False


@dataclass(frozen=True)
class AddEntry:
    """Make this the next entry, in this visit alone."""

    step: Step


@dataclass(frozen=True)
class Rate:
    rating_id: str
    value: float | None


@dataclass(frozen=True)
class Configure:
    settings: TrialSettings
    same_person: bool = False
    """The participant's name is only being corrected."""


@dataclass(frozen=True)
class ChooseProtocol:
    """Put the editor's draft to use. The names stay as they are."""

    draft: dict[str, Any]


@dataclass(frozen=True)
class ChooseTask:
    """Change to another task, and to the length that it last had."""

    task: TaskName


@dataclass(frozen=True)
class NewVisit:
    """Forget all that was measured. The protocol also says this of itself when the participant changes."""


@dataclass(frozen=True)
class Resume:
    visit: Visit


Command: TypeAlias = (
    Start
    | Stop
    | SkipPause
    | SkipEntry
    | AddEntry
    | Rate
    | Discard
    | Configure
    | ChooseProtocol
    | ChooseTask
    | NewVisit
    | Resume
)


@dataclass(frozen=True)
class StartRecording:
    """The recording that has to be running before a step begins."""

    name: str
    metadata: Mapping[str, str]
    duration_s: float | None
    """How long the step will last; None when that is open."""


@dataclass(frozen=True)
class StopRecording:
    """The step is over, and its recording with it."""


@dataclass(frozen=True)
class Stimulate:
    """Have a simulated operator give a stimulus. A real stimulator is never driven."""


@dataclass(frozen=True)
class Steer:
    """Have a simulated participant hold this fraction of their maximum; None leaves them to themselves."""

    effort: float | None
    recovering: bool = True
    """False in the pauses of an intermittent task, which are too short to recover in."""
    may_fail: bool = True
    """False in a task that cannot end in task failure, and is seen through however long it takes."""
    lean: tuple[float, float] = (0, 0)
    """How far the activity is shifted towards higher columns, and towards higher rows."""


@dataclass(frozen=True)
class CalibrateUnits:
    """Calibrate motor units on these seconds, which have yet to come. None takes the request back."""

    span_s: tuple[float, float] | None


@dataclass(frozen=True)
class ReportError:
    """A fault in our own code has ended a step."""

    error: Exception


Request: TypeAlias = StopRecording | Steer | Stimulate | CalibrateUnits | ReportError | NewVisit | Start

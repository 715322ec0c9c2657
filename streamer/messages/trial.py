"""The `trial` message: force against target, and where the protocol stands."""

from typing import Literal

from pydantic import Field

from streamer.messages.base import Message

StepName = Literal["baseline", "mvc", "units", "hold"]
"""The step `hold` runs the task, whichever that is."""
TaskName = Literal["hold", "all_out", "intermittent", "ramp", "staircase"]
FORCE_PROBLEMS = {
    "missing": ("No force", "The force channel gives no values. Check the sensor, or its stream."),
    "negative": ("Negative force", "The participant may be pushing the wrong way, or the sensor has moved."),
    "clipped": ("Force is clipped", "The sensor is at the end of its range. Lower its gain."),
    "mvc_clipped": (
        "The MVC is too low",
        "The force was clipped in it. Lower the gain, and measure it again.",
    ),
    "drifted": ("Force is not zero at rest", "Have the participant relax, or take the baseline again."),
}
"""A title and a sentence for each."""


class Trial(Message):
    """The state of the protocol: 32 times a second during a step, otherwise 8."""

    type: Literal["trial"] = "trial"
    step: str | None = None
    """The step that is running: `baseline`, `mvc`, `units` or `hold`."""
    step_id: str | None = None
    label: str | None = None
    task: str | None = None
    """`hold`, `all_out`, `intermittent`, `ramp` or `staircase` while the step `hold` runs."""
    maximal: bool = False
    """Whether the step asks for all that the participant has."""
    after_fatigue: bool = False
    """Whether the step is an MVC that follows a task, and so leaves `mvc` as it is."""
    phase: str = "idle"
    """`idle`, `ready`, `baseline`, `push`, `recover`, `reach`, `ramp_up`, `hold`, `ramp_down`, `work`,
    `pause`, `finding_units`, `relax` or `rest`."""
    cue: str = ""
    """What the participant is told, in words."""
    elapsed_s: float | None = None
    """How long the phase has lasted."""
    remaining_s: float | None = None
    """Time to the end of the phase; null when that is open."""
    effort: int | None = None
    """Which of the maximal or intermittent efforts this is, or comes next, from 1."""
    efforts: int | None = None
    """How many of those are planned; null when they go on until task failure."""
    stimulate_in_s: float | None = None
    """For the operator: the time until a stimulus is due, in its last 3 s. From 0 down, it is due now."""
    recorded: bool = False
    """Whether a recording was started for this step."""
    next_label: str | None = None
    """Between the steps of a protocol that has `steps`, once it has begun: the one that comes next."""
    next_in_s: float | None = None
    """Time until that is due, and below 0 when it is late; null when it has no set time."""
    force_source: str
    """`force`, or `emg` when there is no force channel, and the first grid's amplitude stands in."""
    force: float | None = None
    """The mean of the last 125 ms in `force_unit`, less the baseline."""
    force_unit: str
    force_pct: float | None = None
    """`force` as a share of `mvc`."""
    force_problems: list[str] = Field(default_factory=list)
    """What is wrong with the force now: words of `FORCE_PROBLEMS`."""
    zeroed: bool = False
    """Whether the force at rest is known."""
    mvc: float | None = None
    """The maximal voluntary contraction, in `force_unit`."""
    peaks: list[float] = Field(default_factory=list)
    """The peak of each maximal effort, in `force_unit`."""
    target_pct: float | None = None
    """The force asked for now, as a share of `mvc`."""
    tolerance_pct: float
    """Half the width of the band round the target, as a share of `mvc`."""
    feedback: str = "force"
    """What the participant sees, such as `force`, `cv` or `ratio`. Later versions may add words."""
    feedback_value: float | None = None
    feedback_reason: str | None = None
    """Why there is no `feedback_value`, mostly in the words of an estimate's `reason`."""
    feedback_unit: str = "% MVC"
    feedback_aim: float | None = None
    """The step's target, in `feedback_unit`."""
    corridors: list[list[tuple[float, float]]] = Field(default_factory=list)
    """The path of the target, as far as it is known: for each effort, corners of signal time and value."""
    feedback_target: float | None = None
    """The value asked for now, in `feedback_unit`."""
    feedback_tolerance: float | None = None
    """Half the width of the band round `feedback_target`."""
    on_target: bool | None = None
    """Whether `feedback_value` is within that band."""
    cv_drop_pct: float | None = None
    """How far the fitted line of conduction velocity has fallen in this contraction, on the first grid."""

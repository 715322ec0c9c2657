"""The `[trial]` and `[force]` tables."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    StringConstraints,
    field_validator,
    model_serializer,
    model_validator,
)

from devices.inputs import NumberOrName
from devices.lsl.selector import ForceSelector
from devices.settings import Settings
from streamer.analysis.units.settings import CALIBRATION_S
from streamer.messages.trial import TaskName
from streamer.trials.feedback_kinds import KINDS, FeedbackName, band_fault

Label = Annotated[str, StringConstraints(strip_whitespace=True, max_length=40, pattern=r"^\P{Cc}*$")]
"""A short line of the user's own text."""
GridName = Annotated[str, StringConstraints(strip_whitespace=True, max_length=64, pattern=r"^\P{Cc}*$")]
"""Empty for the first."""

TASK_NAMES = get_args(TaskName)
HOUR_S = 3600
LATEST_TWITCH_S = 30
MOST_STEPS = 200
"""With every round of a timed group counted."""
MOST_RATINGS = 5
Place = tuple[str | int, ...]
"""Of a step or a rating within `[trial]`, as in `("steps", 4, "steps", 0)`."""


class StepError(ValueError):
    """What is wrong with one step of a protocol, or with all of them."""

    def __init__(self, place: Place, words: str, key: str = "") -> None:
        where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in (*place, key))
        super().__init__(f"{where.strip('.')}: {words}".removeprefix(": "))
        self.place, self.words = place, words


def _rising(times: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise ValueError("each time must be later than the one before")
    return times


def _soon(times: tuple[float, ...]) -> tuple[float, ...]:
    if max(times, default=0) > LATEST_TWITCH_S:
        raise ValueError(
            f"a resting twitch must come within {LATEST_TWITCH_S} s, since its step waits for it"
        )
    return times


Times = Annotated[
    tuple[Annotated[float, Field(ge=0, le=24 * HOUR_S)], ...],
    BeforeValidator(lambda given: (given,) if isinstance(given, int | float) else given),
    Field(max_length=MOST_STEPS),
]


TimesOrNone = Annotated[Times, BeforeValidator(lambda given: () if given is None else given)]
"""For a field of the page, which may be left empty."""


class RatingSettings(Settings):
    """A question that is asked when a step is over, and at the given times from its first effort."""

    name: Annotated[Label, Field(min_length=1)]
    scale: tuple[float, float]
    """Its lowest and its highest value."""
    every_s: float | None = Field(default=None, ge=5, le=HOUR_S)
    at_s: Times = ()

    _times_rise = field_validator("at_s")(_rising)

    @field_validator("scale")
    @classmethod
    def _low_comes_first(cls, scale: tuple[float, float]) -> tuple[float, float]:
        if scale[0] >= scale[1]:
            raise ValueError("give the lowest value and then the highest, as in [6, 20]")
        return scale


class StepSettings(Settings):
    """The keys that a step may override. Percentages of force are shares of the MVC."""

    name: Label = ""
    condition: Label = ""
    group: Label = ""
    countdown_s: float = Field(default=3, ge=0, le=60)
    baseline_s: float = Field(default=5, ge=1, le=600)
    efforts: int = Field(default=3, ge=1, le=10)
    effort_s: float = Field(default=4, ge=1, le=30)
    effort_rest_s: float = Field(default=60, ge=0, le=HOUR_S)
    efforts_after: int = Field(default=1, ge=1, le=10)
    mvc: float | None = Field(default=None, gt=0)
    stimulate_at_s: TimesOrNone = ()
    """From the start of each effort."""
    stimulate_after_s: Annotated[TimesOrNone, AfterValidator(_soon)] = ()
    """From its end."""
    units_s: float = Field(default=10, ge=CALIBRATION_S[0], le=CALIBRATION_S[1])

    task: TaskName = "hold"
    target_pct: float = Field(default=40, ge=1, le=100)
    tolerance_pct: float = Field(default=5, gt=0, le=50)
    ramp_s: float = Field(default=0, ge=0, le=600)
    hold_s: float | None = Field(default=None, gt=0, le=4 * HOUR_S)
    failure_s: float = Field(default=3, ge=0.5, le=600)
    work_s: float = Field(default=3, ge=1, le=600)
    pause_s: float = Field(default=2, ge=0.5, le=600)
    repeats: int | None = Field(default=None, ge=1, le=1000)
    maximal: bool = False
    failure_efforts: int = Field(default=2, ge=1, le=10)
    levels_pct: tuple[Annotated[float, Field(ge=1, le=100)], ...] = Field(
        default=(10, 20, 30, 40, 50), min_length=2, max_length=20
    )
    rest_s: float = Field(default=1800, ge=0, le=4 * HOUR_S)

    feedback: FeedbackName = "force"
    feedback_grid: GridName = ""
    reference_grid: GridName = ""
    """The one by whose amplitude a ratio is divided."""
    target_value: float | None = Field(default=None, ge=-90, le=100_000)
    tolerance_value: float | None = Field(default=None, gt=0, le=100_000)
    """Both in the unit of the feedback, where that has no keys of its own."""
    target_cv_m_s: float = Field(default=4, ge=2, le=8)
    tolerance_cv_m_s: float = Field(default=0.2, gt=0, le=1)
    motor_unit: int = Field(default=1, ge=1)
    target_rate_hz: float = Field(default=10, ge=5, le=40)
    tolerance_rate_hz: float = Field(default=1.5, gt=0, le=4)
    show_gauge: bool = True
    show_map: bool = False
    cv_drop_pct: float = Field(default=10, gt=0, le=90)
    ratings: tuple[RatingSettings, ...] = Field(default=(), max_length=MOST_RATINGS)

    @field_validator("hold_s", "repeats", mode="before")
    @classmethod
    def _to_failure(cls, given: Any) -> Any:
        """TOML has no word for nothing, and a step must be able to undo a length that `[trial]` gives."""
        return None if given == "failure" else given

    @property
    def is_maximal(self) -> bool:
        """Whether the task asks for all that the participant has, rather than for a target."""
        return self.task == "all_out" or (self.task == "intermittent" and self.maximal)


class Step(StepSettings):
    """One entry of `steps`: something to do, or a group of such. Only the keys that it gives count."""

    do: Literal["baseline", "mvc", "units", TaskName, "rest", "rating"] | None = None
    label: Label = ""
    after: Label | None = None
    at_s: Times = ()
    auto: bool = False
    after_fatigue: bool | None = None
    steps: tuple["Step", ...] = Field(default=(), max_length=MOST_STEPS)

    _times_rise = field_validator("at_s")(_rising)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if (self.do is None) == (not self.steps):
            raise ValueError('give either do, as in do = "hold", or steps of its own')
        if any(inner.steps for inner in self.steps):
            raise ValueError("a group of steps cannot hold another group")
        if any(inner.after or inner.at_s for inner in self.steps):
            raise ValueError("after and at_s belong to the group, and not to a step in it")
        if self.at_s and not self.after:
            raise ValueError("at_s needs after, the label of the step from whose end it counts")
        if self.do == "rest" and self.model_fields_set - {"label"} != {"do", "rest_s"}:
            raise ValueError("a rest takes rest_s, and nothing else")
        return self

    @model_serializer(mode="wrap")
    def _only_what_is_given(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if key in self.model_fields_set}

    @property
    def overrides(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in self.model_fields_set if key in StepSettings.model_fields}
        return given if self.do not in TASK_NAMES else {"task": self.do} | given


class TrialSettings(StepSettings):
    """The protocol. Without `steps` it is a baseline, an MVC, the task, and an MVC after fatigue."""

    participant: Label = ""
    visit: Label = ""
    steps: tuple[Step, ...] = Field(default=(), max_length=MOST_STEPS)

    def for_step(self, *steps: Step) -> "TrialSettings":
        """With the overrides of a group, and then those of a step in it."""
        overrides = {key: value for step in steps for key, value in step.overrides.items()}
        return self.model_copy(update={**overrides, "steps": ()})

    def require_sense(self, do: str | None = None) -> None:
        """Raises ValueError. A participant at rest must not be on target."""
        lowest = min(self.levels_pct) if self.task == "staircase" else self.target_pct
        if self.tolerance_pct >= lowest:
            key = "the lowest of levels_pct" if self.task == "staircase" else "target_pct"
            raise ValueError(f"tolerance_pct ({self.tolerance_pct:g}) must be less than {key} ({lowest:g})")
        is_steered = do in ("hold", "intermittent") and not self.is_maximal
        if is_steered and "target_value" in KINDS[self.feedback].keys and (fault := band_fault(self)):
            raise ValueError(fault)
        if do == "rating" and not self.ratings:
            raise ValueError('give ratings, as in ratings = [{ name = "pain", scale = [0, 10] }]')

    @model_validator(mode="after")
    def _steps_make_sense(self) -> Self:
        self.require_sense()
        labels: list[str] = []
        count = 0
        for number, step in enumerate(self.steps):
            if step.after and step.after not in labels:
                known = f"; those before it are {', '.join(dict.fromkeys(labels))}" if labels else ""
                raise StepError(
                    ("steps", number), f"no earlier step has the label {step.after!r}{known}", "after"
                )
            for place, inner in enumerate(step.steps or [step]):
                where = ("steps", number, "steps", place) if step.steps else ("steps", number)
                if inner.do == "rest" and not labels:
                    raise StepError(where, "a rest must follow a step")
                try:
                    self.for_step(step, inner).require_sense(inner.do)
                except ValueError as error:
                    raise StepError(where, str(error)) from None
                if inner.do != "rest":
                    labels += filter(None, [inner.label or step.label or inner.do, step.label])
                count += len(step.at_s) or 1
            if count > MOST_STEPS:
                raise StepError(
                    (), f"a protocol has at most {MOST_STEPS} steps, every round counted", "steps"
                )
        return self


def same_name(one: str, other: str) -> bool:
    """Whether two names differ in nothing but case, spaces and punctuation, as `P-01` and `p01` do."""
    first, second = (re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", name).casefold() for name in (one, other))
    return first == second


class ForceSettings(Settings):
    """Force in `unit` is (the channel's value - `zero`) x `scale`."""

    channel: NumberOrName | None = None
    lsl: ForceSelector | None = None
    scale: float = 1
    zero: float | None = None
    unit: Label | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.channel and self.lsl:
            raise ValueError("give channel or lsl, not both")
        return self

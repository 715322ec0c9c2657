"""What the participant watches and steers. A new kind is one function, and an entry in `FEEDBACK`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from streamer.messages.trial import FeedbackName
from streamer.trials.context import StepContext
from streamer.trials.force import SHARE, ForceMeter

STALE_S = 2.0
"""An estimate that is older than any hop is no longer the present velocity."""


class Feedback(NamedTuple):
    value: float | None
    unit: str
    target: float
    tolerance: float
    lacks: str | None = None
    """Why there can be no target yet, as a sentence for the operator."""
    relaxed: bool = False
    """There is no value because the muscle is at rest, and not because the signal is missing."""
    refusal: str | None = None
    """Why the analysis gives no value, although it has the signal."""

    @property
    def is_low(self) -> bool | None:
        """Whether the value is below the band; None when nobody can tell."""
        if self.value is None:
            return True if self.relaxed else None
        return self.value < self.target - self.tolerance

    def at(self, level: float) -> "Feedback":
        return self._replace(target=level * self.target)

    @property
    def aim(self) -> str:
        return f"{self.target:g} {self.unit}"


def _share(context: StepContext, meter: ForceMeter, without_mvc: str) -> Feedback:
    settings, lacks = context.settings, None if meter.mvc else without_mvc
    return Feedback(meter.share_pct(), SHARE, settings.target_pct, settings.tolerance_pct, lacks)


def read_force(context: StepContext) -> Feedback:
    return _share(
        context, context.meter, "Measure the MVC first, or type it in: the target is a share of it."
    )


def _amplitude(context: StepContext) -> Feedback:
    lacks = "Measure the MVC first: the target is a share of the EMG amplitude in it."
    return _share(context, context.amplitude, lacks)


def _cv(context: StepContext) -> Feedback:
    settings, estimate = context.settings, context.estimate
    feedback = Feedback(None, "m/s", settings.target_cv_m_s, settings.tolerance_cv_m_s)
    if estimate is None:
        return feedback._replace(lacks="There is no conduction velocity to show: no grid is being analysed.")
    if context.t_s - estimate.t_s > STALE_S or estimate.reason == "gap":
        return feedback
    value = estimate.cv_m_s if estimate.valid else None
    return feedback._replace(value=value, relaxed=estimate.reason == "rest", refusal=estimate.reason)


def _unit_rate(context: StepContext) -> Feedback:
    """The unit is one of the first grid that is decomposed."""
    settings, report = context.settings, next(iter(context.units.values()), None)
    feedback = Feedback(None, "Hz", settings.target_rate_hz, settings.tolerance_rate_hz)
    unit = next((unit for unit in report.units if unit.id == settings.motor_unit), None) if report else None
    if report is None or unit is None or unit.state == "ended":
        lacks = f"There is no motor unit {settings.motor_unit} to follow. Find motor units, and choose one."
        return feedback._replace(lacks=lacks)
    if context.t_s - report.t_s > STALE_S:
        return feedback
    refusal = unit.state if unit.rate_hz is None else None
    return feedback._replace(value=unit.rate_hz, relaxed=unit.state == "silent", refusal=refusal)


FEEDBACK: Mapping[FeedbackName, Callable[[StepContext], Feedback]] = {
    "force": read_force,
    "amplitude": _amplitude,
    "cv": _cv,
    "unit_rate": _unit_rate,
}


def read_feedback(context: StepContext) -> Feedback:
    return FEEDBACK[context.settings.feedback](context)

"""What the participant watches and steers: the present value of each of `feedback_kinds.KINDS`."""

import statistics
from collections.abc import Callable, Mapping
from typing import NamedTuple

from streamer.messages import Estimate
from streamer.trials.context import StepContext
from streamer.trials.feedback_kinds import KINDS, band_fault, band_of, subject_of, with_unit
from streamer.trials.force import SHARE, ForceMeter

STALE_S = 2.0
"""An estimate that is older than any hop is no longer the present value."""
FREQUENCY_S = 1.0
"""A frequency is averaged for so long. That of one window scatters by more than anybody can steer it."""
QUIET = ("rest", "warming_up")
"""With these reasons the signal is noise, or may be."""
OF_THE_SPECTRUM = ("_uv", "_hz")
"""Amplitudes and frequencies do not need a velocity. Where they are missing, so is the signal."""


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
    reason: str = "gap"
    """What the screens are told if there is no value, whatever the cause."""
    is_effort: bool = True
    """See `Kind.is_effort`."""

    @property
    def is_short(self) -> bool | None:
        """Whether it is below the band, or outside it if it is no effort. None if nobody can tell."""
        if self.value is None:
            return True if self.relaxed else None
        is_above = not self.is_effort and self.value > self.target + self.tolerance
        return is_above or self.value < self.target - self.tolerance

    def at(self, level: float) -> "Feedback":
        return self._replace(target=level * self.target)

    def without(self, reason: str, has_signal: bool = False) -> "Feedback":
        refusal = reason if has_signal or reason == "stimulus" else None
        return self._replace(relaxed=reason == "rest", refusal=refusal, reason=reason)

    @property
    def aim(self) -> str:
        return with_unit(f"{self.target:g}", self.unit)


def _share(context: StepContext, meter: ForceMeter, without_mvc: str) -> Feedback:
    settings, lacks = context.settings, None if meter.mvc else without_mvc
    if (value := meter.share_pct()) is not None:
        return Feedback(value, SHARE, settings.target_pct, settings.tolerance_pct, lacks)
    of_emg = context.estimate.reason if context.estimate else None
    reason = "no_mvc" if meter.has_reading else "no_force" if meter.channel else of_emg or "gap"
    return Feedback(None, SHARE, settings.target_pct, settings.tolerance_pct, lacks, reason=reason)


def read_force(context: StepContext) -> Feedback:
    return _share(
        context, context.meter, "Measure the MVC first, or type it in: the target is a share of it."
    )


def _amplitude(context: StepContext) -> Feedback:
    lacks = "Measure the MVC first: the target is a share of the EMG amplitude in it."
    grid = grid_of(context)
    if grid == next(iter(context.estimates), ""):
        return _share(context, context.amplitude, lacks)
    feedback, estimate, known = (
        _blank(context, grid),
        _fresh(context, grid),
        context.amplitude_ranges.get(grid),
    )
    if feedback.lacks:
        return feedback
    if known is None:
        return feedback._replace(
            lacks=f"Measure an MVC in which the muscle under {grid} works.", reason="no_mvc"
        )
    if estimate is None or estimate.rms_uv is None:
        return feedback._replace(reason=(estimate and estimate.reason) or "gap")
    return feedback._replace(value=known.share_pct(estimate.rms_uv))


def _blank(context: StepContext, *grids: str) -> Feedback:
    """With the band, and with what stands in the way of feedback from these grids."""
    settings, kind = context.settings, KINDS[context.settings.feedback]
    target, tolerance = band_of(settings)
    feedback = Feedback(
        None, kind.unit, target or 0, tolerance, band_fault(settings), is_effort=kind.is_effort
    )
    if not context.estimates:
        lacks = f"No grid is being analysed, so there is nothing to show of {subject_of(settings)}."
    elif unknown := [grid for grid in grids if grid not in context.estimates]:
        lacks = f'There is no grid "{unknown[0]}". The grids are {", ".join(context.estimates)}.'
    else:
        return feedback
    return feedback._replace(lacks=lacks, reason="unknown_grid")


def grid_of(context: StepContext) -> str:
    """The one whose measure or map the participant sees."""
    return context.settings.feedback_grid or next(iter(context.estimates), "")


def _reference_of(context: StepContext) -> str:
    grid = grid_of(context)
    return context.settings.reference_grid or next((each for each in context.estimates if each != grid), grid)


def grids_in_use(context: StepContext) -> dict[str, str]:
    """By the keys that name them, or leave them open."""
    settings = context.settings
    grid = _decomposed(context) if settings.feedback == "unit_rate" else grid_of(context)
    grids = {"feedback_grid": grid, "reference_grid": _reference_of(context)}
    return {key: name for key, name in grids.items() if key in KINDS[settings.feedback].keys}


def _fresh(context: StepContext, grid: str) -> Estimate | None:
    estimate = context.estimates.get(grid)
    return (
        estimate if estimate and context.t_s - estimate.t_s <= STALE_S and estimate.reason != "gap" else None
    )


def _measure(context: StepContext) -> Feedback:
    grid, field = grid_of(context), KINDS[context.settings.feedback].field
    feedback, estimate = _blank(context, grid), _fresh(context, grid)
    if estimate is None:
        return feedback
    value, reason = getattr(estimate, field), estimate.reason
    if field == "iz_row" and feedback.target > _extent(context, grid)[1] > 0:
        feedback = feedback._replace(lacks=f"The target lies beyond the last row of {grid}.")
    if not field.endswith(OF_THE_SPECTRUM):
        if reason:
            return feedback.without(reason, has_signal=True)
    elif reason in QUIET and field.endswith("_hz"):
        return feedback.without(reason, has_signal=True)
    if value is None:
        return feedback.without(reason or f"no_{context.settings.feedback}")
    return feedback._replace(value=_smoothed(context, estimate, field) if field.endswith("_hz") else value)


def _smoothed(context: StepContext, newest: Estimate, field: str) -> float:
    """The mean since the last rest or hole, over `FREQUENCY_S` at most."""
    values: list[float] = []
    for each in reversed(context.recent[newest.grid]):
        if each.t_s <= newest.t_s - FREQUENCY_S or each.reason in QUIET or getattr(each, field) is None:
            break
        values.append(getattr(each, field))
    return statistics.fmean(values or [getattr(newest, field)])


def _ratio(context: StepContext) -> Feedback:
    """One muscle at rest gives a very small or a very large ratio. Both at rest give that of their noise."""
    grid, other = grid_of(context), _reference_of(context)
    feedback, above, below = _blank(context, grid, other), _fresh(context, grid), _fresh(context, other)
    if grid == other and grid in context.estimates:
        return feedback._replace(lacks="A ratio needs two different grids.", reason="unknown_grid")
    if above is None or below is None:
        return feedback
    if above.reason in QUIET and below.reason in QUIET:
        return feedback.without(
            "rest" if above.reason == below.reason == "rest" else "warming_up", has_signal=True
        )
    if not above.rms_uv or not below.rms_uv:
        reason = (below if above.rms_uv else above).reason
        return feedback.without(reason if reason and reason != "rest" else "bad_electrodes")
    return feedback._replace(value=above.rms_uv / below.rms_uv)


def _extent(context: StepContext, grid: str) -> tuple[int, int]:
    """Its columns and rows, or zeros until it has had a map."""
    shown = context.maps.get(grid)
    return (len(shown.rms_uv), len(shown.rms_uv[0])) if shown else (0, 0)


def _centroid(context: StepContext) -> Feedback:
    grid, field = grid_of(context), context.settings.feedback
    feedback, shown = _blank(context, grid), context.maps.get(grid)
    if shown is None:
        return feedback._replace(lacks=feedback.lacks or f"{grid} has no map.", reason="unknown_grid")
    last, unit = _extent(context, grid)[field == "centroid_row"], feedback.unit
    if not (feedback.lacks or 1 < feedback.target < last):
        lacks = f"The target must lie between the first and the last {unit} of {grid}, which has {last}."
        feedback = feedback._replace(lacks=lacks)
    if context.t_s - shown.t_s > STALE_S:
        return feedback
    return feedback.without(shown.reason) if shown.reason else feedback._replace(value=getattr(shown, field))


def _decomposed(context: StepContext) -> str:
    return context.settings.feedback_grid or next(iter(context.units), "")


def _unit_rate(context: StepContext) -> Feedback:
    settings, report = context.settings, context.units.get(_decomposed(context))
    feedback = Feedback(None, "Hz", settings.target_rate_hz, settings.tolerance_rate_hz)
    unit = next((unit for unit in report.units if unit.id == settings.motor_unit), None) if report else None
    if report is None or unit is None or unit.state == "ended":
        lacks = f"There is no motor unit {settings.motor_unit} to follow. Find motor units, and choose one."
        return feedback._replace(lacks=lacks, reason="no_unit")
    if context.t_s - report.t_s > STALE_S:
        return feedback._replace(reason="units_late")
    refusal, relaxed = unit.state if unit.rate_hz is None else None, unit.state == "silent"
    reason = f"unit_{unit.state}" if unit.state in ("silent", "lost") else "no_rate"
    return feedback._replace(value=unit.rate_hz, relaxed=relaxed, refusal=refusal, reason=reason)


FEEDBACK: Mapping[str, Callable[[StepContext], Feedback]] = {
    "force": read_force,
    "amplitude": _amplitude,
    **{name: _measure for name, kind in KINDS.items() if kind.field},
    "unit_rate": _unit_rate,
    "ratio": _ratio,
    "centroid_row": _centroid,
    "centroid_column": _centroid,
}


def read_feedback(context: StepContext) -> Feedback:
    return FEEDBACK[context.settings.feedback](context)


def describe_feedback(context: StepContext) -> dict[str, object]:
    """What the pages need to know of it that changes only with the step."""
    settings, kind = context.settings, KINDS[context.settings.feedback]
    about = {"title": kind.title, "digits": kind.digits, "is_effort": kind.is_effort}
    named = settings.model_copy(update=grids_in_use(context)) if len(context.estimates) > 1 else settings
    grid = _decomposed(context) if settings.feedback == "unit_rate" else grid_of(context)
    return about | {"subject": subject_of(named), "grid": grid, "show_map": settings.show_map}

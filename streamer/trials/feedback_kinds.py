"""The table of what can be fed back, and the band that a step's keys give it.

Every measure of an estimate is a kind, under its stem, so a new measure needs nothing here.
"""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from streamer.spans.measures import ESTIMATED, MEASURES, MICROVOLTS, Measure

SHARES = ("force", "amplitude")
"""The kinds that are a share of the maximum, which is zero at rest and so can be ramped."""
USUAL_TOLERANCE = 0.15
"""Of the target. The amplitude of a steady effort scatters by about a tenth from window to window."""
FREQUENCY_HZ = 10.0
"""The usual tolerance of a frequency, which scatters by up to half of this even over a second."""


class Kind(NamedTuple):
    title: str
    unit: str
    digits: int
    keys: tuple[str, ...] = ("feedback_grid", "target_value", "tolerance_value")
    """Those that it uses. The last two give its band."""
    is_effort: bool = False
    """Whether more effort gives more of it. Only then is a value above the band no failure."""
    tolerance: float | None = None
    """Where none is given. Without one here either, it is `USUAL_TOLERANCE`."""
    field: str = ""
    """Of the estimate, if it is one."""
    least: float = 0
    """A target must lie above it."""


def _kind_of(measure: Measure) -> Kind:
    is_amplitude = measure.unit == MICROVOLTS
    return Kind(
        measure.title,
        measure.unit,
        measure.digits,
        is_effort=is_amplitude,
        tolerance=None if is_amplitude else FREQUENCY_HZ if measure.unit == "Hz" else measure.least_range / 2,
        field=measure.name,
        least=-math.inf if measure.suffix == "_deg" else 0,
    )


_OF_ESTIMATES = {MEASURES[name].stem: _kind_of(MEASURES[name]) for name in ESTIMATED}
_PCT = ("target_pct", "tolerance_pct")
KINDS = {
    "force": Kind("Force", "% MVC", 0, _PCT, is_effort=True),
    "amplitude": Kind("EMG amplitude", "% MVC", 0, ("feedback_grid", *_PCT), is_effort=True),
    **_OF_ESTIMATES,
    "cv": _OF_ESTIMATES["cv"]._replace(
        keys=("feedback_grid", "target_cv_m_s", "tolerance_cv_m_s"), is_effort=True
    ),
    "unit_rate": Kind(
        "Unit rate", "Hz", 1, ("feedback_grid", "motor_unit", "target_rate_hz", "tolerance_rate_hz"), True
    ),
    "ratio": Kind(
        "Ratio of amplitudes", "", 2, ("feedback_grid", "reference_grid", "target_value", "tolerance_value")
    ),
    "centroid_row": Kind("Centroid along the fibres", "row", 2, tolerance=0.5),
    "centroid_column": Kind("Centroid across the fibres", "column", 2, tolerance=0.25),
}
if TYPE_CHECKING:
    FeedbackName = str
else:
    FeedbackName = Literal[tuple(KINDS)]


class Keys(Protocol):
    """A step's settings, as they are configured or as they were stored."""

    @property
    def feedback(self) -> str: ...

    @property
    def feedback_grid(self) -> str: ...

    @property
    def reference_grid(self) -> str: ...


def kind_of(keys: Keys) -> Kind:
    """A later release may have stored a kind that this one does not know."""
    return KINDS.get(keys.feedback) or Kind(keys.feedback, "", 2)


def band_of(keys: Keys) -> tuple[float | None, float]:
    """The target, if it has been given, and the tolerance."""
    kind = kind_of(keys)
    target, tolerance = (getattr(keys, key) for key in kind.keys[-2:])
    return target, tolerance or kind.tolerance or round(USUAL_TOLERANCE * abs(target or 0), 6)


def with_unit(number: str, unit: str) -> str:
    """As in `4 m/s`, `row 7.5` and `10°`."""
    if unit in ("row", "column"):
        return f"{unit} {number}"
    return number + unit if unit in ("", "°") else f"{number} {unit}"


def subject_of(keys: Keys) -> str:
    """What is fed back, for the middle of a sentence."""
    title, grid = kind_of(keys).title, keys.feedback_grid
    if keys.feedback == "ratio":
        return f"the amplitude of {grid or 'the first grid'} over that of {keys.reference_grid or 'the next'}"
    title = title if title[:2].isupper() else title[:1].lower() + title[1:]
    return f"{title} of {grid}" if grid and "feedback_grid" in kind_of(keys).keys else title


def band_fault(keys: Keys) -> str | None:
    """What is wrong with `target_value` or `tolerance_value`, as a sentence."""
    kind, (target, tolerance) = kind_of(keys), band_of(keys)
    if target is None:
        return f"Give a target for {subject_of(keys)}: target_value is empty."
    if target <= kind.least:
        return f"The target for {subject_of(keys)} must be more than {kind.least:g}."
    if kind.is_effort and tolerance >= target:
        return f"The tolerance ({tolerance:g}) must be less than the target ({target:g})."
    return None

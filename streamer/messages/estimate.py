"""The `estimate` message: one per grid and hop."""

from typing import Literal

from pydantic import Field

from streamer.messages.base import GridMessage, Record


class Fatigue(Record):
    """The straight line through the present contraction, without its rise and its release."""

    slope_m_s_per_s: float
    ci95_m_s_per_s: float
    """Half the width of the slope's 95 % interval."""
    slope_pct_per_s: float
    """The slope as a share of `initial_cv_m_s`."""
    initial_cv_m_s: float
    """The line's value at `start_s`."""
    start_s: float
    """Signal time at which the fitted part begins."""
    duration_s: float
    """How long the fitted part has lasted."""
    delay_slope_ms_per_s: float
    mnf_slope_pct_per_s: float | None
    force_slope_pct_per_s: float | None = None
    """Over the same span; null without a force whose zero is known."""
    change_pct: float | None = None
    """From the mean velocity of the span's first 3 s to that of its last 3 s, without assuming a line."""
    span_rule: str = "steady"
    """What decided the span: `steady`, `falling`, `task` or `bursts`. Later versions may add rules."""


class Series(Record):
    """The straight line across a run of efforts, through the median velocity of each."""

    efforts: int
    start_s: float
    duration_s: float
    """With the pauses."""
    initial_cv_m_s: float
    slope_m_s_per_s: float
    ci95_m_s_per_s: float


class LastBurst(Record):
    """The newest burst of a bout. Its `burst` event says more."""

    number: int
    cv_m_s: float | None
    reason: str | None
    doubts: list[str]
    pairs: int
    rms_uv: float | None
    mnf_hz: float | None


class PctSlope(Record):
    """The slope of an estimate's `series`, or else of its `fatigue`, as a share of the line's first value."""

    slope_pct_per_s: float
    ci95_pct_per_s: float


class Estimate(GridMessage):
    """Conduction velocity and the other measures of one grid."""

    type: Literal["estimate"] = "estimate"
    valid: bool
    reason: str | None = None
    """Why the estimate is not valid. Later versions may add reasons."""
    doubts: list[str] = Field(default_factory=list)
    """Reasons why a valid velocity may be over 5 % off. Later versions may add words."""
    delay_ms: float | None = None
    """Delay per electrode spacing along the fibres, at `t_s - lag_s`."""
    cv_m_s: float | None = None
    """Conduction velocity at `t_s - lag_s`."""
    lag_s: float
    """Half the window, plus the filters' delay."""
    cv_now_m_s: float | None = None
    """Conduction velocity carried forward to `t_s`: no lag, more noise."""
    cv_sd_m_s: float | None = None
    """Standard error of `cv_m_s`."""
    cv_spread_m_s: float | None = None
    """Standard deviation of the pairs' own velocities over the last 2 s; null with a single pair."""
    correlation: float | None = None
    """Mean correlation of the pairs after alignment."""
    pairs: int = 0
    """Channel pairs used."""
    iz_row: float | None = None
    """The innervation zone as a fractional electrode row; null when it is not under the grid."""
    iz_rows: list[float | None]
    """The innervation zone of each column."""
    angle_deg: float | None = None
    """Fibres against columns; positive when they lean to higher columns as the row rises."""
    rms_uv: float | None = None
    """Amplitude of the single differentials."""
    mnf_hz: float | None = None
    mdf_hz: float | None = None
    arv_uv: float | None = None
    """Average rectified value of the single differentials."""
    fatigue: Fatigue | None = None
    fatigue_reason: str | None = None
    """Why the present contraction has no `fatigue`. Later versions may add reasons."""
    series: Series | None = None
    """Present only while it is the result to show in place of `fatigue`."""
    burst: LastBurst | None = None
    """Present during a bout of bursts. Show it in place of this window, which may be part rest."""
    pct_slope: PctSlope | None = None
    """Present only while it is the figure to show first, which it is under the doubt `non_travelling`."""

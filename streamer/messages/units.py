"""The `units` message: single motor units under one grid."""

from typing import Literal

from streamer.messages.base import GridMessage, Record

UnitState = Literal["tracking", "silent", "lost", "ended"]


class UnitFatigue(Record):
    """The straight line through one unit's velocity in the present contraction, or the last."""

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


class UnitPotential(Record):
    """A unit's action potential at each electrode, averaged over its latest discharges."""

    rate_hz: float
    start_s: float
    """The time of the first sample, counted from the discharge."""
    columns_uv: list[list[list[float] | None]]
    """Columns x rows x samples. Null where there is no electrode, or a bad one."""


class MotorUnit(Record):
    """One motor unit."""

    id: int
    """Counts from 1. A new calibration gives new numbers."""
    state: str
    """`tracking`: it discharges regularly and stands clear of the rest. `silent`: too few discharges lately.
    `lost`: its discharges are irregular or unclear. `ended`: its filter has passed to another unit."""
    discharges_s: list[float]
    """Signal times, new since the last message. They are only candidates unless the unit is tracking."""
    rate_hz: float | None = None
    """Discharges a second over the last second; null unless it is tracking."""
    cv_m_s: float | None = None
    """Conduction velocity over about 4 s; null unless it is tracking and has enough `pairs`."""
    cv_t_s: float | None = None
    """The signal time that `cv_m_s` is centred on. It moves on once a second."""
    pairs: int = 0
    """Channel pairs over which its potential is seen to travel."""
    fatigue: UnitFatigue | None = None
    potential: UnitPotential | None = None
    """Large, so the units take turns: it is null in most messages."""


class Units(GridMessage):
    """The motor units of one grid. Published only when they were asked for."""

    type: Literal["units"] = "units"
    units: list[MotorUnit]
    reason: str | None = None
    """Why there are no units. Later versions may add reasons."""
    text: str | None = None
    """The reason in a sentence."""

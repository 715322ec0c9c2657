"""The `units` messages of one grid, gathered unit by unit, and each unit's figures for any span."""

import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.analysis.units.settings import RECENT_S
from streamer.analysis.units.slope import UnitSlope
from streamer.messages import Event, Message, MotorUnit, UnitFatigue, UnitPotential, Units
from streamer.spans import ALWAYS, Interval

RATE_EVERY_S = 0.25


class UnitRate(NamedTuple):
    t_s: float
    rate_hz: float


class UnitVelocity(NamedTuple):
    t_s: float
    cv_m_s: float
    pairs: int


class UnitResult(NamedTuple):
    """One unit within a span. The rate and the velocity are medians."""

    id: int
    tracked_s: float
    discharges: int
    rate_hz: float | None
    cv_m_s: float | None
    line: UnitFatigue | None


@dataclass
class UnitCourse:
    """All that was published of one unit."""

    id: int
    state: str = "silent"
    """The last one."""
    discharges_s: list[float] = field(default_factory=list)
    """Those that were among the discharges on which the unit was judged to be tracking."""
    candidates_s: list[float] = field(default_factory=list)
    """The others."""
    rates: list[UnitRate] = field(default_factory=list)
    velocities: list[UnitVelocity] = field(default_factory=list)
    potential: UnitPotential | None = None
    """The first, which is that of the calibration."""

    def add(self, unit: MotorUnit, t_s: float) -> None:
        self.state, self.potential = unit.state, self.potential or unit.potential
        self.candidates_s += unit.discharges_s
        if unit.state == "tracking":
            judged = bisect_right(self.candidates_s, t_s - RECENT_S)
            self.discharges_s += self.candidates_s[judged:]
            del self.candidates_s[judged:]
        if unit.rate_hz and not (self.rates and t_s // RATE_EVERY_S == self.rates[-1].t_s // RATE_EVERY_S):
            self.rates.append(UnitRate(t_s, unit.rate_hz))
        if unit.cv_m_s and unit.cv_t_s and not (self.velocities and unit.cv_t_s <= self.velocities[-1].t_s):
            self.velocities.append(UnitVelocity(unit.cv_t_s, unit.cv_m_s, unit.pairs))

    def within(self, span: Interval = ALWAYS) -> UnitResult:
        rates = [rate.rate_hz for rate in self.rates if span[0] <= rate.t_s <= span[1]]
        velocities = [velocity for velocity in self.velocities if span[0] <= velocity.t_s <= span[1]]
        slope = UnitSlope()
        for velocity in velocities:
            slope.add(*velocity)
        return UnitResult(
            id=self.id,
            tracked_s=len(rates) * RATE_EVERY_S,
            discharges=bisect_right(self.discharges_s, span[1]) - bisect_left(self.discharges_s, span[0]),
            rate_hz=_median(rates),
            cv_m_s=_median(velocity.cv_m_s for velocity in velocities),
            line=slope.result(),
        )


class UnitCourses:
    def __init__(self) -> None:
        self.asked_for = False
        self.by_id: dict[int, UnitCourse] = {}
        self.calibrations_s: list[Interval] = []
        self._why_none: str | None = None

    def see(self, message: Message) -> None:
        if isinstance(message, Event) and message.event == "units_calibrated":
            match message.data:
                case {"from_s": float(from_s), "to_s": float(to_s)} if (
                    from_s,
                    to_s,
                ) not in self.calibrations_s:
                    self.calibrations_s.append((from_s, to_s))
        elif isinstance(message, Units):
            self.asked_for = True
            self._why_none = None if message.reason == "not_calibrated" else message.text
            for unit in message.units:
                if unit.id not in self.by_id:
                    self.by_id[unit.id] = UnitCourse(unit.id)
                self.by_id[unit.id].add(unit, message.t_s)

    @property
    def why_none(self) -> str:
        return self._why_none or "None were calibrated, before this signal or within it."

    def within(self, span: Interval = ALWAYS) -> list[UnitResult]:
        return [unit.within(span) for unit in self.by_id.values()]


def unit_figures(unit: UnitResult) -> dict[str, float | None]:
    """Under flat names, for a table with a row for each unit."""
    line = unit.line
    return {
        "unit": unit.id,
        "tracked_s": unit.tracked_s,
        "discharges": unit.discharges,
        "rate_hz": unit.rate_hz,
        "cv_m_s": unit.cv_m_s,
        "fit_start_s": line.start_s if line else None,
        "fit_duration_s": line.duration_s if line else None,
        "initial_cv_m_s": line.initial_cv_m_s if line else None,
        "slope_m_s_per_s": line.slope_m_s_per_s if line else None,
        "ci95_m_s_per_s": line.ci95_m_s_per_s if line else None,
        "slope_pct_per_s": line.slope_pct_per_s if line else None,
    }


def pooled_figures(units: Sequence[UnitResult], asked_for: bool) -> dict[str, float | None]:
    """Counts, and medians across the units. All are None unless motor units were asked for."""
    tracked = [unit for unit in units if unit.tracked_s]
    lines = [unit.line for unit in units if unit.line]
    return {
        "units": len(tracked) if asked_for else None,
        "units_with_slope": len(lines) if asked_for else None,
        "unit_rate_hz": _median(unit.rate_hz for unit in tracked if unit.rate_hz),
        "unit_cv_m_s": _median(unit.cv_m_s for unit in tracked if unit.cv_m_s),
        "unit_slope_m_s_per_s": _median(line.slope_m_s_per_s for line in lines),
        "unit_slope_pct_per_s": _median(line.slope_pct_per_s for line in lines),
    }


def _median(values: Iterable[float]) -> float | None:
    listed = list(values)
    return statistics.median(listed) if listed else None

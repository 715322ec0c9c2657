"""The `units` messages of one grid, gathered unit by unit, and each unit's figures for any span."""

import math
import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np

from streamer.analysis.units.settings import LEAST_DISCHARGES, PAUSE_S, RECENT_S
from streamer.analysis.units.slope import UnitSlope
from streamer.messages import Event, Message, MotorUnit, UnitFatigue, UnitPotential, Units
from streamer.offline.results.courses import ForceCourse
from streamer.spans import ALWAYS, Interval

RATE_EVERY_S = 0.25
BREAK_S = 0.5
"""A longer interval ends a run of discharges. It allows for one that was missed at 4 Hz, the lowest rate."""
LONG_GAP_S = 0.05
"""A shorter loss of signal hides one discharge at most."""
SAME_S = 0.003
"""The two passes find one discharge within this."""

T = TypeVar("T")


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
    recruitment: float | None = None
    derecruitment: float | None = None
    """The forces at its first and its last discharge, where those were seen."""


@dataclass
class UnitCourse:
    """All that is known of one unit."""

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
    followed_s: Interval = (math.inf, -math.inf)
    """From when to when its filter was in use."""
    runs_s: list[Interval] = field(default_factory=list)
    """The first and the last discharge of each run, once `finish` has been called."""

    def add(self, unit: MotorUnit, t_s: float) -> None:
        self.state, self.potential = unit.state, self.potential or unit.potential
        self.candidates_s += unit.discharges_s
        if unit.state != "ended":
            self.followed_s = min(self.followed_s[0], t_s), t_s
        if unit.state == "tracking":
            judged = bisect_right(self.candidates_s, t_s - RECENT_S)
            self.discharges_s += self.candidates_s[judged:]
            del self.candidates_s[judged:]
        if unit.rate_hz and not (self.rates and t_s // RATE_EVERY_S == self.rates[-1].t_s // RATE_EVERY_S):
            self.rates.append(UnitRate(t_s, unit.rate_hz))
        if unit.cv_m_s and unit.cv_t_s and not (self.velocities and unit.cv_t_s <= self.velocities[-1].t_s):
            self.velocities.append(UnitVelocity(unit.cv_t_s, unit.cv_m_s, unit.pairs))

    def mirrored(self) -> "UnitCourse":
        """Of one that was followed back in time. Each rate is again that of the second before it."""
        return UnitCourse(
            self.id,
            discharges_s=[-t_s for t_s in reversed(self.discharges_s)],
            candidates_s=[-t_s for t_s in reversed(self.candidates_s)],
            rates=[UnitRate(PAUSE_S - t_s, rate_hz) for t_s, rate_hz in reversed(self.rates)],
            velocities=[each._replace(t_s=-each.t_s) for each in reversed(self.velocities)],
            followed_s=(-self.followed_s[1], -self.followed_s[0]),
        )

    def begin_with(self, earlier: "UnitCourse", joint_s: float) -> None:
        """Take `earlier` up to this time. The joint is moved off any discharge, which both would hold."""
        while any(abs(t_s - joint_s) < SAME_S for t_s in earlier.discharges_s + earlier.candidates_s):
            joint_s += SAME_S

        def joined(before: list[T], after: list[T], time_s: Callable[[T], float]) -> list[T]:
            return (
                before[: bisect_left(before, joint_s, key=time_s)]
                + after[bisect_left(after, joint_s, key=time_s) :]
            )

        self.discharges_s = joined(earlier.discharges_s, self.discharges_s, float)
        self.candidates_s = joined(earlier.candidates_s, self.candidates_s, float)
        self.rates = joined(earlier.rates, self.rates, itemgetter(0))
        self.velocities = joined(earlier.velocities, self.velocities, itemgetter(0))
        self.followed_s = earlier.followed_s[0], max(earlier.followed_s[1], self.followed_s[1])

    def finish(self) -> None:
        """Set stray discharges aside. One that is another unit's would pass for this one's recruitment."""
        times_s = np.array(self.discharges_s)
        runs = [run.tolist() for run in np.split(times_s, np.flatnonzero(np.diff(times_s) > BREAK_S) + 1)]
        strays_s = [t_s for run in runs if len(run) < LEAST_DISCHARGES for t_s in run]
        runs = [run for run in runs if len(run) >= LEAST_DISCHARGES]
        self.discharges_s, self.runs_s = (
            [t_s for run in runs for t_s in run],
            [(run[0], run[-1]) for run in runs],
        )
        self.candidates_s = sorted(self.candidates_s + strays_s)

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
        self.gaps_s: list[Interval] = []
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

    def add_earlier(self, earlier: UnitCourse, joint_s: float) -> None:
        self.by_id.setdefault(earlier.id, UnitCourse(earlier.id)).begin_with(earlier, joint_s)

    def finish(self, notes: Iterable[Event]) -> None:
        """`notes` are the file's events, with its gaps among them."""
        for course in self.by_id.values():
            course.finish()
        for note in notes:
            match note.event, note.data:
                case "gap", {"duration_s": float(duration_s)} if duration_s > LONG_GAP_S:
                    self.gaps_s.append((note.t_s, note.t_s + duration_s))

    @property
    def why_none(self) -> str:
        return self._why_none or "None were calibrated, before this signal or within it."

    def within(self, span: Interval = ALWAYS) -> list[UnitResult]:
        return [unit.within(span) for unit in self.by_id.values()]


def unit_figures(unit: UnitResult, force: ForceCourse | None) -> dict[str, float | str | None]:
    """Under flat names, for a table with a row for each unit."""
    line, mvc = unit.line, force.mvc if force else None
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
        "recruitment_force": unit.recruitment,
        "derecruitment_force": unit.derecruitment,
        "force_unit": force.unit if force and force.zero else None,
        "recruitment_pct": 100 * unit.recruitment / mvc if mvc and unit.recruitment else None,
        "derecruitment_pct": 100 * unit.derecruitment / mvc if mvc and unit.derecruitment else None,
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

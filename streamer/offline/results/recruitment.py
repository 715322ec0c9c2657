"""The force at which each motor unit begins and stops discharging."""

import statistics
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamer.analysis.units.settings import PAUSE_S, RECENT_S
from streamer.offline.results.courses import ForceCourse
from streamer.offline.results.grid import GridResults
from streamer.offline.results.units import BREAK_S, UnitCourse, UnitResult
from streamer.spans import ALWAYS, Course, Interval, Summary
from streamer.trials.force import SHARE

FALLS_TO = 0.9
"""Within `RECENT_S` on the unit's silent side, force must fall to this share, which a steady one does not.
A unit that comes or goes at a steady force cannot be told from one that the tracking has found or lost."""
MOST_CANDIDATES = 2
"""With more unclear discharges in the second on its silent side, the unit was lost there, and not silent."""


def units_in(grid: GridResults, result: Summary | None) -> list[UnitResult]:
    """Each unit's figures in a contraction, in a run of them, or else in the whole file.

    The forces of a run are the medians across its efforts.
    """
    units, force = grid.units.within(result.fitted if result else ALWAYS), grid.force
    if not (units and result and force and force.zero):
        return units
    efforts = [(each.span.whole, _around(force, each)) for each in result.efforts or [result]]
    for number, course in enumerate(grid.units.by_id.values()):
        forces = [_forces(course, whole, around, grid.units.gaps_s) for whole, around in efforts]
        first, last = (_median(values) for values in zip(*forces, strict=True))
        units[number] = units[number]._replace(recruitment=first, derecruitment=last)
    return units


def forces_shown(unit: UnitResult, force: ForceCourse | None) -> dict[str, str]:
    """Under their titles, in % MVC where that is known. Empty for a file without force."""
    if not (force and force.zero):
        return {}
    scale, name, digits = (100 / force.mvc, SHARE, ".1f") if force.mvc else (1, force.unit, ".3g")
    values = {"Recruitment": unit.recruitment, "Derecruitment": unit.derecruitment}
    return {
        f"{title} ({name})" if name else title: "" if value is None else format(scale * value, digits)
        for title, value in values.items()
    }


def _around(force: ForceCourse, effort: Summary) -> Course:
    t_s, values = force.during(replace(effort.span, whole=ALWAYS))
    return Course(t_s[np.isfinite(values)], values[np.isfinite(values)])


def _forces(
    unit: UnitCourse, whole: Interval, force: Course, gaps_s: Sequence[Interval]
) -> tuple[float | None, float | None]:
    """A unit may be recruited before the contraction shows in the amplitude, so its runs count whole."""

    def at(t_s: float, outward: int) -> float | None:
        def beyond(seconds: float) -> Interval:
            return min(t_s, t_s + outward * seconds), max(t_s, t_s + outward * seconds)

        from_s, to_s = beyond(BREAK_S)
        if not unit.followed_s[0] < from_s < to_s < unit.followed_s[1]:
            return None
        if any(start_s < to_s and from_s < end_s for start_s, end_s in gaps_s):
            return None
        first, end = (bisect_left(unit.candidates_s, edge_s) for edge_s in beyond(PAUSE_S))
        near, silent = force.within((t_s - 0.05, t_s + 0.05)), force.within(beyond(RECENT_S))
        if end - first > MOST_CANDIDATES or not (near.t_s.size and silent.t_s.size):
            return None
        value = float(np.interp(t_s, *near))
        return value if value > 0 and silent.values.min() < FALLS_TO * value else None

    runs = [run for run in unit.runs_s if run[0] < whole[1] and whole[0] < run[1]]
    return (at(runs[0][0], -1), at(runs[-1][1], 1)) if runs else (None, None)


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None

"""Velocity against force, in the rise of a ramp and across the levels of a staircase."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.analysis.fatigue.levels import find_levels, find_rise
from streamer.messages.intervals import rounded_up
from streamer.offline.results.courses import ForceCourse, GridCourses
from streamer.spans import Interval, Span, Summary, Trend
from streamer.spans.courses import LEAST_VALID, Array
from streamer.spans.line import BATCHES, batches_in, fit_trend
from streamer.spans.span import CHOSEN, FEWEST_EFFORTS

SAME_LEVEL_S = 1.5
"""The plateau that the service fitted may reach this far beyond a level, and still be that level."""


class AgainstForce(NamedTuple):
    """Time passes as the force rises, so fatigue is in it too."""

    contractions: Sequence[Summary]
    """One that has a rise, or the levels."""
    during: Interval
    force: Array
    cv_m_s: Array
    line: Trend
    """Its `initial` is at no force, and its `slope` is per unit of force."""
    unit: str

    @property
    def is_staircase(self) -> bool:
        return len(self.contractions) > 1

    @property
    def sentence(self) -> str:
        low, high = float(self.force.min()), float(self.force.max())
        what = f"Across the {len(self.contractions)} levels" if self.is_staircase else "In the rise"
        peak = f"{high:.4g} {self.unit}".strip()
        half_width = rounded_up(self.line.ci95 * (high - low), 2)
        return (
            f"{what} from {self.during[0]:.1f} to {self.during[1]:.1f} s, the line of velocity runs from "
            f"{self.line.at(low):.2f} m/s at {low:.4g} to {self.line.at(high):.2f} m/s at {peak}. "
            f"The 95 % interval of that change is {half_width} m/s to either side."
        )


def split_into_levels(span: Span, force: ForceCourse | None) -> list[Span]:
    """The contraction itself, unless it is a staircase that no task asked for."""
    if span.is_cued or span.rule not in ("steady", "whole") or not (force and force.is_sound(span)):
        return [span]
    levels = []
    for number, (held, _) in enumerate(find_levels(force.during(span)), 1):
        is_own = held[0] - SAME_LEVEL_S < span.fitted[0] and span.fitted[1] < held[1] + SAME_LEVEL_S
        fitted = span.fitted if is_own and span.rule == "steady" else held
        whole = min(held[0], fitted[0]), max(held[1], fitted[1])
        level = replace(span, id=f"{span.id}/{number}", whole=whole, fitted=fitted, rule="steady")
        levels.append(replace(level, no_slope=None, run=None, staircase=span.id, level=number))
    return levels or [span]


def against_force(
    contractions: Sequence[Summary], courses: GridCourses, force: ForceCourse | None
) -> Iterator[AgainstForce]:
    if force is None:
        return
    staircases: defaultdict[str, list[Summary]] = defaultdict(list)
    for each in contractions:
        if each.span.discarded or each.medians["force"] is None:
            continue
        if each.span.staircase:
            if each.medians["cv_m_s"] is not None:
                staircases[each.span.staircase].append(each)
        elif (each.no_slope == "ramp" or not each.span.is_cued) and (rise := _rise(each, courses, force)):
            yield rise
    for levels in staircases.values():
        forces, cv_m_s = np.array([(each.medians["force"], each.medians["cv_m_s"]) for each in levels]).T
        if len(set(forces)) >= FEWEST_EFFORTS:
            during = levels[0].fitted[0], levels[-1].fitted[1]
            line = _line(forces, cv_m_s, min(len(levels), BATCHES))
            yield AgainstForce(levels, during, forces, cv_m_s, line, force.unit)


def _rise(contraction: Summary, courses: GridCourses, force: ForceCourse) -> AgainstForce | None:
    span = contraction.span
    pull = force.during(span).within(span.fitted if span.rule == CHOSEN else span.whole)
    if (rise := find_rise(pull)) is None:
        return None
    t_s, cv_m_s = courses.get("cv_m_s", (rise[0] + courses.lag_s, rise[1] + courses.lag_s))
    forces = np.interp(t_s - courses.lag_s, *pull)
    known = np.isfinite(cv_m_s + forces)
    if known.sum() <= max(2 * FEWEST_EFFORTS, LEAST_VALID * len(known)):
        return None
    batches = batches_in(float(np.ptp(t_s[known])), int(known.sum()))
    forces, cv_m_s = forces[known], cv_m_s[known]
    return AgainstForce([contraction], rise, forces, cv_m_s, _line(forces, cv_m_s, batches), force.unit)


def _line(forces: Array, cv_m_s: Array, batches: int) -> Trend:
    order = np.argsort(forces)
    return fit_trend(forces[order], cv_m_s[order], batches)

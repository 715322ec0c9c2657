"""The figures of any span, from the published estimates and without the samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from streamer.spans.courses import LEAST_VALID, LONG_S, Course, Courses, Interval, sparse
from streamer.spans.line import BATCHES, Trend, batches_in, fit_trend, with_gain_error
from streamer.spans.measures import MEASURES
from streamer.spans.span import FEWEST_EFFORTS, Span, run_of

SHORTEST_S = 2.0
NO_SLOPE = {
    "too_short": f"there was less than {SHORTEST_S:g} s of held effort to fit",
    "unsteady": "the effort kept changing, and velocity changes with it",
    "ramp": "the effort was a ramp, and velocity changes with effort",
    "no_velocity": "velocity could not be measured for most of the effort",
}
"""The words of `fatigue_reason`, as the end of a sentence."""


@dataclass(frozen=True)
class Summary:
    span: Span
    medians: Mapping[str, float | None]
    """By the names of the measures."""
    trends: Mapping[str, Trend]
    """With time counted from the start of the fitted part. Any may be missing."""
    no_slope: str | None
    """Why velocity has no trend: a word of `NO_SLOPE`."""
    force_cov_pct: float | None = None
    """Steadiness: the standard deviation of force about its line, as a share of its mean."""
    efforts: tuple["Summary", ...] = ()
    """Those of a run."""

    @property
    def velocity(self) -> Trend | None:
        return self.trends.get("cv_m_s")

    @property
    def fitted(self) -> Interval:
        return self.span.fitted

    def effort_medians(self, name: str) -> Course:
        return _effort_medians(self.efforts, name)


def summarise(courses: Courses, span: Span, force: Course | None = None) -> Summary:
    """Medians and least-squares lines of the measures in `courses`, and of a force counted from rest."""
    series = {name: courses.get(name, span.fitted) for name in MEASURES if name in courses.names}
    if force:
        series["force"] = force.within(span.fitted)
    if (length_s := span.whole[1] - span.whole[0]) > LONG_S:
        for name, (t_s, values) in series.items():
            rows = sparse(t_s, span.fitted[0], length_s)
            series[name] = Course(t_s[rows], values[rows])
    medians = {"force": None} | {name: course.median() for name, course in series.items()}
    if span.no_slope:
        return Summary(span, medians, {}, span.no_slope)
    trends = _checked({name: _line(series[name], span) for name in series if MEASURES[name].fitted}, span)
    is_short = span.fitted_s < SHORTEST_S or medians["cv_m_s"] is not None
    no_slope = None if "cv_m_s" in trends else "too_short" if is_short else "no_velocity"
    steadiness = _steadiness(series["force"], trends["force"]) if "force" in trends else None
    return Summary(span, medians, trends, no_slope, steadiness)


def summarise_run(efforts: Sequence[Summary]) -> Summary:
    """Lines through the medians of like efforts, against the time that has passed, pauses included."""
    span = run_of([effort.span for effort in efforts])
    series = {name: _effort_medians(efforts, name) for name in efforts[0].medians}
    trends = _checked({name: _across(series[name], span) for name in series if MEASURES[name].fitted}, span)
    trends = {name: trends[name] for name in MEASURES if name in trends}
    medians = {name: course.median() for name, course in series.items()}
    return Summary(span, medians, trends, None if "cv_m_s" in trends else "no_velocity", None, tuple(efforts))


def _effort_medians(efforts: Sequence[Summary], name: str) -> Course:
    middles_s = np.array([effort.span.middle_s for effort in efforts])
    return Course(middles_s, np.array([effort.medians[name] for effort in efforts], float))


def _line(course: Course, span: Span) -> Trend | None:
    known = np.isfinite(course.values)
    t_s = course.t_s[known] - span.fitted[0]
    if (
        len(t_s) < max(3, LEAST_VALID * len(known))
        or (length_s := t_s.item(-1) - t_s.item(0)) < 0.9 * SHORTEST_S
    ):
        return None
    return fit_trend(t_s, course.values[known], batches_in(length_s, len(t_s)))


def _across(course: Course, span: Span) -> Trend | None:
    known = np.isfinite(course.values)
    t_s, values = course.t_s[known] - span.fitted[0], course.values[known]
    if len(t_s) < FEWEST_EFFORTS:
        return None
    line = fit_trend(t_s, values, min(len(t_s), BATCHES))
    return line._replace(first=float(values[0]), last=float(values[-1]))


def _checked(lines: Mapping[str, Trend | None], span: Span) -> dict[str, Trend]:
    """A line of velocity that reaches zero within its span is no muscle's."""
    trends = {name: line for name, line in lines.items() if line}
    if line := trends.get("cv_m_s"):
        trends["cv_m_s"] = with_gain_error(line)
        if min(line.initial, line.at(span.fitted_s)) <= 0:
            del trends["cv_m_s"]
    return trends


def _steadiness(force: Course, line: Trend) -> float | None:
    known = np.isfinite(force.values)
    mean, flat = float(force.values[known].mean()), force.values[known] - line.slope * force.t_s[known]
    return 100 * float(flat.std()) / mean if mean > 0 else None

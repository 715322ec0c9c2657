"""What is measured, over which stretch of time, and the one function that turns both into figures.

A finder makes a `Span` and labels it. `resolve` settles overlaps, and `summarise` fits its lines from the
published estimates, which `Courses` holds. The service and the readers of files do all this alike.
"""

from streamer.spans.courses import ALWAYS, Course, Courses, Interval
from streamer.spans.line import Trend
from streamer.spans.measures import MEASURES, Measure
from streamer.spans.span import Span, resolve
from streamer.spans.summary import NO_SLOPE, Summary, summarise, summarise_run

__all__ = [
    "ALWAYS",
    "MEASURES",
    "NO_SLOPE",
    "Course",
    "Courses",
    "Interval",
    "Measure",
    "Span",
    "Summary",
    "Trend",
    "resolve",
    "summarise",
    "summarise_run",
]

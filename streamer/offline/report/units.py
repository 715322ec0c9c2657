"""The part of the report that is about the motor units of one grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamer.messages.intervals import rounded_up
from streamer.offline.plot import COLOURS, Curve, line_plot
from streamer.offline.report.figures import INK, WIDTH, thinned
from streamer.offline.report.markup import Markup, figure, number, table, tag, tile
from streamer.offline.results import GridResults
from streamer.offline.results.courses import ForceCourse
from streamer.offline.results.recruitment import forces_shown, units_in
from streamer.offline.results.units import UnitCourse, UnitResult, pooled_figures
from streamer.spans import Interval
from streamer.spans.courses import HOLE_S, Array

UNIT_COLOURS = (*COLOURS[:6], "#7a4fb0", "#8a5a00")
MOST_TICKS = 20_000
"""More discharges than this cannot be told apart on a page, so the raster then draws their runs as bars."""
PAUSE_S = 0.5
FORCES = (
    "Recruitment and derecruitment are the forces at a unit's first and last discharge, given where the "
    "force was rising or falling."
)
CAUTION = (
    "A unit's change is more trustworthy than its value. The method has not been tried at high force, or on "
    "real exhaustion."
)


def section(results: GridResults, span: Interval) -> Iterator[Markup]:
    units, name, main = results.units, results.grid.name, results.main
    if not units.asked_for:
        return
    yield tag("h3", "Motor units")
    if not units.by_id:
        yield tag("p", f"No motor units. {units.why_none}", class_="no-units")
        return
    courses, fitted = list(units.by_id.values()), units_in(results, main)
    yield _tiles(results, fitted)
    yield figure(_raster(courses, span), "Each stroke is a discharge of a tracking unit.", f"{name}_raster")
    if any(course.rates for course in courses):
        yield figure(
            _rates(courses, span), "Over the last second, in the raster's colours.", f"{name}_unit_rates"
        )
    if any(course.velocities for course in courses):
        caption = "Each unit over about 4 s, beside the global velocity."
        yield figure(_velocities(results, courses, span), caption, f"{name}_unit_velocities")
    yield _table(courses, fitted, results.force)
    where = "from {:.1f} to {:.1f} s".format(*main.fitted) if main else "of the whole file"
    forces = f" {FORCES}" if forces_shown(fitted[0], results.force) else ""
    yield tag(
        "p", f"Medians and slopes {where}. A velocity needs six pairs.{forces} {CAUTION}", class_="remark"
    )


def sentences(grids: Sequence[GridResults]) -> Iterator[str]:
    """For the methods paragraph."""
    lengths = {f"{to_s - from_s:.3g}" for grid in grids for from_s, to_s in grid.units.calibrations_s}
    seconds = " and ".join(sorted(lengths))
    if any(grid.units.by_id for grid in grids):
        yield (
            f"Motor units were found by convolutive blind source separation of {seconds} s "
            "of steady effort, and tracked with filters that adapted over 5 s, forward and backward in time. "
            "Recruitment and derecruitment were the forces at the ends of runs of nine or more discharges "
            "with no interval above 0.5 s. Each unit's velocity was "
            "measured by cross-correlation of its double differentials, averaged over 4 s of discharges, on "
            "six or more pairs that were chosen once. Discharges were not edited by hand."
        )


def _tiles(results: GridResults, fitted: Sequence[UnitResult]) -> Markup:
    pooled, line = pooled_figures(fitted, True), results.main.velocity if results.main else None
    beside = f"global velocity {number(line.slope_pct, '+z.2f')} % per s" if line else "no global slope"
    slope = number(pooled["unit_slope_pct_per_s"], "+z.2f")
    found = f"of {len(fitted)} found; {pooled['units_with_slope']} with a slope"
    tiles = [
        tile("Units tracked", str(pooled["units"]), "", found, "units"),
        tile("Median slope of the units", slope, "% per s", beside, "unit-slope"),
        tile("Median rate", number(pooled["unit_rate_hz"], ".1f"), "Hz", "across the units", "unit-rate"),
    ]
    return tag("div", *tiles, class_="tiles")


def _table(courses: Sequence[UnitCourse], fitted: Sequence[UnitResult], force: ForceCourse | None) -> Markup:
    rows = []
    for course, unit in zip(courses, fitted, strict=True):
        line = unit.line
        rows.append(
            [
                str(unit.id),
                f"{unit.tracked_s:.0f}",
                str(unit.discharges),
                number(unit.rate_hz, ".1f"),
                number(unit.cv_m_s, ".2f"),
                f"{number(line.slope_m_s_per_s, '+z.4f')} ± {rounded_up(line.ci95_m_s_per_s, 4)}"
                if line
                else number(None, ""),
                number(line.slope_pct_per_s if line else None, "+z.2f"),
                *(text or number(None, "") for text in forces_shown(unit, force).values()),
                "Passed to another unit" * (course.state == "ended"),
            ]
        )
    titles = ["Unit", "Tracked (s)", "Discharges", "Rate (Hz)", "Velocity (m/s)", "Slope (m/s per s) ± 95 %"]
    return table(
        [*titles, "% per s", *forces_shown(fitted[0], force), "Remark"], rows, class_="wide each-unit"
    )


def _colour(course: UnitCourse) -> str:
    return UNIT_COLOURS[(course.id - 1) % len(UNIT_COLOURS)]


def _raster(courses: Sequence[UnitCourse], span: Interval) -> Markup:
    as_bars = sum(len(course.discharges_s) for course in courses) > MOST_TICKS
    curves = []
    for course in courses:
        t_s = np.array(course.discharges_s)
        if as_bars:
            runs = [run for run in np.split(t_s, np.flatnonzero(np.diff(t_s) > PAUSE_S) + 1) if len(run)]
            x = np.array([(run[0], run[-1], np.nan) for run in runs]).ravel()
            curves.append(Curve("", x, np.full(len(x), course.id), _colour(course), 6))
        else:
            y = np.tile([course.id - 0.35, course.id + 0.35, np.nan], len(t_s))
            curves.append(Curve("", np.repeat(t_s, 3), y, _colour(course), 0.7))
    ids = [course.id for course in courses]
    size = WIDTH, 60 + max(100, 18 * len(ids))
    y_range = min(ids) - 0.6, max(max(ids), min(ids) + 2) + 0.6
    return Markup(
        line_plot(curves, x_label="Time (s)", y_label="Unit", x_range=span, y_range=y_range, size=size)
    )


def _broken(readings: Sequence[tuple[float, ...]], hole_s: float) -> tuple[Array, Array]:
    """Times and values, with NaN wherever there was no reading."""
    t_s, values = np.array(readings).T[:2]
    holes = np.flatnonzero(np.diff(t_s) > hole_s) + 1
    return np.insert(t_s, holes, t_s[holes - 1]), np.insert(values, holes, np.nan)


def _rates(courses: Sequence[UnitCourse], span: Interval) -> Markup:
    curves = [
        Curve("", *thinned(*_broken(course.rates, PAUSE_S), WIDTH // 2), _colour(course), 1.2)
        for course in courses
        if course.rates
    ]
    plot = line_plot(
        curves, x_label="Time (s)", y_label="Discharge rate (Hz)", x_range=span, size=(WIDTH, 220)
    )
    return Markup(plot)


def _velocities(results: GridResults, courses: Sequence[UnitCourse], span: Interval) -> Markup:
    curves = [Curve("Global", *thinned(*results.courses.get("cv_m_s"), WIDTH // 8), INK, 2.4, opacity=0.55)]
    curves += [
        Curve(f"Unit {course.id}", *_broken(course.velocities, 2 * HOLE_S), _colour(course))
        for course in courses
        if course.velocities
    ]
    label = "Conduction velocity (m/s)"
    return Markup(line_plot(curves, x_label="Time (s)", y_label=label, x_range=span, size=(WIDTH, 280)))

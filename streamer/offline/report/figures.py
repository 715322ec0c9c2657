"""The report's figures, as inline SVG."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from streamer.offline.plot import COLOURS, SVG_NAMESPACE, Curve, line_plot
from streamer.offline.report.markup import Markup, tag
from streamer.offline.results import LASTING, GridResults
from streamer.spans import MEASURES, Course, Interval, Summary
from streamer.spans.courses import Array

BLUE, ORANGE, GREEN, PURPLE, YELLOW = COLOURS[:5]
INK, RED = "#17212e", "#b3261e"
TREND_COLOURS = dict(zip(MEASURES, cycle((BLUE, PURPLE, GREEN, YELLOW, ORANGE, *COLOURS[5::2])))) | {
    "force": INK
}
WIDTH = 980
ARM = 0.22


def thinned(t_s: Array, values: Array, most: int) -> tuple[Array, Array]:
    """Means of neighbouring points, so that a long recording makes no larger a file."""
    starts = np.arange(0, len(t_s), max(1, math.ceil(len(t_s) / most)))
    if len(starts) == len(t_s):
        return t_s, values
    known = np.isfinite(values)
    counts = np.add.reduceat(known.astype(float), starts)
    sums = np.add.reduceat(np.where(known, values, 0), starts)
    times = np.add.reduceat(t_s, starts) / np.diff(starts, append=len(t_s))
    return times, sums / np.where(counts, counts, np.nan)


def fatigue_plot(results: GridResults, fitted: Summary, size: tuple[int, int] = (WIDTH, 360)) -> Markup:
    """Each measure as a percentage of its own line's first value."""
    curves, fits, ends_s = [], [], np.array([0, fitted.span.fitted_s])
    for name, trend in fitted.trends.items():
        if trend.slope_pct is not None:
            colour, (t_s, values) = TREND_COLOURS[name], _fitted_course(results, fitted, name)
            shares = 100 * values / trend.initial
            curves.append(Curve("", t_s - fitted.fitted[0], shares, colour, 1.2, opacity=0.5))
            fits.append(Curve(MEASURES[name].title, ends_s, 100 + trend.slope_pct * ends_s, colour, 2.6))
    x_label = "Time since the first effort began (s)" if fitted.efforts else "Time in the fitted span (s)"
    plot = line_plot([*curves, *fits], x_label=x_label, y_label="% of initial value", size=size)
    return Markup(plot)


def _fitted_course(results: GridResults, fitted: Summary, name: str) -> Course:
    if fitted.efforts:
        return fitted.effort_medians(name)
    is_force = name == "force"
    course = results.force.during(fitted.span).within(fitted.fitted) if is_force and results.force else None
    return Course(*thinned(*(course or results.courses.get(name, fitted.fitted)), 32))


def velocity_plot(results: GridResults, span: Interval) -> Markup:
    t_s, cv = results.courses.get("cv_m_s")
    doubted = results.courses.doubted(t_s) & np.isfinite(cv)
    lines = [Curve("", *thinned(t_s, cv, WIDTH), BLUE)]
    if doubted.any():
        lines.append(Curve("Doubted", *thinned(t_s, np.where(doubted, cv, np.nan), WIDTH), YELLOW))
    fitted = [each for each in results.contractions if each.velocity and not each.span.discarded]
    for each in (*fitted, *results.runs):
        if line := each.velocity:
            ends = line.initial + line.slope * np.array([0, each.span.fitted_s])
            colour = INK if each.efforts else ORANGE
            label = "Across the efforts" if results.runs and each is results.runs[0] else ""
            lines.append(Curve(label, each.fitted, ends, colour, width=2.2, dashed=bool(each.efforts)))
    low, high = float(np.nanmin(lines[0].y)), float(np.nanmax(lines[0].y))
    pad = max(0.05, (0.8 - (high - low)) / 2)  # so that a steady velocity looks steady
    plot = line_plot(
        lines,
        x_label="Time (s)",
        y_label="Conduction velocity (m/s)",
        x_range=span,
        y_range=(low - pad, high + pad),
        shaded=[each.fitted for each in fitted],
        size=(WIDTH, 250),
    )
    return Markup(plot)


def measure_plot(results: GridResults, name: str, label: str, span: Interval) -> Markup:
    line = Curve("", *thinned(*results.courses.get(name), WIDTH))
    return Markup(line_plot([line], x_label="Time (s)", y_label=label, x_range=span, size=(WIDTH, 200)))


def force_plot(t_s: Array, force: Array, unit: str, targets: Sequence[Curve], span: Interval) -> Markup:
    lines = [Curve("", *thinned(t_s, force, WIDTH), INK), *targets]
    size = (WIDTH, 200)
    return Markup(line_plot(lines, x_label="Time (s)", y_label=f"Force ({unit})", x_range=span, size=size))


def zone_map(results: GridResults, span: Interval | None) -> Markup:
    """The electrodes, those left out, and each column's innervation zone during a span."""
    grid = results.grid
    cell = min(30, 400 // grid.n_rows, 300 // grid.n_columns) or 1
    margin, every = 24, math.ceil(14 / cell)

    def at(position: float) -> float:
        return round(margin + (position - 0.5) * cell, 1)

    parts = [tag("text", str(n), x=at(n), y=16) for n in range(1, grid.n_columns + 1, every)]
    parts += [tag("text", str(n), x=10, y=at(n) + 4) for n in range(1, grid.n_rows + 1, every)]
    bad = {channel.channel for channel, share in results.bad_channels() if share >= LASTING}
    size = round(2 * ARM * cell, 1)
    for column, channels in enumerate(grid.columns, 1):
        for row, channel in enumerate(channels, 1):
            if channel in bad:
                cross = f"M{at(column - ARM)} {at(row - ARM)}l{size} {size}m0 {-size}l{-size} {size}"
                parts.append(tag("path", d=cross, stroke=RED, stroke_width=2.2, class_="bad"))
            elif channel:
                parts.append(
                    tag("circle", cx=at(column), cy=at(row), r=round(cell * 0.27, 1), fill="#b9cfe2")
                )
        if span and (zone := results.courses.get(f"iz_{column - 1}", span).median()) is not None:
            bar = f"M{at(column - 0.4)} {at(zone)}H{at(column + 0.4)}"
            parts.append(tag("path", d=bar, stroke=ORANGE, stroke_width=5, class_="zone"))
    width, height = at(grid.n_columns + 1), at(grid.n_rows + 0.5)
    style = {"font_family": "sans-serif", "font_size": 11, "fill": "#5b6877", "text_anchor": "middle"}
    box = {"viewBox": f"0 0 {width} {height}", "width": width, "height": height}
    return tag("svg", *parts, xmlns=SVG_NAMESPACE, stroke_linecap="round", class_="map", **box, **style)

"""The part of the report that is about one grid."""

from collections.abc import Iterator

import numpy as np

from streamer.messages.doubts import describe_doubt, pct_leads
from streamer.messages.intervals import rounded_up
from streamer.offline.report import figures, movement, units
from streamer.offline.report.markup import Markup, figure, join, number, table, tag, tile
from streamer.offline.results import LASTING, GridResults
from streamer.spans import MEASURES, NO_SLOPE, Interval, Summary, Trend
from streamer.spans.line import ENDS_S

MOST_BAD_LISTED = 12
IN_ZONE_TILE = ("iz_row", "angle_deg")
SPANS = {
    "steady": "while the effort was steady",
    "falling": "from the effort's early peak to its release",
    "task": "the span of the task",
    "bursts": "with one point for each burst",
    "chosen": "a span that was chosen by hand",
    "across": "with one point for each effort",
}


def section(results: GridResults, span: Interval) -> Markup:
    grid, main = results.grid, results.main
    shape = f"{grid.n_rows} \N{MULTIPLICATION SIGN} {grid.n_columns} electrodes, {grid.ied_mm:g} mm apart"
    parts = [
        tag("h2", grid.name, tag("span", "one bipolar channel" if grid.is_lone else shape)),
        *doubts(results),
    ]
    if main and main.velocity:
        parts += [_tiles(results, main, main.velocity), *_fatigue(results, main)]
    else:
        parts.append(tag("p", why_no_slope(results), class_="warning"))
        for name in ("rms_uv", "mnf_hz") if main else ():
            plot = figures.measure_plot(results, name, _label(results, name), span)
            parts.append(figure(plot, "", f"{grid.name}_{name}"))
    if np.isfinite(results.courses.get("cv_m_s").values).any():
        caption = "Shaded: each fitted span, with its line. " * any(c.velocity for c in results.contractions)
        caption += "Refused estimates are left out." + " A bout has one point for each burst." * bool(
            results.bursts
        )
        plot = figures.velocity_plot(results, span)
        parts += [tag("h3", "Conduction velocity"), figure(plot, caption, f"{grid.name}_velocity")]
    if results.contractions:
        parts += [tag("h3", "Each contraction"), *_contractions(results)]
    parts += movement.section(results)
    parts += units.section(results, span)
    if grid.is_lone:
        return tag("section", *parts, *_quality(results))
    zone = figure(
        figures.zone_map(results, main.fitted if main else None),
        "Bars: the zone in each column. Crosses: left out.",
        f"{grid.name}_zone",
    )
    halves = tag("div", tag("h3", "Innervation zone"), zone), tag("div", *_quality(results))
    return tag("section", *parts, tag("div", *halves, class_="halves"))


def fatigue_of(results: GridResults, result: Summary | None) -> Iterator[Markup]:
    """The head of a grid's section, for one of a visit's tasks."""
    if result and result.velocity:
        yield from (_tiles(results, result, result.velocity), *_fatigue(results, result))
    else:
        why = NO_SLOPE[result.no_slope or "no_velocity"] if result else "no contraction counts"
        yield tag("p", f"There is no fatigue slope: {why}.", class_="warning")


def _label(results: GridResults, name: str) -> str:
    unit = results.force.unit if name == "force" and results.force else MEASURES[name].unit
    return f"{MEASURES[name].title} ({unit})"


def why_no_slope(results: GridResults | None) -> str:
    if results is None or (main := results.main) is None:
        if results and results.contractions:
            return "Every contraction was discarded, so there is no fatigue slope."
        return "No contraction was found, so there is no fatigue slope."
    if results.grid.is_lone:
        return (
            "One channel gives no velocity. The lines of its amplitude and frequency are in a study's table."
        )
    return f"There is no fatigue slope: {NO_SLOPE[main.no_slope or 'no_velocity']}."


def doubts(results: GridResults) -> Iterator[Markup]:
    shares = results.courses.doubts()
    for word in results.lasting_doubts(*results.contractions):
        doubt, share = describe_doubt(word), _share(shares[word])
        text = f" {doubt.advice} (In {share} of the valid estimates.)"
        yield tag("p", tag("b", f"Doubt: {doubt.title}."), text, class_="warning doubt")


def _tiles(results: GridResults, main: Summary, line: Trend) -> Markup:
    with_zero = "" if abs(line.slope) > line.ci95 else ", which includes 0"
    interval = f"± {rounded_up(line.ci95, 4)} (95 % interval){with_zero}"
    ends = "effort" if main.efforts else f"{min(ENDS_S, main.span.fitted_s / 3):.2g} s"
    level = f"doubted; {_final(main, line)}" if results.lasting_doubts(main) else _final(main, line)
    slope_title = f"Slope across {len(main.efforts)} efforts" if main.efforts else "Fatigue slope"
    if bursts := results.bursts_of(main.span):
        slope_title = f"Slope across {len(bursts)} bursts"
    along = number((line.slope_pct or 0) * main.span.fitted_s, "+z.1f")
    change = f"first {ends} to last; {along} % along the line"
    tiles = [
        tile("Initial velocity", f"{line.initial:.2f}", "m/s", level, "initial"),
        tile(slope_title, number(line.slope, "z.4f"), "m/s per s", interval, "slope"),
        tile("Change in velocity", number(line.change_pct, "+z.1f"), "%", change, "change"),
    ]
    if pct_leads(results.lasting_doubts(main)):
        interval = f"± {rounded_up(line.ci95_pct, 2)} (95 % interval){with_zero}"
        tiles[:2] = [
            tile(slope_title, number(line.slope_pct, "z.2f"), "% per s", interval, "slope-pct"),
            tiles[0],
        ]
        tiles.append(tile("Slope in m/s", number(line.slope, "z.4f"), "m/s per s", "doubted", "slope"))
    if force := main.trends.get("force"):
        beside = f"velocity {number(line.slope_pct, '+z.2f')} % per s"
        tiles.append(
            tile("Slope of force", number(force.slope_pct, "+z.2f"), "% per s", beside, "force-slope")
        )
    if main.force_cov_pct is not None:
        note = "coefficient of variation about its line"
        tiles.append(tile("Force steadiness", f"{main.force_cov_pct:.1f}", "%", note, "steadiness"))
    return tag("div", *tiles, _zone_tile(results, main), class_="tiles threes" if force else "tiles")


def _final(main: Summary, line: Trend) -> str:
    return f"{line.at(main.span.fitted_s):.2f} m/s after {main.span.fitted_s:.0f} s"


def _zone_tile(results: GridResults, main: Summary) -> Markup:
    row, angle = main.medians["iz_row"], main.medians["angle_deg"]
    fibres = "fibre angle not known" if angle is None else f"fibres at {number(angle, 'z.0f')}°"
    place = "not under the grid" if row is None else f"{results.zone_mm(main):.0f} mm from row 1"
    return tile("Innervation zone, row", number(row, ".1f"), "", f"{place}; {fibres}", "iz")


def _fatigue(results: GridResults, main: Summary) -> list[Markup]:
    caption = (
        f"From {main.fitted[0]:.1f} to {main.fitted[1]:.1f} s, {SPANS.get(main.span.rule, main.span.rule)}. "
    )
    rows = [
        [
            _label(results, name),
            _four_digits(trend.initial),
            _interval(trend.slope, trend.ci95),
            _interval(trend.slope_pct, trend.ci95_pct),
            number(trend.change_pct, "+z.1f"),
        ]
        for name, trend in main.trends.items()
    ]
    titles = ["Measure", "Initial", "Slope per s ± 95 %", "% of initial per s ± 95 %", "First to last (%)"]
    plot = figures.fatigue_plot(results, main)
    return [
        tag("h3", "Fatigue plot"),
        figure(plot, caption + "Thick lines are least-squares fits.", f"{results.grid.name}_fatigue"),
        table(titles, rows),
    ]


def _four_digits(value: float | None) -> str:
    return number(value, "#.4g" if abs(value or 0) < 999 else ".0f")


def _interval(value: float | None, half_width: float) -> str:
    """To two digits of the interval."""
    if value is None:
        return number(None, "")
    digits = int(np.clip(1 - np.floor(np.log10(max(half_width, 1e-9))), 0, 5))
    return f"{number(value, f'+z.{digits}f')} ± {rounded_up(half_width, digits)}"


def _contractions(results: GridResults) -> Iterator[Markup]:
    shown = [measure for measure in MEASURES.values() if measure.short and measure.name not in IN_ZONE_TILE]
    titles = [f"{measure.short} ({measure.unit})" for measure in shown]
    force = results.force if results.force and results.force.zero else None
    in_pct = pct_leads(results.lasting_doubts(*results.contractions))
    unit = "% per s" if in_pct else "m/s per s"
    peak = [f"Peak ({force.unit})"] if force else []
    rows = [
        [
            "{:.1f} to {:.1f} s".format(*each.span.whole) + ", discarded" * each.span.discarded,
            *(number(each.medians[measure.name], measure.form) for measure in shown),
            number(results.zone_mm(each), ".0f"),
            *([_four_digits(results.peak_force(each))] if force else []),
            *_slope_cells(each, bool(results.lasting_doubts(each)), in_pct),
        ]
        for each in results.contractions
    ]
    yield table(
        ["Medians", *titles, "Zone (mm)", *peak, "Fitted (s)", f"Slope ({unit})"], rows, class_="wide"
    )
    yield from _remarks(results)
    for run in results.runs:
        if line := run.velocity:
            across = (
                f"Across the {len(run.efforts)} efforts from {run.fitted[0]:.1f} to {run.fitted[1]:.1f} s"
            )
            yield tag("p", f"{across}, the slope is {_slope(line, in_pct)} {unit}.")


def _slope(line: Trend, in_pct: bool) -> str:
    return _interval(line.slope_pct, line.ci95_pct) if in_pct else _interval(line.slope, line.ci95)


def _slope_cells(contraction: Summary, is_doubted: bool, in_pct: bool) -> list[str]:
    mark = "*" * is_doubted
    if (line := contraction.velocity) is None:
        return [number(None, ""), (contraction.no_slope or "").replace("_", " ") + mark]
    return ["{:.1f} to {:.1f}".format(*contraction.fitted), _slope(line, in_pct) + mark]


def _remarks(results: GridResults) -> Iterator[Markup]:
    words = dict.fromkeys(each.no_slope for each in results.contractions if each.no_slope)
    remarks = [f"{word.replace('_', ' ').capitalize()}: {NO_SLOPE[word]}." for word in words]
    remarks += ["* The velocity is doubted, as said above."] * bool(
        results.lasting_doubts(*results.contractions)
    )
    if remarks:
        yield tag("p", " ".join(remarks), class_="remark")


def _share(share: float) -> str:
    return "under 1 %" if 0 < share < 0.01 else f"{100 * share:.0f} %"


def _quality(results: GridResults) -> Iterator[Markup]:
    yield tag("h3", "Signal quality")
    if total := results.reasons.total():
        refusals = [(r, n) for r, n in results.reasons.most_common() if r and n]
        why = ", ".join(f"{reason.replace('_', ' ')} {_share(n / total)}" for reason, n in refusals)
        counted = "bursts and other estimates" if results.bursts else "estimates during contractions"
        valid = f"{_share(results.reasons[None] / total)} of the {counted} were valid."
        yield tag("p", valid, f" Refused: {why}." if why else "")
    bad = results.bad_channels()
    rows = [
        [b.problem.replace("_", " ").capitalize(), str(b.row), str(b.column), str(b.channel), _share(share)]
        for b, share in bad[:MOST_BAD_LISTED]
    ]
    titles = ["Electrode left out as", "Row", "Column", "Channel", "Of the time"]
    yield table(titles, rows) if rows else tag("p", "No electrode was left out.")
    if len(bad) > len(rows):
        yield tag("p", f"And {len(bad) - len(rows)} more, for no longer than these.")
    yield join(
        tag("p", f"{text} (For {_share(share)} of the time.)", class_="warning")
        for text, share in results.advice()
        if share >= LASTING
    )

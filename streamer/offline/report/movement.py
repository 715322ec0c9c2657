"""The report's part on bouts of bursts, and on velocity against force."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamer.analysis.bursts import bout, envelope
from streamer.analysis.fatigue import levels
from streamer.offline.plot import Curve, line_plot
from streamer.offline.report.figures import BLUE, ORANGE, WIDTH, thinned
from streamer.offline.report.markup import Markup, figure, number, table, tag
from streamer.offline.results import GridResults
from streamer.offline.results.ramps import AgainstForce
from streamer.spans.summary import SHORTEST_S

MOST_DRAWN = 6
MOST_POINTS = 400


def section(results: GridResults) -> Iterator[Markup]:
    if rows := list(_bout_rows(results)):
        titles = ["Bout", "Bursts", "With a velocity", "A minute", "Length (s)", "Measured at"]
        yield from (tag("h3", "Bursts"), table(titles, rows, class_="wide bursts"))
    if results.against_force:
        yield tag("h3", "Velocity against force")
    for place, against in enumerate(results.against_force, 1):
        if place <= MOST_DRAWN:
            yield figure(_plot(against), against.sentence, f"{results.grid.name}_against_force_{place}")
        else:
            yield tag("p", against.sentence)


def _bout_rows(results: GridResults) -> Iterator[list[str]]:
    for each in results.contractions:
        if bursts := results.bursts_of(each.span):
            timed = [burst for burst in bursts if burst.trigger]
            place = f"{timed[0].phase_pct:.0f} % of the cycle of {timed[0].trigger}" if timed else ""
            yield [
                "{:.1f} to {:.1f} s".format(*each.fitted),
                str(len(bursts)),
                str(sum(burst.cv_m_s is not None for burst in bursts)),
                number(results.cycles_per_min(each), ".0f"),
                f"{np.median([burst.duration_s for burst in bursts]):.2f}",
                place + f" ({len(timed)} of them)" * (0 < len(timed) < len(bursts)) or "the middle of each",
            ]


def _plot(against: AgainstForce) -> Markup:
    force, cv_m_s = thinned(against.force, against.cv_m_s, MOST_POINTS)
    ends = np.array([force.min(), force.max()])
    apart = np.column_stack([cv_m_s, np.nan * cv_m_s]).ravel()
    curves = [
        Curve("", np.repeat(force, 2), apart, BLUE, 8 if against.is_staircase else 3.5),
        Curve("", ends, against.line.initial + against.line.slope * ends, ORANGE, 2.2),
    ]
    labels = f"Force ({against.unit})", "Conduction velocity (m/s)"
    return Markup(line_plot(curves, x_label=labels[0], y_label=labels[1], size=(WIDTH, 250)))


def sentences(grids: Sequence[GridResults]) -> Iterator[str]:
    """For the methods."""
    bursts = [burst for grid in grids for burst in grid.bursts]
    if bursts:
        yield (
            f"A burst began and ended where the ARV crossed {100 * envelope.EDGE:.0f} % of its height above "
            "the lull. Its amplitude and spectrum were taken over its whole length."
        )
    if any(burst.cv_m_s for burst in bursts):
        triggers = " or ".join(dict.fromkeys(burst.trigger for burst in bursts if burst.trigger))
        place = f"a fixed phase of the cycle given by {triggers}" if triggers else "its centre of gravity"
        yield (
            f"Each burst gave one velocity, by CLAP in a Gaussian window at {place}, whose standard "
            f"deviation was {100 * bout.WINDOW:.0f} % of the length of the first bursts."
        )
    if any(each.span.staircase and not each.span.is_cued for grid in grids for each in grid.contractions):
        yield (
            f"A level of a staircase was a stay of {SHORTEST_S:g} s or more within "
            f"{100 * levels.BAND:.0f} % of one force, or {100 * levels.LEAST_BAND:.0f} % of the peak."
        )
    low, high = (f"{100 * share:.0f}" for share in levels.RISE)
    for is_staircase in dict.fromkeys(each.is_staircase for grid in grids for each in grid.against_force):
        over = "the medians of the levels" if is_staircase else f"the rise from {low} to {high} % of the peak"
        yield f"Velocity was regressed on force over {over}."

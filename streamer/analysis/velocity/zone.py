"""The innervation zone: the row from which waves leave in both directions."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from streamer.analysis.signal.spectra import Mask
from streamer.analysis.velocity.selection import Choice, Peaks
from streamer.delay.products import Array
from streamer.kernels import compiled

MIN_CORRELATION = 0.3
CLEAR, TOO_SLOW = 0.6, 1.5
"""A pair whose delay is between these shares of the common one is clear of the zone."""
EDGE_CORRELATION = 0.6
WIDEST_HOLE = 4
"""Between the last pair on one side and the first on the other, in rows."""
_LIMITS = np.array([MIN_CORRELATION, CLEAR, TOO_SLOW, EDGE_CORRELATION, WIDEST_HOLE])
RECENT_BLOCKS = 2
"""The zone slides as the joint moves. Half a second places it as steadily as two, and 0.75 s sooner."""


class Zone(NamedTuple):
    """In rows, from 1. None where it is not under the grid."""

    by_column: list[float | None]
    row: float | None

    @classmethod
    def unknown(cls, n_columns: int) -> "Zone":
        return cls([None] * n_columns, None)

    def rows_from(self, pair_rows: Array) -> Array:
        """Each pair's distance from the zone, given the rows on which a column's pairs are centred."""
        zones = [(row or self.row) if self.row else np.inf for row in self.by_column]
        return np.asarray(np.abs(np.subtract.outer(zones, pair_rows))).ravel()


def follow_zone(usual: Peaks, recent: Peaks, known: Mask, choice: Choice, pair_rows: Array) -> Zone:
    """All the evidence decides whether the zone is under the grid, and the `RECENT_BLOCKS` where it is."""
    zone = locate_zone(usual, known, choice, pair_rows)
    now = zone if zone.row is None else locate_zone(recent, known, choice, pair_rows)
    return zone if now.row is None else now


def locate_zone(peaks: Peaks, known: Mask, choice: Choice, pair_rows: Array) -> Zone:
    """The median of the columns' zones, if at least half of those with travel have one."""
    n_columns, first_row = len(known) // len(pair_rows), pair_rows.item(0)
    shares = np.where(known, peaks.delay / choice.delay, np.nan).reshape(n_columns, -1)
    correlations, places = peaks.correlation.reshape(n_columns, -1), np.empty(n_columns)
    write_zones(shares, correlations, places, _LIMITS)
    rows = [None if math.isnan(place) else first_row + place for place in places.tolist()]
    found = [row for row in rows if row is not None]
    n_travelling = sum(map(any, choice.directions.reshape(n_columns, -1).tolist()))
    return Zone(rows, statistics.median(found) if found and 2 * len(found) >= n_travelling else None)


@compiled
def write_zones(shares: Array, correlations: Array, places: Array, limits: Array) -> None:
    """Write `_in_column` of each of columns x pairs, or NaN. `limits` take the constants to the C form."""
    seen = (correlations > MIN_CORRELATION) & (np.abs(shares) <= TOO_SLOW)
    for column, (own, r) in enumerate(
        zip(np.where(seen, shares, np.nan).tolist(), correlations, strict=True)
    ):
        places[column] = _in_column(own, (r[0], r[-1]))


def _in_column(shares: list[float], edge_correlations: tuple[float, float]) -> float | None:
    """`shares` are the pairs' signed delays over the common one. The result counts pairs from 0.

    A pair's share is about its distance from the zone in rows, up to 1.
    """
    seen = [(pair, share) for pair, share in enumerate(shares) if share == share]
    # The split that leaves most travel pointing away from it.
    score = best = sum(share for _, share in seen)
    split = 0
    for index, (_, share) in enumerate(seen):
        score -= 2 * share
        if score > best:
            best, split = score, index + 1
    if best < 2 * CLEAR:
        return None
    if 0 < split < len(seen):
        (low, falling), (high, rising) = seen[split - 1], seen[split]
        if high - low > WIDEST_HOLE:
            return None
        if min(-falling, rising) < CLEAR and high - low > 1:
            return low - falling if -falling < rising else high - rising
        return low + (high - low) * falling / (falling - rising)
    edge = 0 if split == 0 else -1
    if abs(shares[edge]) < CLEAR and edge_correlations[edge] > EDGE_CORRELATION:
        return seen[edge][0] - shares[edge]
    return None

"""Keeps the published velocity one series while the pairs behind it change.

On real muscle, neighbouring pairs differ in velocity by up to a fifth, which is more than fatigue does in a
minute. So each pair has an offset from the series, learnt while it is in use, and what the pairs in a window
owe to their offsets is taken out. A pair that joins, leaves or grows louder then moves nothing.

That alone would keep the level of the first pairs for ever, and those may have been chosen while the limb was
still settling. So the level glides to that of the present pairs at first, and again if it is too far from
it for its age.
"""

import math

import numpy as np

from streamer.analysis.velocity.selection import Choice
from streamer.delay.clap import Clap
from streamer.delay.products import Array
from streamer.kernels import compiled

MEMORY_CHOICES = 16
"""An offset is the mean of this many choices, or 8 s, since the fibres under a pair shift slowly."""
STALE = 0.1
"""A returning pair that is this far from its old offset now lies over something else."""
ALLOWED_PER_S, MOST_ALLOWED = 0.01, 0.2
"""How far the level may be from that of the present pairs. The longer it has stood, the more speaks for it.
A fifth is as far as sound pairs ever differ."""
GLIDE_S, GLIDE_LASTS_S = 0.4, 2.5
"""The time constant of a glide. It lasts until the evidence behind the choice of pairs is all new."""
SETTLING_S = 4.0
"""A younger level always follows the present pairs: a limb settles, and bad electrodes are named, by then."""
RAMP_GROWTH = 1.1
"""While the energy reaches a new height by this factor from one choice to the next, the effort is still
building up, and a young level does not age. Fatigue raises the energy by 3 % at most in that time."""
FORGET_S = 30.0
"""After a longer rest the limb may have moved. Shorter ones belong to a run of efforts."""


class Series:
    """Works in delays: an offset of 0.1 means that a pair's delay is a tenth longer than the series'."""

    def __init__(self, clap: Clap, n_pairs: int, hop_s: float) -> None:
        self._clap, self._hop_s = clap, hop_s
        self._offsets = np.zeros(n_pairs)
        self._counts = np.zeros(n_pairs)
        self._pulls: Array = np.zeros(n_pairs)
        """How much each pair draws the pooled delay towards its own, for each unit of its energy."""
        self._weights: Array = np.zeros(n_pairs)
        """The same at the pairs' usual energies."""
        self._distance = 0.0
        """Of the level from that of the present pairs."""
        self._age_s = self._glide_left_s = self._excused = self._highest = 0.0
        self._last_s = -math.inf
        self.moved = 0.0
        """By what share the level has moved for reasons that are not the muscle's, in all."""
        self.spread: float | None = None
        """The standard deviation of the pairs' own velocities, as a share of their mean."""

    def learn(self, rows: Array, energies: Array, choice: Choice, t_s: float) -> None:
        """`rows` are the pairs' products over the last seconds, and `energies` their energies in a step."""
        if t_s - self._last_s > FORGET_S:
            self._start_anew()
        was_used, self._weights, self.spread = self._weights > 0, np.zeros_like(self._weights), None
        self._pulls[:] = self._distance = 0
        used = choice.weights.nonzero()[0]
        rows = rows[used]
        falling = choice.directions[used] < 0
        rows[falling] = rows[falling][:, self._clap.lags.reversal]
        pooled = self._clap.delay(choice.weights[used] @ rows, choice.delay) if choice.count else None
        if pooled is None:
            return
        terms = self._clap.terms(rows, pooled)
        # A pair whose channels share next to nothing at this delay has no delay of its own to speak of.
        shared = np.maximum(terms.shared_energy, 0.1 * terms.energy)
        delays = np.maximum(terms.warp + terms.pull / shared, pooled / 2)
        first, second = self._clap.lags.energies
        self._pulls[used] = choice.weights[used] * shared / (rows[:, first] + rows[:, second])
        weights = self._weights[used] = self._pulls[used] * energies[used]
        if len(used) > 1:
            self.spread = math.sqrt(
                weighted_mean((delays / weighted_mean(delays, weights) - 1) ** 2, weights)
            )
        self._learn_offsets(used, delays, weights, was_used[used])
        self._measure_distance()
        energy = float(energies.sum())
        if energy > RAMP_GROWTH * self._highest and self._age_s < SETTLING_S:
            self._age_s = min(self._age_s, 1.0)
        self._last_s, self._highest = t_s, max(self._highest, energy)

    def drop(self, pairs: np.ndarray) -> None:
        """These pairs have lost an electrode, which says nothing against the level that they set."""
        before = self._distance
        self._weights[pairs] = self._pulls[pairs] = self._counts[pairs] = 0
        self._measure_distance()
        if self._age_s > SETTLING_S:
            self._excused += self._distance - before

    def turned(self, ratio: float) -> None:
        """The pairs were turned, and the same samples now give a delay that is `ratio` times as long."""
        self._offsets = (1 + self._offsets) * ratio - 1
        self._measure_distance()

    def excess(self, energies: Array) -> float:
        """The share by which pairs with these energies read too long a delay. Call it once for each hop."""
        distance = self._distance - self._excused
        settling = self._age_s < SETTLING_S
        if not settling and abs(distance) > min(ALLOWED_PER_S * self._age_s, MOST_ALLOWED):
            self._glide_left_s = GLIDE_LASTS_S
        if settling or self._glide_left_s > 0:
            move = distance * (min(1.0, self._hop_s / GLIDE_S) if self._age_s else 1.0)
            self._offsets = (1 + self._offsets) / (1 + move) - 1
            self._measure_distance()
            self.moved += move if self._age_s else 0.0
            self._glide_left_s -= self._hop_s
        self._age_s += self._hop_s
        return mean_offset(self._offsets, self._pulls, energies)

    def _learn_offsets(self, used: np.ndarray, delays: Array, weights: Array, stayed: np.ndarray) -> None:
        known = self._counts[used] > 0
        if not np.count_nonzero(known):
            self._start_anew()
        anchors, offsets = stayed if np.count_nonzero(stayed) else known, self._offsets[used]
        if np.count_nonzero(anchors):
            weights = weights * anchors
            level = weighted_mean(delays, weights) / (1 + weighted_mean(offsets, weights))
        else:
            level = weighted_mean(delays, weights)
        news = delays / level - 1 - offsets
        counts = np.where(stayed | (np.abs(news) < STALE), self._counts[used], 0)
        self._counts[used] = counts = np.minimum(counts + 1, MEMORY_CHOICES)
        self._offsets[used] = offsets + news / counts

    def _start_anew(self) -> None:
        if self._age_s:
            self.moved += 1  # nothing ties the new level to the old
        self._offsets[:] = self._counts[:] = 0
        self._age_s = self._glide_left_s = self._excused = self._highest = 0.0

    def _measure_distance(self) -> None:
        self._distance = weighted_mean(self._offsets, self._weights)


@compiled
def mean_offset(offsets: Array, pulls: Array, energies: Array) -> float:
    """That of a window, whose `energies` are steps x pairs."""
    return weighted_mean(offsets, pulls * energies.sum(axis=0))


@compiled
def weighted_mean(values: Array, weights: Array) -> float:
    total = float(np.add.reduce(weights))
    return float(values.dot(weights)) / total if total > 0 else 0.0

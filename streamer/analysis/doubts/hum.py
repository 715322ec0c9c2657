"""Hum that the notches have left in the pairs, as it is far from 50 and 60 Hz, unsteady, or not filtered."""

import math

import numpy as np

from streamer.analysis.electrodes import RigSetup
from streamer.analysis.quality.evoked import comes_in_bursts
from streamer.analysis.signal.hum import PLAIN_SHARE, HumFinder
from streamer.analysis.signal.spectra import History, Mask
from streamer.analysis.velocity.pairs import GridPairs
from streamer.analysis.velocity.selection import Choice

RANGE_HZ = (45.0, 65.0)
"""A generator, or a rate that is stated wrongly, can put the mains anywhere in this range."""
RECORDS_S = (0.5, 1.0, 2.0)
"""The longest that the effort allows. A longer one sharpens a line of hum, and not a motor unit's."""
CLEAR_S = 3.5
"""After the longest record has shown no hum, the next look can wait this long."""
MOST_PAIRS = 4
HARMFUL = 0.03
"""Hum with this share of the pairs' power can move the velocity by a few percent."""
DROWNING_UV = 10.0
"""Weaker hum fills the double differentials only at rest."""


class HumLeft:
    def __init__(self, setup: RigSetup, history: History) -> None:
        self._history, self._rate_hz = history, setup.timing.rate_hz
        self._finder = HumFinder([RANGE_HZ], setup.filter.top_hz, self._rate_hz)
        self._since_s: float | None = None
        self._clear_until_s = 0.0
        self._idle_look_s, self._drowns = -1.0, False

    def forget(self) -> None:
        self._finder.forget()
        self._since_s, self._clear_until_s = None, 0.0

    def is_harmful(self, pairs: GridPairs, choice: Choice, suspected: bool, t_s: float) -> bool:
        """Look at the newest signal of the chosen pairs, if that is due or hum is `suspected`."""
        if t_s < self._clear_until_s and not suspected:
            return False
        if self._since_s is None:
            self._since_s = t_s - RECORDS_S[0]
        record_s = max((s for s in RECORDS_S if s <= t_s - self._since_s), default=RECORDS_S[0])
        is_harmful = self._measure(pairs, choice.weights > 0, record_s, HARMFUL) > 0
        self._clear_until_s = t_s + CLEAR_S if record_s == RECORDS_S[-1] and not is_harmful else t_s
        return is_harmful

    def drowns(self, pairs: GridPairs, t_s: float) -> bool:
        """While no pair is chosen, whether hum may be the cause."""
        if t_s - self._idle_look_s >= RECORDS_S[-1]:
            self._idle_look_s = t_s
            self._finder.forget()
            self._drowns = self._measure(pairs, pairs.usable, RECORDS_S[0], PLAIN_SHARE) > DROWNING_UV
            self._finder.forget()
        return self._drowns

    def _measure(self, pairs: GridPairs, among: Mask, record_s: float, least_share: float) -> float:
        """The hum's RMS, or 0 if it has less than this share of the power."""
        chosen = np.flatnonzero(among)
        if not len(chosen):
            return 0.0
        weights = pairs.weights[chosen[:: math.ceil(len(chosen) / MOST_PAIRS)]]
        used = np.flatnonzero(weights.any(axis=0))
        signals = weights[:, used] @ self._history.last(round(record_s * self._rate_hz))[used]
        share = sum(
            hum.shares.sum() for hum in self._finder.observe(signals) if hum.is_mains and hum.is_plain
        )
        if share <= least_share or comes_in_bursts(signals[0]):
            return 0.0
        return math.sqrt(share * np.mean(np.square(signals)))

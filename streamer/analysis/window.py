"""CLAP on the trailing window of the chosen pairs."""

from typing import NamedTuple

import numpy as np

from streamer.analysis.pairs import Mask
from streamer.analysis.selection import Choice
from streamer.delay.clap import Clap, Line, fit_line, hop_times
from streamer.delay.products import Array

SPIKE = 10.0
"""A pair whose energy jumps this much more than that of most pairs is left out of the step."""


class Reading(NamedTuple):
    line: Line
    correlation: float


class SlidingWindow:
    """Keeps each step's products, so that a new choice of pairs applies to the whole window at once."""

    def __init__(self, clap: Clap, n_pairs: int, n_steps: int) -> None:
        self._clap, lags = clap, clap.lags
        self._tables = np.zeros((n_steps, n_pairs, lags.width), np.float32)
        self._rows = np.zeros((n_steps, lags.width))
        self._ones = np.ones(n_steps)
        self._times = np.tile(hop_times(n_steps), 2)
        self._sides = np.zeros((2, n_pairs), np.float32)
        self._noise = np.zeros(lags.width)
        self._inverse_energies = np.zeros(n_pairs, np.float32)
        self._choice = Choice.nothing(n_pairs)
        self._slot = self._filled = 0
        self.spiked: Mask = np.zeros(n_pairs, bool)
        """The pairs that were left out of a step since the caller last cleared this."""

    @property
    def full(self) -> bool:
        return self._filled >= len(self._rows)

    def empty(self) -> None:
        self._filled = 0

    def forget(self, pairs: Mask) -> None:
        self._tables[:, pairs] = 0

    def use(self, choice: Choice, noise: Array, energies: Array) -> None:
        """`noise` and `energies` are what each pair usually has in a step."""
        self._inverse_energies = np.abs(choice.directions) / (energies + np.float32(1e-30))
        self._noise = choice.weights @ noise
        if choice.count:
            self._sides[0] = choice.weights * (choice.directions > 0)
            self._sides[1] = choice.weights - self._sides[0]
            pooled = self._sides @ self._tables
            self._rows[:] = pooled[:, 0] + pooled[:, 1, self._clap.lags.reversal]
        self._choice = choice

    def add(self, rows: Array) -> None:
        self._slot = (self._slot + 1) % len(self._rows)
        self._filled += 1
        table = self._tables[self._slot]
        table[:] = rows
        if not self._choice.count:
            return
        first, second = self._clap.lags.energies
        jumps = (table[:, first] + table[:, second]) * self._inverse_energies
        ordered = np.sort(jumps)
        limit = SPIKE * ordered[-1 - self._choice.count // 2]
        if ordered[-1] > limit:
            table[jumps > limit] = 0
            self.spiked |= jumps > limit
        rising, falling = self._sides.dot(table)
        np.add(rising, falling.take(self._clap.lags.reversal), out=self._rows[self._slot])

    def read(self) -> Reading | None:
        """None when the window shows no one delay."""
        rows = self._rows - self._noise
        total = self._ones.dot(rows)
        delay = self._clap.delay(total, self._choice.delay)
        if delay is None:
            return None
        warp, terms = self._clap.terms(rows, delay)
        n = len(rows)
        line = fit_line(warp, terms, self._times[:, n - 1 - self._slot : 2 * n - 1 - self._slot])
        if line is None:
            return None
        first, second = self._clap.lags.energies
        aligned = float(self._clap.terms(total, line.centre)[1][3])
        return Reading(line, min(1.0, 2 * aligned / float(total[first] + total[second])))

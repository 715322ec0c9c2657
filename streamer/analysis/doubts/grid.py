"""Looks for every doubt that one grid's signals can raise. It is slow work, done a few times a second."""

import math
from typing import NamedTuple

from streamer.analysis.doubts.held import HeldDoubts
from streamer.analysis.doubts.hum import HumLeft
from streamer.analysis.doubts.non_travelling import CrossSpectrum, WaveSigns
from streamer.analysis.doubts.placement import disagreement, fibres_are_short, zone_doubts
from streamer.analysis.doubts.unusual import UnusualVelocity
from streamer.analysis.electrodes import Electrodes, RigSetup
from streamer.analysis.grids.grid import Grid
from streamer.analysis.signal.spectra import Frames
from streamer.analysis.velocity.noise import SharedNoise
from streamer.analysis.velocity.pairs import GridPairs
from streamer.analysis.velocity.selection import Choice, Limit
from streamer.analysis.velocity.zone import Zone
from streamer.delay.products import Array

SCORE = Limit(to_join=1.0, to_stay=0.93)
"""A score wanders by a few percent in a steady hold, and one that is near its limit must not flicker."""
TENDON_DISPERSION = 0.1
"""A tendon gives at least this much. Without it, pairs that show no waves may only have poor contact."""


class Findings(NamedTuple):
    """What the pipeline knows after a block."""

    pairs: GridPairs
    choice: Choice
    zone: Zone
    spread: float | None
    """Of the pairs' velocities, as a share of their mean."""


class GridDoubts(HeldDoubts):
    def __init__(
        self,
        grid: Grid,
        setup: RigSetup,
        electrodes: Electrodes,
        noise: SharedNoise,
        stencil: tuple[float, ...],
        pair_rows: Array,
    ) -> None:
        super().__init__(setup.source_doubts)
        spectra = electrodes.spectra
        self._grid, self._spectra, self._noise, self._pair_rows = grid, spectra, noise, pair_rows
        self._rate_hz = setup.timing.rate_hz
        # With too few differences the filter is the likelier cause of the same signs, and easier to mend.
        differences = len(stencil) - 1 + grid.differential
        self._non_travelling_word = "non_travelling" if differences >= 2 else "weak_spatial_filter"
        self._cross = CrossSpectrum(spectra.hz, setup.filter.gain(spectra.hz))
        self._hum = HumLeft(setup, electrodes.history)
        self._unusual = UnusualVelocity()
        self._found: list[str] = []
        self.hum_drowns = False
        """Whether the filter leaves so much hum that it may be why no pair is chosen."""

    def forget(self) -> None:
        """The pairs no longer lie over the same fibres."""
        self._cross.forget()
        self._hum.forget()

    def look(self, found: Findings, t_s: float, frames: Frames | None = None) -> None:
        """At the last block, or at other `frames`."""
        if not found.choice.count:
            self.hum_drowns = self._hum.drowns(found.pairs, t_s)
            return
        spacing_mm = self._grid.ied_mm * found.pairs.stretch
        delay_s = found.choice.delay / self._rate_hz
        frames = self._spectra.frames if frames is None else frames
        self._cross.observe(frames, found.pairs, found.choice, self._noise)
        signs = self._cross.signs(delay_s, spacing_mm, self._noise.power)
        causes = self._likeliest_cause(found, signs)
        # Hum gives the signs of every other cause, so it is ruled out before a new one is named.
        is_new = not set(causes) <= set(self._found)
        self._found = ["hum"] if self._hum.is_harmful(found.pairs, found.choice, is_new, t_s) else causes
        self.hum_drowns = False
        if self._unusual.observe(spacing_mm / (1000 * delay_s)):
            self._found.append("unusual_velocity")
        if found.choice.count == 1:
            self._found.append("single_pair")
        self.note(self._found, t_s)

    def _likeliest_cause(self, found: Findings, signs: WaveSigns | None) -> list[str]:
        """Each of these causes also gives the signs of those after it, whose advice would mislead."""
        ied_mm, zone_row, usable = self._grid.ied_mm, found.zone.row, found.pairs.usable
        wavelength_mm = signs.wavelength_mm if signs else math.inf
        if near_zone := zone_doubts(zone_row, self._pair_rows, usable, ied_mm, wavelength_mm):
            return near_zone
        if signs and self._is_over_limit(self._non_travelling_word, signs.score(ied_mm)):
            return [self._non_travelling_word]
        short = fibres_are_short(zone_row, self._pair_rows, usable, found.choice.weights > 0, ied_mm)
        if short and signs and signs.dispersion > TENDON_DISPERSION:
            return ["non_travelling"]
        if self._is_over_limit("pairs_disagree", disagreement(found.spread, found.choice.count)):
            return ["pairs_disagree"]
        return []

    def _is_over_limit(self, word: str, score: float) -> bool:
        return score > (SCORE.to_stay if word in self._found else SCORE.to_join)

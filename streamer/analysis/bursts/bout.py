"""Which swells of the amplitude make a bout of bursts, and where in each the velocity is measured.

One swell may be a cough or a shift in the chair. Three like ones in a rhythm are a movement.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median

from streamer.analysis.bursts.cycles import LONGEST_CYCLE_S, Cycles, Phase
from streamer.analysis.bursts.envelope import LEAST_CONTRAST, Swell
from streamer.analysis.fatigue.run import AMPLITUDE_RISE
from streamer.spans import Courses, Span, Summary, summarise
from streamer.spans.span import BURSTS, FEWEST_EFFORTS

PLAIN_CONTRAST = 3.0
"""Without a trigger that keeps time with them, the first bursts must stand this far above their lulls."""
LIKE_LEVEL, LIKE_CYCLE = 2.5, 1.6
"""Ratios. What is weaker than the first is crosstalk or a small second burst, as in walking."""
NEAR_MIDDLE = 0.3
"""As a share of a burst's length. A trigger's phase that lies further from its middle is not the burst's."""
SAME_CYCLE = 0.85
"""In cycles. A burst that follows sooner than this at another phase is a second one, and is left out."""
LOAD_BURSTS, LOAD_STEP = 8, 1.4
"""So many bursts in a row, each this far from those before, mean another load. Velocity changes with it."""
WINDOW = 0.25
"""The standard deviation of the Gaussian window, as a share of the length of the first bursts."""


class Bout:
    def __init__(self, swells: Sequence[Swell], phase: Phase | None, span: Span) -> None:
        """`span` carries the labels."""
        self.span = span
        self.width_s = WINDOW * median(swell.end_s - swell.onset_s for swell in swells)
        self.count = 0
        self._phase = phase
        self._swells: deque[Swell] = deque(maxlen=2 * LOAD_BURSTS)
        self._first_uv = median(swell.level_uv for swell in swells)
        self._start_s, self.end_s = swells[0].onset_s, swells[0].end_s
        self._in_phase_s = -LONGEST_CYCLE_S
        self._courses = Courses(["cv_m_s", "mnf_hz"])

    def takes(self, swell: Swell) -> bool:
        usual_uv = median(each.level_uv for each in self._swells)
        return swell.contrast >= LEAST_CONTRAST and _is_within(swell.level_uv, usual_uv, LIKE_LEVEL)

    def place(self, swell: Swell, cycles: Cycles, t_s: float) -> tuple[float, Phase | None] | None:
        """The middle of its window, and the phase if a trigger set that. None for a cycle's second burst."""
        own = self._phase and cycles.phase(self._phase.trigger, swell.middle_s, t_s)
        if self._phase and own:
            if _is_at(swell, own, self._phase):
                self._in_phase_s = swell.middle_s + own.seconds_to(self._phase)
                return self._in_phase_s, self._phase
            if swell.middle_s - self._in_phase_s < SAME_CYCLE * own.cycle_s:
                return None
        return swell.middle_s, None

    def add(self, swell: Swell, at_s: float, cv_m_s: float | None, mnf_hz: float | None) -> None:
        self._swells.append(swell)
        self._courses.add(at_s, (cv_m_s, mnf_hz))
        self.count, self.end_s = self.count + 1, swell.end_s
        if self.count == LOAD_BURSTS:
            self._first_uv = median(each.level_uv for each in self._swells)

    @property
    def load_has_changed(self) -> bool:
        if self.count < 2 * LOAD_BURSTS:
            return False
        levels = [swell.level_uv for swell in self._swells]
        before, newest = median(levels[:LOAD_BURSTS]), levels[LOAD_BURSTS:]
        has_stepped = min(newest) > LOAD_STEP * before or max(newest) < before / LOAD_STEP
        return has_stepped or not _is_within(median(newest), self._first_uv, AMPLITUDE_RISE)

    def summary(self) -> Summary:
        """The bursts at another load stay out of the line."""
        end_s = self._swells[LOAD_BURSTS - 1].end_s if self.load_has_changed else self.end_s
        whole, fitted = (self._start_s, self.end_s), (self._start_s, end_s)
        return summarise(self._courses, replace(self.span, whole=whole, fitted=fitted, rule=BURSTS))


def first_bursts(swells: Sequence[Swell], cycles: Cycles, t_s: float) -> tuple[list[Swell], Phase | None]:
    """Those with which a bout begins, if any, and their phase if a trigger keeps time with them."""
    strongest = max(swells, key=lambda swell: swell.level_uv)
    like = [swell for swell in swells if _is_within(swell.level_uv, strongest.level_uv, LIKE_LEVEL)]
    if len(like) < FEWEST_EFFORTS:
        return [], None
    phases = cycles.phases(strongest.middle_s, t_s)
    for phase in phases:
        seen = [(swell, cycles.phase(phase.trigger, swell.middle_s, t_s)) for swell in like]
        alike = {swell: own for swell, own in seen if own and _is_at(swell, own, phase)}
        chosen = list(alike)
        if len(chosen) >= FEWEST_EFFORTS and all(
            _is_within(cycle_s, phase.cycle_s, LIKE_CYCLE) for cycle_s in _last_cycles_s(chosen)
        ):
            shift = fmean(phase.seconds_to(own) for own in alike.values()) / phase.cycle_s
            return chosen, phase._replace(share=(phase.share + shift) % 1)
    # A muscle with two bursts in a cycle has shown three before its trigger could choose among them.
    if any(like[-1].middle_s - like[0].middle_s < FEWEST_EFFORTS * phase.cycle_s for phase in phases):
        return [], None
    plain = [swell for swell in like if swell.contrast >= PLAIN_CONTRAST]
    if len(plain) < FEWEST_EFFORTS:
        return [], None
    one, other = _last_cycles_s(plain)
    # Two bursts in a cycle need not divide it evenly, but then every second interval is the same.
    is_regular = _is_within(one, other, LIKE_CYCLE) or (
        len(plain) > FEWEST_EFFORTS and _is_within(_last_cycles_s(plain[:-1])[0], other, LIKE_CYCLE**0.5)
    )
    return (plain if is_regular and max(one, other) <= LONGEST_CYCLE_S else []), None


def _last_cycles_s(swells: Sequence[Swell]) -> tuple[float, float]:
    first, second, third = (swell.middle_s for swell in swells[-3:])
    return second - first, third - second


def _is_at(swell: Swell, own: Phase, wanted: Phase) -> bool:
    return abs(own.seconds_to(wanted)) < NEAR_MIDDLE * (swell.end_s - swell.onset_s)


def _is_within(one: float, other: float, ratio: float) -> bool:
    return 1 / ratio < one / other < ratio

"""Which efforts make a run. Each may be too short for a line of its own."""

from collections import deque
from collections.abc import Callable

from streamer.analysis.fatigue.blocks import Strength
from streamer.messages.estimate import Series
from streamer.spans import Span, Summary, summarise_run
from streamer.spans.span import SHORT_EFFORT_S

MOST_EFFORTS = 3000
"""Of a longer run, the newest are fitted. It is 4 hours of an effort every 5 s."""
LONGEST_PAUSE_S = 30.0
"""After a longer pause the muscle has partly recovered, and the limb may have moved."""
LENGTH_RATIO = 2.0
FORCE_RATIO, AMPLITUDE_RATIO = 1.25, 1.5
"""How far an effort may differ from the one before, and still be meant as the same."""
FORCE_RISE, AMPLITUDE_RISE = 1.25, 2.5
"""Over the first effort. Fatigue lowers force and raises amplitude, but a staircase of targets is no run."""


class EffortRun:
    def __init__(self) -> None:
        self._efforts: deque[Summary] = deque(maxlen=MOST_EFFORTS)
        self._first = self._last = Strength(0.0, None, 0.0)
        self._series: Series | None = None

    def add(
        self, effort: Summary, strength: Strength, counts: Callable[[Span], bool]
    ) -> dict[str, float | None]:
        """Returns the `series_` fields of the contraction's end."""
        if effort.span.is_cued and self._efforts and self._efforts[-1].span.id == effort.span.id:
            self._efforts.pop()  # It went on after a long gap.
        if not self._continues(effort.span, strength):
            self._efforts.clear()
            self._first = strength
        self._efforts.append(effort)
        self._last = strength
        efforts = [each for each in self._efforts if counts(each.span)] or [effort]
        run = summarise_run(efforts)
        line, leads = run.velocity, all(each.span.yields_to_run for each in efforts)
        self._series = None
        if line and leads:
            self._series = Series(
                efforts=len(efforts),
                start_s=run.fitted[0],
                duration_s=run.span.fitted_s,
                initial_cv_m_s=line.initial,
                slope_m_s_per_s=line.slope,
                ci95_m_s_per_s=line.ci95,
            )
        return {
            "series_efforts": len(efforts),
            "series_start_s": run.fitted[0],
            "series_slope_m_s_per_s": line.slope if line else None,
            "series_ci95_m_s_per_s": line.ci95 if line else None,
            "series_initial_cv_m_s": line.initial if line else None,
            "series_leads": self._series is not None,
        }

    def series(self, t_s: float, step: Span | None, onset_s: float | None) -> Series | None:
        """Its line while that is the present result. `onset_s` is that of a contraction that is going on."""
        if self._series is None:
            return None
        last = self._efforts[-1].span
        if step and step.id != last.parent and step.whole[1] > last.whole[1]:
            return None
        if last.is_cued and step and step.whole[1] > t_s:
            return self._series
        longest_s = min(SHORT_EFFORT_S, LENGTH_RATIO * (last.whole[1] - last.whole[0]))
        if onset_s is not None and (last.is_cued or t_s - onset_s > longest_s):
            return None
        return self._series if (onset_s or t_s) - last.whole[1] <= LONGEST_PAUSE_S else None

    def _continues(self, span: Span, strength: Strength) -> bool:
        if not self._efforts:
            return False
        before, first, last = self._efforts[-1].span, self._first, self._last
        if (span.parent, span.kind) != (before.parent, before.kind):
            return False
        if span.is_cued:
            return span.staircase is None
        if span.whole[0] - before.whole[1] > LONGEST_PAUSE_S or abs(strength.moved - last.moved) > 0.5:
            return False
        if not _within(span.whole[1] - span.whole[0], before.whole[1] - before.whole[0], LENGTH_RATIO):
            return False
        if (force := strength.force) and last.force and first.force:
            return _within(force, last.force, FORCE_RATIO) and force / first.force < FORCE_RISE
        is_like = _within(strength.level_uv, last.level_uv, AMPLITUDE_RATIO)
        return is_like and strength.level_uv < AMPLITUDE_RISE * first.level_uv


def _within(one: float, other: float, ratio: float) -> bool:
    return other != 0 and 1 / ratio < one / other < ratio

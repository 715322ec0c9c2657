"""Finding the samples that an LSL stream has lost, from a counter channel or else from its timestamps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Missing = NDArray[np.int64]
"""For each sample, how many were lost just before it."""
Stamps = NDArray[np.float64]

_COUNTER_BITS = (8, 16, 24, 32)
_WRAP_SLACK_S = 0.5
_ODD_STEPS_IN_A_ROW = 4

_WINDOW_S = 0.3
_JITTER_S = 0.04
_LONGEST_BUNCH_S = 2.0
_EVEN_AFTER_S = 0.5
_DISTRUST_S = 30.0


class CounterLoss:
    """Counts exactly. The counter's width is not declared, so a wrap is judged when it happens."""

    def __init__(self, rate_hz: float, exact_below: float) -> None:
        self._rate_hz = rate_hz
        self._exact_below = exact_below
        self._last: tuple[float, float] | None = None
        self._odd_steps = 0

    def missing(self, counter: NDArray[Any], stamps: Stamps) -> Missing | None:
        """None once the channel turns out not to count samples, or has outgrown its number format."""
        values = counter.astype(np.float64)
        if not (np.abs(values) <= self._exact_below).all() or (values % 1).any():
            return None
        last_value, last_stamp = self._last or (values[0] - 1, stamps[0])
        self._last = values[-1], stamps[-1]
        steps = np.diff(values, prepend=last_value).astype(np.int64)
        if not steps.all():
            return None
        for at in np.flatnonzero(steps < 0).tolist():
            elapsed_s = stamps[at] - (stamps[at - 1] if at else last_stamp)
            steps[at] = self._unwrap(int(steps[at]), elapsed_s)
        runs = np.diff(np.flatnonzero(steps == 1), prepend=-1 - self._odd_steps, append=len(steps)) - 1
        self._odd_steps = int(runs[-1])
        return None if runs.max() >= _ODD_STEPS_IN_A_ROW else steps - 1

    def _unwrap(self, step: int, elapsed_s: float) -> int:
        """A fall is a wrap if that leaves a loss for which there was time. Otherwise the count began anew."""
        forward = next((step + 2**bits for bits in _COUNTER_BITS if -step < 2**bits), 1)
        return forward if forward <= (elapsed_s + _WRAP_SLACK_S) * self._rate_hz else 1


class StampLoss:
    """Estimates losses from timestamps, which may be even, jittery, or the same for a whole bunch.

    Where they have been perfectly even, a step of whole periods is a loss. Elsewhere a sample that is
    stamped late proves nothing: only when every sample of the next `_WINDOW_S` is late too, and none has
    caught up, were samples lost. Those samples wait for the verdict.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._window = max(2, round(_WINDOW_S * rate_hz))
        self._even_after = max(2, round(_EVEN_AFTER_S * rate_hz))
        self._past: Stamps = np.empty(0)
        """The newest stamps that have been judged, moved up so that losses leave no step."""
        self._even = 0
        """For how many samples the steps have been even; negative for a while after any that was not."""

    def missing(self, stamps: Stamps, *, final: bool = False) -> Missing:
        """The verdict on as many leading samples as can be judged, or on all if they are the `final` ones.

        Pass the others again, with what follows them.
        """
        verdict = np.zeros(len(stamps), dtype=np.int64)
        done = 0
        while done < len(stamps):
            rest = stamps[done:]
            steps = np.diff(rest, prepend=self._past[-1] if len(self._past) else rest[0] - 1 / self._rate_hz)
            period_s = self._even_period_s()
            suspect = (
                np.abs(steps / period_s - 1) > 0.1 if period_s else steps > _JITTER_S + 1 / self._rate_hz
            )
            count = int(suspect.argmax()) if suspect.any() else len(rest)
            if not period_s:  # stop where the steps may prove even, however long the chunk is
                count = min(count, self._even_after - self._even)
            if count == 0:
                lost = (
                    self._whole_periods(steps[0] / period_s) if period_s else self._lasting_delay(rest, final)
                )
                if lost is None:
                    break
                if period_s and not lost:
                    continue  # no longer even: judge this step again, the other way
                verdict[done], count = lost, 1
                self._past = self._past + lost * (period_s or 1 / self._rate_hz)
            elif (np.abs(steps[:count] * self._rate_hz - 1) > 0.1).any():
                self._distrust()
            self._even += count
            self._past = np.concatenate((self._past, rest[:count]))[-self._window :]
            done += count
        return verdict[:done]

    def _even_period_s(self) -> float | None:
        if self._even < self._even_after:
            return None
        return float(self._past[-1] - self._past[0]) / (len(self._past) - 1)

    def _distrust(self) -> None:
        self._even = -round(_DISTRUST_S * self._rate_hz)

    def _whole_periods(self, periods: float) -> int:
        if periods > 1.5 and abs(periods - round(periods)) < 0.02:
            return round(periods) - 1
        self._distrust()
        return 0

    def _lasting_delay(self, stamps: Stamps, final: bool) -> int | None:
        """How many samples the jump before `stamps[0]` stands for, or None if it is too early to say."""
        ahead = stamps[stamps <= stamps[0] + _WINDOW_S]
        before_s = (self._past - np.arange(-len(self._past), 0) / self._rate_hz).min()
        delay_s = (ahead - np.arange(len(ahead)) / self._rate_hz).min() - before_s
        if delay_s <= _JITTER_S:
            self._distrust()
            return 0
        if len(ahead) == len(stamps) < _LONGEST_BUNCH_S * self._rate_hz and not final:
            return None
        return round(float(delay_s) * self._rate_hz)

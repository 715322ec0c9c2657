"""The simulated participant: how hard they pull, and how tired they are.

Tiredness is counted in seconds of holding, so that CV changes by `slope_m_s_per_s` times it.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from devices.simulator.model import Floats
from devices.simulator.schedule import LEAST_STRENGTH, cycle
from devices.simulator.settings import SimulatorSettings

RESTING_EFFORT = 0.02
EFFORT_PER_S = 1.5
"""How fast a steered effort changes."""
RECOVERY_PER_S = 10.0
"""Seconds of tiredness that a second of rest undoes: far quicker than life, to keep demos short."""
STRENGTH_LOSS_PER_S = 0.015
"""The share of the maximal force that a second of cued effort takes away, unless the settings give one."""
STRENGTH_RECOVERY = 0.5
"""Strength comes back at this share of the rate at which it goes, so an MVC after a task is weaker."""
FRAMES_REMEMBERED = 5000


class _Moment(NamedTuple):
    t_s: float
    effort: float
    tired_s: float
    strength: float = 1.0
    """The most force that a cued maximal effort would give."""
    limit: float = 1.0
    """The strength during such an effort, and otherwise 1."""


class Person:
    """Repeats rest, ramp, hold and ramp, until `target` is set; from then on follows it.

    A target below the maximum is met for `endurance_s`, whatever its size. A maximal effort is never given
    up, but its force fades.
    """

    def __init__(self, settings: SimulatorSettings) -> None:
        self.target: float | None = None
        """May be set from any thread, like `recovering`. Both are read once a frame."""
        self.recovering = True
        """Whether rest undoes tiredness. Between intermittent efforts it does not."""
        self.may_fail = True
        """Whether a target is given up after `endurance_s`. A ramp or a staircase is seen through."""
        self._settings = settings
        self._loss_per_s = settings.strength_loss_per_s or STRENGTH_LOSS_PER_S
        self._cycle_start_s = 0.0
        self._held_s = 0.0
        self._moments: deque[_Moment] = deque(maxlen=FRAMES_REMEMBERED)

    def state(self, t_s: Floats) -> tuple[Floats, Floats]:
        """Effort and tiredness. Once steered, they are known only for the frames that are remembered."""
        own_effort, own_tired_s = cycle(self._settings, t_s)
        if not self._moments:
            return own_effort, own_tired_s
        times, effort, tired_s, *_ = self._remembered(t_s)
        before = t_s < times[0]
        return (
            np.where(before, own_effort, np.interp(t_s, times, effort)),
            np.where(before, own_tired_s, np.interp(t_s, times, tired_s)),
        )

    def strength(self, t_s: Floats) -> Floats:
        """What a cued maximal effort would give, as a fraction of the maximum when fresh."""
        return self._share(t_s, "strength")

    def limit(self, t_s: Floats) -> Floats:
        """On the force, as the same fraction."""
        return self._share(t_s, "limit")

    def go_on_from(self, earlier: "Person", rested_s: float) -> None:
        """Before the first step: be as tired as a steered person would be after so long a rest."""
        if earlier.target is not None and earlier._moments:
            self._moments.append(_Moment(0.0, 0.0, *self._rested(earlier._moments[-1], rested_s)))

    def step(self, start_s: float, end_s: float) -> None:
        """Decide what happens up to `end_s`."""
        target = self.target
        if not self._moments:
            if target is None:
                return
            self._moments.append(self._cycle_moment(start_s))
        if target is None:
            self._held_s = 0.0
            self._moments.append(self._cycle_moment(end_s, self._cycle_start_s))
        else:
            self._cycle_start_s = end_s
            self._moments.append(self._follow(target, end_s, end_s - start_s))

    def _share(self, t_s: Floats, name: str) -> Floats:
        if not self._moments:
            return np.ones(len(t_s))
        fields = self._remembered(t_s)
        return np.asarray(np.interp(t_s, fields[0], fields[_Moment._fields.index(name)], left=1))

    def _remembered(self, t_s: Floats) -> Floats:
        """The fields of the moments that cover these times, one in each row."""
        previous, newest = self._moments[-2], self._moments[-1]
        return np.array([previous, newest] if t_s.min() >= previous.t_s else self._moments).T

    def _follow(self, target: float, t_s: float, frame_s: float) -> _Moment:
        last, recovering, maximal = self._moments[-1], self.recovering, target >= 1
        if target > RESTING_EFFORT:
            self._held_s += frame_s if self.may_fail and not maximal else 0
        elif recovering:
            self._held_s = 0.0
        if self._held_s > self._settings.endurance_s and not maximal:
            target = 0.0
        reach = EFFORT_PER_S * frame_s
        effort = last.effort + min(max(target - last.effort, -reach), reach)
        tired_s, strength = last.tired_s, last.strength
        if effort > RESTING_EFFORT:
            tired_s += frame_s
            strength = max(strength - self._loss_per_s * frame_s, LEAST_STRENGTH)
        elif recovering:
            tired_s, strength = self._rested(last, frame_s)
        # The limit stays while a maximal effort dies away, or the force would jump up at its end.
        limited = maximal or (last.limit < 1 and effort < last.effort)
        return _Moment(t_s, effort, tired_s, strength, strength if limited else 1.0)

    def _rested(self, before: _Moment, seconds: float) -> tuple[float, float]:
        """Tiredness and strength."""
        if recovery_s := self._settings.recovery_s:
            left = math.exp(-seconds / recovery_s)
            return left * before.tired_s, 1 - left * (1 - before.strength)
        regained = STRENGTH_RECOVERY * self._loss_per_s * seconds
        return max(before.tired_s - RECOVERY_PER_S * seconds, 0.0), min(before.strength + regained, 1.0)

    def _cycle_moment(self, t_s: float, cycle_start_s: float = 0.0) -> _Moment:
        effort, tired_s = cycle(self._settings, np.array([t_s - cycle_start_s]))
        return _Moment(t_s, float(effort[0]), float(tired_s[0]))

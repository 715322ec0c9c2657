"""The recent past, thinned out, for a page that has just been opened."""

import json
from collections import defaultdict, deque
from typing import Self

from streamer.messages import Estimate, Event, Message, MotorUnit, Trial, UnitPotential, Units

STEP_S = 0.25
SPAN_S = 20 * 60
MOST_EVENTS = 200
UNLISTED = ("burst", "trial_phase", "effort_start", "effort_end")
"""These come so often that they would push out the others."""
MOST_PULSES = 20
"""Stimuli and triggers may come twice a second, so they are kept apart."""
RESTING = ("rest", "warming_up")
"""Then the spectrum is that of the noise."""


class _Series:
    """One row per step, kept as JSON: that is smaller than numbers, and costs nothing to send."""

    def __init__(self) -> None:
        self._rows: deque[str] = deque(maxlen=round(SPAN_S / STEP_S))
        self._step = -1

    def is_due(self, t_s: float) -> bool:
        return int(t_s / STEP_S) > self._step

    def add(self, t_s: float, *values: float | None) -> None:
        if self.is_due(t_s):
            self._step = int(t_s / STEP_S)
            cells = ",".join("null" if value is None else f"{value:.5g}" for value in values)
            self._rows.append(f"[{t_s:.3f},{cells}]")

    def json(self) -> str:
        return f"[{','.join(self._rows.copy())}]"


def _charted(estimate: Estimate) -> tuple[float | None, ...]:
    if burst := estimate.burst:
        return burst.cv_m_s, None, burst.mnf_hz
    return estimate.cv_m_s, estimate.cv_sd_m_s, None if estimate.reason in RESTING else estimate.mnf_hz


class _UnitPast:
    """What the next few messages would not bring back."""

    def __init__(self) -> None:
        self.velocities: deque[tuple[float, float]] = deque(maxlen=SPAN_S)
        self.potential: UnitPotential | None = None

    def add(self, unit: MotorUnit) -> Self:
        self.potential = unit.potential or self.potential
        if unit.cv_m_s and unit.cv_t_s and not (self.velocities and self.velocities[-1][0] == unit.cv_t_s):
            self.velocities.append((unit.cv_t_s, unit.cv_m_s))
        return self

    def json(self, number: int) -> str:
        velocities = json.dumps(list(self.velocities.copy()))
        potential = self.potential.model_dump_json() if self.potential else "null"
        return f'{{"id":{number},"velocities":{velocities},"potential":{potential}}}'


class PageHistory:
    """One thread adds while another reads; the reader works on copies, which are atomic."""

    def __init__(self) -> None:
        self.trial: Trial | None = None
        self._grids: defaultdict[str, _Series] = defaultdict(_Series)
        self._force = _Series()
        self._units: dict[str, dict[int, _UnitPast]] = {}
        self._events: deque[str] = deque(maxlen=MOST_EVENTS)
        self._pulses: deque[str] = deque(maxlen=MOST_PULSES)
        self._step_start: list[str] = []
        """The charts keep a step in view from its start, so that outlasts any number of later events."""

    def add(self, message: Message, text: str) -> None:
        if isinstance(message, Estimate):
            if (series := self._grids[message.grid]).is_due(message.t_s):
                series.add(message.t_s, *_charted(message))
        elif isinstance(message, Units):
            known = self._units.get(message.grid, {})
            self._units[message.grid] = {
                unit.id: (known.get(unit.id) or _UnitPast()).add(unit) for unit in message.units
            }
        elif isinstance(message, Trial):
            self.trial = message
            self._force.add(message.t_s, message.force, message.force_pct, message.target_pct)
        elif isinstance(message, Event) and message.event not in UNLISTED:
            if message.event == "visit_changed":
                self._events.clear()
                self._pulses.clear()
            (self._pulses if "trigger" in message.data else self._events).append(text)
            if message.event in ("trial_start", "visit_changed"):
                self._step_start = [text]

    def json(self) -> str:
        grids = ",".join(f"{json.dumps(name)}:{rows.json()}" for name, rows in self._grids.copy().items())
        events = ",".join(dict.fromkeys([*self._step_start, *self._events.copy(), *self._pulses.copy()]))
        units = ",".join(
            f"{json.dumps(name)}:[{','.join(past.json(number) for number, past in known.items())}]"
            for name, known in self._units.copy().items()
        )
        return (
            f'{{"type":"history","grids":{{{grids}}},"force":{self._force.json()},"events":[{events}],'
            f'"units":{{{units}}}}}'
        )

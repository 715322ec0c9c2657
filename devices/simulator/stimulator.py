"""A nerve stimulator: its pulses, their artefact, the trigger that it gives, and the muscle's twitch."""

from collections import deque

import numpy as np

from devices.simulator.model import Floats
from devices.simulator.person import Person
from devices.simulator.schedule import in_cycle_s
from devices.simulator.settings import SimulatorSettings

NERVE_S = 0.003
"""From a pulse until the motor units' potentials begin."""
TRIGGER_V, TRIGGER_S = 5.0, 0.002
SPIKE_S, TAIL_S, TAIL_SHARE = 0.0005, 0.008, -0.03
"""The artefact is a spike, and then a slow tail of the other sign."""
ARTEFACT_REACH_MM = 60.0
TWITCH_DELAY_S, TWITCH_RISE_S = 0.012, 0.06
MOST_SUMMATION = 3.0
"""A tetanus is about this many times as strong as a twitch."""
FORGOTTEN_S = 1.0


class Stimulator:
    """`advance` begins a frame, and the other methods tell what the pulses so far do in it."""

    def __init__(self, settings: SimulatorSettings, person: Person) -> None:
        self._settings, self._person = settings, person
        self.asked = False
        """Any thread may set it, for a stimulus at the start of the next frame."""
        self._planned = deque(sorted(settings.stimuli_s))
        self._pulses: list[tuple[float, float]] = []
        """The time of each, and the size of its twitch."""
        self._t_s: Floats = np.empty(0)

    @property
    def active(self) -> bool:
        return bool(self._pulses)

    def advance(self, t_s: Floats) -> None:
        s, self._t_s = self._settings, t_s
        due = []
        if self.asked:
            self.asked, due = False, [float(t_s[0])]
        while self._planned and round(self._planned[0] * s.rate_hz) / s.rate_hz <= t_s[-1]:
            due.append(self._planned.popleft())
        self._pulses = [pulse for pulse in self._pulses if pulse[0] > t_s[0] - FORGOTTEN_S]
        for first_s in due:
            # A pulse can add only the force of the fibres that the will does not drive already.
            effort = float(self._person.state(np.array([first_s]))[0][0])
            size = s.twitch * (1 - s.activation * effort)
            size *= min(1, MOST_SUMMATION / min(s.pulses, max(1, np.e * TWITCH_RISE_S * s.pulse_hz)))
            times_s = np.round((first_s + np.arange(s.pulses) / s.pulse_hz) * s.rate_hz) / s.rate_hz
            self._pulses += [(pulse_s, size) for pulse_s in times_s.tolist()]

    def volleys_s(self) -> list[float]:
        """When every motor unit fires, for the pulses of this frame."""
        return [at_s + NERVE_S for at_s, _ in self._pulses if self._t_s[0] <= at_s <= self._t_s[-1]]

    def artefact_uv(self, n_electrodes: int) -> Floats:
        """As samples x 1 x the electrodes of a column. It fades with the distance from the first row."""
        since_s = self._since_s()
        shape = np.where(since_s < SPIKE_S, 1, TAIL_SHARE * np.exp(-np.abs(since_s) / TAIL_S)) * (
            since_s >= 0
        )
        fading = np.exp(-np.arange(n_electrodes) * self._settings.ied_mm / ARTEFACT_REACH_MM)
        return np.asarray(self._settings.artefact_uv * shape.sum(axis=1)[:, None, None] * fading)

    def force(self) -> Floats:
        """As a fraction of the maximum."""
        x = np.maximum(self._since_s() - TWITCH_DELAY_S, 0) / TWITCH_RISE_S
        return np.asarray(x * np.exp(1 - x) @ [size for _, size in self._pulses])

    def trigger_v(self) -> Floats:
        since_s = self._since_s()
        if self._settings.task == "cycles":
            since_s = np.column_stack([since_s, in_cycle_s(self._settings, self._t_s)])
        return np.asarray(TRIGGER_V * ((since_s >= 0) & (since_s < TRIGGER_S)).any(axis=1))

    def _since_s(self) -> Floats:
        """As samples x pulses."""
        return np.subtract.outer(self._t_s, [at_s for at_s, _ in self._pulses])

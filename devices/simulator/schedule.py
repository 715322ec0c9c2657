"""The efforts that the simulator makes by itself, and what tiredness does to them.

Tiredness is counted in seconds of holding. Effort is the force that is aimed at, as a fraction of the
maximum when fresh.
"""

import numpy as np

from devices.simulator.model import Floats
from devices.simulator.settings import SimulatorSettings

LEAST_STRENGTH = 0.2
MOST_AMPLITUDE = 4.0
BURST_EDGE = 0.15
"""The share of a burst in which its drive rises, and likewise falls."""


def period_s(settings: SimulatorSettings) -> float:
    """From the start of one effort to the start of the next."""
    return settings.rest_s + 2 * settings.ramp_s + settings.contraction_s


def cycle(settings: SimulatorSettings, t_s: Floats) -> tuple[Floats, Floats]:
    """Effort and tiredness through rest, ramp, hold and ramp. Only intermittent efforts add up."""
    turn, within_s = np.divmod(t_s, period_s(settings))
    held_s = within_s - settings.rest_s - settings.ramp_s
    outside_s = np.maximum(-held_s, held_s - settings.contraction_s)
    share = np.clip(1 - outside_s / max(settings.ramp_s, 1e-9), 0, 1)
    tired_s = np.clip(held_s, 0, settings.contraction_s)
    if settings.task == "intermittent":
        tired_s += turn % settings.repeats * settings.contraction_s
    return settings.effort * share, tired_s


def in_cycle_s(settings: SimulatorSettings, t_s: Floats) -> Floats:
    return t_s % (60 / settings.cycles_per_min)


def burst(settings: SimulatorSettings, t_s: Floats) -> Floats:
    """The share of the drive that reaches the muscle at this phase of a cycle."""
    inside_s = settings.burst_s / 2 - np.abs(in_cycle_s(settings, t_s) - 30 / settings.cycles_per_min)
    return np.clip(inside_s / (BURST_EDGE * settings.burst_s), 0, 1)


def force(settings: SimulatorSettings, effort: Floats, tired_s: Floats) -> Floats:
    """The force is the effort, as far as the strength that is left allows."""
    return np.minimum(effort, np.maximum(1 - settings.strength_loss_per_s * tired_s, LEAST_STRENGTH))


def drive(settings: SimulatorSettings, effort: Floats, tired_s: Floats) -> Floats:
    """What recruits the motor units. A tired muscle needs more of it for the same force."""
    growth = np.exp(np.minimum(settings.recruitment_per_s * tired_s, 10))
    return np.minimum(effort * growth, 1)


def amplitude(settings: SimulatorSettings, tired_s: Floats) -> Floats:
    """The factor by which every potential has grown or shrunk."""
    return np.clip(1 + settings.amplitude_rise_per_s * tired_s, 1 / MOST_AMPLITUDE, MOST_AMPLITUDE)

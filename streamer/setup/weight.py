"""Calibrating a force input with a known weight, or with a typed scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.stream import Block, Channel
from streamer.trials import ForceSettings

READING_S = 1.0
PARTS = 8
"""A reading is steady if the means of this many parts agree. Noise and mains average out within a part."""
GRAVITY_M_S2 = 9.80665
MOST_UNSTEADY = 0.02
"""Of the change that the weight makes. Eight parts then give the scale to about 1 %."""
CLIPPED = 0.999


class LoadReading(NamedTuple):
    """In the channel's own unit."""

    mean: float
    unsteadiness: float


def read_load(blocks: Sequence[Block], number: int, channel: Channel) -> LoadReading:
    values = np.concatenate([block.samples[:, number - 1] for block in blocks]).astype(float)
    if len(values) < PARTS or not np.isfinite(values).all():
        raise InputError(f"{channel.label} has no values. Check that the sensor is sending.")
    if channel.full_scale and np.abs(values).max() >= CLIPPED * channel.full_scale:
        raise InputError(f"{channel.label} is at the end of its range. Lower the sensor's gain or the load.")
    means = [part.mean() for part in np.array_split(values, PARTS)]
    return LoadReading(float(values.mean()), float(np.std(means)))


def force_scale(
    unloaded: LoadReading, loaded: LoadReading, mass_kg: float, lever_m: float | None
) -> tuple[float, str]:
    """The `scale` and `unit` of `[force]`: newtons, or newton metres if the weight hangs on a lever."""
    change, unsteadiness = loaded.mean - unloaded.mean, max(unloaded.unsteadiness, loaded.unsteadiness)
    if abs(change) <= 3 * unsteadiness or change == 0:
        raise InputError("The weight made no difference. Check that this is the sensor's input.")
    if unsteadiness > MOST_UNSTEADY * abs(change):
        raise InputError(
            f"The readings wavered by {unsteadiness / abs(change):.0%} of the weight. Let it hang still, or "
            "take a heavier one, and take both readings again."
        )
    scale = mass_kg * GRAVITY_M_S2 * (lever_m or 1) / change
    return float(f"{scale:.5g}"), "Nm" if lever_m else "N"


def check_calibration(force: ForceSettings, channel: Channel) -> None:
    """A unit without its scale, or a scale without its unit, would give numbers a wrong name."""
    own = channel.unit
    if own and force.unit and force.unit != own and "scale" not in force.model_fields_set:
        raise InputError(
            f"The force has the unit {force.unit} but no scale, and {channel.label} is in {own}. "
            "In step 3, calibrate it, type the scale, or clear the unit."
        )
    if own and not force.unit and abs(force.scale) != 1:
        raise InputError(
            f"The force has a scale but no unit, and would be shown as {own}. "
            "In step 3, type its unit or clear the scale."
        )

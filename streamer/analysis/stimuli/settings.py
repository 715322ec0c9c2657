"""The `[triggers]` and `[stimuli]` tables."""

from typing import Literal

from pydantic import Field

from devices.inputs import NumberOrName
from devices.settings import Settings


class TriggerSettings(Settings):
    channels: tuple[NumberOrName, ...] = Field(default=(), max_length=16)
    """Beside those that the source calls triggers."""
    edge: Literal["rising", "falling"] = "rising"
    least_step: float | None = Field(default=None, gt=0)
    """In the channel's unit. Left out, it is 0.5 V, or 0.5 of a unit that is not a voltage."""


class StimulusSettings(Settings):
    enabled: bool = True
    trigger: NumberOrName | None = None
    """The stimulator's channel, or the text of its markers. Each pulse is a stimulus, whatever follows."""
    latest_onset_ms: float = Field(default=15, ge=5, le=30)
    """A wave that begins later has been through the spinal cord, and is no M-wave."""

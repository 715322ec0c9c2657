"""The `activation` message: how hard each of two neighbouring muscles works, without their crosstalk."""

from typing import Literal

from streamer.messages.base import Message, Record


class MuscleActivation(Record):
    """One muscle. The three values are null when the message is not valid."""

    name: str
    rms_uv: float | None = None
    """The separated EMG's amplitude."""
    level: float | None = None
    """`rms_uv` over that of the muscle's efforts in the calibration: the estimate of its force."""
    mixed_rms_uv: float | None = None
    """The amplitude before separation."""


class Activation(Message):
    """Both muscles at `t_s - lag_s`."""

    type: Literal["activation"] = "activation"
    valid: bool
    reason: str | None = None
    """Why it is not valid: `warming_up`, `gap` or `bad_channel`. Later versions may add reasons."""
    lag_s: float
    """Half the integration window, plus the filters' delay."""
    muscles: list[MuscleActivation]

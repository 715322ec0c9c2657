"""The `[units]` table."""

from pydantic import field_validator

from devices.settings import Name, Settings

CALIBRATION_S = (5.0, 30.0)
"""Less holds too few discharges to judge a train by. More finds no further units, and takes much memory."""
RECENT_S = 3.0
"""A unit's state is judged on the discharges of so many seconds."""
LEAST_DISCHARGES = 9
"""In `RECENT_S`. Fewer say nothing about how regular a unit is."""
PAUSE_S = 1.0
"""No unit that is still recruited pauses for longer."""


class UnitsSettings(Settings):
    """Motor units are followed only if the configuration has this table."""

    span_s: tuple[float, float] | None = None
    """Calibrate on these seconds of signal time, as `--units FROM:TO` does."""
    grids: tuple[Name, ...] = ()
    """The names of the grids to decompose. None listed means all."""

    @field_validator("span_s")
    @classmethod
    def _suits_a_calibration(cls, span_s: tuple[float, float] | None) -> tuple[float, float] | None:
        if span_s is not None:
            check_span(*span_s)
        return span_s


def check_span(from_s: float, to_s: float) -> None:
    shortest, longest = CALIBRATION_S
    if not (0 <= from_s <= 1e9 and shortest - 1e-9 <= to_s - from_s <= longest + 1e-9):
        raise ValueError(
            f"must begin at 0 s or later and last {shortest:g} to {longest:g} s, not {from_s:g} to {to_s:g} s"
        )

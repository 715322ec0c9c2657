"""Separating two neighbouring muscles whose EMG leaks into each other's channel."""

from pydantic import Field

from devices.settings import ConfigPath, Settings


class CrosstalkSettings(Settings):
    """The `[crosstalk]` table."""

    calibration: ConfigPath
    """A file written by `streamer crosstalk`."""
    window_s: float = Field(default=0.1, ge=0.025, le=2)
    """How long each activation is integrated: longer is steadier, and later by half as much."""

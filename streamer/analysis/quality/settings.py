"""The `[quality]` table."""

from pydantic import Field

from devices.settings import Settings


class QualitySettings(Settings):
    """Below its limit, an RMS value, a disturbance is tolerated however much it stands out."""

    enabled: bool = True
    """When false, nothing is flagged or refused; electrodes can still be excluded by hand."""
    noise_uv: float = Field(default=20, gt=0, le=1e6)
    mains_uv: float = Field(default=40, gt=0, le=1e6)
    movement_uv: float = Field(default=150, gt=0, le=1e6)

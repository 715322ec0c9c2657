"""The `[recording]` table."""

from pathlib import Path

from pydantic import Field

from devices.settings import ConfigPath, Settings


class RecordingSettings(Settings):
    """Where recordings go, and when they start."""

    directory: ConfigPath = Field(default=Path("recordings"), validate_default=True)
    auto_start: bool = False
    """Record from the first sample."""
    buffer_mb: float = Field(default=64, ge=1, le=65536)
    """Memory for data that the disk has not taken yet. What does not fit becomes a gap."""

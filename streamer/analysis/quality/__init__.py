"""Live checks of electrodes and grids: what is wrong, and what to do about it."""

from streamer.analysis.quality.monitor import QualityMonitor
from streamer.analysis.quality.settings import QualitySettings

__all__ = ["QualityMonitor", "QualitySettings"]

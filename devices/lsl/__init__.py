"""Lab Streaming Layer. pylsl is imported only by `library.load`, so everything else works without it."""

from devices.lsl.settings import LslSettings

__all__ = ["LslSettings"]

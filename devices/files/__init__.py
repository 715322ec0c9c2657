"""Recordings on disk: read at full speed, or replayed as a live source."""

from devices.files.formats import SUFFIXES
from devices.files.opening import open_signal
from devices.files.settings import FileSettings
from devices.files.signal import SignalFile

__all__ = ["SUFFIXES", "FileSettings", "SignalFile", "open_signal"]

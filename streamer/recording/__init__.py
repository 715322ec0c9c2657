"""Writing recordings, and what is done with them afterwards: repair, export and report."""

from streamer.recording.recorder import Recorder
from streamer.recording.settings import RecordingSettings

__all__ = ["Recorder", "RecordingSettings"]

"""One self-contained HTML page about a recording."""

from streamer.recording.report.digest import Digest
from streamer.recording.report.page import render

__all__ = ["Digest", "render"]

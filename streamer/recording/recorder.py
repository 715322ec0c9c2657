"""What the service sees of a recording."""

import threading
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import JsonValue

from devices.errors import InputError
from devices.files.xdf.header import RecordingHeader
from devices.files.xdf.parts import STAMP
from devices.stream import Block, Item, Notice, StreamInfo
from streamer import __version__
from streamer.messages.event import Event
from streamer.messages.recording import RecordingStatus
from streamer.recording import alarms, disk
from streamer.recording.privacy import FolderFilter, shareable
from streamer.recording.settings import RecordingSettings
from streamer.recording.thread import RecordingThread, bytes_per_s, seconds_that_fit

_PATIENCE_S = 30.0
_READ_BACK_S = 2.0


class Recorder:
    """Makes one recording. Any thread may call it, and so be the one in `on_event`, which must not block."""

    def __init__(
        self,
        settings: RecordingSettings,
        info: StreamInfo,
        config: Mapping[str, Any],
        on_event: Callable[[Event], None],
    ) -> None:
        self._settings = settings
        self._info = info
        self._config = shareable(config)
        self._without_folders = FolderFilter(settings.directory, config)
        self._on_event = on_event
        self._index = 0
        self._free_bytes = disk.free_bytes(settings.directory)
        self._thread: RecordingThread | None = None

    @property
    def is_busy(self) -> bool:
        """Whether it is recording, or still has something to save, check or move."""
        return self._thread is not None and self._thread.is_alive()

    def measure_space(self) -> None:
        """Keeps the status fresh while nothing is being recorded. It waits for the disk."""
        self._free_bytes = disk.free_bytes(self._settings.directory)

    def require_room(self, duration_s: float) -> None:
        """Raise InputError unless so much signal fits on the disk now."""
        self.measure_space()
        needed = duration_s * bytes_per_s(self._info)
        if self._free_bytes is not None and self._free_bytes < needed:
            raise InputError(
                f"The disk has no room for this step: {duration_s:.0f} s need {needed / 1e6:.1f} MB, and "
                f"{self._free_bytes / 1e6:.1f} MB are free. Free some space, and start it again."
            )

    def start(self, name: str | None = None, metadata: Mapping[str, Any] | None = None) -> Path:
        """Create NAME_DATE_TIME.xdf and write its header, or raise OSError. Call it once."""
        assert self._thread is None
        now = datetime.now().astimezone()
        stem = disk.safe_name(name or "") or disk.safe_name(self._config.get("rig", "")) or "recording"
        header = RecordingHeader(
            self._info, self._config, metadata or {}, now, f"hdemg-streamer {__version__}"
        )
        self._settings.directory.mkdir(parents=True, exist_ok=True)
        path = self._settings.directory / f"{stem}_{now:{STAMP}}.xdf"
        thread = self._thread = RecordingThread(
            path, header, int(self._settings.buffer_mb * 1e6), self._announce
        )
        self._announce("recording_started", f"Recording to {thread.path}.", {"path": str(thread.path)})
        thread.start()
        return thread.path

    def add(self, item: Item) -> None:
        """Never blocks. Does nothing before `start` or after `close`."""
        if isinstance(item, Block):
            self._index = item.end
        elif isinstance(item, Notice):
            item = Notice(self._without_folders(item.text), item.measured_rate_hz)
        if self._thread:
            self._thread.add(item)

    def add_message(self, json_text: str) -> None:
        """Never blocks. Does nothing before `start` or after `close`."""
        if self._thread:
            self._thread.add(self._without_folders(json_text))

    def close(self) -> None:
        """End the recording, and wait for as long as the disk is still taking data.

        What no disk takes stays in memory, and is offered again until `give_up`.
        """
        if thread := self._thread:
            thread.stop()
            _wait_while_writing(thread, thread.tried)
            if thread.finished.is_set():
                thread.checked.wait(_READ_BACK_S)

    def give_up(self) -> None:
        """Close it, for the end of the service: what no disk takes now is lost."""
        if thread := self._thread:
            thread.give_up()
            thread.stop()
            _wait_while_writing(thread, thread.finished)
            thread.join(_PATIENCE_S if thread.checked.wait(_READ_BACK_S) else 0)

    def status(self) -> RecordingStatus:
        """Never touches the disk. Call it regularly: it is what raises the alarm when a write hangs."""
        status = self._thread.status() if self._thread else RecordingStatus()
        if status.active:
            return status
        remaining_s = seconds_that_fit(self._free_bytes, self._info)
        status = status.model_copy(update={"free_bytes": self._free_bytes, "remaining_s": remaining_s})
        if status.alarm is None and remaining_s is not None and remaining_s < alarms.LOW_SPACE_S:
            status.alarm, status.alarm_text = alarms.LOW_SPACE
        return status

    def _announce(self, event: str, text: str, data: dict[str, JsonValue]) -> None:
        self._on_event(Event(t_s=self._index / self._info.rate_hz, event=event, text=text, data=data))


def _wait_while_writing(thread: RecordingThread, done: threading.Event) -> None:
    size = None
    while not done.is_set() and size != thread.status().size_bytes:
        size = thread.status().size_bytes
        done.wait(_PATIENCE_S)

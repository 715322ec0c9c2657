"""Hands each item to the recorder and to the analysis, so that both see the same order."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from devices.stream import Block, Control, Gap, Item, Marker, Notice, StreamInfo
from streamer.recording import Recorder
from streamer.service.failures import Failures
from streamer.service.ring import Ring, Task

RING_S = 5.0
"""Analysis catches up a delay of up to this, and skips ahead beyond it."""
MID_EFFORT = Notice(
    "The recording began in mid-effort. The live slope goes on from the effort's start; an analysis of the "
    "recording sees only what follows, and so differs from the live numbers until the next rest."
)


class Intake:
    """Any thread may call it. Nothing here waits for the disk or the analysis."""

    def __init__(self, info: StreamInfo, failures: Failures, force_channel: int | None = None) -> None:
        self.ring = Ring(round(RING_S * info.rate_hz), len(info.channels), info.dtype, force_channel)
        self.samples = 0
        self.lost_samples = 0
        self.excluded: tuple[int, ...] = ()
        self._rate_hz = info.rate_hz
        self._failures = failures
        self._end = 0
        self._recorder: Recorder | None = None
        self._unit_filters: dict[str, Mapping[str, Any]] = {}
        """The newest of each grid. They outlast a restart, and every recording needs them."""
        self._restarted_at = -1
        self._lock = threading.RLock()

    @property
    def t_s(self) -> float:
        """Signal time of the newest sample."""
        return max(0, self._end - 1) / self._rate_hz

    def put(self, item: Item) -> None:
        with self._lock:
            if self._recorder:
                try:
                    self._recorder.add(item)
                except Exception as error:
                    self._failures.caught("recorder", error)
            if isinstance(item, Block):
                self.samples += len(item.samples)
                self._end = item.end
            elif isinstance(item, Gap):
                self.lost_samples += item.length
                self._end = item.index + item.length
            elif isinstance(item, Control):
                self._see(item)
            self.ring.put(item)

    def mark(self, text: str, t_s: float) -> None:
        self.put(Marker(round(t_s * self._rate_hz), text))

    def exclude(self, channels: Sequence[int]) -> None:
        with self._lock:
            self.put(Control(self._end, "exclude", tuple(sorted(set(channels)))))

    def restart(self) -> None:
        """Have the analysis forget its past, and a replay of the recording do so at the same sample."""
        with self._lock:
            self.put(Control(self._end, "restart", self.excluded))
            self.repeat_unit_filters()

    def use_unit_filters(self, filters: Mapping[str, Any], in_use_from: int | None = None) -> None:
        """Start them at the next sample, unless they are in use already and no restart has dropped them."""
        with self._lock:
            if in_use_from is None or self._restarted_at >= in_use_from:
                self.put(Control(self._end, "units", self.excluded, filters))
            else:
                self._unit_filters[filters["grid"]] = filters

    def repeat_unit_filters(self) -> None:
        with self._lock:
            for filters in list(self._unit_filters.values()):
                self.use_unit_filters(filters)

    def forget_participant(self) -> None:
        """Drop what belonged to the last person's electrodes."""
        with self._lock:
            if self.excluded:
                self.exclude(())
            if self._unit_filters:
                self.put(Control(self._end, "units"))

    def record_with(self, recorder: Recorder | None, when_reached: Task, *, restart: bool = True) -> None:
        """Send the next sample to another recorder, and have the analysis do a task at that very point.

        A replay cannot know what came before, so it gives the live numbers only after a `restart`.
        """
        with self._lock:
            self._recorder = recorder
            self.ring.put(when_reached)
            if recorder and not restart:
                self.exclude(self.excluded)
                self.put(MID_EFFORT)
                for filters in self._unit_filters.values():  # Live, the units go on undisturbed.
                    recorder.add(Control(self._end, "units", self.excluded, filters))
            elif recorder and (self.samples or self.excluded):
                self.restart()

    def _see(self, control: Control) -> None:
        self.excluded = control.excluded
        if control.action == "restart":
            self._restarted_at = control.index
        elif control.action == "units" and control.data is None:
            self._unit_filters.clear()
        elif control.action == "units" and control.data:
            self._unit_filters[str(control.data.get("grid"))] = control.data

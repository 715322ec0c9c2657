"""The operator's commands. Each returns only when what it changed is on disk."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from devices.errors import InputError
from streamer.analysis.grids.grid import Grid
from streamer.outputs.base import Snapshot
from streamer.service.intake import Intake
from streamer.service.recordings import Recordings
from streamer.service.visits import Visits
from streamer.service.worker import LONGEST_HOLD_S, Worker
from streamer.trials import Command, Configure, Stop
from streamer.trials.commands import Resume
from streamer.trials.overview import Question, question_before


class RigControl:
    """Implements `Control`. Where the disk refuses, a command takes effect and the status warns."""

    def __init__(
        self, grids: Sequence[Grid], intake: Intake, worker: Worker, recordings: Recordings, visits: Visits
    ) -> None:
        self._channels = {
            channel for grid in grids for column in grid.columns for channel in column if channel
        }
        self._intake, self._worker, self._recordings, self._visits = intake, worker, recordings, visits
        self._one_at_a_time = threading.Lock()

    def snapshot(self, grid: str, seconds: float) -> Snapshot | None:
        with suppress(InputError):
            return self._worker.snapshot(grid, seconds)
        return None

    def question_before(self, command: Command) -> Question | None:
        with self._visits.lock:
            return question_before(command, self._worker.runner)

    def command(self, command: Command) -> None:
        if isinstance(
            command, Stop
        ):  # Somebody may be in pain, so it waits neither for its turn nor the disk.
            return self._worker.command(command, disk_s=LONGEST_HOLD_S)
        with self._one_at_a_time:
            if isinstance(command, Configure) and not command.same_person:
                command = self._undo_slip(command)
            if wanted := self._worker.recording_for(command):
                self._recordings.start_step(wanted.name, wanted.metadata, wanted.duration_s)
            self._worker.command(command)

    def resume_visit(self, name: str | None = None) -> None:
        with self._one_at_a_time:
            if path := self._visits.find(name):
                self._resume(path)

    def start_recording(self, name: str | None = None, metadata: Mapping[str, str] | None = None) -> Path:
        with self._between_steps():
            path = self._recordings.start(name, metadata or {})
            self._visits.store()
            self._visits.writer.wait()
            return path

    def stop_recording(self) -> None:
        with self._between_steps():
            self._recordings.stop()

    def mark(self, text: str) -> None:
        """The note is stored first, and not by the analysis thread: a page lists it on seeing the marker."""
        t_s, status = self._intake.t_s, self._recordings.status()
        self._visits.note(text, t_s, Path(status.path).name if status.active and status.path else None)
        self._visits.writer.wait()
        self._intake.mark(text, t_s)

    def exclude(self, channels: Sequence[int]) -> None:
        if strangers := set(channels) - self._channels:
            raise InputError(f"Channel {min(strangers)} is not in any grid.")
        with self._one_at_a_time:
            self._visits.exclude(sorted(set(channels)))
            self._visits.writer.wait()
            self._intake.exclude(channels)

    @contextmanager
    def _between_steps(self) -> Iterator[None]:
        with self._one_at_a_time:
            if self._worker.runner.in_step:
                raise InputError("The recording cannot change while a step of the trial is running.")
            yield

    def _undo_slip(self, command: Configure) -> Configure:
        """Going straight back to the last participant's name takes their visit up again."""
        path = self._visits.just_left(command.settings.participant)
        if path is None:
            return command
        self._resume(path)
        mvc = command.settings.mvc or self._worker.runner.settings.mvc
        return replace(command, settings=command.settings.model_copy(update={"mvc": mvc}))

    def _resume(self, path: Path) -> None:
        with self._visits.taking(path) as visit:
            visit.excluded = [channel for channel in visit.excluded if channel in self._channels]
            self._worker.command(Resume(visit))
        self._intake.forget_participant()
        self._intake.exclude(visit.excluded)

"""The files of the present visit and the earlier ones. Every change goes to disk at once."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from pydantic import JsonValue

from devices.errors import InputError
from streamer.recording.visit_files import (
    VisitFile,
    bring_home,
    is_named_for,
    new_visit_path,
    read_visit,
    visit_paths,
)
from streamer.service.visit_writer import VisitWriter
from streamer.trials import Command, TrialRunner
from streamer.trials.commands import Resume
from streamer.trials.overview import describe_earlier, describe_present
from streamer.trials.settings import same_name
from streamer.trials.visit import Visit, VisitNote

OFFERED_FOR = timedelta(hours=12)
"""After that, nobody is still in the chair."""
UNDO_FOR = timedelta(minutes=15)
"""For so long, typing the last participant's name again takes their visit up again."""


class _LeftVisit(NamedTuple):
    file: VisitFile
    visit: Visit
    when: datetime


def now() -> datetime:
    return datetime.now().astimezone()


class Visits:
    """Any thread may call it, and only `find`, `taking` and `present_folder` touch the disk.

    A visit gets its file with the first thing that the operator does, so starting the service leaves none.
    """

    def __init__(self, rig: str, folder: Path) -> None:
        self.writer = VisitWriter()
        self.lock = threading.RLock()
        """Whoever touches the runner or its visit holds it, and never waits for anything meanwhile."""
        self._rig, self._folder = rig, folder
        self._earlier: dict[Path, Visit] = {}
        self._damaged: dict[Path, str] = {}
        self._offering = True
        self._left: _LeftVisit | None = None
        """The visit before this one, if this service has left it."""
        self._overview: dict[str, JsonValue] | None = None
        self._overview_of: object = None
        self._runner: TrialRunner | None = None
        self._present: Visit
        self._file = self._taken = VisitFile(folder / "none")
        self._is_stored, self._saves = False, 0
        self._obsolete: VisitFile | None = None
        """To be deleted after the next save."""
        self._read_folder()

    def begin(self, runner: TrialRunner) -> None:
        """Once the source has answered, before anything else."""
        self._start_afresh(runner.agenda.visit)
        self._runner, self._revision = runner, runner.agenda.revision

    @property
    def present_folder(self) -> Path:
        """Where the present visit is, and so its recordings go. It may have been renamed."""
        file = self._file
        return file.path.parent if self._is_stored and file.is_there() else self._folder

    def store_changes(self) -> int | None:
        """After anything that the runner has done. Returns the writer's ticket, if there was a change."""
        assert self._runner is not None
        agenda = self._runner.agenda
        if agenda.revision == self._revision:
            return None
        self._revision = agenda.revision
        if agenda.visit is not self._present:
            self._leave()
            self._start_afresh(agenda.visit)
        return self._save()

    def note(self, text: str, t_s: float, recording: str | None) -> None:
        with self._changing() as visit:
            visit.notes.append(VisitNote(text=text, written=now(), t_s=t_s, recording=recording))

    def exclude(self, channels: Sequence[int]) -> None:
        with self._changing() as visit:
            visit.excluded = list(channels)

    def add_recording(self, name: str) -> None:
        """One that starts by itself with the service is no reason to store a visit yet."""
        with self.lock:
            self._present.recordings.append(name)
            if self._is_stored:
                self._save()

    def store(self) -> None:
        with self.lock:
            self._save()

    def find(self, name: str | None) -> Path | None:
        """The visit with this file name, or else the newest at this rig. None if that is the present one."""
        with self.lock:
            visit = self._present
            if name == self._file.path.name or (name is None and (visit.is_under_way or visit.resumed)):
                return None
        self._read_folder()
        with self.lock:
            if name is None:
                newest = self._newest()
                return newest if not visit.steps or self._continues(self._earlier[newest]) else None
            path = next((path for path in (*self._earlier, *self._damaged) if path.name == name), None)
            if path is None or path in self._damaged:
                raise InputError(self._damaged[path] if path else "There is no such visit.")
            return path

    def just_left(self, participant: str) -> Path | None:
        """The visit that a slip in the name has just ended, if this is its participant."""
        with self.lock:
            if self._left is None or self._present.steps or same_name(participant, self._present.participant):
                return None
            is_theirs = bool(participant) and same_name(participant, self._left.visit.participant)
            return self._left.file.path if is_theirs and now() - self._left.when < UNDO_FOR else None

    @contextmanager
    def taking(self, path: Path) -> Iterator[Visit]:
        """Lock an earlier visit and read it, for the command `Resume`. One caller at a time."""
        self.writer.wait()
        left = self._left
        if left and left.file.path == path and self.writer.is_waiting(left.file):
            self._taken, visit = left.file, left.visit.model_copy(deep=True)
        else:
            self._taken = VisitFile(path)
            visit = self._taken.take()
        try:
            _end_cut_off_task(visit, path.parent)
            yield visit
        finally:
            if self._taken is not self._file:
                self._taken.release()

    def prepare(self, command: Command) -> None:
        """A visit that is resumed takes in what was done just before, for the same person or for nobody."""
        assert self._runner is not None
        if not isinstance(command, Resume) or self._runner.in_step:
            return
        visit, present = command.visit, self._present
        visit.read_settings()  # Nothing has changed yet if they are refused.
        if self._continues(visit):
            visit.steps += present.steps
            visit.notes += present.notes
            visit.recordings += present.recordings
            self._obsolete = self._file if self._is_stored else None
        else:
            self._leave()
        visit.resumed.append(now())
        self._earlier.pop(self._taken.path, None)
        self._present, self._file, self._offering, self._left = visit, self._taken, False, None

    def overview(self) -> dict[str, JsonValue] | None:
        """For the operator's page. It shows a change only once that is on disk, or cannot be."""
        with self.lock:
            if (runner := self._runner) is None:
                return None
            problem, context = self.writer.problem, runner.context
            units = [
                [unit.id for unit in each.units if unit.state != "ended"] for each in context.units.values()
            ]
            basis = (self._saves, runner.may_start_itself, len(context.estimates), len(context.maps), units)
            if self._overview is None or (
                basis != self._overview_of and (self.writer.has_tried() or problem)
            ):
                self._overview_of = basis
                self._overview = describe_present(runner) | {
                    "file": self._file.path.name if self._is_stored else None,
                    "last_visit": self._last_visit(),
                    "resumable": self._resumable(),
                }
            return self._overview | {"unsaved": problem}

    def _continues(self, earlier: Visit) -> bool:
        """Whether the present visit may be no more than that one, gone on with before it was resumed."""
        present = self._present
        is_theirs = not present.participant or same_name(present.participant, earlier.participant)
        return is_theirs and not (present.is_under_way or present.resumed)

    def _start_afresh(self, visit: Visit) -> None:
        self._present, self._is_stored = visit, False
        self._file = VisitFile(new_visit_path(self._folder, self._rig, visit.started))

    def _leave(self) -> None:
        """A visit with nothing but a name came of a slip, and its file is deleted."""
        visit = self._present
        if visit.is_empty:
            self._obsolete = self._file if self._is_stored else None
            return
        if not self._is_stored:
            self._save()
        self._earlier[self._file.path] = visit
        self._left, self._offering = _LeftVisit(self._file, visit, now()), self._offering and not visit.steps

    @contextmanager
    def _changing(self) -> Iterator[Visit]:
        with self.lock:
            yield self._present
            self._save()

    def _save(self) -> int:
        visit, obsolete, self._obsolete = self._present, self._obsolete, None
        visit.updated, self._is_stored, self._saves = now(), True, self._saves + 1
        ticket = self.writer.save(self._file, visit.model_dump_json(indent=1).encode())
        return self.writer.save(obsolete, None) if obsolete else ticket

    def _read_folder(self) -> None:
        """What this service has in memory is at least as new as its file."""
        damaged = dict(bring_home(self._folder))
        found: dict[Path, Visit] = {}
        for path in visit_paths(self._folder):
            try:
                found |= {} if path in damaged else {path: read_visit(path)}
            except InputError as error:
                damaged[path] = str(error)
        with self.lock:
            found.pop(self._file.path, None)
            kept = {self._left.file.path: self._left.visit} if self._left else {}
            self._earlier, self._damaged = found | kept, damaged

    def _at_this_rig(self) -> list[Path]:
        """Newest first."""
        paths = [path for path, visit in self._earlier.items() if visit.rig == self._rig]
        return sorted(paths, key=lambda path: self._earlier[path].updated, reverse=True)

    def _newest(self) -> Path:
        """An older visit must not pass for a newer one that is damaged: it is somebody else's MVC."""
        newest = next(iter(self._at_this_rig()), None)
        for path, problem in self._damaged.items():
            if is_named_for(path, self._rig) and (newest is None or path.name >= newest.name):
                raise InputError(problem)
        if newest is None:
            raise InputError(f"There is no visit of the rig {self._rig} to resume.")
        return newest

    def _resumable(self) -> JsonValue:
        """The newest visit and, if nothing was measured in it, also the newest in which something was."""
        if not self._offering or self._present.is_under_way:
            return []
        try:
            newest = self._newest()
        except InputError as error:
            return [{"problem": str(error)}] if str(error) in self._damaged.values() else []
        measured = next((path for path in self._at_this_rig() if self._earlier[path].steps), newest)
        recent = (
            p for p in dict.fromkeys([newest, measured]) if now() - self._earlier[p].updated < OFFERED_FOR
        )
        offered = (p for p in recent if not self._present.steps or self._continues(self._earlier[p]))
        return [self._describe(path) for path in offered]

    def _last_visit(self) -> JsonValue:
        name = self._present.participant
        theirs = [
            path
            for path, visit in self._earlier.items()
            if name and same_name(visit.participant, name) and visit.is_under_way
        ]
        last = max(theirs, key=lambda path: self._earlier[path].started, default=None)
        return self._describe(last) if last else None

    def _describe(self, path: Path) -> JsonValue:
        return {"file": path.name, **describe_earlier(self._earlier[path])}


def _end_cut_off_task(visit: Visit, folder: Path) -> None:
    """A task that a crash has cut off counts as having ended with its recording."""
    for step in visit.steps[-1:]:
        if step.start.task and step.has_begun and step.end.reason == "unfinished" and step.ended is None:
            step.ended = visit.updated
            with suppress(OSError):
                if step.recording:
                    written = datetime.fromtimestamp((folder / step.recording).stat().st_mtime)
                    step.ended = max(visit.updated, written.astimezone())

"""The results of a whole visit: its steps with their recordings, and the recovery from each task."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.stream import Item
from streamer.config import Config
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results.file import FileResults, file_results
from streamer.offline.results.steps import unread_reviews
from streamer.recording.choices import discards_in
from streamer.recording.visit_files import read_visit, recordings_of
from streamer.spans import Summary
from streamer.trials.feedback_kinds import kind_of
from streamer.trials.strength import after_fatigue, counted, mvc_efforts, reference_mvc
from streamer.trials.visit import VisitStep

RECOVERING = ("force", "cv_m_s", "mdf_hz")


class Level(NamedTuple):
    """What one grid showed in one step. It has a force only if the effort was maximal."""

    values: dict[str, float | None]
    """By the names of `RECOVERING`."""
    doubts: list[str]


class RecoveryPoint(NamedTuple):
    step: VisitStep
    since_s: float
    level: Level
    fresh: Level
    """Of the same effort, before the task or at its start. Velocity and frequency change with effort."""

    def pct(self, name: str) -> float | None:
        value, fresh = self.level.values[name], self.fresh.values[name]
        return 100 * value / fresh if value is not None and fresh else None


class VisitResults:
    def __init__(
        self,
        path: Path,
        config_for: Callable[[Path], Config],
        running: Collection[str] = (),
        items: Callable[[FileAnalysis], Iterable[Item]] | None = None,
    ) -> None:
        """A recording that is `running`, missing or damaged costs only its own EMG, with a warning."""
        self.path, self.visit = path, read_visit(path)
        self.files: dict[str, tuple[FileAnalysis, FileResults]] = {}
        """By the names that the visit has for them."""
        self.warnings: list[str] = []
        if not getattr(config_for(path).source, "ignore_review", False):
            discards, unread = discards_in(path.parent)
            self.warnings += unread_reviews(unread, self.visit)
            for discard in discards:
                with suppress(InputError):
                    discard.apply_to(self.visit.steps)
        for name, file in recordings_of(self.visit, path.parent).items():
            try:
                if name in running or file is None:
                    raise InputError("it is still running" if file else "it is not beside the visit's file")
                analysis = FileAnalysis(config_for(file))
                self._add(name, analysis, file_results(analysis, items(analysis) if items else None))
            except (InputError, OSError) as error:
                self.warnings.append(f"{name} is left out: {str(error).rstrip('.')}.")

    def _add(self, name: str, analysis: FileAnalysis, results: FileResults) -> None:
        """Its steps, which have been judged again, take the place of those in the visit's file."""
        known, own = results.trial.visit, {step.start.step_id for step in results.steps}
        if known is None or known.started != self.visit.started:
            raise InputError("it belongs to another visit")
        self.files[name] = analysis, results
        for place, step in enumerate(known.steps[: len(self.visit.steps)]):
            if step.start.step_id in own:
                self.visit.steps[place] = step.model_copy(update={"recording": name})
        told = set(self.warnings)
        self.warnings += [f"{analysis.path.name}: {text}" for text in results.warnings if text not in told]

    @property
    def grids(self) -> list[str]:
        return list(dict.fromkeys(name for _, results in self.files.values() for name in results.grids))

    def results_of(self, step: VisitStep) -> FileResults | None:
        return self.files[step.recording][1] if step.recording in self.files else None

    def mvc(self, step: VisitStep) -> float | None:
        return reference_mvc(self._up_to(step))

    def recoveries(self) -> Iterator[tuple[VisitStep, list[VisitStep]]]:
        """Each step from whose end others were timed, with those of them that count."""
        steps = [step for step in self.visit.steps if step.has_result]
        anchors = [self.visit.anchor_of(step) for step in steps]
        for task in steps:
            own = [step for step, anchor in zip(steps, anchors, strict=True) if anchor is task]
            if timed := [step for step in own if _since_s(step) is not None]:
                yield task, timed

    def point(self, task: VisitStep, step: VisitStep, grid: str | None) -> RecoveryPoint:
        fresh = self._fresh(task, step, grid)
        if step.start.step == "mvc" or step.start.is_maximal:
            fresh.values["force"] = self.mvc(step)
        return RecoveryPoint(step, _since_s(step) or 0.0, self._level(step, grid), fresh)

    def end_of(self, task: VisitStep, grid: str | None) -> RecoveryPoint:
        """Where the recovery begins: the task's last seconds, against its start."""
        last, fresh = self._level(task, grid, "last"), self._level(task, grid, "initial")
        if task.start.is_maximal and task.force.channel:
            last.values["force"], fresh.values["force"] = task.end.last_force, self.mvc(task)
        return RecoveryPoint(task, 0.0, last, fresh)

    def _fresh(self, task: VisitStep, step: VisitStep, grid: str | None) -> Level:
        earlier = self._up_to(task)
        for each in earlier if step.start.task else ():
            if each.has_result and _asked_for(each) == _asked_for(step):
                # A step as brief as the probe tires the muscle as much within itself.
                is_brief = each is not task and (each.end.held_s or 0) <= 1.5 * (step.end.held_s or 0)
                return self._level(each, grid, None if is_brief else "initial")
            if each.has_result and each.start.tires and (each.end.held_s or 0) > 2 * (step.end.held_s or 0):
                break  # Nothing after a longer task is fresh.
        if step.start.task and not step.start.is_maximal:
            return self._level(None, grid)
        best = max(mvc_efforts(earlier, step.force), key=lambda each: each.peak or 0, default=None)
        return self._level(next((s for s in earlier if any(e is best for e in s.efforts)), None), grid)

    def _level(self, step: VisitStep | None, name: str | None, of_line: str | None = None) -> Level:
        """Its medians, or a field of its lines."""
        level = Level(dict.fromkeys(RECOVERING), [])
        if step is None:
            return level
        results = self.results_of(step)
        grid = results.grids.get(name or "") if results else None
        if grid and len(standing := grid.standing_for(step)) == 1:
            level.values.update({each: _figure(standing[0], each, of_line) for each in RECOVERING})
            level.doubts.extend(grid.lasting_doubts(*standing))
        peaks = counted(step) or [
            each for each in step.efforts if step.start.is_maximal and not each.discarded
        ]
        level.values["force"] = max((e.peak or 0 for e in peaks if step.force.channel), default=None)
        return level

    def _up_to(self, step: VisitStep) -> list[VisitStep]:
        steps = self.visit.steps
        return steps[: 1 + next(n for n, each in enumerate(steps) if each is step)]


def _figure(result: Summary, name: str, of_line: str | None) -> float | None:
    return getattr(result.trends.get(name), of_line, None) if of_line else result.medians[name]


def _since_s(step: VisitStep) -> float | None:
    """To the start of the effort that stands for it."""
    if after := after_fatigue(step, None):
        return after.since_task_s
    efforts = [each for each in step.efforts if not each.discarded]
    return step.since_s(efforts[0].start_s) if efforts else None


def _asked_for(step: VisitStep) -> object:
    """Equal for tasks that ask for the same effort, however long."""
    start, protocol = step.start, step.start.protocol
    if start.is_maximal or start.task not in ("hold", "intermittent"):
        return "maximal" if start.is_maximal else start.step_id
    keys = (key for key in kind_of(protocol).keys if "tolerance" not in key)
    return protocol.feedback, [getattr(protocol, key, None) for key in keys]

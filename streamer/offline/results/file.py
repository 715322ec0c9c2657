"""The results of all grids of a file, with its force, its trial and its events."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace

from devices.stream import Block, Item
from streamer.messages import Event, Message, Status
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results.courses import ForceCourse, ForceReader
from streamer.offline.results.grid import GridResults
from streamer.offline.results.second_pass import SecondPass
from streamer.offline.results.steps import RecordedTrial, unread_reviews
from streamer.offline.results.stimuli import StimulusResults, efforts_in
from streamer.recording.choices import Choices, discards_in
from streamer.spans import Courses, Summary, summarise
from streamer.spans.courses import ForceLimit
from streamer.trials.record import Discard, StoredStep


class FileResults:
    """Pass the file's items through `watch` and the analysis' messages to `see`, and then call `finish`."""

    def __init__(self, analysis: FileAnalysis) -> None:
        self.info = info = analysis.signal.info
        self.grids = {grid.name: GridResults(grid) for grid in analysis.grids}
        self.stored_events = analysis.stored_events
        """Those that one of our recordings holds."""
        self.trial = RecordedTrial(analysis.recording, self.stored_events, info.rate_hz)
        self.force: ForceCourse | None = None
        self.notes: list[Event] = []
        """Markers, gaps and notices."""
        self.choices = Choices()
        """Those of a review."""
        self.first_s: float | None = None
        self.last_s = 0.0
        self.samples = self.lost_samples = 0
        self._force_reader = ForceReader(info, analysis.config.force)
        self.stimuli = StimulusResults(info.rate_hz, self._force_reader.channel)
        self.force_efforts: list[Summary] = []
        """In a file without a grid, the efforts that the force shows."""
        has_reviews = analysis.recording and not getattr(analysis.config.source, "ignore_review", False)
        self._folder = analysis.path.parent if has_reviews else None

    @property
    def steps(self) -> list[StoredStep]:
        return self.trial.steps

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in self._force_reader.watch(self.trial.watch(self.stimuli.watch(items))):
            if isinstance(item, Block):
                if self.first_s is None:
                    self.first_s = item.index / self.info.rate_hz
                self.last_s = item.end / self.info.rate_hz
            yield item

    def see(self, message: Message) -> None:
        if isinstance(message, Status):
            self.samples, self.lost_samples = message.samples, message.lost_samples
        elif isinstance(message, Event) and message.event in ("marker", "gap", "notice"):
            self.notes.append(message)
        elif isinstance(message, Event) and message.event == "stimulus":
            self.stimuli.see(message)
        elif grid := self.grids.get(getattr(message, "grid", None) or ""):
            grid.see(message)

    def finish(self, choices: Choices | None = None) -> None:
        self.trial.judge(self.stimuli.events)
        force = self._force_reader.course(self.steps)
        force = force and replace(force, stimuli=self.stimuli.spans)
        at_work = [span for grid in self.grids.values() for span in grid.found_spans]
        limits = [*filter(None, map(ForceLimit.named_by, self.notes))]
        efforts = efforts_in(force) if force and not self.grids else []
        at_work = at_work or [span.whole for span in efforts]
        self.force = force = force and replace(force.zeroed_at_rest(at_work), limits=limits)
        if force and force.zero:
            unfitted = (replace(span, no_slope="no_grid") for span in efforts)
            self.force_efforts = [summarise(Courses(()), span, force.during(span)) for span in unfitted]
        self.choose(choices or Choices())

    def choose(self, choices: Choices) -> None:
        """Fit the chosen spans, in place of any earlier ones. Other channels need a new analysis."""
        own = {step.start.step_id for step in self.steps}
        self.choices = choices
        nearby, unread = discards_in(self._folder) if self._folder else ([], {})
        self.trial.unread = list(unread_reviews(unread, self.trial.visit))
        self.trial.choose([*(each for each in nearby if each.step_id not in own), *choices.discards])
        self.stimuli.finish(self.force, self.steps)
        for grid in self.grids.values():
            grid.finish(self.force, self.steps, choices.spans_of(grid.grid))

    def steps_with(self, discards: Iterable[Discard]) -> list[StoredStep]:
        """Copies of the steps, as they would be with these in place of the review's."""
        trial = copy(self.trial)
        trial.choose(discards)
        return trial.steps

    @property
    def warnings(self) -> list[str]:
        return [
            *self.trial.warnings,
            *dict.fromkeys(note.text for note in self.notes if note.event == "notice"),
        ]

    @property
    def review_changes(self) -> list[str]:
        """What was changed in review, as clauses such as `channel 3 was left out`."""
        return self.choices.changes([each.grid for each in self.grids.values()], self.steps)

    @property
    def review_remarks(self) -> list[str]:
        """The changes and the notes, as sentences."""
        return list(self.choices.remarks([each.grid for each in self.grids.values()], self.steps))


def file_results(
    analysis: FileAnalysis, items: Iterable[Item] | None = None, also: Callable[[Message], None] | None = None
) -> FileResults:
    """`items` are the file's, where the caller wraps them. `also` is given each message."""
    results, second_pass = FileResults(analysis), SecondPass(analysis)
    watched = results.watch(analysis.signal.items() if items is None else items)
    for message in analysis.messages(watched, channels_only=True, see_units=second_pass.listen_to):
        results.see(message)
        if also:
            also(message)
    second_pass.finish({name: grid.units for name, grid in results.grids.items()}, results.notes)
    results.finish(analysis.choices)
    return results

"""The results of all grids of a file, with its force, its trial and its events."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

from devices.errors import InputError
from devices.stream import Block, Item, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.messages import Event, Message, Status
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results.courses import ForceCourse, ForceReader
from streamer.offline.results.grid import GridResults
from streamer.recording.choices import Choices
from streamer.trials import ForceSettings
from streamer.trials.record import Discard, StoredStep, stored_steps


class FileResults:
    """Pass the file's items through `watch` and the analysis' messages to `see`, and then call `finish`."""

    def __init__(
        self, info: StreamInfo, grids: Sequence[Grid], force: ForceSettings, stored: Sequence[Event] = ()
    ) -> None:
        self.info = info
        self.grids = {grid.name: GridResults(grid) for grid in grids}
        self.stored_events = stored
        """Those that one of our recordings holds."""
        self.steps = stored_steps(stored)
        self.force: ForceCourse | None = None
        self.notes: list[Event] = []
        """Markers, gaps and notices."""
        self.choices = Choices()
        """Those of a review."""
        self.first_s: float | None = None
        self.last_s = 0.0
        self.samples = self.lost_samples = 0
        self._force_reader = ForceReader(info, force)

    def watch(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in self._force_reader.watch(items):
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
        elif grid := self.grids.get(getattr(message, "grid", None) or ""):
            grid.see(message)

    def finish(self, choices: Choices | None = None) -> None:
        force = self._force_reader.course(self.steps)
        at_work = [span for grid in self.grids.values() for span in grid.found_spans]
        self.force = force and force.zeroed_at_rest(at_work)
        self.choose(choices or Choices())

    def choose(self, choices: Choices) -> None:
        """Fit the chosen spans, in place of any earlier ones. Other channels need a new analysis."""
        self.choices, self.steps = choices, self.steps_with(choices.discards)
        for grid in self.grids.values():
            grid.finish(self.force, self.steps, choices.spans_of(grid.grid))

    def steps_with(self, discards: Iterable[Discard]) -> list[StoredStep]:
        steps = stored_steps(self.stored_events)
        for discard in discards:
            with suppress(InputError):
                discard.apply_to(steps)
        return steps

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note.text for note in self.notes if note.event == "notice"))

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
    signal = analysis.signal
    results = FileResults(signal.info, analysis.grids, analysis.config.force, analysis.stored_events)
    watched = results.watch(signal.items() if items is None else items)
    for message in analysis.messages(watched, channels_only=True):
        results.see(message)
        if also:
            also(message)
    results.finish(analysis.choices)
    return results

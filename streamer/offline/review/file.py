"""One file under review: its samples, its results, and the choices that are stored beside it."""

import logging
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from devices.errors import InputError
from devices.files import FileSettings
from devices.files.signal import naming_file
from devices.stream import Block, Item
from streamer.analysis.grids.grid import Grid
from streamer.config import Config
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results import FileResults, file_results
from streamer.offline.review.samples import PAGE_SAMPLES, CopiedSamples, RecordedSamples
from streamer.offline.review.traces import LEAD_IN_S, VIEWS, Envelope, View, display_band, envelopes, in_pages
from streamer.recording.choices import Choices, ChoicesFile, ChosenSpan, FileDescription, ReviewNote
from streamer.spans import Interval
from streamer.spans.span import FEWEST_EFFORTS, efforts_within, shared_s
from streamer.spans.summary import SHORTEST_S
from streamer.trials import find_force_channel
from streamer.trials.record import Discard
from streamer.web.wording import refusal

LONGEST_READ_S = 30.0
"""A longer stretch is drawn from the outline."""
OUTLINE_BINS = 4096

T = TypeVar("T", bound=Item)
log = logging.getLogger(__name__)


class OpenedFile(NamedTuple):
    analysis: FileAnalysis
    samples: RecordedSamples | CopiedSamples
    store: ChoicesFile


class _Marks(NamedTuple):
    inode: int
    size: int
    changed_ns: int


def _marks(path: Path) -> _Marks | None:
    with suppress(OSError):
        found = path.stat()
        return _Marks(found.st_ino, found.st_size, found.st_mtime_ns)
    return None


class ReviewedFile:
    """Opens, analyses and outlines the file on a thread of its own. Its methods are safe from any thread.

    Hold `lock` while reading `results`, since a new span changes them in place.
    """

    def __init__(self, config: Config) -> None:
        self.reading = uuid.uuid4().hex
        """Names this reading of the file, so that a choice that was made on an earlier one is refused."""
        assert isinstance(config.source, FileSettings)
        self._path, self._as_opened = config.source.path, _marks(config.source.path)
        self.lock = threading.RLock()
        self.opened: OpenedFile | None = None
        self.description = FileDescription()
        self.choices = Choices()
        self.results: FileResults | None = None
        """None while the samples are being analysed."""
        self.analyses = 0
        """How many have been asked for."""
        self.outlines: dict[str, dict[View, Envelope]] = {}
        """Of each grid, through the whole file."""
        self.progress = 0.0
        self.error: str | None = None
        self._closed = False
        self._jobs = ThreadPoolExecutor(1, "review")
        self._submit(lambda: self._open(config))

    def close(self) -> None:
        self._closed = True
        self._jobs.shutdown(wait=False, cancel_futures=True)

    @property
    def is_replaced(self) -> bool:
        """Whether the file is no longer the one that was read. A recording may grow, since it is running."""
        with suppress(InputError):  # Another review may have corrected the rate or the map.
            if self.opened and self.opened.store.description() != self.description:
                return True
        now, before = _marks(self._path), self._as_opened
        if now == before or (self.opened is None and now and before and now.inode == before.inode):
            return False
        recording = self.opened and self.opened.analysis.recording
        if not (recording and now and before and now.inode == before.inode and now.size > before.size):
            return True
        head = recording.files[0].head
        with suppress(OSError), self._path.open("rb") as file:
            return file.read(len(head)) != head
        return True

    def grid(self, name: str) -> Grid:
        for grid in self._file().analysis.unreviewed_grids:
            if grid.name == name:
                return grid
        raise InputError(f"There is no grid {name}.")

    def traces(self, grid_name: str, view: View, span: Interval, bins: int) -> Envelope | None:
        """None if the stretch needs the outline, and that is not made yet."""
        (analysis, samples, _), grid = self._file(), self.grid(grid_name)
        rate_hz = analysis.signal.info.rate_hz
        first, end = max(samples.first, round(span[0] * rate_hz)), min(samples.end, round(span[1] * rate_hz))
        if end <= first:
            raise InputError("The file has no signal at this time.")
        if end - first > LONGEST_READ_S * rate_hz:
            outlines = self.outlines.get(grid_name)
            return outlines[view].part(first, end, bins) if outlines else None
        blocks = samples.between(first - round(LEAD_IN_S * rate_hz), end)
        return self._envelopes(blocks, grid, [view], (first, end, bins))[view]

    def refresh(self) -> None:
        """Take up what is on disk, which another window may have changed."""
        with self.lock:
            if self.opened:
                self._adopt(self.opened.store.read())

    def choose_span(self, grid_names: Sequence[str], span: Interval) -> None:
        """In place of the spans that were chosen in the same contractions."""
        with self.lock:
            self.refresh()
            analysis, samples, _ = self._file()
            rate_hz = analysis.signal.info.rate_hz
            from_s, to_s = max(span[0], samples.first / rate_hz), min(span[1], samples.end / rate_hz)
            if to_s <= from_s:
                raise InputError("A span must end after it begins, and lie within the file.")
            added = [self._as_chosen(name, (from_s, to_s)) for name in dict.fromkeys(grid_names)]
            kept = [old for old in self.choices.spans if not any(self._yields(old, new) for new in added)]
            self._store(spans=[*kept, *added])

    def forget_span(self, grid_names: Sequence[str], span: Interval, across: bool) -> None:
        with self.lock:
            self.refresh()
            names = {self.grid(name).name for name in grid_names}
            undone = [old for old in self.choices.spans if old.grid in names and self._touches(old, span)]
            # An effort is given back to the rules without undoing the choice of its run.
            undone = [old for old in undone if across or not old.across] or undone
            self._store(spans=[old for old in self.choices.spans if old not in undone])

    def discard(self, discard: Discard) -> None:
        """What a review stores is how it differs from the visit."""
        with self.lock:
            self.refresh()
            _, results = self.finished()
            which = discard.step_id, discard.effort
            others = [each for each in self.choices.discards if (each.step_id, each.effort) != which]
            steps = results.steps_with(others)
            before = [step.model_dump() for step in steps]
            discard.apply_to(steps)
            is_change = before != [step.model_dump() for step in steps]
            self._store(discards=[*others, discard] if is_change else others)

    def set_channel(self, channel: int, use: bool | None) -> None:
        """None leaves it to the quality checks, the operator and the configuration again."""
        with self.lock:
            self.refresh()
            if not any(channel in grid.channels for grid in self._file().analysis.unreviewed_grids):
                raise InputError(f"Channel {channel} is in no grid.")
            left_out, taken_back = (
                {*self.choices.left_out} - {channel},
                {*self.choices.taken_back} - {channel},
            )
            if use is not None:
                (taken_back if use else left_out).add(channel)
            self._store(left_out=sorted(left_out), taken_back=sorted(taken_back))

    def add_note(self, note: ReviewNote) -> None:
        with self.lock:
            self.refresh()
            self._store(notes=[*self.choices.notes, note])

    def remove_note(self, note: ReviewNote) -> None:
        with self.lock:
            self.refresh()
            notes = list(self.choices.notes)
            if note in notes:
                notes.remove(note)
            self._store(notes=notes)

    def finished(self) -> tuple[FileAnalysis, FileResults]:
        if self.results is None:
            raise InputError(self.error or "The file is still being analysed.")
        return self._file().analysis, self.results

    def _file(self) -> OpenedFile:
        if self.opened is None:
            raise InputError(self.error or "The file is still being read.")
        return self.opened

    def _as_chosen(self, name: str, span: Interval) -> ChosenSpan:
        automatic = self.finished()[1].grids[self.grid(name).name].automatic
        if span[1] - span[0] < SHORTEST_S and all(shared_s(each.whole, span) <= 0 for each in automatic):
            raise InputError(f"Outside a contraction, a span must last {SHORTEST_S:g} s or more.")
        efforts = efforts_within(automatic, span)
        if 0 < len(efforts) < FEWEST_EFFORTS:
            raise InputError(f"A span must lie within one effort, or take in {FEWEST_EFFORTS} or more.")
        return ChosenSpan(grid=name, from_s=span[0], to_s=span[1], across=bool(efforts))

    def _yields(self, old: ChosenSpan, new: ChosenSpan) -> bool:
        is_alike = (old.grid, old.across) == (new.grid, new.across)
        return is_alike and self._touches(old, (new.from_s, new.to_s))

    def _touches(self, chosen: ChosenSpan, span: Interval) -> bool:
        """Whether the span overlaps it, or the rest of its contraction."""
        own, contractions = (chosen.from_s, chosen.to_s), self.finished()[1].grids[chosen.grid].contractions
        return shared_s(next((each.span.whole for each in contractions if each.fitted == own), own), span) > 0

    def _store(self, **changes: object) -> None:
        """A choice takes effect only once it is on disk."""
        try:
            choices = Choices.model_validate(dict(self.choices) | changes)
        except ValidationError as error:
            raise InputError(refusal(error)) from None
        self._file().store.write(choices)
        self._adopt(choices)

    def _adopt(self, choices: Choices) -> None:
        before, self.choices = self.choices, choices
        if (before.left_out, before.taken_back) != (choices.left_out, choices.taken_back):
            self._analyse_anew()
        elif self.results and before != choices:
            self.results.choose(choices)

    def _submit(self, job: Callable[[], None]) -> None:
        def run() -> None:
            try:
                job()
            except CancelledError:
                pass
            except InputError as error:
                self.error = str(error)
            except Exception as error:
                log.exception("The review failed. Please report this.")
                self.error = f"The review failed: {error!r}. Please report this."

        if not self._closed:
            self._jobs.submit(run)

    def _open(self, config: Config) -> None:
        analysis = FileAnalysis(config)
        if not (analysis.grids or find_force_channel(analysis.signal.info, analysis.config.force)):
            raise InputError(f"{analysis.path.name} has no grid to review; give one with --grid")
        info, recording = analysis.signal.info, analysis.recording
        samples = (
            RecordedSamples(recording)
            if recording
            else CopiedSamples(info, self._followed(analysis.signal.items(), 0, info.n_samples or 0))
        )
        if samples.end <= samples.first:
            raise InputError(f"{analysis.path.name} holds no samples")
        store = ChoicesFile(analysis.path)
        with self.lock:
            self.description = store.description()
            self.opened, self.choices = OpenedFile(analysis, samples, store), analysis.choices
            self._analyse_anew()
        self._submit(self._outline)

    def _analyse_anew(self) -> None:
        self.results, self.analyses, self.progress = None, self.analyses + 1, 0.0
        number, choices = self.analyses, self.choices
        self._submit(lambda: self._analyse(number, choices))

    def _analyse(self, number: int, choices: Choices) -> None:
        opened, samples, _ = self._file()
        analysis = copy(opened)
        analysis.choices = choices
        items = self._followed(analysis.signal.items(), samples.first, samples.end, number)
        results = file_results(analysis, items)
        with self.lock:
            if number == self.analyses:
                results.choose(self.choices)
                self.results = results

    def _outline(self) -> None:
        analysis, samples, _ = self._file()
        first, end = samples.first, samples.end
        if end - first > LONGEST_READ_S * analysis.signal.info.rate_hz:
            for grid in analysis.unreviewed_grids:
                blocks = self._followed(samples.between(first, end), first, end)
                self.outlines[grid.name] = self._envelopes(blocks, grid, VIEWS, (first, end, OUTLINE_BINS))

    def _envelopes(
        self, blocks: Iterable[Block], grid: Grid, views: Sequence[View], stretch: tuple[int, int, int]
    ) -> dict[View, Envelope]:
        analysis = self._file().analysis
        sections = display_band(analysis.config.filters, analysis.signal.info.rate_hz)
        with naming_file(analysis.path):
            return envelopes(in_pages(blocks, PAGE_SAMPLES), grid, views, stretch, sections)

    def _followed(self, items: Iterable[T], first: int, end: int, analysis: int | None = None) -> Iterator[T]:
        """Notes the progress, and gives up once nobody waits for the result."""
        for item in items:
            if self._closed or analysis not in (None, self.analyses):
                raise CancelledError
            if isinstance(item, Block):
                self.progress = min(1.0, (item.end - first) / max(1, end - first))
            yield item

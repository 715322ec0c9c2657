"""What someone chose in review, in a file beside the recording, which itself is never changed."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from typing import Annotated, Final, Literal, Self

from pydantic import Field, StringConstraints, ValidationError, model_validator

from devices.errors import InputError
from devices.files import FileSettings
from devices.files.xdf import is_recording, open_recording
from devices.inference.settings import MAX_RATE_HZ
from devices.settings import Name, Settings
from devices.units import VoltageUnit
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.settings import GridSettings
from streamer.recording.visit_files import replace_durably
from streamer.trials.record import Discard, StoredStep

SUFFIX = ".review.json"
FORMAT: Final = "hdemg-streamer review"
VERSION: Final = 2
LARGEST_BYTES = 4_000_000
MOST_ENTRIES = 500
"""Of spans, of notes, and of discards."""
FINGERPRINT_BYTES = 1 << 20

ChannelNumber = Annotated[int, Field(ge=1, strict=True)]
Seconds = Annotated[float, Field(ge=0, le=1e9, strict=True)]
NoteText = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000, pattern=r"^\P{Cc}*$")
]


class UnusableChoices(InputError):
    """The stored choices cannot be honoured, and passing over them would give other figures unnoticed."""


class ChosenSpan(Settings):
    grid: Name
    from_s: Seconds
    to_s: Seconds
    across: bool = False
    """Whether it picks the efforts of a run, within each of which a span may be chosen too."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.to_s <= self.from_s:
            raise ValueError("a span must end after it begins")
        return self


class ReviewNote(Settings):
    t_s: Seconds | None = None
    """None in a note on the whole recording."""
    text: NoteText


class FileDescription(Settings):
    """What the file does not say of itself, or says wrongly: keys of `[source]`, and `[[grids]]`."""

    rate_hz: float | None = Field(default=None, ge=1, le=MAX_RATE_HZ)
    unit: VoltageUnit | None = None
    scale: float | None = Field(default=None, gt=0, le=1e12)
    variable: NoteText | None = None
    stream: NoteText | None = None
    emg_channels: tuple[ChannelNumber, ...] = ()
    grids: tuple[GridSettings, ...] = ()

    def in_words(self) -> str | None:
        """None if it says nothing."""
        titles = {"rate_hz": "sampling rate", "emg_channels": "EMG channels", "grids": "electrode map"}
        given = [titles.get(key, key) for key, value in self if value]
        return f"Given in review: the {', the '.join(given)}." if given else None


class Choices(Settings):
    spans: tuple[ChosenSpan, ...] = Field(default=(), max_length=MOST_ENTRIES)
    left_out: tuple[ChannelNumber, ...] = ()
    taken_back: tuple[ChannelNumber, ...] = ()
    """Used whatever the quality checks, the operator or the configuration said of them."""
    notes: tuple[ReviewNote, ...] = Field(default=(), max_length=MOST_ENTRIES)
    discards: tuple[Discard, ...] = Field(default=(), max_length=MOST_ENTRIES)
    """They overrule what was discarded during the visit."""

    @model_validator(mode="after")
    def _without_contradiction(self) -> Self:
        if both := set(self.left_out) & set(self.taken_back):
            raise ValueError(f"channel {min(both)} is both left out and taken back")
        for one, other in combinations(self.spans, 2):
            is_alike = (one.grid, one.across) == (other.grid, other.across)
            if is_alike and one.from_s < other.to_s and other.from_s < one.to_s:
                raise ValueError(f"two spans of grid {one.grid} overlap")
        return self

    def spans_of(self, grid: Grid, across: bool | None = None) -> tuple[tuple[float, float], ...]:
        own = (span for span in self.spans if span.grid == grid.name and across in (None, span.across))
        return tuple(sorted((span.from_s, span.to_s) for span in own))

    def stretched(self, factor: float) -> Self:
        """On the same samples, after the rate has been divided by `factor`."""
        spans = [
            s.model_copy(update={"from_s": s.from_s * factor, "to_s": s.to_s * factor}) for s in self.spans
        ]
        notes = [note.model_copy(update={"t_s": note.t_s and note.t_s * factor}) for note in self.notes]
        return self.model_copy(update={"spans": tuple(spans), "notes": tuple(notes)})

    def renamed(self, names: Mapping[str, str]) -> Self:
        spans = [span.model_copy(update={"grid": names.get(span.grid, span.grid)}) for span in self.spans]
        return self.model_copy(update={"spans": tuple(spans)})

    def applied_to(self, grids: Sequence[Grid]) -> tuple[Grid, ...]:
        return tuple(
            replace(
                grid,
                exclude=tuple(sorted({*grid.exclude, *_within(grid, self.left_out)} - {*self.taken_back})),
                taken_back=_within(grid, self.taken_back),
                chosen_spans=self.spans_of(grid, across=False),
            )
            for grid in grids
        )

    def changes(self, grids: Sequence[Grid], steps: Sequence[StoredStep] = ()) -> list[str]:
        """What was changed in these grids and steps, as clauses."""
        clauses = []
        for channels, verb in ((self.left_out, "left out"), (self.taken_back, "taken back")):
            if used := sorted(number for grid in grids for number in _within(grid, channels)):
                listed = ", ".join(map(str, used))
                clauses.append(
                    f"channels {listed} were {verb}" if used[1:] else f"channel {listed} was {verb}"
                )
        for grid, (across, what) in product(grids, ((False, "fitted span"), (True, "run of efforts"))):
            if spans := " and ".join(f"{a:.2f} to {b:.2f} s" for a, b in self.spans_of(grid, across)):
                clauses.append(f"the {what} of {grid.name} was set to {spans}")
        labels = {step.start.step_id: step.start.label for step in steps}
        for discard in self.discards:
            part = "" if discard.effort is None else f"effort {discard.effort} of "
            verb = "taken back" if discard.undo else "discarded"
            clauses.append(f"{part}the step {labels.get(discard.step_id, discard.step_id)} was {verb}")
        return clauses

    def unused(self, grids: Sequence[Grid]) -> Iterator[str]:
        for name in sorted({span.grid for span in self.spans} - {grid.name for grid in grids}):
            yield f"A span was chosen in review for grid {name}. It is not used: no grid here has that name."

    def remarks(self, grids: Sequence[Grid], steps: Sequence[StoredStep] = ()) -> Iterator[str]:
        """All that a command says of these choices, as sentences."""
        if changes := self.changes(grids, steps):
            yield f"Changed in review: {'; '.join(changes)}."
        yield from self.unused(grids)
        for note in self.notes:
            yield f"Note from review{'' if note.t_s is None else f', at {note.t_s:.2f} s'}: {note.text}"


def _within(grid: Grid, channels: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted(set(channels) & set(grid.channels.ravel().tolist())))


class _StoredChoices(Settings):
    format: Literal["hdemg-streamer review"]
    version: Literal[1, 2]
    fingerprint: str
    choices: Choices
    description: FileDescription = FileDescription()


class ChoicesFile:
    """The place of one data file's choices. All parts of one of our recordings share it."""

    def __init__(self, data_path: Path) -> None:
        if data_path.suffix.lower() == ".xdf" and is_recording(data_path):
            first = open_recording(data_path).files[0]
            data_path, beginning = first.path, first.head  # which a repair leaves as it is
        else:
            with data_path.open("rb") as file:
                beginning = file.read(FINGERPRINT_BYTES)
        self.path = data_path.with_name(data_path.name + SUFFIX)
        self._fingerprint = hashlib.sha256(beginning).hexdigest()

    def read(self) -> Choices:
        """Empty if there are none. Raises UnusableChoices."""
        return stored.choices if (stored := self._stored()) else Choices()

    def description(self) -> FileDescription:
        """As `read`."""
        return stored.description if (stored := self._stored()) else FileDescription()

    def _stored(self) -> _StoredChoices | None:
        if (path := self._present_path()) is None:
            return None
        try:
            stored = _parse(path)
            if stored.fingerprint != self._fingerprint:
                raise InputError("it was made for another file of this name, or the file has been edited")
        except InputError as error:
            raise UnusableChoices(
                f"the choices in {path.name} cannot be used: {error}. Move that file away, or give "
                "--ignore-review"
            ) from None
        return stored

    def write(self, choices: Choices, description: FileDescription | None = None) -> None:
        """Without a `description`, the stored one stays."""
        description = self.description() if description is None else description
        stored = _StoredChoices(
            format=FORMAT,
            version=VERSION,
            fingerprint=self._fingerprint,
            choices=choices,
            description=description,
        )
        try:
            if (present := self._present_path()) and present != self.path:
                present.rename(self.path)
            replace_durably(self.path, stored.model_dump_json(indent=2).encode() + b"\n")
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None

    def _present_path(self) -> Path | None:
        """A recording that was renamed finds the choices that it left behind in its folder."""
        if self.path.exists():
            return self.path
        for path in sorted(self.path.parent.glob(f"*{SUFFIX}")):
            with suppress(InputError, OSError, ValueError):
                is_left_behind = not path.with_name(path.name.removesuffix(SUFFIX)).exists()
                if is_left_behind and _parse(path).fingerprint == self._fingerprint:
                    return path
        return None


def stored_choices(source: FileSettings) -> Choices:
    return Choices() if source.ignore_review else ChoicesFile(source.path).read()


def discards_in(folder: Path) -> tuple[list[Discard], dict[Path, str]]:
    """Those of all its reviews, since an MVC that is discarded in one recording bears on the next.

    With them come the reviews that cannot be read, and why.
    """
    discards: list[Discard] = []
    unread = {}
    for path in sorted(folder.glob(f"*{SUFFIX}")):
        try:
            discards += _parse(path).choices.discards
        except InputError as error:
            unread[path] = str(error)
    return discards, unread


def _parse(path: Path) -> _StoredChoices:
    if not path.is_file():
        raise InputError("it is not a regular file")
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})") from None
    if len(data) > LARGEST_BYTES:
        raise InputError(f"it is larger than {LARGEST_BYTES // 10**6} MB")
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        raise InputError("it is damaged, and is not JSON") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError("it was not written by `streamer review`")
    if isinstance(version := fields.get("version"), int) and version > VERSION:
        raise InputError(f"it has version {version}, which needs a newer hdemg-streamer")
    try:
        return _StoredChoices.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(f"{where}: {first['msg'].removeprefix('Value error, ')}") from None

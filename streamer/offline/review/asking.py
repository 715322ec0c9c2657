"""What a file does not say of itself: the page asks for all of it at once, and the answers are stored."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints

from devices.errors import InputError
from devices.files import FileSettings, SignalFile, open_signal
from devices.settings import Name, Settings
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.models import models
from streamer.analysis.grids.resolve import emg_channels, in_spans, resolve_grids
from streamer.analysis.grids.settings import AUTO, GridSettings, listed_channels
from streamer.analysis.quality.auto import entries_from_signal
from streamer.config import Config
from streamer.config.described import described_by, given_keys
from streamer.offline.analysis import FileAnalysis
from streamer.recording.choices import ChoicesFile, FileDescription
from streamer.web.wording import refusal

STAND_INS: dict[str, Any] = {"rate_hz": 2048.0, "unit": "uV"}
"""They only show whether a file would open if it were told. No figure is ever computed with them."""
ChannelList = Annotated[str, StringConstraints(max_length=6000)]


class GridAnswer(Settings):
    """A product, or `channels` in `n_columns` columns, or neither for the map that the file has."""

    name: Name | None = None
    model: str | None = None
    channels: ChannelList | None = None
    n_columns: int | None = Field(default=None, ge=1, le=64)
    ied_mm: float | None = None
    rotate_deg: Literal[0, 90, 180, 270] = 0

    def settings(self) -> GridSettings:
        keys = self.model_dump(exclude={"channels", "n_columns"}, exclude_defaults=True)
        channels = _channels_in(self.channels)
        if self.n_columns and not self.model:
            n_rows, left_over = divmod(len(channels), self.n_columns)
            if not channels:
                raise InputError("List the grid's channels, in their order along the fibres.")
            if left_over:
                raise InputError(
                    f"{len(channels)} channels do not fill {self.n_columns} columns. "
                    "Write 0 where there is no electrode."
                )
            keys["columns"] = [channels[n : n + n_rows] for n in range(0, len(channels), n_rows)]
        elif channels:
            keys |= {"channels": channels} if channels[1:] else {"first_channel": channels[0]}
        return GridSettings(**keys)


class Answers(Settings):
    """The form's fields. What is empty is left to the file."""

    rate_hz: float | None = None
    unit: str | None = None
    scale: float | None = None
    variable: str | None = None
    stream: str | None = None
    emg_channels: ChannelList | None = None
    grids: list[GridAnswer] = Field(default=[], max_length=32)

    def description(self, *, with_grids: bool = True) -> FileDescription:
        keys = self.model_dump(exclude={"emg_channels", "grids"})
        grids = [grid.settings() for grid in self.grids] if with_grids else []
        return FileDescription(
            **keys, emg_channels=tuple(_channels_in(self.emg_channels)), grids=tuple(grids)
        )


def _channels_in(text: str | None) -> list[int]:
    parts = (text or "").replace("\N{EN DASH}", "-").replace(",", " ").replace(";", " ").split()
    return listed_channels(",".join(parts).replace(",-", "-").replace("-,", "-")) if parts else []


def _as_text(channels: Sequence[int]) -> str:
    return ", ".join(map(str, channels))


def _as_answer(grid: GridSettings) -> dict[str, Any]:
    listed = [n for column in grid.columns for n in column] if grid.columns else grid.channels
    return grid.model_dump(include={"name", "model", "ied_mm", "rotate_deg"}) | {
        "channels": _as_text(listed) if listed else grid.first_channel,
        "n_columns": len(grid.columns) if grid.columns else None,
    }


def _source(config: Config) -> FileSettings:
    assert isinstance(config.source, FileSettings)
    return config.source


def _open_somehow(source: FileSettings) -> tuple[SignalFile, list[str]]:
    """The file, and the fewest keys that had to be stood in for. Raises if none will do."""
    unknown = [key for key in STAND_INS if getattr(source, key) is None]
    for lacking in ([], *([key] for key in unknown if unknown[1:])):
        with suppress(InputError):
            return open_signal(source.model_copy(update={key: STAND_INS[key] for key in lacking})), lacking
    return open_signal(source.model_copy(update={key: STAND_INS[key] for key in unknown})), unknown


def questions(config: Config) -> dict[str, Any]:
    """For the form: what `lacks`, what the file `states`, and the stored `answers`. Options are not asked."""
    path = _source(config).path
    stored = ChoicesFile(path).description()
    asked: dict[str, Any] = {
        "answers": stored.model_dump(exclude={"grids"})
        | {"emg_channels": _as_text(stored.emg_channels), "grids": [*map(_as_answer, stored.grids)]},
        "is_described": stored != FileDescription(),
        "given": sorted(given_keys(config)),
        "parts": {".mat": "variable", ".xdf": "stream"}.get(path.suffix.lower()),
        "models": [{"code": model.code, "ied_mm": model.ied_mm} for model in models().values()],
    }
    # The answers that only select a part of the file stand, since the others are about that part.
    selection = FileDescription(**stored.model_dump(include={"variable", "stream", "emg_channels"}))
    try:
        signal, lacks = _open_somehow(_source(described_by(config, selection).config))
    except InputError as error:
        choices = [key for key in ("variable", "stream", "emg-channels") if f"--{key}" in str(error)]
        lacks = [key.replace("-", "_") for key in choices]
        return asked | {"lacks": lacks, "states": {"grids": []}, "why": refusal(error)}
    info = signal.info
    states = {
        "rate_hz": None if "rate_hz" in lacks else info.rate_hz,
        "emg_channels": in_spans(emg_channels(info)),
        "grids": [{"name": hint.name, "ied_mm": hint.ied_mm} for hint in info.grids],
    }
    if recorded := _recorded_grids(config, signal):
        states["grids"] = []
        asked["answers"]["grids"] = [*map(_as_answer, stored.grids or recorded)]
    if not config.grids and emg_channels(info) and not _stated_grids(config, signal):
        lacks = [*lacks, "grids"]
    return asked | {"lacks": lacks, "states": states, "why": None}


def _recorded_grids(config: Config, signal: SignalFile) -> tuple[GridSettings, ...]:
    """Those with which one of our recordings was made. They are what there is to correct."""
    return () if config.grids else config.completed_by(signal.info).grids


def _with_exclusions(grid: GridSettings, recorded: Sequence[GridSettings]) -> GridSettings:
    listed = {n for column in grid.columns or () for n in column}
    return grid.model_copy(
        update={"exclude": tuple(n for old in recorded for n in old.exclude if n in listed)}
    )


def _stated_grids(config: Config, signal: SignalFile) -> tuple[Grid, ...]:
    with suppress(InputError):
        return FileAnalysis(config, signal).grids
    return ()


def _opened(config: Config, description: FileDescription) -> FileAnalysis:
    """With this description in the place of the stored one."""
    config = described_by(config, description).config
    return FileAnalysis(config, open_signal(_source(config)))


def find_maps(config: Config, answers: Answers) -> list[dict[str, Any]]:
    """The maps that stand out in the signal, as answers. It does not show the spacing, nor so the product."""
    signal = _opened(config, answers.description(with_grids=False)).signal
    entries = entries_from_signal(GridSettings(model=AUTO, ied_mm=1), signal.info, signal.items())
    return [_as_answer(GridSettings(columns=grid.columns)) for grid in resolve_grids(entries, signal.info)]


def store_answers(config: Config, answers: Answers) -> None:
    """Only answers with which the file can be analysed are stored."""
    description, store = answers.description(), ChoicesFile(_source(config).path)
    now = _opened(config, description)
    now.rig_analysis()
    recorded = _recorded_grids(config, now.signal)
    grids = tuple(_with_exclusions(grid, recorded) for grid in description.grids)
    # What the options settle was not asked, and stays as it is stored.
    former = store.description()
    settled = {key: getattr(former, key) for key in given_keys(config)}
    description = description.model_copy(update={"grids": grids, **settled})
    choices = store.read()
    with suppress(InputError):  # A file that did not open has no choices.
        before = _opened(config, former)
        choices = choices.stretched(before.signal.info.rate_hz / now.signal.info.rate_hz)
        if len(before.grids) == len(now.grids):
            choices = choices.renamed({a.name: b.name for a, b in zip(before.grids, now.grids, strict=True)})
    store.write(choices, description)

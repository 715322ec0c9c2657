"""One `[[grids]]` entry, and its short form on the command line."""

import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from devices.errors import InputError
from devices.inputs import NumberOrName
from devices.labels import MAX_GRID_SIDE
from devices.settings import Name, Settings
from streamer.analysis.grids.models import Columns, find_model

MIN_IED_MM, MAX_IED_MM = 0.5, 100
AUTO = "auto"
"""As a `model`: whatever map fits the signal."""
MAX_PLACES = 1024
"""Rows x columns, empty places included: the analysis holds tables of every two places."""

ChannelNumber = Annotated[int, Field(ge=1, strict=True)]
ChannelOrEmpty = Annotated[int, Field(ge=0, strict=True)]


class GridSettings(Settings):
    """A grid as the user describes it. What is left out comes from the grid that the source names."""

    name: Name | None = None
    ied_mm: float | None = Field(default=None, ge=MIN_IED_MM, le=MAX_IED_MM, strict=True)
    """The distance between neighbours in a column."""
    columns: tuple[tuple[ChannelOrEmpty, ...], ...] | None = None
    """Channels of the source, column by column; 0 where there is no electrode."""
    model: str | None = None
    first_channel: NumberOrName | None = None
    """The channel of the model's first input, or its connector's name, when the others follow it."""
    channels: tuple[ChannelOrEmpty, ...] | None = None
    """The channel of each of the model's inputs, when they do not follow each other."""
    mirror: bool = False
    """Reverse the order of the columns, before turning."""
    rotate_deg: Literal[0, 90, 180, 270] = 0
    """Turn the map clockwise, so that its columns run along the fibres."""
    exclude: tuple[ChannelNumber, ...] = ()
    """Channels of the source to leave out."""

    @field_validator("model")
    @classmethod
    def _known_model(cls, code: str | None) -> str | None:
        if code is not None and code.lower() == AUTO:
            return AUTO
        return None if code is None else find_model(code).code

    @field_validator("columns", mode="before")
    @classmethod
    def _list_of_lists(cls, columns: object) -> object:
        if isinstance(columns, list) and columns and all(isinstance(each, int) for each in columns):
            raise ValueError("is a list of columns, so a single line has double brackets: [[1, 2, 3, 4, 5]]")
        return columns

    @field_validator("columns")
    @classmethod
    def _usable_columns(cls, columns: Columns | None) -> Columns | None:
        if columns is not None:
            check_columns(columns)
        return columns

    @model_validator(mode="after")
    def _one_way_to_place(self) -> Self:
        given = [key for key in ("model", "first_channel", "channels") if getattr(self, key) is not None]
        if self.columns is not None and given:
            raise ValueError(f"give either `columns` or `{given[0]}`, not both")
        if self.first_channel is not None and self.channels is not None:
            raise ValueError("give either `first_channel` or `channels`, not both")
        if self.model == AUTO and self.ied_mm is None:
            raise ValueError("the signal shows the map but not the spacing; give that, as in auto@4mm")
        if self.model == AUTO and (self.first_channel or self.rotate_deg or self.mirror):
            raise ValueError('model = "auto" finds the first channel and the turn by itself')
        return self


class GridShape(GridSettings):
    """`--grid ROWSxCOLUMNS`. Its `columns` count EMG channels only, passing over a time or a reference."""


def check_columns(columns: Columns) -> None:
    """Refuse a map that is ragged, oversized, is empty or uses a channel twice."""
    lengths = sorted({len(column) for column in columns})
    if len(lengths) > 1:
        raise InputError(
            f"the columns have {lengths[0]} and {lengths[-1]} rows; write 0 where there is no electrode"
        )
    if max([len(columns), *lengths]) > MAX_GRID_SIDE:
        raise InputError(f"a grid has at most {MAX_GRID_SIDE} rows and columns")
    if columns and len(columns) * lengths[0] > MAX_PLACES:
        raise InputError(
            f"a grid has at most {MAX_PLACES} places, empty ones included, not {lengths[0]} x {len(columns)}"
        )
    uses = Counter(channel for column in columns for channel in column if channel)
    if repeated := [channel for channel, count in uses.items() if count > 1]:
        raise InputError(f"channel {repeated[0]} is used twice")
    if not uses:
        raise InputError("a grid needs at least one channel")


def grid_from_argument(text: str) -> GridSettings:
    """Read `--grid`: a model, `ROWSxCOLUMNS` or a line of channels, then `@5mm`; or the spacing alone.

    A model or a shape may name its channels, as in `16x4:17-64,1-16`.
    """
    match = re.fullmatch(
        r"(.*?)(?::([\d,-]+))?(?:(?:@|^)(\d+(?:[.,]\d+)?)mm|@(\d+(?:[.,]\d+)?))?",
        "".join(text.lower().split()),
    )
    assert match is not None
    layout, spacing = match[1], match[3] or match[4]
    channels = _listed_channels(match[2], text) if match[2] else None
    fields: dict[str, Any] = {"ied_mm": float(spacing.replace(",", "."))} if spacing else {}
    if shape := re.fullmatch(r"(\d{1,3})[x\N{MULTIPLICATION SIGN}](\d{1,3})", layout):
        n_rows, n_columns = int(shape[1]), int(shape[2])
        listed = channels or range(1, n_rows * n_columns + 1)
        if len(listed) != n_rows * n_columns:
            raise InputError(f"--grid {text!r}: {layout} has {n_rows * n_columns} places, not {len(listed)}")
        fields["columns"] = [listed[c * n_rows : (c + 1) * n_rows] for c in range(n_columns)]
    elif re.fullmatch(r"\d{1,5}(-\d{1,5})?(,\d{1,5}(-\d{1,5})?)+|\d{1,5}-\d{1,5}", layout) and not channels:
        fields["columns"] = [_listed_channels(layout, text)]
    elif re.fullmatch(r"[\w-]+", layout):
        fields |= {"model": layout.upper()} | ({"channels": channels} if channels else {})
    elif layout or channels or not spacing:
        raise InputError(
            f"--grid {text!r}: write a model such as GR08MM1305, or rows x columns as in 8x1@5mm"
        )
    if "columns" in fields and not spacing:
        raise InputError(f"--grid {text!r}: add the distance between electrodes, as in {text.strip()}@5mm")
    try:
        return (GridShape if shape and not channels else GridSettings)(**fields)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error") or f"{first['loc'][0]}: {first['msg']}"
        raise InputError(f"--grid {text!r}: {cause}") from None


def _listed_channels(listed: str, argument: str) -> list[int]:
    try:
        return listed_channels(listed)
    except InputError as error:
        raise InputError(f"--grid {argument!r}: {error}") from None


def listed_channels(listed: str) -> list[int]:
    """Numbers and ranges, which may run downwards."""
    channels: list[int] = []
    for part in listed.split(","):
        if not (ends := re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", part)):
            raise InputError("list channels as in 17-64,1-16")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        channels += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        if len(channels) > MAX_PLACES:
            raise InputError(f"a grid has at most {MAX_PLACES} places")
    return channels

"""Join the configured grids with what the source knows, and check that they fit it."""

from collections.abc import Sequence

from devices.errors import InputError
from devices.labels import place_of
from devices.stream import GridHint, StreamInfo
from streamer.analysis.grid import Grid
from streamer.analysis.grids.models import Columns, Model, find_model, oriented
from streamer.analysis.grids.settings import GridSettings, check_columns


def resolve_grids(settings: Sequence[GridSettings], info: StreamInfo) -> tuple[Grid, ...]:
    """The grids to analyse: those configured, or else all that the source names."""
    if not settings and not info.grids:
        raise InputError(
            f"{info.name} does not say how its electrodes lie ({_emg_channels(info)}); "
            "add [[grids]] to a config, or give a file --grid, as in --grid 8x1@5mm"
        )
    grids: list[Grid] = []
    entries = settings or [GridSettings(name=hint.name) for hint in info.grids]
    for position, entry in enumerate(entries):
        name = entry.name or f"grid{position + 1}"
        try:
            hint = _hint_for(entry, position, len(entries), info)
            name = entry.name or (hint.name if hint else name)
            grid = _build(name, entry, hint, info)
            _check_fit(grid, info)
            _check_apart(grid, grids)
        except InputError as error:
            raise InputError(f"grid {name}: {error}") from None
        grids.append(grid)
    return tuple(grids)


def _hint_for(entry: GridSettings, position: int, n_entries: int, info: StreamInfo) -> GridHint | None:
    """The source's grid that an entry is about: the one of that name, on those channels or in that place."""
    stated = {n for column in entry.columns or () for n in column} | {*(entry.channels or ())}
    stated = (stated | {entry.first_channel or 0}) - {0}
    if stated:
        around = [hint for hint in info.grids if stated <= set(_channels_of(hint))]
        # Part of a named grid, in a layout of the user's own, is another grid.
        return around[0] if around and (entry.columns is None or len(info.grids) == n_entries == 1) else None
    if named := [hint for hint in info.grids if hint.name == entry.name]:
        return named[0]
    if len(info.grids) == n_entries:
        return info.grids[position]
    if info.grids:
        names = ", ".join(hint.name for hint in info.grids)
        raise InputError(f"the source has the grids {names}; set `name` to one of them, or give the channels")
    return None


def _channels_of(hint: GridHint) -> list[int]:
    return list(hint.channels) or sorted(n for column in hint.columns or () for n in column if n)


def _build(name: str, entry: GridSettings, hint: GridHint | None, info: StreamInfo) -> Grid:
    model, ied_mm = None, entry.ied_mm
    if entry.columns is not None:
        columns = entry.columns  # may skip electrodes, so the source's spacing says nothing about it
    elif code := entry.model or (hint.model if hint and hint.columns is None else None):
        model = find_model(code)
        columns = model.wired_to(_inputs(model, entry, hint, info))
        _check_against_labels(model, columns, info)
        ied_mm = ied_mm or model.ied_mm
    elif hint and hint.columns is not None and entry.first_channel is None and entry.channels is None:
        columns, ied_mm = hint.columns, ied_mm or hint.ied_mm
    else:
        raise InputError("give its `columns` or its `model`")
    if ied_mm is None:
        raise InputError(
            "the distance between its electrodes is not known, and velocity is proportional to it; "
            "give `ied_mm` in [[grids]], or end --grid with it, as in @8mm"
        )
    check_columns(columns)
    columns = oriented(columns, entry.rotate_deg, entry.mirror)
    return Grid(
        name, float(ied_mm), columns, tuple(sorted(set(entry.exclude))), model.code if model else None
    )


def _inputs(model: Model, entry: GridSettings, hint: GridHint | None, info: StreamInfo) -> Sequence[int]:
    """The source's channel for each input of the model."""
    if entry.channels is not None:
        channels, origin = list(entry.channels), "`channels` lists"
    elif entry.first_channel is None and hint is not None:
        channels, origin = _channels_of(hint), f"the source's grid {hint.name} has"
    else:
        first_emg = next((n for n, channel in enumerate(info.channels, 1) if channel.role == "emg"), 1)
        first = entry.first_channel or first_emg
        return range(first, first + model.n_inputs)
    if len(channels) != model.n_inputs:
        raise InputError(
            f"{model.code} has {model.n_inputs} inputs, but {origin} {len(channels)}; "
            "give the channel of each input as `channels`, with 0 for any that is missing"
        )
    return channels


def _check_against_labels(model: Model, columns: Columns, info: StreamInfo) -> None:
    """Channels labelled with their place may have been sorted already, and a map would scramble them."""
    labels = dict(enumerate((channel.label for channel in info.channels), 1))
    offsets = {
        (place[0] - row, place[1] - column)
        for column, channels in enumerate(columns)
        for row, channel in enumerate(channels)
        if (place := place_of(labels.get(channel, "")))
    }
    if len(offsets) > 1:
        raise InputError(
            f"the source labels its channels by row and column, and the map of {model.code} disagrees; "
            "leave out the model and give `ied_mm` alone"
        )


def _check_fit(grid: Grid, info: StreamInfo) -> None:
    used = _used(grid)
    if max(used) > len(info.channels):
        raise InputError(
            f"it needs channel {max(used)}, but {info.name} has {len(info.channels)} ({_emg_channels(info)})"
        )
    for number in sorted(used):
        channel = info.channels[number - 1]
        if channel.role != "emg":
            raise InputError(
                f"channel {number} ({channel.label!r}) is {channel.role}, not EMG ({_emg_channels(info)})"
            )
    if strangers := set(grid.exclude) - used:
        raise InputError(f"`exclude` names channel {min(strangers)}, which is not in this grid")


def _check_apart(grid: Grid, others: Sequence[Grid]) -> None:
    for other in others:
        if other.name == grid.name:
            raise InputError("two grids have this name")
        if shared := _used(grid) & _used(other):
            raise InputError(f"channel {min(shared)} is also in grid {other.name}")


def _used(grid: Grid) -> set[int]:
    return {channel for column in grid.columns for channel in column} - {0}


def _emg_channels(info: StreamInfo) -> str:
    """In words, such as `EMG is on channels 1-64, 73`."""
    emg = {n for n, channel in enumerate(info.channels, 1) if channel.role == "emg"}
    starts, ends = sorted(n for n in emg if n - 1 not in emg), sorted(n for n in emg if n + 1 not in emg)
    spans = [f"{a}-{b}" if b > a else f"{a}" for a, b in zip(starts, ends, strict=True)]
    return f"EMG is on channels {', '.join(spans)}" if spans else "it has no EMG channels"

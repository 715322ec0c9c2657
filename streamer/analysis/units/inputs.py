"""Which grids and messages the motor units take. The service needs this without loading their numerics."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from devices.errors import InputError
from streamer.analysis.grids.grid import Grid
from streamer.analysis.units.settings import UnitsSettings
from streamer.messages import Estimate, Message, Quality

MESSAGE_S = 0.0625
MOST_ELECTRODES = 256
"""A larger grid would leave its filters fewer than four delays."""


class Effort(NamedTuple):
    """What the motor units need of an estimate."""

    t_s: float
    grid: str
    resting: bool
    steady_s: tuple[float, float] | None
    """The span of the grid's own line."""


class Contact(NamedTuple):
    """What they need of a report on quality."""

    t_s: float
    grid: str
    bad_channels: list[int]
    mains_hz: int | None


News: TypeAlias = Effort | Contact


def news_in(messages: Iterable[Message]) -> list[News]:
    """Far quicker to pass to another process than the messages."""
    news: list[News] = []
    for message in messages:
        if isinstance(message, Estimate):
            line = message.fatigue
            steady_s = (line.start_s, line.start_s + line.duration_s) if line else None
            news.append(Effort(message.t_s, message.grid, message.reason == "rest", steady_s))
        elif isinstance(message, Quality):
            bad_channels = [bad.channel for bad in message.bad_channels]
            news.append(Contact(message.t_s, message.grid, bad_channels, message.mains_hz))
    return news


def chosen_grids(grids: Sequence[Grid], settings: UnitsSettings) -> list[Grid]:
    names = [grid.name for grid in grids]
    if not grids:
        raise InputError("motor units need a grid; give one with --grid or [[grids]]")
    if unknown := [name for name in settings.grids if name not in names]:
        raise InputError(f'[units] names the grid "{unknown[0]}", but the grids are {", ".join(names)}')
    chosen = [grid for grid in grids if grid.name in (settings.grids or names)]
    for grid in chosen:
        if (n := int((grid.channels > 0).sum())) > MOST_ELECTRODES:
            raise InputError(
                f'grid "{grid.name}" has {n} electrodes, and motor units allow {MOST_ELECTRODES}; '
                "describe it as two grids"
            )
    return chosen

"""The `quality` message: what is wrong with a grid, and what to do about it."""

from typing import Literal

from streamer.messages.base import GridMessage, Record


class BadChannel(Record):
    """An electrode that is left out of the estimate. All three numbers count from 1."""

    channel: int
    row: int
    column: int
    problem: str
    """Later versions may add problems."""


class Advice(Record):
    """One problem, in words that a user can act on."""

    problem: str
    text: str


class Quality(GridMessage):
    """The state of a grid's electrodes."""

    type: Literal["quality"] = "quality"
    bad_channels: list[BadChannel]
    advice: list[Advice]
    mains_hz: int | None = None
    """The mains frequency, once it has been seen in the signal."""
    snr_db: float | None = None
    """The present amplitude against rest; null until there has been a rest."""

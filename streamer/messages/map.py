"""The `map` message: where under a grid the muscle is active."""

from typing import Literal

from streamer.messages.base import GridMessage


class Map(GridMessage):
    """Each electrode's amplitude over the last 0.25 s, four times a second. It is not recorded."""

    type: Literal["map"] = "map"
    rms_uv: list[list[float | None]]
    """Columns x rows, of the filtered signals; null for a bad electrode or an empty place."""
    centroid_row: float | None = None
    """The mean row, from 1, weighted by amplitude. A bad electrode counts as its nearest good ones do."""
    centroid_column: float | None = None
    reason: str | None = None
    """Why there is no centroid, in the words of an estimate's `reason`."""

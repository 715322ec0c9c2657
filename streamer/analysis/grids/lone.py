"""A file without a grid: its bipolar channels, each of which is analysed by itself."""

import re
from collections.abc import Collection

from devices.labels import with_safe_names
from devices.stream import GridHint, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.resolve import emg_channels
from streamer.analysis.signal.timing import RATES_HZ

FEWEST_IN_A_GRID, MOST_LONE = 4, 32


def lone_channels(info: StreamInfo, others: Collection[int | None]) -> tuple[Grid, ...]:
    """None if they look like a grid whose map was not given: many, and told apart only by a number.

    `others` are channels that have another use.
    """
    channels = {n: info.channels[n - 1] for n in emg_channels(info) if n not in others}
    stems = {re.sub(r"[\W\d_]", "", channel.label.casefold()) for channel in channels.values()}
    are_bipolar = all(channel.detection == "bipolar" for channel in channels.values())
    are_named = len(channels) < FEWEST_IN_A_GRID or len(stems) > len(channels) / 2
    if not (are_bipolar or are_named) or len(channels) > MOST_LONE:
        return ()
    if not 0.99 * RATES_HZ[0] <= info.rate_hz <= RATES_HZ[1]:
        return ()
    hints = with_safe_names(GridHint(channel.label, channels=(n,)) for n, channel in channels.items())
    return tuple(Grid(hint.name, 0.0, (hint.channels,), differential=True) for hint in hints)

"""Everything that yields samples. These names are what another package needs to add a source."""

from devices.errors import InputError, SourceEnded, SourceLost
from devices.stream import Block, Channel, Gap, GridHint, Item, Marker, Notice, Source, StreamInfo

__all__ = [
    "Block",
    "Channel",
    "Gap",
    "GridHint",
    "InputError",
    "Item",
    "Marker",
    "Notice",
    "Source",
    "SourceEnded",
    "SourceLost",
    "StreamInfo",
]

"""Which channel is used as the force, and whether the one that `[force]` names can hold one.

A role of EMG does not settle it: in a plain matrix or an unlabelled stream every channel has that role.
"""

import re
from collections.abc import Sequence

from devices.errors import InputError
from devices.inputs import connectors
from devices.labels import grid_hints, role_of
from devices.stream import Channel, StreamInfo
from devices.units import microvolts_per
from streamer.analysis.grids.grid import Grid
from streamer.trials import ForceSettings, find_force_channel

_LISTED = 6
_AMPLIFIER_ELECTRODE = re.compile(r"(MULTIPLE )?IN[0-9]+-[0-9]+|[A-H]-[0-9]{3}")
_AMPLIFIER_STATE = re.compile(
    r"(IN[0-9]+ |Slot [0-9]+ )?(Counter|Index|Status|Quaternion [WXYZ]|(Free b|B)uffer|Accessory [0-9])"
)


def check_force_input(number: int, info: StreamInfo, grids: Sequence[Grid]) -> list[str]:
    """Refuse a channel that is no force. A recording made with that mistake still opens, with a warning."""
    if not (what := _other_use(number, info, grids)):
        return []
    mistake = f"force.channel is channel {number} ({info.channels[number - 1].label!r}), which is {what}"
    if info.config.get("force", {}).get("channel") == number:
        return [f"{mistake}; this was recorded so, and its force figures mean nothing"]
    inputs = [
        name for name, (first, *_) in connectors(info).items() if info.channels[first - 1].role != "emg"
    ]
    advice = f'name the input, as in channel = "{inputs[0]}"' if inputs else "leave it out"
    raise InputError(f"{mistake}; {advice}")


def force_in_words(info: StreamInfo, settings: ForceSettings) -> list[str]:
    """A sentence for the source's provenance, if it has a force."""
    try:
        number = find_force_channel(info, settings)
    except InputError:  # The analysis says so, and the raw signal can be exported without it.
        return []
    return [f"The force in use is channel {number} ({info.channels[number - 1].label!r})."] if number else []


def other_forces(info: StreamInfo, settings: ForceSettings) -> list[str]:
    """A notice, where nobody has chosen among several."""
    number = find_force_channel(info, settings)
    others = [
        f"{n} ({channel.label!r})"
        for n, channel in enumerate(info.channels, 1)
        if n != number and "force" in (channel.role, role_of(channel.label, channel.unit))
    ]
    if not number or not others or settings.channel is not None or settings.lsl is not None:
        return []
    return [
        f"{force_in_words(info, settings)[0]} To use {' or '.join(others[:_LISTED])} instead, "
        "give --force-channel, or `channel` in [force]."
    ]


def unscaled_force(channel: Channel, settings: ForceSettings) -> list[str]:
    """A notice, where volts would be shown under the name of a force."""
    is_voltage = microvolts_per(channel.unit) is not None
    if (
        not (is_voltage and settings.unit)
        or microvolts_per(settings.unit)
        or "scale" in settings.model_fields_set
    ):
        return []
    return [
        f"The force has the unit {settings.unit} but no scale, so its figures are really in {channel.unit}. "
        "Give the scale, or leave out the unit."
    ]


def _other_use(number: int, info: StreamInfo, grids: Sequence[Grid]) -> str | None:
    channel = info.channels[number - 1]
    if channel.role != "emg":
        return "part of the amplifier's own state" if _AMPLIFIER_STATE.fullmatch(channel.label) else None
    for grid in grids:
        if number not in grid.exclude and any(number in column for column in grid.columns):
            return f"an EMG electrode of grid {grid.name}"
    # Some programs call every channel "EMG", so that word counts only where others have another role.
    tells_roles_apart = any(other.role != "emg" for other in info.channels)
    if (
        _AMPLIFIER_ELECTRODE.fullmatch(channel.label)
        or grid_hints([channel])
        or (tells_roles_apart and role_of(channel.label) == "emg")
    ):
        return "an EMG electrode"
    return None

"""What the label of a channel reveals: its unit, its role, and its place in a grid."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from devices.stream import Channel, GridHint, Role

MAX_GRID_SIDE = 256
"""No grid has more rows or columns."""

_ROLE_WORDS: Sequence[tuple[Role, str]] = (
    ("other", "decomposition|(performed|requested) path|target|cref|buffer|impedance"),
    ("other", "ipts|mupulses|binary mus firing|accuracy|extras"),
    ("aux", "(acc|gyro?|mag) ?[xyz]"),
    ("emg", "[a-z]*emg"),
    ("force", "force|torque|load ?cell|dynamometer|acquired data|ref(erence)? ?signal"),
    ("trigger", "status|trig|triggers?|markers?|events?|sync|stim|stimul(us|i|ator|ation)|ttl|digital"),
    ("counter", "counter|ramp"),
    ("aux", "aux|acc|accel[a-z]*|gyro[a-z]*|magnetometers?|imu|quaternions?|angle|goniometer|dac"),
    ("aux", "ecg|ekg|eeg|eog|eda|gsr|resp|respiration"),
)
"""The first that matches counts: `EMG sensor: ACC.X` is inertial, and `EMG stim side` is EMG."""
_FORCE_UNITS = {"n", "newton", "newtons", "kn", "nm", "kg", "kgf", "lb", "lbs", "lbf", "ftlb", "ftlbs", "mvc"}
_UNIT_AT_END = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()\d]*)\)|[_ /]+([nuµμm]V))\s*:?")
_OTB_LABEL = re.compile(
    r"(?P<prefix>.*?)\b(?P<code>[A-Z]{2,5}\d{1,3}(?:MM\d{4}|NM\d|_\d+(?:_\d)?)[A-Z]?) ?\((?P<n>\d{1,3})\)"
)
_OTB_SPAN = re.compile(r"\(Channel (\d{1,3}) ?-> ?(\d{1,3})\)")
_PLACE_LABEL = re.compile(r"R(\d{1,2}) ?C(\d{1,2})", re.IGNORECASE)


def split_unit(label: str) -> tuple[str, str | None]:
    """Part `EMG 1 (uV):`, `EMG 1 [uV]` or `EMG_1_uV` into name and unit."""
    match = _UNIT_AT_END.fullmatch(label.strip())
    if match is None or (match[2] or "").strip().isdigit():
        return label.strip(), None
    return match[1], (match[2] or match[3] or match[4] or "").strip() or None


def role_of(label: str, unit: str | None = None) -> Role | None:
    """The role that a label or a unit of force announces, if any."""
    words = " ".join(re.findall("[a-z]+", label.lower()))
    for role, pattern in _ROLE_WORDS:
        # OTBioLab may put the name of an auxiliary input into the labels of a grid.
        if re.search(rf"\b({pattern})\b", words) or (role == "emg" and _OTB_LABEL.match(label)):
            return role
    return "force" if re.sub("[^a-z]", "", (unit or "").lower()) in _FORCE_UNITS else None


def grid_hints(channels: Sequence[Channel]) -> tuple[GridHint, ...]:
    """The grids that EMG labels name: OT Bioelettronica's `GR08MM1305 (7)`, or TMSi's `R2C5`."""
    labels = {n: channel.label for n, channel in enumerate(channels, 1) if channel.role == "emg"}
    return with_safe_names([*_otb_grids(labels), *_placed_grids(labels)])


def columns_from(places: Mapping[tuple[int, int], int]) -> tuple[tuple[int, ...], ...]:
    """A grid's columns, from the channel at each (row, column). All count from 1."""
    n_rows, n_columns = (max(axis) for axis in zip(*places, strict=True))
    return tuple(
        tuple(places.get((row, column), 0) for row in range(1, n_rows + 1))
        for column in range(1, n_columns + 1)
    )


def with_safe_names(hints: Iterable[GridHint]) -> tuple[GridHint, ...]:
    """Give each grid a name of its own that is fit for a topic and a file name."""
    named: dict[str, GridHint] = {}
    for number, hint in enumerate(hints, 1):
        name = re.sub(r"[^\w.-]+", "_", hint.name).lstrip(".-")[:64] or f"grid{number}"
        while name in named:
            name = f"{name[-56:]}_{number}"
        named[name] = replace(hint, name=name)
    return tuple(named.values())


def _otb_grids(labels: Mapping[int, str]) -> list[GridHint]:
    grids: list[tuple[str, str, dict[int, int]]] = []
    for channel, label in labels.items():
        if not (match := _OTB_LABEL.match(label)) or not (number := int(match["n"])):
            continue
        # A grid that spans adapters may count from 1 on each; the prefix then says which part this is.
        if (span := _OTB_SPAN.search(match["prefix"])) and number < int(span[1]):
            number += int(span[1]) - 1
        if not grids or grids[-1][1] != match["code"] or number in grids[-1][2]:
            muscle = match["prefix"].split(" - ")[0]
            name = "" if _OTB_SPAN.search(muscle) else muscle.strip().lower()
            grids.append((name, match["code"], {}))
        grids[-1][2][number] = channel
    return [
        GridHint(name, code, tuple(inputs.get(n, 0) for n in range(1, max(inputs) + 1)))
        for name, code, inputs in grids
    ]


def _placed_grids(labels: Mapping[int, str]) -> list[GridHint]:
    grids: list[dict[tuple[int, int], int]] = []
    for channel, label in labels.items():
        if (place := place_of(label)) is not None:
            if not grids or place in grids[-1]:
                grids.append({})
            grids[-1][place] = channel
    return [GridHint("", columns=columns_from(places)) for places in grids]


def place_of(label: str) -> tuple[int, int] | None:
    """The row and column of a label such as `R2C5`."""
    match = _PLACE_LABEL.fullmatch(label.strip())
    return (int(match[1]), int(match[2])) if match and int(match[1]) and int(match[2]) else None

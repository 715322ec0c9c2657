"""The words in an estimate's `doubts`, each with what it means and what a user can do about it."""

from collections.abc import Iterable
from typing import NamedTuple


class Doubt(NamedTuple):
    title: str
    advice: str


_MOVE_GRID = (
    "The innervation zone lies so near to every pair of electrodes that the velocity may be 20 % off, either "
    "way. Move the grid along the fibres in the direction of its {towards}, until its {end} lies 15 mm or "
    "more past the zone."
)

WHY_PCT = (
    "The slope is given in % a second first, since most of the error cancels in that and not in m/s per s."
)

DOUBTS = {
    "non_travelling": Doubt(
        "Part of the signal does not travel",
        "The velocity may read 5 to 30 % fast, or more. Thick fat, a nearby tendon and fibres that dive into "
        "the muscle all do this. Move the grid away from the tendon, to where the fat is thinnest. "
        + WHY_PCT,
    ),
    "zone_near_first_row": Doubt(
        "The grid is too near the innervation zone", _MOVE_GRID.format(towards="last row", end="first row")
    ),
    "zone_near_last_row": Doubt(
        "The grid is too near the innervation zone", _MOVE_GRID.format(towards="first row", end="last row")
    ),
    "unusual_velocity": Doubt(
        "The velocity is unusual for a muscle",
        "The velocity is proportional to the electrode spacing and to the sampling rate. Check that ied_mm "
        "is measured along the columns of this grid, and that the rate is the one that was recorded.",
    ),
    "askew": Doubt(
        "The grid lies askew to the fibres",
        "The angle cannot be corrected well on this grid, so the velocity may be 5 to 20 % off. Turn the "
        "grid until its columns run along the fibres.",
    ),
    "pairs_disagree": Doubt(
        "The electrodes disagree about the velocity",
        "The result depends on which electrodes are used. Press the grid down and check its contact, and "
        "see that no part of it lies over a tendon or over another muscle.",
    ),
    "unequal_gains": Doubt(
        "The electrodes have unequal gains",
        "Gains that differ by 2 % can move the velocity of a short array by 20 %. Clean the skin, fill every "
        "electrode with gel, and press the grid down evenly.",
    ),
    "wrong_rate": Doubt(
        "The samples do not come at the stated rate",
        "The velocity is wrong by the same factor as the rate. Set the true rate, which a notice names, with "
        "rate_hz or --rate.",
    ),
    "weak_spatial_filter": Doubt(
        "The spatial filter leaves what does not travel",
        'The velocity may read 10 to 70 % fast. Set spatial_filter = "double". If the channels are already '
        'single differentials, also say so with detection = "differential" or --detection differential.',
    ),
    "single_pair": Doubt(
        "The velocity rests on one pair of channels",
        "No other pair bears it out. On real muscle, one pair alone can be 15 % off and can miss the fatigue "
        "slope. Mend the bad electrodes, or use a line of five electrodes or more.",
    ),
    "hum": Doubt(
        "Mains hum is left in the signal",
        "The filter cannot remove it, and the velocity may be 25 % off, either way. Check the reference and "
        "ground electrodes, move power cables away, and run the laptop on its battery. Check too that "
        'mains_hz is "auto", and that the sampling rate is the true one.',
    ),
    "clipped": Doubt(
        "The signals were clipped before they were filtered",
        "The velocity may read up to 12 % fast. It cannot be mended afterwards: record with a lower gain.",
    ),
}
"""Stored LSL streams depend on the order, through `doubt_bits`: add only at the end."""


def pct_leads(doubts: Iterable[str]) -> bool:
    """Whether the slope is to be given in % a second before m/s per s."""
    return "non_travelling" in doubts


def describe_doubt(word: str) -> Doubt:
    """A later version may send a word that this one does not know."""
    return DOUBTS.get(word, Doubt(word.replace("_", " ").capitalize(), "The velocity may be over 5 % off."))


def doubt_bits(words: Iterable[str]) -> int:
    """The doubts as one number: 1 for the first word of `DOUBTS`, plus 2 for the second, and so on."""
    present = set(words)
    return sum(1 << place for place, word in enumerate(DOUBTS) if word in present)

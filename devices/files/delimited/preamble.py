"""The facts that the lines above a table may state: its rate, its unit and its length."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from devices.units import microvolts_per

_BETWEEN = r"""[\s:=;,"]*"""
_RATE = re.compile(
    rf"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|srate|rate(?=_hz))[ _(\[]*(k?hz)?[)\]]?{_BETWEEN}"
    rf"(\d+(?:\.\d+|,\d+(?= ?k?hz|[;\t]|\s*$))?(?:e[+-]?\d{{1,3}})?){_BETWEEN}(k?hz)?",
    re.I,
)
_UNIT = re.compile(rf"^\W*units?{_BETWEEN}(\w+)\W*$", re.I)
_DELSYS = re.compile(r"Label: (.+?) Sampling frequency: \S+ Number of points: (\d{1,12}) .*?Unit: (\S+)")


class Described(NamedTuple):
    """One channel in the preamble of a Delsys export."""

    n_samples: int
    unit: str


def stated_rate(lines: Sequence[str]) -> float | None:
    """The rate, if there is exactly one. Under 100 Hz it is something like `2,048`, which is unclear."""
    rates = {
        float(match[2].replace(",", ".")) * (1000 if "k" in f"{match[1]}{match[3]}".lower() else 1)
        for line in lines
        for match in _RATE.finditer(line)
    }
    return rates.pop() if len(rates) == 1 and min(rates) >= 100 else None


def stated_unit(lines: Sequence[str]) -> str | None:
    units = {match[1] for line in lines if (match := _UNIT.match(line)) and microvolts_per(match[1])}
    return units.pop() if len(units) == 1 else None


def described_channels(lines: Sequence[str]) -> dict[str, Described]:
    matches = (_DELSYS.search(line[:1000]) for line in lines)
    return {match[1]: Described(int(match[2]), match[3]) for match in matches if match}

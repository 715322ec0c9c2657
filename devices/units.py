"""The many spellings of a voltage."""

import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator

_MICROVOLTS = {"n": 1e-3, "nano": 1e-3, "u": 1.0, "micro": 1.0, "m": 1e3, "milli": 1e3, "": 1e6}
_POWERS_OF_TEN = {"-9": 1e-3, "-6": 1.0, "-3": 1e3, "0": 1e6}  # as MNE-LSL states units


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is, or None if it is not a voltage that we recognise."""
    text = unicodedata.normalize("NFKC", unit).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    text = "".join(text.split()).strip("[]()")
    if match := re.fullmatch(r"(\w*?)-?v(?:olts?)?", text):
        return _MICROVOLTS.get(match[1])
    return _POWERS_OF_TEN.get(text)


def _require_voltage(unit: str) -> str:
    if microvolts_per(unit) is None:
        raise ValueError(f"{unit!r} is not a unit of voltage; use uV, mV or V")
    return unit


VoltageUnit = Annotated[str, AfterValidator(_require_voltage)]
"""A setting that names a unit of voltage, in any spelling."""

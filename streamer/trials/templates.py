"""The protocols and steps that the editor starts from, written as a configuration would have them.

A task gives its own length and ramp, or it would inherit those that the usual protocol's task last had.
"""

from collections.abc import Mapping
from typing import Any

from streamer.trials.protocol import ALL_OUT_S, LEVEL_S, RAMP_S
from streamer.trials.settings import TrialSettings

Table = dict[str, Any]

RATINGS: Mapping[str, Table] = {
    "effort": {"name": "effort", "scale": [6, 20]},
    "pain": {"name": "pain", "scale": [0, 10]},
    "fatigue": {"name": "fatigue", "scale": [0, 10]},
}
NEW_STEPS: Mapping[str, Table] = {
    "baseline": {"do": "baseline"},
    "mvc": {"do": "mvc", "efforts": 1},
    "hold": {"do": "hold", "ramp_s": 0, "hold_s": 10},
    "all_out": {"do": "all_out", "hold_s": ALL_OUT_S},
    "intermittent": {"do": "intermittent", "repeats": 10, "maximal": False},
    "ramp": {"do": "ramp", "ramp_s": RAMP_S, "hold_s": 1},
    "staircase": {"do": "staircase", "ramp_s": 1, "hold_s": LEVEL_S},
    "units": {"do": "units"},
    "rest": {"do": "rest", "rest_s": 60},
    "rating": {"do": "rating", "ratings": [RATINGS["effort"]]},
}

_CALIBRATION = [{"do": "baseline"}, {"do": "mvc"}]
_TO_FAILURE = NEW_STEPS["hold"] | {"hold_s": None}
_FATIGUE = {"label": "fatigue", "rest_s": 0}
_ROUND = [NEW_STEPS["mvc"], NEW_STEPS["hold"] | {"label": "probe", "target_pct": 30, "hold_s": 5}]

USUAL = "The usual four steps"
TEMPLATES: Mapping[str, list[Table]] = {
    "Holds at 40 % and 80 % (the CLAP paper)": [
        *_CALIBRATION,
        _TO_FAILURE | {"label": "low", "target_pct": 40, "rest_s": 1800},
        _TO_FAILURE | {"label": "high", "target_pct": 80, "rest_s": 0},
    ],
    "An all-out effort": [*_CALIBRATION, NEW_STEPS["all_out"] | _FATIGUE, NEW_STEPS["mvc"]],
    "Intermittent efforts": [
        *_CALIBRATION,
        NEW_STEPS["intermittent"] | _FATIGUE | {"target_pct": 60, "work_s": 3, "pause_s": 2, "repeats": None},
        NEW_STEPS["mvc"],
    ],
    "Fatigue with recovery": [
        *_CALIBRATION,
        NEW_STEPS["ramp"] | {"target_pct": 50},
        _TO_FAILURE | _FATIGUE | {"target_pct": 30},
        {"label": "recovery", "after": "fatigue", "at_s": [60, 180, 300], "steps": _ROUND},
    ],
    "A staircase": [
        *_CALIBRATION,
        NEW_STEPS["staircase"] | {"levels_pct": [10, 20, 30, 40, 50], "rest_s": 0},
    ],
}


def usual_steps(settings: TrialSettings) -> list[Table]:
    """What a protocol without `steps` does."""
    return [*_CALIBRATION, {"do": settings.task}, {"do": "mvc"}]

"""The protocol of a fatigue trial, by the sample clock, and the visit that it belongs to.

Begin at `runner.py`. It performs the entries of `protocol.py` by the generators of `calibration.py` and
`tasks.py`, and keeps what they measure in the visit. `judge.py` runs a task again over its recorded force.
"""

from streamer.trials.commands import (
    CalibrateUnits,
    Command,
    Configure,
    NewVisit,
    ReportError,
    Request,
    SkipPause,
    Start,
    Steer,
    Stimulate,
    Stop,
    StopRecording,
)
from streamer.trials.force import find_force_channel
from streamer.trials.runner import TrialRunner
from streamer.trials.settings import ForceSettings, TrialSettings

__all__ = [
    "CalibrateUnits",
    "Command",
    "Configure",
    "ForceSettings",
    "NewVisit",
    "ReportError",
    "Request",
    "SkipPause",
    "Start",
    "Steer",
    "Stimulate",
    "Stop",
    "StopRecording",
    "TrialRunner",
    "TrialSettings",
    "find_force_channel",
]

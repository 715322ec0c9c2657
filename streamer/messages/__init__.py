"""The messages of the service: strict JSON, the same on every transport."""

from streamer.messages.activation import Activation, MuscleActivation
from streamer.messages.base import GridMessage, Message
from streamer.messages.doubts import DOUBTS, describe_doubt
from streamer.messages.estimate import Estimate, Fatigue, Series
from streamer.messages.event import Event
from streamer.messages.map import Map
from streamer.messages.quality import Advice, BadChannel, Quality
from streamer.messages.recording import RecordingStatus
from streamer.messages.status import OutputStatus, Status
from streamer.messages.trial import Trial
from streamer.messages.units import MotorUnit, UnitFatigue, UnitPotential, Units

__all__ = [
    "DOUBTS",
    "Activation",
    "Advice",
    "BadChannel",
    "Estimate",
    "Event",
    "Fatigue",
    "GridMessage",
    "Map",
    "Message",
    "MotorUnit",
    "MuscleActivation",
    "OutputStatus",
    "Quality",
    "RecordingStatus",
    "Series",
    "Status",
    "Trial",
    "UnitFatigue",
    "UnitPotential",
    "Units",
    "describe_doubt",
]

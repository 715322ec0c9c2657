"""Stands in for the analysis of a source whose rate gives no velocity, so that it can still be recorded."""

from collections.abc import Callable, Sequence

from devices.errors import InputError
from devices.stream import Block, Gap, Item, Marker, Notice, StreamInfo
from streamer.analysis.fatigue.cues import EffortCues
from streamer.analysis.pipeline import Pipeline
from streamer.analysis.rig import gap_event
from streamer.analysis.settings import EstimatorSettings
from streamer.analysis.signal.timing import plan_timing
from streamer.messages import Event, Message


def why_unanalysed(rate_hz: float) -> str | None:
    """None if a source of this rate can be analysed."""
    try:
        plan_timing(rate_hz, EstimatorSettings())
    except InputError as error:
        return f"Nothing is analysed, but the signal can be recorded: {error}."
    return None


class NoAnalysis:
    """Gives the events that need no analysis: gaps, markers and notices."""

    pipelines: Sequence[Pipeline] = ()
    step, step_end, blank_samples = 1, 0, 0

    def __init__(self, info: StreamInfo) -> None:
        self._rate_hz = info.rate_hz
        self._t_s = 0.0
        self.cues = EffortCues(info.rate_hz)
        self.send_early: Callable[[list[Message]], None] = lambda messages: None

    def feed(self, item: Item) -> list[Message]:
        match item:
            case Block():
                self._t_s = (item.end - 1) / self._rate_hz
            case Gap():
                return [gap_event(item, self._rate_hz)]
            case Marker():
                return [Event(t_s=item.index / self._rate_hz, event="marker", text=item.text)]
            case Notice():
                return [Event(t_s=self._t_s, event="notice", text=item.text)]
        return []

    def finish(self) -> list[Message]:
        return []

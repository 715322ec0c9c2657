"""Estimates, maps, events and motor units as LSL streams, which LabRecorder can record."""

import math
import time
from itertools import chain
from typing import Any

from devices.errors import InputError
from devices.lsl import library
from streamer.messages import Estimate, Event, Map, Message, OutputStatus, Units
from streamer.messages.doubts import doubt_bits

ESTIMATE_CHANNELS = {
    "t_s": "s",
    "valid": "",
    "cv_m_s": "m/s",
    "cv_now_m_s": "m/s",
    "cv_sd_m_s": "m/s",
    "delay_ms": "ms",
    "lag_s": "s",
    "correlation": "",
    "pairs": "",
    "iz_row": "",
    "angle_deg": "degrees",
    "rms_uv": "microvolts",
    "mnf_hz": "Hz",
    "mdf_hz": "Hz",
}
"""Fields of the estimate, with their units. Recordings depend on the order: add only at the very end."""
FATIGUE_CHANNELS = {"slope_m_s_per_s": "m/s/s", "ci95_m_s_per_s": "m/s/s", "slope_pct_per_s": "%/s"}
DOUBT_CHANNELS = {"doubts": "bits"}

_CLOCK_CREEP = 1e-3
"""How fast the source's clock may fall behind ours, in seconds a second."""
_LINGER_S = 0.2


class LslOutput:
    """One irregular stream for each grid, and one of markers. liblsl queues for each consumer by itself."""

    def __init__(self, rig: str) -> None:
        self._rig = rig
        self._events: Any = None
        self._estimates: dict[str, Any] = {}
        self._units: dict[str, Any] = {}
        self._maps: dict[str, Any] = {}
        self._problem = ""
        self._dropped = 0
        self._origin_s = math.inf
        self._newest_s = 0.0

    def start(self) -> None:
        self._clock = library.load().local_clock
        self._events = library.make_outlet(
            f"{self._rig}-events", "Markers", 0, "string", [{"label": "event"}]
        )

    def publish(self, message: Message, text: str) -> None:
        if self._events is None:
            return
        if isinstance(message, Event):
            self._events.push_sample([text], self._stamp(message))
        elif isinstance(message, Units):
            self._publish_units(message, text)
        elif isinstance(message, Map):
            self._publish_map(message)
        elif isinstance(message, Estimate):
            self._follow_clock(message.t_s)
            if (outlet := self._outlet(message.grid)) is None:
                self._dropped += 1
                return
            values = [getattr(message, name) for name in ESTIMATE_CHANNELS]
            values += [getattr(message.fatigue, name, None) for name in FATIGUE_CHANNELS]
            values.append(doubt_bits(message.doubts))
            outlet.push_sample([math.nan if v is None else float(v) for v in values], self._stamp(message))

    def close(self) -> None:
        outlets = self._events, *self._estimates.values(), *self._units.values(), *self._maps.values()
        if any(outlet and outlet.have_consumers() for outlet in outlets):
            time.sleep(_LINGER_S)  # a consumer drops what it has not yet pulled when the outlet goes
        self._events, self._estimates, self._units, self._maps = None, {}, {}, {}

    def status(self) -> OutputStatus:
        address = f"LSL streams {self._rig}-*"
        return OutputStatus(
            name="lsl", address=address, ok=not self._problem, detail=self._problem, dropped=self._dropped
        )

    def _publish_units(self, message: Units, text: str) -> None:
        """As JSON, since the number of units and of their discharges varies."""
        if message.grid not in self._units:
            name = f"{self._rig}-{message.grid}-units"
            self._units[message.grid] = self._open(name, "MotorUnits", "string", [{"label": "units"}])
        if outlet := self._units[message.grid]:
            outlet.push_sample([text], self._stamp(message))
        else:
            self._dropped += 1

    def _publish_map(self, message: Map) -> None:
        if message.grid not in self._maps:
            units = {"t_s": "s", "centroid_row": "", "centroid_column": ""}
            for column, rows in enumerate(message.rms_uv, 1):
                units |= {f"c{column}r{row}": "microvolts" for row in range(1, len(rows) + 1)}
            channels = [{"label": label, "unit": unit} for label, unit in units.items()]
            self._maps[message.grid] = self._open(
                f"{self._rig}-{message.grid}-map", "Map", "double64", channels
            )
        if (outlet := self._maps[message.grid]) is None:
            self._dropped += 1
        elif outlet.have_consumers():
            values = [message.t_s, message.centroid_row, message.centroid_column, *chain(*message.rms_uv)]
            outlet.push_sample([math.nan if v is None else v for v in values], self._stamp(message))

    def _open(self, name: str, kind: str, form: str, channels: list[dict[str, str]]) -> Any:
        """None if it cannot be opened, which `status` then tells."""
        try:
            return library.make_outlet(name, kind, 0, form, channels)
        except InputError as error:
            self._problem = str(error)
            return None

    def _outlet(self, grid: str) -> Any:
        if grid not in self._estimates:
            units = ESTIMATE_CHANNELS | FATIGUE_CHANNELS | DOUBT_CHANNELS
            channels = [{"label": label, "unit": unit} for label, unit in units.items()]
            self._estimates[grid] = self._open(f"{self._rig}-{grid}-estimate", "CV", "double64", channels)
        return self._estimates[grid]

    def _follow_clock(self, t_s: float) -> None:
        """Keep the LSL time of signal time 0. An estimate is never early, so the least late one tells it."""
        creep_s = _CLOCK_CREEP * max(0.0, t_s - self._newest_s)
        self._origin_s = min(self._origin_s + creep_s, self._clock() - t_s)
        self._newest_s = max(self._newest_s, t_s)

    def _stamp(self, message: Message) -> float:
        return float(min(self._origin_s + message.t_s, self._clock()))

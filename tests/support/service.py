"""The service on a thread of the test's own process, a source that the test feeds, and a broker."""

import threading
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from pydantic import Field

from benchmarks.processes import MOSQUITTO, Mosquitto, until
from devices.errors import SourceEnded
from devices.settings import SourceSettings
from devices.simulator import Simulator, SimulatorSettings
from streamer.config import validate
from streamer.messages import Estimate, Event
from streamer.messages.base import Sequencer
from streamer.service import Service
from tests.support import missing

SMALL = {"kind": "simulator", "rows": 8, "columns": 2, "rest_s": 0, "ramp_s": 0}
"""A simulator that is cheap, and contracts from its first sample."""


class HandFed:
    """A source that sends only what the test hands it, as fast as it is handed."""

    def __init__(self):
        self.simulator = Simulator(SimulatorSettings(**SMALL))
        self.queue = SimpleQueue()
        self.settings = _Given(kind="hand_fed", source=self)

    def send(self, seconds):
        self.queue.put(self.simulator.items(round(seconds * self.simulator.info.rate_hz)))

    def end(self, error=SourceEnded):
        self.queue.put(error)

    def open(self, timeout_s):
        return self.simulator.info

    def read(self, timeout_s):
        try:
            items = self.queue.get(timeout=timeout_s)
        except Empty:
            return []
        if not isinstance(items, list):
            raise items
        return items

    def close(self):
        pass


class _Given(SourceSettings):
    source: Any = Field(exclude=True)

    def create(self):
        return self.source


@contextmanager
def serving(source, folder, **tables):
    """Yields a running service, with the `messages` so far, its `thread`, and the `error` that ended it."""
    tables = {"source": getattr(source, "settings", source), "outputs": {}, **tables}
    messages = []
    service = Service(validate(tables, folder / "rig.toml"), messages.append)
    service.messages, service.error = messages, None

    def run():
        try:
            service.run()
        except Exception as error:
            service.error = error

    service.thread = threading.Thread(target=run)
    service.thread.start()
    try:
        until(lambda: service.info or not service.thread.is_alive())
        yield service
    finally:
        service.stop()
        service.thread.join()


def events(messages, name):
    return [message for message in messages if isinstance(message, Event) and message.event == name]


def mosquitto(folder, *settings):
    if not MOSQUITTO:
        missing("mosquitto")
    return Mosquitto(folder, *settings)


class Sender:
    """Publishes numbered messages on one output, as the service would."""

    def __init__(self, output, rig="rig"):
        self.output = output
        self.sequencer = Sequencer(rig)

    def send(self, message=None, **fields):
        usual = {"t_s": 0, "grid": "biceps", "valid": True, "cv_m_s": 4, "lag_s": 0.1, "iz_rows": []}
        message = self.sequencer.stamp(message or Estimate(**usual | fields), 1.0)
        self.output.publish(message, message.model_dump_json())
        return message

    def meet(self, subscription):
        """Send until a subscriber, which joins in the background, has it, and leave nothing on the way."""
        until(lambda: self.send() and subscription.get(0.05))
        last = self.send()
        until(lambda: subscription.get(1) == last)

    def __enter__(self):
        self.output.start()
        return self

    def __exit__(self, *_):
        self.output.close()

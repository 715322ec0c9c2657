"""Numbers each message, writes its JSON once, and hands it to every output and to the recording."""

import threading
import time
from collections.abc import Callable, Sequence

from streamer.messages import Map, Message, OutputStatus
from streamer.messages.base import Sequencer, to_json
from streamer.outputs.base import Output
from streamer.recording import Recorder
from streamer.service.failures import Failures


class Publisher:
    """Any thread may publish, except acquisition, which must not depend on the outputs."""

    def __init__(self, rig: str, listener: Callable[[Message], None], failures: Failures) -> None:
        self._sequencer = Sequencer(rig)
        self._listeners = [listener]
        self._failures = failures
        self._outputs: dict[str, Output] = {}
        self._lock = threading.Lock()
        self.recorder: Recorder | None = None

    def open(self, output: Output) -> None:
        """Start an output. If that fails, the ones before it still have to be closed."""
        output.start()
        self._outputs = {**self._outputs, f"{output.status().name} output": output}

    def listen(self, listener: Callable[[Message], None]) -> None:
        """Have one more function called with each message. It must neither block nor publish."""
        self._listeners = [*self._listeners, listener]

    def publish(self, messages: Sequence[Message]) -> None:
        if not messages:
            return
        with self._lock:
            now, stamped = time.time(), []
            for message in messages:
                self._sequencer.stamp(message, now)
                stamped.append((message, to_json(message)))
            # Output by output, so that the first is done before the threads of the others wake.
            for name, output in self._outputs.items():
                try:
                    for message, text in stamped:
                        output.publish(message, text)
                except Exception as error:
                    self._failures.caught(name, error)
            if recorder := self.recorder:
                for message, text in stamped:
                    if type(message) is not Map:  # It only repeats what the samples hold.
                        recorder.add_message(text)
            for message in messages:
                for listener in self._listeners:
                    listener(message)

    def statuses(self) -> list[OutputStatus]:
        statuses = []
        for name, output in self._outputs.items():
            with self._failures.contained(name):
                statuses.append(output.status())
        return statuses

    def close(self) -> None:
        with self._lock:
            outputs, self._outputs = self._outputs, {}
        for name, output in outputs.items():
            with self._failures.contained(name):
                output.close()

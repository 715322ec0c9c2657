"""The motor units' process. Orders come pickled on standard input, and answers go out likewise.

It ends when its input does, so it cannot outlive the service.
"""

import gc
import os
import pickle
import queue
import sys
import threading
import time

import numpy as np

from devices.stream import Block, Control, Gap
from streamer.analysis.units.calibration import CalibrationSignal, calibrate
from streamer.analysis.units.stage import UnitStage
from streamer.analysis.units.stored import to_json
from streamer.messages import Message
from streamer.messages.base import to_json as message_json
from streamer.service.units.pipe import PULSE_S, Answer, Calibrated, Feed, Order, Pulse, unpickled

NICENESS = 2
"""The service gets the processor first. At a much lower priority, a busy computer would starve the units."""


def main() -> None:
    if sys.platform != "win32":
        os.nice(NICENESS)
    pipe, turn = sys.stdout.buffer, threading.Lock()
    sys.stdout = sys.stderr

    def answer(what: Answer) -> None:
        with turn:
            try:
                pickle.dump(what, pipe)
                pipe.flush()
            except OSError:  # The service is gone. Windows does not call that a broken pipe.
                os._exit(0)

    def publish(messages: list[Message]) -> None:
        if messages:
            answer([message_json(message) for message in messages])

    def pulse() -> None:
        while True:
            answer(Pulse(done))
            time.sleep(PULSE_S)

    def calibrate_in_turn() -> None:
        """Beside the tracking, so that the units of an earlier calibration are followed meanwhile."""
        while True:
            answer(Calibrated(to_json(calibrate(requests.get())), in_use_from=None))

    def crash(failure: threading.ExceptHookArgs) -> None:
        threading.__excepthook__(failure)
        os._exit(1)

    requests: queue.SimpleQueue[CalibrationSignal] = queue.SimpleQueue()
    threading.excepthook = crash
    threading.Thread(target=calibrate_in_turn, daemon=True).start()

    received = unpickled(sys.stdin.buffer)
    info, *arguments = next(received)
    stage, done = UnitStage(info, *arguments), 0
    threading.Thread(target=pulse, daemon=True).start()
    gc.freeze()  # or each full collection walks all the modules
    order: Order
    for order in received:
        if isinstance(order, Feed):
            samples = np.frombuffer(order.data, info.dtype).reshape(-1, len(info.channels))
            publish(stage.follow(Block(samples, order.start), order.news))
            done += len(samples)
        elif isinstance(order, Gap | Control):
            publish(stage.follow(order, ()))
        else:
            stage.collect(order.span_s)
        for signal in stage.take_collected():
            requests.put(signal)
        for filters, index in stage.take_calibrated():
            answer(Calibrated(to_json(filters), in_use_from=index))
    publish(stage.finish())
    with turn:
        os._exit(0)  # without waiting for a calibration that nobody needs any more


if __name__ == "__main__":
    main()

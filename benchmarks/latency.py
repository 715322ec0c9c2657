"""From a hop's last sample entering the service's socket to another process holding the estimate.

The baseline is a relay that reads the same bytes and publishes a message at once, without looking at them.

python -m benchmarks.latency [--seconds 30] [--size 64 2048]
"""

import argparse
import json
import multiprocessing
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import zmq
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.processes import PATIENCE_S, SIZES, Mosquitto, Rig, dashboard, frame_width, free_port
from devices.amplifiers.link import no_delay
from devices.emulators import DEVICES
from devices.emulators.device import Rehearsal
from devices.emulators.signal import simulated
from streamer.analysis.grids.models import find_model

MODEL = "GR08MM1305"
HOPS_PER_S = 32
WRITES_PER_S = 128
WARM_UP_S = 5
ESTIMATE_BYTES = 700

See = Callable[[dict[str, Any]], None]
_processes = multiprocessing.get_context("spawn")


class TimedAmplifier:
    """A Quattrocento that notes when it sends. Its signal is made beforehand, to leave the cores free."""

    def __init__(self, channels: int, rate_hz: int, seconds: float, **muscle: Any) -> None:
        self._rehearsal = Rehearsal(64, rate_hz, frame_width(channels))
        self._device = DEVICES["quattrocento"](self._rehearsal)
        self._rate_hz, self._frames = rate_hz, rate_hz // WRITES_PER_S
        columns = find_model(MODEL).wired_to(range(1, 65))
        signal = simulated(columns, 8, duration_s=WARM_UP_S + seconds, **muscle)
        self.samples = np.concatenate(list(signal.play(rate_hz)))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(PATIENCE_S)
        self._sent_s: list[float] = []
        self.port = self._listener.getsockname()[1]
        self.tables = f"[source]\nkind = 'quattrocento'\nhost = '127.0.0.1'\nport = {self.port}\n"
        self.tables += f"rate_hz = {rate_hz}\nchannels = {frame_width(channels)}\n"
        for inputs in self._device.suggested.inputs(64):
            self.tables += f"[[grids]]\nmodel = '{MODEL}'\nfirst_channel = {inputs[0] + 1}\n"

    def play(self, await_command: bool, on_start: Callable[[], object] = lambda: None) -> None:
        with no_delay(self._listener.accept()[0]) as link:
            while await_command and not self._device.run:
                self._device.receive(link.recv(1024))
            on_start()
            self._sent_s, began_s = [], time.perf_counter()
            for start in range(0, len(self.samples) - self._frames + 1, self._frames):
                due_s = began_s + (start + self._frames) / self._rate_hz
                time.sleep(max(0, due_s - 0.25 / WRITES_PER_S - time.perf_counter()))
                counter = np.arange(start, start + self._frames)
                data = self._device.suggested.encode(counter, self.samples[counter])
                time.sleep(max(0, due_s - time.perf_counter()))
                self._sent_s.append(time.perf_counter())
                link.sendall(data)
            time.sleep(0.5)

    def switch_off_and_on(self) -> None:
        """Forget the last command, and whoever has dialled since."""
        self._listener.close()
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._listener.settimeout(PATIENCE_S)
        self._device = DEVICES["quattrocento"](self._rehearsal)

    def latencies_ms(self, held_s: dict[float, float]) -> list[float]:
        return [
            1000 * (when_s - self._sent_s[round(t_s * self._rate_hz) // self._frames])
            for t_s, when_s in held_s.items()
            if t_s >= WARM_UP_S
        ]


def relay(port: int, address: str, channels: int, rate_hz: int) -> None:
    hop = rate_hz // HOPS_PER_S
    publisher = zmq.Context().socket(zmq.PUB)
    publisher.bind(address)
    buffer = bytearray(hop * 2 * frame_width(channels))
    with socket.create_connection(("127.0.0.1", port)) as link:
        end = hop
        while link.recv_into(buffer, 0, socket.MSG_WAITALL) == len(buffer):
            text = f'emg/rig/grid/estimate {{"type": "estimate", "t_s": {(end - 1) / rate_hz}}}'
            publisher.send(text.ljust(ESTIMATE_BYTES).encode())
            end += hop


def over_zmq(address: str, see: See, done: Connection) -> None:
    subscriber = zmq.Context().socket(zmq.SUB)
    subscriber.subscribe("")
    subscriber.connect(address)
    while subscriber.poll(200) or not done.poll():
        if subscriber.poll(0):
            see(json.loads(subscriber.recv().partition(b" ")[2]))


def over_mqtt(port: int, see: See, done: Connection) -> None:
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, message: see(json.loads(message.payload))
    client.connect("127.0.0.1", port)
    client.subscribe("emg/#")
    while not done.poll():
        client.loop(0.2)


def over_websocket(port: int, see: See, done: Connection) -> None:
    with dashboard(port, see, every_ms=0):
        done.poll(None)


def _listen(transport: Callable[[Any, See, Connection], None], address: object, parent: Connection) -> None:
    held_s: dict[float, float] = {}

    def see(message: dict[str, Any]) -> None:
        if message["type"] == "estimate":
            held_s[message["t_s"]] = time.perf_counter()  # of several grids, the last one counts

    transport(address, see, parent)
    parent.send(held_s)


@contextmanager
def subscriber(
    transport: Callable[[Any, See, Connection], None], address: object
) -> Iterator[dict[float, float]]:
    """A process. The dictionary is filled at the end, with when it held the estimates of each hop."""
    ours, theirs = _processes.Pipe()
    _processes.Process(target=_listen, args=(transport, address, theirs), daemon=True).start()
    theirs.close()
    held_s: dict[float, float] = {}
    yield held_s
    ours.send("done")
    held_s.update(ours.recv())


def measure(folder: Path, channels: int, rate_hz: int, seconds: float) -> dict[str, list[float]]:
    amplifier = TimedAmplifier(channels, rate_hz, seconds)
    address = f"tcp://127.0.0.1:{free_port()}"
    with subscriber(over_zmq, address) as relayed:
        _processes.Process(
            target=relay, args=(amplifier.port, address, channels, rate_hz), daemon=True
        ).start()
        amplifier.play(await_command=False)
    results = {"Bare relay": amplifier.latencies_ms(relayed)}
    with Mosquitto(folder) as broker, ExitStack() as stack:
        rig = Rig(folder, amplifier.tables, broker)
        stack.enter_context(rig.service())
        held = {
            "ZeroMQ": stack.enter_context(subscriber(over_zmq, rig.zmq)),
            "MQTT": stack.enter_context(subscriber(over_mqtt, broker.port)),
            "WebSocket": stack.enter_context(subscriber(over_websocket, rig.web_port)),
        }
        amplifier.play(await_command=True)
    return results | {name: amplifier.latencies_ms(held_s) for name, held_s in held.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--size", type=int, nargs=2, metavar=("CHANNELS", "HZ"))
    args = parser.parse_args()
    print("| Channels | Rate, Hz | Path | Hops | Median, ms | p99, ms | Median over relay | p99 over relay |")
    print("|---|---|---|---|---|---|---|---|")
    for channels, rate_hz in [args.size] if args.size else SIZES:
        with tempfile.TemporaryDirectory() as folder:
            results = measure(Path(folder), channels, rate_hz, args.seconds)
        bare = np.percentile(results["Bare relay"], [50, 99])
        for name, latencies in results.items():
            ours = np.percentile(latencies, [50, 99])
            over = ["", ""] if name == "Bare relay" else [f"{ms:+.2f}" for ms in ours - bare]
            cells = [channels, rate_hz, name, len(latencies), *(f"{ms:.2f}" for ms in ours), *over]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()

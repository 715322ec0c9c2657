"""Each emulated device against the real service: velocity, a loss, a pause, a stall and a restart.

With a file, it compares the velocity that arrives through LSL and a Quattrocento with that of `analyze`.

python -m benchmarks.amplifiers [DEVICE ...] [--file RECORDING]
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.processes import STREAMER, Process, Rig, free_port, until
from devices.emulators import DEVICES
from devices.simulator import Simulator, SimulatorSettings
from streamer.client import subscribe
from streamer.messages import Estimate, Message, Status

LSL_CONFIG = Path(__file__).parent.parent / "tests" / "lsl_api.cfg"
DROPPED = 512
FAULTS = f"--split 997 --drop 4:{DROPPED} --first-count {2**32 - 8300} --stall 12:3".split()
"""The counter wraps inside the loss, at 2000 and at 2048 Hz."""
PAUSE_S = 2.0


class Bench:
    """An emulator, the service on the configuration that it printed, and every message so far."""

    def __init__(self, emulator: Process, service: Process, get: Callable[[float], Message | None]) -> None:
        self.emulator, self.service, self._get = emulator, service, get
        self.messages: list[Message] = []

    def wait(self, wanted: Callable[[Message], object]) -> Message:
        def arrived() -> Message | None:
            while message := self._get(0.1):
                self.messages.append(message)
                if wanted(message):
                    return message
            return None

        return until(arrived)

    def wait_for_source(self, state: str) -> Message:
        return self.wait(lambda message: isinstance(message, Status) and message.source == state)

    @property
    def valid(self) -> list[Estimate]:
        return [message for message in self.messages if isinstance(message, Estimate) and message.valid]


@contextmanager
def bench(device: str, *options: str) -> Iterator[Bench]:
    with tempfile.TemporaryDirectory() as folder:
        address = ["--port", str(free_port()), "--name", Path(folder).name]
        with Process(*STREAMER, "emulate", device, *address, *options, log=Path(folder, "log")) as emulator:
            assert emulator.popen.stdout
            until(lambda: emulator.log.read_bytes().count(b"emulating"))
            rig = Rig(Path(folder), os.read(emulator.popen.stdout.fileno(), 1 << 16).decode())
            with subscribe(Message, rig.zmq) as subscription, rig.service() as service:
                yield Bench(emulator, service, subscription.get)


def with_faults(device: str) -> list[str]:
    with bench(device, *FAULTS) as run:
        run.wait(lambda message: message.t_s > 6)
        service = psutil.Process(run.service.popen.pid)
        service.suspend()
        time.sleep(PAUSE_S)
        service.resume()
        stall = run.wait_for_source("lost")
        silence_s = (stall.sent_unix_s or 0) - (run.valid[-1].sent_unix_s or 0)
        status = run.wait(lambda message: isinstance(message, Status) and message.t_s > 15)
        assert isinstance(status, Status)
        truth = Simulator(SimulatorSettings()).true_cv_m_s
        error = np.mean([(e.cv_m_s or 0) / truth(e.t_s - e.lag_s) - 1 for e in run.valid])
        run.emulator.kill()
        run.wait_for_source("lost")
        run.emulator.start()
        began_s = time.monotonic()
        run.wait_for_source("streaming")
        back_s = time.monotonic() - began_s
        run.wait(lambda message: isinstance(message, Estimate) and message.valid)
    return [
        f"{100 * error:+.1f} %",
        f"{status.lost_samples} of {DROPPED}",
        "yes" if stall.t_s < 11.9 else "no",
        f"{silence_s:.1f}",
        f"{back_s:.1f}",
    ]


def through(device: str, file: Path) -> list[str]:
    printed = subprocess.check_output([*STREAMER, "analyze", str(file), "--json"]).splitlines()
    offline = {m["t_s"]: m["cv_m_s"] for m in map(json.loads, printed) if m.get("valid")}
    with bench(device, "--file", str(file), "--speed", "4") as run:
        run.wait_for_source("lost")
    live = {estimate.t_s: estimate.cv_m_s or 0 for estimate in run.valid}
    largest = max(abs(live[t_s] - offline[t_s]) for t_s in live.keys() & offline.keys())
    medians = [f"{np.median(list(values.values())):.4f}" for values in (live, offline)]
    return [*medians, f"{len(live)} of {len(offline)}", f"{largest:.4f}"]


def print_table(titles: Sequence[str], devices: Sequence[str], measure: Callable[[str], list[str]]) -> None:
    print(f"| Device | {' | '.join(titles)} |\n{'|---' * (len(titles) + 1)}|")
    for device in devices:
        print(f"| `{device}` | {' | '.join(measure(device))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*")
    parser.add_argument("--file", type=Path)
    args = parser.parse_args()
    os.environ["LSLAPICFG"] = str(LSL_CONFIG.resolve(strict=True))
    if args.file:
        titles = ["Median CV, m/s", "From `analyze`", "Valid estimates", "Largest difference, m/s"]
        print_table(titles, args.devices or ["lsl", "quattrocento"], lambda name: through(name, args.file))
    else:
        titles = ["CV error", "Loss counted", "Pause taken for a stall", "Stall reported, s", "Back, s"]
        print_table(titles, args.devices or [*DEVICES, "lsl"], with_faults)


if __name__ == "__main__":
    main()

"""What recording the largest amplifier costs in real time, against writing the same samples plainly.

python -m benchmarks.recording_load
"""

import argparse
import os
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

import numpy as np

from devices.stream import Block, Channel, StreamInfo
from streamer.recording import Recorder, RecordingSettings

_INFO = StreamInfo("largest", 10240, tuple(Channel(str(n)) for n in range(408)))
_BLOCK = 160
_BLOCKS_PER_SYNC = 16


def feed(add: Callable[[Block], None], seconds: float) -> tuple[float, float]:
    """The share of one core, and the 99th percentile of how late the feeding thread ran, in ms."""
    samples = np.random.default_rng(0).normal(size=(_BLOCK, len(_INFO.channels))).astype(np.float32)
    late_s, began_s, cpu_s = [], time.perf_counter(), time.process_time()
    for index in range(0, round(seconds * _INFO.rate_hz), _BLOCK):
        due_s = began_s + index / _INFO.rate_hz
        time.sleep(max(0, due_s - time.perf_counter()))
        add(Block(samples.copy(), index, time.time()))
        late_s.append(time.perf_counter() - due_s)
    return (time.process_time() - cpu_s) / seconds, 1000 * float(np.percentile(late_s, 99))


def plainly(folder: Path, seconds: float) -> tuple[float, float]:
    queue: SimpleQueue[Block | None] = SimpleQueue()

    def write() -> None:
        with (folder / "plain").open("wb", buffering=0) as file:
            for count, block in enumerate(iter(queue.get, None), 1):
                file.write(block.samples.data)
                if count % _BLOCKS_PER_SYNC == 0:
                    os.fsync(file.fileno())

    thread = threading.Thread(target=write)
    thread.start()
    result = feed(queue.put, seconds)
    queue.put(None)
    thread.join()
    return result


def recorded(folder: Path, seconds: float) -> tuple[float, float]:
    recorder = Recorder(RecordingSettings(directory=folder), _INFO, {}, lambda event: None)
    recorder.start()
    result = feed(recorder.add, seconds)
    recorder.close()
    if recorder.status().lost_samples:
        raise RuntimeError("the disk did not keep up")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder:
        results = {
            "Plain writes": plainly(Path(folder), seconds),
            "Recorder": recorded(Path(folder), seconds),
        }
    print("| 408 channels at 10240 Hz | Share of one core | Ratio | Delay of acquisition, p99 |")
    print("|---|---|---|---|")
    for name, (share, late_ms) in results.items():
        print(f"| {name} | {share:.1%} | {share / results['Plain writes'][0]:.1f} | {late_ms:.1f} ms |")


if __name__ == "__main__":
    main()

"""Memory and CPU time to record and to analyse a short and a long recording, each in a process of its own.

python -m benchmarks.recording_length        (Linux; needs 2.2 GB in the temporary folder)
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

_CYCLE_S = 36
"""The simulator's rest, ramps and hold. One cycle is repeated, so that making it is not what is measured."""
_BURST_S = 12
_BLOCK = 64


class Cost(NamedTuple):
    peak_mb: float
    cpu_s: float


def record(folder: Path, minutes: float) -> None:
    """As the service would, but as fast as the recorder takes it."""
    from devices.simulator import Simulator, SimulatorSettings
    from devices.stream import Block
    from streamer.messages import Estimate
    from streamer.recording import Recorder, RecordingSettings

    simulator = Simulator(SimulatorSettings())
    rate_hz = round(simulator.info.rate_hz)
    cycle = simulator.next(_CYCLE_S * rate_hz)
    recorder = Recorder(RecordingSettings(directory=folder), simulator.info, {}, lambda event: None)
    recorder.start()
    before_s = time.process_time()
    for index in range(0, round(minutes * 60 * rate_hz), _BLOCK):
        start = index % len(cycle)
        recorder.add(Block(cycle[start : start + _BLOCK].copy(), index, time.time()))
        estimate = Estimate(t_s=index / rate_hz, grid="sim", valid=True, lag_s=0.1, iz_rows=[])
        recorder.add_message(estimate.model_dump_json())
        while index % (_BURST_S * rate_hz) == 0 and recorder.status().samples < index:
            time.sleep(0.02)
    recorder.close()
    if recorder.status().lost_samples:
        raise RuntimeError("samples were lost")
    print(time.process_time() - before_s)


def measure(*arguments: str | Path) -> tuple[Cost, bytes]:
    with subprocess.Popen([sys.executable, "-m", *arguments], stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return Cost(usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime), output


def costs(minutes: float) -> tuple[Cost, Cost]:
    with tempfile.TemporaryDirectory() as folder:
        cost, output = measure("benchmarks.recording_length", "--record", folder, "--minutes", str(minutes))
        analysis, _ = measure("streamer", "analyze", next(Path(folder).glob("*.xdf")))
    return Cost(cost.peak_mb, float(output)), analysis


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="the long one; the short one is a tenth")
    parser.add_argument("--record", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.record:
        return record(args.record, args.minutes)
    lengths = f"{args.minutes / 10:g} min | {args.minutes:g} min | Ratio"
    print(f"| 65 channels at 2048 Hz | {lengths} |\n|---|---|---|---|")
    for task, short, long in zip(
        ("Record", "Analyse"), costs(args.minutes / 10), costs(args.minutes), strict=True
    ):
        for what, low, high in zip(("peak memory, MB", "CPU time, s"), short, long, strict=True):
            print(f"| {task}: {what} | {low:.1f} | {high:.1f} | {high / low:.2f} |")


if __name__ == "__main__":
    main()

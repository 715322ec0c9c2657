"""The memory that reading takes in each format, for a file of the usual length and one ten times as long.

python -m benchmarks.reader_memory [--channels 64] [NAME ...]

It needs Linux, and 1 GB in the temporary folder.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.reader_samples import writers

_USUAL_ROWS = 64_000
"""About 30 s."""
_READ = """
import re, sys
from pathlib import Path
from devices.files import FileSettings, open_signal
rate_hz = 2048.0 if sys.argv[1].endswith(".npy") else None
for item in open_signal(FileSettings(path=sys.argv[1], unit="uV", rate_hz=rate_hz)).items():
    pass
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def peak_mb(path: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _READ, path])) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as a.csv (default: all)")
    parser.add_argument("--channels", type=int, default=64)
    args = parser.parse_args()
    names = args.names
    samples = np.random.default_rng(0).integers(-2000, 2000, (10 * _USUAL_ROWS, args.channels), np.int32)
    print("| File | Usual | 10 times | Ratio |\n|---|---|---|---|")
    for name, write in writers().items():
        if names and name not in names:
            continue
        peaks = []
        for n_rows in (_USUAL_ROWS, len(samples)):
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder, name), samples[:n_rows])
                peaks.append(peak_mb(Path(folder, name)))
        print(f"| {name} | {peaks[0]:.0f} MB | {peaks[1]:.0f} MB | {peaks[1] / peaks[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()

"""Damages small files of every format at random, and reports whatever is neither read nor refused in time.

python -m benchmarks.fuzz_readers [--seconds 10] [--seed 0] [NAME ...]        (Linux or macOS)

Each format runs in a process of its own, so that a crash is seen too. Its last input is then kept.
"""

import argparse
import multiprocessing
import random
import re
import shutil
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from pathlib import Path

import numpy as np

from benchmarks.reader_samples import writers
from devices import InputError
from devices.files import FileSettings, open_signal
from streamer.config import load_config

_CPU_S = 5
_MEMORY_BYTES = 3 << 30
_WORDS = (
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"nan",
    b"inf",
    b"9" * 30,
    b"",
    b"\xc2\xb2",
    b"1_0",
    b"0.5",
    b"65536",
)
_NUMBERS = (
    *(struct.pack("<i", n) for n in (0, 1, -1, 14, 2**31 - 1)),
    *(struct.pack("<d", n) for n in (np.nan, np.inf, 1e300, 1e11, 1e-300)),
)


def damaged(data: bytes, chance: random.Random) -> bytes:
    """Most of the damage goes to the start, where the headers are."""
    content = bytearray(data)
    for _ in range(chance.choice((1, 1, 2, 4))):
        at = chance.randrange(max(1, min(len(content), chance.choice((300, 1500, 6000, len(content))))))
        match chance.randrange(7):
            case 0 | 1:
                content[at : at + 1] = chance.randbytes(1)
            case 2:
                patch, at = chance.choice(_NUMBERS), at - at % chance.choice((1, 4))
                content[at : at + len(patch)] = patch
            case 3 | 4 if number := re.compile(rb"[0-9.]+").search(content, at):
                word = chance.choice(_WORDS)
                fitted = word.ljust(len(number[0]))[: len(number[0])]
                content[number.start() : number.end()] = chance.choice((word, fitted))
            case 5:
                content[at:at] = content[at : at + chance.randrange(1, 40)] * chance.choice((1, 3000))
            case _:
                del content[at : at + chance.choice((1, 8, 100, len(content)))]
    return bytes(content)


def damaged_inside(data: bytes, chance: random.Random) -> bytes:
    """The first variable of a compressed MAT-file, with a checksum that is right."""
    end = 136 + struct.unpack_from("<I", data, 132)[0]
    packed = zlib.compress(damaged(zlib.decompress(data[136:end]), chance), 1)
    return data[:132] + struct.pack("<I", len(packed)) + packed + data[end:]


def _too_slow(*_: object) -> None:
    raise KeyboardInterrupt(f"it took over {_CPU_S} s")  # which no reader catches


def fuzz(path: Path, seconds: float, seed: int) -> None:
    """Exits with the number of different failures."""
    if sys.platform == "win32":
        sys.exit("this needs Linux or macOS")
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    signal.signal(signal.SIGVTALRM, _too_slow)
    warnings.simplefilter("error", RuntimeWarning)
    sound, chance, runs = path.read_bytes(), random.Random(seed), 0
    failures: set[str] = set()
    while time.process_time() < seconds:
        path.write_bytes((damaged_inside if path.name == "v7.mat" else damaged)(sound, chance))
        runs += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_S)
        signal.setitimer(signal.ITIMER_PROF, 2 * _CPU_S)  # ends the process, if it is stuck in a library
        try:
            if path.suffix == ".toml":
                load_config(path)
            else:
                settings = FileSettings(path=path, unit="uV", rate_hz=chance.choice((None, 2048.0)))
                for _ in open_signal(settings).items():
                    pass
        except InputError:
            pass
        except BaseException as error:
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename
            ]
            frame = [f for f in frames if f.name != "_too_slow"][-1]
            if (place := f"{Path(frame.filename).name}:{frame.lineno}") not in failures:
                failures.add(place)
                kept = shutil.copy(path, path.with_name(f"{runs}_{path.name}"))
                print(f"  {place}: {error!r:.150} ({kept})", flush=True)
    print(f"{path.name}: {runs} inputs, {len(failures)} failures", flush=True)
    sys.exit(len(failures))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as a.csv or rig.toml (default: all)")
    parser.add_argument("--seconds", type=float, default=10, help="of CPU time for each format")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    folder, failed = Path(tempfile.mkdtemp(prefix="fuzz-")), False
    every = writers() | {"rig.toml": lambda path, _: shutil.copy("config/faults.toml", path)}
    for name in args.names or every:
        rows = 200 if name in ("a.edf", "a.smr") else 256
        every[name](folder / name, np.random.default_rng(0).integers(-2000, 2000, (rows, 3)))
        process = multiprocessing.get_context("fork").Process(
            target=fuzz, args=(folder / name, args.seconds, args.seed)
        )
        process.start()
        process.join()
        if process.exitcode and process.exitcode < 0:
            print(f"{name}: ended by signal {-process.exitcode} on {folder / name}", flush=True)
        failed = failed or bool(process.exitcode)
    if not failed:
        shutil.rmtree(folder)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

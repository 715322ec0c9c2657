"""What the study's table says of a hold that truly fails after 22.0 s, when something goes wrong meanwhile.

The service is a real process, which reads an emulated Quattrocento over TCP. Each case takes about 45 s.
"""

import argparse
import json
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import urlopen

import numpy as np
import psutil

import streamer
from benchmarks.processes import Rig, free_port, listens, until
from devices.emulators import DEVICES
from devices.emulators.device import FORCE_PER_COUNT, Device, Rehearsal
from devices.emulators.playback import Script
from devices.emulators.server import Emulator
from devices.emulators.signal import PlayedSignal, simulated
from devices.stream import Samples

ON_TARGET_S, HELD_S = 8.0, 22.0
"""When the force enters the band, from the first sample, and for how long it stays there."""
BAND_PCT, RISE_PCT_PER_S = 35, 60
COLUMNS = ("time_to_failure_s", "failure_after_s", "failure_before_s", "missing_s", "lost_s")


class Mishap(NamedTuple):
    rate_hz: int = 2048
    frozen_s: tuple[float, float] | None = None
    dropped_s: tuple[float, float] | None = None
    away_s: tuple[float, float] | None = None


CASES = {
    "frozen": Mishap(frozen_s=(26, 36)),
    "dropped": Mishap(10240, frozen_s=(15.5, 20), dropped_s=(15, 22.5)),
    "away": Mishap(away_s=(26, 33)),
}


class Participant:
    """Pulls by the clock, whether or not the amplifier is there."""

    def __init__(self) -> None:
        self.began: float | None = None
        self._muscle = simulated([range(1, 9)], 5, rest_s=ON_TARGET_S, ramp_s=0, contraction_s=HELD_S)
        self.signal = PlayedSignal(8, self._play)

    def _play(self, rate_hz: float) -> Iterator[Samples]:
        self.began = self.began or time.monotonic()
        t_s, noise = time.monotonic() - self.began, np.random.default_rng(0)
        for chunk in self._muscle.play(rate_hz):
            within_s = HELD_S / 2 - np.abs(t_s + np.arange(len(chunk)) / rate_hz - ON_TARGET_S - HELD_S / 2)
            chunk[:, -1] = np.clip(BAND_PCT + RISE_PCT_PER_S * within_s, 0, 40) * noise.normal(1, 0.01)
            t_s += len(chunk) / rate_hz
            yield chunk

    def wait_until(self, t_s: float) -> None:
        time.sleep(max(0, until(lambda: self.began) + t_s - time.monotonic()))


def quattrocento(mishap: Mishap) -> Device:
    return DEVICES["quattrocento"](Rehearsal(8, mishap.rate_hz, None))


@contextmanager
def amplifier(participant: Participant, mishap: Mishap, port: int) -> Iterator[Emulator]:
    device = quattrocento(mishap)
    device.source["port"] = port
    drops = [
        (start, round((end - start) * mishap.rate_hz)) for start, end in filter(None, [mishap.dropped_s])
    ]
    emulator, stop = (
        Emulator(device, participant.signal, Script(drops=tuple(drops)), lambda line: None),
        threading.Event(),
    )
    thread = threading.Thread(target=emulator.serve, args=(stop,))
    thread.start()
    try:
        yield emulator
    finally:
        stop.set()
        thread.join()


def tables(emulator: Emulator, mishap: Mishap) -> str:
    suggested = quattrocento(mishap).suggested
    assert suggested.force is not None
    channel = suggested.layout.columns[suggested.force]
    source = "".join(f"{key} = {json.dumps(value)}\n" for key, value in emulator.source.items())
    inputs = (suggested.inputs(8)[0] + 1).tolist()
    return (
        f"[source]\n{source}[[grids]]\nname = 'muscle'\nied_mm = 5\ncolumns = [{inputs}]\n"
        f"[force]\nchannel = '{channel.channel.label}'\nzero = 0\nscale = {FORCE_PER_COUNT / channel.step}\n"
        "[trial]\nmvc = 100\ncountdown_s = 1\n"
    )


def row_after(mishap: Mishap, folder: Path) -> Any:
    participant, port = Participant(), free_port()
    with ExitStack() as stack, ExitStack() as present:
        rig = Rig(folder, tables(present.enter_context(amplifier(participant, mishap, port)), mishap))
        service = stack.enter_context(rig.service(recording=False))
        api = f"http://127.0.0.1:{rig.web_port}/api"

        def state() -> Any:
            return json.load(urlopen(f"{api}/state"))

        until(lambda: listens(rig.web_port) and state()["trial"])
        urlopen(f"{api}/trial/start", b'{"step": "hold"}').close()
        if mishap.frozen_s:
            process = psutil.Process(service.popen.pid)
            for t_s, act in zip(mishap.frozen_s, (process.suspend, process.resume), strict=True):
                participant.wait_until(t_s)
                act()
        if mishap.away_s:
            participant.wait_until(mishap.away_s[0])
            present.close()
            participant.wait_until(mishap.away_s[1])
            present.enter_context(amplifier(participant, mishap, port))
        participant.wait_until(ON_TARGET_S + HELD_S)
        until(lambda: not (now := state())["trial"]["step"] and not now["status"]["recording"]["active"])
        told = state()["visit"]["steps"][-1]["text"]
    table = streamer.study(folder / "recordings", jobs=1, progress=False)
    return {**table[table["main"] == 1].iloc[0][list(COLUMNS)].round(2).to_dict(), "told": told}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    for name in parser.parse_args().cases:
        with tempfile.TemporaryDirectory() as folder:
            print(name, row_after(CASES[name], Path(folder)), flush=True)


if __name__ == "__main__":
    main()

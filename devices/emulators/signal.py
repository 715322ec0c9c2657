"""What an emulator plays: a simulated muscle or a file."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np
from pydantic import ValidationError

from devices.errors import InputError
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, Gap, Item, Samples, StreamInfo

_SIMULATED_HZ = (1000, 10240)
TRUTH_COLUMNS = "unix_time_s,force_pct,strength_pct,cv_m_s"


@dataclass(frozen=True)
class PlayedSignal:
    """`n_emg` channels in microvolts, followed by one of force."""

    n_emg: int
    play: Callable[[float], Iterator[Samples]]
    """The samples from the start, in chunks of any length, at the given rate."""
    rate_hz: float | None = None
    """The only rate at which it can be played, if it is a recording."""
    smooth: bool = True
    """Whether it has values between its samples. A test pattern has none, and arrives as it is."""


@dataclass
class Steering:
    """The arguments of `Simulator.steer`. Any thread may set them, and the next chunk obeys."""

    effort: float | None = None
    recovering: bool = True
    may_fail: bool = True
    lean: tuple[float, float] = (0, 0)


def simulated(
    columns: Sequence[Sequence[int]],
    ied_mm: float,
    steering: Steering | None = None,
    truth: TextIO | None = None,
    **muscle: Any,
) -> PlayedSignal:
    """A muscle under a grid whose `columns` hold the input, from 1, that each electrode is wired to.

    A steered participant stays in the chair from one run to the next, and rests meanwhile. `truth` gets a
    line of `TRUTH_COLUMNS` for each chunk.
    """
    try:
        settings = SimulatorSettings(rows=len(columns[0]), columns=len(columns), ied_mm=ied_mm, **muscle)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(" ".join(["cannot simulate that:", *map(str, first["loc"]), first["msg"]])) from None
    wiring = np.ravel(columns)
    places = np.zeros(wiring.max() + 1, dtype=np.intp)
    places[wiring] = np.arange(len(wiring))
    order = np.append(places[1:], len(wiring))
    earlier: Simulator | None = None
    played_s = 0.0

    def play(rate_hz: float) -> Iterator[Samples]:
        nonlocal earlier, played_s
        # Outside the simulator's range of rates, samples are left out or repeated.
        stride, repeats = math.ceil(_SIMULATED_HZ[0] / rate_hz), math.ceil(rate_hz / _SIMULATED_HZ[1])
        simulator = Simulator(settings.model_copy(update={"rate_hz": rate_hz * stride / repeats}))
        if earlier:
            simulator.go_on_from(earlier, time.monotonic() - played_s)
        earlier, began_s = simulator, time.time()
        while simulator.index < (simulator.info.n_samples or math.inf):
            if steering:
                simulator.steer(
                    steering.effort,
                    recovering=steering.recovering,
                    may_fail=steering.may_fail,
                    lean=steering.lean,
                )
            samples, played_s = simulator.next(128 * stride), time.monotonic()
            if truth:
                print(_truth_now(simulator, began_s), file=truth, flush=True)
            yield samples[::stride, order].repeat(repeats, axis=0)

    return PlayedSignal(len(order) - 1, play)


def _truth_now(simulator: Simulator, began_s: float) -> str:
    t_s = np.array([simulator.index / simulator.settings.rate_hz])
    values = (simulator.true_force_pct(t_s), simulator.true_strength_pct(t_s), simulator.true_cv_m_s(t_s))
    return ",".join(f"{value[0]:.3f}" for value in (began_s + t_s, *values))


def side_by_side(muscles: Sequence[PlayedSignal]) -> PlayedSignal:
    """Simulated muscles, whose chunks are equally long, on consecutive inputs. The first gives the force."""

    def play(rate_hz: float) -> Iterator[Samples]:
        for chunks in zip(*(muscle.play(rate_hz) for muscle in muscles), strict=False):
            yield np.hstack([*(chunk[:, :-1] for chunk in chunks), chunks[0][:, -1:]])

    return PlayedSignal(sum(muscle.n_emg for muscle in muscles), play)


def recorded(info: StreamInfo, items: Callable[[], Iterable[Item]]) -> PlayedSignal:
    """A file's EMG channels in their order, and its force if any. A gap becomes up to a second of zeros."""
    emg = [n for n, channel in enumerate(info.channels) if channel.role == "emg"]
    force = [n for n, channel in enumerate(info.channels) if channel.role == "force"][:1]
    if not emg:
        raise InputError(f"{info.name} has no EMG channel to play")

    def play(rate_hz: float) -> Iterator[Samples]:
        for item in items():
            if isinstance(item, Block):
                yield np.pad(item.samples[:, emg + force], ((0, 0), (0, 1 - len(force))))
            elif isinstance(item, Gap):
                yield np.zeros((min(item.length, round(rate_hz)), len(emg) + 1), dtype=np.float32)

    return PlayedSignal(len(emg), play, info.rate_hz)

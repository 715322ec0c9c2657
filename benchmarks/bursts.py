"""Real holds cut into bursts, against the velocity of the same hold uncut.

python -m benchmarks.bursts FOLDER

Without FOLDER, only the simulator's cycles with a sliding zone are measured.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.changed import pace, warped
from benchmarks.real import BICEPS, BICEPS_LIGHT, BICEPS_RISING, VASTUS, Array, LoadedHold, load, measure
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Event
from streamer.messages.burst import Burst

HOLDS = (VASTUS, BICEPS, BICEPS_LIGHT, BICEPS_RISING)
PER_MINUTE = (60, 80, 100)
BURST_S, EDGE_S = 0.3, 0.05
LULL = 0.03
"""What is left of the hold between bursts."""
SLIDING = ((0, 0.75), (10, 0.75), (10, 0.77), (10, 4), (10, 60))
"""The zone's swing in mm and its period in s, at 0.75 s a cycle."""


class Cut(NamedTuple):
    """How a hold that is cut into bursts compares with itself."""

    made: int
    found: int
    measured: int
    error: float
    """Of the median velocity, as a share."""
    slowing_error: float
    """Of the slope that slowing the hold adds, as a share."""


def bursts_of(hold: LoadedHold) -> list[Burst]:
    config = Config.model_validate(hold.tables)
    analysis = rig_analysis(config, hold.info, config.grids_for(hold.info))
    messages = analysis.feed(Block(hold.samples, 0)) + analysis.finish()
    return [Burst.model_validate(m.data) for m in messages if isinstance(m, Event) and m.event == "burst"]


def onsets_s(hold: LoadedHold, per_minute: float, length_s: float = BURST_S) -> Array:
    end_s = min(hold.span_s[1], len(hold.samples) / hold.info.rate_hz - 0.25)
    return np.arange(hold.span_s[0] + 0.3, end_s - length_s, 60 / per_minute)


def in_bursts(hold: LoadedHold, starts_s: Iterable[float], length_s: float = BURST_S) -> LoadedHold:
    t_s = np.arange(len(hold.samples)) / hold.info.rate_hz
    corners_s = np.add.outer(list(starts_s), [0, EDGE_S, length_s - EDGE_S, length_s]).ravel()
    gate = np.interp(t_s, corners_s, np.resize([LULL, 1, 1, LULL], len(corners_s)))
    emg = [n for n, channel in enumerate(hold.info.channels) if channel.role == "emg"]
    samples = hold.samples.copy()
    samples[:, emg] = (samples[:, emg] - samples[:, emg].mean(axis=0)) * gate[:, None]
    return replace(hold, samples=samples)


def compare(hold: LoadedHold, per_minute: float, own_m_s: float, slowed: LoadedHold) -> Cut:
    """The slowed hold is cut at the same potentials, so that each burst has a twin."""
    starts_s = onsets_s(hold, per_minute)
    bursts = bursts_of(in_bursts(hold, starts_s))
    measured = [burst for burst in bursts if burst.cv_m_s]
    t_s, cv_m_s = np.array([(burst.at_s, burst.cv_m_s) for burst in measured]).T
    later_s = np.arange(len(slowed.samples)) / hold.info.rate_hz
    original_s = np.cumsum(pace(later_s)) / hold.info.rate_hz
    slowed_starts_s = np.interp(starts_s + BURST_S / 2, original_s, later_s) - BURST_S / 2
    slope = bursts_of(in_bursts(slowed, slowed_starts_s))[-1].series_slope_m_s_per_s or np.nan
    twins_s = np.asarray(np.interp(t_s, original_s, later_s))
    unslowed, expected = np.polyfit(twins_s, np.transpose([cv_m_s, cv_m_s * pace(twins_s)]), 1)[0]
    error = float(np.median(cv_m_s)) / own_m_s - 1
    return Cut(len(starts_s), len(bursts), len(measured), error, (slope - expected) / (expected - unslowed))


def real_rows(folder: Path) -> Iterator[str]:
    yield "| Hold | A minute | Bursts made, found, measured | Velocity | Imposed slowing |"
    yield "|---|---|---|---|---|"
    for real in HOLDS:
        hold = load(folder, real)
        own_m_s, slowed = measure(hold).median, warped(hold)
        for per_minute in PER_MINUTE:
            cut = compare(hold, per_minute, own_m_s, slowed)
            counts = f"{cut.made}, {cut.found}, {cut.measured}"
            yield f"| {real.file} | {per_minute} | {counts} | {cut.error:+.1%} | {cut.slowing_error:+.1%} |"


def sliding_rows() -> Iterator[str]:
    yield "| Swing, mm | Period, s | Velocity | Slope of an unchanging muscle |\n|---|---|---|---|"
    for swing_mm, period_s in SLIDING:
        settings = SimulatorSettings(
            task="cycles", rest_s=0, columns=2, slope_m_s_per_s=0, iz_swing_mm=swing_mm, iz_period_s=period_s
        )
        simulator = Simulator(settings)
        samples = simulator.next(round(30 * settings.rate_hz)).astype(float)
        bursts = bursts_of(LoadedHold(simulator.info, samples, {}))
        error = np.median([burst.cv_m_s for burst in bursts if burst.cv_m_s]) / settings.cv_m_s - 1
        slope = f"{bursts[-1].series_slope_m_s_per_s:+.4f} ± {bursts[-1].series_ci95_m_s_per_s:.4f}"
        yield f"| {swing_mm} | {period_s} | {error:+.1%} | {slope} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    for row in real_rows(folder) if folder else ():
        print(row, flush=True)
    print("", *sliding_rows(), sep="\n")


if __name__ == "__main__":
    main()

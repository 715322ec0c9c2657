"""Stimuli added to real holds, the holds without any, and what the search for stimuli costs.

The M-wave is a sum of waves that travel at known velocities. The voluntary EMG under it is real.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.real import WITH_REFERENCE, LoadedHold, load, measure
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Event
from streamer.messages.stimulus import Stimulus

TIMES_S = (9.0, 12.0, 15.0, 18.0, 21.0)
CV_M_S, SPREAD_M_S = 5.0, 0.3
WAVE_TIMES_RMS, ARTEFACT_TIMES_RMS = 15, 30
"""Peak to peak and peak, against the hold's single differentials and its electrodes."""


def with_stimuli(hold: LoadedHold) -> LoadedHold:
    grid = Config.model_validate(hold.tables).grids_for(hold.info)[0]
    rate_hz, samples, wired = hold.info.rate_hz, hold.samples.copy(), grid.channels > 0
    t_s, along_mm = np.arange(round(0.08 * rate_hz)) / rate_hz, 10 + grid.ied_mm * np.arange(grid.n_rows)
    velocities = CV_M_S + SPREAD_M_S * np.linspace(-1.7, 1.7, 15)
    x = (t_s[:, None, None] - 0.006 - along_mm[:, None] / velocities / 1000) / 0.0015
    wave = ((1 - x**2) * np.exp(-(x**2) / 2)).sum(axis=2)
    spike = signal.sosfilt(signal.butter(2, 500, fs=rate_hz, output="sos"), t_s == 0)
    steady = samples[round(TIMES_S[0] * rate_hz) : round(TIMES_S[-1] * rate_hz)][:, grid.channels - 1]
    wave *= WAVE_TIMES_RMS * np.median(np.diff(steady).std(axis=0)) / np.median(np.ptp(np.diff(wave), axis=0))
    spike *= ARTEFACT_TIMES_RMS * np.median(steady.std(axis=0)) / spike.max()
    evoked = np.tile((wave + np.outer(spike, np.exp(-along_mm / 100)))[:, None], (1, grid.n_columns, 1))
    for at_s in TIMES_S:
        first = round(at_s * rate_hz)
        samples[first : first + len(t_s), grid.channels[wired] - 1] += evoked[:, wired]
    return replace(hold, samples=samples)


def stimuli_in(hold: LoadedHold) -> list[Stimulus]:
    config = Config.model_validate(hold.tables)
    analysis = rig_analysis(config, hold.info, config.grids_for(hold.info))
    messages = analysis.feed(Block(hold.samples, 0)) + analysis.finish()
    return [
        Stimulus.model_validate(m.data) for m in messages if isinstance(m, Event) and m.event == "stimulus"
    ]


def cost_us(trigger: bool) -> tuple[float, float]:
    """Processor time for a hop of a plain hold, without and with the search. They take the hops in turn."""
    simulator = Simulator(SimulatorSettings(rows=13, columns=5, ied_mm=8, trigger=trigger))
    info, samples = simulator.info, simulator.next(30 * 2048)
    off = replace(
        info, channels=tuple(replace(c, role="other") if c.role == "trigger" else c for c in info.channels)
    )
    rigs = [(Config.model_validate({"stimuli": {"enabled": False}}), off), (Config(), info)]
    analyses, spent_s = [rig_analysis(c, each, c.grids_for(each)) for c, each in rigs], [0.0, 0.0]
    for hop, first in enumerate(range(0, len(samples), 64)):
        for which in (hop % 2, 1 - hop % 2):
            block, start_s = Block(samples[first : first + 64].copy(), first), time.process_time()
            analyses[which].feed(block)
            spent_s[which] += time.process_time() - start_s
    return 1e6 * spent_s[0] * 64 / len(samples), 1e6 * spent_s[1] * 64 / len(samples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of the real holds; without it, only the cost")
    folder = parser.parse_args().folder
    for trigger in (False, True):
        without, searching = cost_us(trigger)
        print(
            f"Trigger channel {trigger}: {without:.0f} us a hop without the search, {searching:.0f} with it"
        )
    print("| Hold | Stimuli in it | Found of 5 added | Worst M-wave CV | Voluntary CV | Its slope |")
    for real in WITH_REFERENCE if folder else ():
        hold = load(folder, real)
        changed = with_stimuli(hold)
        found, before, after = stimuli_in(changed), measure(hold), measure(changed)
        errors = [100 * (each.cv_m_s / CV_M_S - 1) for each in found if each.cv_m_s]
        print(
            f"| {real.file} | {len(stimuli_in(hold))} | {len(found)} | "
            f"{max(errors, key=abs, default=np.nan):+.1f} % of {len(errors)} | "
            f"{100 * (after.median / before.median - 1):+.1f} % | {after.slope - before.slope:+.4f} |"
        )


if __name__ == "__main__":
    main()

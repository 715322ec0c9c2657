"""Real recordings, changed in ways whose effect is known, and what the analysis makes of each change.

python -m benchmarks.changed FOLDER

Without FOLDER, the same changes are made to simulated holds.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, signal

from benchmarks.real import WITH_REFERENCE, Array, Figures, LoadedHold, load, measure
from benchmarks.simulated import HOLD
from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.grids.grid import Grid
from streamer.config import Config

CHANGE_S = 30.0
"""The gain and the warp reach their size in this time."""
SLOWING = 0.2
LOOP_S, SEAM_S = 2.0, 0.02
REST_NOISE_DB = 15.0
"""How far the added noise lies below the single differentials, within the band."""
LOST_SHARE = 0.001
HUMS_HZ = ((49.7, 0), (50, 0), (50.3, 0), (50.3, -0.6), (59.7, 0), (60, 0), (60.3, 0), (59.7, 0.6))
"""Each frequency, and its drift."""
HUM_UV, HUM_SPREAD = 300.0, 0.3
"""The spread between electrodes is a share of the size, and radians of phase."""


def simulated_hold(seconds: float = 30, **settings: Any) -> LoadedHold:
    simulator = Simulator(SimulatorSettings(**{**HOLD, **settings}))
    samples = simulator.next(round(seconds * simulator.info.rate_hz)).astype(float)
    return LoadedHold(simulator.info, samples, {})


def with_gain(hold: LoadedHold, factor: float) -> LoadedHold:
    """The EMG grows by `factor` in 30 s, which is no change of velocity."""
    samples = hold.samples.copy()
    samples[:, _emg(hold)] *= factor ** (_times(hold) / CHANGE_S)[:, None]
    return replace(hold, samples=samples)


def warped(hold: LoadedHold) -> LoadedHold:
    """Played ever more slowly, so that every velocity is multiplied by `pace`."""
    t_s = _times(hold)
    fine = signal.resample_poly(hold.samples, 4, 1, axis=0, padtype="line")
    spline = interpolate.make_interp_spline(np.arange(len(fine)) / (4 * hold.info.rate_hz), fine, k=1)
    later_s = np.arange(round(1.3 * len(t_s))) / hold.info.rate_hz
    later_s = later_s[_original_time(later_s) <= t_s[-1]]
    start_s, end_s = np.interp(hold.span_s, _original_time(later_s), later_s)
    return replace(hold, samples=spline(_original_time(later_s)), span_s=(start_s, end_s))


def pace(t_s: Array) -> Array:
    return 1 - SLOWING * t_s / CHANGE_S


def looped(hold: LoadedHold) -> LoadedHold:
    """Two seconds from the middle, over and over for 30 s. That has no slope."""
    n, n_seam = round(LOOP_S * hold.info.rate_hz), round(SEAM_S * hold.info.rate_hz)
    start = len(hold.samples) // 2
    piece = hold.samples[start : start + n].copy()
    fade = np.linspace(0, 1, n_seam)[:, None]
    piece[:n_seam] = fade * piece[:n_seam] + (1 - fade) * hold.samples[start + n : start + n + n_seam]
    return replace(hold, samples=np.tile(piece, (round(CHANGE_S / LOOP_S), 1)), span_s=(0, np.inf))


def with_low_pass(hold: LoadedHold, hz: float) -> LoadedHold:
    return replace(hold, tables={**hold.tables, "filters": {"low_pass_hz": hz}})


def part_of_grid(hold: LoadedHold) -> LoadedHold:
    """Without its first two columns, or a line without its first electrode."""
    grid = _grid(hold)
    columns = grid.columns[2:] if grid.n_columns > 2 else [column[1:] for column in grid.columns]
    return _with_columns(hold, columns)


def differenced(hold: LoadedHold) -> LoadedHold:
    """Each channel less the next in its column, as an amplifier in differential mode gives them."""
    samples, columns = hold.samples.copy(), []
    for column in _grid(hold).columns:
        pairs = list(pairwise(column))
        for first, second in pairs:
            if first and second:
                samples[:, first - 1] = hold.samples[:, first - 1] - hold.samples[:, second - 1]
        columns.append([first if second else 0 for first, second in pairs])
    changed = replace(hold, info=hold.info.with_detection("differential"), samples=samples)
    return _with_columns(changed, columns)


def with_rest_noise(hold: LoadedHold, rest: Array) -> LoadedHold:
    """Every electrode gets the noise of `rest`, one channel at the same rate, each with its own phases."""
    n, emg, random = len(hold.samples), _emg(hold), np.random.default_rng(0)
    hz, power = signal.welch(rest, hold.info.rate_hz, nperseg=256, average="median")
    amplitudes = np.sqrt(np.interp(np.fft.rfftfreq(n, 1 / hold.info.rate_hz), hz, power))
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=(len(emg), n))) * amplitudes, n).T
    column = [channel - 1 for channel in _grid(hold).columns[-1] if channel]
    band = signal.butter(4, (20, 450), "bandpass", fs=hold.info.rate_hz, output="sos")

    def level(monopolar: Array) -> float:
        return float(np.median(signal.sosfiltfilt(band, np.diff(monopolar), axis=0).std(axis=0)))

    samples = hold.samples.copy()
    samples[:, emg] += noise * level(samples[:, column]) / level(noise) / 10 ** (REST_NOISE_DB / 20)
    return replace(hold, samples=samples)


def with_hum(
    hold: LoadedHold, hz: float, drift_hz: float = 0.0, size_uv: float = HUM_UV, seed: int = 0
) -> LoadedHold:
    """Mains with its odd harmonics, each with its own size and phase on every electrode.

    It begins at `hz`, and has moved by `drift_hz` after 30 s.
    """
    t_s, emg, random = _times(hold)[:, None], _emg(hold), np.random.default_rng(seed)
    cycles = t_s * (hz + drift_hz * t_s / (2 * CHANGE_S))
    samples = hold.samples.copy()
    for harmonic in (1, 3, 5, 7, 9):
        sizes, phases = random.uniform(-HUM_SPREAD, HUM_SPREAD, (2, len(emg)))
        phasors = size_uv / harmonic * (1 + sizes) * np.exp(1j * phases)
        samples[:, emg] += (np.exp(2j * np.pi * harmonic * cycles) * phasors).imag
    return replace(hold, samples=samples)


def with_lost_rows(hold: LoadedHold, length: int, filler: float) -> LoadedHold:
    """Runs of `length` rows, at random, hold `filler` in every channel."""
    samples, n = hold.samples.copy(), len(hold.samples) // length
    for run in np.random.default_rng(0).choice(n, max(1, round(LOST_SHARE * n)), replace=False):
        samples[run * length : (run + 1) * length] = filler
    return replace(hold, samples=samples)


def interpolated(hold: LoadedHold, column: int, row: int) -> LoadedHold:
    """One electrode is replaced by the mean of the two beside it in its column. Both count from 0."""
    before, own, after = (channel - 1 for channel in _grid(hold).columns[column][row - 1 : row + 2])
    samples = hold.samples.copy()
    step_uv = np.diff(np.unique(samples[:, own])).min()
    samples[:, own] = step_uv * np.round((samples[:, before] + samples[:, after]) / (2 * step_uv))
    return replace(hold, samples=samples)


class Effect(NamedTuple):
    """What a change did that it should not have done."""

    valid: float
    cv_share: float
    slope_m_s_per_s: float


def effect(before: Figures, after: Figures) -> Effect:
    return Effect(after.valid, after.median / before.median - 1, after.slope - before.slope)


def recovered_warp(before: Figures, after: Figures) -> float:
    """The change of slope that was found, as a share of the change that the warp made."""
    if not (before.fatigue and after.fatigue):
        return np.nan
    fit = after.fatigue
    t_s = np.linspace(fit.start_s, fit.start_s + fit.duration_s)
    line = before.fatigue.initial_cv_m_s + before.slope * (_original_time(t_s) - before.fatigue.start_s)
    return float((after.slope - before.slope) / (np.polyfit(t_s, line * pace(t_s), 1)[0] - before.slope))


def cells(hold: LoadedHold, rest: Array) -> Iterator[tuple[str, str]]:
    """Each change's name, and its effect on this hold."""
    before = measure(hold)
    changes: dict[str, Callable[[], LoadedHold]] = {
        "Gain doubles": lambda: with_gain(hold, 2),
        "Gain halves": lambda: with_gain(hold, 0.5),
        "Low-pass at 300 Hz": lambda: with_low_pass(hold, 300),
        "Low-pass at 900 Hz": lambda: with_low_pass(hold, 900),
        "Part of the grid": lambda: part_of_grid(hold),
        "Differential channels": lambda: differenced(hold),
        "Rest noise added": lambda: with_rest_noise(hold, rest),
        "0.1 % of the rows NaN": lambda: with_lost_rows(hold, 1, np.nan),
        "0.1 % in packets of zeros": lambda: with_lost_rows(hold, 32, 0),
    }
    for name, change in changes.items():
        found = effect(before, measure(change()))
        has_slope = np.isfinite(found.slope_m_s_per_s)
        yield name, f"{found.cv_share:+.1%}, {found.slope_m_s_per_s:+.4f}" if has_slope else "refused"
    hums = [effect(before, measure(with_hum(hold, *hum, seed=seed))) for seed, hum in enumerate(HUMS_HZ)]
    _, cv_share, slope = np.abs(hums).max(axis=0)
    yield f"Hum, the worst of {len(hums)}", f"{cv_share:.1%}, {slope:.4f}"
    yield "Interpolated electrode", _interpolations(hold, before)
    yield "Slope of a loop", f"{measure(looped(hold)).slope:+.4f}"
    yield "Loop whose gain doubles", f"{measure(with_gain(looped(hold), 2)).slope:+.4f}"
    yield "Warp recovered", f"{recovered_warp(before, measure(warped(hold))):.0%}"


def inner_places(hold: LoadedHold) -> list[tuple[int, int]]:
    """The column and the row of every electrode that lies between two others."""
    return [
        (column, row)
        for column, channels in enumerate(_grid(hold).columns)
        for row in range(1, len(channels) - 1)
        if all(channels[row - 1 : row + 2])
    ]


def _interpolations(hold: LoadedHold, before: Figures) -> str:
    """How many of the inner electrodes are named when replaced, and the largest effect of the others."""
    places, unnamed = inner_places(hold), []
    for column, row in places:
        after = measure(interpolated(hold, column, row))
        if (_grid(hold).columns[column][row], "interpolated") not in after.bad_channels:
            unnamed.append(abs(effect(before, after).cv_share))
    named = f"{len(places) - len(unnamed)} of {len(places)} named"
    return f"{named}, else {np.max(unnamed):.1%}" if unnamed else named


def _times(hold: LoadedHold) -> Array:
    return np.arange(len(hold.samples)) / hold.info.rate_hz


def _original_time(t_s: Array) -> Array:
    return t_s * (1 + pace(t_s)) / 2


def _emg(hold: LoadedHold) -> list[int]:
    return [n for n, channel in enumerate(hold.info.channels) if channel.role == "emg"]


def _grid(hold: LoadedHold) -> Grid:
    return Config.model_validate(hold.tables).grids_for(hold.info)[0]


def _with_columns(hold: LoadedHold, columns: Any) -> LoadedHold:
    grid = {"name": "changed", "ied_mm": _grid(hold).ied_mm, "columns": columns}
    return replace(hold, tables={**hold.tables, "grids": [grid]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    if folder:
        holds = {hold.file.removesuffix(".mat"): load(folder, hold) for hold in WITH_REFERENCE}
        # The triceps rests while the biceps holds, so its double differential is mostly electrode noise.
        rest = np.diff(holds["biceps_light"].samples[:, 8:11], 2)[:, 0]
    else:
        holds = {"16 x 4": simulated_hold(), "one line of 8": simulated_hold(rows=8, columns=1)}
        rest = np.random.default_rng(0).normal(size=20_000)
    columns = [dict(cells(hold, rest)) for hold in holds.values()]
    print(f"| Change | {' | '.join(holds)} |\n{'|---' * (len(holds) + 1)}|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")


if __name__ == "__main__":
    main()

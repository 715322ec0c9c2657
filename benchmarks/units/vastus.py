"""A real vastus lateralis, as it is and changed in ways whose effect is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat
from scipy.signal import resample_poly

from benchmarks.units.common import STEADY_S, Tracked, agreement_within, best_match, track
from devices.files import FileSettings, open_signal
from devices.stream import Block, Samples
from streamer.cli.inputs import with_units
from streamer.config import config_for_file
from streamer.delay.products import Array
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results import file_results
from streamer.offline.results.recruitment import units_in

SPAN_S, PLATEAU_S, RAMP_DOWN_S = (7, 17), (17, 26), (26, 32.5)
LOOP_S = (7, 25)
"""The part of the plateau that is repeated."""
JOINT_S = 0.02
RATE_HZ, N_ELECTRODES = 2048, 64
VENDOR_COLUMNS, FORCE_COLUMN = slice(64, 69), 74


@dataclass
class Vastus:
    folder: Path

    def __post_init__(self) -> None:
        path = self.folder / "vastus_13x5.mat"
        signal = open_signal(FileSettings(kind="file", path=path))
        self.info = signal.info
        self.samples: Samples = np.vstack([i.samples for i in signal.items() if isinstance(i, Block)])
        stored = loadmat(path)["Data"]
        table = stored[0, 0] if stored.dtype == object else stored
        trains = [np.flatnonzero(column > 0.5) for column in table[:, VENDOR_COLUMNS].T]
        self.vendor_s = [train / RATE_HZ for train in trains]
        self.vendor_forces_pct = [table[train[[0, -1]], FORCE_COLUMN].tolist() for train in trains]
        """At each train's first and last discharge."""

    @cached_property
    def as_it_is(self) -> Tracked:
        return self.track(self.samples)

    def track(self, samples: Samples) -> Tracked:
        return track(self.info, samples, span_s=SPAN_S)

    def cut(self, from_s: float, to_s: float) -> Samples:
        return self.samples[round(from_s * RATE_HZ) : round(to_s * RATE_HZ)]

    def joined(self, *spans_s: tuple[float, float]) -> Samples:
        """These stretches in turn. Each takes up at the last one's offset, so that no joint is a step."""
        parts, n = [self.cut(*spans_s[0])], round(JOINT_S * RATE_HZ)
        for span_s in spans_s[1:]:
            part = self.cut(*span_s).copy()
            step = parts[-1][-1, :N_ELECTRODES] - part[0, :N_ELECTRODES]
            part[:n, :N_ELECTRODES] += np.linspace(1, 0, n)[:, None] * step
            parts.append(part)
        return np.vstack(parts)

    @cached_property
    def looped(self) -> Samples:
        return self.joined((0, LOOP_S[1]), LOOP_S, LOOP_S)

    @cached_property
    def looped_as_it_is(self) -> Tracked:
        return self.track(self.looped)


def vendor_agreement(vastus: Vastus, span_s: tuple[float, float]) -> list[float]:
    trains = vastus.as_it_is.trains
    return [
        max(agreement_within(ours, theirs, *span_s, STEADY_S) for ours in trains)
        for theirs in vastus.vendor_s
    ]


def force_errors_pct(vastus: Vastus) -> list[list[float]]:
    """Our recruitment and derecruitment forces less the vendor's, for each of its units that is found."""
    config = with_units(config_for_file(vastus.folder / "vastus_13x5.mat", None, {}), SPAN_S)
    (grid,) = file_results(FileAnalysis(config)).grids.values()
    trains, units = (
        [np.array(unit.discharges_s) for unit in grid.units.by_id.values()],
        units_in(grid, grid.main),
    )
    errors = []
    for theirs_s, forces in zip(vastus.vendor_s, vastus.vendor_forces_pct, strict=True):
        if (match := best_match(theirs_s, trains, 0, np.inf)).agreement > 0.5:
            ours = np.array([units[match.number].recruitment, units[match.number].derecruitment], float)
            errors.append((ours - forces).tolist())
    return errors


def velocities_m_s(tracked: Tracked) -> list[float]:
    """Every one that was published."""
    return [velocity.cv_m_s for unit in tracked.units for velocity in unit.velocities]


class Slowed(NamedTuple):
    agreement: list[float]
    """Of each unit over the last quarter, with its train in the loop at true speed."""
    slope_ratios: list[float]


def _played_at(samples: Samples, source_s: Array) -> Samples:
    """Their values at these times."""
    played = np.empty((len(source_s), samples.shape[1]), np.float32)
    for channel, values in enumerate(samples.T):
        finer = resample_poly(values - values.mean(), 8, 1)
        played[:, channel] = np.interp(source_s * RATE_HZ * 8, np.arange(len(finer)), finer) + values.mean()
    return played


def _slowing(by: float, over_s: float) -> tuple[Array, Array]:
    """Each sample's time, and its time in the source: after the calibration, that runs ever more slowly."""
    t_s = np.arange(round((SPAN_S[1] + over_s) * RATE_HZ)) / RATE_HZ
    return t_s, t_s - by / over_s / 2 * (t_s - SPAN_S[1]).clip(0) ** 2


def slowed(vastus: Vastus, by: float = 0.25, over_s: float = 46) -> Slowed:
    """From the end of the calibration, time runs ever more slowly, and with it every wave."""
    start_s, (t_s, source_s) = SPAN_S[1], _slowing(by, over_s)
    changed, reference = vastus.track(_played_at(vastus.looped, source_s)), vastus.looped_as_it_is
    last_s = float(np.interp(start_s + 0.75 * over_s, t_s, source_s)), source_s[-1] - 0.1
    scores = [
        agreement_within(np.interp(found, t_s, source_s), known, *last_s)
        for found, known in zip(changed.trains, reference.trains, strict=True)
    ]
    ratios = []
    for unit, same in zip(changed.units, reference.units, strict=True):
        if (line := changed.line(unit)) and (fresh_m_s := same.within().cv_m_s):
            ratios.append(line.slope_m_s_per_s / (-by / over_s * fresh_m_s))
    return Slowed(scores, ratios)


def after_rest(vastus: Vastus, rest_s: int = 30) -> list[float]:
    """The effort, a rest, and the effort again: each unit's agreement with its first plateau."""
    whole_s = len(vastus.samples) / RATE_HZ
    tracked = vastus.track(vastus.joined((0, whole_s), *[(0, 0.5)] * 2 * rest_s, (0, whole_s)))
    trains = zip(tracked.trains, vastus.as_it_is.trains, strict=True)
    return [agreement_within(again - whole_s - rest_s, first, *PLATEAU_S) for again, first in trains]


def after_recovery(vastus: Vastus, still_slowed: float, by: float = 0.25, rest_s: int = 5) -> list[float]:
    """Slowing, a rest, and the effort again: each unit's agreement with its plateau at true speed."""
    tired = _played_at(vastus.looped, _slowing(by, 46)[1])
    speed, rested = 1 - still_slowed, vastus.joined(*[(0, 0.5)] * 2 * rest_s, (0, PLATEAU_S[1] + 1))
    again = _played_at(rested, np.arange(0, len(rested), speed) / RATE_HZ)
    trains = zip(vastus.track(np.vstack([tired, again])).trains, vastus.as_it_is.trains, strict=True)
    return [
        agreement_within((found - len(tired) / RATE_HZ) * speed - rest_s, first, *PLATEAU_S)
        for found, first in trains
    ]


def after_failure(vastus: Vastus, kind: str, channel: int, at_s: float = 18) -> list[float]:
    """Each unit's agreement with its train without the fault, over the 4 s that begin 4 s after it."""
    samples = vastus.cut(0, at_s + 8.5).copy()
    spoilt = samples[round(at_s * RATE_HZ) :, channel - 1]
    if kind == "dead":
        spoilt[:] = 0
    else:
        spoilt += np.random.default_rng(0).normal(0, {"noisy": 200, "slightly noisy": 30}[kind], len(spoilt))
    trains = zip(vastus.track(samples).trains, vastus.as_it_is.trains, strict=True)
    return [agreement_within(found, known, at_s + 4, at_s + 8) for found, known in trains]


def without_units(vastus: Vastus) -> Iterator[tuple[str, Samples]]:
    """Signals as long as the calibration's end, in which no unit may be found."""
    rng, real = np.random.default_rng(0), vastus.cut(0, SPAN_S[1] + 0.5)
    emg, t_s = real[:, :N_ELECTRODES].astype(float), np.arange(len(real)) / RATE_HZ
    noise, gains = rng.normal(0, 10, emg.shape), rng.uniform(0.5, 1.5, N_ELECTRODES)
    spectra = np.fft.rfft(emg, axis=0)

    def with_random_phases(shape: tuple[int, ...]) -> Array:
        return np.fft.irfft(spectra * np.exp(2j * np.pi * rng.random(shape)), len(emg), axis=0)

    mains = sum(300 / k * np.sin(2 * np.pi * 50 * k * t_s) for k in (1, 3, 5, 9))
    rest = np.vstack([vastus.cut(0, 0.9), vastus.cut(0, 0.9)[::-1]] * 10)[: len(emg), :N_ELECTRODES]
    pulses = 2000 * np.exp(-(t_s % 0.1) / 0.001)
    signals = {
        "White noise": 10 * noise,
        "Mains": np.outer(mains, gains) + noise,
        "Rest": rest + noise / 3,
        "Surrogate, each channel by itself": with_random_phases(spectra.shape),
        "Surrogate that keeps the delays": with_random_phases((len(spectra), 1)),
        "Stimulus artefact at 10 Hz": np.outer(pulses, gains) + noise,
    }
    for name, signal in signals.items():
        yield name, np.hstack([signal, real[:, N_ELECTRODES:]]).astype(np.float32)


def without_unit(emg: Samples, train_s: Array, from_s: float, captured: bool) -> Samples:
    """With a unit's potentials taken out from this time on.

    If `captured`, a larger unit that overlaps it is recruited at that instant, and discharges at 9 Hz.
    """
    emg, around = emg.copy(), np.arange(-60, 60)

    def whole(times_s: Array) -> list[int]:
        return [at for at in np.round(times_s * RATE_HZ).astype(int).tolist() if at + around[-1] < len(emg)]

    potential = emg[np.array(whole(train_s))[:, None] + around].mean(axis=0)
    potential -= potential.mean(axis=0)
    for at in whole(train_s[train_s > from_s]):
        emg[at + around] -= potential
    if captured:
        captor = potential + 2 * np.roll(potential, 13, axis=1)[::-1]
        for at in whole(from_s + np.cumsum(np.random.default_rng(0).normal(1, 0.1, 200) / 9)):
            emg[at + around] += captor
    return emg


def last_tracking(vastus: Vastus, victim: int, captured: bool, at_s: float = 24) -> tuple[float, str]:
    """For how long a unit is said to be tracking once its potentials are gone, and its last state."""
    emg, others = np.hsplit(vastus.looped, [N_ELECTRODES])
    emg = without_unit(emg, vastus.looped_as_it_is.trains[victim], at_s, captured)
    tracked = vastus.track(np.hstack([emg, others])[: round((at_s + 10) * RATE_HZ)])
    unit = tracked.units[victim]
    return tracked.last_tracking_s(unit) - at_s, unit.state

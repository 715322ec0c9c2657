"""A muscle of motor units, after Gilliam and Jelfs' study of array misalignment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.simulator.electrodes import ElectrodePoints
from devices.simulator.model import Floats, Floats32
from devices.simulator.person import Person
from devices.simulator.potentials import LEAD_MM, N_UNITS, STEP_MM, potential_tables
from devices.simulator.schedule import amplitude, burst, drive
from devices.simulator.settings import SimulatorSettings
from devices.simulator.stimulator import Stimulator

THRESHOLDS = (0.02, 0.6)
"""The drives that recruit the first and the last unit."""
FIRST_RATE_HZ = 8.0
RATE_GAIN_HZ = 20.0
INTERVAL_SPREAD = 0.15


class Discharges(NamedTuple):
    """Which units fired in a frame, and when the waves left their end plates."""

    units: NDArray[np.intp]
    t_s: Floats


class MotorUnitModel:
    """Larger units are recruited later and conduct faster, so CV rises with effort.

    The true CV is the mean of the units' velocities, weighted by the energy that each puts on the
    electrodes. Fatigue slows all units by one factor, which leaves those weights as they are.
    """

    def __init__(
        self,
        settings: SimulatorSettings,
        person: Person,
        stimulator: Stimulator,
        rng: np.random.Generator,
        turned: bool = False,
    ) -> None:
        self._settings = settings
        self._person = person
        self._stimulator = stimulator
        self._rng = rng
        self._points = ElectrodePoints(settings)
        self._tables = potential_tables(settings, self._points.down_mm, turned, rng)
        self._thresholds = np.geomspace(*THRESHOLDS, N_UNITS)
        self._due = rng.random(N_UNITS)
        """The time to each unit's next firing, in its mean intervals."""
        self._tail = np.zeros((0, self._tables.shape[2]), np.float32)
        self.discharges = Discharges(np.empty(0, np.intp), np.empty(0))
        """Those of the last frame."""

        grids = self._tables.reshape(*self._tables.shape[:2], settings.columns, -1)[..., self._points.unmoved]
        # Integrals over distance; over time they are these divided by the unit's velocity.
        self._energy = np.array([np.square(grid).mean(axis=(1, 2)).sum() for grid in grids]) * STEP_MM
        scatter = np.sort(rng.standard_normal(N_UNITS)).clip(-2.5, 2.5) * settings.cv_spread_m_s
        self._velocities = np.maximum(settings.cv_m_s + scatter, settings.cv_m_s / 2)
        self._velocities *= settings.cv_m_s / self._fresh_cv(np.array([settings.effort]))[0]

        firings_per_mm = self._rates(np.array([settings.effort]))[0] / (1000 * self._velocities)
        gain = settings.rms_uv / np.sqrt(firings_per_mm @ self._energy)
        self._tables *= np.float32(gain)
        differential = [np.square(np.diff(grid)).mean(axis=(1, 2)).sum() * STEP_MM for grid in grids]
        self.reference_uv = float(np.sqrt(firings_per_mm @ differential))

    def cv_m_s(self, t_s: Floats) -> Floats:
        effort, tired_s = self._person.state(t_s)
        fresh = self._fresh_cv(drive(self._settings, effort, tired_s))
        return fresh * self._slowing(effort, tired_s)

    def m_wave_cv_m_s(self, t_s: Floats) -> Floats:
        """Every unit fires once in an M-wave."""
        return np.asarray(self.unit_cv_m_s(t_s) @ self._energy / self._energy.sum())

    def unit_cv_m_s(self, t_s: Floats) -> Floats:
        """As times x units, whether or not a unit is firing."""
        return np.outer(self._slowing(*self._person.state(t_s)), self._velocities)

    def frame(self, start: int, n: int) -> Floats32:
        settings, rate_hz = self._settings, self._settings.rate_hz
        effort, tired_s = self._person.state(np.array([(start + n / 2) / rate_hz]))
        driven = drive(settings, effort, tired_s)
        units, onsets = self._firings(self._rates(driven)[0] / rate_hz, n)
        if settings.task == "cycles":
            recruited = self._thresholds[units] <= driven * burst(settings, (start + onsets) / rate_hz)
            units, onsets = units[recruited], onsets[recruited]
        for volley_s in self._stimulator.volleys_s():
            units = np.append(units, np.arange(N_UNITS))
            onsets = np.append(onsets, np.full(N_UNITS, volley_s * rate_hz - start))
        rows_per_sample = (
            self._velocities[units] * self._slowing(effort, tired_s) * 1000 / (rate_hz * STEP_MM)
        )
        self.discharges = Discharges(units, (start + onsets + LEAD_MM / STEP_MM / rows_per_sample) / rate_hz)

        signal = self._superpose(units, onsets, rows_per_sample, max(n, len(self._tail)))
        signal[: len(self._tail)] += self._tail
        self._tail = signal[n:]
        t_s = np.arange(start, start + n) / rate_hz
        electrodes = self._points.read(signal[:n].reshape(n, settings.columns, -1), t_s)
        if settings.amplitude_rise_per_s:
            electrodes *= amplitude(settings, self._person.state(t_s)[1])[:, None, None]
        return electrodes

    def _rates(self, effort: Floats) -> Floats:
        """Firings a second, as efforts x units."""
        excess = effort[:, None] - self._thresholds
        return np.where(excess >= 0, FIRST_RATE_HZ + RATE_GAIN_HZ * excess, 0)

    def _fresh_cv(self, effort: Floats) -> Floats:
        """The true CV without fatigue. At rest it is that of the first unit to be recruited."""
        levels, level = np.unique(np.maximum(effort, THRESHOLDS[0]), return_inverse=True)
        weights = self._rates(levels) * self._energy / self._velocities
        cv: Floats = weights @ self._velocities / weights.sum(axis=1)
        return cv[level]

    def _slowing(self, effort: Floats, tired_s: Floats) -> Floats:
        """The factor on every unit's velocity."""
        settings = self._settings
        change = np.clip(settings.slope_m_s_per_s * tired_s, -settings.cv_m_s / 2, settings.cv_m_s)
        return 1 + change / self._fresh_cv(effort)

    def _firings(self, per_sample: Floats, n: int) -> tuple[NDArray[np.intp], Floats]:
        """Which units fire in the next `n` samples, and at which fractional sample."""
        units, onsets = [np.empty(0, np.intp)], [np.empty(0)]
        while (firing := np.flatnonzero(self._due < per_sample * n)).size:
            units.append(firing)
            onsets.append(self._due[firing] / per_sample[firing])
            self._due[firing] += np.maximum(self._rng.normal(1, INTERVAL_SPREAD, firing.size), 0.4)
        self._due -= per_sample * n
        return np.concatenate(units), np.concatenate(onsets)

    def _superpose(
        self, units: NDArray[np.intp], onsets: Floats, rows_per_sample: Floats, n: int
    ) -> Floats32:
        """Sum the firings' potentials, over `n` samples or as many more as they last.

        Each sample of a firing interpolates two rows of a table, so the sum is one sparse product.
        """
        _, n_rows, n_electrodes = self._tables.shape
        if not units.size:
            return np.zeros((n, n_electrodes), np.float32)
        from scipy.sparse import coo_array  # only now, so that a run's first estimate does not wait for it

        longest = int(n_rows / rows_per_sample.min()) + 1
        samples = np.ceil(onsets).astype(np.intp)[:, None] + np.arange(longest)
        position = (samples - onsets[:, None]) * rows_per_sample[:, None]
        within = position < n_rows - 1
        samples = samples[within]
        position = (position + n_rows * units[:, None])[within]
        row = position.astype(np.intp)
        fraction = (position - row).astype(np.float32)
        weights = coo_array(
            (np.concatenate([1 - fraction, fraction]), (np.tile(samples, 2), np.concatenate([row, row + 1]))),
            shape=(max(n, samples.max() + 1), N_UNITS * n_rows),
        )
        return np.asarray(weights.tocsr() @ self._tables.reshape(-1, n_electrodes), np.float32)

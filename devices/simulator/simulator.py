"""The simulator without a clock: a model, noise, faults and force, in chunks of any size."""

from typing import overload

import numpy as np

from devices.simulator.electrodes import zone_shift_mm
from devices.simulator.faults import FULL_SCALE_UV, FaultInjector, scheduled_gaps
from devices.simulator.model import Floats, Floats32, SignalModel
from devices.simulator.motor_units import MotorUnitModel
from devices.simulator.person import Person
from devices.simulator.potentials import N_UNITS
from devices.simulator.schedule import force, period_s
from devices.simulator.settings import SimulatorSettings
from devices.simulator.spectrum import SpectrumModel
from devices.simulator.stimulator import Stimulator
from devices.stream import Block, Channel, Gap, GridHint, Item, StreamInfo

FRAME_S = 0.125
"""Samples are always made in frames of this length, so the size of a request cannot change them."""
TREMOR = 0.01
TREMOR_HZ = np.array([0.37, 1.3, 9.1])
FORCE_NOISE = 0.0005


class Simulator:
    """Channel `column * rows + row + 1` is the electrode at (row, column), from 0; force follows them."""

    def __init__(self, settings: SimulatorSettings, keep_discharges: bool = False) -> None:
        """`keep_discharges` allows `true_discharges_s`, for which memory grows with time."""
        self.settings = settings
        self.info = _describe(settings)
        self.index = 0
        """The index of the next sample."""
        model_rng, turned_rng, fault_rng, self._rng, gain_rng = np.random.default_rng(settings.seed).spawn(5)
        self._person = Person(settings)
        self._stimulator = Stimulator(settings, self._person)
        self._model: SignalModel
        if settings.model == "spectrum":
            self._model = SpectrumModel(settings, model_rng)
        else:
            self._model = MotorUnitModel(settings, self._person, self._stimulator, model_rng)
        self._turned: SignalModel | None = None
        if settings.has_fault("across_fibres"):
            self._turned = MotorUnitModel(settings, self._person, self._stimulator, turned_rng, turned=True)
        snr_db = settings.snr_db
        self.noise_uv: float = 0.0 if snr_db is None else self._model.reference_uv * 10 ** (-snr_db / 20)
        """The RMS of each electrode's own noise: white, and the same at rest."""
        shape = settings.columns, settings.rows + settings.differential
        self.true_gains: Floats32 = np.exp(settings.gain_spread * gain_rng.standard_normal(shape, np.float32))
        """Of the electrodes, as columns x rows."""
        self._discharges = [self._motor_units().discharges] if keep_discharges else None
        self._faults = FaultInjector(settings, self.noise_uv, fault_rng)
        self._lean = (0.0, 0.0)
        self._gaps = scheduled_gaps(settings)
        self._ready = np.empty((0, len(self.info.channels)), np.float32)

    def next(self, n: int) -> Floats32:
        """The next `n` samples x channels, whatever the gaps and the duration."""
        samples = np.empty((n, len(self.info.channels)), np.float32)
        done = 0
        while done < n:
            if not len(self._ready):
                self._ready = self._frame(self.index + done)
            part, self._ready = self._ready[: n - done], self._ready[n - done :]
            samples[done : done + len(part)] = part
            done += len(part)
        self.index += n
        return samples

    def items(self, n: int) -> list[Item]:
        """The next `n` samples' worth of time, as far as the duration allows.

        As from a real device, a gap is reported once, when it is over.
        """
        end = self.index + n
        if self.info.n_samples is not None:
            end = min(end, self.info.n_samples)
        self._gaps = [gap for gap in self._gaps if gap.stop > self.index]
        items: list[Item] = []
        while (index := self.index) < end:
            if not self._gaps or index < self._gaps[0].start:
                stop = min(end, self._gaps[0].start) if self._gaps else end
                items.append(Block(self.next(stop - index), index))
                continue
            gap = self._gaps[0]
            self.next(min(end, gap.stop) - index)
            if self.index in (gap.stop, self.info.n_samples):
                items.append(Gap(gap.start, self.index - gap.start, "simulated"))
            if self.index == gap.stop:
                del self._gaps[0]
        return items

    def steer(
        self,
        effort: float | None,
        *,
        recovering: bool = True,
        may_fail: bool = True,
        lean: tuple[float, float] = (0, 0),
    ) -> None:
        """From the next frame on, try to hold this fraction of the maximal force. None restarts the cycle.

        Unless `recovering`, rest undoes no tiredness, as in the pauses of an intermittent task. Unless it
        `may_fail`, the effort is never given up. `lean` shifts the activity: it is the logarithm of the gain
        of the last column over the first, and the same for the rows. Any thread may call this.
        """
        self._lean = lean
        self._person.recovering, self._person.may_fail = recovering, may_fail
        self._person.target = None if effort is None else min(max(effort, 0.0), 1.0)

    def go_on_from(self, earlier: "Simulator", rested_s: float) -> None:
        """Before the first sample: have the steered participant of `earlier`, who has rested since."""
        self._person.go_on_from(earlier._person, rested_s)

    def stimulate(self) -> None:
        """Give a stimulus at the start of the next frame. Any thread may call this."""
        self._stimulator.asked = True

    @overload
    def true_cv_m_s(self, t_s: float) -> float: ...
    @overload
    def true_cv_m_s(self, t_s: Floats) -> Floats: ...
    def true_cv_m_s(self, t_s: float | Floats) -> float | Floats:
        """The velocity along the fibres. Once steered, it is known for the last ten minutes only."""
        cv = self._model.cv_m_s(np.ravel(t_s).astype(np.float64))
        return cv.reshape(t_s.shape) if isinstance(t_s, np.ndarray) else float(cv[0])

    def true_strength_pct(self, t_s: Floats) -> Floats:
        """The force that a cued maximal effort would give. It too is known for the last ten minutes."""
        return 100 * self._person.strength(t_s)

    def true_force_pct(self, t_s: Floats) -> Floats:
        """Without tremor, noise and twitches."""
        return 100 * self._level(t_s)

    def true_unit_cv_m_s(self, t_s: float | Floats) -> Floats:
        """Each motor unit's velocity, from the smallest unit to the largest; times x units for many times."""
        return self._motor_units().unit_cv_m_s(np.ravel(t_s).astype(np.float64)).reshape(*np.shape(t_s), -1)

    def true_m_wave_cv_m_s(self, t_s: float) -> float:
        """Of an M-wave at this time. It is above the voluntary velocity, since the fastest units join in."""
        return float(self._motor_units().m_wave_cv_m_s(np.array([t_s]))[0])

    def true_discharges_s(self) -> list[Floats]:
        """For each motor unit, the times so far at which its waves left the end plate."""
        if self._discharges is None:
            raise ValueError("discharges are known only to Simulator(settings, keep_discharges=True)")
        units = np.concatenate([frame.units for frame in self._discharges])
        t_s = np.concatenate([frame.t_s for frame in self._discharges])
        past = t_s < self.index / self.settings.rate_hz
        return [t_s[past & (units == unit)] for unit in range(N_UNITS)]

    @property
    def true_slope_m_s_per_s(self) -> float:
        """During a hold, or of the linear profile; 0 for the other profiles.

        With recruitment it is the line through the true CV of the first hold, which the units do not share.
        """
        s = self.settings
        if s.recruitment_per_s:
            t_s = s.rest_s + s.ramp_s + np.linspace(0, s.contraction_s, 200, endpoint=False)
            return float(np.polyfit(t_s, self.true_cv_m_s(t_s), 1)[0])
        return s.slope_m_s_per_s if s.model == "motor_units" or s.cv_profile == "linear" else 0.0

    @property
    def true_series_slope_m_s_per_s(self) -> float:
        """Of the line through the middles of one run of intermittent efforts; 0 for the other tasks."""
        s = self.settings
        if s.task != "intermittent" or s.repeats < 2:
            return 0.0
        t_s = s.rest_s + s.ramp_s + s.contraction_s / 2 + period_s(s) * np.arange(s.repeats)
        return float(np.polyfit(t_s, self.true_cv_m_s(t_s), 1)[0])

    @property
    def true_angle_deg(self) -> float:
        return self.settings.angle_deg

    @property
    def true_iz_row(self) -> float | None:
        """Midway across the grid, from 1; None when it is not under the grid."""
        s = self.settings
        has_zone = s.model == "motor_units" and not s.pennation_deg
        return s.innervation_row if has_zone and 1 <= s.innervation_row <= s.rows else None

    def true_iz_rows(self, t_s: Floats) -> Floats:
        """Where a sliding zone is at these times, on the grid or off it. `true_iz_row` is its mean place."""
        return self.settings.innervation_row + zone_shift_mm(self.settings, t_s) / self.settings.ied_mm

    def _motor_units(self) -> MotorUnitModel:
        if not isinstance(self._model, MotorUnitModel):
            raise ValueError('only model = "motor_units" has motor units')
        return self._model

    def _frame(self, start: int) -> Floats32:
        s = self.settings
        n = round(FRAME_S * s.rate_hz)
        self._person.step(start / s.rate_hz, (start + n) / s.rate_hz)
        t_s = np.arange(start, start + n) / s.rate_hz
        self._stimulator.advance(t_s)
        force_percent = self._force(t_s)
        emg = self._record(self._model.frame(start, n))
        if self._discharges is not None:
            self._discharges.append(self._motor_units().discharges)
        turned = emg if self._turned is None else self._record(self._turned.frame(start, n))
        trigger = [self._stimulator.trigger_v().astype(np.float32)] if s.trigger else []
        return np.column_stack([self._faults.apply(emg, start, turned), force_percent, *trigger])

    def _record(self, electrodes: Floats32) -> Floats32:
        """Noise enters at the electrodes, so neighbouring differentials share it."""
        noise = np.float32(self.noise_uv) * self._rng.standard_normal(electrodes.shape, np.float32)
        if any(lean := self._lean):
            across, along = (np.linspace(-0.5, 0.5, n, dtype=np.float32) for n in electrodes.shape[1:])
            electrodes = electrodes * np.exp(lean[0] * across[:, None] + lean[1] * along)
        noisy = self.true_gains * electrodes + noise
        if self._stimulator.active:
            noisy += self._stimulator.artefact_uv(noisy.shape[2])
        return (np.diff(noisy) if self.settings.differential else noisy).reshape(len(noisy), -1)

    def _level(self, t_s: Floats) -> Floats:
        s = self.settings
        level = s.effort if s.model == "spectrum" else force(s, *self._person.state(t_s))
        return np.asarray(np.minimum(level, self._person.limit(t_s)))

    def _force(self, t_s: Floats) -> Floats32:
        level = self._level(t_s)
        tremor = TREMOR * np.sin(2 * np.pi * t_s[:, None] * TREMOR_HZ).mean(axis=1)
        measured: Floats = level * (1 + tremor) + self._rng.normal(0, FORCE_NOISE, len(t_s))
        if self._stimulator.active:
            measured += self._stimulator.force()
        return (100 * measured).astype(np.float32)


def _describe(settings: SimulatorSettings) -> StreamInfo:
    rows, columns = range(1, settings.rows + 1), range(settings.columns)
    emg = [Channel(f"R{row}C{column + 1}", full_scale=FULL_SCALE_UV) for column in columns for row in rows]
    places = tuple(tuple(column * settings.rows + row for row in rows) for column in columns)
    trigger = [Channel("Trigger", "trigger", "V")] if settings.trigger else []
    return StreamInfo(
        name="simulator",
        rate_hz=settings.rate_hz,
        channels=(*emg, Channel("Force", "force", "%MVC"), *trigger),
        grids=(GridHint("sim", columns=places, ied_mm=settings.ied_mm),),
        n_samples=None if settings.duration_s is None else round(settings.duration_s * settings.rate_hz),
    ).with_detection("differential" if settings.differential else None)

"""The `[source]` table of the simulator."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from devices.registry import RegisteredSettings
from devices.settings import Settings

MAX_ELECTRODES = 512
MAX_LENGTH_MM = 400
MAX_SLIDING_MM = 2500
"""Columns x the length that slides under each. A sliding muscle is computed every 2.5 mm or less of it."""

TASK_DEFAULTS: dict[str, dict[str, float]] = {
    "all_out": {"effort": 1, "ramp_s": 0.5, "strength_loss_per_s": 0.015, "slope_m_s_per_s": -0.04},
    "intermittent": {"contraction_s": 3, "ramp_s": 0.25},
    "cycles": {"contraction_s": 60, "ramp_s": 0, "rest_s": 6},
}
MOTOR_UNIT_KEYS = (
    "task",
    "fat_mm",
    "tendons_mm",
    "iz_swing_mm",
    "strength_loss_per_s",
    "amplitude_rise_per_s",
    "recruitment_per_s",
    "stimuli_s",
)
TendonDistance = Annotated[float, Field(ge=15, le=200)]

FaultKind = Literal[
    "flat",
    "clipped",
    "not_finite",
    "mains",
    "noisy",
    "bridged",
    "unlike_neighbours",
    "movement",
    "wrong_unit",
    "wrong_map",
    "across_fibres",
    "gap",
]


class Fault(Settings):
    """One entry of `[[source.faults]]`. The kinds are named as the quality checks name them."""

    kind: FaultKind
    channels: tuple[int, ...] = ()
    """From 1. None listed means every EMG channel."""
    start_s: float = Field(default=0, ge=0, le=1e9)
    duration_s: float | None = Field(default=None, gt=0, le=1e9)
    """For ever, if left out."""
    size: float | None = Field(default=None, gt=0, le=1e9)
    """RMS in microvolts of `mains`, `noisy` and `movement`; the factor of `wrong_unit`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.kind == "gap" and self.duration_s is None:
            raise ValueError("a gap needs duration_s")
        if self.kind == "bridged" and len(set(self.channels)) < 2:
            raise ValueError("bridged needs the two or more channels that are joined")
        if self.kind in ("gap", "wrong_map", "across_fibres") and self.channels:
            raise ValueError(f"{self.kind} concerns the whole grid and takes no channels")
        if self.size is not None and self.kind not in ("mains", "noisy", "movement", "wrong_unit"):
            raise ValueError(f"{self.kind} takes no size")
        return self


class SimulatorSettings(RegisteredSettings):
    kind: Literal["simulator"] = "simulator"
    model: Literal["motor_units", "spectrum"] = "motor_units"
    seed: int = Field(default=0, ge=0)
    duration_s: float | None = Field(default=None, gt=0, le=1e9)
    """Endless, if left out."""

    rate_hz: float = Field(default=2048, ge=1000, le=10240)
    rows: int = Field(default=16, ge=2)
    columns: int = Field(default=4, ge=1)
    ied_mm: float = Field(default=5, ge=1, le=50)
    differential: bool = False
    """Each channel is the difference of two electrodes, half a row before and after its place."""
    rms_uv: float = Field(default=200, gt=0, le=5000)
    """Of an electrode's signal during the hold."""
    snr_db: float | None = Field(default=20, ge=-40, le=200)
    """Single-differential power in the hold (spectrum model: an electrode's) over an electrode's noise."""
    gain_spread: float = Field(default=0, ge=0, le=0.3)
    """The standard deviation of the electrodes' gains, as a fraction."""
    mains_hz: float = Field(default=50, ge=45, le=65)
    """The frequency of `mains` faults."""
    faults: tuple[Fault, ...] = ()

    cv_m_s: float = Field(default=4, ge=1, le=12)
    """At the start of the hold; the middle value of a sinusoid or sigmoid."""
    slope_m_s_per_s: float = Field(default=-0.02, ge=-5, le=5)
    """During the hold, and of the linear profile. CV stops at half and at twice `cv_m_s`."""

    # The motor-unit model
    cv_spread_m_s: float = Field(default=0.3, ge=0, le=1)
    angle_deg: float = Field(default=0, ge=-45, le=45)
    iz_row: float | None = None
    """Midway across the grid; below 1 or above `rows` is off it. See `innervation_row` for the default."""
    iz_swing_mm: float = Field(default=0, ge=0, le=30)
    """The muscle slides along the columns, this far to either side."""
    iz_period_s: float = Field(default=4, ge=0.5)
    fat_mm: float | None = Field(default=None, ge=0, le=40)
    """Left out, the volume conductor is one layer."""
    skin_mm: float = Field(default=1, ge=0.5, le=4)
    tendons_mm: tuple[TendonDistance, TendonDistance] | None = None
    """Along the fibres from the IZ, towards lower and higher rows; one number stands for both."""
    pennation_deg: float = Field(default=0, ge=-30, le=30)
    """Positive when the fibres dive as the row rises. A pennate muscle has no single IZ."""

    task: Literal["hold", "all_out", "intermittent", "cycles"] = "hold"
    """It also changes the defaults in `TASK_DEFAULTS`."""
    effort: float = Field(default=0.4, ge=0.05, le=1)
    """The force of the hold, as a fraction of the maximum."""
    rest_s: float = Field(default=2, ge=0)
    ramp_s: float = Field(default=1, ge=0)
    contraction_s: float = Field(default=30, gt=0)
    """The hold, without its ramps."""
    endurance_s: float = Field(default=30, gt=0)
    """How long a steered effort can be held."""
    recovery_s: float | None = Field(default=None, ge=1, le=1e6)
    """The time constant with which a steered rest restores strength and velocity. By default it is quick."""
    repeats: int = Field(default=8, ge=1, le=1_000_000)
    """The intermittent efforts after which the muscle is fresh again."""
    cycles_per_min: float = Field(default=80, ge=12, le=200)
    """In the task `cycles`, the muscle works only for `burst_s` in the middle of each."""
    burst_s: float = Field(default=0.3, ge=0.05, le=4)
    strength_loss_per_s: float = Field(default=0, ge=0, le=0.2)
    """The fraction of the maximal force that a second of holding takes away."""
    amplitude_rise_per_s: float = Field(default=0, ge=-0.2, le=1)
    """The fraction by which a second of holding enlarges every potential."""
    recruitment_per_s: float = Field(default=0, ge=0, le=1)
    """The rate at which the drive to the motor units grows during a hold, at the same force."""

    # Stimulation of the nerve
    stimuli_s: tuple[Annotated[float, Field(ge=0, le=1e9)], ...] = Field(default=(), max_length=10_000)
    pulses: int = Field(default=1, ge=1, le=2000)
    """Of each stimulus: 2 is a doublet."""
    pulse_hz: float = Field(default=100, ge=1, le=300)
    twitch: float = Field(default=0.25, ge=0, le=1)
    """The force that one pulse gives at rest, as a fraction of the maximum."""
    activation: float = Field(default=0.9, ge=0, le=1)
    """The fraction of the muscle that a maximal effort drives."""
    artefact_uv: float = Field(default=3000, ge=0, le=1e6)
    trigger: bool = False
    """Adds a channel `Trigger` after the force, which is high for 2 ms at each pulse and cycle."""

    # The spectrum model
    cv_profile: Literal["constant", "linear", "sinusoidal", "sigmoid"] = "constant"
    cv_swing_m_s: float = Field(default=2, ge=-6, le=6)
    cv_period_s: float = Field(default=5, ge=0.5)

    @property
    def innervation_row(self) -> float:
        """By default a third along a grid that has room for both sides, else 15 mm before its first row."""
        if self.iz_row is not None:
            return self.iz_row
        return 1 + (self.rows - 1) / 3 if self.rows >= 12 else 1 - 15 / self.ied_mm

    @model_validator(mode="before")
    @classmethod
    def _with_task_defaults(cls, keys: Any) -> Any:
        return TASK_DEFAULTS.get(str(keys.get("task")), {}) | keys if isinstance(keys, dict) else keys

    @field_validator("tendons_mm", mode="before")
    @classmethod
    def _one_for_both(cls, value: Any) -> Any:
        return (value, value) if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        n_channels = self.rows * self.columns
        if n_channels > MAX_ELECTRODES:
            raise ValueError(f"rows x columns is {n_channels}; the limit is {MAX_ELECTRODES}")
        row = self.innervation_row
        if (max(self.rows, row) - min(1, row)) * self.ied_mm > MAX_LENGTH_MM:
            raise ValueError(f"rows, ied_mm and iz_row span more than {MAX_LENGTH_MM} mm")
        sliding_mm = self.columns * (self.rows * self.ied_mm + 2 * self.iz_swing_mm)
        if self.iz_swing_mm and sliding_mm > MAX_SLIDING_MM:
            raise ValueError(f"with iz_swing_mm, the columns together may cover {MAX_SLIDING_MM} mm at most")
        if self.fat_mm is None and (self.pennation_deg or self.skin_mm != 1):
            raise ValueError("pennation_deg and skin_mm need fat_mm, which turns the layered tissue on")
        if self.cv_profile in ("sinusoidal", "sigmoid") and self.cv_m_s - abs(self.cv_swing_m_s) < 1:
            raise ValueError("cv_swing_m_s takes the velocity below 1 m/s")
        if self.task == "cycles" and self.burst_s >= 60 / self.cycles_per_min:
            raise ValueError(
                f"burst_s must be shorter than a cycle, which lasts {60 / self.cycles_per_min:g} s"
            )
        for fault in self.faults:
            for channel in fault.channels:
                if not 1 <= channel <= n_channels:
                    raise ValueError(f"a {fault.kind} fault names channel {channel}, outside 1-{n_channels}")
        return self

    @model_validator(mode="after")
    def _suits_the_model(self) -> Self:
        if self.model == "motor_units":
            if self.cv_profile != "constant":
                raise ValueError('cv_profile needs model = "spectrum"; motor units follow slope_m_s_per_s')
        elif self.angle_deg or self.iz_row is not None or self.has_fault("across_fibres"):
            raise ValueError('angle_deg, iz_row and across_fibres need model = "motor_units"')
        else:
            for key in MOTOR_UNIT_KEYS:
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f'{key} needs model = "motor_units"')
        return self

    def has_fault(self, kind: FaultKind) -> bool:
        return any(fault.kind == kind for fault in self.faults)

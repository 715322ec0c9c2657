"""The data of the `stimulus` event."""

from pydantic import Field

from streamer.messages.base import Record

NO_WAVE = {
    "no_wave": "no M-wave stands out",
    "overlapped": "the M-waves overlap",
    "clipped": "the M-wave is clipped",
    "gap": "samples were lost",
    "no_propagation": "the wave does not travel",
    "bad_electrodes": "too few good electrodes",
}
"""The words of `wave_reason`. It may also be the `reason` for which the grid has no velocity at all."""


class Wave(Record):
    """What a stimulus evoked under one grid, or in one bipolar channel. A grid gives its channels' median."""

    grid: str | None = None
    """The grid's name, or the channel's label."""
    peak_to_peak_uv: float | None = None
    """Of the M-wave, in single differentials."""
    first_phase_uv: float | None = None
    second_phase_uv: float | None = None
    area_uv_ms: float | None = None
    latency_ms: float | None = None
    cv_m_s: float | None = None
    wave_reason: str | None = None
    """Why the M-wave has no amplitude or no velocity. Later versions may add reasons."""
    wave_remark: str | None = None
    """The same in words."""
    reflex_uv: float | None = None
    """Peak to peak, of a wave that begins too late to be an M-wave."""
    reflex_latency_ms: float | None = None
    last_peak_to_peak_uv: float | None = None
    """Of the last M-wave of a train; the fields above are of its first."""
    last_cv_m_s: float | None = None
    wave_uv: list[float] = Field(default_factory=list)
    """One typical channel, from the pulse on, in steps of `wave_step_ms`."""
    wave_step_ms: float | None = None


class Stimulus(Wave):
    """One pulse, doublet or train. It repeats the fields of the first of its `waves`."""

    onset_s: float
    end_s: float
    """Until then the force may hold some of the twitch."""
    found_by: str
    """`artefact`, `trigger` or `force`: what gave `onset_s`."""
    trigger: str | None = None
    """The name of the trigger or marker that came with it."""
    pulses: int | None = None
    pulse_hz: float | None = None
    waves: list[Wave] = Field(default_factory=list)

    force_before: float | None = None
    twitch: float | None = None
    time_to_peak_ms: float | None = None
    force_unit: str | None = None
    superimposed: bool | None = None
    """Whether it came during an effort."""
    central_activation_pct: float | None = None
    """Of a superimposed twitch: the force before it, as a share of the force with it."""
    twitch_curve: list[float] = Field(default_factory=list)
    """The force less `force_before`, from `twitch_from_ms` on, in steps of `twitch_step_ms`."""
    twitch_from_ms: float | None = None
    twitch_step_ms: float | None = None

    voluntary_activation_pct: float | None = None
    """A resting twitch has this and the following fields, if it is the first after a superimposed one."""
    corrected_activation_pct: float | None = None
    superimposed_onset_s: float | None = None
    superimposed_twitch: float | None = None
    force_at_stimulus_pct: float | None = None
    """The force under the superimposed twitch, as a share of that effort's highest."""

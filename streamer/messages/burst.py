"""The data of the `burst` event."""

from pydantic import Field

from streamer.messages.base import Record


class Burst(Record):
    """One burst of a cyclic movement. Its measures are named as in an `estimate`."""

    onset_s: float
    duration_s: float
    cv_m_s: float | None = None
    at_s: float
    """The middle of the window in which velocity was measured."""
    reason: str | None = None
    """Why there is no velocity, in the words of an estimate."""
    doubts: list[str] = Field(default_factory=list)
    trigger: str | None = None
    """The trigger or marker that placed the window. Without one, it lies on the middle of the burst."""
    phase_pct: float | None = None
    """Of `at_s`, in the cycle from one trigger to the next."""
    pairs: int = 0
    cv_spread_m_s: float | None = None
    iz_row: float | None = None
    iz_rows: list[float | None] = Field(default_factory=list)
    angle_deg: float | None = None
    rms_uv: float | None = None
    """This and the next three describe the whole burst."""
    mnf_hz: float | None = None
    mdf_hz: float | None = None
    arv_uv: float | None = None
    step_id: str | None = None
    label: str | None = None
    effort: int | None = None

    series_efforts: int = 1
    """The bursts of this bout so far. The other `series_` fields give the line across them."""
    series_start_s: float | None = None
    series_slope_m_s_per_s: float | None = None
    series_ci95_m_s_per_s: float | None = None
    series_initial_cv_m_s: float | None = None
    series_leads: bool = False
    """Whether there is a line."""

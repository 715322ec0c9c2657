"""The `[estimator]` and `[filters]` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from devices.settings import Settings

MethodName = Literal[
    "clap", "cohf", "phase_consistency", "wavelet", "xcorr", "mle", "autocorrelation", "spectral_dip"
]


class EstimatorSettings(Settings):
    method: MethodName = "clap"
    window_s: float = Field(default=0.25, ge=0.0625, le=10)
    hop_s: float = Field(default=0.03125, ge=0.005, le=1)
    spatial_filter: Literal["double", "single", "none"] = "double"
    align: bool = True

    @model_validator(mode="after")
    def _window_holds_a_hop(self) -> Self:
        if self.hop_s > self.window_s:
            raise ValueError(f"hop_s ({self.hop_s:g}) must not be longer than window_s ({self.window_s:g})")
        return self


class FilterSettings(Settings):
    high_pass_hz: float = Field(default=20, ge=1, le=100)
    low_pass_hz: float = Field(default=450, ge=300, le=900)
    mains_hz: Literal["auto", 50, 60, "off"] = "auto"

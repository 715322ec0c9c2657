"""The `trial` message: force against target, and where the protocol stands."""

from typing import Literal

from pydantic import Field

from streamer.messages.base import Message

StepName = Literal["baseline", "mvc", "hold"]


class Trial(Message):
    """The state of the protocol: 32 times a second during a step, otherwise 8."""

    type: Literal["trial"] = "trial"
    step: StepName | None = None
    """The step that is running."""
    phase: str = "idle"
    """`idle`, `ready`, `baseline`, `push`, `recover`, `reach`, `ramp_up`, `hold`, `ramp_down`, `relax` or
    `rest`. Later versions may add phases."""
    elapsed_s: float | None = None
    """How long the phase has lasted."""
    remaining_s: float | None = None
    """Time to the end of the phase; null when that is open."""
    effort: int | None = None
    """Which of the maximal efforts this is, or comes next, from 1."""
    recorded: bool = False
    """Whether a recording was started for this step."""
    force_source: Literal["force", "emg"]
    """`emg` when there is no force channel, and the first grid's amplitude stands in."""
    force: float | None = None
    """The mean of the last 125 ms in `force_unit`, less the baseline."""
    force_unit: str
    force_pct: float | None = None
    """`force` as a share of `mvc`."""
    zeroed: bool = False
    """Whether the force at rest is known."""
    mvc: float | None = None
    """The maximal voluntary contraction, in `force_unit`."""
    peaks: list[float] = Field(default_factory=list)
    """The peak of each maximal effort, in `force_unit`."""
    target_pct: float | None = None
    """The force asked for now, as a share of `mvc`."""
    tolerance_pct: float
    """Half the width of the band round the target, as a share of `mvc`."""
    on_target: bool | None = None
    cv_drop_pct: float | None = None
    """How far the fitted line of conduction velocity has fallen in this contraction, on the first grid."""

"""When a contraction starts and ends.

A stream may begin in mid-effort and amplitudes differ a hundredfold between people, so no level is
fixed. Travelling waves mean a contraction, and so does a level well above the lowest seen at rest.
"""

RISE = 3.0
"""A level this many times the resting one is a contraction, even if nothing is seen to travel."""
FALL = 0.4
"""Without travel, a contraction is over below this share of its highest level, or near the resting one."""
COLLAPSE = 0.1
"""Below this share it is over in any case: a relaxed muscle may keep a unit or two firing."""
QUIET_UV = 15.0
"""Before any contraction has shown what rest is, a higher level is not called rest."""


class Contraction:
    """Follows the level of the single differentials, block by block."""

    def __init__(self) -> None:
        self.active = False
        self._resting_uv = float("inf")
        self._residual_uv = 0.0
        """The lowest level since the last contraction ended."""
        self._highest_uv = 0.0
        self._levels = [0.0, 0.0, 0.0]

    @property
    def resting(self) -> bool:
        """Whether the muscle is known to be at rest, rather than just not known to be at work."""
        return not self.active and (self._highest_uv > 0 or self._levels[-1] < QUIET_UV)

    @property
    def at_lowest(self) -> bool:
        return self.resting and max(self._levels) < 1.5 * self._resting_uv < float("inf")

    @property
    def raised_blocks(self) -> int:
        """For how many of the last three blocks the level has been above rest."""
        threshold_uv = 1.5 * self._resting_uv if self._resting_uv < self._levels[-1] / 1.5 else 0
        return sum(level > threshold_uv for level in self._levels)

    def update(self, level_uv: float, travelling: bool) -> None:
        """A level of zero means that there was nothing to measure."""
        if level_uv <= 0:
            return
        self._levels = [*self._levels[1:], level_uv]
        held_uv, lately_uv = min(self._levels[1:]), max(self._levels[1:])
        if self.active:
            self._highest_uv = max(self._highest_uv, min(self._levels))
            if lately_uv < COLLAPSE * self._highest_uv or (not travelling and lately_uv < self._floor_uv()):
                self.active, self._residual_uv = False, level_uv
        else:
            risen = level_uv > 2 * self._residual_uv
            strong = risen or level_uv > 2 * COLLAPSE * self._highest_uv
            if (travelling and strong) or (risen and held_uv > RISE * self._resting_uv):
                self.active, self._highest_uv = True, max(self._levels)
        if not self.active and held_uv > 0:
            self._resting_uv = min(self._resting_uv, lately_uv)
            self._residual_uv = min(self._residual_uv, lately_uv)

    def stop(self) -> None:
        self.active = False

    def _floor_uv(self) -> float:
        known_rest = 2 * self._resting_uv if self._resting_uv < self._highest_uv / 2 else 0.0
        return max(known_rest, FALL * self._highest_uv)

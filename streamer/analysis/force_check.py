"""Checks of the force channel: a sensor at the end of its range, and a zero that has moved."""

import math
import statistics
from collections import deque
from collections.abc import Sequence

from streamer.messages import Event, Message
from streamer.spans.courses import TICKS_PER_S, ForceLimit

FLAT = ((0.5, 0.0005), (1.5, 0.0015))
"""Seconds, and the share of the pull within which nobody can keep it for so long. In real holds, tremor moves
the force by 0.4 % or more within any half second. The second rule allows for noise after the saturation."""
COARSE, COARSE_FLAT_S = 0.002, 4.0
"""A sensor whose steps are larger than this share of the pull hides tremor, and needs so long."""
AGAIN_S = 0.25
"""A known limit that is touched for less than the mean of an MVC takes does no harm."""
NEAR_FULL_SCALE = 0.995
DRIFT = 0.05
"""Of the pull. A limb comes to rest within a few percent of where it was."""
STILL = 0.02
"""Of the pull. A force that moves by more within half a second is still being released."""
DRIFT_AGAIN_S = 60.0
_HALF_S = TICKS_PER_S // 2


class ForceCheck:
    """Takes the ticks ahead of time, and looks at each when the analysis has come to it."""

    def __init__(self, unit: str, full_scale: float | None, has_grids: bool) -> None:
        self._unit, self._full_scale, self._has_grids = f" {unit}".rstrip(), full_scale or math.inf, has_grids
        self._waiting: deque[tuple[float, float | None, float]] = deque()
        self.restart()

    def restart(self) -> None:
        self.limit: ForceLimit | None = None
        self._first: float | None = None
        self._lowest, self._highest, self._resolution = math.inf, -math.inf, math.inf
        self._flats: dict[int, tuple[float, float]] = {}
        """For each rule, the reading at which the force has stayed, and since when."""
        self._at_limit_s: float | None = None
        self._is_named = False
        self._contracting: set[str | None] = set()
        self._rest: deque[float] = deque(maxlen=4 * _HALF_S)
        self._before: float | None = None
        """The reading at rest before the last contraction, until that after it is known."""
        self._pull, self._drift_named_s = 0.0, -math.inf

    def add(self, t_s: float, reading: float | None, samples: Sequence[float]) -> None:
        """`samples` are the tick's. The smallest change that they ever show is the sensor's resolution."""
        step = abs(samples[1] - samples[0]) or abs(samples[-1] - samples[0]) if len(samples) > 1 else 0
        self._waiting.append((t_s, reading, step or math.inf))

    def usable(self, reading: float) -> float:
        return math.nan if self.limit and self.limit.holds(reading) else reading

    def step(self, t_s: float, messages: Sequence[Message]) -> list[Event]:
        """`messages` are those of this step, of which the contractions' starts and ends count."""
        for message in messages:
            if isinstance(message, Event) and message.event == "contraction_start":
                self._begin_contraction(message.grid)
            elif isinstance(message, Event) and message.event == "contraction_end":
                self._contracting.discard(message.grid)
        events = []
        while self._waiting and self._waiting[0][0] <= t_s:
            tick_s, reading, step = self._waiting.popleft()
            if reading is not None:
                if step < self._resolution:
                    self._resolution = step
                for event in self._clipping(tick_s, reading), self._drift(tick_s, reading):
                    if event:
                        events.append(event.model_copy(update={"t_s": t_s}))
        return events

    def _clipping(self, t_s: float, reading: float) -> Event | None:
        self._first = reading if self._first is None else self._first
        if not self._lowest <= reading <= self._highest:
            self._lowest, self._highest = min(self._lowest, reading), max(self._highest, reading)
        pull = self._highest - self._lowest
        if not (self.limit and self.limit.holds(reading)):
            self._at_limit_s, self._is_named = None, False
            flat_s = self._flat_for(t_s, reading, pull)
            if flat_s is None and abs(reading) < NEAR_FULL_SCALE * self._full_scale:
                return None
            self.limit = ForceLimit(reading, FLAT[-1][1] * (pull or abs(reading)))
            self._at_limit_s = t_s - (flat_s or 0)
        self._at_limit_s = t_s if self._at_limit_s is None else self._at_limit_s
        if self._is_named or t_s - self._at_limit_s < AGAIN_S or self.limit is None:
            return None
        self._is_named = True
        text = (
            f"The force is clipped at a reading of {self.limit.reading:.4g}{self._unit}, so the true force "
            "is greater, and no slope or peak of it is given. Lower the sensor's gain, and measure the MVC "
            "again."
        )
        data = {"problem": "force_clipped", "from_s": self._at_limit_s, **self.limit._asdict()}
        return Event.model_validate({"t_s": t_s, "event": "notice", "text": text, "data": data})

    def _flat_for(self, t_s: float, reading: float, pull: float) -> float | None:
        """How long the force has stood at the far end of its range, if that is too long for a person."""
        is_high = self._highest - reading < reading - self._lowest
        near, far = (self._highest, self._lowest) if is_high else (self._lowest, self._highest)
        is_pulling = bool(self._contracting) or not self._has_grids
        if not (
            is_pulling and abs(reading - near) < FLAT[-1][1] * pull < abs(reading - (self._first or 0)) / 100
        ):
            self._flats.clear()
            return None
        # Rest is flat too, and is usually the end nearer to 0. But a contraction does not outlast it long.
        least_s = 0.0 if abs(near) > abs(far) else FLAT[-1][0] if self._has_grids else math.inf
        least_s = max(least_s, COARSE_FLAT_S) if COARSE * pull < self._resolution < pull / 20 else least_s
        for rule, (seconds, share) in enumerate(FLAT):
            level, since_s = self._flats.get(rule, (math.nan, 0.0))
            if not abs(reading - level) <= share * pull / 2:
                self._flats[rule] = reading, t_s
            elif t_s - since_s >= max(seconds, least_s):
                return t_s - since_s
        return None

    def _begin_contraction(self, grid: str | None) -> None:
        if not self._contracting:
            # The force has begun to rise by the time that a contraction is recognised.
            rest = list(self._rest)[:-_HALF_S]
            self._before, self._pull = statistics.median(rest) if len(rest) >= _HALF_S else None, 0.0
            self._rest.clear()
        self._contracting.add(grid)

    def _drift(self, t_s: float, reading: float) -> Event | None:
        before = self._before
        if self._contracting:
            self._pull = 0.0 if before is None else max(self._pull, abs(reading - before))
            return None
        self._rest.append(reading)
        if before is None or len(self._rest) < _HALF_S:
            return None
        rest = list(self._rest)[-_HALF_S:]
        if max(rest) - min(rest) >= STILL * self._pull:
            return None
        moved, self._before = statistics.median(rest) - before, None
        # A force that stays where the effort left it comes from another muscle, or from a weight.
        if not DRIFT < abs(moved) / self._pull < 0.5 or t_s < self._drift_named_s + DRIFT_AGAIN_S:
            return None
        self._drift_named_s = t_s
        text = (
            f"The zero of the force has moved by {moved:+.3g}{self._unit} during a contraction, which is "
            f"{100 * abs(moved) / self._pull:.0f} % of its pull. The force and its slope are off by as much. "
            "Check the sensor, and take the baseline again."
        )
        return Event(t_s=t_s, event="notice", text=text, data={"problem": "force_drifted", "moved": moved})

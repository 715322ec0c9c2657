"""One grid's finder of contractions, fed with made-up estimates and no samples."""

import math

from streamer.analysis.fatigue.cues import EffortCues
from streamer.analysis.fatigue.effort import Effort
from streamer.analysis.grids.grid import Grid
from streamer.messages import Estimate, Event

GRID = Grid("arm", 5, ((1, 2, 3, 4, 5),))


class FedEffort:
    def __init__(self, hops_per_block=8, see=lambda message: None):
        self.cues = EffortCues(2048)
        self.effort = Effort(GRID, self.cues)
        self.t_s, self.ends = 0.0, []
        self._hops, self._see = hops_per_block, see

    def block(self, cv_m_s, level_uv=100, mnf_hz=120, moved=0):
        for _ in range(self._hops):
            self.t_s += 0.25 / self._hops
            fields = {"valid": cv_m_s is not None, "cv_m_s": cv_m_s, "mnf_hz": mnf_hz, "iz_rows": [None]}
            self._see(estimate := Estimate(t_s=self.t_s, grid="arm", lag_s=0, **fields))
            self.effort.add_estimate(estimate, moved)
            self.effort.add_force(math.nan)
        self.effort.close_block(self.t_s, level_uv, mnf_hz, travelling=level_uv > 5)
        for event in self.effort.announce(self.t_s):
            self._see(event)
            self.ends += [event] * (event.event == "contraction_end")

    def work(self, seconds, cv_m_s=4.0, slope=0.0):
        for block in range(round(4 * seconds)):
            self.block(cv_m_s + slope * block / 4)
        self.effort.refit()

    def rest(self, seconds):
        for _ in range(round(4 * seconds)):
            self.block(None, 5)

    def cue(self, event, **data):
        self.cues.see(Event(t_s=self.t_s, event=event, text="", data=data))

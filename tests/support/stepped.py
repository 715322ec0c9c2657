"""A service whose signal moves only when the test says so, and then as fast as the analysis takes it."""

from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

from benchmarks.processes import until
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, Channel
from streamer.messages import Trial
from tests.support.service import HandFed, events, serving
from tests.support.web import WEB, site_of

FRAME_S = 0.125
QUICK = {"countdown_s": 1, "baseline_s": 1, "efforts": 3, "effort_s": 1.5, "effort_rest_s": 2, "failure_s": 1}
MUSCLE = {"rows": 10, "columns": 2, "iz_row": 3, "rest_s": 600}
NEWTONS_PER_PCT = 5
OFFSET_N = 20


class LoadCell(HandFed):
    """A simulated participant on a sensor that reads 500 N at their maximum, on top of an offset."""

    def __init__(self, sign=1, obedient=True, **muscle):
        super().__init__()
        self.simulator = Simulator(SimulatorSettings(**MUSCLE | muscle))
        self.gain = sign * NEWTONS_PER_PCT
        if obedient:
            self.steer = self.simulator.steer

    def open(self, timeout_s):
        info = self.simulator.info
        return replace(info, channels=(*info.channels[:-1], Channel("Force", "force", "N")))

    def read(self, timeout_s):
        items = super().read(timeout_s)
        for block in (item for item in items if isinstance(item, Block)):
            block.samples[:, -1] = OFFSET_N + self.gain * block.samples[:, -1]
        return items


class SteppedRig:
    def __init__(self, service, source, folder):
        self.service, self.source, self.site = service, source, site_of(service)
        self.folder = folder / "recordings"

    @property
    def trial(self):
        return next((each for each in reversed(self.service.messages) if isinstance(each, Trial)), None)

    def events(self, name):
        return events(self.service.messages, name)

    def post(self, route, **body):
        status, answer = self.site.post(route, **body)
        assert status == 200, answer
        return answer

    def advance(self, seconds):
        """A frame at a time, so that the participant gets each cue before the next frame is made."""
        simulator = self.source.simulator
        for _ in range(round(seconds / FRAME_S)):
            self.source.send(FRAME_S)
            goal_s = simulator.index / simulator.info.rate_hz - 0.01
            until(lambda goal_s=goal_s: self.trial and self.trial.t_s >= goal_s)

    def advance_to(self, **fields):
        """Until the `trial` message has these values."""
        for _ in range(round(120 / FRAME_S)):
            if all(getattr(self.trial, name) == value for name, value in fields.items()):
                return
            self.advance(FRAME_S)
        raise AssertionError(f"the trial never came to {fields}")

    def finish_step(self):
        self.advance_to(step=None)
        until(lambda: len(self.events("recording_stopped")) == len(self.events("recording_started")))
        until(lambda: not self.service.status().recording.active)
        return self.events("trial_end")[-1]

    def perform(self, step, **options):
        self.post("trial/start", step=step, **options)
        return self.finish_step()


@contextmanager
def stepped(folder, source=None, force=None, grids=(), **protocol):
    source = source or LoadCell()
    tables = {"outputs": WEB, "trial": QUICK | protocol, "force": force or {}, "grids": grids}
    with (
        patch.multiple("devices.acquire", STALL_S=3600, GIVE_UP_S=3600),
        serving(source, folder, **tables) as service,
    ):
        rig = SteppedRig(service, source, folder)
        rig.advance(0.25)
        yield rig

"""Two different grids on an emulated Quattrocento, and `streamer setup` as a process of its own."""

import math
import re
import threading
from contextlib import closing, contextmanager
from dataclasses import replace

from benchmarks.processes import STREAMER, Process
from devices.emulators.signal import Steering, side_by_side, simulated
from streamer.analysis.grids.models import find_model, oriented
from streamer.client import subscribe
from streamer.messages import Trial
from streamer.setup.routes import setup_routes
from streamer.setup.session import SetupSession
from streamer.trials.follower import CueFollower
from streamer.web import WebSettings
from streamer.web.site import GuardedSite

LEAD_S = 0.4


def two_grids(steering=None, **muscle):
    """A GR08MM1305 along the fibres, and a GR10MM0808 across them on a faster muscle."""
    along, across = find_model("GR08MM1305").columns, oriented(find_model("GR10MM0808").columns, 90)
    return side_by_side(
        [
            simulated(along, 8, steering, cv_m_s=4, **muscle),
            simulated(across, 10, steering, cv_m_s=5, seed=1, **muscle),
        ]
    )


class Participant:
    """Does as the test says, or as a running step cues. On a busy computer, waits for the service."""

    def __init__(self, **muscle):
        self.steering = Steering(0.0)
        self._muscles = two_grids(self.steering, **muscle)
        self.signal = replace(self._muscles, play=self._play)
        self._analysed_s = math.inf
        self._heard = threading.Condition()

    def _play(self, rate_hz):
        played_s = 0
        for chunk in self._muscles.play(rate_hz):
            played_s += len(chunk) / rate_hz
            with self._heard:  # not for so long that the service would call the source lost
                self._heard.wait_for(lambda due_s=played_s - LEAD_S: self._analysed_s >= due_s, 0.5)
            yield chunk

    @contextmanager
    def following(self, address):
        stop, follower = threading.Event(), CueFollower()

        def follow():
            was_cued = False
            while not stop.is_set():
                if trial := cues.get(0.1):
                    steer = follower.see(trial)
                    if trial.step or was_cued:
                        self.steering.effort, self.steering.recovering = steer.effort or 0.0, steer.recovering
                    was_cued = bool(trial.step)
                    with self._heard:
                        self._analysed_s = trial.t_s
                        self._heard.notify()

        with subscribe(Trial, address, newest_only=True) as cues:
            thread = threading.Thread(target=follow)
            thread.start()
            try:
                yield
            finally:
                stop.set()
                thread.join()


@contextmanager
def setting_up(config):
    """The process, with the page's `address`."""
    with Process(*STREAMER, "setup", config, "--no-browser", log=config.with_name("setup.log")) as process:
        process.address = re.search(r"http://\S+/", process.popen.stdout.readline().decode())[0]
        yield process


@contextmanager
def serving_setup(config, dashboard="the dashboard"):
    """The page's site in this process. Saving starts no service."""
    session = SetupSession(config, lambda path, kept: dashboard)
    with closing(GuardedSite("setup", WebSettings(port=0), setup_routes(session))) as site:
        try:
            yield site
        finally:
            session.disconnect()

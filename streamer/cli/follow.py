"""`streamer emulate --follow`: the emulated participant obeys the cues that a running service publishes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from devices.emulators.signal import Steering
from streamer.client import Subscription, subscribe
from streamer.messages import Trial
from streamer.trials.follower import CueFollower

SILENCE_S = 5.0
"""After so long without a cue the service has gone, and the participant stops doing what it said last."""


@contextmanager
def following(address: str, steering: Steering) -> Iterator[None]:
    """The service may start later, and may come and go."""
    stop = threading.Event()
    with subscribe(Trial, address, newest_only=True) as cues:
        thread = threading.Thread(target=_follow, args=(cues, steering, stop), name="cues", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
    thread.join()


def _follow(cues: Subscription[Trial], steering: Steering, stop: threading.Event) -> None:
    follower = CueFollower()
    while not stop.is_set():
        if trial := cues.get(SILENCE_S):
            steer = follower.see(trial)
            steering.effort, steering.recovering = steer.effort, steer.recovering
            steering.may_fail, steering.lean = steer.may_fail, steer.lean
        elif steering.effort:
            steering.effort, steering.recovering = 0.0, True

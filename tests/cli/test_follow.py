"""The participant of an emulator, who takes the cues from a real ZeroMQ socket."""

import io

import pytest

from benchmarks.processes import until
from devices.emulators.signal import Steering, simulated
from streamer.cli.follow import following
from streamer.messages import Trial
from streamer.outputs.settings import ZmqSettings
from streamer.outputs.zmq import ZmqOutput
from streamer.trials.follower import CueFollower
from tests.support.service import Sender

CHUNKS_PER_S = 16


def cue(phase, **fields):
    usual = {"t_s": 0, "step": "hold", "force_source": "force", "force_unit": "N", "tolerance_pct": 5}
    return Trial(phase=phase, **usual | fields)


def test_the_emulated_participant_obeys_the_cues_and_relaxes_when_the_service_dies(monkeypatch):
    steering = Steering()
    chunks = simulated([[1, 2, 3, 4]], 8, steering).play(2048)

    def force_a_second_later():
        return [next(chunks) for _ in range(CHUNKS_PER_S)][-1][:, -1].mean()

    output = ZmqOutput(ZmqSettings(bind="tcp://127.0.0.1:*"))
    with Sender(output) as sender, following(output.status().address, steering):
        for trial, effort, force_pct in [
            (cue("hold", feedback_target=60, feedback_unit="% MVC"), 0.6, 60),
            (cue("pause"), 0, 0),
            (cue("push"), 1, 96),
        ]:
            until(lambda trial=trial, effort=effort: sender.send(trial) and steering.effort == effort)
            assert force_a_second_later() == pytest.approx(force_pct, abs=2)
        monkeypatch.setattr("streamer.cli.follow.SILENCE_S", 0.05)
        sender.send(cue("push"))
        until(lambda: steering.effort == 0)


def test_the_participant_stays_tired_and_at_rest_while_the_service_restarts():
    steering, truth = Steering(1.0), io.StringIO()
    signal = simulated([[1, 2, 3, 4]], 8, steering, truth, recovery_s=1e6)
    for seconds in (4, 1):
        chunks = signal.play(2048)
        force_pct = [next(chunks) for _ in range(seconds * CHUNKS_PER_S)][-1][:, -1].mean()
    told = [float(cell) for cell in truth.getvalue().splitlines()[-1].split(",")]
    assert [force_pct, *told[1:3]] == pytest.approx([100 - 5 * 1.5] * 3, abs=1)
    assert told[3] < float(truth.getvalue().splitlines()[CHUNKS_PER_S].split(",")[3]) - 0.07

    follower = CueFollower()
    follower.see(cue("rest", step=None, next_label="recovery"))
    assert follower.see(cue("idle", step=None)).effort == 0
    assert not follower.see(cue("work", task="staircase", feedback_target=20)).may_fail

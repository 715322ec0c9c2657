"""The threads wake once a step. No estimate may be late for it, and no message is sent twice."""

from collections import defaultdict

import pytest

from benchmarks.processes import until
from devices.stream import Control, Gap, Marker
from streamer.messages import Estimate
from tests.support.recordings import of_type
from tests.support.service import HandFed, events, serving

RATE_HZ, STEP, PACKET = 2048, 64, 8


class Waiting(HandFed):
    """Notes what the service says that it waits for."""

    wanted = None

    def wait_for(self, n_samples):
        self.wanted = n_samples


def send(source, service, n_samples):
    """Returns once the intake has them. Nothing here wakes the analysis."""
    items = source.simulator.items(n_samples)
    source.wanted = None
    source.queue.put(items)
    until(lambda: source.wanted or not service.thread.is_alive())


def estimated_to(service):
    return [round(estimate.t_s * RATE_HZ) + 1 for estimate in of_type(Estimate, service.messages)]


@pytest.mark.parametrize("disturbance", ["gap", "restart", "skip"])
def test_the_packet_that_ends_a_step_brings_its_estimate(tmp_path, disturbance):
    source = Waiting()
    with serving(source, tmp_path) as service:
        send(source, service, STEP + 21)
        until(lambda: estimated_to(service) == [STEP])
        index = source.simulator.index
        if disturbance == "restart":
            source.queue.put([Control(index, "restart")])
        else:  # after a skip, the analysis meets a block that does not follow on
            source.simulator.items(6)
            source.queue.put([Gap(index, 6, "test")] if disturbance == "gap" else [])
        start = source.simulator.index
        send(source, service, PACKET)
        service.control.snapshot("", 0)  # the analysis has now seen the new phase
        for end in (start + STEP, start + 2 * STEP):
            while source.simulator.index < end:
                send(source, service, PACKET)
                assert source.wanted == (end - source.simulator.index or STEP)
            until(lambda end=end: end in estimated_to(service))


def test_each_message_is_published_once_whether_early_or_late(tmp_path):
    source = HandFed()
    with serving(source, tmp_path) as service:
        source.send(2)
        index, resumes = source.simulator.index, source.simulator.index + 4 * RATE_HZ
        source.simulator.index = resumes
        source.queue.put([Marker(index, "go"), Gap(index, resumes - index, "test")])
        source.send(0.5)
        source.end()
        service.thread.join()
    numbers = defaultdict(list)
    for message in service.messages:
        numbers[message.topic].append(message.seq)
    assert all(seqs == list(range(len(seqs))) for seqs in numbers.values())
    assert len(estimated_to(service)) == 2.5 * RATE_HZ / STEP
    for name in ("marker", "gap", "contraction_start", "contraction_end"):
        assert len(events(service.messages, name)) == 1

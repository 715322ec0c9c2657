import json
import socket

import pytest
import zmq
import zmq.auth

from benchmarks.processes import until
from devices.errors import InputError
from streamer.client import subscribe
from streamer.messages import Estimate
from streamer.outputs.settings import ZmqSettings
from streamer.outputs.zmq import ZmqOutput
from tests.support.service import Sender


def sender(bind="tcp://localhost:*", **settings):
    return Sender(ZmqOutput(ZmqSettings(bind=bind, **settings)))


def test_a_message_is_one_frame_and_the_last_ones_outlive_the_service():
    with zmq.Context() as context, context.socket(zmq.SUB) as plain:
        plain.subscribe("emg/rig/biceps/")
        plain.rcvtimeo = 30_000
        with sender() as service:
            plain.connect(service.output.status().address)
            until(lambda: service.send() and plain.poll(50))
            last = [service.send() for _ in range(500)][-1]
        while True:
            (frame,) = plain.recv_multipart()
            topic, text = frame.decode().split(" ", 1)
            assert topic == "emg/rig/biceps/estimate"
            if json.loads(text)["seq"] == last.seq:
                break


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"outputs.zmq.bind.*{port}.*in use"):
            sender(f"tcp://127.0.0.1:{port}").output.start()


def test_with_curve_only_a_subscriber_that_has_the_key_receives(tmp_path):
    public, secret = zmq.auth.create_certificates(tmp_path, "rig")
    with sender(curve_key_file=secret) as service:
        address = service.output.status().address
        with (
            subscribe(Estimate, address) as keyless,
            subscribe(Estimate, address, certificate=public) as keyed,
        ):
            service.meet(keyed)
            assert keyless.get(0.1) is None
    for path, cause in ((public, "no secret key"), (tmp_path / "none", "missing")):
        with pytest.raises(InputError, match=cause):
            sender(curve_key_file=path).output.start()

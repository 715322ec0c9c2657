import logging
import shutil
import subprocess
import threading

import aiomqtt
import pytest

from benchmarks.processes import Rig, until
from devices.errors import InputError
from streamer.client import subscribe
from streamer.messages import Estimate, Event, Message, Status
from streamer.outputs import mqtt
from streamer.outputs.settings import PASSWORD_VARIABLE, MqttSettings
from tests.support import missing
from tests.support.service import SMALL, Sender, mosquitto, serving

PASSWORD = "correct-horse"


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as running:
        yield running


def sender(broker, **settings):
    return Sender(mqtt.MqttOutput(MqttSettings(port=broker.port, **settings), "rig"))


def test_closing_delivers_what_is_queued_and_the_last_status_is_retained(broker):
    with subscribe(Message, broker.address) as early:
        with sender(broker) as service:
            service.meet(early)
            sent = [service.send() for _ in range(300)]
            sent.append(service.send(Status(t_s=9, source="ended", online=False)))
        assert [early.get(30) for _ in sent] == sent
    with subscribe(Message, broker.address) as late:
        assert late.get(30) == sent[-1]


def test_the_will_replaces_the_status_of_a_killed_service(tmp_path, broker):
    with subscribe(Status, broker.address) as statuses:
        with Rig(tmp_path, "rig = 'bench'", broker).service():
            assert statuses.get(60).online
        until(lambda: not statuses.get(30).online)
    with subscribe(Status, broker.address) as late:
        will = late.get(30)
    assert (will.rig, will.online, will.source) == ("bench", False, "lost")


def test_without_a_broker_the_oldest_are_dropped_and_counted_until_it_is_back(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "QUEUE_MESSAGES", 10)
    broker.kill()
    with sender(broker) as service:
        sent = [service.send(Status(t_s=n, source="streaming")) for n in range(25)]
        until(lambda: service.output.status().dropped == 15 and not service.output.status().ok)
        assert broker.address in service.output.status().detail
        broker.start()
        with subscribe(Status, broker.address) as statuses:
            until(lambda: statuses.get(30) == sent[-1])
        assert service.output.status().ok


def test_a_backlog_is_sent_in_batches_and_arrives_in_order(broker, monkeypatch):
    publish, under_way, most = aiomqtt.Client.publish, [], []

    async def counted(client, *publication):
        under_way.append(publication)
        most.append(len(under_way))
        await publish(client, *publication)
        under_way.pop()

    monkeypatch.setattr(aiomqtt.Client, "publish", counted)
    with sender(broker) as service, subscribe(Message, broker.address) as logger:
        service.meet(logger)
        held_up = threading.Event()
        service.output._loop.call(held_up.wait)
        sent = [service.send(Event(t_s=n, event="marker", text="") if n < 30 else None) for n in range(500)]
        held_up.set()
        assert [logger.get(30) for _ in sent] == sent
    assert max(most) > 100


def test_two_rigs_share_a_broker(tmp_path, broker):
    outputs = {"mqtt": {"port": broker.port}}
    with (
        subscribe(Estimate, broker.address) as both,
        subscribe(Estimate, broker.address, rig="bench") as one,
        serving({**SMALL, "cv_m_s": 3}, tmp_path, rig="bench", outputs=outputs),
        serving({**SMALL, "cv_m_s": 5}, tmp_path, rig="bench2", outputs=outputs),
    ):
        cv = {}
        while len(cv) < 2:
            if (estimate := both.get(30)).valid:
                cv[estimate.rig] = estimate.cv_m_s
        assert cv == pytest.approx({"bench": 3, "bench2": 5}, rel=0.15)
        assert {one.get(30).rig for _ in range(20)} == {"bench"}
        assert both.missed == one.missed == 0


@pytest.fixture
def secure_broker(tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        missing("openssl")
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    )
    request += " -addext subjectAltName=IP:127.0.0.1 -addext keyUsage=digitalSignature,keyCertSign"
    files = {name: tmp_path / name for name in ("certfile", "keyfile", "password_file")}
    running = mosquitto(tmp_path, *(f"{name} {path}" for name, path in files.items()))
    subprocess.run([*request.split(), "-out", files["certfile"], "-keyout", files["keyfile"]], check=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", files["password_file"], "lab", PASSWORD], check=True)
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    running.table = {"username": "lab", "tls": True, "ca_file": files["certfile"]}
    with running:
        yield running


def test_tls_with_a_password_that_is_neither_logged_nor_recorded(tmp_path, secure_broker, caplog):
    caplog.set_level(logging.DEBUG)
    port, table = secure_broker.port, secure_broker.table
    with (
        subscribe(Estimate, f"mqtts://lab@127.0.0.1:{port}", certificate=table["ca_file"]) as estimates,
        serving(SMALL, tmp_path, outputs={"mqtt": {"port": port, **table}}) as service,
    ):
        recording = service.control.start_recording()
        assert estimates.get(30)
    assert "Connected to the broker" in caplog.text
    assert PASSWORD not in caplog.text + "".join(message.model_dump_json() for message in service.messages)
    assert PASSWORD.encode() not in recording.read_bytes()


def test_a_wrong_password_and_an_unknown_authority_are_told_apart(secure_broker, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong")
    with sender(secure_broker, **secure_broker.table) as service:
        assert "Not authorized" in until(lambda: service.output.status().detail)
    with sender(secure_broker, tls=True) as service:
        assert "certificate" in until(lambda: service.output.status().detail)
    with pytest.raises(InputError, match="ca_file"):
        sender(secure_broker, tls=True, ca_file="none.pem")

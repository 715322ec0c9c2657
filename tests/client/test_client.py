import asyncio
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.processes import until
from devices.errors import InputError
from streamer.client import inbox, subscribe
from streamer.messages import Estimate, Event, Message, MotorUnit, Status, Units
from streamer.outputs.mqtt import MqttOutput
from streamer.outputs.settings import ZMQ_ADDRESS, MqttSettings, ZmqSettings
from streamer.outputs.zmq import ZmqOutput
from tests.support.service import SMALL, Sender, mosquitto, serving

MANUAL = Path(__file__).parents[2] / "docs" / "programming.md"


@pytest.fixture(params=["zmq", "mqtt"])
def service(request, tmp_path):
    if request.param == "zmq":
        with Sender(ZmqOutput(ZmqSettings(bind="tcp://127.0.0.1:*"))) as sender:
            yield sender
    else:
        with (
            mosquitto(tmp_path) as broker,
            Sender(MqttOutput(MqttSettings(port=broker.port), "rig")) as sender,
        ):
            yield sender


def address(service):
    return service.output.status().address


def test_only_the_messages_asked_for_arrive_typed_and_holes_are_counted(service):
    with subscribe(Estimate, address(service), grid="biceps") as estimates:
        service.meet(estimates)
        service.send(Status(t_s=1, source="streaming"))
        other = service.send(grid="triceps")
        service.output.publish(other, "not JSON")
        for _ in range(3):
            service.sequencer.stamp(other.model_copy(update={"grid": "biceps"}))
        wanted = service.send(cv_m_s=4.25)
        assert estimates.get(30) == wanted
        assert estimates.missed == 3
        assert estimates.get(0) is None
    assert list(estimates) == []


def test_newest_only_keeps_the_last_of_each_topic_and_every_event(service):
    with subscribe(Message, address(service), newest_only=True) as messages:
        service.meet(messages)
        before = messages.superseded
        told = [service.send(Event(t_s=n, event="marker", text="")) for n in range(2)]
        newest = [[service.send(grid=grid) for _ in range(50)][-1] for grid in ("biceps", "triceps")]
        until(lambda: messages.superseded == before + 98)
        assert list(iter(lambda: messages.get(0), None)) == told + newest
        assert messages.missed == 0


class LoopThatWatchesNoSockets(asyncio.SelectorEventLoop):
    """As the default loop of Windows."""

    def add_reader(self, *_):
        raise NotImplementedError

    add_writer = add_reader


def test_async_reading_works_on_a_loop_like_the_default_of_windows(service):
    async def read():
        received = []
        async with subscribe(Estimate, address(service)) as estimates:
            service.meet(estimates)
            assert await estimates.get_async(0.01) is None
            asyncio.get_running_loop().call_later(0.01, lambda: [service.send(t_s=n) for n in range(3)])
            async for estimate in estimates:
                received.append(estimate.t_s)
                if len(received) == 3:
                    estimates.close()
        return received

    with asyncio.Runner(loop_factory=LoopThatWatchesNoSockets) as runner:
        assert runner.run(read()) == [0, 1, 2]


def test_a_full_queue_counts_as_missed_but_a_restart_and_a_will_do_not(monkeypatch):
    monkeypatch.setattr(inbox, "CAPACITY", 4)
    box = inbox.Inbox(newest_only=False)
    for seq, sent_unix_s in [(500, 1), (0, None), (501, 1), (0, 1), (1, 1)]:
        box.put(Status(t_s=0, source="lost", seq=seq, sent_unix_s=sent_unix_s))
    assert box.missed == 1


@pytest.mark.parametrize(
    "wrong", ["127.0.0.1:5556", "tcp://", "mqtt://", "mqtt://127.0.0.1:x", "mqtt://lab:hunter2@127.0.0.1:1"]
)
def test_a_wrong_address_is_refused_without_repeating_a_password(wrong):
    with pytest.raises(InputError, match="address") as raised:
        subscribe(Estimate, wrong)
    assert "hunter2" not in str(raised.value)


def test_the_programs_of_the_manual_follow_a_service(tmp_path):
    programs = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    programs = [program for program in programs if ZMQ_ADDRESS in program]
    assert len(programs) == 3
    assert len(programs[0].splitlines()) <= 10
    with serving(SMALL, tmp_path, outputs={"zmq": {"bind": "tcp://127.0.0.1:*"}}) as service:
        for program in programs:
            command = [
                sys.executable,
                "-uc",
                program.replace(ZMQ_ADDRESS, service.status().outputs[0].address),
            ]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
                try:
                    found = next(filter(None, (re.search(r"(\d\.\d+) m/s", line) for line in client.stdout)))
                finally:
                    client.kill()
            assert float(found[1]) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:1", "mqtt://127.0.0.1:1"])
def test_the_client_works_beside_a_users_own_devices_module(tmp_path, address):
    (tmp_path / "devices.py").write_text("raise SystemExit('the wrong devices was imported')")
    (tmp_path / "feedback.py").write_text(
        "from streamer.client import subscribe\n"
        "from streamer.messages import Estimate\n"
        f"with subscribe(Estimate, {address!r}) as estimates:\n"
        "    print(estimates.get(0))\n"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "feedback.py"], text=True).strip() == "None"


def test_newest_only_keeps_the_discharges_of_the_messages_that_it_replaces():
    box = inbox.Inbox(newest_only=True)
    for seq in range(3):
        unit = MotorUnit(id=1, state="tracking", discharges_s=[seq], rate_hz=10 + seq)
        box.put(Units(t_s=seq, seq=seq, grid="biceps", units=[unit]))
    (unit,) = box.get(0).units
    assert (unit.discharges_s, unit.rate_hz, box.get(0)) == ([0, 1, 2], 12, None)

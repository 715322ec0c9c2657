import json
import math

import pytest

from benchmarks.processes import PATIENCE_S, until
from devices.lsl.selector import Selector
from devices.lsl.streams import Inlet, choose, search
from streamer.messages import Estimate, Event, Map, MotorUnit, Units
from streamer.outputs.lsl import LslOutput
from tests.support.lsl import require_lsl, unique_name


def estimate(t_s, cv_m_s):
    valid, doubts = cv_m_s is not None, ["non_travelling", "askew"]
    return Estimate(t_s=t_s, grid="biceps", valid=valid, doubts=doubts, cv_m_s=cv_m_s, lag_s=0.1, iz_rows=[])


def test_estimates_and_events_can_be_recorded():
    rig, clock = unique_name(), require_lsl().local_clock
    output = LslOutput(rig)
    output.start()
    began_s = clock()
    output.publish(estimate(10.0, None), "")
    ended_s = clock()
    names, streams = [f"{rig}-biceps-estimate", f"{rig}-events"], set()
    until(lambda: streams.update(search(1)) or {stream.name for stream in streams} >= {*names})
    numbers, events = (Inlet(choose(Selector(name=name), list(streams), signal=False)) for name in names)
    assert (numbers.stream.rate_hz, events.stream.rate_hz, events.stream.type) == (0, 0, "Markers")

    event, received = Event(t_s=10.25, event="marker", text="5 \u00b5V"), {}

    def exchange():
        for message in (estimate(10.5, 4.25), event):
            output.publish(message, message.model_dump_json())
        for inlet in (numbers, events):
            samples, stamps = inlet.pull(0.05)
            if len(stamps):
                received[inlet] = samples[0], stamps[0]
        return len(received) == 2

    until(exchange)
    labels = [channel["label"] for channel in numbers.channel_fields(PATIENCE_S)]
    output.close()
    values = dict(zip(labels, received[numbers][0], strict=True))
    assert (values["t_s"], values["valid"], values["cv_m_s"]) == (10.5, 1, 4.25)
    assert (labels[-1], values["doubts"]) == ("doubts", 1 + 16)
    assert math.isnan(values["iz_row"]) and math.isnan(values["slope_m_s_per_s"])
    assert json.loads(received[events][0][0])["text"] == event.text
    # Stamped by signal time, although both were published a second late.
    assert began_s + 0.5 <= received[numbers][1] <= ended_s + 0.501
    assert received[numbers][1] - received[events][1] == pytest.approx(0.25)
    assert output.status().ok


def test_a_map_is_a_stream_of_numbers():
    rig = unique_name()
    require_lsl()
    output = LslOutput(rig)
    output.start()
    message = Map(t_s=1, grid="g", rms_uv=[[1, 2, 3], [4, None, 6]], centroid_row=2.25, centroid_column=1.5)
    output.publish(message, "")
    streams = until(lambda: [stream for stream in search(1) if stream.name == f"{rig}-g-map"])
    inlet = Inlet(choose(Selector(name=f"{rig}-g-map"), streams, signal=False))
    samples = until(lambda: output.publish(message, "") or list(inlet.pull(0.05)[0]))
    values = dict(zip((each["label"] for each in inlet.channel_fields(PATIENCE_S)), samples[0], strict=True))
    output.close()
    assert (values["centroid_row"], values["c1r3"], values["c2r1"]) == (2.25, 3, 4)
    assert math.isnan(values["c2r2"])


def test_motor_units_have_a_stream_of_their_own():
    rig = unique_name()
    require_lsl()
    output = LslOutput(rig)
    output.start()
    message = Units(t_s=1, grid="biceps", units=[MotorUnit(id=1, state="silent", discharges_s=[0.95])])
    output.publish(message, text := message.model_dump_json())
    name = f"{rig}-biceps-units"
    streams = until(lambda: [stream for stream in search(1) if stream.name == name])
    inlet = Inlet(choose(Selector(name=name), streams, signal=False))
    samples = until(lambda: output.publish(message, text) or list(inlet.pull(0.05)[0]))
    output.close()
    assert Units.model_validate_json(samples[0][0]) == message

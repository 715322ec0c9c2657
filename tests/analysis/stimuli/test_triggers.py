"""Pulses on trigger channels become markers."""

from dataclasses import replace

import numpy as np
import pytest

from devices.amplifiers import intan, muovi, quattrocento
from devices.errors import InputError
from devices.stream import Block, Channel, Gap
from tests.support.stimuli import RATE, TRIGGER, events, in_chunks, messages, source, stimulated

AT = [700, 2047, 3500]


def pulses(at=AT, high=5.0, width=6):
    line = np.zeros(4096)
    for index in at:
        line[index : index + width] = high
    return line


def markers(info, items, **tables):
    found = events(messages(info, items, **tables), "marker")
    return [(round(event.t_s * info.rate_hz), event.text) for event in found]


NOISE = np.random.default_rng(0).normal(0, 1, 4096)
LINES = {
    "logic level": (TRIGGER, pulses() + 0.01 * NOISE),
    "one sample": (TRIGGER, pulses(width=1)),
    "a gate": (TRIGGER, pulses(width=500)),
    "zero and one": (Channel("Trigger", "trigger", ""), pulses(high=1)),
    "on an offset": (TRIGGER, pulses() - 2.5),
    "in millivolts, with hum": (
        Channel("Trigger", "trigger", "mV"),
        1000 * pulses() + 20 * np.sin(np.arange(4096) / 6.5),
    ),
    "noisy counts": (Channel("Trigger", "trigger", ""), np.round(pulses(high=9000) + 300 + 4 * NOISE)),
    "ringing": (Channel("Trigger", "trigger", ""), np.convolve(pulses(high=900), [1, 0.1, -0.1, 0.1])[:4096]),
    "a doublet": (TRIGGER, pulses() + pulses([index + 20 for index in AT])),
}


@pytest.mark.parametrize("name", LINES)
def test_each_pulse_is_one_marker_at_its_edge_however_it_is_chunked(name):
    channel, line = LINES[name]
    for size in (4096, 64, 7):
        assert markers(source(channel), in_chunks(line[:, None], size)) == [(at, "Trigger") for at in AT]


def test_a_line_that_rests_high_is_marked_at_its_falling_edge_when_asked():
    found = markers(source(TRIGGER), 5 - pulses()[:, None], triggers={"edge": "falling"})
    assert [at for at, _ in found] == AT


def test_any_channel_can_be_named_as_a_trigger_and_a_small_pulse_needs_its_step():
    info, line = source(Channel("AUX1", "aux", "V")), pulses(high=0.1)[:, None]
    assert markers(info, 50 * line) == markers(info, line, triggers={"channels": ["aux 1"]}) == []
    assert markers(info, line, triggers={"channels": ["aux 1"], "least_step": 0.05})[0] == (700, "AUX1")


def amplifier(layout, **lines):
    samples = np.zeros((4096, len(layout.columns)), np.float32)
    for number, channel in enumerate(layout.info.channels):
        samples[:, number] = next((line for end, line in lines.items() if channel.label.endswith(end)), 0)
    others = (replace(c, role="other") if c.role == "emg" else c for c in layout.info.channels)
    return markers(replace(layout.info, channels=tuple(others)), samples)


def test_the_trigger_inputs_of_the_amplifiers():
    expected = [(at, "Trigger") for at in AT]
    assert amplifier(quattrocento.layout(2048, 120), Trigger=pulses(high=31767)) == expected
    buffer_use = np.arange(4096) // 300 % 2 * 90
    assert amplifier(muovi.layout(plus=False), Status=pulses(high=0x8500) + buffer_use) == expected
    assert amplifier(muovi.station_layout([1, 2]), Status=pulses(high=0x8000) + buffer_use) == expected


def test_each_digital_input_has_its_own_name():
    word = pulses([700], high=128, width=2000) + pulses([2047], high=1)
    found = amplifier(intan.layout(2000, ["A-000"], digital=True), **{"IN-01": word})
    assert found == [(700, "DIGITAL-IN-01 128"), (2047, "DIGITAL-IN-01 1")]


def test_the_state_in_the_high_bits_of_a_status_word_is_no_marker():
    word = pulses([700], high=3) + pulses([2047], high=2**20, width=900)
    assert markers(source(Channel("Status", "trigger", "")), word[:, None]) == [(700, "Status 3")]


def test_a_line_that_is_high_after_a_gap_or_a_lost_sample_has_no_edge_there():
    line = pulses([1000, 3500], width=500)[:, None]
    line[3700] = np.nan
    items = [Block(line[:900], 0), Gap(900, 300, "lost"), Block(line[1200:], 1200)]
    assert markers(source(TRIGGER, rate_hz=RATE), items) == [(3500, "Trigger")]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"triggers": {"channels": ["AUX9"]}}, "'AUX9' is not an input"),
        ({"stimuli": {"trigger": 99}}, "stimuli.trigger is 99"),
        ({"triggers": {"channels": [3]}}, "channel 3 is named as a trigger, but is in grid sim"),
    ],
)
def test_a_trigger_that_cannot_be_one_is_refused(tables, said):
    with pytest.raises(InputError, match=said):
        messages(stimulated()[0].info, [], **tables)

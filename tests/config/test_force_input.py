"""Inputs by their names on the device, and what may be taken for force."""

from dataclasses import replace

import pytest

from devices.amplifiers import intan, muovi, novecento, quattrocento, sessantaquattro
from devices.errors import InputError
from devices.inputs import channel_number, connectors
from devices.stream import Channel, Notice, StreamInfo
from streamer.config import reading
from streamer.config.build import rig_analysis
from streamer.trials import find_force_channel

LINE = {"ied_mm": 5, "columns": [[1, 2, 3, 4, 5, 6]]}


def validate(tables):
    return reading.validate(tables, None)


def desktop(width):
    return quattrocento.layout(2048, width).info


def labelled(*labels):
    return StreamInfo("a file", 2048, tuple(Channel(label) for label in labels))


def analysis_of(info, force, grid=LINE):
    config = validate({"grids": [grid], "force": {"channel": force}})
    return rig_analysis(config, info, config.grids_for(info))


@pytest.mark.parametrize(
    ("info", "sizes"),
    [
        (desktop(120), {"IN1": 16, "IN2": 16, "MULTIPLE IN1": 64, **{f"AUX{n}": 1 for n in range(1, 17)}}),
        (sessantaquattro.layout(2000, 32, 16, plus=True).info, {"EMG": 32, "AUX1": 1, "AUX2": 1}),
        (muovi.layout(plus=True).info, {"EMG": 64}),
        (
            muovi.station_layout([1, 11]).info,
            {"Slot 1": 32, "Slot 11": 2, "AUX1": 1, "AUX2": 1, "AUX3": 1, "Load cell": 1},
        ),
        (
            novecento.layout(2000, {1: 64, 10: 8}, 16).info,
            {"IN1": 64, "IN10": 8, **{f"AUX{n}": 1 for n in range(1, 17)}},
        ),
        (
            intan.layout(2000, ["A-000", "A-001", "C-000"], [2]).info,
            {"Port A": 2, "Port C": 1, "ANALOG-IN-2": 1},
        ),
        (labelled("channel 1", "R1C2"), {}),
    ],
)
def test_every_input_is_under_its_connectors_name(info, sizes):
    assert [(name, len(numbers)) for name, numbers in connectors(info).items()] == list(sizes.items())


@pytest.mark.parametrize(
    ("width", "first", "aux"), [(120, 33, 97), (216, 65, 193), (312, 97, 289), (408, 129, 385)]
)
def test_names_follow_the_connectors_as_the_width_changes(width, first, aux):
    grid = {"model": "GR08MM1305", "first_channel": "Multiple In 1"}
    config, info = validate({"grids": [grid], "force": {"channel": "aux 1"}}), desktop(width)
    assert sorted(set(config.grids_for(info)[0].channels.ravel()) - {0}) == list(range(first, first + 64))
    assert find_force_channel(info, config.force) == aux
    assert channel_number(info, "MULTIPLE IN1-33") == first + 32


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ("MULTIPLE IN2", "not an input of Quattrocento; it has IN1, IN2, MULTIPLE IN1, AUX1 to AUX16"),
        ("IN1", "would run on into MULTIPLE IN1"),
        ("MULTIPLE IN1-2", "is aux, not EMG"),
    ],
)
def test_a_grid_on_a_connector_that_cannot_hold_it(first, words):
    with pytest.raises(InputError, match=words):
        validate({"grids": [{"model": "GR08MM1305", "first_channel": first}]}).grids_for(desktop(120))


@pytest.mark.parametrize(
    ("info", "force", "words"),
    [
        (desktop(216), 97, """'MULTIPLE IN1-33'., which is an EMG electrode; .* channel = "AUX1\""""),
        (desktop(120), "IN2", "EMG electrode"),
        (desktop(120), 113, "amplifier's own state"),
        (desktop(120), "AUX17", "force.channel 'AUX17' is not an input"),
        (sessantaquattro.layout(2000, 64, 16, plus=False).info, 33, "EMG electrode"),
        (muovi.station_layout([1, 5]).info, 39, "EMG electrode"),
        (muovi.layout(plus=False).info, 33, "own state; leave it out"),
        (intan.layout(2000, [f"A-{n:03}" for n in range(16)]).info, 9, "EMG electrode"),
        (labelled(*"abcdef", "R1C1"), 7, "EMG electrode"),
        (labelled(*"abcdefg"), 6, "electrode of grid grid1"),
        (labelled(*"abcdef", "x", "x"), "x", "channels 7 and 8"),
    ],
)
def test_what_is_not_force_is_refused(info, force, words):
    with pytest.raises(InputError, match=words):
        analysis_of(info, force)


@pytest.mark.parametrize("label", ["channel {}", "EMG{}", "Ch {}"])
@pytest.mark.parametrize("force", [7, "7", 7.0])
def test_a_source_that_calls_everything_emg_may_have_force_beside_its_grid(label, force):
    info = labelled(*(label.format(n) for n in range(1, 8)))
    assert analysis_of(info, force).feed(Notice("first"))[0].text == "first"
    analysis_of(info, force, {"ied_mm": 5, "columns": [[1, 2, 3, 4, 5, 6, 7]], "exclude": [7]})


def test_a_recording_made_with_an_electrode_as_force_opens_with_a_warning():
    info = replace(desktop(216), config={"force": {"channel": 97}})
    assert "force figures mean nothing" in analysis_of(info, 97).feed(Notice("first"))[0].text


@pytest.mark.parametrize("value", [0, -1, 1.5, True, "", " ", "0", "-3", "2.5", "x" * 201, [1], float("inf")])
def test_neither_a_number_nor_a_name(value):
    with pytest.raises(InputError, match=r"force.channel: must be a channel number from 1, or a name"):
        validate({"force": {"channel": value}})


@pytest.mark.parametrize(
    ("tables", "unit"),
    [
        ({"force": {"channel": 39, "scale": 0.05}}, "counts"),
        ({"force": {"channel": 39, "zero": 120}}, "counts"),
        ({"force": {"channel": 39}, "trial": {"mvc": 9000}}, "counts"),
        ({"force": {"channel": 39}}, "V"),
        ({"force": {"channel": "AUX1", "scale": 300}}, "V"),
    ],
)
def test_a_syncstations_force_that_was_calibrated_in_counts_stays_right(tables, unit):
    source = {"kind": "syncstation", "host": "127.0.0.1"}
    assert validate({"source": source, **tables}).source.auxiliary_unit == unit
    assert validate({"source": source | {"auxiliary_unit": "V"}, **tables}).source.auxiliary_unit == "V"


@pytest.mark.parametrize("force", [{}, {"channel": 7}])
def test_the_force_in_use_is_named_where_nobody_chose_among_several(force):
    forces = Channel("Left", "force", "N"), Channel("Right", "force", "N")
    info = StreamInfo("a file", 2048, (*labelled(*"abcdef").channels, *forces))
    config = validate({"grids": [LINE], "force": force})
    said = " ".join(rig_analysis(config, info, config.grids_for(info)).notices)
    assert ("in use is channel 7 ('Left'). To use 8 ('Right') instead" in said) == (not force)

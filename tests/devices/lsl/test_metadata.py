import pytest

from devices.errors import InputError
from devices.lsl import LslSettings
from devices.lsl.metadata import describe, overruled_unit
from devices.lsl.streams import Found


def described(fields, n_channels=None, value_format="float32", **settings):
    stream = Found("amp", "EMG", "", "pc", "", n_channels or len(fields), 2048, value_format, None)
    return describe(stream, fields, LslSettings(name="amp", **settings))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("microvolts", 1), ("\u00b5Volt", 1), ("\u03bcV", 1), ("uV", 1), ("-6", 1), ("mV", 1e3), ("Volts", 1e6)],
)
def test_spellings_of_the_unit(unit, factor):
    assert described([{"unit": unit}])[1] == [factor]


@pytest.mark.parametrize(
    "fields", [[], [{"label": "1"}], [{"type": "EMG", "unit": "a.u."}], [{"unit": "counts"}]]
)
def test_a_unit_is_never_guessed(fields):
    with pytest.raises(InputError, match="set unit"):
        described(fields, 1)
    assert described(fields, 1, unit="mV")[1] == [1000]


def test_raw_counts_get_a_scale_and_a_clipping_level():
    (channel,), factors = described([], 1, "int16", unit="uV", scale=0.5)
    assert (factors, channel.full_scale) == ([0.5], 16384)


def test_a_configured_unit_wins_with_a_warning():
    fields = [{"unit": "uV"}]
    channels, factors = described(fields, unit="mV")
    assert factors == [1000]
    assert "'uV'" in overruled_unit(channels, fields, "mV")[0].text
    assert overruled_unit(channels, fields, "microvolts") == []


def test_roles():
    rows = [
        ("CREF", "-", "uVolt", "other"),
        ("R1C8", "EEG", "uVolt", "emg"),
        ("BIP 01", "-", "uVolt", "emg"),
        ("AUX 1-1", "-", "Volt", "aux"),
        ("AUX2", "EMG", "mV", "aux"),
        ("Load", "", "N", "force"),
        ("STATUS", "STATUS", "-", "trigger"),
        ("COUNTER", "counter", "-", "counter"),
        ("Sample", "EMG", "uV", "counter"),
        ("Battery", "", "%", "other"),
    ]
    fields = [{"label": label, "type": kind, "unit": unit} for label, kind, unit, _ in rows]
    channels, factors = described(fields, counter_channel=9)
    assert [channel.role for channel in channels] == [row[3] for row in rows]
    assert set(factors) == {1}


def test_labels_that_do_not_match_the_width_are_not_used():
    channels, _ = described([{"label": "R1C1", "unit": "uV"}] * 3, 2)
    assert [channel.label for channel in channels] == ["Channel 1", "Channel 2"]

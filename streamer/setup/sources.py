"""The form for each kind of source. Its fields come from the kind's own settings, and its words from here."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from devices.amplifiers import quattrocento
from devices.errors import InputError
from devices.registry import kinds, settings_class
from streamer.config import validate

NOT_LIVE = ("file", "two_muscles")
"""A page has no business reading files, and the second has no grid to set up."""
_WE_LISTEN = (
    "The device calls this computer. Type this computer's address on the device's network, or 0.0.0.0 for "
    "all its addresses. For an emulator, type 127.0.0.1."
)


def _factory(addresses: str) -> str:
    return f"It leaves the factory as {addresses}. For an emulator, type 127.0.0.1."


class _KindWords(NamedTuple):
    title: str
    hint: str = ""


_KINDS = {
    "quattrocento": _KindWords("Quattrocento", _factory("169.254.1.10")),
    "biolab_light": _KindWords(
        "Quattrocento through OT BioLab Light",
        "Type 127.0.0.1 if the program runs on this computer, and give the rate and channels as set there.",
    ),
    "novecento": _KindWords("Novecento+", _factory("169.254.1.10 by cable and 192.168.1.1 by Wi-Fi")),
    "sessantaquattro": _KindWords("Sessantaquattro or Sessantaquattro+", _WE_LISTEN),
    "muovi": _KindWords("Muovi or Muovi+", _WE_LISTEN),
    "syncstation": _KindWords("SyncStation", _factory("192.168.76.1")),
    "intan": _KindWords(
        "Intan RHX",
        "Type 127.0.0.1 if RHX runs on this computer, and open the command port in its TCP dialog.",
    ),
    "lsl": _KindWords("An LSL stream, such as a TMSi SAGA", "Start the program that sends it, and search."),
    "simulator": _KindWords("The simulator", "It needs no amplifier, and knows its own grid and force."),
}
_LABELS = {
    "host": "Address",
    "port": "Port",
    "waveform_port": "Port of the waveforms",
    "rate_hz": "Sampling rate, Hz",
    "channels": "Channels",
    "high_pass_hz": "High-pass filter, Hz",
    "low_pass_hz": "Low-pass filter, Hz",
    "high_pass": "High-pass filter",
    "detection": "Detection mode",
    "bits": "Bits of a sample",
    "slots": "Slots with a probe",
    "inputs": "Inputs with a probe",
    "headstages": "Ports with a headstage",
    "analog_inputs": "Analog inputs",
    "digital_inputs": "Digital inputs",
    "auxiliary_unit": "Unit of the AUX inputs",
    "name": "Name of the stream",
    "type": "Type of the stream",
    "source_id": "Source ID of the stream",
    "unit": "Unit of the EMG, if the stream states none",
    "scale": "One count, in that unit",
    "counter_channel": "Channel that counts the samples",
    "emg_channels": "Channels that are EMG, if not as labelled",
    "losses": "How lost samples are found",
    "channel_skew": "Delay from channel to channel, in samples",
}
_TRUE_RATE = "True rate, Hz, if it declares a wrong one"
_USUAL = ("host", "rate_hz", "channels", "slots", "inputs", "headstages", "analog_inputs", "name", "unit")
_QUATTROCENTO_WIDTHS = {
    120: "120: IN1-2, MULTIPLE IN1",
    216: "216: IN1-4, MULTIPLE IN1-2",
    312: "312: IN1-6, MULTIPLE IN1-3",
    408: "408: all inputs",
}
_FILTERS = ("rate_hz", "high_pass_hz", "low_pass_hz", "high_pass", "markers", "losses", "channel_skew")
_WHICH_INPUTS = ("channels", "slots", "inputs", "headstages", "analog_inputs", "digital_inputs")


def _settings(source: Mapping[str, Any]) -> dict[str, Any]:
    """With the defaults spelt out, so that two ways to write the same compare equal."""
    try:
        return validate({"source": dict(source)} if source else {}, None).source.model_dump(mode="json")
    except InputError:
        return dict(source)


def sensor_of(source: Mapping[str, Any], force_stream: Mapping[str, Any] | None) -> str:
    """What a calibration of force belongs to: the force's own stream, or else this very amplifier.

    Any setting counts but those that are known to leave the size of an auxiliary input alone.
    """
    stream = force_stream or source.get("force")
    harmless = (*_FILTERS, *_WHICH_INPUTS, "detection")
    settings = {key: value for key, value in _settings(source).items() if key not in harmless}
    return json.dumps(
        {"channel": 1, **stream} if isinstance(stream, dict) else settings, sort_keys=True, default=str
    )


def numbering_of(source: Mapping[str, Any]) -> str:
    """Sources that agree in this number their channels alike."""
    keys = ("kind", "name", "type", "source_id", *_WHICH_INPUTS)
    return json.dumps([_settings(source).get(key) for key in keys], default=str)


def labels_of(source: Mapping[str, Any]) -> list[str] | None:
    """The labels of the channels, if the settings alone tell them."""
    settings = _settings(source)
    width = settings.get("channels")
    if settings.get("kind") not in ("quattrocento", "biolab_light") or width not in quattrocento.WIDTHS:
        return None
    layout = quattrocento.layout(quattrocento.RATES_HZ[0], width)
    return [channel.label for channel in layout.info.channels]


def source_forms() -> list[dict[str, object]]:
    """Ours first, and then those of other packages."""
    forms: list[dict[str, object]] = []
    for kind in dict.fromkeys([*_KINDS, *(kind for kind in kinds() if kind not in NOT_LIVE)]):
        with suppress(InputError):  # a broken package must not keep the other kinds from being set up
            fields = [] if kind == "simulator" else list(_fields(settings_class(kind).model_json_schema()))
            forms.append({"kind": kind, **_KINDS.get(kind, _KindWords(kind))._asdict(), "fields": fields})
    return forms


def _fields(schema: Mapping[str, Any]) -> Iterator[dict[str, object]]:
    """Nested tables have no field. Those that a configuration has already are kept."""
    for key, whole in sorted(schema["properties"].items(), key=lambda item: item[0] != "name"):
        values = whole.get("anyOf", [whole])[0]
        if key == "kind" or "$ref" in values or "$ref" in values.get("items", {}):
            continue
        is_required = key in schema.get("required", ())
        # Where the source states its own rate, a field in plain view would invite a wrong one.
        overrules_rate = key == "rate_hz" and not is_required and whole.get("default") is None
        choices = [True, False] if values.get("type") == "boolean" else values.get("enum", [])
        yield {
            "key": key,
            "label": _TRUE_RATE if overrules_rate else _LABELS.get(key, key),
            "type": values.get("items", values).get("type", "string"),
            "is_list": values.get("type") == "array",
            "choices": [(value, _choice_title(key, value)) for value in choices],
            "default": whole.get("default"),
            "usual": is_required or (key in _USUAL and not overrules_rate),
        }


def _choice_title(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "On" if value else "Off"
    return _QUATTROCENTO_WIDTHS.get(value, str(value)) if key == "channels" else str(value)

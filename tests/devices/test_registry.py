import pytest
from pydantic import ValidationError

from devices.errors import InputError
from devices.registry import kinds, settings_class

PLUGIN = """
from devices.settings import SourceSettings

class BenchSettings(SourceSettings):
    gain: float = 1

    def create(self):
        return f"a source with gain {self.gain}"
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "bench_amplifier.py").write_text(PLUGIN)
    (record := tmp_path / "bench_amplifier-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: bench-amplifier\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[hdemg_streamer.sources]\nbench = bench_amplifier:BenchSettings\n"
        "lsl = bench_amplifier:BenchSettings\n"
        "absent = no_such_driver:Settings\nodd = bench_amplifier:__name__\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("kind", kinds())
def test_each_kind_has_its_own_settings(kind):
    assert settings_class(kind).model_fields["kind"].default == kind


def test_another_package_adds_a_kind_but_replaces_none(plugin):
    assert "bench" in kinds()
    assert settings_class("bench")(kind="bench", gain=2).create() == "a source with gain 2.0"
    assert settings_class("lsl").__name__ == "LslSettings"


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("Quatrocento", "did you mean 'quattrocento'"),
        ("zzz", "choose from simulator"),
        ("absent", "no_such_driver"),
        ("odd", "not a SourceSettings"),
    ],
)
def test_a_kind_that_cannot_be_used(plugin, kind, words):
    with pytest.raises(InputError, match=words):
        settings_class(kind)


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "quattrocento"},
        {"kind": "muovi"},
        {"kind": "muovi", "host": ""},
        {"kind": "intan", "host": "127.0.0.1:5000"},
        {"kind": "intan", "host": "a..b"},
        {"kind": "intan", "host": "127.0.0.1", "headstages": ["a;set runmode record"]},
        {"kind": "quattrocento", "host": "127.0.0.1", "rate_hz": 2000},
        {"kind": "quattrocento", "host": "127.0.0.1", "channels": 64},
        {"kind": "quattrocento", "host": "127.0.0.1", "low_pass_hz": 4400},
        {"kind": "biolab_light", "host": "127.0.0.1"},
        {"kind": "syncstation", "host": "127.0.0.1", "slots": [0]},
        {"kind": "lsl"},
        {"kind": "lsl", "name": "emg", "unit": "counts"},
        {"kind": "lsl", "name": "emg", "force": {"channel": 2}},
    ],
)
def test_settings_that_are_refused(table):
    with pytest.raises(ValidationError):
        settings_class(table["kind"]).model_validate(table)

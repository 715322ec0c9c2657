"""version1.protocol.toml was saved by the protocol's editor. It must never be made anew."""

from pathlib import Path

import pytest

from streamer.config import validate
from streamer.errors import InputError
from streamer.trials.protocol import entries_of

FIXTURES = Path(__file__).with_name("fixtures")


def test_version_1_gives_the_steps_that_were_saved():
    trial = validate({"trial": {"steps": "version1.protocol.toml"}}, FIXTURES / "rig.toml").trial
    _baseline, mvc, ramp, fatigue, *recovery = entries_of(trial)

    assert (mvc.settings.efforts, mvc.settings.effort_s) == (3, 1.5)
    assert (ramp.kind, ramp.settings.target_pct, ramp.settings.ramp_s) == ("ramp", 50, 10)
    assert (fatigue.label, fatigue.settings.target_pct, fatigue.settings.hold_s) == ("fatigue", 30, None)
    assert [(each.name, each.scale) for each in fatigue.settings.ratings] == [("effort", (6, 20))]
    assert [(each.kind, each.at_s) for each in recovery] == [
        (kind, at_s) for at_s in (60, 180, 300) for kind in ("mvc_after", "hold")
    ]


def test_a_later_version_is_refused_by_name(tmp_path):
    text = (FIXTURES / "version1.protocol.toml").read_text("utf-8")
    (tmp_path / "later.toml").write_text(text.replace("version = 1", "version = 2"), "utf-8")
    with pytest.raises(InputError, match=r"later\.toml is a protocol of version 2"):
        validate({"trial": {"steps": "later.toml"}}, tmp_path / "rig.toml")

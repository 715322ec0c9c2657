"""The rate that a notice names is stored beside its words."""

from devices.files.xdf import Recording, encoder
from devices.stream import Notice
from devices.timing import wrong_rate
from tests.support.recordings import block, of_type, write_recording


def test_the_rate_does_not_depend_on_the_wording(tmp_path):
    notices = [Notice("other words", 1999.5), Notice("samples come at about 3 Hz, says a plug-in")]
    write_recording(path := tmp_path / "a.xdf", [[*notices, block(0, 10)]])
    assert of_type(Notice, Recording(path).items()) == notices


def test_a_recording_without_the_field_still_gives_its_rate(tmp_path, monkeypatch):
    journal = encoder.Encoder._journal

    def without_field(self, kind, measured_rate_hz=None, **fields):
        return journal(self, kind, **fields)

    monkeypatch.setattr(encoder.Encoder, "_journal", without_field)
    notices = [wrong_rate(2048, 2000), Notice("battery low")]
    write_recording(path := tmp_path / "a.xdf", [[*notices, block(0, 10)]])
    assert of_type(Notice, Recording(path).items()) == notices

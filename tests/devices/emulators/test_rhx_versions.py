"""RHX 3.4 and 3.5 open their waveform port on different commands."""

from functools import partial

import pytest

from devices.emulators import DEVICES
from devices.emulators.device import Rehearsal
from devices.emulators.intan import Intan
from tests.support.emulation import emulating, pattern, reading

OLD, NEW = b"execute ConnectTCPWaveformDataOutput;", b"set TCPWaveformDataSocket.Status Pending;"


@pytest.mark.parametrize(
    ("version", "refused", "complaint", "taken"),
    [("3.4", NEW, b"Unrecognized parameter", OLD), ("3.5", OLD, b"Unrecognized action", NEW)],
)
def test_each_knows_only_its_own_command(version, refused, complaint, taken):
    device = Intan(Rehearsal(16), version)
    assert (device.receive(refused), device.opens_sample_port) == (complaint, False)
    assert (device.receive(taken), device.opens_sample_port) == (b"", True)


@pytest.mark.parametrize("version", ["3.4", "3.5"])
def test_samples_come_again_after_the_port_has_closed(monkeypatch, version):
    monkeypatch.setitem(DEVICES, "intan", partial(Intan, version=version))
    with emulating("intan", pattern(2), rate_hz=20000) as emulator:
        for _ in range(2):
            with reading(emulator.source) as reader:
                reader.until_index(1)
            assert reader.info.rate_hz == 20000


def test_a_version_that_knows_neither_is_quoted(monkeypatch):
    monkeypatch.setitem(DEVICES, "intan", partial(Intan, version="9"))
    with emulating("intan", pattern(2), rate_hz=20000) as emulator:
        with reading(emulator.source) as reader:
            reader.until_index(1)  # The port is open at the start, as if by hand.
        with reading(emulator.source) as reader:
            reader.until_state("connecting", "said 'Unrecognized parameter'")

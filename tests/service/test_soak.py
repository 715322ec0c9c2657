import sys

import pytest

from benchmarks.processes import MOSQUITTO
from benchmarks.soak import soak
from tests.support import missing


@pytest.mark.skipif(sys.platform == "win32", reason="freezes processes with POSIX signals")
def test_one_round_of_every_fault_loses_nothing(tmp_path):
    if not MOSQUITTO:
        missing("mosquitto")
    outcome = soak(tmp_path, seconds=0, outage_s=0.5)
    assert len(outcome.recovery_s) == 6
    assert outcome.recorded_samples == outcome.received_samples > 0
    assert (outcome.missed, outcome.skipped_samples, outcome.exit_status) == (0, 0, 0)
    assert "Traceback" not in outcome.log

import numpy as np

from benchmarks.processes import until
from devices.lsl.added_force import AddedForce
from devices.lsl.selector import ForceSelector
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block
from streamer.messages import Trial
from tests.support.lsl import require_lsl, unique_name
from tests.support.service import SMALL, serving


def dynamometer(name):
    pylsl = require_lsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Force", 2, 0, "float32", name))


def test_force_joins_any_source_as_its_last_channel_and_the_emg_never_waits():
    name, settings = unique_name(), SimulatorSettings(**SMALL)
    source = AddedForce(settings.create(), ForceSelector(name=name, channel=2))
    blocks = []

    def newest_force():
        blocks.extend(item for item in source.read(1) if isinstance(item, Block))
        return blocks[-1].samples[-1, -1] if blocks else 0

    try:
        assert [channel.role for channel in source.open(5).channels[-2:]] == ["aux", "force"]
        until(lambda: np.isnan(newest_force()))
        outlet = dynamometer(name)
        for newtons in (120, 30):
            until(lambda n=newtons: outlet.push_sample([0, n]) or newest_force() == n)
    finally:
        source.close()
    samples = np.concatenate([block.samples for block in blocks])
    np.testing.assert_array_equal(samples[:, :-1], Simulator(settings).next(len(samples)))


def test_the_service_runs_its_trial_on_that_force(tmp_path):
    name = unique_name()
    outlet = dynamometer(name)
    with serving(SMALL, tmp_path, force={"lsl": {"name": name}, "scale": 2, "unit": "N"}) as service:

        def shows_the_force():
            outlet.push_sample([60, 0])
            return any(isinstance(each, Trial) and each.force == 120 for each in service.messages[-50:])

        assert until(shows_the_force)

"""Recordings of whole tasks, performed by the simulated participant with no service in between."""

from devices.simulator import Simulator, SimulatorSettings
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Event, Message
from streamer.trials import Start, Steer, Stimulate, TrialRunner
from tests.support.recordings import write_recording

MUSCLE = {"rows": 8, "columns": 1, "rest_s": 1e6, "slope_m_s_per_s": -0.06}


def record_task(path, muscle=None, keep=lambda message: True, then_mvc=False, step="hold", **trial):
    """Returns the messages that were published. `keep` says which of them the recording holds."""
    simulator = Simulator(SimulatorSettings(**MUSCLE | (muscle or {})))
    config = Config.model_validate({"trial": {"countdown_s": 1.5, **trial}})
    analysis = rig_analysis(config, simulator.info, config.grids_for(simulator.info))
    runner = TrialRunner(simulator.info, config.trial, config.force)
    entries, published, results = [], [], runner.command(Start(step))
    while True:
        if published and getattr(published[-1], "step", "") is None:
            if not then_mvc:
                break
            results, then_mvc = [*results, *runner.command(Start("mvc"))], False
        for result in results:
            if isinstance(result, Steer):
                simulator.steer(result.effort, recovering=result.recovering, may_fail=result.may_fail)
            if isinstance(result, Stimulate):
                simulator.stimulate()
            if isinstance(result, Event):
                analysis.cues.see(result)
            if isinstance(result, Message):
                published.append(result)
                entries += [result.model_dump_json()] * keep(result)
        (block,) = simulator.items(200)
        entries.append(block)
        messages = analysis.feed(block)
        results = [*messages, *runner.feed(block, messages)]
    write_recording(path, [entries], simulator.info, config={"source": {"kind": "simulator"}})
    return published

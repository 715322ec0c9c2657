"""All that is computed from the samples, put together in one place so that `run` and `analyze` agree."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from devices.errors import InputError
from devices.stream import Item, Notice, StreamInfo
from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.notices import grid_notices, unused_channels
from streamer.analysis.grids.resolve import emg_channels
from streamer.analysis.rig import RigAnalysis
from streamer.analysis.signal.timing import plan_timing
from streamer.analysis.stimuli.finder import StimulusSetup
from streamer.analysis.stimuli.force import ForceChannel
from streamer.config import Config
from streamer.config.force_input import check_force_input, other_forces, unscaled_force
from streamer.messages import Message
from streamer.trials import find_force_channel
from streamer.trials.force import ForceMeter

if TYPE_CHECKING:  # They need SciPy, so they are imported only where they are asked for.
    from streamer.analysis.crosstalk.live import CrosstalkStage
    from streamer.analysis.units.stage import UnitStage


class _ConfiguredAnalysis(RigAnalysis):
    crosstalk: "CrosstalkStage | None" = None
    units: "UnitStage | None" = None
    notices: Sequence[str] = ()
    """Given with the first item."""

    def feed(self, item: Item) -> list[Message]:
        messages: list[Message] = []
        for text in self.notices:
            messages += super().feed(Notice(text))
        self.notices = ()
        messages += super().feed(item)
        others = self.units.feed(item, messages) if self.units else []
        others += self.crosstalk.feed(item) if self.crosstalk else []
        return sorted(messages + others, key=lambda message: message.t_s) if others else messages

    def finish(self) -> list[Message]:
        return [*(self.units.finish() if self.units else []), *super().finish()]


def stimulus_setup(config: Config, info: StreamInfo, grids: Sequence[Grid]) -> StimulusSetup:
    meter = ForceMeter(info, config.force)
    force = ForceChannel(meter.channel, meter.unit, meter.scale, meter.zero) if meter.channel else None
    setup = StimulusSetup(config.triggers, config.stimuli, force)
    triggers = setup.trigger_channels(info)
    for grid in grids:
        if shared := set(triggers) & set(grid.channels.flat) - set(grid.exclude):
            raise InputError(f"channel {min(shared)} is named as a trigger, but is in grid {grid.name}")
    return setup


def rig_analysis(
    config: Config, info: StreamInfo, grids: Sequence[Grid], with_maps: bool = False
) -> RigAnalysis:
    """Maps are only for those who watch, so a file is spared them."""
    force_channel = find_force_channel(info, config.force)
    stimuli = stimulus_setup(config, info, grids)
    analysis = _ConfiguredAnalysis(
        info, grids, config.estimator, config.filters, config.quality, force_channel, stimuli, with_maps
    )
    analysis.cues.force_zero = ForceMeter(info, config.force).zero
    analysis.notices = [*grid_notices(config.grids, grids, info, config.estimator.spatial_filter)]
    if force_channel:
        analysis.notices = [*analysis.notices, *check_force_input(force_channel, info, grids)]
        analysis.notices = [*analysis.notices, *other_forces(info, config.force)]
        analysis.notices = [
            *analysis.notices,
            *unscaled_force(info.channels[force_channel - 1], config.force),
        ]
    if grids and not config.crosstalk:
        others = [force_channel, *stimuli.trigger_channels(info)]
        analysis.notices = [*analysis.notices, *unused_channels(grids, info, others)]
    if not config.crosstalk and all(grid.is_lone for grid in grids) and emg_channels(info):
        given = "Each channel is analysed by itself" if grids else "Only the force is analysed"
        text = f"{given}, and there is no velocity. If the electrodes lie in a grid, give it with --grid."
        analysis.notices = [*analysis.notices, text]
    if config.stimuli.trigger and not stimuli.stimulator_channel(info):
        text = f"No channel is called {config.stimuli.trigger!r}, so markers with that text are the stimuli."
        analysis.notices = [*analysis.notices, text]
    if table := config.crosstalk:
        from streamer.analysis.crosstalk.live import CrosstalkStage

        timing = plan_timing(info.rate_hz, config.estimator)
        analysis.crosstalk = CrosstalkStage(info, table.calibration, timing, config.filters, table.window_s)
    if config.units:
        from streamer.analysis.units.stage import UnitStage

        analysis.units = UnitStage(
            info, [grid for grid in grids if not grid.is_lone], config.units, config.estimator, config.filters
        )
    return analysis

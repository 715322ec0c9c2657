"""All that is computed from the samples, put together in one place so that `run` and `analyze` agree."""

from collections.abc import Sequence

from devices.stream import Item, StreamInfo
from streamer.analysis.crosstalk.live import CrosstalkStage
from streamer.analysis.grid import Grid
from streamer.analysis.rig import RigAnalysis
from streamer.analysis.timing import plan_timing
from streamer.config import Config
from streamer.messages import Message
from streamer.trials import find_force_channel


class _WithCrosstalk(RigAnalysis):
    crosstalk: CrosstalkStage

    def feed(self, item: Item) -> list[Message]:
        messages, activations = super().feed(item), self.crosstalk.feed(item)
        return sorted(messages + activations, key=lambda message: message.t_s) if activations else messages


def rig_analysis(config: Config, info: StreamInfo, grids: Sequence[Grid]) -> RigAnalysis:
    force_channel = find_force_channel(info, config.force)
    arguments = info, grids, config.estimator, config.filters, config.quality, force_channel
    if (table := config.crosstalk) is None:
        return RigAnalysis(*arguments)
    analysis, timing = _WithCrosstalk(*arguments), plan_timing(info.rate_hz, config.estimator)
    analysis.crosstalk = CrosstalkStage(info, table.calibration, timing, config.filters, table.window_s)
    return analysis

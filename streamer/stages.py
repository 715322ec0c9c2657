"""All that is computed from the samples, put together in one place so that `run` and `analyze` agree."""

from collections.abc import Sequence

from devices.stream import StreamInfo
from streamer.analysis.grid import Grid
from streamer.analysis.rig import RigAnalysis
from streamer.config import Config
from streamer.trials import find_force_channel


def rig_analysis(config: Config, info: StreamInfo, grids: Sequence[Grid]) -> RigAnalysis:
    force_channel = find_force_channel(info, config.force)
    return RigAnalysis(info, grids, config.estimator, config.filters, config.quality, force_channel)

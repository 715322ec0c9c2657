"""From what the user and the source say about the electrodes to the grids that the analysis uses."""

from streamer.analysis.grids.resolve import resolve_grids
from streamer.analysis.grids.settings import GridSettings, grid_from_argument

__all__ = ["GridSettings", "grid_from_argument", "resolve_grids"]

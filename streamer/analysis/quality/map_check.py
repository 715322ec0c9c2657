"""Tries one grid's map against the others that its electrodes may have, frame by frame."""

from collections import Counter

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.grids.models import models
from streamer.analysis.grids.proposal import MapProposal
from streamer.analysis.grids.search import FEWEST_ELECTRODES, LIKELY_SEAM, WRONG_SEAM, judge_map
from streamer.analysis.grids.wirings import Candidates, grid_candidates, line_candidates
from streamer.analysis.quality.layout import Floats, typical
from streamer.analysis.quality.neighbours import Similarity

TRUSTED_FRAMES = 8
"""A map that was the best of all is not tried again for this many frames, unless its steps change."""
CHANGED = 3.0


class MapCheck:
    def __init__(self, grid: Grid, differential: bool) -> None:
        channels = grid.channels.ravel()
        self._places = np.argsort(channels)[np.count_nonzero(channels == 0) :]
        """Of the electrodes, in the order of their channels."""
        self._channels: list[int] = channels[self._places].tolist()
        self._candidates = None if differential else _candidates(grid, self._places)
        self._trusted_frames = 0
        self._trusted_steps: Floats = np.zeros(1)
        self._votes: Counter[MapProposal] = Counter()

    @property
    def proposal(self) -> MapProposal | None:
        """The map that has fitted most often since the grid's own was last found right."""
        return self._votes.most_common(1)[0][0] if self._votes else None

    def is_wrong(self, whole: Similarity, refused: bool) -> bool | None:
        """None when the frame cannot tell. It takes less to keep a map `refused` than to refuse it."""
        if self._candidates is None:
            return None
        steps = whole.adjacent / usual if 0 < (usual := typical(whole.adjacent)) < np.inf else whole.adjacent
        trusted = self._trusted_steps
        if self._trusted_frames and ((steps <= CHANGED * trusted) & (trusted <= CHANGED * steps)).all():
            self._trusted_frames -= 1
            return False
        distances = whole.distance[self._places][:, self._places]
        verdict = judge_map(distances, self._candidates, LIKELY_SEAM if refused else WRONG_SEAM)
        self._trusted_frames = TRUSTED_FRAMES if verdict and verdict.is_best else 0
        self._trusted_steps = steps
        if verdict and verdict.better:
            self._votes[MapProposal.of(verdict.better, self._channels)] += 1
        elif verdict and (verdict.is_torn or not refused):
            self._votes.clear()
        return verdict and (verdict.is_torn or verdict.better is not None)


def _candidates(grid: Grid, places: np.ndarray) -> Candidates | None:
    if len(places) < FEWEST_ELECTRODES or grid.n_rows == 1:
        return None
    numbers = np.zeros(grid.channels.size, np.intp)
    numbers[places] = np.arange(1, len(places) + 1)
    own = tuple(tuple(column.tolist()) for column in np.split(numbers, grid.n_columns))
    if grid.n_columns == 1:
        return line_candidates(own[0])
    code = grid.model or next((model.code for model in models().values() if model.columns == own), None)
    return grid_candidates(len(places), own, code)

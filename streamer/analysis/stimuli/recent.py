"""The last seconds of a stream. Its blocks are kept as they came, so that keeping them costs nothing."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from devices.stream import Block

Floats = NDArray[np.float64]


class Recent:
    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()
        self._lost: deque[range] = deque(maxlen=64)

    def lose(self, first: int, length: int) -> None:
        """These samples are made up, if they come at all. That serves a velocity, but not a single wave."""
        self._lost.append(range(first, first + length))

    def add(self, block: Block, keep_from: int) -> None:
        blocks = self._blocks
        while blocks and blocks[0].end <= keep_from:
            blocks.popleft()
        blocks.append(block)

    def column(self, start: int, end: int, column: int) -> Floats:
        return self._fill(np.full(end - start, np.nan), start, column)

    def columns(self, start: int, end: int, columns: NDArray[np.intp]) -> Floats:
        """As channels x samples."""
        return self._fill(np.full((end - start, len(columns)), np.nan), start, columns).T

    def _fill(self, out: Floats, start: int, columns: int | NDArray[np.intp]) -> Floats:
        """What was lost, or is not finite, is NaN."""
        for block in reversed(self._blocks):
            samples, offset = block.samples, block.index - start
            if offset + len(samples) <= 0:
                break
            if offset < len(out):
                part = samples[max(-offset, 0) : len(out) - offset, columns]
                out[max(offset, 0) : max(offset, 0) + len(part)] = part
        out[np.abs(out) > 1e30] = np.nan
        for lost in self._lost:
            if lost.stop > start and lost.start < start + len(out):
                out[max(lost.start - start, 0) : lost.stop - start] = np.nan
        return out

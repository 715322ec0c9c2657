"""From a device's bytes to blocks and gaps, for any layout and any split of the bytes.

These streams have no checksum and mostly no sync word. The only evidence that the channels are where we
think is a counter that rises by 1, so a frame is released only at the end of a run of such steps. In a
healthy stream that is every frame, at once; after a loss it costs `CONFIRMING_STEPS` frames of delay.
"""

import math

import numpy as np
from numpy.typing import NDArray

from devices.amplifiers.layout import Counts, FrameLayout
from devices.amplifiers.probes import ProbeWatch
from devices.errors import SourceLost
from devices.stream import Block, Item, Samples
from devices.timing import cut_at_losses

CONFIRMING_STEPS = 8
PATIENCE_FRAMES = 64
"""How many frames in a row may go unconfirmed before the stream counts as misaligned."""


class FramingError(SourceLost):
    """The bytes do not have the expected layout. Only a new start can align them again."""


class Decoder:
    """One run of one device, from its first byte."""

    def __init__(self, layout: FrameLayout) -> None:
        self._layout = layout
        self._steps = np.array([column.step for column in layout.columns], dtype=np.float32)
        masks = np.array([(1 << column.unsigned_bits) - 1 for column in layout.columns], dtype=np.int32)
        unsigned = np.flatnonzero(masks)
        self._unsigned: slice | NDArray[np.intp] = unsigned
        if (np.diff(unsigned) == 1).all():
            self._unsigned = slice(unsigned[0], unsigned[-1] + 1)  # a slice is copied faster
        self._masks = masks[self._unsigned]
        self.modulus = 1 << layout.columns[layout.counter].unsigned_bits
        """The samples in a turn of the counter. Gaps leave out whole turns, which takes a clock to tell."""
        self._probes = [ProbeWatch(name, columns, layout.rate_hz) for name, columns in layout.probes]
        self._bytes = b""
        self._held: Counts | None = None
        self._last_count: int | None = None
        self._broken = False
        self.index = 0
        """The index that follows the last sample released."""

    def feed(self, data: bytes) -> list[Item]:
        """The items that `data` completes.

        The good frames before a fault are still returned; the next call then raises FramingError.
        """
        if self._broken:
            layout = self._layout
            raise FramingError(
                f"the data do not fit {layout.name} with {len(layout.columns)} channels: "
                f"the sample counter is not in channel {layout.counter + 1}"
            )
        counts = self._frames(data)
        if counts is None:
            return []
        counter = counts[:, self._layout.counter]
        if self._follows_on(numbers := counter.tolist()):
            self._held, self._last_count = None, numbers[-1]
            block, self.index = Block(self._scale(counts), self.index), self.index + len(counts)
            return [block]
        counter = counter.astype(np.int64)
        before = counter[0] - 1 if self._last_count is None else self._last_count
        missing = (counter - np.concatenate(([before], counter[:-1])) - 1) % self.modulus
        good = self._confirmed(missing) if self._last_count is None or missing.any() else len(counts)
        self._held = counts[good:] if good < len(counts) else None
        if not good:
            return []
        self._last_count = int(counter[good - 1])
        return self._release(self._scale(counts[:good]), missing[:good])

    def bytes_for(self, n_frames: int) -> int:
        """How many more bytes it takes to release so many frames."""
        layout, held = self._layout, 0 if self._held is None else len(self._held)
        return max(
            1, math.ceil((n_frames - held) / layout.packet_frames) * layout.packet_bytes - len(self._bytes)
        )

    def _follows_on(self, counter: list[int]) -> bool:
        """The usual case, which is worth telling cheaply: no loss, no wrap, and no probes to watch."""
        if self._last_count is None or self._probes:
            return False
        return counter == list(range(self._last_count + 1, self._last_count + 1 + len(counter)))

    def _frames(self, data: bytes) -> Counts | None:
        """The held frames and those that `data` completes, or None if it completes none."""
        data = self._bytes + data
        size = self._layout.packet_bytes
        whole = len(data) - len(data) % size
        self._bytes = data[whole:]
        if not whole:
            return None
        counts = self._layout.unpack(np.ndarray((whole // size, size), np.uint8, data))
        return counts if self._held is None else np.concatenate((self._held, counts))

    def _confirmed(self, missing: NDArray[np.int64]) -> int:
        """How many leading frames can be trusted."""
        position = np.arange(len(missing))
        run_began = 0 if self._last_count is None else -CONFIRMING_STEPS
        last_jump = np.maximum.accumulate(np.where(missing > 0, position, run_began))
        ends = np.concatenate(([0], np.flatnonzero(position - last_jump >= CONFIRMING_STEPS) + 1))
        lost = np.concatenate(([0], np.cumsum(missing)))[ends]
        # Jumps that add up to a full turn of the counter are damaged frames, not losses.
        faults = (np.diff(ends) > PATIENCE_FRAMES) | (np.diff(lost) >= self.modulus)
        self._broken = bool(faults.any() or len(missing) - ends[-1] >= PATIENCE_FRAMES)
        return int(ends[faults.argmax()] if faults.any() else ends[-1])

    def _scale(self, counts: Counts) -> Samples:
        samples = counts.astype(np.float32)
        samples *= self._steps
        samples[:, self._unsigned] = counts[:, self._unsigned] & self._masks
        return samples

    def _release(self, samples: Samples, missing: NDArray[np.int64]) -> list[Item]:
        notices = [notice for probe in self._probes for notice in probe.blank(samples, missing)]
        items = cut_at_losses(samples, missing, self.index, exact=True)
        self.index += len(samples) + int(missing.sum())
        return [*items, *notices]

"""Radio probes behind a base station, which goes on counting when one of them is out of reach."""

import numpy as np
from numpy.typing import NDArray

from devices.stream import Notice, Samples

_NOTICE_EVERY_S = 5.0


class ProbeWatch:
    """Finds the frames in which one probe has no data, so that the station's zeros never pass for signal."""

    def __init__(self, name: str, columns: slice, rate_hz: float) -> None:
        self._name = name
        self._columns = columns
        self._notice_frames = _NOTICE_EVERY_S * rate_hz
        self._since_notice = self._notice_frames
        self._last_count = np.nan
        self._missed = self._reported = 0

    def blank(self, samples: Samples, missing: NDArray[np.int64]) -> list[Notice]:
        """Write NaN where the probe was absent, and where its counter slipped against the station's."""
        own = samples[:, self._columns]
        absent = ~own.any(axis=1)
        counter = np.where(absent, np.nan, own[:, -1])
        slip = np.nan_to_num(np.diff(counter, prepend=self._last_count) - 1 - missing)
        slip = (slip + 0x8000) % 0x10000 - 0x8000
        own[absent | (slip != 0)] = np.nan
        self._last_count = counter[-1]
        self._missed += int(absent.sum() + np.abs(slip).sum())
        self._since_notice += len(samples)
        if self._missed == self._reported or self._since_notice < self._notice_frames:
            return []
        self._reported, self._since_notice = self._missed, 0
        return [Notice(f"{self._name} has missed {self._missed} samples so far; check its battery and range")]

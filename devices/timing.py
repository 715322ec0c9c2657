"""What every live sender needs: cutting its samples at losses, and checking its rate against a clock."""

from collections import deque
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from devices.stream import Block, Gap, Item, Notice, Samples

_SECONDS_NEEDED = 6
_SECONDS_KEPT = 60
_RATE_TOLERANCE = 0.002
_JITTER_S = 0.05


def cut_at_losses(samples: Samples, missing: NDArray[np.int64], index: int, *, exact: bool) -> list[Item]:
    """Blocks and gaps from `index` on, where `missing[i]` samples were lost just before `samples[i]`."""
    items: list[Item] = []
    start = 0
    for cut in missing.nonzero()[0].tolist():
        if cut > start:
            items.append(Block(samples[start:cut], index))
            index += cut - start
        items.append(Gap(index, int(missing[cut]), "dropped", exact))
        index += int(missing[cut])
        start = cut
    return [*items, Block(samples[start:], index)]


def wrong_rate(declared_hz: float, true_hz: float) -> Notice:
    error = declared_hz / true_hz - 1
    text = (
        f"samples come at about {true_hz:.0f} Hz, not the declared {declared_hz:g} Hz; "
        f"if that is the true rate, CV reads {abs(error):.1%} too {'high' if error > 0 else 'low'}"
    )
    return Notice(text, true_hz)


class RateCheck:
    """Warns, once, when samples do not come at the declared rate: CV is wrong by the same factor.

    Samples can be late but never early, so the least lateness in each second is nearly free of jitter
    and of our own pauses. Its median slope is the error of the rate.
    """

    def __init__(self, declared_hz: float) -> None:
        self._declared_hz = declared_hz
        self._seconds: deque[tuple[float, float]] = deque(maxlen=_SECONDS_KEPT)
        """For each second, the clock and the lateness of its least late sample."""
        self._second_began_s = -np.inf
        self._warned = False

    def observe(self, index: int, clock_s: float) -> list[Notice]:
        """Take note that sample `index` was there at `clock_s`."""
        late_s = clock_s - index / self._declared_hz
        if 0 <= clock_s - self._second_began_s < 1:
            if late_s < self._seconds[-1][1]:
                self._seconds[-1] = (clock_s, late_s)
            return []
        true_hz = None if self._warned else self._other_rate_hz()
        self._second_began_s = clock_s
        self._seconds.append((clock_s, late_s))
        if true_hz is None:
            return []
        self._warned = True
        return [wrong_rate(self._declared_hz, true_hz)]

    def _other_rate_hz(self) -> float | None:
        if len(self._seconds) < _SECONDS_NEEDED:
            return None
        if any(
            later <= earlier for (earlier, _), (later, _) in pairwise(self._seconds)
        ):  # the clock was reset
            self._seconds.clear()
            return None
        lateness_s = [late_s for _, late_s in self._seconds]
        if max(lateness_s) - min(lateness_s) < _RATE_TOLERANCE * (len(lateness_s) // 2 - 1):
            return None  # The usual case: not even the slopes over half the time can be steep enough.
        clock_s, late_s = np.array(self._seconds).T
        first, second = np.triu_indices(len(clock_s), 1)
        slopes = (late_s[second] - late_s[first]) / (clock_s[second] - clock_s[first])
        # A single step in lateness, as from a loss, leaves many slopes level; a wrong rate tilts them all.
        low, drift, high = np.quantile(slopes, [0.1, 0.5, 0.9]).tolist()
        least = max(_RATE_TOLERANCE, _JITTER_S / (clock_s[-1] - clock_s[0]))
        return self._declared_hz * (1 - drift) if (low > least or high < -least) and drift < 1 else None

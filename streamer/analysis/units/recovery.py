"""Earlier states of a tracker, to go back to when the muscle has recovered in a rest.

Filters that have followed a slowing of a seventh miss half of the units once the fibres are fresh again.
Recovery leads back through the potentials that fatigue led through, so one of the earlier filters fits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamer.analysis.units.extension import Signals
from streamer.analysis.units.unit import Learnt
from streamer.delay.products import Array

EVERY_UPDATES = 5
"""In so many seconds velocity falls by 5 % at most, which filters still bear."""
MOST_STATES = 8
CLEARLY_BETTER = 1.1
"""Going back forgets the latest averages, so it is not worth a gain that one second's chance could give."""


class EarlierState(NamedTuple):
    updates: int
    """How many the filters had learnt from since the calibration."""
    products: Array
    filters: Signals
    units: list[Learnt]


def thinned(states: Sequence[EarlierState]) -> list[EarlierState]:
    """At most `MOST_STATES`: the calibration's, the newest, and the others as evenly apart as may be."""
    if len(states) <= MOST_STATES:
        return list(states)
    dropped = min(range(1, len(states) - 1), key=lambda k: states[k + 1].updates - states[k - 1].updates)
    return [*states[:dropped], *states[dropped + 1 :]]


def better_state(states: Sequence[EarlierState], filters: Signals, extended: Signals) -> EarlierState | None:
    """The state that fits these extended samples best, if it does so clearly better than the `filters`."""
    fits = [_fit(extended @ state.filters.T) for state in states]
    best = int(np.argmax(fits))
    return states[best] if fits[best] > CLEARLY_BETTER * _fit(extended @ filters.T) else None


def _fit(sources: Signals) -> float:
    """The mean skewness. A filter that fits gives a few high peaks, and one that does not gives noise."""
    sources = sources.astype(float)
    return float(np.mean((sources**3).mean(axis=0) / ((sources**2).mean(axis=0) ** 1.5 + 1e-30)))

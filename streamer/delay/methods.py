"""The methods that give one delay for one window, by the names that a configuration uses."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

from streamer.delay.alignment import mle, xcorr
from streamer.delay.clap import clap_delay
from streamer.delay.pairs import Array
from streamer.delay.phase import cohf, phase_consistency, wavelet

Method: TypeAlias = Callable[[Sequence[Array], float, tuple[float, float], int], float | None]
"""(lines, rate_hz, (least, greatest) delay, differences) -> the delay at the window's centre, or None.

Delays are in samples per spacing. Each line is channels x samples: filtered, finite, one spacing apart
and in the direction of travel. `differences` says how often the electrodes were differenced along the
line, and so how much noise the channels share; 0 means none.
"""

WINDOWED: Mapping[str, Method] = {
    "cohf": cohf,
    "phase_consistency": phase_consistency,
    "wavelet": wavelet,
    "xcorr": xcorr,
    "mle": mle,
}

MULTICHANNEL: Mapping[str, Method] = {"clap": clap_delay, **WINDOWED}
"""With CLAP too, which the pipeline runs in a cheaper form of its own."""

"""The estimators for a user's own arrays: checked arguments, either direction, and milliseconds."""

from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from devices.errors import InputError
from streamer.delay.methods import MULTICHANNEL
from streamer.delay.pairs import Array
from streamer.delay.single import (
    SHORTEST_RECORD_S,
    SINGLE_CHANNEL,
    confirmed_delay,
    evident_delay,
)
from streamer.delay.surrogates import iaaft

METHODS = (*MULTICHANNEL, *SINGLE_CHANNEL)

_RANGE_MS = (0.25, 15.0)
_WINDOW_S = (0.0625, 10.0)
_RATE_HZ = (500, 50_000)
_MAX_CHANNELS = 64


class Track(NamedTuple):
    """The centre of each window, and its delay; NaN where the method found none."""

    t_s: Array
    delay_ms: Array


def estimate_delay(
    signals: ArrayLike,
    rate_hz: float,
    *,
    method: str = "clap",
    range_ms: tuple[float, float] = _RANGE_MS,
    differences: int = 0,
) -> float | None:
    """The delay from one channel to the next, in milliseconds; None if nothing travels within `range_ms`.

    `signals` is channels x samples: one evenly spaced line on one side of the innervation zone, already
    band-passed. The delay is negative when the first channel is reached last. `differences` is 1 for single
    and 2 for double differentials, whose neighbours share noise. `autocorrelation` and `spectral_dip` take
    bipolar channels, of which one is enough, and cannot tell the direction. A record longer than 10 s gives
    the median of its parts. Raises InputError, a ValueError, for unsuitable arguments.
    """
    channels = _checked(signals, rate_hz, method, range_ms, differences)
    parts = np.array_split(channels, np.ceil(channels.shape[1] / rate_hz / _WINDOW_S[1]), axis=1)
    delays = np.array([_delay_ms(part, rate_hz, method, range_ms, differences) for part in parts])
    found = np.sort(delays[np.isfinite(delays)])
    return float(found[len(found) // 2]) if len(found) else None


def track_delay(
    signals: ArrayLike,
    rate_hz: float,
    *,
    method: str = "clap",
    range_ms: tuple[float, float] = _RANGE_MS,
    differences: int = 0,
    window_s: float = 0.25,
    hop_s: float = 0.03125,
) -> Track:
    """`estimate_delay` for a window that moves along the signals."""
    channels = _checked(signals, rate_hz, method, range_ms, differences)
    window = _window(window_s, rate_hz, method, channels.shape[1])
    _check_number("hop_s", hop_s, 1 / rate_hz, 3600)
    starts = np.arange(0, channels.shape[1] - window + 1, round(hop_s * rate_hz))
    delays = [_delay_ms(channels[:, i : i + window], rate_hz, method, range_ms, differences) for i in starts]
    return Track((starts + (window - 1) / 2) / rate_hz, np.array(delays))


def offline_clap(
    signals: ArrayLike,
    rate_hz: float,
    *,
    range_ms: tuple[float, float] = _RANGE_MS,
    differences: int = 0,
    window_s: float = 0.25,
) -> Array:
    """A delay in milliseconds for every sample, by CLAP as published, which looks ahead in time.

    The arguments are those of `track_delay`. The result is NaN wherever nothing travels.
    """
    from streamer.delay.offline import common_delay, pairs_of  # SciPy is slow to import

    channels = _checked(signals, rate_hz, "clap", range_ms, differences)
    window = _window(window_s, rate_hz, "clap", channels.shape[1])
    rough = track_delay(
        channels,
        rate_hz,
        method="xcorr",
        range_ms=range_ms,
        differences=differences,
        window_s=window_s,
        hop_s=window_s / 2,
    )
    if np.isnan(rough.delay_ms).all():
        return np.full(channels.shape[1], np.nan)
    # Filters much longer than the delay pass nothing of a high-passed signal, so the data set the scales.
    greatest = np.nanpercentile(np.abs(rough.delay_ms), 90) * rate_hz / 1000
    delay, measured = common_delay(pairs_of([channels], differences), window, float(greatest))
    delay_ms = delay * 1000 / rate_hz
    expected = np.interp(np.arange(len(delay)) / rate_hz, rough.t_s, rough.delay_ms)
    sound = measured & (np.abs(delay_ms / expected - 1) < 0.5)
    return np.where(
        sound & (np.abs(delay_ms) > range_ms[0]) & (np.abs(delay_ms) < range_ms[1]), delay_ms, np.nan
    )


def surrogate(signal: ArrayLike, seed: int | None = None) -> Array:
    """One channel with its values and its spectrum kept, and its timing destroyed."""
    channels = _as_channels(signal)
    if len(channels) != 1 or channels.size < 2:
        raise InputError(f"a surrogate is made of one channel of samples, not of shape {np.shape(signal)}")
    return iaaft(channels[0], np.random.default_rng(seed))


def _delay_ms(
    channels: Array, rate_hz: float, method: str, range_ms: tuple[float, float], differences: int
) -> float:
    per_ms = rate_hz / 1000
    delay_range = (range_ms[0] * per_ms, range_ms[1] * per_ms)
    channels = channels - channels.mean(axis=1, keepdims=True)
    if method in SINGLE_CHANNEL:
        evident = evident_delay(channels, rate_hz)
        delay = evident and confirmed_delay(method, channels, rate_hz, delay_range, evident)
        return np.nan if delay is None else delay / per_ms
    for direction in (1, -1):
        if (
            delay := MULTICHANNEL[method]([channels[::direction]], rate_hz, delay_range, differences)
        ) is not None:
            return direction * delay / per_ms
    return np.nan


def _checked(
    signals: ArrayLike, rate_hz: float, method: str, range_ms: tuple[float, float], differences: int
) -> Array:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    _check_number("rate_hz", rate_hz, *_RATE_HZ)
    if differences not in (0, 1, 2) or isinstance(differences, float):
        raise InputError(f"differences must be 0, 1 or 2, not {differences!r}")
    if np.shape(range_ms) != (2,):
        raise InputError(f"range_ms must be the least and the greatest delay, not {range_ms!r}")
    _check_number("the least of range_ms", range_ms[0], 0, 50)
    _check_number("the greatest of range_ms", range_ms[1], range_ms[0] + 0.01, 50)

    channels = _as_channels(signals)
    count, n = channels.shape
    if count > _MAX_CHANNELS:
        raise InputError(
            f"signals must be channels x samples, with at most {_MAX_CHANNELS} channels, "
            f"not {count} x {n}; should it be transposed?"
        )
    if count < (1 if method in SINGLE_CHANNEL else 2):
        raise InputError(f"{method} needs more channels than {count}")
    if n < round(_shortest_s(method) * rate_hz):
        raise InputError(f"{method} needs {_shortest_s(method):g} s of signal, not {n} samples")
    # Whatever the unit, powers of these values stay within single precision.
    return channels / (np.abs(channels).max() or 1)


def _as_channels(signals: ArrayLike) -> Array:
    try:
        array = np.atleast_2d(signals)
    except ValueError:
        raise InputError("the channels must be equally long") from None
    if array.dtype.kind not in "iuf" or array.ndim != 2:
        raise InputError(
            f"signals must be channels x samples of real numbers, not {array.shape} {array.dtype}"
        )
    if not (finite := np.isfinite(np.ma.filled(array.astype(np.float64), np.nan))).all():
        channel, sample = np.argwhere(~finite)[0]
        raise InputError(f"signals[{channel}, {sample}] is not a finite number")
    return np.asarray(array, dtype=np.float64)


def _window(window_s: float, rate_hz: float, method: str, n_samples: int) -> int:
    _check_number("window_s", window_s, _shortest_s(method), _WINDOW_S[1])
    if (window := round(window_s * rate_hz)) > n_samples:
        raise InputError(f"window_s ({window_s:g}) is longer than the signals ({n_samples / rate_hz:.3g} s)")
    return window


def _shortest_s(method: str) -> float:
    return SHORTEST_RECORD_S if method in SINGLE_CHANNEL else _WINDOW_S[0]


def _check_number(name: str, value: object, least: float, most: float) -> None:
    if not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")

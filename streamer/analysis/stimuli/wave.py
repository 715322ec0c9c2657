"""The M-wave and the reflex that follow one pulse. Nothing is filtered, so the artefact stays short."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamer.analysis.grids.grid import Grid
from streamer.analysis.stimuli.recent import Floats
from streamer.analysis.velocity.pairs import STENCILS, form_pairs, plausible_delays
from streamer.delay.products import Array
from streamer.messages.stimulus import Wave

BLANK_S, WINDOW_S, BACKGROUND_S = 0.003, 0.06, 0.1
"""After a pulse, the artefact lasts about this long and the waves this long. The background precedes it."""
TAILS_S = 0.0005 * 2 ** np.arange(0, 6.5, 0.5)
"""The time constants that the artefact's tail may have."""
LEAST_WAVE_UV = 50.0
"""What an artefact leaves behind may be as large as this."""
STANDS_OUT, STANDS_OUT_ALONE = 1.5, 2.0
"""A wave is this many times the highest of the background. In a single channel, chance reaches higher."""
LULL, LULL_S = 0.1, 0.003
"""A wave begins and ends where the signal stays below this share of its peak for this long."""
ONSET = 0.05
BEFORE_REFLEX = 1.3
"""A small wave before a large reflex is the M-wave, though noise may hide its onset so much longer."""
CLIPPED_S = 0.0015
"""No wave stays at exactly its peak for this long."""
ALIKE, AGREE = 0.8, 0.2
"""A pair's channels correlate this well, and its delay is this near the others', where a wave travels."""
HIGHEST_HZ = 500
UPSAMPLED_HZ = 100_000
DRAWN_HZ = 2000


class Site(NamedTuple):
    """A grid as the voluntary analysis knows it at present."""

    grid: Grid
    good: NDArray[np.bool_]
    angle_deg: float = 0.0
    refusal: str | None = None
    """Why the grid allows no velocity."""
    gains: Array | None = None
    """The factors that level the electrodes."""
    is_moving: bool = False
    """Whether the muscle works in bursts."""

    @property
    def columns(self) -> NDArray[np.intp]:
        """The source's column of each place, or -1."""
        return self.grid.channels.ravel() - 1

    @property
    def is_monopolar(self) -> bool:
        return not self.grid.differential and self.grid.n_rows > 1

    def leads(self, raw: Floats, good: NDArray[np.bool_] | None = None) -> Floats:
        """The single differentials, from the samples of all places."""
        good = (self.good if good is None else good) & np.isfinite(raw).all(axis=1).reshape(self.good.shape)
        signals = raw.reshape(*good.shape, -1)
        if self.is_monopolar:
            return np.asarray(np.diff(signals, axis=1)[good[:, 1:] & good[:, :-1]])
        return np.asarray(signals[good])


def envelope(leads: Floats) -> Floats:
    """At each sample, the size that a quarter of the leads exceed. So a few bad ones make no wave."""
    return np.asarray(np.sort(np.abs(leads), axis=0)[3 * len(leads) // 4])


def highest_uv(site: Site, raw: Floats) -> float:
    """Of the envelope of these samples; NaN if some are missing."""
    leads = site.leads(raw)
    return float(envelope(leads - np.median(leads, axis=1, keepdims=True)).max()) if leads.size else np.nan


class Window(NamedTuple):
    """One site's samples around a pulse."""

    raw: Floats
    """Places x samples, from `BACKGROUND_S` before the pulse until the window ends."""
    rate_hz: float
    background_uv: float
    """The highest of the envelope before the stimulus."""

    @property
    def pulse(self) -> int:
        return round(BACKGROUND_S * self.rate_hz)

    @property
    def opens(self) -> int:
        return self.pulse + round(BLANK_S * self.rate_hz)

    def since_pulse_ms(self, sample: float) -> float:
        """Of a sample counted from where the window opens."""
        return 1000 * (sample + self.opens - self.pulse) / self.rate_hz

    def evoked(self, channels: Floats) -> Floats:
        """From where it opens, without each channel's offset and the tail of the artefact."""
        signals = channels[:, self.opens :] - np.median(channels[:, : self.pulse], axis=1, keepdims=True)
        tails = np.exp(-np.arange(signals.shape[1]) / self.rate_hz / TAILS_S[:, None])
        left = signals - signals[:, :1] * tails[:, None, :]
        return np.asarray(left[np.abs(left).sum(axis=2).argmin(axis=0), np.arange(len(signals))])


def measure_wave(site: Site, window: Window, latest_onset_ms: float) -> tuple[Wave, float]:
    """Also returns the peak of whatever wave stands out, or 0."""
    wave, rate_hz = Wave(grid=site.grid.name), window.rate_hz
    clipped = _clipped(window).reshape(site.good.shape) & site.good
    good = site.good & ~clipped
    is_clipped = bool(4 * clipped.sum() > site.good.sum())
    leads = site.leads(window.raw, None if is_clipped else good)
    if not len(leads) or np.isnan(window.background_uv):
        wave.wave_reason = "gap" if site.good.any() else "bad_electrodes"
        return wave, 0.0
    evoked = window.evoked(leads)
    typical = int(np.argsort(np.ptp(evoked, axis=1))[len(leads) // 2])
    stride = max(1, round(rate_hz / DRAWN_HZ))
    drawn = leads[typical, window.pulse :: stride] - np.median(leads[typical, : window.pulse])
    wave.wave_uv, wave.wave_step_ms = drawn.round(1).tolist(), 1000 * stride / rate_hz

    level = envelope(evoked)
    tail_uv = float(
        envelope(leads[:, window.opens, None] - np.median(leads[:, : window.pulse], 1)[:, None])[0]
    )
    least_uv = max(
        LEAST_WAVE_UV,
        (STANDS_OUT if len(leads) > 3 else STANDS_OUT_ALONE) * window.background_uv,
        tail_uv / 2,
    )
    early, late = _waves(level, window, least_uv, latest_onset_ms)
    if late:
        wave.reflex_latency_ms = _latency_ms(evoked, late, window)
        wave.reflex_uv = None if is_clipped else float(np.median(np.ptp(evoked[:, late], axis=1)))
    if early is None:
        wave.wave_reason = "no_wave"
    else:
        wave.latency_ms = _latency_ms(evoked, early, window)
        if is_clipped and _clipped(window._replace(raw=window.raw[:, : window.opens + early.stop])).any():
            wave.wave_reason = "clipped"
        else:
            _measure_size(wave, evoked[:, early], rate_hz)
            found = _velocity(site, good, window, early)
            wave.cv_m_s, wave.wave_reason = (None, found) if isinstance(found, str) else (found, None)
    return wave, float(level.max()) if early or late else 0.0


def _clipped(window: Window) -> NDArray[np.bool_]:
    signals = window.raw[:, window.opens :]
    away = np.abs(signals - np.median(window.raw[:, : window.pulse], axis=1, keepdims=True))
    length = max(3, round(CLIPPED_S * window.rate_hz))
    if signals.shape[1] < length:
        return np.zeros(len(signals), bool)
    at_limit = (signals == signals.max(axis=1, keepdims=True)) | (
        signals == signals.min(axis=1, keepdims=True)
    )
    at_limit &= away > 10 * LEAST_WAVE_UV  # A small wave may be flat for want of bits.
    return np.asarray(np.any(sliding_window_view(at_limit, length, axis=1).all(axis=2), axis=1))


def _waves(
    level: Floats, window: Window, least_uv: float, latest_onset_ms: float
) -> tuple[slice | None, slice | None]:
    """The largest wave that begins in time to be the M-wave, and the largest that does not."""
    early = late = None
    left, length = level.copy(), max(2, round(LULL_S * window.rate_hz))
    while not (early and late) and left[peak := int(left.argmax())] > least_uv:
        loud = level > max(LULL * level[peak], window.background_uv)
        lulls = np.flatnonzero(np.convolve(loud, np.ones(length), "valid") == 0)
        start = int(lulls[lulls < peak].max(initial=-length)) + length
        stop = int(lulls[lulls > peak].min(initial=len(level)))
        taken = np.flatnonzero(left < 0)
        first = int(taken[taken < peak].max(initial=-1)) + 1
        last = int(taken[taken > peak].min(initial=len(level)))
        span = slice(max(start - length, first), min(stop + length, last))
        # What runs on from a larger wave without a lull is that wave's own foot.
        if start >= first and stop <= last:
            leeway = BEFORE_REFLEX if late and late.start > peak else 1
            if window.since_pulse_ms(start + int(loud[start:].argmax())) > leeway * latest_onset_ms:
                late = late or span
            else:
                early = early or span
        elif start >= first and not early and window.since_pulse_ms(peak) <= latest_onset_ms:
            early = span
        left[span] = -1
    return early, late


def _latency_ms(evoked: Floats, span: slice, window: Window) -> float:
    level = envelope(evoked[:, span])
    begun = level > min(max(ONSET * level.max(), window.background_uv), level.max() / 2)
    return window.since_pulse_ms(span.start + int(begun.argmax()))


def _measure_size(wave: Wave, leads: Floats, rate_hz: float) -> None:
    highest, lowest = leads.max(axis=1, initial=0), -leads.min(axis=1, initial=0)
    rises_first = leads.argmax(axis=1) < leads.argmin(axis=1)
    wave.peak_to_peak_uv = float(np.median(highest + lowest))
    wave.first_phase_uv = float(np.median(np.where(rises_first, highest, lowest)))
    wave.second_phase_uv = float(np.median(np.where(rises_first, lowest, highest)))
    wave.area_uv_ms = float(np.median(np.abs(leads).sum(axis=1))) * 1000 / rate_hz


def _velocity(site: Site, good: NDArray[np.bool_], window: Window, span: slice) -> float | str | None:
    """From the delay between double differentials. What does not travel has none, and is left out."""
    grid = site.grid
    stencil = STENCILS["double" if site.is_monopolar else "single"]
    if grid.n_rows <= len(stencil):
        return None
    if site.refusal:
        return site.refusal
    pairs = form_pairs(
        good & np.isfinite(window.raw).all(axis=1).reshape(good.shape), stencil, site.angle_deg
    )
    if not pairs.usable.any():
        return "bad_electrodes"
    weights = pairs.weights[np.tile(pairs.usable, 2)] * (1 if site.gains is None else site.gains)
    first, second = np.split(window.evoked(weights @ np.nan_to_num(window.raw))[:, span], 2)
    delays, alike, energies = _delays(first, second, window.rate_hz)
    mm_samples = grid.ied_mm * pairs.stretch * window.rate_hz / 1000
    least, greatest = plausible_delays(mm_samples)
    travels = (alike > ALIKE) & (delays > least) & (delays < greatest)
    if travels.any():
        travels &= np.abs(delays / np.median(delays[travels]) - 1) < AGREE
    # Pairs over the innervation zone or a tendon see no travel, but on a muscle they are not the most.
    if travels.sum() < max(min(2, len(delays)), len(delays) / 4):
        return "no_propagation"
    return mm_samples / float(np.average(delays[travels], weights=np.sqrt(energies[travels])))


def _delays(first: Floats, second: Floats, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """Of each pair: the size of its delay in samples, its correlation at that delay, and its energy."""
    n = 2 * first.shape[1]
    band = np.fft.rfftfreq(n, 1 / rate_hz) <= HIGHEST_HZ
    one, other = np.fft.rfft(first, n)[:, band], np.fft.rfft(second, n)[:, band]
    fine = round(n * UPSAMPLED_HZ / rate_hz)
    correlations = np.fft.irfft(one.conj() * other, fine) * fine / 2
    energies = np.sqrt(np.vecdot(one, one).real * np.vecdot(other, other).real)
    lags = correlations.argmax(axis=1)
    return np.minimum(lags, fine - lags) * n / fine, correlations.max(axis=1) / (energies + 1e-12), energies

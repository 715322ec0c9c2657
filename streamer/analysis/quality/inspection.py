"""The verdicts on one frame, reached in steps so that no hop bears the whole cost."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from streamer.analysis.grids.grid import Grid
from streamer.analysis.quality import arrangement, neighbours
from streamer.analysis.quality.evoked import comes_in_bursts, without_evoked
from streamer.analysis.quality.frames import QualityFrame, range_and_clipping
from streamer.analysis.quality.hidden import HiddenFaults
from streamer.analysis.quality.interference import LINE_CONTRAST, Interference, line_hz, measure_interference
from streamer.analysis.quality.layout import AFTER, Adjacency, Floats, Mask, typical
from streamer.analysis.quality.map_check import MapCheck
from streamer.analysis.quality.neighbours import Similarity
from streamer.analysis.quality.processed import Interpolation, is_rectified, was_clipped
from streamer.analysis.quality.settings import QualitySettings

N_PAUSES = 6
HYSTERESIS = 2.0
"""A flagged electrode has to get this much better, in power, than the limit at which it was flagged."""
STANDS_OUT = 16.0
HIDING = 6.0
"""Hum this strong at one mains frequency, on most electrodes, would hide an electrode's own at the other."""
MAINS_SHARE = 0.3
"""Of an electrode's EMG. A tenth of that lies near the mains frequency by nature."""
FAST_GAIN = 4.0
"""The power of noise in `fast_distances`, over its power in the band."""
COMMON_MAINS_UV = 1000.0
LEAST_REST_UV, MOST_UV = 0.5, 5000.0
LEAST_CONTRACTION_UV = 2.0
SPAN_PER_RMS = 5.0


@dataclass
class Verdicts:
    electrodes: dict[int, str] = field(default_factory=dict)
    grid: dict[str, bool | None] = field(default_factory=dict)
    """Whether the grid has each problem; None, or absent, when the frame cannot tell."""
    interference: Interference | None = None
    """None under stimulation, whose harmonics would pass for mains."""
    differential_power: float = np.inf


class Inspection:
    """Each check looks only at the electrodes that the checks before it found sound."""

    def __init__(
        self, grid: Grid, settings: QualitySettings, full_scale_uv: float | None, differential: bool
    ) -> None:
        self._adjacency = Adjacency(grid)
        self.map_check = MapCheck(grid, differential)
        self._interpolation = Interpolation(self._adjacency)
        self._hidden = HiddenFaults()
        self._settings = settings
        self._full_scale_uv = full_scale_uv
        self._differential = differential

    def steps(
        self, frame: QualityFrame, used: Mask, flagged: Mask, map_refused: bool, verdicts: Verdicts
    ) -> Iterator[None]:
        """Fill in `verdicts` on the `used` places, pausing `N_PAUSES` times at most."""
        adjacency = self._adjacency
        sound = used.copy()
        leniency = np.where(flagged, HYSTERESIS, 1.0)

        def flag(problem: str, found: Mask) -> None:
            for place in (found & sound).nonzero()[0].tolist():
                verdicts.electrodes[place] = problem
                sound[place] = False

        low, span, clipped = range_and_clipping(frame.raw, self._full_scale_uv)
        flag("not_finite", frame.not_finite)
        if span[sound].any():
            verdicts.grid["rectified"] = bool(low[sound].max() >= 0) and is_rectified(frame.raw[sound])
        if verdicts.grid.get("rectified"):
            return  # The other checks would blame electrodes for it.
        flag("clipped", clipped)
        flag("flat", span == 0)
        yield

        products = signed_products = neighbours.mean_products(frame.filtered)
        if self._differential:
            products = np.abs(products)  # The sign of a differential depends on which way it is wired.
        flag("flat", neighbours.faint(np.where(sound, products.diagonal(), np.inf), adjacency))
        if not sound.any():
            return
        # The filters ring for a second after the signal has shrunk; the raw span knows at once.
        rms_uv = min(typical(products.diagonal()[sound]) ** 0.5, typical(span[sound]) / SPAN_PER_RMS)
        verdicts.grid["wrong_unit"] = _implausible(rms_uv, frame.active)
        yield

        interference = measure_interference(frame.raw, frame.raw_rate_hz, sound)
        emg = _own_power(products, sound)
        mains_uv, movement_uv = self._settings.mains_uv, self._settings.movement_uv
        not_hum = np.maximum(MAINS_SHARE * emg, LINE_CONTRAST * interference.beside_mains)
        humming = _stands_out(interference.mains, sound, not_hum, mains_uv, leniency)
        if typical(interference.mains[sound]) > HIDING * typical(interference.other_mains[sound]):
            humming |= _stands_out(interference.other_mains, sound, not_hum, mains_uv, leniency)
        flag("mains", without_evoked(humming, frame.raw, sound, adjacency, differences=0))
        flag("movement", _stands_out(interference.movement, sound, emg, movement_uv, leniency))
        emg_power = typical(emg[sound])
        verdicts.grid |= self._widespread(interference, emg_power, sound)
        if sound.any():
            verdicts.grid["clipped"] = was_clipped(frame.raw, products.diagonal(), sound)
        if comes_in_bursts(np.diff(frame.raw[np.where(sound, emg, -np.inf).argmax()])):
            verdicts.grid["mains"] = False
        else:
            verdicts.interference = interference
        yield

        whole = Similarity.of(products, sound, adjacency)
        refuted = self.map_check.is_wrong(whole, map_refused)
        anywhere = dict(verdicts.electrodes)
        yield

        fast = neighbours.fast_distances(frame.filtered, sound, adjacency, self._differential)
        least_power = self._settings.noise_uv**2
        odd = neighbours.outliers(fast, adjacency, FAST_GAIN * least_power, leniency)
        odd = neighbours.without_shared(odd, frame.filtered, fast, sound, adjacency)
        odd |= neighbours.outliers(whole.adjacent, adjacency, least_power, leniency)
        if not self._differential:
            odd |= neighbours.uncorrelated(whole, adjacency, least_power, leniency)
        if odd.any():
            odd = without_evoked(odd, frame.raw, sound, adjacency, differences=2)
            flag("noisy", odd & neighbours.noise_like(whole, fast, adjacency))
            flag("unlike_neighbours", odd)
        yield

        flag("interpolated", self._interpolation.find(signed_products, frame, sound, leniency))
        if (sound != (whole.power < np.inf)).any():
            whole = Similarity.of(products, sound, adjacency)
        flag("bridged", neighbours.bridged(whole, fast, adjacency, leniency))
        yield

        verdicts.differential_power = typical(whole.power if self._differential else whole.adjacent[AFTER])
        scrambled = refuted or arrangement.wrong_map(whole, adjacency)
        verdicts.grid["wrong_map"] = wrong_map = refuted if scrambled is None else scrambled
        if map_refused and refuted is None and self.map_check.proposal:
            verdicts.grid["wrong_map"] = wrong_map = None
        if wrong_map or (map_refused and wrong_map is None):
            verdicts.electrodes = anywhere  # The others were judged against neighbours that are not theirs.
        powers = {"mains": interference.mains, "movement": interference.movement, "noisy": fast.min(axis=0)}
        verdicts.electrodes |= self._hidden.find(verdicts.electrodes, powers, emg_power, flagged)
        if not wrong_map:
            verdicts.grid["across_fibres"] = arrangement.across_fibres(frame.filtered, whole, adjacency)

    def _widespread(self, interference: Interference, emg: float, sound: Mask) -> dict[str, bool]:
        """Interference on so many electrodes that none stands out."""
        mains, movement = typical(interference.mains[sound]), typical(interference.movement[sound])
        uneven = mains > max(self._settings.mains_uv**2, emg)
        strong = uneven or interference.common_mains > COMMON_MAINS_UV**2
        return {
            "mains": strong and line_hz(interference.spectrum) is not None,
            "movement": movement > max(self._settings.movement_uv**2, emg),
        }


def _own_power(products: Floats, sound: Mask) -> Floats:
    """Each place's power, less what it shares with the grid: half its median distance from the others."""
    power = products.diagonal()
    ordered = np.sort(power[sound] / 2 - products[:, sound], axis=1)
    return power / 2 + ordered[:, ordered.shape[1] // 2]


def _stands_out(power: Floats, sound: Mask, natural: Floats, least_uv: float, leniency: Floats) -> Mask:
    judged = power * leniency
    if not np.count_nonzero(large := judged > least_uv**2):
        return large
    return large & (judged > np.maximum(natural, STANDS_OUT * typical(power[sound])))


def _implausible(rms_uv: float, active: bool) -> bool:
    least = LEAST_CONTRACTION_UV if active else LEAST_REST_UV
    return not least <= rms_uv <= MOST_UV

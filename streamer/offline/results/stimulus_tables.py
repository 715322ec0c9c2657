"""The stimuli and the maximal efforts in rounded figures, for the summary, the report and review."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from streamer.analysis.stimuli.force_rise import NO_RFD
from streamer.messages.stimulus import NO_WAVE, Stimulus, Wave
from streamer.offline.results.file import FileResults


class Listing(NamedTuple):
    titles: list[str]
    rows: list[list[str]]
    times_s: list[float]
    """Of each row."""


def _listing(rows: Iterable[tuple[float, dict[str, str]]]) -> Listing:
    """A column that would be empty is left out."""
    rows = list(rows)
    titles = [title for title in (rows[0][1] if rows else ()) if any(cells[title] for _, cells in rows)]
    return Listing(
        [title.removesuffix(" ()") for title in titles],
        [[cells[title] for title in titles] for _, cells in rows],
        [t_s for t_s, _ in rows],
    )


def _cell(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _force_form(values: Iterable[float | None]) -> str:
    """Four digits of the largest, in a unit that we do not know."""
    largest = max((abs(value) for value in values if value), default=1)
    return f"z.{max(0, 3 - math.floor(math.log10(largest)))}f"


def stimulus_listing(results: FileResults) -> Listing:
    found = results.stimuli.found
    unit = next((each.force_unit for each in found if each.force_unit), "")
    form = _force_form(value for each in found for value in (each.force_before, each.twitch))

    def cells(stimulus: Stimulus, wave: Wave, discarded: bool) -> dict[str, str]:
        why = NO_WAVE.get(wave.wave_reason or "", wave.wave_reason or "")
        return {
            "Time (s)": f"{stimulus.onset_s:.2f}",
            "Grid": (wave.grid or "") if len(results.grids) > 1 else "",
            "Pulses": str(stimulus.pulses or "") if any((each.pulses or 1) > 1 for each in found) else "",
            "M-wave (\N{MICRO SIGN}V)": _cell(wave.peak_to_peak_uv, ".0f"),
            "Area (\N{MICRO SIGN}V ms)": _cell(wave.area_uv_ms, ".0f"),
            "Latency (ms)": _cell(wave.latency_ms, ".1f"),
            "CV (m/s)": _cell(wave.cv_m_s, ".2f"),
            "Last CV (m/s)": _cell(wave.last_cv_m_s, ".2f"),
            "Reflex (\N{MICRO SIGN}V)": _cell(wave.reflex_uv, ".0f"),
            f"Force ({unit})": _cell(stimulus.force_before, form),
            f"Twitch ({unit})": _cell(stimulus.twitch, form),
            "Activation (%)": _cell(stimulus.voluntary_activation_pct, ".1f"),
            "Corrected (%)": _cell(stimulus.corrected_activation_pct, ".1f"),
            "Remark": "discarded" if discarded else why,
        }

    return _listing(
        (each.stimulus.onset_s, cells(each.stimulus, wave, each.discarded))
        for each in results.stimuli.placed
        for wave in each.stimulus.waves or [Wave()]
    )


def rise_listing(results: FileResults) -> Listing:
    efforts, force = results.stimuli.maximal, results.force
    if force is None:
        return _listing(())
    peaks = [force.peak(each.span) if force.is_sound(each.span) else None for each in efforts]
    peak_form, form = _force_form(peaks), _force_form(each.rise.rfd_peak for each in efforts)
    return _listing(
        (
            span.whole[0],
            {
                "Onset (s)": f"{span.whole[0] if rise.onset_s is None else rise.onset_s:.2f}",
                f"Peak ({force.unit})": _cell(peak, peak_form),
                f"0-50 ms ({force.unit}/s)": _cell(rise.rfd_50, form),
                "0-100 ms": _cell(rise.rfd_100, form),
                "0-200 ms": _cell(rise.rfd_200, form),
                "Steepest": _cell(rise.rfd_peak, form),
                "Remark": "discarded" if span.discarded else NO_RFD.get(rise.reason or "", ""),
            },
        )
        for (span, rise), peak in zip(efforts, peaks, strict=True)
    )

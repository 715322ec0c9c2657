"""The table of stimuli, and what the stimuli and the rise of force add to a contraction's row."""

from collections.abc import Iterator

from streamer.messages.stimulus import Wave
from streamer.offline.results import FileResults
from streamer.offline.results.steps import Cells
from streamer.spans import Interval

_OF_THE_STIMULUS = (
    *("onset_s", "found_by", "trigger", "pulses", "pulse_hz", "force_before", "twitch", "time_to_peak_ms"),
    *("force_unit", "superimposed", "central_activation_pct", "voluntary_activation_pct"),
    *("corrected_activation_pct", "superimposed_onset_s", "superimposed_twitch", "force_at_stimulus_pct"),
)
_OF_THE_WAVE = (
    *("peak_to_peak_uv", "first_phase_uv", "second_phase_uv", "area_uv_ms", "latency_ms", "cv_m_s"),
    *("wave_reason", "reflex_uv", "reflex_latency_ms", "last_peak_to_peak_uv", "last_cv_m_s"),
)
STIMULUS_COLUMNS: tuple[str, ...] = (
    *("file", "participant", "visit", "trial", "grid", "stimulus", *_OF_THE_STIMULUS, *_OF_THE_WAVE),
    *("step_id", "label", "effort", "discarded", "task_s", "since_s", "condition", "group"),
)
"""Scripts may count the columns: add only at the end."""
_OF_THE_ACTIVATION = ("voluntary_activation_pct", "corrected_activation_pct", "superimposed_twitch")
_RATES = ("rfd_50", "rfd_100", "rfd_200", "rfd_peak")
EFFORT_COLUMNS = (
    *("stimuli", *_OF_THE_ACTIVATION, "resting_twitch", "m_wave_uv", "m_wave_cv_m_s"),
    *(*_RATES, "rfd_onset_s", "no_rfd"),
)
TEXT_COLUMNS = frozenset(("found_by", "trigger", "wave_reason", "no_rfd"))


def stimulus_rows(results: FileResults) -> Iterator[Cells]:
    """One for each grid that answered a stimulus, and at least one for each stimulus."""
    for number, (stimulus, step, effort, discarded) in enumerate(results.stimuli.placed, 1):
        cells: Cells = {"stimulus": number, **stimulus.model_dump(include=set(_OF_THE_STIMULUS))}
        cells["superimposed"] = None if stimulus.superimposed is None else int(stimulus.superimposed)
        cells["discarded"] = int(discarded)
        if step:
            began_s = step.end.start_s if step.start.task else None
            cells |= {"step_id": step.start.step_id, "label": step.start.label, "effort": effort}
            cells["task_s"] = None if began_s is None else stimulus.onset_s - began_s
            cells["since_s"] = step.since_s(stimulus.onset_s)
        for wave in stimulus.waves or [Wave()]:
            yield cells | wave.model_dump(include={"grid", *_OF_THE_WAVE})


def effort_cells(results: FileResults, whole: Interval, grid: str | None = None) -> Cells:
    """The M-wave is that of the resting twitch, or else of the last stimulus in the contraction."""
    during, resting = results.stimuli.within(whole), results.stimuli.resting_after(whole)
    cells: Cells = {"stimuli": len(during)}
    if resting:
        cells |= resting.model_dump(include=set(_OF_THE_ACTIVATION)) | {"resting_twitch": resting.twitch}
    for stimulus in [resting] if resting else during[-1:]:
        if wave := next((each for each in stimulus.waves if each.grid == grid), None):
            cells |= {"m_wave_uv": wave.peak_to_peak_uv, "m_wave_cv_m_s": wave.cv_m_s}
    if rise := results.stimuli.rise_of(whole):
        cells |= {name: getattr(rise, name) for name in _RATES}
        cells |= {"rfd_onset_s": rise.onset_s, "no_rfd": rise.reason}
    return cells

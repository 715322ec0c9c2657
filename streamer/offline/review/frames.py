"""What the review page is told of a file, as JSON values."""

from typing import Any

import numpy as np

from streamer.analysis.quality.problems import ELECTRODE_ADVICE
from streamer.messages.doubts import WHY_PCT, describe_doubt, pct_leads
from streamer.offline.report.page import LISTED
from streamer.offline.results import LASTING, FileResults, GridResults
from streamer.offline.results.recruitment import forces_shown, units_in
from streamer.offline.results.stimulus_tables import rise_listing, stimulus_listing
from streamer.offline.results.units import UnitCourses, UnitResult
from streamer.offline.review.file import LONGEST_READ_S, ReviewedFile
from streamer.recording.choices import FileDescription
from streamer.spans import MEASURES, NO_SLOPE, Course, Summary
from streamer.spans.measures import ESTIMATED
from streamer.trials.record import StoredStep

MOST_POINTS = 40_000
"""That is every estimate of 20 min. Of a longer file, only some are drawn; all are fitted."""
MOST_EVENTS = 2000


def file_state(file: ReviewedFile) -> dict[str, Any]:
    with file.lock:
        state: dict[str, Any] = {"progress": file.progress, "signal": None, "results": None}
        state["reading"] = file.reading
        if not file.opened:
            return state
        analysis, samples, store = file.opened
        rate_hz, grids = analysis.signal.info.rate_hz, analysis.unreviewed_grids
        is_short = samples.end - samples.first <= LONGEST_READ_S * rate_hz
        state["signal"] = {
            "from_s": samples.first / rate_hz,
            "to_s": samples.end / rate_hz,
            "rate_hz": rate_hz,
            "outlined": is_short or len(file.outlines) == len(grids),
            "measures": {name: MEASURES[name]._asdict() for name in ESTIMATED},
            "spatial_filter": analysis.config.estimator.spatial_filter,
            "grids": [
                {"name": g.name, "ied_mm": g.ied_mm, "columns": g.columns, "differential": g.differential}
                for g in grids
            ],
        }
        state |= {
            "choices": file.choices.model_dump(),
            "is_described": file.description != FileDescription(),
            "stored_in": store.path.name,
            "analysis": file.analyses,
        }
        if file.results:
            state["results"] = {name: grid_state(grid) for name, grid in file.results.grids.items()}
            state["has_visit"] = file.results.trial.visit is not None
            state["steps"] = [_step_state(step) for step in file.results.steps]
            state["warnings"] = [*file.results.trial.warnings, *file.choices.unused(grids)]
        return state


def _step_state(step: StoredStep) -> dict[str, Any]:
    efforts = [each.model_dump(include={"effort", "start_s", "peak", "discarded"}) for each in step.efforts]
    return {
        "step_id": step.start.step_id,
        "start_s": step.started_s,
        "text": f"{step.start.title}: {step.end.text}",
        "unit": step.force.unit,
        "discarded": step.discarded,
        "efforts": efforts,
    }


def grid_courses(results: FileResults, name: str) -> dict[str, Any]:
    """What no span changes."""
    courses, force = results.grids[name].courses, results.force and results.force.as_share()
    events = [event for event in results.stored_events if event.event in LISTED] + results.notes
    t_s = _thinned(courses.get("cv_m_s")).t_s
    return {
        "t_s": _numbers(t_s),
        "doubted": courses.doubted(t_s).astype(int).tolist(),
        "measures": {measure: _numbers(_thinned(courses.get(measure)).values) for measure in ESTIMATED},
        "force": force
        and {"unit": force.unit}
        | {key: _numbers(values) for key, values in _thinned(force.get())._asdict().items()},
        "events": [
            {"t_s": event.t_s, "event": event.event, "text": event.text}
            for event in sorted(events, key=lambda event: event.t_s)[:MOST_EVENTS]
        ],
    }


def file_stimuli(results: FileResults) -> dict[str, Any]:
    listing = stimulus_listing(results)
    return {
        "stimuli": [each.stimulus.model_dump() for each in results.stimuli.placed[:MOST_EVENTS]],
        "listing": listing._replace(
            rows=listing.rows[:MOST_EVENTS], times_s=listing.times_s[:MOST_EVENTS]
        )._asdict(),
        "rises": rise_listing(results)._asdict(),
    }


def grid_units(units: UnitCourses) -> dict[str, Any]:
    """What no span changes of the motor units, in the form that their view takes."""
    courses = [
        {
            "id": unit.id,
            "state": "",
            "discharges": unit.discharges_s,
            "candidates": unit.candidates_s,
            "rates": unit.rates,
            "velocities": unit.velocities,
            "potential": unit.potential and unit.potential.model_dump(),
        }
        for unit in units.by_id.values()
    ]
    why = units.why_none if units.asked_for else "None were looked for. The manual says how to find some."
    return {"courses": courses, "text": f"No motor units. {why}"}


def _unit_state(unit: UnitResult) -> dict[str, Any]:
    """A file has no present state, so the time for which the unit was tracked in the span stands in."""
    figures = {"id": unit.id, "rate_hz": unit.rate_hz, "cv_m_s": unit.cv_m_s}
    return figures | {
        "state": f"tracked {unit.tracked_s:.0f} s",
        "fatigue": unit.line and unit.line.model_dump(),
    }


def grid_state(grid: GridResults) -> dict[str, Any]:
    main, spans = grid.main, [*grid.contractions, *grid.runs]
    worst_first = grid.bad_channels()
    return {
        "spans": [_span_state(grid, span) | {"main": span is main} for span in spans],
        "bad_channels": {
            bad.channel: {"problem": bad.problem, "advice": ELECTRODE_ADVICE.get(bad.problem), "share": share}
            for bad, share in reversed(worst_first)
        },
        "advice": [text for text, share in grid.advice() if share >= LASTING],
    }


def _span_state(grid: GridResults, result: Summary) -> dict[str, Any]:
    refusals = [reason for reason, _ in grid.reasons_in(result).most_common() if reason]
    against = grid.against_force_of(result)
    return {
        "span": result.span.whole,
        "fitted": result.fitted,
        "rule": result.span.rule,
        "chosen": grid.is_chosen(result),
        "discarded": result.span.discarded,
        "efforts": len(result.efforts),
        "bursts": len(grid.bursts_of(result.span)),
        "level": result.span.level,
        "against_force": against and against.sentence,
        "trends": {
            name: {
                "initial": line.initial,
                "slope": line.slope,
                "ci95": line.ci95,
                "slope_pct": line.slope_pct,
                "ci95_pct": line.ci95_pct,
            }
            for name, line in result.trends.items()
        },
        "why_pct": WHY_PCT if pct_leads(grid.lasting_doubts(result)) else None,
        "no_slope": NO_SLOPE.get(result.no_slope or ""),
        "refusal": refusals[0] if refusals else None,
        "valid_share": grid.valid_share(result),
        "cv_m_s": result.medians["cv_m_s"],
        "iz_mm": grid.zone_mm(result),
        "units": [
            _unit_state(unit) | {"forces": forces_shown(unit, grid.force)} for unit in units_in(grid, result)
        ],
        "doubts": [describe_doubt(word)._asdict() | {"word": word} for word in grid.lasting_doubts(result)],
    }


def _thinned(course: Course) -> Course:
    step = 1 + len(course.t_s) // MOST_POINTS
    return Course(course.t_s[::step], course.values[::step])


def _numbers(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values]

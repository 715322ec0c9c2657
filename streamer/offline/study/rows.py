"""The rows of one file in a study's table. Every figure is read from the results that the report reads."""

from collections.abc import Iterator
from typing import TypeAlias

from streamer.offline.analysis import FileAnalysis
from streamer.offline.results import LASTING, FileResults, GridResults
from streamer.offline.results.recruitment import units_in
from streamer.offline.results.steps import RecordedTrial
from streamer.offline.results.units import pooled_figures, unit_figures
from streamer.offline.study import bursts, stimuli
from streamer.spans import MEASURES, Measure, Summary, Trend

Cell: TypeAlias = float | str | None
Row: TypeAlias = dict[str, Cell]


def _line_cells(measure: Measure, line: Trend | None, across: Trend | None) -> Row:
    """Velocity's columns go without its name, as in `slope_m_s_per_s`."""
    stem, unit = "" if measure.name == "cv_m_s" else f"{measure.stem}_", measure.suffix
    cells = Row()
    for prefix, trend in (("", line), ("series_", across)):
        cells |= {
            f"{prefix}initial_{measure.name}": trend.initial if trend else None,
            f"{prefix}{stem}slope{unit}_per_s": trend.slope if trend else None,
            f"{prefix}{stem}slope_pct_per_s": trend.slope_pct if trend else None,
        }
    return cells | {
        f"{stem}ci95{unit}_per_s": line.ci95 if line else None,
        f"{stem}change_pct": line.change_pct if line else None,
    }


_FIRST = (("mnf", "_hz"), ("mdf", "_hz"), ("rms", "_uv"), ("arv", "_uv"), ("force", ""))
_OF_EACH = (
    "{0}{1}",
    "initial_{0}{1}",
    "{0}_slope{1}_per_s",
    "{0}_ci95{1}_per_s",
    "{0}_slope_pct_per_s",
    "{0}_change_pct",
)
_OF_A_RUN = ("series_initial_{0}{1}", "series_{0}_slope{1}_per_s", "series_{0}_slope_pct_per_s")
_RELEASED = (
    *("file", "participant", "visit", "trial", "grid", "start_s", "duration_s", "initial_cv_m_s"),
    *("slope_m_s_per_s", "ci95_m_s_per_s", "valid_share", "doubts", "error"),
    *("contraction", "main", "recorded", "step", "task", "target_pct", "mvc", "mvc_unit"),
    *("time_to_failure_s", "held_s", "ended_by", "efforts_done", "mvc_after", "mvc_after_pct"),
    *("fit_start_s", "fit_duration_s", "span_rule", "no_slope"),
    *("cv_m_s", "slope_pct_per_s", "change_pct", "cv_spread_m_s"),
    *(column.format(*measure) for measure in _FIRST for column in _OF_EACH),
    *("peak_force", "force_cov_pct", "force_unit", "iz_row", "iz_mm", "angle_deg"),
    *("series_efforts", "series_initial_cv_m_s", "series_slope_m_s_per_s", "series_ci95_m_s_per_s"),
    "series_slope_pct_per_s",
    *(column.format(*measure) for measure in _FIRST for column in _OF_A_RUN),
    *("units", "units_with_slope", "unit_rate_hz", "unit_cv_m_s"),
    *("unit_slope_m_s_per_s", "unit_slope_pct_per_s"),
    *("bad_electrodes", "bad_channels", "advice", "lost_s", "warnings", "review", "notes"),
    *("step_id", "label", "effort", "discarded", "missing_s", "failure_after_s", "failure_before_s"),
    *("true_target_pct", "after", "at_s", "since_s", "condition", "group"),
    *stimuli.EFFORT_COLUMNS,
    *bursts.MOVEMENT_COLUMNS,
    "compared",
    *(
        "feedback",
        "feedback_grid",
        "reference_grid",
        "feedback_target",
        "feedback_tolerance",
        "feedback_unit",
    ),
)
"""Scripts may count the columns: add only at the end."""
_OF_MEASURES = (
    column
    for measure in MEASURES.values()
    for column in (measure.name, *(_line_cells(measure, None, None) if measure.fitted else ()))
)
COLUMNS = tuple(dict.fromkeys((*_RELEASED, *_OF_MEASURES)))
UNIT_COLUMNS: tuple[str, ...] = (
    *("file", "participant", "visit", "trial", "grid", "contraction", "main", "unit", "tracked_s"),
    *("discharges", "rate_hz", "cv_m_s", "fit_start_s", "fit_duration_s", "initial_cv_m_s"),
    *("slope_m_s_per_s", "ci95_m_s_per_s", "slope_pct_per_s"),
    *("recruitment_force", "derecruitment_force", "force_unit", "recruitment_pct", "derecruitment_pct"),
    *("condition", "group"),
)
TEXT_COLUMNS: frozenset[str] = frozenset(
    (
        *("file", "participant", "visit", "trial", "grid", "doubts", "error", "recorded", "step", "task"),
        *("mvc_unit", "ended_by", "span_rule", "no_slope", "force_unit", "bad_channels", "advice"),
        *("warnings", "review", "notes", "step_id", "label", "after", "condition", "group"),
        *stimuli.TEXT_COLUMNS,
        *("feedback", "feedback_grid", "reference_grid", "feedback_unit"),
    )
)


def identity(analysis: FileAnalysis, trial: RecordedTrial | None = None) -> Row:
    if (recording := analysis.recording) is None:
        return {}
    trial = trial or RecordedTrial(recording, (), analysis.signal.info.rate_hz)
    return trial.names | {"recorded": recording.header.started.isoformat(timespec="seconds")}


def contraction_rows(analysis: FileAnalysis, results: FileResults) -> Iterator[Row]:
    """A grid without a contraction has one row that says so, and so has a file with neither."""
    trial, steps = results.trial, {step.start.step_id: step for step in results.steps}
    of_file, last = identity(analysis, trial) | _remarks(results), results.steps[-1:]
    last_step = trial.cells(last[0]) | {"discarded": int(last[0].discarded)} if last else {}
    yield from (of_file | row for row in _force_rows(results))
    if not (results.grids or results.force_efforts):
        yield {**of_file, **last_step, "no_slope": "no_grid", "main": 0}
    for grid in results.grids.values():
        of_grid = of_file | _quality(grid)
        if not grid.contractions:
            yield of_grid | last_step | {"no_slope": "no_contraction", "main": 0}
        for contraction, place in _numbered(grid):
            step = steps.get(contraction.span.parent or "")
            of_step = trial.cells(step, contraction.span.effort) if step else {}
            evoked = stimuli.effort_cells(results, contraction.span.whole, grid.grid.name)
            yield of_grid | of_step | place | figures_of(grid, contraction) | evoked


def _force_rows(results: FileResults) -> Iterator[Row]:
    """Of a file without a grid. Its strongest effort is the main one."""
    if (force := results.force) is None:
        return
    peaks = [force.peak(each.span) if force.is_sound(each.span) else None for each in results.force_efforts]
    for number, (effort, peak) in enumerate(zip(results.force_efforts, peaks, strict=True), 1):
        start_s, end_s = whole = effort.span.whole
        yield {
            "contraction": number,
            "main": int(number == 1 + peaks.index(max(peaks, key=lambda each: each or 0))),
            "discarded": 0,
            "start_s": start_s,
            "duration_s": end_s - start_s,
            "no_slope": effort.no_slope,
            "force": effort.medians["force"],
            "peak_force": peak,
            "force_unit": force.unit,
            **stimuli.effort_cells(results, whole),
        }


def figures_of(grid: GridResults, result: Summary) -> Row:
    """Always the same names in the same order. The `series_` figures are those of its whole run."""
    span, line, run = result.span, result.velocity, grid.run_of(result)
    cells: Row = {
        "effort": span.effort,
        "discarded": int(span.discarded),
        "start_s": span.whole[0],
        "duration_s": span.whole[1] - span.whole[0],
        "fit_start_s": span.fitted[0] if line else None,
        "fit_duration_s": span.fitted_s if line else None,
        "span_rule": span.rule if line else None,
        "valid_share": grid.valid_share(result),
        "doubts": " ".join(grid.lasting_doubts(result)),
        "no_slope": result.no_slope,
        "peak_force": grid.peak_force(result),
        "force_cov_pct": result.force_cov_pct,
        "force_unit": grid.force.unit if grid.force and grid.force.zero else None,
        "iz_mm": grid.zone_mm(result),
        "series_efforts": len(run.efforts) if run else None,
        "series_ci95_m_s_per_s": run.velocity.ci95 if run and run.velocity else None,
    }
    cells |= bursts.movement_cells(grid, result)
    for name, measure in MEASURES.items():
        cells[name] = result.medians[name]
        if measure.fitted:
            cells |= _line_cells(measure, result.trends.get(name), run.trends.get(name) if run else None)
    return cells | pooled_figures(grid.units.within(span.fitted), grid.units.asked_for)


def unit_rows(results: FileResults) -> Iterator[Row]:
    """One for each motor unit in each contraction in which it was tracked."""
    for grid in results.grids.values():
        for contraction, place in _numbered(grid):
            tracked = (unit for unit in units_in(grid, contraction) if unit.tracked_s)
            yield from ({**place, **unit_figures(unit, grid.force)} for unit in tracked)


def _numbered(grid: GridResults) -> Iterator[tuple[Summary, Row]]:
    """Where the report leads with a run of efforts, its first effort is the main row."""
    main = grid.main
    main = main.efforts[0] if main and main.efforts else main
    for number, each in enumerate(grid.contractions, 1):
        yield each, {"grid": grid.grid.name, "contraction": number, "main": int(each is main)}


def _quality(grid: GridResults) -> Row:
    bad = sorted({each.channel for each, share in grid.bad_channels() if share >= LASTING})
    return {
        "grid": grid.grid.name,
        "bad_electrodes": len(bad),
        "bad_channels": " ".join(map(str, bad)),
        "advice": " | ".join(text for text, share in grid.advice() if share >= LASTING),
    }


def _remarks(results: FileResults) -> Row:
    notes = [*results.trial.notes, *(note.text for note in results.choices.notes)]
    unused = results.choices.unused([each.grid for each in results.grids.values()])
    return {
        "lost_s": results.lost_samples / results.info.rate_hz,
        "warnings": " | ".join([*results.warnings, *unused]),
        "review": "; ".join(results.review_changes),
        "notes": " | ".join(notes),
    }

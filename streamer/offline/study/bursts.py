"""The table of bursts, and what bursts, levels and ramps add to a contraction's row."""

from collections.abc import Iterator

from streamer.offline.results import FileResults, GridResults
from streamer.offline.results.steps import Cells
from streamer.spans import Summary

_OF_THE_BURST = (
    *("onset_s", "duration_s", "at_s", "cv_m_s", "reason", "doubts", "trigger", "phase_pct", "pairs"),
    *("cv_spread_m_s", "iz_row", "angle_deg", "rms_uv", "arv_uv", "mnf_hz", "mdf_hz"),
    *("series_efforts", "series_start_s", "series_initial_cv_m_s", "series_slope_m_s_per_s"),
    *("series_ci95_m_s_per_s", "series_leads", "step_id", "label", "effort"),
)
BURST_COLUMNS: tuple[str, ...] = (
    *("file", "participant", "visit", "trial", "grid", "contraction", "burst", *_OF_THE_BURST),
    *("discarded", "condition", "group"),
)
"""Scripts may count the columns: add only at the end."""
MOVEMENT_COLUMNS: tuple[str, ...] = (
    "bursts",
    "cycles_per_min",
    "level",
    "cv_per_force",
    "cv_per_force_ci95",
    "cv_per_pct_mvc",
)


def burst_rows(results: FileResults) -> Iterator[Cells]:
    """The `series_` figures are those that were known at each burst."""
    discarded_steps = {step.start.step_id for step in results.steps if step.discarded}
    for name, grid in results.grids.items():
        places = {
            burst.at_s: {"contraction": number, "discarded": int(each.span.discarded)}
            for number, each in enumerate(grid.contractions, 1)
            for part in (each.span.whole, each.fitted)
            for burst in grid.bursts_in(part)
        }
        for number, burst in enumerate(grid.bursts, 1):
            yield {
                **burst.model_dump(include=set(_OF_THE_BURST)),
                **{"grid": name, "burst": number, "doubts": " ".join(burst.doubts)},
                "series_leads": int(burst.series_leads),
                **places.get(burst.at_s, {"discarded": int(burst.step_id in discarded_steps)}),
            }


def movement_cells(grid: GridResults, result: Summary) -> Cells:
    """Every level of a staircase has the line across them all."""
    against = grid.against_force_of(result)
    line, mvc = against.line if against else None, grid.force.mvc if grid.force else None
    return {
        "bursts": len(grid.bursts_of(result.span)) or None,
        "cycles_per_min": grid.cycles_per_min(result),
        "level": result.span.level,
        "cv_per_force": line.slope if line else None,
        "cv_per_force_ci95": line.ci95 if line else None,
        "cv_per_pct_mvc": line.slope * mvc / 100 if line and mvc else None,
    }

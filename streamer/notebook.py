"""`streamer.analyze` and `streamer.study`: the commands of those names, with pandas tables for results.

No other module imports pandas, so neither the service nor a command ever loads it.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from devices.errors import InputError
from devices.files import FileSettings, SignalFile
from devices.files.matrix import as_samples_by_channels, numbered, table_of
from devices.files.signal import TableSignal, naming_file
from devices.inference.channels import StatedChannel
from devices.stream import Gap, Item, Marker
from streamer.analysis.grids import grid_from_argument
from streamer.config import Config, read_tables
from streamer.config.reading import config_from_tables
from streamer.messages import Estimate, Event, Message
from streamer.messages.doubts import pct_leads
from streamer.offline.analysis import FileAnalysis
from streamer.offline.export import table as estimates_table
from streamer.offline.report import figures, muscle, render
from streamer.offline.report.markup import Markup, join, tag
from streamer.offline.results import GridResults, file_results
from streamer.offline.study.files import find_files, name_pattern
from streamer.offline.study.outcome import outcome_of
from streamer.offline.study.rows import TEXT_COLUMNS
from streamer.offline.study.run import run_study
from streamer.offline.study.whole import Study

__all__ = ["AnalysisResult", "SvgFigure", "analyze", "study"]

AnyPath: TypeAlias = str | os.PathLike[str]
AnyConfig: TypeAlias = AnyPath | Mapping[str, Any] | Config | None

_ARRAY = Path("array")
"""What stands for a file's name in the tables and the errors."""
_TEXT = TEXT_COLUMNS | {"reason", "marker", "fatigue_span_rule", "fatigue_reason", "rating", "asked"}
_SHOWN = ["grid", "start_s", "duration_s", "initial_cv_m_s", "slope_m_s_per_s", "ci95_m_s_per_s", "doubts"]


class SvgFigure(str):
    """The text of an SVG file, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)

    def save(self, path: AnyPath) -> None:
        Path(path).write_text(self, encoding="utf-8")


class AnalysisResult:
    """What `streamer.analyze` returns."""

    def __init__(self, analysis: FileAnalysis) -> None:
        self._analysis = analysis
        messages: list[Message] = []
        notes: list[Gap | Marker] = []

        def items() -> Iterator[Item]:
            for item in analysis.signal.items():
                if isinstance(item, Gap | Marker):
                    notes.append(item)
                yield item

        def keep(message: Message) -> None:
            if isinstance(message, Estimate | Event):
                messages.append(message)

        self._results = results = file_results(analysis, items(), keep)
        if analysis.choices.spans:  # They move each estimate's running slope too.
            messages = list(analysis.messages())
        rows = estimates_table.estimate_rows(notes, results.info.rate_hz, messages, analysis.stored_events)
        with_force = (estimates_table.with_force(row, results.force) for row in rows)
        self.estimates = _frame(with_force, estimates_table.COLUMNS)
        """A row for each grid and hop, with the columns of `streamer export`."""

        match = name_pattern(None).search(analysis.path.as_posix())
        outcome = outcome_of(
            analysis, results, {"file": analysis.path.name, **(match.groupdict() if match else {})}
        )
        own = Study([outcome])
        self.contractions = _frame(
            (row for row in own.table.rows if row.get("contraction")), own.table.columns
        )
        """A row for each contraction of each grid, with the columns of `streamer study`."""
        self.units = _frame(*own.further["units"])
        """A row for each motor unit in each contraction, if they were asked for."""
        self.stimuli = _frame(*own.further["stimuli"])
        """A row for each stimulus, and for each further grid that it reached."""
        self.bursts = _frame(*own.further["bursts"])
        """A row for each burst of each grid."""
        self.ratings = _frame(*own.further["ratings"])
        """A row for each rating that was asked for."""

        self.remarks = [*results.review_remarks, *results.warnings]
        """What was changed in review, and the warnings that the command prints."""
        self.provenance = list(results.info.provenance)
        """Where the rate, the unit and the channels' roles came from."""

    def fatigue_plot(self, grid: str | None = None) -> SvgFigure:
        """As in the report. The grid's name is needed only if there are several."""
        results = self._grid(grid)
        if not ((main := results.main) and main.velocity):
            raise InputError(muscle.why_no_slope(results))
        return SvgFigure(figures.fatigue_plot(results, main))

    def velocity_plot(self, grid: str | None = None) -> SvgFigure:
        """Conduction velocity through the whole signal, with the fitted lines."""
        results = self._grid(grid)
        if not np.isfinite(results.courses.get("cv_m_s").values).any():
            raise InputError("No estimate was valid, so there is no velocity to plot.")
        return SvgFigure(figures.velocity_plot(results, (self._results.first_s or 0, self._results.last_s)))

    @cached_property
    def report(self) -> str:
        """The page that `streamer report` writes."""
        return render(self._analysis, self._results)

    def _grid(self, name: str | None) -> GridResults:
        grids = self._results.grids
        if name is None and len(grids) == 1:
            return next(iter(grids.values()))
        if name is None or name not in grids:
            raise InputError(f"name one of the grids: {', '.join(grids) or 'there is none'}")
        return grids[name]

    def _shown(self) -> pd.DataFrame:
        in_pct = any(pct_leads(words.split()) for words in self.contractions["doubts"])
        return self.contractions[[*_SHOWN[:3], *["slope_pct_per_s"] * in_pct, *_SHOWN[3:]]]

    def __repr__(self) -> str:
        listed = self._shown().to_string() if len(self.contractions) else muscle.why_no_slope(None)
        return "\n".join([self._analysis.path.name, *self.remarks, listed])

    def _repr_html_(self) -> str:
        parts = [tag("p", tag("b", self._analysis.path.name)), *(tag("p", text) for text in self.remarks)]
        parts += [Markup(self._shown().to_html())] if len(self.contractions) else []
        for name, grid in self._results.grids.items():
            main = grid.main
            plot = figures.fatigue_plot(grid, main) if main and main.velocity else muscle.why_no_slope(grid)
            parts += [tag("p", name), tag("div", plot, style="max-width: 980px")]
        return str(join(parts))


def analyze(
    path_or_array: AnyPath | ArrayLike,
    *,
    grid: str | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    config: AnyConfig = None,
    **options: Any,
) -> AnalysisResult:
    """Analyse a data file, or an array of samples x channels, as `streamer analyze` does.

    `grid` is written as for `--grid`. `config` is a TOML file, or its tables as a dict. The `options` are
    `units=(from_s, to_s)`, `force_channel` and the keys of a file's `[source]`, such as `variable`.
    Bad input raises `streamer.InputError`, with the text that the command prints.
    """
    is_path = isinstance(path_or_array, str | os.PathLike)
    path = Path(os.fsdecode(path_or_array)) if isinstance(path_or_array, str | os.PathLike) else _ARRAY
    settled = _config(path, config, grid, {"rate_hz": rate_hz, "unit": unit, **options})
    return AnalysisResult(FileAnalysis(settled, None if is_path else _array_signal(path_or_array, settled)))


def study(
    paths: AnyPath | Iterable[AnyPath],
    *,
    config: AnyConfig = None,
    executor: Executor | None = None,
    grid: str | None = None,
    names: str | None = None,
    exclude: str | Sequence[str] = (),
    without_doubts: bool = False,
    jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """The table of `streamer study`, for files and folders. A file that fails gets a row with its `error`.

    The files are analysed on all cores, or by the `executor`, whose workers must find them at the same paths.
    The other arguments are those of `analyze` and of the command. The table's `attrs` hold `passed_over`,
    the `notices`, and the rows of each further table, such as `reliability`.
    """
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"jobs must be a whole number from 1 on, not {jobs!r}")
    settled = _config(Path(), config, grid, options)
    given = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    files, passed_over = find_files(given, [exclude] if isinstance(exclude, str) else exclude)
    outcomes = run_study(
        files, settled, names=names, processes=jobs, executor=executor, show="bar" if progress else None
    )
    whole = Study(outcomes, without_doubts=without_doubts)
    table = _frame(*whole.table)
    table.attrs |= {"passed_over": passed_over, "notices": whole.notices}
    for name, (rows, columns) in whole.further.items():
        table.attrs[name] = [{key: _or_none(row.get(key)) for key in columns} for row in rows]
    return table


def _or_none(cell: object) -> object:
    """pandas compares the `attrs` of tables that it joins, and NaN equals nothing."""
    return None if isinstance(cell, float) and np.isnan(cell) else cell


def _config(path: Path, config: AnyConfig, grid: str | None, options: Mapping[str, Any]) -> Config:
    config_path = Path(config) if isinstance(config, str | os.PathLike) else None
    if isinstance(config, Config):
        tables = {key: getattr(config, key) for key in config.model_fields_set}
        tables["source"] = config.source.model_dump(exclude_unset=True) | {"kind": config.source.kind}
    elif isinstance(config, Mapping):
        tables = dict(config)
    elif config is None or config_path:
        tables = read_tables(config_path) if config_path else {}
    else:
        raise InputError(f"config must be the path of a TOML file, or a dict of its tables, not {config!r}")
    source = {key: _plain(value) for key, value in options.items() if value is not None}
    if span_s := source.pop("units", None):
        tables["units"] = {**dict(tables.get("units") or {}), "span_s": span_s}
    if channel := source.pop("force_channel", None):
        tables["force"] = {**dict(tables.get("force") or {}), "channel": channel, "lsl": None}
    settled = config_from_tables(path, tables, config_path, source)
    if grid is not None and not isinstance(grid, str):
        raise InputError(f'grid must be text, as in "GR08MM1305" or "8x1@5mm", not {grid!r}')
    return settled.model_copy(update={"grids": (grid_from_argument(grid),)}) if grid else settled


def _plain(value: Any) -> Any:
    """NumPy's numbers and ranges, as the configuration takes them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.item() if value.size == 1 and isinstance(value.item(), Real | str) else value.tolist()
    return list(value) if isinstance(value, range) else value


def _array_signal(array: object, config: Config) -> SignalFile:
    """It is read as the same array in a .npy file would be. A data frame's column names count as labels."""
    assert isinstance(config.source, FileSettings)
    with naming_file(_ARRAY):
        if np.ma.is_masked(array):
            array = np.ma.asarray(array, float).filled(np.nan)
        try:
            values = np.asarray(array)
        except ValueError:
            raise InputError("its rows are not all of one length") from None
        labels = list(array.columns) if isinstance(array, pd.DataFrame) else []
        has_names = bool(labels) and all(isinstance(label, str) for label in labels)
        matrix = as_samples_by_channels(values, len(labels) if has_names else None)
        columns = [StatedChannel(label) for label in labels] if has_names else numbered(matrix.shape[1])
        return TableSignal(table_of(matrix, columns), config.source)


def _frame(rows: Iterable[Mapping[str, Any]], names: Sequence[str]) -> pd.DataFrame:
    """A column has the same type whether or not any cell is filled. Only `doubts` can be empty text."""
    cells: dict[str, list[Any]] = {name: [] for name in names}
    for row in rows:
        for name, column in cells.items():
            column.append(row.get(name))

    def series(name: str, column: list[Any]) -> "pd.Series[Any]":
        if name in _TEXT:
            return pd.Series([cell or ("" if name == "doubts" else None) for cell in column], dtype="str")
        return pd.Series(column, dtype={"valid": bool, "main": int}.get(name, float))

    return pd.DataFrame({name: series(name, column) for name, column in cells.items()})

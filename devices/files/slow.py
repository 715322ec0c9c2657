"""Channels at a lower rate that a table holds with NaN, or empty cells, between their samples."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from devices.files.table import Page, SampleTable
from devices.inference.channels import named_role

_HEAD_ROWS = 8192
_FEWEST_STEPS = 6
_REGULAR = 0.9
"""The share of steps that are within a row of the usual one. Values that were lost at random are not so."""
_LONGEST_STEP = 2.5
"""In periods of the slow channel. A longer step is a loss, and stays one."""


def with_slow_channels(table: SampleTable) -> SampleTable:
    """Fills in the rows between the samples of such channels. They are no longer fit to be EMG."""
    periods = _periods(table)
    if not periods:
        return table
    columns = list(table.columns)
    for n in periods:
        if named_role(columns[n]) in (None, "emg"):
            columns[n] = replace(columns[n], role="other")
    held = [n for n in periods if named_role(columns[n]) == "trigger"]
    told = [
        f"Channel {n + 1} has a sample in every {period:.3g} rows, and is filled in between them."
        for n, period in list(periods.items())[:8]
    ]
    return replace(
        table,
        columns=columns,
        pages=lambda: _filled(table.pages(), periods, held),
        provenance=[*table.provenance, *told],
    )


def _periods(table: SampleTable) -> dict[int, float]:
    """The rows from one sample to the next, for each slow column from 0."""
    pages, n_rows = [], 0
    for page in table.pages():
        if page.dtype.kind != "f":
            return {}
        pages.append(np.isfinite(page))
        if (n_rows := n_rows + len(page)) >= _HEAD_ROWS or pages[0][:_HEAD_ROWS].all():
            break
    present = np.concatenate(pages or [np.ones((1, 1), bool)])[: min(_HEAD_ROWS, table.n_rows)]
    periods = {}
    for n in np.flatnonzero(present.sum(axis=0) < _REGULAR * present.any(axis=1).sum()).tolist():
        steps = np.diff(np.flatnonzero(present[:, n]))
        if np.count_nonzero(steps > 1) >= _FEWEST_STEPS:
            regular = np.abs(steps - np.median(steps)) <= 1
            if regular.mean() >= _REGULAR and steps[regular].mean() > 1 / _REGULAR:
                periods[n] = float(steps[regular].mean())
    return periods if len(periods) < present.shape[1] else {}


def _filled(pages: Iterable[Page], periods: Mapping[int, float], held: Sequence[int]) -> Iterator[Page]:
    """The last rows of each page wait for the sample that follows them."""
    reach = int(_LONGEST_STEP * max(periods.values())) + 1
    kept: Page | None = None
    done = 0  # the rows of `kept` that have been given
    for page in pages:
        window = page if kept is None else np.concatenate((kept, page))
        if (ready := len(window) - reach) > done:
            yield _between(window, periods, held)[done:ready]
            done = ready
        cut = max(0, done - reach)
        kept, done = window[cut:], done - cut
    if kept is not None:
        yield _between(kept, periods, held)[done:]


def _between(window: Page, periods: Mapping[int, float], held: Sequence[int]) -> Page:
    """A row in which all other channels are missing was lost, and stays empty."""
    filled, rows = window.copy(), np.arange(len(window))
    arrived = np.isfinite(np.delete(window, list(periods), axis=1)).any(axis=1)
    for n, period in periods.items():
        if not len(known := np.flatnonzero(np.isfinite(window[:, n]))):
            continue
        before = np.maximum(np.searchsorted(known, rows, "right") - 1, 0)
        bridged = (np.append(np.diff(known), np.inf)[before] <= _LONGEST_STEP * period) & (rows >= known[0])
        near = np.abs(rows - known[before]) <= period
        with np.errstate(all="ignore"):
            line = window[known[before], n] if n in held else np.interp(rows, known, window[known, n])
        filled[:, n] = np.where(
            arrived & bridged, line, np.where(arrived & near, window[known[before], n], np.nan)
        )
    return filled

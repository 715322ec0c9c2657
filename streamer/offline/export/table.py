"""The estimates as CSV: a row for each grid and hop."""

import csv
import io
import json
import math
import pickle
import tempfile
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from devices.stream import Gap, Marker
from streamer.messages import Estimate, Event, Message
from streamer.offline.export.signal import ScannedSignal
from streamer.offline.export.target import as_cell, new_file
from streamer.offline.results.courses import ForceCourse, ForceReader
from streamer.spans import MEASURES, Interval
from streamer.trials.record import stored_steps

_RELEASED = (
    *("t_s", "grid", "valid", "reason", "cv_m_s", "delay_ms", "lag_s", "cv_now_m_s", "cv_sd_m_s"),
    *("correlation", "pairs", "iz_row", "angle_deg", "rms_uv", "mnf_hz", "mdf_hz", "gap_s", "marker"),
    *("fatigue_slope_m_s_per_s", "fatigue_ci95_m_s_per_s", "fatigue_slope_pct_per_s"),
    *("fatigue_initial_cv_m_s", "fatigue_start_s", "fatigue_duration_s"),
    *("fatigue_delay_slope_ms_per_s", "fatigue_mnf_slope_pct_per_s", "fatigue_force_slope_pct_per_s"),
    *("fatigue_change_pct", "fatigue_span_rule", "fatigue_reason", "doubts", "cv_spread_m_s", "arv_uv"),
    *("task_s", "contraction", "force", "force_unit", "force_pct"),
)
"""Scripts may count the columns: add only at the end."""
COLUMNS = tuple(dict.fromkeys((*_RELEASED, *MEASURES)))


def stored_estimates(messages: Iterable[str]) -> Iterator[Message]:
    """With the events, which say where the contractions are."""
    kinds: dict[str, type[Message]] = {"estimate": Estimate, "event": Event}
    for fields in map(json.loads, messages):
        if fields["type"] in kinds:
            yield kinds[fields["type"]].model_validate(fields)


def write_csv(
    path: Path,
    signal: ScannedSignal,
    messages: Iterable[Message],
    force_reader: ForceReader,
    stored_events: Sequence[Event],
) -> None:
    """`force_reader` has watched the whole signal."""
    force = force_reader.course(stored_steps(stored_events))
    at_work: list[Interval] = []
    notes: list[Gap | Marker] = [*signal.gaps, *signal.markers]
    rows = estimate_rows(notes, signal.info.rate_hz, _noting_contractions(messages, at_work), stored_events)
    with new_file(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text, ExitStack() as stack:
        if force and not force.zero:  # Its zero is known only once all contractions are.
            rows = _spooled(rows, stack.enter_context(tempfile.TemporaryFile()))
            force = force.zeroed_at_rest(at_work)
        writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore")
        writer.writeheader()
        for row in rows:
            writer.writerow({name: _cell(value) for name, value in with_force(row, force).items()})


def _noting_contractions(messages: Iterable[Message], spans: list[Interval]) -> Iterator[Message]:
    """The stored messages may end in the middle of one."""
    onsets_s: dict[str | None, float] = {}
    for message in messages:
        if isinstance(message, Event) and message.event == "contraction_start":
            onsets_s[message.grid] = float(str(message.data["onset_s"]))
        elif isinstance(message, Event) and message.event == "contraction_end":
            spans.append(
                (onsets_s.pop(message.grid, 0.0), float(str(message.data.get("end_s", message.t_s))))
            )
        yield message
    spans += [(onset_s, math.inf) for onset_s in onsets_s.values()]


def _spooled(rows: Iterable[dict[str, Any]], file: IO[bytes]) -> Iterator[dict[str, Any]]:
    """Takes all rows at once, and keeps them on disk, so that memory does not grow with the recording."""
    count = 0
    for row in rows:
        pickle.dump({name: row[name] for name in COLUMNS if name in row}, file)
        count += 1
    file.seek(0)
    return (pickle.load(file) for _ in range(count))


class _TaskClock:
    """Counts each grid's contractions. Without a trial, a grid's task starts with its first contraction."""

    def __init__(self, stored_events: Sequence[Event]) -> None:
        # A recording that was cut off has only the first of these events, and an older one only the second.
        cued = [e.t_s for e in stored_events if e.event == "effort_start" and _begins_task(e)]
        ended = [step.end.start_s for step in stored_steps(stored_events) if step.end.start_s is not None]
        self._starts_s = cued or ended
        self._first_onsets_s: dict[str | None, float] = {}
        self._counts: Counter[str | None] = Counter()
        self._active: set[str | None] = set()

    def see(self, event: Event) -> None:
        if event.event == "contraction_start":
            self._first_onsets_s.setdefault(event.grid, float(str(event.data["onset_s"])))
            self._counts[event.grid] += 1
            self._active.add(event.grid)
        elif event.event == "contraction_end":
            self._active.discard(event.grid)

    def cells(self, grid: str, t_s: float) -> dict[str, Any]:
        start_s = self._first_onsets_s.get(grid)
        if self._starts_s:
            start_s = self._starts_s[max(0, bisect_right(self._starts_s, t_s) - 1)]
        return {
            "task_s": None if start_s is None else t_s - start_s,
            "contraction": self._counts[grid] if grid in self._active else None,
        }


def _begins_task(effort_start: Event) -> bool:
    return bool(effort_start.data.get("task")) and effort_start.data.get("effort") == 1


def with_force(row: dict[str, Any], force: ForceCourse | None) -> dict[str, Any]:
    """The mean over the estimate's own window, so that both describe the same instant."""
    if force is None or "lag_s" not in row:
        return row
    values = force.get((row["t_s"] - 2 * row["lag_s"], row["t_s"])).values
    mean = float(values.mean()) if len(values) else math.nan
    if math.isnan(mean):
        return row
    share = 100 * mean / force.mvc if force.mvc and force.zero else None
    return row | {"force": mean, "force_unit": force.unit, "force_pct": share}


def _cell(value: object) -> object:
    return as_cell(value) if isinstance(value, str) else int(value) if isinstance(value, bool) else value


def estimate_rows(
    notes: Iterable[Gap | Marker], rate_hz: float, messages: Iterable[Message], stored_events: Sequence[Event]
) -> Iterator[dict[str, Any]]:
    """A gap or marker goes into the first row at or after it, so that the table stays one of estimates."""
    clock = _TaskClock(stored_events)
    waiting = deque(sorted(notes, key=lambda note: note.index))
    for message in messages:
        if isinstance(message, Event):
            clock.see(message)
        elif isinstance(message, Estimate):
            due = []
            while waiting and waiting[0].index / rate_hz <= message.t_s:
                due.append(waiting.popleft())
            fatigue = {f"fatigue_{name}": value for name, value in message.fatigue or ()}
            row = dict(message) | fatigue | {"doubts": " ".join(message.doubts)}
            yield row | clock.cells(message.grid, message.t_s) | _note_cells(due, rate_hz)
    for note in waiting:
        yield {"t_s": note.index / rate_hz, "valid": False, "reason": "ended", **_note_cells([note], rate_hz)}


def _note_cells(notes: Sequence[Gap | Marker], rate_hz: float) -> dict[str, Any]:
    lost = sum(note.length for note in notes if isinstance(note, Gap))
    markers = [note.text for note in notes if isinstance(note, Marker)]
    return {"gap_s": lost / rate_hz or None, "marker": " | ".join(markers)}

"""The messages of a whole file, boiled down to a table of contractions for each grid."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamer.analysis.grid import Grid
from streamer.cli.console import event_line
from streamer.messages import Estimate, Event, Fatigue, Message, Quality, Status

MEASURES = {
    "cv_m_s": ("CV m/s", ".2f"),
    "iz_row": ("IZ row", ".1f"),
    "angle_deg": ("angle", ".0f"),
    "rms_uv": ("RMS uV", ".0f"),
    "mnf_hz": ("MNF Hz", ".0f"),
}
REASONS = {
    "warming_up": "The signal is too short, or too often interrupted, to fill the window.",
    "gap": "The signal is too often interrupted to fill the window.",
    "rest": "No contraction was found. If there is one, check the unit: a wrong one is off by 1000 times.",
    "no_propagation": "No potentials travel along the columns. Check that the map is the right one, that "
    "the columns lie along the fibres, and that the muscle is active.",
    "uncertain": "The delay scatters too much. Check the electrodes' contact, or lengthen window_s.",
    "misaligned": "The columns lie at too steep an angle to the fibres. Turn the grid, or its map.",
    "bad_electrodes": "Too few good electrodes are left in a row along any column.",
    "wrong_map": "The map does not match the wiring.",
    "across_fibres": "The columns lie across the fibres. Turn the map with rotate_deg.",
    "out_of_range": "The delay is not that of a muscle. Check the electrode spacing and the sampling rate.",
}
LASTING = 0.1
"""The share of the time for which a problem must have been there to be listed."""
LISTED_NOTES = 10


@dataclass
class _Contraction:
    start_s: float
    end_s: float
    estimates: int = 0
    values: dict[str, "array[float]"] = field(default_factory=lambda: {key: array("f") for key in MEASURES})
    fatigue: Fatigue | None = None

    def see(self, estimate: Estimate) -> None:
        self.end_s = estimate.t_s
        self.estimates += 1
        for key, values in self.values.items():
            if (value := getattr(estimate, key)) is not None:
                values.append(value)

    def cells(self) -> list[str]:
        valid = _percent(len(self.values["cv_m_s"]), self.estimates)
        cells = [f"{self.start_s:.1f}", f"{self.end_s:.1f}", valid]
        cells += [f"{np.median(v):{MEASURES[key][1]}}" if v else "-" for key, v in self.values.items()]
        if (line := self.fatigue) is None:
            return [*cells, "-", "-"]
        slope = f"{line.slope_m_s_per_s:+.4f} +/- {line.ci95_m_s_per_s:.4f}"
        return [*cells, slope, f"{line.slope_pct_per_s:+.2f}"]


class _GridSummary:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._contractions: list[_Contraction] = []
        self._present: _Contraction | None = None
        self._reasons: Counter[str | None] = Counter()
        self._reports = 0
        self._bad: Counter[tuple[str, int]] = Counter()
        self._advised: Counter[str] = Counter()
        self._advice: dict[str, str] = {}

    def see(self, message: Message) -> None:
        if isinstance(message, Estimate):
            self._reasons[message.reason] += 1
            if self._present:
                self._present.see(message)
        elif isinstance(message, Quality):
            self._reports += 1
            self._bad.update((bad.problem, bad.channel) for bad in message.bad_channels)
            self._advised.update({advice.problem for advice in message.advice})
            self._advice.update((advice.problem, advice.text) for advice in message.advice)
        elif isinstance(message, Event) and message.event == "contraction_start":
            self._present = _Contraction(message.t_s, message.t_s)
            self._contractions.append(self._present)
        elif isinstance(message, Event) and message.event == "contraction_end" and self._present:
            if "slope_m_s_per_s" in message.data:
                self._present.fatigue = Fatigue.model_validate(message.data)
            self._present = None

    def lines(self) -> Iterator[str]:
        grid, total = self._grid, self._reasons.total()
        shape = f"{grid.n_rows} x {grid.n_columns}, {grid.ied_mm:g} mm"
        yield f"Grid {grid.name} ({shape}): {total} estimates, {_percent(self._reasons[None], total)} valid"
        if self._contractions:
            titles = ["from s", "to s", "valid", *(title for title, _ in MEASURES.values())]
            yield "  Contractions, with their medians and the slope of CV with its 95 % interval:"
            yield from table_lines(
                [[*titles, "slope m/s per s", "%/s"], *(c.cells() for c in self._contractions)]
            )
        refusals = [(reason, count) for reason, count in self._reasons.most_common() if reason]
        if refusals:
            yield f"  Not valid: {', '.join(f'{reason} {_percent(n, total)}' for reason, n in refusals)}"
        if not self._reasons[None]:
            # Rest and warming up are expected, so they are the cause only when there is no other.
            cause = next((r for r, _ in refusals if r not in ("rest", "warming_up")), None)
            cause = cause or ("rest" if self._reasons["rest"] else "warming_up")
            yield f"  No velocity could be measured. {REASONS.get(cause, f'The main reason is {cause}.')}"
        lasting = sorted(key for key, count in self._bad.items() if count >= LASTING * self._reports)
        for problem in dict.fromkeys(problem for problem, _ in lasting):
            yield f"  Channels left out as {problem}: {', '.join(str(n) for p, n in lasting if p == problem)}"
        yield from (f"  {self._advice[p]}" for p, n in self._advised.items() if n >= LASTING * self._reports)


class Summary:
    def __init__(self, name: str, grids: Sequence[Grid]) -> None:
        self._title = name
        self._grids = {grid.name: _GridSummary(grid) for grid in grids}
        self._notes: list[str] = []
        self._more_notes = 0

    def see(self, message: Message) -> None:
        if isinstance(message, Status) and message.rate_hz:
            self._title += f": {message.samples / message.rate_hz:.1f} s"
            self._title += f", {message.channels} channels at {message.rate_hz:g} Hz"
            self._title += f", {message.lost_samples} samples lost" if message.lost_samples else ""
        elif isinstance(message, Event) and message.event in ("notice", "gap", "marker"):
            if len(self._notes) < LISTED_NOTES or message.event == "notice":
                self._notes.append(event_line(message))
            else:
                self._more_notes += 1
        elif grid := self._grids.get(getattr(message, "grid", None) or ""):
            grid.see(message)

    def lines(self) -> Iterator[str]:
        yield self._title
        yield from (f"  {note}" for note in self._notes)
        if self._more_notes:
            yield f"  ... and {self._more_notes} more gaps and markers"
        for grid in self._grids.values():
            yield ""
            yield from grid.lines()


def _percent(count: int, total: int) -> str:
    return f"{100 * count / max(1, total):.0f} %"


def table_lines(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))

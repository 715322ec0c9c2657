"""One table of channels that each have their own rate, start and pauses, as laboratory recorders save them.

The EMG sets the rows, and its samples are never interpolated. Time 0 is its first sample.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from devices.errors import InputError
from devices.files.table import VALUES_PER_PAGE, Page, SampleTable, at_one_rate, check_width, main_rate, spans
from devices.inference.channels import StatedChannel, named_role, roles_of
from devices.inference.rate import ASK_FOR_RATE, differ
from devices.inference.settings import MAX_RATE_HZ, Overrules
from devices.inference.time_column import MissingRows, rate_and_holes
from devices.inference.timeline import LONGEST_GAP_S
from devices.stream import Marker
from devices.units import microvolts_per

MAX_EVENTS = 100_000
MAX_RUNS = 100_000
"""Of all channels together."""

_EVENT_CHARACTERS = 1000
_UNKNOWN_PAUSE_S = 1.0
_LATEST_S = 1e10
_SAME_INSTANT = 1e-3
"""Of a sample period. Starts that are nearer differ by rounding alone."""

Values: TypeAlias = Callable[[int, int], Page]
"""Reads one channel's values from a start to a stop."""


class Run(NamedTuple):
    """Samples of one channel without a pause."""

    start_s: float
    rate_hz: float
    length: int
    values: Values
    reason: str = "paused"
    """Why there is nothing just before it."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.length / self.rate_hz


class Track(NamedTuple):
    column: StatedChannel
    runs: Sequence[Run]


class FileEvent(NamedTuple):
    time_s: float
    text: str


@dataclass(frozen=True)
class _Stretch:
    """Rows of the table without a gap."""

    start_s: float
    index: int
    length: int
    reason: str


def in_memory(vector: Page) -> Values:
    return lambda start, stop: vector[start:stop]


def part_of(values: Values, first: int = 0, gain: float = 1.0, offset: float = 0.0) -> Values:
    """The values from `first` on, times `gain`, plus `offset`."""
    return lambda start, stop: values(first + start, first + stop).astype(np.float64) * gain + offset


def in_one_unit(label: str, blocks: Sequence[tuple[str | None, Run]]) -> Track:
    """A channel whose blocks each state a unit, since its range can be changed between them."""
    unit, runs = blocks[0][0] if blocks else None, []
    for own, run in blocks:
        if own != unit:
            factors = microvolts_per(own or ""), microvolts_per(unit or "")
            if not (factors[0] and factors[1]):
                raise InputError(f"{label!r} is in {unit!r} and then in {own!r}; export those blocks apart")
            run = run._replace(values=part_of(run.values, 0, factors[0] / factors[1]))
        runs.append(run)
    return Track(StatedChannel(label, unit or None), runs)


def cut_at_jumps(run: Run, times_s: Values, settings: Overrules, precision: float = 1e-6) -> list[Run]:
    """Where the times of a run show that rows are missing. `precision` is theirs, as a share of a time."""
    if run.length < 2 or settings.losses == "none":
        return [run]
    first_s, last_s = (float(times_s(row, row + 1)[0]) for row in (0, run.length - 1))
    if abs(last_s - first_s - (run.length - 1) / run.rate_hz) <= 0.5 / run.rate_hz + precision * abs(last_s):
        return [run]
    try:
        timed_hz, holes = rate_and_holes(times_s(0, run.length), 1.0)
    except InputError as error:
        raise InputError(f"{error}; if no row is missing or out of order, give --losses none") from None
    if timed_hz and differ(timed_hz, run.rate_hz) and settings.rate_hz is None:
        raise InputError(
            f"it states {run.rate_hz:g} Hz, but its times advance at {timed_hz:g} Hz; {ASK_FOR_RATE}"
        )
    runs, row, lost, reason = [], 0, 0, run.reason
    for hole in [*holes, MissingRows(run.length, 0)]:
        start_s = run.start_s + (row + lost) / run.rate_hz
        runs.append(run._replace(start_s=start_s, length=hole.row - row, reason=reason))
        row, lost, reason = hole.row, lost + hole.lost, hole.reason
    return with_values(runs, run.values)


def with_values(runs: Sequence[Run], values: Values) -> list[Run]:
    """The same runs for another channel, whose values follow one another without the gaps."""
    firsts = accumulate((run.length for run in runs), initial=0)
    return [run._replace(values=part_of(values, first)) for run, first in zip(runs, firsts, strict=False)]


def time_of_row(runs: Sequence[Run], row: int) -> float:
    for run in runs:
        if row < run.length:
            break
        row -= run.length
    return run.start_s + row / run.rate_hz


def filled_length(values: Values, length: int, *, zeros: bool) -> int:
    """The length without the padding at the end, which is NaN, and also 0 unless `zeros` are values."""
    for stop in range(length, 0, -VALUES_PER_PAGE):
        start = max(0, stop - VALUES_PER_PAGE)
        if len(filled := np.flatnonzero(np.abs(values(start, stop)) > (-1 if zeros else 0))):
            return start + int(filled[-1]) + 1
    return 0


def check_events(n_events: int) -> None:
    if n_events > MAX_EVENTS:
        raise InputError(f"it has more than {MAX_EVENTS} events and comments; export it without most of them")


def block_starts(days: Sequence[float], lengths_s: Sequence[float]) -> tuple[list[float], list[str]]:
    """When blocks begin, in seconds from the first, by their dates in days. Also what had to be assumed."""
    starts_s, n_unknown = [0.0], 0
    for before, day, length_s in zip(days, days[1:], lengths_s, strict=False):
        pause_s = (day - before) * 86_400 - length_s
        if not 0 < pause_s <= LONGEST_GAP_S:
            pause_s, n_unknown = _UNKNOWN_PAUSE_S, n_unknown + 1
        starts_s.append(starts_s[-1] + length_s + pause_s)
    notice = f"its dates do not give {n_unknown} of its pauses; each is taken as {_UNKNOWN_PAUSE_S:g} s"
    return starts_s, [notice] if n_unknown else []


def table_of_tracks(
    tracks: Sequence[Track], events: Iterable[FileEvent], settings: Overrules, notices: Sequence[str] = ()
) -> SampleTable:
    """A track without samples stays, as an empty channel, so that those after it keep their numbers."""
    tracks = _checked(tracks)
    rates_hz = [_usual_rate(track.runs) for track in tracks]
    columns = [replace(track.column, general_input=True) for track in tracks]
    emg = _emg(columns, rates_hz, settings)
    rate_hz = main_rate(rates_hz, ["emg" if n in emg else "other" for n in range(len(tracks))])
    leading = [n for n in emg or range(len(tracks)) if rates_hz[n] == rate_hz]
    stretches = _stretches(
        [run for n in leading for run in tracks[n].runs if run.rate_hz == rate_hz], rate_hz
    )

    columns, remarks = at_one_rate(columns, [hz or rate_hz for hz in rates_hz], rate_hz)
    if thinned := [n for n in emg if n not in leading]:
        remarks.append(
            f"to analyse {columns[thinned[0]].label!r} at its own {rates_hz[thinned[0]]:g} Hz instead, "
            f"give --emg-channels {thinned[0] + 1}"
        )
    for n in thinned:
        columns[n] = replace(
            columns[n], unit=settings.unit or columns[n].unit, gain=columns[n].gain * settings.scale
        )
    if any(run.rate_hz != rate_hz for n in leading for run in tracks[n].runs):
        remarks.append(f"the blocks that were sampled at another rate than {rate_hz:g} Hz are left out")
        for n in leading:
            tracks[n] = tracks[n]._replace(runs=[run for run in tracks[n].runs if run.rate_hz == rate_hz])
    for n in leading:
        columns[n] = replace(columns[n], skew=_place(tracks[n].runs[0], stretches, rate_hz)[1])
    markers, n_outside = _markers(events, stretches, rate_hz)
    if n_outside:
        remarks.append(f"{n_outside} events lie before or after the samples, and are left out")

    placed = [_Placed(track, stretches, rate_hz) for track in tracks]

    def pages() -> Iterator[Page]:
        for stretch in stretches:
            for start, stop in spans(stretch.length, len(tracks)):
                with np.errstate(all="ignore"):
                    page = [each.rows(stretch.index + start, stretch.index + stop) for each in placed]
                yield np.column_stack(page)

    holes, n_rows = [], stretches[0].length
    for before, stretch in pairwise(stretches):
        holes.append(MissingRows(n_rows, stretch.index - before.index - before.length, 0, stretch.reason))
        n_rows += stretch.length
    provenance = []
    if abs(first_s := stretches[0].start_s) * rate_hz >= 1:
        provenance.append(
            f"Times count from the first sample, which is at {first_s:.10g} s on the file's clock."
        )
    if any(column.skew for column in columns):
        provenance.append("The channels were sampled in turn, at the instants that the file states.")
    return SampleTable(
        columns,
        rate_hz,
        n_rows,
        pages,
        "float64",
        holes=holes,
        markers=markers,
        notices=[*notices, *remarks],
        provenance=provenance,
    )


def _checked(tracks: Sequence[Track]) -> list[Track]:
    """With their runs in order, and without the empty ones."""
    check_width(len(tracks))
    tracks = [Track(column, [run for run in runs if run.length > 0]) for column, runs in tracks]
    if not any(track.runs for track in tracks):
        raise InputError("it holds no samples")
    if sum(len(track.runs) for track in tracks) > MAX_RUNS:
        raise InputError(f"its channels have more than {MAX_RUNS} blocks and sweeps together; export fewer")
    for column, runs in tracks:
        if not all(1 / LONGEST_GAP_S < run.rate_hz <= MAX_RATE_HZ for run in runs):
            raise InputError(
                f"the rate of {column.label!r} is damaged, or over our limit of {MAX_RATE_HZ} Hz"
            )
        if not all(abs(run.start_s) < _LATEST_S for run in runs):
            raise InputError(f"it is damaged: {column.label!r} has no time at which it starts")
    return [Track(column, sorted(runs, key=lambda run: run.start_s)) for column, runs in tracks]


def _usual_rate(runs: Sequence[Run]) -> float:
    """That of most samples, or 0 without any."""
    samples: Counter[float] = Counter()
    for run in runs:
        samples[run.rate_hz] += run.length
    return samples.most_common(1)[0][0] if runs else 0.0


def _emg(columns: Sequence[StatedChannel], rates_hz: Sequence[float], settings: Overrules) -> list[int]:
    """The channels, from 0, that are EMG if their rate allows it."""
    if given := [n for n, hz in enumerate(rates_hz) if hz and n + 1 in settings.emg_channels]:
        if len(rates := sorted({rates_hz[n] for n in given})) > 1:
            raise InputError(
                f"`emg_channels` names channels at {rates[0]:g} and {rates[-1]:g} Hz; name one rate's"
            )
        return given
    return [n for n, role in enumerate(roles_of(columns, settings.unit)) if role == "emg" and rates_hz[n]]


def _stretches(runs: Sequence[Run], rate_hz: float) -> list[_Stretch]:
    stretches: list[_Stretch] = []
    for run in sorted(runs, key=lambda run: run.start_s):
        index = 0
        if stretches:
            last = stretches[-1]
            row = int((run.start_s - last.start_s) * rate_hz + _SAME_INSTANT)
            if row <= last.length:
                stretches[-1] = replace(last, length=max(last.length, row + run.length))
                continue
            if row - last.length > 2 * LONGEST_GAP_S * rate_hz:
                raise InputError("it is damaged: its times jump by days")
            index = max(round((run.start_s - stretches[0].start_s) * rate_hz), last.index + last.length + 1)
        stretches.append(_Stretch(run.start_s, index, run.length, run.reason))
    return stretches


def _position(time_s: float, stretches: Sequence[_Stretch], rate_hz: float) -> float:
    """As an index. Each stretch has its own clock, since a pause is no whole number of samples."""
    after = bisect_right(stretches, time_s + 0.5 / rate_hz, key=lambda stretch: stretch.start_s)
    stretch = stretches[max(0, after - 1)]
    return stretch.index + (time_s - stretch.start_s) * rate_hz


def _place(run: Run, stretches: Sequence[_Stretch], rate_hz: float) -> tuple[int, float]:
    """The index of its first sample, and the share of a period by which that sample is later."""
    index, late = divmod(_position(run.start_s, stretches, rate_hz) + _SAME_INSTANT, 1)
    return int(index), round(late - _SAME_INSTANT, 6) if late > 2 * _SAME_INSTANT else 0.0


def _markers(
    events: Iterable[FileEvent], stretches: Sequence[_Stretch], rate_hz: float
) -> tuple[list[Marker], int]:
    """And how many events are not within the recording."""
    listed = list(islice(events, MAX_EVENTS + 1))
    check_events(len(listed))
    end = stretches[-1].index + stretches[-1].length
    places = ((_position(float(time_s), stretches, rate_hz), text) for time_s, text in listed)
    markers = [
        Marker(round(place), " ".join(text.split())[:_EVENT_CHARACTERS])
        for place, text in places
        if -0.5 <= place < end + 0.5
    ]
    return markers, len(listed) - len(markers)


class _Placed:
    """A track on the rows of the table."""

    def __init__(self, track: Track, stretches: Sequence[_Stretch], rate_hz: float) -> None:
        self._runs, self._rate_hz = track.runs, rate_hz
        self._firsts = [_place(run, stretches, rate_hz)[0] for run in track.runs]
        self._is_trigger = named_role(track.column) == "trigger"

    def rows(self, start: int, stop: int) -> Page:
        """NaN where it has no samples. Channels end up to a sample apart, so a last value lasts one more."""
        column = np.full(stop - start, np.nan)
        for n in range(max(0, bisect_right(self._firsts, start) - 1), bisect_right(self._firsts, stop - 1)):
            run, first = self._runs[n], self._firsts[n]
            step = run.rate_hz / self._rate_hz
            low, high = max(start, first), min(stop, first + int((run.length + 1) / step) + (step > 1))
            if low < high:
                places = np.minimum(np.arange(low - first, high - first) * step, run.length - 1)
                column[low - start : high - start] = self._at(run, places, step)
        return column

    def _at(self, run: Run, places: Page, step: float) -> Page:
        """A slower channel is interpolated and a faster one thinned. A trigger keeps its edges and pulses."""
        first, end = int(places[0]), min(run.length, int(places[-1] + step) + 2)
        values, places = run.values(first, end), places - first
        if step < 1 and not self._is_trigger:
            between: Page = np.interp(places, np.arange(len(values)), values)
            return between
        rows = (places + 1e-9).astype(int)
        if step > 1 and self._is_trigger:
            values = values[: max(rows[-1] + 1, int(places[-1] + step + 1e-9))]
            highest, lowest = np.maximum.reduceat(values, rows), np.minimum.reduceat(values, rows)
            rest = np.median(values)
            return np.where(highest - rest >= rest - lowest, highest, lowest)
        picked: Page = values[rows]
        return picked

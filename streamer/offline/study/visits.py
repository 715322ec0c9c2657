"""Which trials of a study are set against each other, visit by visit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamer.offline.study.files import natural_order
from streamer.offline.study.outcome import FileOutcome
from streamer.offline.study.rows import Row

_OF_A_RUN = ("initial_cv_m_s", "slope_m_s_per_s", "ci95_m_s_per_s", "slope_pct_per_s", "mdf_slope_pct_per_s")


class StudyTrial(NamedTuple):
    """One grid of one file."""

    row: Row
    """Its main row. If the report leads with a run of efforts, the run's line stands in for the effort's."""
    svg: str | None

    def text(self, column: str) -> str:
        return str(self.row.get(column) or "")

    def number(self, column: str) -> float | None:
        return None if isinstance(value := self.row.get(column), str) else value

    @property
    def is_task(self) -> bool:
        """A baseline or an MVC is not. A file that knows of no protocol is."""
        return bool(self.text("task") or not self.text("step"))


class VisitComparison(NamedTuple):
    """Of one task on one grid."""

    title: str
    visits: list[str]
    lines: dict[str, dict[str, StudyTrial]]
    """By participant, and then by visit."""
    repeated: list[StudyTrial]
    """Those left out, because the last trial with a slope stands for a visit that has several."""


def trials_of(outcomes: Sequence[FileOutcome]) -> Iterator[StudyTrial]:
    for outcome in outcomes:
        for row in outcome.rows:
            if not (outcome.error or row.get("discarded")) and (row["main"] or not row.get("contraction")):
                headline = outcome.headlines.get(str(row.get("grid")))
                if headline and headline.is_run:
                    row = row | {name: row.get(f"series_{name}") for name in _OF_A_RUN}
                yield StudyTrial(row, headline.svg if headline else None)


def compare_visits(trials: Sequence[StudyTrial]) -> Iterator[VisitComparison]:
    """Only like is set against like: the same grid, task and target."""
    named = [trial for trial in trials if trial.is_task and trial.text("participant")]
    named.sort(key=lambda trial: (trial.text("recorded"), natural_order(trial.text("file"))))
    alike: defaultdict[str, list[tuple[str, StudyTrial]]] = defaultdict(list)
    for trial, visit in zip(named, _visit_names(named), strict=True):
        target = f"at {pct:g} % MVC" if (pct := trial.number("target_pct")) else ""
        task = " ".join(filter(None, [trial.text("task").replace("_", "-"), target]))
        if visit:
            alike[", ".join(filter(None, [trial.text("grid"), task]))].append((visit, trial))
    for title in sorted(alike, key=natural_order):
        comparison = _comparison(title, alike[title])
        if any(len(line) > 1 for line in comparison.lines.values()):
            yield comparison


def _visit_names(trials: Sequence[StudyTrial]) -> Iterator[str]:
    """Where none was typed, each day on which a participant came is a visit."""
    days: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for trial in trials:
        day, own = trial.text("recorded")[:10], days[trial.text("participant")]
        own.setdefault(day, len(own) + 1)
        yield trial.text("visit") or (day and f"day {own[day]}")


def _comparison(title: str, trials: Sequence[tuple[str, StudyTrial]]) -> VisitComparison:
    """`trials` are in the order of time. A trial's name counts only if some visit has several."""
    names: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    first_seen: dict[str, str] = {}
    for visit, trial in trials:
        names[trial.text("participant"), visit].add(trial.text("trial"))
        first_seen.setdefault(visit, trial.text("recorded"))
    by_name = any(len(each) > 1 for each in names.values())
    lines: defaultdict[str, dict[str, StudyTrial]] = defaultdict(dict)
    repeated = []
    for visit, trial in trials:
        line = lines[", ".join(filter(None, [trial.text("participant"), trial.text("trial") * by_name]))]
        if (earlier := line.get(visit)) and earlier.svg and not trial.svg:
            repeated.append(trial)
        else:
            repeated += [earlier] if earlier else []
            line[visit] = trial
    are_numbered = all(any(map(str.isdecimal, visit)) for visit in first_seen)
    visits = sorted(first_seen, key=lambda v: ("" if are_numbered else first_seen[v], natural_order(v)))
    return VisitComparison(
        title, visits, {key: lines[key] for key in sorted(lines, key=natural_order)}, repeated
    )

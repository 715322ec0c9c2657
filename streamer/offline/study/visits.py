"""Which trials of a study stand for each person, and which are set against each other."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from streamer.offline.study.files import natural_order
from streamer.offline.study.leads import Lead
from streamer.offline.study.names import folded, in_order
from streamer.offline.study.outcome import FileOutcome
from streamer.offline.study.ratings import PREFIX
from streamer.offline.study.rows import Row
from streamer.spans.span import SHORT_EFFORT_S

COMPARED = {
    "slope_pct_per_s": ("Slope of velocity (% per s)", 3),
    "slope_m_s_per_s": ("Slope of velocity (m/s per s)", 4),
    "initial_cv_m_s": ("Initial velocity (m/s)", 2),
    "mdf_slope_pct_per_s": ("Slope of median frequency (% per s)", 3),
    "initial_mdf_hz": ("Initial median frequency (Hz)", 1),
    "time_to_failure_s": ("Time to task failure (s)", 1),
    "mvc": ("MVC", 1),
    "mvc_after_pct": ("MVC after fatigue (% of the first)", 1),
    "iz_mm": ("Innervation zone (mm from row 1)", 1),
    "cv_per_pct_mvc": ("Rise of velocity with force (m/s per % MVC)", 4),
    "cv_m_s": ("Velocity (m/s)", 2),
    "mdf_hz": ("Median frequency (Hz)", 1),
    "rms_uv": ("RMS (\N{MICRO SIGN}V)", 0),
    "voluntary_activation_pct": ("Voluntary activation (%)", 1),
}
"""Each column's title and decimals."""
_MEDIANS = ("cv_m_s", "mdf_hz", "rms_uv", "voluntary_activation_pct")
"""What is compared of an effort that is too brief for a slope to say much."""


@dataclass(frozen=True)
class StudyTrial:
    """One step, or one file without steps, on one grid."""

    row: Row
    lead: Lead
    visit: str = ""
    """As typed, or else the day's number."""

    def text(self, column: str) -> str:
        return str(self.row.get(column) or "")

    def column_of(self, measure: str) -> str:
        """For a run of efforts, the line across them stands in for the first one's."""
        return f"series_{measure}" if self.lead.is_run and f"series_{measure}" in self.row else measure

    def number(self, measure: str) -> float | None:
        value = self.row.get(self.column_of(measure))
        return value if isinstance(value, int | float) and math.isfinite(value) else None

    @property
    def doubts(self) -> list[str]:
        return self.lead.doubts.split()

    @property
    def is_task(self) -> bool:
        """A baseline or an MVC is not. A file that knows of no protocol is."""
        return bool(self.text("task") or not self.text("step"))


class Occasion(NamedTuple):
    """A column of a comparison. A part that tells no two apart is empty."""

    condition: str
    visit: str

    @property
    def title(self) -> str:
        return ", ".join(filter(None, self)) or "All"


@dataclass
class Comparison:
    """Of one step on one grid."""

    title: str
    occasions: list[Occasion]
    lines: dict[str, dict[Occasion, StudyTrial]]
    """One for each person."""
    groups: dict[str, list[str]]
    """The people of each. A condition that nobody changes is a group."""
    repeated: list[StudyTrial]
    """Those that gave way to another attempt."""
    doubted: list[str] = field(default_factory=list)
    """The people who were left out for a doubt."""

    @property
    def trials(self) -> list[StudyTrial]:
        return [trial for line in self.lines.values() for trial in line.values()]

    @property
    def measures(self) -> list[str]:
        trials = self.trials
        ratings = list(dict.fromkeys(key for each in trials for key in each.row if key.startswith(PREFIX)))
        if not any(each.is_task for each in trials):
            is_after = any(each.number("mvc_after_pct") for each in trials)
            return ["mvc_after_pct" if is_after else "mvc", *_MEDIANS, *ratings]
        is_probe = all(
            each.lead.plan.anchor and (each.number("held_s") or 0) < SHORT_EFFORT_S for each in trials
        )
        if is_probe or trials[0].text("task") in ("ramp", "staircase"):
            return ["cv_per_pct_mvc", *_MEDIANS, *ratings]
        return [*(name for name in COMPARED if name not in _MEDIANS), *ratings]

    def unit_of(self, measure: str) -> str | None:
        """That of an MVC, and None if they differ. Any other measure has its unit in its name."""
        units = {trial.text("mvc_unit") for trial in self.trials if measure == "mvc"} - {""}
        return "".join(units) if len(units) < 2 else None

    def leave_out_doubted(self) -> None:
        self.doubted = [name for name, line in self.lines.items() if any(t.doubts for t in line.values())]
        self.lines = {name: line for name, line in self.lines.items() if name not in self.doubted}


def trials_of(outcomes: Sequence[FileOutcome]) -> Iterator[StudyTrial]:
    for outcome in outcomes:
        yield from (StudyTrial(outcome.rows[lead.row], lead) for lead in outcome.leads)


def compare(trials: Iterable[StudyTrial], order: Sequence[str] = ()) -> list[Comparison]:
    """Only like is set against like: the same grid, label, task, target and planned time."""
    named = [
        each for each in trials if each.text("participant") and (each.is_task or each.text("step") == "mvc")
    ]
    named = [each for each in named if each.text("contraction") or each.text("step")]
    named.sort(key=lambda t: (t.text("recorded"), natural_order(t.text("file")), t.number("start_s") or 0))
    named = list(_with_visits(named))
    groups = {each.text("participant"): each.text("group") for each in named if each.text("group")}
    sound = [each for each in named if not each.lead.plan.flaw]
    first = list(_comparisons([each for each in sound if not each.lead.plan.anchor], groups, order))
    # What was timed from an attempt that does not count, does not count either.
    void = _step_ids(each for each in named if each.lead.plan.flaw or not each.lead.plan.anchor)
    void -= _step_ids(trial for each in first for trial in each.trials)
    timed = [each for each in sound if each.lead.plan.anchor and each.lead.plan.anchor_id not in void]
    first.sort(key=lambda each: not each.trials[0].is_task)
    return [*first, *_comparisons(timed, groups, order)]


def _step_ids(trials: Iterable[StudyTrial]) -> set[str]:
    return {trial.text("step_id") for trial in trials} - {""}


def _with_visits(trials: Sequence[StudyTrial]) -> Iterator[StudyTrial]:
    """Where none was typed, each day on which a participant came is a visit."""
    days: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for trial in trials:
        day, own = trial.text("recorded")[:10], days[trial.text("participant")]
        own.setdefault(day, len(own) + 1)
        yield replace(trial, visit=trial.text("visit") or (day and f"day {own[day]}"))


def _title(trial: StudyTrial) -> str:
    plan, label, kind = trial.lead.plan, trial.text("label"), trial.text("task") or trial.text("step")
    target = f"at {pct:g} % MVC" if (pct := trial.number("target_pct")) else ""
    what = " ".join(filter(None, ["MVC" if kind == "mvc" else kind.replace("_", "-"), target, plan.feedback]))
    what = (
        what if label in ("", kind) else "MVC after fatigue" if label == "mvc_after" else f"{label} ({what})"
    )
    at = "" if (at_s := trial.number("at_s")) is None else f"{at_s:g} s "
    return ", ".join(filter(None, [trial.text("grid"), what, plan.anchor and f"{at}after {plan.anchor}"]))


def _comparisons(
    trials: Sequence[StudyTrial], groups: Mapping[str, str], order: Sequence[str]
) -> Iterator[Comparison]:
    """A trial's name, or its place in the protocol, counts only if somebody has several in one visit."""
    alike: defaultdict[str, list[StudyTrial]] = defaultdict(list)
    for trial in trials:
        alike[_title(trial).replace(trial.lead.plan.anchor, folded(trial.lead.plan.anchor))].append(trial)
    for key in sorted(alike, key=natural_order):
        own, apart = alike[key], defaultdict[str, list[StudyTrial]](list)
        names = _where_several(own, [each.text("trial") for each in own])
        entries = _where_several(own, [each.lead.plan.entry.partition("/")[2] for each in own])
        for trial, name, entry in zip(own, names, entries, strict=True):
            apart[", ".join(filter(None, [_title(own[0]), entry and f"number {entry}", name]))].append(trial)
        for title in sorted(apart, key=natural_order):
            yield _comparison(title, apart[title], groups, order)


def _where_several(trials: Sequence[StudyTrial], names: Sequence[str]) -> Sequence[str]:
    seen: defaultdict[tuple[str, ...], set[str]] = defaultdict(set)
    for trial, name in zip(trials, names, strict=True):
        seen[trial.text("participant"), trial.visit, trial.text("condition")] |= {name} - {""}
    return names if any(len(each) > 1 for each in seen.values()) else [""] * len(names)


def _comparison(
    title: str, trials: Sequence[StudyTrial], group_of: Mapping[str, str], order: Sequence[str]
) -> Comparison:
    """`trials` are in the order of time."""
    attempts: defaultdict[str, defaultdict[Occasion, list[StudyTrial]]] = defaultdict(
        lambda: defaultdict(list)
    )
    occasions = _occasions(trials)
    for trial, occasion in zip(trials, occasions, strict=True):
        attempts[trial.text("participant")][occasion].append(trial)
    lines = {
        person: {occasion: _standing(own) for occasion, own in attempts[person].items()}
        for person in sorted(attempts, key=natural_order)
    }
    conditions, visits = (in_order(names, order) for names in zip(*occasions, strict=True))
    is_between = conditions == [""] and len({trial.text("condition") for trial in trials}) > 1
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for person, line in lines.items():
        condition = next(iter(line.values())).text("condition") * is_between
        groups[", ".join(filter(None, [group_of.get(person), condition]))].append(person)
    standing = {id(trial) for line in lines.values() for trial in line.values()}
    return Comparison(
        title,
        sorted(set(occasions), key=lambda each: (conditions.index(each.condition), visits.index(each.visit))),
        lines,
        {name: groups[name] for name in in_order(sorted(groups, key=natural_order), order)},
        [trial for trial in trials if id(trial) not in standing],
    )


def _occasions(trials: Sequence[StudyTrial]) -> list[Occasion]:
    """In a crossover, people meet the conditions in different orders, so their visits' numbers differ."""
    visits: defaultdict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for trial in trials:
        own = visits[trial.text("participant"), trial.text("condition")]
        own.setdefault(trial.visit, len(own) + 1)
    if len(visits) == len({person for person, _ in visits}):
        return [Occasion("", trial.visit) for trial in trials]
    most = max(map(len, visits.values()))
    are_numbered = all(any(map(str.isdecimal, trial.visit)) for trial in trials)
    in_each = [
        {v for (_, c), own in visits.items() if c == condition for v in own} for _, condition in visits
    ]
    is_crossed = are_numbered and max(map(len, in_each)) > most

    def visit_of(trial: StudyTrial) -> str:
        place = visits[trial.text("participant"), trial.text("condition")][trial.visit]
        return "" if most == 1 else f"time {place}" if is_crossed else trial.visit

    return [Occasion(trial.text("condition"), visit_of(trial)) for trial in trials]


def _standing(attempts: Sequence[StudyTrial]) -> StudyTrial:
    """The last, unless it was much the shorter, was only added, was broken off or has no slope."""
    if not attempts[0].is_task:
        # Strength returns, so of untimed MVCs after a task it is the first that shows the fatigue.
        is_untimed = attempts[0].number("mvc_after_pct") and attempts[0].number("at_s") is None
        return attempts[0 if is_untimed else -1]
    lengths_s = [each.number("held_s") or each.number("duration_s") or 0 for each in attempts]

    def rank(place: int) -> tuple[int, ...]:
        trial = attempts[place]
        is_planned = not trial.lead.plan.entry.startswith("added-")
        is_whole = trial.text("ended_by") in ("", "failure", "time", "done")
        return 2 * lengths_s[place] >= max(lengths_s), is_planned, is_whole, bool(trial.lead.svg), place

    return attempts[max(range(len(attempts)), key=rank)]

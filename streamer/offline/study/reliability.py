"""How well a measure repeats from visit to visit."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamer.offline.study.rows import Row
from streamer.offline.study.visits import Comparison, StudyTrial
from streamer.spans.courses import Array

RELIABILITY_COLUMNS: tuple[str, ...] = (
    *("label", "grid", "measure", "n", "icc", "icc_low", "icc_high", "sem", "mdc95", "mean", "n_doubted"),
    *("visits", "task", "target_pct", "after", "at_s", "condition", "comparison"),
)
"""Scripts may count the columns: add only at the end."""
ACROSS = " + "
"""Between the conditions of a row whose visits had different ones."""


class Reliability(NamedTuple):
    icc: float
    icc_low: float
    icc_high: float
    sem: float
    mdc95: float


def reliability(values: Array) -> Reliability:
    """Of people x visits, two or more of each. What the values leave undefined is NaN.

    The ICC is Shrout and Fleiss's (2,1), with their interval. The SEM belongs to it: it is the standard
    deviation within people, and so includes a shift of everyone from one visit to the next.
    """
    from scipy.special import fdtri

    (n, k), centred = values.shape, values - values.mean()
    of_people, of_visits = centred.mean(axis=1, keepdims=True), centred.mean(axis=0)
    people, visits = k * np.sum(of_people**2) / (n - 1), n * np.sum(of_visits**2) / (k - 1)
    error = np.sum((centred - of_people - of_visits) ** 2) / ((n - 1) * (k - 1))
    sem = math.sqrt(values.var(axis=1, ddof=1).mean())
    with np.errstate(all="ignore"):
        icc = (people - error) / (people + (k - 1) * error + k * (visits - error) / n)
        a, b = k * icc * visits, (n * (1 + (k - 1) * icc) - k * icc) * error
        freedom = (k - 1) * (n - 1) * (a + b) ** 2 / ((n - 1) * a**2 + b**2)
        rest = k * visits + (k * n - k - n) * error
        low, high = (
            n * (people - f * error) / (f * rest + n * people)
            for f in (fdtri(n - 1, freedom, 0.975), 1 / fdtri(freedom, n - 1, 0.975))
        )
    figures = [float(each) if np.ptp(values) and np.isfinite(each) else math.nan for each in (icc, low, high)]
    return Reliability(figures[0], figures[1], figures[2], sem, 1.96 * math.sqrt(2) * sem)


def reliability_rows(comparison: Comparison) -> Iterator[Row]:
    """Of the people who have the measure at every visit. A visit that under half of them have is left out."""
    for condition, lines in _repeats(comparison).items():
        counts = Counter(visit for line in lines.values() for visit in line)
        visits = [each for each in counts if 2 * counts[each] >= len(lines) and counts[each] > 1]
        whole = [[line[v] for v in visits] for line in lines.values() if set(visits) <= set(line)]
        for column in comparison.measures if len(visits) > 1 else ():
            known = [line for line in whole if all(trial.number(column) is not None for trial in line)]
            if len(known) < 2 or comparison.unit_of(column) is None:
                continue
            values = np.array([[trial.number(column) for trial in line] for line in known], float)
            first = known[0][0]
            yield {
                **{
                    key: first.row.get(key)
                    for key in ("label", "grid", "task", "target_pct", "after", "at_s")
                },
                **reliability(values)._asdict(),
                "measure": first.column_of(column),
                "n": len(known),
                "mean": float(values.mean()),
                "n_doubted": sum(any(trial.doubts for trial in line) for line in known),
                "visits": len(visits),
                "condition": condition,
                "comparison": comparison.title,
            }


def _repeats(comparison: Comparison) -> dict[str, dict[str, dict[str, StudyTrial]]]:
    """By condition, person and visit. If nobody has repeated a condition, the visits count as they are."""
    alike: defaultdict[str, defaultdict[str, dict[str, StudyTrial]]] = defaultdict(lambda: defaultdict(dict))
    for person, line in comparison.lines.items():
        for occasion, trial in line.items():
            alike[occasion.condition][person][occasion.visit] = trial
    if any(len(line) > 1 for lines in alike.values() for line in lines.values()):
        return {condition: dict(lines) for condition, lines in alike.items()}
    by_visit = {person: {t.visit: t for t in line.values()} for person, line in comparison.lines.items()}
    is_one_each = all(len(by_visit[person]) == len(line) for person, line in comparison.lines.items())
    return {ACROSS.join(each.condition for each in comparison.occasions): by_visit} if is_one_each else {}

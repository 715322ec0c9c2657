"""The outcomes of all files as one study: one spelling for each name, the comparisons, and every table."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamer.offline.study.bursts import BURST_COLUMNS
from streamer.offline.study.names import folded, unify_names
from streamer.offline.study.outcome import FileOutcome
from streamer.offline.study.ratings import RATING_COLUMNS, add_rating_columns, once_each
from streamer.offline.study.reliability import RELIABILITY_COLUMNS, reliability_rows
from streamer.offline.study.rows import COLUMNS, UNIT_COLUMNS, Row
from streamer.offline.study.stimuli import STIMULUS_COLUMNS
from streamer.offline.study.visits import compare, trials_of

FURTHER: dict[str, Sequence[str]] = {
    "units": UNIT_COLUMNS,
    "stimuli": STIMULUS_COLUMNS,
    "bursts": BURST_COLUMNS,
    "ratings": RATING_COLUMNS,
    "reliability": RELIABILITY_COLUMNS,
}
"""The tables beside the main one, by the end of their names."""


class Table(NamedTuple):
    rows: list[Row]
    columns: Sequence[str]


class Study:
    def __init__(
        self, outcomes: Sequence[FileOutcome], order: Sequence[str] = (), without_doubts: bool = False
    ) -> None:
        """It takes over the outcomes' rows. `order` is of visits, conditions and groups."""
        self.outcomes, self.without_doubts = outcomes, without_doubts
        rows = [row for each in outcomes for row in each.rows]
        further = {name: [row for each in outcomes for row in each.further.get(name, ())] for name in FURTHER}
        self.notices = list(unify_names([*rows, *(row for own in further.values() for row in own)]))
        further["ratings"] = once_each(further["ratings"])
        self.rating_titles = add_rating_columns(rows, further["ratings"])

        self.trials = list(trials_of(outcomes))
        self.comparisons = compare(self.trials, order)
        for row in rows:
            row["compared"] = 0
        for comparison in self.comparisons:
            if without_doubts:
                comparison.leave_out_doubted()
            for trial in comparison.trials:
                trial.row["compared"] = 1
            further["reliability"] += reliability_rows(comparison)
        self.notices += self._slips(rows, order)

        self.table = Table(rows, (*COLUMNS, *self.rating_titles))
        self.further = {name: Table(further[name], columns) for name, columns in FURTHER.items()}

    def _slips(self, rows: Sequence[Row], order: Sequence[str]) -> Iterator[str]:
        groups: defaultdict[object, set[str]] = defaultdict(set)
        for row in rows:
            if row.get("participant") and row.get("group"):
                groups[row["participant"]].add(str(row["group"]))
        for person, own in groups.items():
            if len(own) > 1:
                yield f"{person} is in several groups ({', '.join(sorted(own))}). The last one counts."
        known = {folded(str(row.get(key) or "")) for row in rows for key in ("visit", "condition", "group")}
        known |= {folded(trial.visit) for each in self.comparisons for trial in each.trials}
        for name in order:
            if folded(name) not in known:
                yield f"“{name}” has a place in the order, but is no visit, condition or group of this study."

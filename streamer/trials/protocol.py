"""The protocol as a flat list of entries, and how far a visit has come in it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from streamer.messages.trial import StepName
from streamer.trials.feedback_kinds import KINDS, SHARES
from streamer.trials.record import title_of
from streamer.trials.settings import TASK_NAMES, Step, TrialSettings
from streamer.trials.visit import Visit, VisitStep

ALL_OUT_S = 30.0
RAMP_S = 10.0
LEVEL_S = 10.0
"""The lengths of an all-out effort, of a ramp and of a staircase's level, where they are left out."""
_USUAL_KEYS = {"baseline/1": "baseline", "mvc/1": "mvc"}
"""They stay done when the usual protocol is changed for another, and back."""


@dataclass(frozen=True)
class Entry:
    """One thing that the protocol plans. Each time that it is performed makes a step of the visit."""

    key: str
    """It outlasts a restart, and edits of the entries that have other labels."""
    kind: str
    """A key of `record.TITLES`."""
    label: str
    settings: TrialSettings
    rest_s: float = 0
    after: str | None = None
    after_key: str | None = None
    at_s: float | None = None
    is_timed: bool = False
    """Whether it is due at `at_s`. The rest of its round follow it."""
    auto: bool = False

    @property
    def step(self) -> StepName:
        """The word that the messages have for it."""
        names: dict[str, StepName] = {
            "baseline": "baseline",
            "mvc": "mvc",
            "mvc_after": "mvc",
            "units": "units",
        }
        return names.get(self.kind, "hold")

    @property
    def task(self) -> str | None:
        return self.kind if self.kind in TASK_NAMES else None

    @property
    def title(self) -> str:
        return title_of(self.kind, self.label)


def own_settings(kind: str, settings: TrialSettings) -> TrialSettings:
    """A step shows the force, unless it is a task with a target that suits the chosen feedback."""
    has_target = kind in TASK_NAMES and not settings.is_maximal
    suits = has_target and (kind in ("hold", "intermittent") or settings.feedback in SHARES)
    return settings if suits else settings.model_copy(update={"feedback": "force"})


def keys_in_use(kind: str, settings: TrialSettings) -> tuple[str, ...]:
    """Those that say what the participant is asked to do."""
    target = ("feedback", *KINDS[settings.feedback].keys)
    efforts = ("work_s", "pause_s", "repeats", "maximal")
    return {
        "baseline": ("baseline_s",),
        "mvc": ("efforts", "effort_s", "effort_rest_s"),
        "mvc_after": ("efforts_after", "effort_s", "effort_rest_s"),
        "units": ("target_pct", "units_s"),
        "hold": (*target, *("ramp_s",) * (settings.feedback in SHARES), "hold_s"),
        "all_out": ("hold_s",),
        "intermittent": (
            *(("target_pct",) * (not settings.repeats) if settings.maximal else target),
            *efforts,
        ),
        "ramp": (*target, "ramp_s", "hold_s"),
        "staircase": (
            "feedback",
            *("feedback_grid",) * (settings.feedback == "amplitude"),
            "levels_pct",
            "tolerance_pct",
            "hold_s",
        ),
        "rating": ("ratings",),
    }[kind]


def usual_entries(settings: TrialSettings, with_units: bool = True) -> list[Entry]:
    """The protocol of a configuration without `steps`."""
    base = settings.for_step()
    kinds = {"baseline": "baseline", "mvc": "mvc", "units": "units", "hold": base.task, "after": "mvc_after"}
    unrated = base.model_copy(update={"ratings": ()})
    return [
        Entry(key, kind, kind, own_settings(kind, base), base.rest_s)
        if key == "hold"
        else Entry(key, kind, kind, own_settings(kind, unrated))
        for key, kind in kinds.items()
        if with_units or key != "units"
    ]


def entries_of(settings: TrialSettings, with_units: bool = False) -> list[Entry]:
    if not settings.steps:
        return usual_entries(settings, with_units)
    entries: list[Entry] = []
    keys: dict[str, str] = {}
    """For each label, the last entry so far that has it."""
    seen: Counter[str] = Counter()
    for outer in settings.steps:
        after_key = keys[outer.after] if outer.after else None
        for at_s in outer.at_s or [None]:
            is_timed = at_s is not None
            for step in outer.steps or [outer]:
                if step.do == "rest":
                    last = max((n for n, each in enumerate(entries) if each.kind != "rating"), default=-1)
                    entries[last] = replace(entries[last], rest_s=step.rest_s)
                    continue
                entry = entry_of(settings, outer, step, entries)
                seen[entry.label] += 1
                key = f"{entry.label}/{seen[entry.label]}"
                key = _USUAL_KEYS.get(key, key)
                entries.append(replace(entry, key=key, after_key=after_key, at_s=at_s, is_timed=is_timed))
                keys[step.label or outer.label or step.do or ""] = keys[outer.label] = key
                is_timed = False
    return entries


def entry_of(base: TrialSettings, outer: Step, step: Step, earlier: Sequence[Entry]) -> Entry:
    settings, given = base.for_step(outer, step), outer.overrides | step.overrides
    kind: str = settings.task if step.do in TASK_NAMES else step.do or ""
    has_mvc = settings.mvc is not None or any(each.kind == "mvc" for each in earlier)
    follows_task = has_mvc and any(each.task and each.task != "ramp" for each in earlier)
    if kind == "mvc" and (follows_task if step.after_fatigue is None else step.after_fatigue):
        kind = "mvc_after"
        settings = settings.model_copy(update={"efforts_after": given.get("efforts", settings.efforts_after)})
    tires = kind in TASK_NAMES and kind != "ramp" and not outer.after
    rest_s = settings.rest_s if tires or "rest_s" in given else 0
    if kind not in (*TASK_NAMES, "rating") and "ratings" not in given:
        settings = settings.model_copy(update={"ratings": ()})
    auto = step.auto if "auto" in step.model_fields_set else outer.auto
    label = step.label or outer.label or kind
    return Entry("", kind, label, own_settings(kind, settings), rest_s, outer.after, auto=auto)


def with_added(entries: Sequence[Entry], visit: Visit, settings: TrialSettings) -> list[Entry]:
    """With those that the operator has added for this visit alone."""
    entries = list(entries)
    for number, added in enumerate(visit.added, 1):
        place = next((n for n, entry in enumerate(entries) if entry.key == added.before), len(entries))
        entry = entry_of(settings, added.step, added.step, entries[:place])
        anchor = next((each.key for each in reversed(entries[:place]) if each.label == entry.after), None)
        entries.insert(place, replace(entry, key=f"added-{number}", after_key=anchor))
    return entries


def anchor_of(entry: Entry, visit: Visit) -> VisitStep | None:
    """The step from whose end this entry's time is counted."""
    if entry.after_key:
        steps = [step for step in visit.steps if step.start.entry == entry.after_key and step.has_result]
        return steps[-1] if steps else None
    return visit.last_task if entry.kind == "mvc_after" else None


def attempts_at(entry: Entry, visit: Visit) -> Iterator[VisitStep]:
    """Newest first. One before its anchor says nothing of that, nor does a task with another target."""
    anchor = anchor_of(entry, visit)
    planned = entry.settings.model_dump(mode="json", include=set(keys_in_use(entry.kind, entry.settings)))
    for step in reversed(visit.steps):
        if step is anchor:
            return
        if step.start.entry == entry.key and step.start.kind == entry.kind:
            used = step.start.protocol.model_dump(mode="json") if entry.task else planned
            if all(used.get(key) == value for key, value in planned.items()):
                yield step


def result_of(entry: Entry, visit: Visit) -> VisitStep | None:
    """A zero or an MVC of another sensor is none."""
    counts = (step for step in attempts_at(entry, visit) if step.has_result)
    return next((step for step in counts if entry.task or step.force.fits(visit.force)), None)


def is_done(entry: Entry, visit: Visit) -> bool:
    if entry.kind == "rating":
        return any(rating.entry == entry.key for rating in visit.ratings)
    is_typed = entry.key == "mvc" and entry.settings.mvc is not None
    return is_typed or result_of(entry, visit) is not None


def is_due_at_its_time(entry: Entry, entries: Sequence[Entry], visit: Visit) -> bool:
    """The first of a round is, and so is a later one when those before it have been passed over."""
    if entry.is_timed or entry.at_s is None:
        return entry.is_timed
    in_round = (each for each in entries if (each.after_key, each.at_s) == (entry.after_key, entry.at_s))
    return not any(is_done(each, visit) for each in in_round)


def next_entry(entries: Sequence[Entry], visit: Visit, in_order: bool) -> Entry | None:
    """The first that is open. `in_order` never goes back behind one that is done."""
    found = None
    for entry in reversed(entries):
        if is_done(entry, visit):
            if in_order and (entry.kind == "rating" or result_of(entry, visit)):  # and not a typed MVC
                break
        elif entry.key not in visit.skipped:
            found = entry
    return found

"""A protocol while it is being edited: a `[trial]` table as plain data, and the changes to it.

Each value in a draft is valid by itself. Together they may make no sense yet, as when a group has been moved
above the step that it counts from. A change is made in place, and returns the place to show afterwards.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from devices.errors import InputError
from streamer.trials.settings import (
    MOST_RATINGS,
    MOST_STEPS,
    TASK_NAMES,
    Place,
    RatingSettings,
    Step,
    StepError,
    StepSettings,
    TrialSettings,
)
from streamer.trials.templates import NEW_STEPS, RATINGS, Table, usual_steps

_TIMING = ("after", "at_s")


def copy_of(table: Table) -> Table:
    """Unlike in a deep copy, two steps that came from one template are no longer one object."""
    return dict(json.loads(json.dumps(table)))


def draft_of(settings: TrialSettings, steps: Sequence[Table] = ()) -> Table:
    """With these steps, or else those in use."""
    given = settings.model_dump(mode="json", include={"steps", "ratings"})
    return copy_of(given | {"steps": steps or given["steps"] or usual_steps(settings)})


def settings_with(draft: Table, settings: TrialSettings) -> TrialSettings:
    """Raises StepError."""
    if not draft["steps"]:
        raise StepError((), "add a step")
    for place, part in parts(draft):
        if part.get("steps") == []:
            raise StepError(place, "a group needs a step")
        if part.get("do") == "rating" and not part.get("ratings", draft.get("ratings")):
            raise StepError(place, "add a question to ask")
    try:
        new = TrialSettings.model_validate(settings.model_dump() | draft)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error", first["msg"])
        raise (cause if isinstance(cause, StepError) else StepError(first["loc"], str(cause))) from None
    return new.model_copy(update={"steps": ()}) if draft["steps"] == usual_steps(new) else new


def parts(table: Table, place: Place = ()) -> Iterator[tuple[Place, Table]]:
    """The table itself, and then its questions and steps."""
    yield place, table
    for key in ("ratings", "steps"):
        for number, inner in enumerate(table.get(key, ())):
            yield from parts(inner, (*place, key, number))


def part_at(draft: Table, place: Place) -> Table:
    if (part := dict(parts(draft)).get(place)) is None:
        raise InputError("The protocol has no such step.")
    return part


def is_question(place: Place) -> bool:
    return "ratings" in place


def as_step(table: Table) -> Step:
    """Whether or not it makes sense as a whole."""
    keys = table.keys() & StepSettings.model_fields.keys()
    overrides = StepSettings.model_validate({key: table[key] for key in keys})
    return Step.model_construct(**table | {key: getattr(overrides, key) for key in keys})


def labels_of(steps: Sequence[Table]) -> list[str]:
    """Those from which a later step can count its time."""
    labels = (
        label
        for outer in steps
        for inner in outer.get("steps", [outer])
        if inner["do"] != "rest"
        for label in (outer.get("label"), inner.get("label") or outer.get("label") or inner["do"])
    )
    return list(dict.fromkeys(filter(None, labels)))


def set_value(draft: Table, place: Place, key: str, value: Any) -> Place:
    """Raises ValidationError for a value that no step could have."""
    part, before = part_at(draft, place), labels_of(draft["steps"])
    if key == "at_s" and isinstance(value, list):
        with suppress(TypeError):
            value = sorted(value)
    if is_question(place):
        part[key] = RatingSettings.model_validate(part | {key: value}).model_dump(mode="json")[key]
    elif key == "do" and "do" in part and value in list(NEW_STEPS):
        kept = ("label",) if value == "rest" else ("label", "auto", *_TIMING, "ratings")
        _siblings(draft, place)[int(place[-1])] = copy_of(NEW_STEPS[value]) | {
            k: part[k] for k in kept if part.get(k)
        }
    elif key in ("do", "steps", "ratings") or (not place and key not in StepSettings.model_fields):
        raise InputError("That cannot be set here.")
    elif key == "after" and not value:
        for each in _TIMING:
            part.pop(each, None)
    else:
        part[key] = _checked(key, value)
    _follow_renaming(draft, before)
    return place


def _checked(key: str, value: Any) -> Any:
    step = Step.model_validate({"do": "hold", "after": "any", key: value})
    return step.model_dump(mode="json")[key]


def _follow_renaming(draft: Table, before: Sequence[str]) -> None:
    now = labels_of(draft["steps"])
    gone, new = [each for each in before if each not in now], [each for each in now if each not in before]
    for step in draft["steps"] if len(gone) == len(new) == 1 else ():
        if step.get("after") == gone[0]:
            step["after"] = new[0]


def reset_value(draft: Table, place: Place, key: str) -> Place:
    """It is inherited again."""
    if is_question(place) or key not in (*StepSettings.model_fields, "auto", "after_fatigue"):
        raise InputError("That cannot be left out.")
    part_at(draft, place).pop(key, None)
    return place


def add(draft: Table, place: Place, kind: str) -> Place:
    """A kind of step, or a `group`, after the step at `place`; or a `question` of that step."""
    part_at(draft, place)
    place = place[:-2] if is_question(place) else place
    part = part_at(draft, place)
    if kind == "question":
        asked = [each["name"] for each in part.get("ratings", ())]
        new = next((each for name, each in RATINGS.items() if name not in asked), RATINGS["effort"])
        return _insert(draft, (*place, "ratings", len(asked)), new)
    if kind == "group":
        number = int(place[1]) + 1 if place else len(draft["steps"])
        earlier = draft["steps"][:number]
        tasks = labels_of(
            [each for each in earlier if each.get("do") in TASK_NAMES and not each.get("after")]
        )
        timing = {"after": tasks[-1], "at_s": [60]} if tasks else {}
        return _insert(draft, ("steps", number), timing | {"steps": [NEW_STEPS["mvc"]]})
    if kind not in NEW_STEPS:
        raise InputError("There is no such kind of step.")
    where = (*place, "steps", len(part["steps"])) if "steps" in part else _moved(place, 1)
    return _insert(draft, where, NEW_STEPS[kind])


def duplicate(draft: Table, place: Place) -> Place:
    _siblings(draft, place)
    return _insert(draft, _moved(place, 1), part_at(draft, place))


def remove(draft: Table, place: Place) -> Place:
    siblings = _siblings(draft, place)
    del siblings[int(place[-1])]
    if not siblings and is_question(place) and len(place) > 2:
        del part_at(draft, place[:-2])["ratings"]
    return (*place[:-1], min(int(place[-1]), len(siblings) - 1)) if siblings else place[:-2]


def destination(draft: Table, place: Place, by: int) -> Place | None:
    """Of a move by 1 or -1, once the part has left its place. A step passes through groups on its way."""
    siblings, number = _siblings(draft, place), int(place[-1])
    if not 0 <= number + by < len(siblings):
        return ("steps", int(place[1]) + (by > 0)) if len(place) == 4 and not is_question(place) else None
    part, neighbour = siblings[number], siblings[number + by]
    if "steps" in neighbour and not ("steps" in part or part.get("after")):
        return (
            ("steps", number, "steps", 0)
            if by > 0
            else ("steps", number - 1, "steps", len(neighbour["steps"]))
        )
    return _moved(place, by)


def move(draft: Table, place: Place, by: int) -> Place:
    where = destination(draft, place, by)
    return place if where is None else _insert(draft, where, _siblings(draft, place).pop(int(place[-1])))


def _moved(place: Place, by: int) -> Place:
    return (*place[:-1], int(place[-1]) + by)


def _siblings(draft: Table, place: Place) -> list[Table]:
    part_at(draft, place)
    if not place:
        raise InputError("Choose a step first.")
    siblings: list[Table] = part_at(draft, place[:-2])[str(place[-2])]
    return siblings


def _insert(draft: Table, place: Place, new: Table) -> Place:
    siblings = part_at(draft, place[:-2]).setdefault(str(place[-2]), [])
    siblings.insert(int(place[-1]), copy_of(new))
    if is_question(place) and len(siblings) > MOST_RATINGS:
        raise InputError(f"A step has at most {MOST_RATINGS} questions.")
    if sum(len(each.get("steps", ())) or 1 for each in draft["steps"]) > MOST_STEPS:
        raise InputError(f"A protocol has at most {MOST_STEPS} steps.")
    return place

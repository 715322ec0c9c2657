"""A draft of a protocol as the editor draws it: its list, the fields of one part, and its timetable."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from streamer.trials import draft as drafts
from streamer.trials import feedback_kinds
from streamer.trials.protocol import ALL_OUT_S, LEVEL_S, Entry, entry_of, keys_in_use
from streamer.trials.record import TITLES
from streamer.trials.settings import Place, RatingSettings, Step, StepError, StepSettings, TrialSettings
from streamer.trials.steps import clock, plan_of, timetable
from streamer.trials.templates import NEW_STEPS, RATINGS, Table
from streamer.web.wording import name_of, refusal, unit_of

KINDS = {kind: TITLES.get(kind, "Rest") for kind in NEW_STEPS}
_TITLES = {
    "do": "Kind",
    "name": "Trial name",
    "after": "Timed from the end of",
    "at_s": "Begins at",
    "auto": "Starts by itself",
    "after_fatigue": "Compared with the first MVC",
    "hold_s": "Length",
    "rest_s": "Rest afterwards",
    "repeats": "Number of efforts",
    "maximal": "Maximal efforts",
    "show_gauge": "Show the fatigue gauge",
    "show_map": "Show the live map",
    "feedback_grid": "Grid",
    "reference_grid": "Divided by",
}
_QUESTION_TITLES = {
    "name": "What is rated",
    "scale": "Lowest and highest value",
    "every_s": "Also ask every",
    "at_s": "Also ask at",
}
_WORDS = KINDS | {name: kind.title for name, kind in feedback_kinds.KINDS.items()}
_SECONDS = (*range(6), 8, *range(10, 61, 5), 90, 120, 150, *range(180, 601, 60), 900, 1200, 1800, 3600)
_USUAL: dict[str, Sequence[float]] = {
    " s": _SECONDS,
    " %": (1, 2, 3, *range(5, 101, 5)),
    " m/s": (0.1, 0.2, 0.3, 0.5, 3, 3.5, 4, 4.5, 5, 5.5, 6),
    "": (*range(21), 25, 30, 40, 50, 60, 100),
}
"""By unit, the values that can be chosen without typing."""
_WITHOUT_LENGTH = {"all_out": f"{ALL_OUT_S:g}", "staircase": f"{LEVEL_S:g}", "ramp": "0"}


def describe(draft: Table, place: Place, settings: TrialSettings) -> Table:
    """`place` is that of the part whose fields are wanted. If that has gone, they are those of all steps."""
    parts = dict(drafts.parts(draft))
    place = place if place in parts else ()
    shared = settings.for_step(drafts.as_step(draft))
    entries = entries_by_place(draft, shared)
    faulty, problem, lines = None, None, []
    try:
        lines = [line._asdict() for line in timetable(drafts.settings_with(draft, settings))]
    except StepError as error:
        faulty = error.place
        problem = f"Step {_number(faulty)}: " * bool(faulty) + refusal(ValueError(error.words))
    rows = [
        {
            "place": where,
            "number": _number(where),
            "faulty": where == faulty,
            **_row(where, part, entries.get(where)),
        }
        for where, part in parts.items()
    ]
    part = parts[place]
    fields = (
        _question_fields(part)
        if drafts.is_question(place)
        else _fields(draft, place, shared, entries.get(place))
    )
    is_rest = part.get("do") == "rest"
    shown = {"task", "ratings", "mvc", "efforts_after", *(field["key"] for field in fields)}
    inherited = (entries[place].settings if place in entries else shared).model_dump(mode="json")
    more = [
        {"key": key, "label": _title(key), "value": inherited[key]}
        for key in StepSettings.model_fields
        if key not in shown and not (is_rest or drafts.is_question(place))
    ]
    addable = KINDS | {"group": "Group of steps"} | ({} if is_rest else {"question": "Question in this step"})
    return {
        "rows": rows,
        "place": place,
        "fields": fields,
        "more": sorted(more, key=lambda each: str(each["label"])),
        "addable": _options(addable),
        "moves": [by for by in (-1, 1) if place and drafts.destination(draft, place, by)],
        "problem": problem,
        "timetable": lines,
    }


def entries_by_place(draft: Table, shared: TrialSettings) -> dict[Place, Entry]:
    """Of each step that is performed, in its first round. The draft need not make sense."""
    entries: dict[Place, Entry] = {}
    for number, outer in enumerate(draft["steps"]):
        group = drafts.as_step(outer)
        for place, part in drafts.parts(outer, ("steps", number)):
            if part.get("do") not in (None, "rest"):
                entries[place] = entry_of(shared, group, drafts.as_step(part), list(entries.values()))
    return entries


def describe_added(step: Table, settings: TrialSettings, labels: Sequence[str]) -> list[Table]:
    """The fields of a step that is to be added to the present visit."""
    own = drafts.as_step(step)
    entry = entry_of(settings, own, own, [])
    values = entry.settings.model_dump(mode="json") | {"label": "", "after": None} | step
    keys = [key for key in keys_in_use(entry.kind, entry.settings) if key != "ratings"]
    fields = {key: _field(key, values[key], entry.kind) for key in ("do", "label", *keys, "after")}
    fields["do"]["options"] = _options({kind: title for kind, title in KINDS.items() if kind != "rest"})
    fields["after"] |= _anchors(labels, values["after"], "As the next step is")
    asked = [
        {"value": [each], "label": "{}, {} to {}".format(name.capitalize(), *each["scale"])}
        for name, each in RATINGS.items()
    ]
    usual = [{"value": None, "label": "As usual"}] * (entry.kind != "rating")
    rating = {"key": "ratings", "title": "Ask for", "type": "choice", "value": step.get("ratings")}
    return [*fields.values(), rating | {"options": usual + asked}]


def complete_feedback(fields: Sequence[Table], grids: Sequence[str]) -> None:
    """Offer this rig's grids, and give a target the unit of the feedback that stands beside it."""
    chosen = next((field["value"] for field in fields if field["key"] == "feedback"), "force")
    for field in fields:
        if none := {"feedback_grid": "The first", "reference_grid": "The next"}.get(field["key"]):
            names = {name: name or none for name in ("", *grids, field["value"])}
            field |= {"type": "choice", "options": _options(names)}
        elif field["key"] in ("target_value", "tolerance_value"):
            kind = feedback_kinds.KINDS[chosen]
            field["unit"] = kind.unit if field["key"] in kind.keys else ""
            field["empty"] = "usual" * (field["key"] == "tolerance_value")


def _number(place: Place) -> str:
    return "" if drafts.is_question(place) else ".".join(str(n + 1) for n in place if isinstance(n, int))


def _row(place: Place, part: Table, entry: Entry | None) -> dict[str, str]:
    times = ", ".join(clock(at_s) for at_s in part.get("at_s", ()))
    if not place:
        return {"title": "All steps", "text": "What they share, unless they have their own."}
    if drafts.is_question(place):
        low, high = part["scale"]
        asked = [
            part.get("every_s") and f"every {part['every_s']:g} s",
            times and f"at {times}",
            "at the end",
        ]
        return {
            "title": f"Ask for {part['name']}",
            "text": f"{low:g} to {high:g}: {', '.join(filter(None, asked))}.",
        }
    when = f"{times or 'Any time'} after {part['after']}. " if part.get("after") else ""
    if entry:
        return {"title": entry.title, "text": when + plan_of(entry).text}
    if "steps" in part:
        return {"title": f"Group ({part['label']})" if part.get("label") else "Group", "text": when}
    return {"title": "Rest", "text": clock(part.get("rest_s", 0))}


def _fields(draft: Table, place: Place, shared: TrialSettings, entry: Entry | None) -> list[Table]:
    part = drafts.part_at(draft, place)
    values = (entry.settings if entry else shared).model_dump(mode="json")
    values |= {
        "label": "",
        "after": None,
        "at_s": [],
        "auto": bool(entry and entry.auto),
        "after_fatigue": None,
    }
    if entry:
        values["rest_s"] = entry.rest_s
        values["efforts"] = values["efforts_after" if entry.kind == "mvc_after" else "efforts"]
    keys = list(dict.fromkeys([*_main_keys(place, part, entry), *part]))
    fields: list[Table] = [
        _field(key, part.get(key, values.get(key)), entry.kind if entry else "")
        | {"is_own": key in part and key in StepSettings.model_fields and part.get("do") != "rest"}
        for key in keys
        if key not in ("steps", "ratings")
    ]
    for field in fields:
        if field["key"] == "after":
            field |= _anchors(drafts.labels_of(draft["steps"][: int(place[1])]), field["value"], "Not timed")
    return fields


def _main_keys(place: Place, part: Table, entry: Entry | None) -> Iterator[str]:
    if not place:
        yield from ("countdown_s", "feedback", "tolerance_pct", "failure_s", "show_gauge", "show_map")
    elif part.get("do") == "rest":
        yield from ("do", "rest_s")
    else:
        yield from ("do", "label") if entry else ("label",)
        if entry:
            yield from keys_in_use(part["do"], entry.settings)
            yield from ("rest_s",) if entry.task else ("after_fatigue",) * (entry.step == "mvc")
        if len(place) == 2:
            yield from ("after", "at_s") if part.get("after") else ("after",)
        yield "auto"


def _question_fields(question: Table) -> list[Table]:
    values = RatingSettings.model_validate(question).model_dump(mode="json")
    fields: dict[str, Table] = {
        key: _control(key, _schemas(RatingSettings)[key]) | {"key": key, "title": title, "value": values[key]}
        for key, title in _QUESTION_TITLES.items()
    }
    fields["name"]["options"] = _options({name: name for name in RATINGS})
    fields["every_s"]["options"].insert(0, {"value": None, "label": "never"})
    fields["every_s"]["empty"] = "never"
    return list(fields.values())


def _field(key: str, value: Any, kind: str) -> Table:
    field: Table = _control(key, _schemas(Step)[key]) | {"key": key, "title": _title(key), "value": value}
    if key in ("hold_s", "repeats"):
        field["title"] = {"ramp": "Time at the top", "staircase": "Each level"}.get(kind, field["title"])
        field["empty"] = _WITHOUT_LENGTH.get(kind, "to failure") if key == "hold_s" else "to failure"
        if kind not in ("all_out", "staircase"):
            field["options"].insert(0, {"value": None, "label": field["empty"]})
    elif key == "after_fatigue":
        field |= {
            "type": "choice",
            "options": _options({None: "If it follows a task", True: "Yes", False: "No"}),
        }
    return field


def _anchors(labels: Sequence[str], chosen: str | None, none: str) -> Table:
    names = {label: label for label in (*labels, chosen) if label}
    return {"type": "choice", "options": _options({None: none} | names)}


def _title(key: str) -> str:
    name = name_of(key).removeprefix("the ")
    return _TITLES.get(key) or name[0].upper() + name[1:]


def _options(labels: dict[Any, str]) -> list[Table]:
    return [{"value": value, "label": label} for value, label in labels.items()]


@cache
def _schemas(model: type[Step | RatingSettings]) -> dict[str, Table]:
    schema = model.model_json_schema()
    properties = schema.get("properties") or schema["$defs"][model.__name__]["properties"]
    return {key: each.get("anyOf", [each])[0] for key, each in properties.items()}


def _control(key: str, schema: Table) -> Table:
    """From the key's type and limits, so that a new key of `[trial]` needs nothing here."""
    if "enum" in schema:
        words = {word: _WORDS.get(word, word.replace("_", " ").capitalize()) for word in schema["enum"]}
        return {"type": "choice", "options": _options(words)}
    if schema.get("type") in ("boolean", "string"):
        return {"type": schema["type"], "options": []}
    if schema.get("type") == "array":
        each = _control(key, schema.get("items") or schema["prefixItems"][0])
        return each | {"least": schema.get("minItems", 0), "most": schema.get("maxItems")}
    unit = unit_of(key)
    usual = [
        value
        for value in _USUAL.get(unit, _USUAL[""])
        if schema.get("minimum", value) <= value <= schema.get("maximum", value)
        and value != schema.get("exclusiveMinimum")
    ]
    labels = {
        value: f"{value / 60:g} min" if unit == " s" and value >= 60 else f"{value:g}{unit}"
        for value in usual
    }
    return {"type": "number", "unit": unit.strip(), "options": _options(labels)}

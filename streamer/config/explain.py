"""One line for a configuration that does not validate: the key, and what to do about it."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from devices.registry import settings_class
from devices.settings import SourceSettings

Location = Sequence[int | str]
Models = list[type[BaseModel]]

_WORDING = {
    "missing": "must be given",
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "path_type": "must be a path in quotes",
    "string_type": "must be text in quotes",
}


def explain(error: ValidationError, root: type[BaseModel], tables: Mapping[str, Any]) -> str:
    """An unknown key comes first, since a misspelt key is also the cause of a missing one."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    if problem["type"] == "extra_forbidden":
        cause = f"unknown key; {_advice(problem['loc'], root, tables)}"
    else:
        cause = _cause(problem)
    return f"{key_name(problem['loc'])}: {cause}" if problem["loc"] else cause


def key_name(location: Location) -> str:
    """Such as `grids[2].ied_mm`. Entries count from 1, like all that a user reads."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _cause(problem: ErrorDetails) -> str:
    kind, given, context = problem["type"], problem["input"], problem.get("ctx", {})
    if "error" in context:
        return str(context["error"])
    if kind == "tuple_type" and isinstance(given, dict):
        return f"is a list of tables, so write [[{key_name(problem['loc'])}]] with double brackets"
    text = _WORDING.get(kind) or problem["msg"].replace("Input should", "must").split(", unable")[0]
    if kind == "string_pattern_mismatch":
        is_name = context["pattern"].startswith(r"^\w")
        text = "must be up to 64 letters, digits, _, - or ." if is_name else "must be one line of plain text"
    if isinstance(given, dict | list):
        return text
    text += f", not {given!r:.60}"
    if kind == "literal_error" and (nearest := _nearest(str(given), context["expected"].split("'")[1::2])):
        text += f"; did you mean {nearest!r}?"
    return text


def _advice(location: Location, root: type[BaseModel], tables: Mapping[str, Any]) -> str:
    *path, key = location
    models: Models = [root]
    for part in path:
        if any(part in model.model_fields for model in models):  # else an index, or the tag of a union
            models = [inner for model in models for inner in _inside(model, str(part))]
        if models == [SourceSettings]:
            models = [settings_class(tables["source"]["kind"])]
    known = list(dict.fromkeys(name for model in models for name in model.model_fields))
    if nearest := _nearest(str(key), known):
        return f"did you mean {nearest!r}?"
    if len(homes := list(_homes(str(key), root, ()))) == 1:
        return f"it belongs in [{key_name(homes[0])}]" if homes[0] else "it belongs above the first table"
    return f"the keys here are {', '.join(known)}"


def _nearest(word: str, known: Sequence[str]) -> str | None:
    """Also finds a key whose unit was left off, such as `ied` for `ied_mm`."""
    word = word.strip().lower()
    completed = [name for name in known if name.startswith(f"{word}_")]
    return next(iter(completed or get_close_matches(word, known, n=1)), None)


def _inside(model: type[BaseModel], key: str) -> Models:
    """The kinds of table that a key may hold."""
    pending = [model.model_fields[key].annotation] if key in model.model_fields else []
    found: Models = []
    while pending:
        annotation = pending.pop()
        if arguments := get_args(annotation):
            pending += arguments
        elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
            found.append(annotation)
    return found


def _homes(key: str, model: type[BaseModel], path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The tables that have this key."""
    for name in model.model_fields:
        if name == key:
            yield path
        for inner in _inside(model, name) if name != "steps" else ():  # A step takes the keys of its table.
            yield from _homes(key, inner, (*path, name))

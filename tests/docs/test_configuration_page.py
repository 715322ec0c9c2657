"""docs/configuration.md against the settings models: the same keys, defaults and ranges."""

import re
import tomllib
from typing import get_args

import pytest
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from devices.registry import _BUILT_IN, settings_class
from streamer.config import Config
from streamer.trials.settings import Step, StepSettings
from tests.support.manual import ROOT, tables

GIVEN_AS_A_FILE = {"calibration"}
"""Keys that hold a model, but whose value in a configuration is the name of a file."""
HUGE = 1e6
"""A bound from here on only keeps arithmetic finite, and would tell a reader nothing."""


def models_in(annotation):
    if arguments := get_args(annotation):
        return [model for argument in arguments for model in models_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, BaseModel) else []


def tables_of(model, path="", kind=""):
    """Yields ((table, kind of source), its fields). A key that holds a table has a table of its own."""
    fields = {}
    for name, field in model.model_fields.items():
        if model is Step and (name == "steps" or name in StepSettings.model_fields):
            continue  # They are listed once, under [trial].
        if (inner := models_in(field.annotation)) and name not in GIVEN_AS_A_FILE:
            yield from tables_of(inner[0], f"{path}.{name}".lstrip("."), kind)
        elif not (kind and path == "source" and name == "kind"):
            fields[name] = field
    if fields:
        yield (path, kind), fields


def listed_tables():
    """The first heading of a table names it, as in "`[source]` of kind `file`"."""
    for (title, *_), *rows in tables(ROOT / "docs" / "configuration.md"):
        if found := re.fullmatch(r"Top of the file|`\[+([\w.]+)\]+`(?: of kind `(\w+)`)?", title):
            yield found.groups(""), {key: row for row in rows for key in re.findall(r"`(\w+)`", row[0])}


MODELS = dict(tables_of(Config))
for each in _BUILT_IN:
    MODELS.update(tables_of(settings_class(each), "source", each))
LISTED = dict(listed_tables())

each_table = pytest.mark.parametrize("table", MODELS, ids=lambda table: " ".join(table).strip() or "top")


def test_every_table_is_listed_and_no_other():
    assert set(LISTED) == set(MODELS)


@each_table
def test_every_key_is_listed_and_no_other(table):
    assert set(LISTED[table]) == set(MODELS[table])


@each_table
def test_defaults_and_ranges_are_those_of_the_model(table):
    for key, (_, default, values, meaning) in LISTED[table].items():
        field = MODELS[table][key]
        assert meaning, key
        assert (default == "Required") == field.is_required(), key
        if written := re.fullmatch(r"`([^`]*)`", default):
            actual = to_jsonable_python(field.get_default(call_default_factory=True))
            assert tomllib.loads(f"value = {written[1]}")["value"] == actual, key
        elif not field.is_required():
            assert field.default in (None, ()), f"write the default of {key} as TOML, in backticks"
        bounds = {getattr(rule, side, HUGE) for rule in field.metadata for side in ("ge", "gt", "le", "lt")}
        stated = {float(number) for number in re.findall(r"-?\d+(?:\.\d+)?", values)}
        assert {bound for bound in bounds if abs(bound) < HUGE} <= stated, key

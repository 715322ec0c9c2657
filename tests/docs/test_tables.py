"""The manual's tables of columns, routes, message fields and doubts, against the code that they describe."""

import re

import pytest

from streamer.messages import DOUBTS, Message
from streamer.messages.schema import json_schema
from streamer.offline.export import table as estimates
from streamer.offline.study import rows
from tests.support.manual import ROOT, prose, section, tables
from tests.support.web import bare_site

FORMATS, PROGRAMMING, TRUST = (ROOT / "docs" / f"{name}.md" for name in ("formats", "programming", "trust"))
MODELS = json_schema()["$defs"]
MESSAGES = {
    model["properties"]["type"]["const"]: model
    for model in MODELS.values()
    if "seq" in model.get("properties", ())
}


def names(text):
    return set(re.findall(r"`(\w+)`", text))


def names_of_rows(text):
    return names(" ".join(re.findall(r"^\| ([^|]*)\|.*\n(?!\|---)", text, re.MULTILINE)))


def fields(model):
    """Its own, and those of the models within it."""
    inner = (MODELS[name] for name in re.findall(r"#/\$defs/(\w+)", str(model)))
    return set(model.get("properties", ())).union(*map(fields, inner))


def as_listed(column):
    """The page lists the mean frequency's columns, and says that other measures and runs have the same."""
    column = re.sub(r"^(series_)?(initial_)?(mdf|rms|arv)(?=_)", r"\2mnf", column).replace("_uv", "_hz")
    column = column.removeprefix("series_")
    of_force = {
        "force": "mnf_hz",
        "initial_force": "initial_mnf_hz",
        "force_slope_per_s": "mnf_slope_hz_per_s",
        "force_ci95_per_s": "mnf_ci95_hz_per_s",
    }
    return of_force.get(column, column.replace("force_", "mnf_"))


def test_the_columns_of_a_study():
    text = section(FORMATS, "The study's table")
    listed = names_of_rows(text)
    assert [column for column in rows.COLUMNS if not {column, as_listed(column)} & listed] == []
    assert set(rows.UNIT_COLUMNS) <= names(text)
    table = next(table for table in tables(FORMATS) if table[0][0] == "Column")
    assert names(" ".join(row[0] for row in table)) <= set(rows.COLUMNS)


def test_the_columns_of_the_estimates():
    estimate = MESSAGES["estimate"]["properties"]
    of_line = {f"fatigue_{name}" for name in fields(MODELS["Fatigue"])}
    added = names_of_rows(section(FORMATS, "The table of estimates"))
    assert set(estimates.COLUMNS) - set(estimate) - of_line == added


@pytest.mark.parametrize("kind", MESSAGES)
def test_the_fields_of_a_message(kind):
    text = section(PROGRAMMING, kind)
    common = {"type", "grid", *Message.model_fields}
    assert fields(MESSAGES[kind]) - common - names(text) == set()
    assert common - {"grid"} <= names(section(PROGRAMMING, "Messages"))
    assert f"/{kind}` |" in section(PROGRAMMING, "Messages")
    if kind != "event":  # whose rows are events, and not fields
        assert names_of_rows(text) <= fields(MESSAGES[kind])


def test_the_routes():
    with bare_site() as site:
        served = {
            re.sub(r"\{.*", ".+", f"{route.method} {route.resource.canonical}")
            for route in site.sender.output._site._runner.app.router.routes()
            if route.method != "HEAD"
        }
    listed = set(re.findall(r"`((?:GET|POST) /\S*)`", prose(PROGRAMMING)))
    assert [route for route in listed if not any(re.fullmatch(each, route) for each in served)] == []
    for_scripts = [each for each in served if not re.match(r"GET /($|participant|static|manual)", each)]
    assert [each for each in for_scripts if not any(re.fullmatch(each, route) for route in listed)] == []


def test_the_doubts_are_in_the_order_of_their_bits():
    _, *doubts = next(table for table in tables(TRUST) if table[0][0] == "Doubt")
    assert [row[0] for row in doubts] == [f"`{word}`" for word in DOUBTS]

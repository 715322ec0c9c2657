import json
from pathlib import Path

import pytest

from streamer.messages import Event, Status
from streamer.messages.schema import json_schema, parse

DOCS = Path(__file__).parents[2] / "docs"


def test_the_published_schema_is_current():
    published = json.loads((DOCS / "messages.schema.json").read_text(encoding="utf-8"))
    assert published == json_schema(), "python -m streamer.messages.schema > docs/messages.schema.json"


def test_a_message_of_a_later_version_with_more_fields_is_read():
    status = Status(t_s=1, source="streaming")
    assert parse(json.dumps({**status.model_dump(), "added_later": 1})) == status


@pytest.mark.parametrize("text", ["", "[]", '{"type": "added_later", "t_s": 0}', b"\xff"])
def test_anything_else_is_a_value_error(text):
    with pytest.raises(ValueError, match="validation error"):
        parse(text)


def test_a_number_that_is_not_finite_never_reaches_the_json():
    status = Status(t_s=1, source="streaming")
    status.backlog_s = float("nan")
    event = Event(t_s=1, event="any", text="")
    event.data["value"] = float("inf")
    assert json.loads(status.model_dump_json())["backlog_s"] is None
    assert json.loads(event.model_dump_json())["data"] == {"value": None}

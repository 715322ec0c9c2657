"""No page shows a key, a flag or a validator's text."""

import ast
import json
import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from devices.errors import InputError
from streamer.config import validate
from streamer.trials import TrialSettings
from streamer.web.wording import for_page, refusal, worded_json
from tests.support.web import JARGON

ROOT = Path(__file__).parents[2]
ON_PAGES = (
    "devices",
    *(
        f"streamer/{part}"
        for part in ("analysis", "messages", "offline", "recording", "service", "setup", "trials")
    ),
)
NOT_ON_PAGES = re.compile(
    r"emulators/|simulator/|export/|crosstalk/|lsl/library|edf/__init__|xdf/header|study/files|setup/document"
    r"|(trials|grids)/settings"
)
"""Other commands, formats, and the checks of what only a configuration or a command line can say."""


def sentences(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    inner = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    inner |= {id(part) for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr | ast.Constant) and id(node) not in inner:
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "12" for part in parts)
            if text.count(" ") >= 3 and "<" not in text:
                yield text


def test_no_sentence_that_can_reach_a_page_keeps_a_key_or_a_flag():
    paths = [path for part in ON_PAGES for path in (ROOT / part).rglob("*.py")]
    texts = [text for path in paths if not NOT_ON_PAGES.search(path.as_posix()) for text in sentences(path)]
    suspects = [text for text in texts if JARGON.search(text)]
    assert len(suspects) > 30
    shown = [json.loads(worded_json(json.dumps({"text": f"{text}."})))["text"] for text in suspects]
    assert "\n".join(text for text in shown if JARGON.search(text)) == ""


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"grids": [{"ied_mm": "eight"}]}, 'The spacing must be a number, not "eight".'),
        (
            {"grids": [{"name": "a/b"}]},
            "The name of the grid may have up to 64 letters, digits, _, - and dots.",
        ),
        ({"trial": {"efforts": 2.5}}, "The number of efforts must be a whole number, not 2.5."),
        ({"trial": {"target_pct": 4}}, "The tolerance (5) must be less than the target (4)."),
        ({"trial": {"hold_s": -1}}, "The length of the hold must be more than 0 s, not -1."),
        ({"force": {"scale": 0}}, "Scale must not be 0."),
    ],
)
def test_a_refused_value_is_named_as_the_page_names_it(tables, words):
    with pytest.raises(InputError) as refused:
        validate(tables, None)
    assert refusal(refused.value) == words


@pytest.mark.parametrize("value", [None, "", "a\nb", -1, 1e12, [], {"a": 1}])
def test_no_field_of_the_protocol_is_refused_in_a_validators_words(value):
    for key in TrialSettings.model_fields:
        try:
            TrialSettings.model_validate({key: value})
        except ValidationError as error:
            assert not JARGON.search(refusal(error))


def test_the_users_own_words_stay():
    for text in ("my_rate_hz.mat: it holds no samples", "rate_hz.csv is empty", "a--b and grid left_arm"):
        assert for_page(text) == text
    note = {"event": "marker", "text": "try --rate next time"}
    assert json.loads(worded_json(json.dumps(note))) == note

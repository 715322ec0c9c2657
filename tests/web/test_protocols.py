"""The editor's routes: the draft, its changes and its files."""

import json
import random

import pytest

from streamer.config import load_config
from streamer.trials import TrialSettings
from streamer.trials.protocol import entries_of
from streamer.trials.templates import TEMPLATES, USUAL
from tests.support.stepped import stepped
from tests.support.web import JARGON

RECOVERY = "Fatigue with recovery"
HOLD, GROUP = ["steps", 3], ["steps", 4]


class Tab:
    def __init__(self, rig):
        self.site, self.view = rig.site, rig.post("editor/show")

    def send(self, action, **body):
        known = {key: self.view[key] for key in ("revision", "place")}
        status, answer = self.site.post(f"editor/{action}", **known | body)
        self.view = answer if "rows" in answer else self.view
        return status, answer

    def do(self, action, **body):
        status, answer = self.send(action, **body)
        assert status == 200, answer
        return answer

    @property
    def titles(self):
        return [f"{row['number']} {row['title']}" for row in self.view["rows"][1:]]


@pytest.fixture
def rig(tmp_path):
    with stepped(tmp_path, hold_s=20, ramp_s=5, participant="P01", mvc=300) as rig:
        yield rig


def test_each_template_is_saved_as_a_file_that_does_the_same_on_another_rig(rig, tmp_path):
    tab, usual = Tab(rig), rig.service.trial_settings
    for number, name in enumerate(TEMPLATES):
        assert not any(line["is_late"] for line in tab.do("start", name=name)["timetable"])
        tab.do("set", place=["steps", 0], key="label", value='a "b" \\ <ü>')
        tab.do("add", place=["steps", 2], name="question")
        tab.do("save", name=f"../ours {number}")
        assert tab.do("use")["in_use"]
        other = tmp_path / "other.toml"
        other.write_text(f'[trial]\nsteps = "recordings/protocols/ours_{number}.toml"', encoding="utf-8")
        names = {"participant": "", "mvc": None}
        assert load_config(other).trial == rig.service.trial_settings.model_copy(update=names)
    assert tab.view["files"] == ["last_used", *(f"ours_{number}" for number in range(len(TEMPLATES)))]
    assert tab.do("save?ask", name="ours 0")["question"]["title"] == "Replace ours_0.toml?"
    assert [line["text"] for line in tab.do("start", name="ours_0", is_file=True)["timetable"][2:]] == [
        "  3. Hold (low): 40 % MVC until task failure. Then 30:00 of rest.",
        "  4. Hold (high): 80 % MVC until task failure.",
    ]
    tab.do("start", name=USUAL)
    tab.do("use")
    assert rig.service.trial_settings == usual


def test_steps_move_through_groups_and_a_draft_may_be_wrong_on_the_way(rig):
    tab = Tab(rig)
    tab.do("start", name=RECOVERY)
    tab.do("set", place=HOLD, key="label", value="task")
    assert "[1:00 after task]" in tab.view["timetable"][4]["text"]
    tab.do("add", name="rest")
    for number in ("5.1", "5.2", "5.3", "6"):
        tab.do("move", by=1)
        assert f"{number} Rest" in tab.titles
    assert tab.view["moves"] == [-1]
    tab.do("remove")
    view = tab.do("move", place=GROUP, by=-1)
    assert view["problem"].startswith("Step 4: No earlier step has the label 'task'")
    assert [row["number"] for row in view["rows"] if row["faulty"]] == ["4"]
    assert (tab.send("use")[0], tab.send("save", name="x")[0]) == (409, 409)
    assert tab.do("undo")["problem"] is None
    view = tab.do("set", place=HOLD, key="target_pct", value=5)
    assert view["problem"] == "Step 4: The tolerance (5) must be less than the target (5)."
    assert tab.do("reset", key="target_pct")["rows"][4]["text"] == "40 % MVC until task failure."
    assert not rig.service.trial_settings.steps


def test_bad_input_is_refused_in_plain_words_and_changes_nothing(rig):
    tab, late = Tab(rig), Tab(rig)
    revision = tab.do("start", name=RECOVERY)["revision"]
    assert "another window" in late.send("remove", place=["steps", 1])[1]["error"]
    for place, key, value, words in [
        (HOLD, "target_pct", 400, "The target must be at most 100 %, not 400."),
        (HOLD, "hold_s", "long", 'The length of the hold must be a number, not "long".'),
        (GROUP, "at_s", [60, 60], "Each time must be later than the one before."),
        (GROUP, "at_s", [-1, 60], "The time must be at least 0 s, not -1."),
        ([], "participant", "P02", "That cannot be set here."),
        (["steps", 9], "label", "x", "The protocol has no such step."),
    ]:
        assert tab.send("set", place=place, key=key, value=value)[1] == {"error": words}
    assert [tab.send("save", name=name)[0] for name in ("", "..", "NUL")] == [409] * 3
    (rig.folder / "protocols").mkdir(parents=True)
    (rig.folder / "protocols" / "bad.toml").write_text('steps = [{ do = "sprint" }]', encoding="utf-8")
    assert "bad.toml: trial.steps[1].do" in tab.send("start", name="bad", is_file=True)[1]["error"]
    assert tab.do("show")["revision"] == revision


def test_whatever_the_editor_offers_can_be_chosen_and_has_no_jargon(rig):
    tab, rng = Tab(rig), random.Random(0)
    for turn in range(150):
        view = tab.view if turn % 50 else tab.do("start", name=RECOVERY)
        field, more = rng.choice(view["fields"]), rng.choice(view["more"] or [{"key": "label", "value": ""}])
        value = rng.choice([each["value"] for each in field["options"]] or [True, "a", None])
        value = [*field["value"][:1], value] if "least" in field else value
        action, body = rng.choice(
            [
                *[("set", {"key": field["key"], "value": value})] * 4,
                *[("show", {"place": rng.choice(view["rows"])["place"]})] * 2,
                ("set", {"key": more["key"], "value": more["value"]}),
                ("add", {"name": rng.choice(view["addable"])["value"]}),
                ("move", {"by": rng.choice([-1, 1])}),
                ("reset", {"key": field["key"]}),
                (rng.choice(["remove", "copy", "undo"]), {}),
            ]
        )
        status, answer = tab.send(action, **body)
        assert status in (200, 400, 409)
        assert not JARGON.search(json.dumps([answer.get("error"), answer.get("problem")])), (action, body)
        if turn % 10 == 0 and not tab.view["problem"]:
            tab.do("save", name="random")
            read = TrialSettings(**rig.service.read_protocol(rig.folder / "protocols" / "random.toml"))
            assert len(entries_of(read)) == len(tab.view["timetable"])

"""The file that the setup page writes."""

import errno
import os
import re
import shutil
import tomllib

import pytest

from devices.errors import InputError
from streamer.cli import main
from streamer.config import load_config
from streamer.setup.document import ConfigDocument, NotAgreed, RigChoices, write_config

SOURCE = {"kind": "lsl", "name": 'a "b"\\ # [c] \N{MICRO SIGN}', "force": {"name": "cell", "channel": 2}}
GRIDS = [{"name": "a", "ied_mm": 5, "columns": [[1, 2, 3, 4], [5, 6, 7, 8]]}, {"model": "GR08MM1305"}]
CHOICES = RigChoices(SOURCE, GRIDS, {"scale": -2.5, "unit": "N"}, "bench", "D:\\new\\trials")
FORMER = """\
# Our lab's rig
[force]
channel = "AUX1"  # the blue cable

[trial]
target_pct = 60  # as in the protocol
mvc = 300

[source]
kind = "simulator"
"""


def text_for(tmp_path, former, choices, encoding="utf-8"):
    if former is not None:
        (tmp_path / "rig.toml").write_text(former, encoding=encoding)
    return ConfigDocument(tmp_path / "rig.toml").with_choices(choices).text


@pytest.mark.parametrize(
    ("former", "encoding"),
    [
        (None, ""),
        ("", "utf-8"),
        (FORMER, "utf-16"),
        (FORMER.replace(" = ", "\xa0= "), "utf-8"),
        (
            'source.kind = "muovi"\ngrids = [{ied_mm = 3}]\noutputs = {zmq = {}}\nrecording.buffer_mb = 9',
            "utf-8",
        ),
        ("[outputs.zmq]\n[trial]\n[outputs.mqtt]\n[source]\n[force]\n[source.markers]\nname = 'm'", "utf-8"),
    ],
)
def test_every_choice_comes_back_as_it_was_given(tmp_path, former, encoding):
    text = text_for(tmp_path, former, CHOICES._replace(web_port=1, zmq_port=2), encoding)
    write_config(tmp_path / "new.toml", text, replace=False)
    tables, config = tomllib.loads(text), load_config(tmp_path / "new.toml")
    assert (tables["source"], tables["grids"], tables["force"]) == (SOURCE, GRIDS, CHOICES.force)
    assert (config.rig, tables["recording"]["directory"]) == ("bench", "D:\\new\\trials")
    assert (config.outputs.web.port, config.outputs.zmq.bind) == (1, "tcp://127.0.0.1:2")


def test_what_was_not_changed_keeps_its_text(tmp_path):
    text = text_for(
        tmp_path, FORMER, CHOICES._replace(force={"channel": "AUX1"}, source={"kind": "simulator"})
    )
    assert all(line in text for line in FORMER.splitlines())


def test_the_dashboard_is_added_and_no_other_output(tmp_path):
    assert tomllib.loads(text_for(tmp_path, "[outputs.lsl]", CHOICES))["outputs"] == {"lsl": {}, "web": {}}


def test_a_mistake_that_the_page_cannot_mend_is_named_at_once(tmp_path):
    with pytest.raises(InputError, match=r"trial\.target: unknown key"):
        text_for(tmp_path, "[trial]\ntarget = 3", CHOICES)


def test_each_replaced_file_is_kept(tmp_path):
    path = tmp_path / "rig.toml"
    assert [write_config(path, "# 1", replace=False) for _ in range(2)] == [None, None]
    with pytest.raises(NotAgreed):
        write_config(path, "# 2", replace=False)
    kept = [write_config(path, text, replace=True) for text in ("# 2", "# 3")]
    assert [file.read_text() for file in (*kept, path)] == ["# 1", "# 2", "# 3"]


LAB = """\
# Our lab's rig
rig = "bench"  # by the window

# The amplifier
[source]
kind = "quattrocento"  # on loan
host = "127.0.0.1"
channels = 216

# The thigh
[[grids]]
name = "left"  # the red cable
# checked in March
model = "GR08MM1305"
first_channel = "MULTIPLE IN1"

# The calf
[[grids]]
name = "right"
columns = [
  [1, 2, 3, 4, 5],  # lateral
]
ied_mm = 5  # measured

# The load cell
[force]
channel = 193
scale = 200  # from its data sheet
unit = "N"

# As approved
[trial]
mvc = 300

# For the students
[units]
grids = ["left"]  # the other is too small

[outputs.web]
"""


def revised(tmp_path, change, former=LAB, meanwhile=None):
    """The tables, text and notes that saving gives, after `change` has been made to the page's tables."""
    path = tmp_path / "rig.toml"
    path.write_text(former)
    document, page = ConfigDocument(path), tomllib.loads(former)
    change(page)
    if meanwhile:
        path.write_text(former.replace(*meanwhile))
    choices = RigChoices(page["source"], page["grids"], page["force"], page["rig"], "recordings")
    text, notes = document.with_choices(choices)
    return tomllib.loads(text), text, " ".join(notes)


def rename(page):
    page["grids"][0]["name"] = "vastus"


def test_renaming_a_grid_changes_its_name_and_nothing_else(tmp_path):
    _, text, notes = revised(tmp_path, rename)
    assert text == LAB.replace('"left"', '"vastus"')
    assert notes == "Motor units were followed on left, and will be on vastus."


@pytest.mark.parametrize(
    ("change", "gone"),
    [
        (lambda page: page["source"].update(rate_hz=5120), []),
        (lambda page: page["grids"][1].update(exclude=[2], ied_mm=10), []),
        (lambda page: page["grids"].append({"name": "third", "model": "GR10MM0808"}), []),
        (lambda page: page["grids"].reverse(), []),
        (lambda page: page["grids"].pop(), ["# lateral", "# measured"]),
        (lambda page: page["grids"].pop(0), ["# the red cable", "# checked in March"]),
        (lambda page: page["force"].update(scale=3, zero=1), []),
        (lambda page: page["force"].clear(), ["# from its data sheet"]),
    ],
)
def test_only_the_comments_of_what_is_removed_go(tmp_path, change, gone):
    tables, text, _ = revised(tmp_path, change)
    change(wanted := tomllib.loads(LAB))
    assert all(tables[key] == wanted[key] for key in ("source", "grids", "force"))
    assert [comment for comment in re.findall("#.*", LAB) if comment not in text] == gone
    assert not re.search(r"\n \w", text)
    assert all(above in text for above in ("# The load cell\n[force]", "# As approved\n[trial]"))


def test_motor_units_stay_with_their_grid_or_say_that_it_is_gone(tmp_path):
    def swap(page):
        page["grids"][0]["name"], page["grids"][1]["name"] = "right", "left"

    assert revised(tmp_path, swap)[0]["units"]["grids"] == ["right"]
    tables, _, notes = revised(tmp_path, lambda page: page["grids"].pop(0))
    assert tables["units"]["grids"] == [] and "left, which is gone" in notes


@pytest.mark.parametrize(
    ("change", "stays"),
    [
        (lambda page: page["force"].update(scale=3), False),
        (lambda page: page["force"].update(channel="AUX2"), False),
        (lambda page: page["source"].update(host="127.0.0.2"), False),
        (lambda page: page["source"].update(rate_hz=5120, port=23456), True),
        (lambda page: (page["source"].update(channels=408), page["force"].update(channel=385)), True),
    ],
)
def test_an_mvc_goes_with_its_sensor_and_saving_says_so(tmp_path, change, stays):
    tables, _, notes = revised(tmp_path, change, LAB.replace("300", '"300"'))
    assert ("mvc" in tables["trial"], "MVC of 300 is removed" in notes) == (stays, not stays)


@pytest.mark.parametrize(
    ("meanwhile", "clash"),
    [
        (("mvc = 300", "mvc = 300\ntarget_pct = 20  # agreed today"), False),
        (("# checked in March", "exclude = [40]"), False),
        (("scale = 200", "scale = 210"), False),
        (('"bench"', '"table"'), False),
        (("# The load cell", '[[grids]]\nname = "third"\nmodel = "GR10MM0808"\n'), False),
        (('"left"', '"quadriceps"'), True),
    ],
)
def test_an_edit_made_while_the_page_was_open_stays_unless_it_clashes(tmp_path, meanwhile, clash):
    tables, _, notes = revised(tmp_path, rename, meanwhile=meanwhile)
    assert tables == tomllib.loads(
        LAB.replace(*meanwhile).replace("left", "vastus").replace("quadriceps", "vastus")
    )
    assert "was edited while this page was open" in notes and ("this page's grids" in notes) == clash


def test_channel_numbers_from_the_page_never_meet_a_source_from_an_edit(tmp_path):
    tables, _, notes = revised(tmp_path, rename, meanwhile=("216", "408"))
    assert tables["source"]["channels"] == 216 and "this page's amplifier" in notes


@pytest.mark.parametrize(
    ("former", "module", "step"), [(None, os, "fsync"), (LAB, os, "fsync"), (LAB, shutil, "copy2")]
)
def test_a_full_disk_leaves_all_as_it_was(tmp_path, monkeypatch, former, module, step):
    def full(*paths):
        if step == "copy2":
            paths[1].touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    if former:
        (tmp_path / "rig.toml").write_text(former)
    monkeypatch.setattr(module, step, full)
    with pytest.raises(InputError, match=r"Nothing was saved.*No space left"):
        write_config(tmp_path / "rig.toml", FORMER, replace=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ([former] if former else [])


def test_an_empty_file_is_not_called_valid(tmp_path, capsys):
    (tmp_path / "rig.toml").touch()
    assert main(["check", str(tmp_path / "rig.toml")]) != 0 and "is empty" in capsys.readouterr().err


@pytest.mark.parametrize(
    "steps",
    [
        'steps = [\n  { do = "baseline" },  # first\n  { do = "hold", label = "fatigue", mvc = 280 },\n]',
        '[[trial.steps]]\ndo = "baseline"  # first\n\n[[trial.steps]]\ndo = "hold"\nmvc = 280',
        'steps = "protocol.toml"  # shared',
    ],
)
def test_a_protocol_is_kept_as_it_was_written_but_for_an_mvc_of_another_sensor(tmp_path, steps):
    (tmp_path / "protocol.toml").write_text('[trial]\nsteps = [{ do = "hold", mvc = 280 }]')
    former = LAB.replace("mvc = 300", steps)
    assert revised(tmp_path, rename, former)[1] == former.replace('"left"', '"vastus"')
    tables, _, notes = revised(tmp_path, lambda page: page["force"].update(scale=3), former)
    if "protocol" in steps:
        assert tables["trial"] == {"steps": "protocol.toml"} and "protocol.toml has a typed MVC" in notes
    else:
        assert [step["do"] for step in tables["trial"]["steps"] if "mvc" not in step] == ["baseline", "hold"]
        assert "MVC of 280 is removed" in notes

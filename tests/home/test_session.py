"""What the start page decides, with stand-ins for the processes."""

import shutil
from pathlib import Path

import pytest

from devices.errors import InputError
from streamer.cli.emulate import usual_source
from streamer.config import load_config, validate
from streamer.home import browse, programs
from streamer.home.programs import Report
from streamer.home.recent import MOST_KEPT, Recent
from streamer.home.session import EMULATED, HomeSession


class StandIn:
    pid, returncode = 0, None

    def __init__(self, report, arguments, log):
        self.report, self.arguments, self.log = report, [str(each) for each in arguments], log

    def poll(self):
        return self.returncode

    def kill(self):
        self.returncode = -9


@pytest.fixture
def started(monkeypatch):
    processes = []

    def spawn(*arguments):
        processes.append(StandIn(*arguments))
        return processes[-1]

    monkeypatch.setattr(programs, "_spawn", spawn)
    return processes


@pytest.fixture
def session(tmp_path, started):
    (tmp_path / "state").mkdir()
    return HomeSession(tmp_path / "work ü", tmp_path / "state")


def test_the_simulator_takes_no_port_of_a_rig_and_records_apart(session, started, tmp_path):
    assert session.try_simulator() == session.try_simulator()
    config = load_config(Path(started[0].arguments[1]))
    assert (config.outputs.web.port, config.outputs.zmq) == (0, None)
    assert config.recording.directory == tmp_path / "work ü" / "simulator"


def test_a_new_rig_does_not_take_the_name_of_another(session, started):
    session.set_up(None, None)
    Path(started[0].arguments[1]).touch()
    session.set_up(None, None)
    assert [Path(each.arguments[1]).name for each in started] == ["rig.toml", "rig2.toml"]


def test_an_emulator_lives_as_long_as_its_rehearsal(session, started):
    session.set_up(None, "muovi")
    emulator, setup = started
    assert emulator.arguments[:2] == ["emulate", "muovi"] and "--emulated=muovi" in setup.arguments
    session.tidy()
    assert session.hear(emulator.report) == {"stop": None}
    setup.returncode = 0
    session.tidy()
    assert session.hear(emulator.report) == {"stop": "now"}
    Path(setup.report.path).touch()
    session.open_rig(setup.report.path)
    assert [each.arguments[0] for each in started[2:]] == ["emulate", "run"]


@pytest.mark.parametrize("device", EMULATED)
def test_a_rehearsal_begins_with_a_sound_source_on_loopback(device):
    assert validate({"source": usual_source(device)}, None).source.host == "127.0.0.1"


@pytest.mark.parametrize(
    ("last_line", "shown"),
    [("streamer: the port is in use", "the port is in use"), ("KeyError", "unexpectedly")],
)
def test_a_program_that_fails_says_why_until_it_is_closed(session, started, last_line, shown):
    identity = session.try_simulator()["id"]
    started[0].log.write_text(f"starting\n{last_line}\n")
    started[0].returncode = 2
    (failed,) = session.overview()["programs"]
    assert failed["state"] == "failed" and shown in failed["error"]
    session.stop(identity, end_recording=False)
    session.hear(started[0].report)
    assert session.overview()["programs"] == []


@pytest.mark.parametrize("recording", [None, "hold.xdf"])
def test_a_program_that_hangs_is_killed_unless_it_records(session, started, monkeypatch, recording):
    monkeypatch.setattr(programs, "KILL_AFTER_S", 0)
    monkeypatch.setattr(programs, "SILENT_S", 0.3)
    session.try_simulator()
    session.hear(started[0].report.model_copy(update={"recording": recording}))
    if recording:
        with pytest.raises(InputError, match="still closing"):
            session.quit(end_recording=True)
    else:
        session.quit(end_recording=True)
    assert session.has_quit.is_set() == (started[0].returncode is not None) == (not recording)


def test_a_mistake_in_a_rig_is_told_in_words_before_anything_starts(session, started, tmp_path):
    (tmp_path / "rig.toml").write_text("[source]\nkind = 'simulator'\nrate_hz = 'fast'")
    with pytest.raises(InputError, match="sampling rate must be a number"):
        session.open_rig(str(tmp_path / "rig.toml"))
    assert not started


def test_no_more_programs_start_than_a_laptop_bears(session, tmp_path):
    with pytest.raises(InputError, match="Close one"):
        for number in range(programs.MOST_PROGRAMS + 1):
            (tmp_path / f"{number}.mat").touch()
            session.review(str(tmp_path / f"{number}.mat"))
    assert len(session.overview()["programs"]) == programs.MOST_PROGRAMS


def test_a_table_leaves_out_the_recording_that_is_running(session, tmp_path, monkeypatch):
    commands = []

    def refuse(*arguments, idle):
        commands.append(arguments)
        raise OSError("no process")

    monkeypatch.setattr("streamer.web.study.start_command", refuse)
    session.hear(Report(id="a", kind="rig", path="rig.toml", recording=str(tmp_path / "P[1].xdf")))
    session.make_table(str(tmp_path))
    assert "--exclude=P[[]1].xdf" in commands[0]


def test_the_chooser_lists_folders_and_then_the_files_of_the_wanted_kind(session, tmp_path, monkeypatch):
    folder = tmp_path / "data"
    (folder / "visits").mkdir(parents=True)
    for name in ("P10.mat", "P2.OTB+", "rig.toml", "letter.docx", ".hidden.mat"):
        (folder / name).touch()
    (folder / "study.csv").write_text("file,participant,visit")

    def names(wanted):
        return [entry["name"] for entry in session.browse(str(folder), wanted)["entries"]]

    assert names("data") == ["visits", "P2.OTB+", "P10.mat"]
    assert names("rig") == ["visits", "rig.toml"]
    monkeypatch.setattr(browse, "MOST_ENTRIES", 2)
    listing = session.browse(str(folder), "data")
    assert (len(listing["entries"]), listing["unlisted"], listing["others"]) == (2, 1, 3)


@pytest.mark.parametrize(
    "path", ["data", "--help", " ", "~nobody-of-this-name", str(Path.home() / ("x" * 999))]
)
def test_a_path_that_leads_nowhere_starts_nothing(session, started, path):
    for action in (session.review, session.open_rig, session.make_table):
        with pytest.raises(InputError, match=r"whole path|no file or folder"):
            action(path)
    assert not started


def test_the_recent_rigs_of_version_1_open_and_the_newest_comes_first(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("fixtures") / "version1.recent.json", tmp_path))
    Recent(path).note("rigs", Path("/study/elbow.toml"))
    recent = Recent(path)
    assert [rig.stem for rig in recent.rigs][:2] == ["elbow", "knee"]
    assert recent.folders == [Path("/study/recordings")]
    for number in range(20):
        recent.note("rigs", tmp_path / f"{number}.toml")
    assert len(Recent(path).rigs) == MOST_KEPT


@pytest.mark.parametrize("content", [b"", b"\xff\x00", b"[]", b'{"rigs": 3}'])
def test_a_damaged_list_of_recent_rigs_is_an_empty_one(tmp_path, content):
    (tmp_path / "recent.json").write_bytes(content)
    assert Recent(tmp_path / "recent.json").rigs == []

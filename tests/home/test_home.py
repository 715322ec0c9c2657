"""`streamer home` and the programs that it starts, as real processes."""

import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from benchmarks.processes import until
from streamer.cli import main
from streamer.home.instance import take_lock
from tests.support.home import SMALL_RIG, home, post


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_STATE", str(tmp_path / "state"))
    monkeypatch.setattr("streamer.cli._prepare_process", lambda: None)
    return tmp_path / "state"


def test_a_recording_outlives_a_slip_and_the_start_page_itself(tmp_path, state, capsys):
    rig = tmp_path / "knee.toml"
    rig.write_text(SMALL_RIG)
    with home(tmp_path / "work") as first:
        overview = f"{first.origin}/api/overview"
        assert post(overview)[0] == post(overview, Authorization="Bearer " + "x" * 32)[0] == 401
        assert post(overview, Authorization=f"Bearer {first.token}", Origin="http://127.0.0.1:1")[0] == 403
        assert sys.platform == "win32" or (state / "address.json").stat().st_mode & 0o077 == 0

        assert main(["home", "--no-browser"]) == 0
        assert first.url in capsys.readouterr().out

        assert first.do("rig", path=str(rig)) == first.do("rig", path=f'"{rig}"')
        running = first.once("rig", "ready")
        assert "Stop it before" in first.ask("setup", path=str(rig))[1]["error"]
        dashboard = running["address"]
        until(lambda: post(f"{dashboard}api/recording/start")[0] == 200)
        # At once, before the start page can have heard of the recording.
        refusal = (409, {"error": "knee is recording.", "recording": True})
        assert first.ask("quit") == first.ask("stop", id=running["id"]) == refusal

        first.popen.terminate()
        first.popen.wait()
        assert sys.platform == "win32" or b"goes on" in first.popen.stdout.read()

    with home(tmp_path / "work") as second:
        assert second.token != first.token
        path = Path(second.once("rig", "recording")["recording"])
        assert second.do("overview")["rigs"] == [{"title": "knee", "path": str(rig)}]
        assert second.ask("quit") == refusal
        second.do("quit", end_recording=True)
        assert second.popen.wait(60) == 0
    assert b"<sample_count>" in path.read_bytes()[-2000:], "the footers are missing"
    with pytest.raises(OSError):
        urlopen(dashboard)
    assert [each.name for each in state.glob("*.json")] == ["recent.json"]


def test_only_one_start_page_has_the_lock_at_a_time(state):
    with take_lock(state):
        assert take_lock(state) is None
    with take_lock(state) as again:
        assert again


def test_a_file_is_no_folder_to_work_in(tmp_path, capsys):
    (tmp_path / "rig.toml").touch()
    assert main(["home", str(tmp_path / "rig.toml")]) == 2
    assert "must be a folder" in capsys.readouterr().err

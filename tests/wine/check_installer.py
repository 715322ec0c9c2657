"""The installer's whole life under Wine, in a new prefix. Only `make test-installer` runs it."""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import Request, urlopen

import psutil
import pytest

from benchmarks import processes
from devices.files.xdf import open_recording
from installer.tools import DIST
from installer.windows import LIBRARIES, PACKAGES, PROGRAM, pack
from streamer import __version__
from streamer.home.instance import read_address
from tests.support.home import HomeClient, post

pytestmark = pytest.mark.timeout(3600)

HERE = Path(__file__).parent
KEY = r"HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\hdemg-streamer"
LATER = "99.0.0"
RIG = """\
[source]
kind = "quattrocento"
host = "127.0.0.1"
channels = 120
[[grids]]
model = "GR08MM1305"
first_channel = "MULTIPLE IN1"
[force]
channel = "AUX1"
[trial]
participant = "P01"
efforts = 1
hold_s = 20
"""


def until(condition):
    """It asks seldom, since each answer costs Wine a good deal."""
    return processes.until(lambda: condition() or time.sleep(0.5))


class Wine:
    def __init__(self, prefix):
        self.prefix, self.drive = prefix, prefix / "drive_c"
        overrides = "mscoree,mshtml,winemenubuilder.exe,winebrowser.exe,iexplore.exe=;ucrtbase=n,b"
        self.env = os.environ | {
            "WINEPREFIX": str(prefix),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": overrides,
        }
        # The settings of some other Python, which the installed one must not follow.
        self.env |= {"PYTHONHOME": r"C:\elsewhere", "PYTHONPATH": r"C:\elsewhere", "LANG": "C.UTF-8"}
        self.env.pop("STREAMER_STATE", None)

    def start(self, *command):
        """Python starts under Wine only if its standard streams are pipes, a console or nothing."""
        pipe = subprocess.PIPE
        return subprocess.Popen(["wine", *command], env=self.env, stdin=pipe, stdout=pipe, stderr=pipe)

    def run(self, *command):
        process = self.start(*command)
        output, errors = process.communicate(b"")
        return process.returncode, (output + errors).decode(errors="replace")

    def server(self, *options):
        subprocess.run(["wineserver", *options], env=self.env, stdout=subprocess.DEVNULL, check=False)

    def windows_path(self, path):
        return "C:\\" + str(path.relative_to(self.drive)).replace("/", "\\")

    def mapped_files(self, command):
        """Of the program in this prefix whose command line has these words."""
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                is_it = command in " ".join(process.cmdline())
                if is_it and process.environ().get("WINEPREFIX") == str(self.prefix):
                    yield from (Path(region.path).name for region in process.memory_maps())


@pytest.fixture
def wine(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "PATIENCE_S", 600)
    wine = Wine(tmp_path / "prefix")
    wine.prefix.mkdir()
    wine.server("--persistent")
    try:
        subprocess.run(["wineboot", "--init"], env=wine.env, stdout=subprocess.DEVNULL, check=True)
        subprocess.run(["wine", "winecfg", "-v", "win10"], env=wine.env, check=True)
        library = wine.drive / "windows" / "system32" / "bcryptprimitives.dll"
        if not library.exists():
            compile = ["x86_64-w64-mingw32-gcc", "-shared", "-o", library, HERE / "bcryptprimitives.c"]
            subprocess.run([*compile, "-ladvapi32"], check=True)
        yield wine
    finally:
        wine.server("--kill")


def start_from_menu(wine, shortcut, state):
    wine.start("start", wine.windows_path(shortcut))

    def answering():
        with suppress(OSError):
            address = read_address(state)
            return address.post("overview", {}) and address

    return HomeClient(until(answering).url)


def get(url, **headers):
    with urlopen(Request(url, headers=headers), timeout=600) as response:
        return response.read().decode()


def run_trial(dashboard):
    def state():
        return json.loads(get(f"{dashboard}api/state"))

    until(lambda: state()["status"]["source"] == "streaming")
    for step in ("baseline", "mvc", "hold"):
        status, answer = post(f"{dashboard}api/trial/start", {"step": step})
        assert status == 200, answer
        until(lambda: (state()["trial"] or {}).get("step"))
        until(lambda: not (now := state())["trial"]["step"] and not now["status"]["recording"]["active"])
    return state()["status"]["recording"]["path"].rpartition("\\")[2]


def later_installer(folder):
    """The same program with another number, and without one of its files."""
    program = shutil.copytree(PROGRAM, folder / "later")
    package = program / PACKAGES / "streamer"
    (package / "py.typed").unlink()
    (package / "__init__.py").write_text((package / "__init__.py").read_text().replace(__version__, LATER))
    pack([LIBRARIES, program], LATER, folder / "later.exe", compress=False)
    return folder / "later.exe"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_install_measure_upgrade_and_uninstall(wine, tmp_path):
    assert wine.run(DIST / f"hdemg-streamer-{__version__}-setup.exe", "/S")[0] == 0
    (installed,) = wine.drive.glob("users/*/AppData/Local/Programs/hdemg-streamer")
    user, state = installed.parents[3], installed.parents[1] / "hdemg-streamer"
    (shortcut,) = user.glob("AppData/Roaming/Microsoft/Windows/Start Menu/Programs/hdemg-streamer.lnk")
    for name in ("python", "numpy", "pylsl", "vc14_runtime", "uPlot"):
        assert list((installed / "licences" / name).glob("*.txt"))

    home = start_from_menu(wine, shortcut, state)
    assert "<html" in get(f"{home.origin}/manual/", Authorization=f"Bearer {home.token}")
    status, said = wine.run(
        "cmd", "/c", wine.windows_path(installed / "streamer.cmd"), "home", "--no-browser"
    )
    assert status == 0 and home.url in said

    rig = user / "HD-EMG" / "rehearsal" / "quattrocento" / "Müller 1.toml"
    rig.parent.mkdir(parents=True)
    rig.write_text(RIG)
    rig_id = home.do("rig", path=wine.windows_path(rig))["id"]
    dashboard = home.once("rig", "ready")["address"]
    hold = run_trial(dashboard)
    assert any(re.fullmatch(r"_compiled_\w+\.pyd", name) for name in wine.mapped_files("streamer run"))
    assert "without its compiled kernels" not in next(state.glob("logs/*_rig_*")).read_text("utf-8")
    report = get(f"{dashboard}reports/{hold}")
    assert "P01" in report and "m/s per s" in report

    home.do("stop", id=rig_id)
    home.do("table", path=wine.windows_path(rig.parent / "recordings"))
    until(lambda: home.do("overview")["study"]["state"] != "running")
    assert hold in (rig.parent / "recordings" / "study.csv").read_text("utf-8")

    upgrade = (later_installer(tmp_path), "/S", "/NCRC")
    assert wine.run(*upgrade)[0] == 2, "it must not replace a program that is running"
    home.do("quit")
    until(lambda: not any(wine.mapped_files("-m streamer")))

    strays = [installed / "rig.toml", installed / PACKAGES / "streamer" / hold]
    shutil.copy(rig, strays[0])
    shutil.copy(rig.parent / "recordings" / hold, strays[1])
    before = contents(user / "HD-EMG")
    assert wine.run(*upgrade)[0] == 0
    assert not (installed / PACKAGES / "streamer" / "py.typed").exists()
    assert LATER in wine.run("reg", "query", KEY, "/v", "DisplayVersion")[1]
    home = start_from_menu(wine, shortcut, state)
    overview = home.do("overview")
    assert (overview["version"], overview["rigs"][0]["path"]) == (LATER, wine.windows_path(rig))
    home.do("quit")
    until(lambda: not any(wine.mapped_files("-m streamer")))

    assert wine.run(installed / "uninstall.exe", "/S")[0] == 0
    until(lambda: wine.run("reg", "query", KEY)[0] != 0)  # The uninstaller goes on as a copy of itself.
    assert not shortcut.exists()
    assert set(contents(installed)) == set(strays)
    assert contents(user / "HD-EMG") == before
    recordings = list(rig.parent.glob("recordings/*.xdf"))
    assert len(recordings) == 3 and all(open_recording(path).info.n_samples for path in recordings)

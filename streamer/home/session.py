"""What the start page can ask for."""

import glob
import os
import threading
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from urllib.parse import quote

import tomlkit

from devices.errors import InputError
from streamer import __version__
from streamer.config import load_config
from streamer.home.browse import Wanted, existing, list_folder, usual_places
from streamer.home.programs import SILENT_S, Program, Programs, Report
from streamer.home.recent import Recent
from streamer.web import WebSettings
from streamer.web.study import TABLE, StudyButton
from streamer.web.wording import for_page, refusal

EMULATED = {
    "quattrocento": "Quattrocento",
    "novecento": "Novecento+",
    "sessantaquattro+": "Sessantaquattro+",
    "muovi": "Muovi",
    "syncstation": "SyncStation",
    "intan": "Intan RHX",
}


class Recording(InputError):
    """It would end a recording, and the user has not agreed to that."""


class HomeSession:
    """Any thread may call these. New rigs and their recordings go into `folder`."""

    def __init__(self, folder: Path, state: Path) -> None:
        self._folder, self._state = folder, state
        self._programs = Programs(state / "logs")
        self._recent = Recent(state / "recent.json")
        self._study_folder = folder
        self._turn = threading.RLock()
        self.study = StudyButton(lambda: self._study_folder, self._study_options)
        self._study_is_shown = False
        self._began_s = time.monotonic()
        self.has_quit = threading.Event()

    def overview(self) -> dict[str, object]:
        study = {**self.study.state, "table": str(self._study_folder / TABLE)}
        study["error"] = study["error"] and for_page(str(study["error"]))
        return {
            "version": __version__,
            "folder": str(self._folder),
            "emulated": list(EMULATED.items()),
            "programs": [self._describe(program) for program in self._programs.listed()],
            "rigs": [{"title": self._rig_title(path), "path": str(path)} for path in self._recent.rigs],
            "study": study if self._study_is_shown else None,
        }

    def _describe(self, program: Program) -> dict[str, object]:
        report, path = program.report, Path(program.report.path)
        title = {
            "simulator": "The simulator",
            "setup": f"Set-up of {self._rig_title(path)}",
            "rig": self._rig_title(path),
            "review": f"Review of {path.name or path}",
            "emulator": f"Emulated {EMULATED.get(path.name, path.name)}",
        }[report.kind]
        state = "starting" if report.address is None else "recording" if report.recording else "ready"
        address = report.address
        if address and (token := os.environ.get(WebSettings().token_env, "").strip()):
            address += f"?token={quote(token, safe='')}"
        return report.model_dump() | {
            "title": title,
            "state": "failed" if program.error else "stopping" if program.order else state,
            "address": address,
            "error": program.error and for_page(program.error),
        }

    def _rig_title(self, path: Path) -> str:
        name = path.name.partition(".toml")[0] or path.name
        return f"{name} (rehearsal, {EMULATED[device]})" if (device := _emulated_for(path)) else name

    def hear(self, report: Report) -> dict[str, object]:
        order, is_new = self._programs.hear(report)
        if is_new and report.recordings:
            self._recent.note("folders", Path(report.recordings))
            if report.kind == "rig":
                self._recent.note("rigs", Path(report.path))
        return {"stop": order}

    def try_simulator(self) -> dict[str, object]:
        """On a port of its own, and with its recordings apart from the real ones."""
        path, recordings = self._state / "simulator.toml", self._folder / "simulator"
        tables = {"rig": "simulator", "source": {"kind": "simulator"}, "outputs": {"web": {"port": 0}}}
        with self._turn:
            if not self._open_on(path):
                path.write_text(
                    tomlkit.dumps(tables | {"recording": {"directory": str(recordings)}}), "utf-8"
                )
            return {"id": self._programs.start("simulator", path, ["run", path])}

    def set_up(self, path: str | None, emulated: str | None) -> dict[str, object]:
        """Change the rig in `path`, or else begin a new one."""
        if emulated is not None and emulated not in EMULATED:
            raise InputError(f"There is no emulator for {emulated}.")
        with self._turn:
            config = existing(path) if path else self._new_rig(emulated)
            if (program := self._open_on(config)) and program.report.kind == "rig":
                raise InputError(f"{self._rig_title(config)} is running. Stop it before you change it.")
            options = [f"--emulated={device}"] if (device := self._start_emulator_for(config)) else []
            return {"id": self._programs.start("setup", config, ["setup", config, "--no-browser", *options])}

    def _new_rig(self, emulated: str | None) -> Path:
        folder = self._folder / "rehearsal" / emulated if emulated else self._folder
        folder.mkdir(parents=True, exist_ok=True)
        paths = (folder / ("rig.toml" if number == 1 else f"rig{number}.toml") for number in count(1))
        return next(path for path in paths if not path.exists())

    def open_rig(self, path: str) -> dict[str, object]:
        config = existing(path)
        if config.is_dir() or ".toml" not in config.name.lower():
            raise InputError(f"{config.name} is not a rig. A rig is a file whose name ends in .toml.")
        try:
            load_config(config)
        except InputError as error:
            raise InputError(refusal(error)) from None
        with self._turn:
            if (program := self._open_on(config)) and program.report.kind == "setup":
                raise InputError(f"{self._rig_title(config)} is being set up. Save or close that first.")
            self._start_emulator_for(config)
            return {"id": self._programs.start("rig", config, ["run", config])}

    def forget_rig(self, path: str) -> None:
        self._recent.note("rigs", Path(path), keep=False)

    def _open_on(self, path: Path) -> Program | None:
        return next((each for each in self._programs.running() if Path(each.report.path) == path), None)

    def _start_emulator_for(self, config: Path) -> str | None:
        if device := _emulated_for(config):
            self._programs.start("emulator", config.parent, ["emulate", device, "--follow"])
        return device

    def tidy(self) -> None:
        """Ends each emulator whose rehearsal is over."""
        with self._turn:
            in_use = {Path(program.report.path).parent for program in self._others()}
            has_heard_all = time.monotonic() - self._began_s > SILENT_S  # of an earlier start page
            for program in self._emulators():
                if Path(program.report.path) not in in_use and (program.process or has_heard_all):
                    self._programs.order_stop(program, "now")

    def _emulators(self) -> list[Program]:
        return [program for program in self._programs.running() if program.report.kind == "emulator"]

    def _others(self) -> list[Program]:
        return [program for program in self._programs.running() if program.report.kind != "emulator"]

    def review(self, path: str) -> dict[str, object]:
        chosen = existing(path)
        self._recent.note("folders", chosen if chosen.is_dir() else chosen.parent)
        return {"id": self._programs.start("review", chosen, ["review", chosen, "--no-browser"])}

    def make_table(self, path: str) -> None:
        if not (folder := existing(path)).is_dir():
            raise InputError("A study's table is made of a folder, and this is a file.")
        with self._turn:
            if self.study.state["state"] == "running":
                raise InputError("A table is being made. Wait for it, or cancel it.")
            self._study_folder, self._study_is_shown = folder, True
            self._recent.note("folders", folder)
            self.study.start()

    def close_table(self) -> None:
        self._study_is_shown = False
        self.study.close()

    def _study_options(self) -> list[str]:
        running = filter(None, (program.report.recording for program in self._programs.running()))
        return [f"--exclude={glob.escape(Path(path).name)}" for path in running]

    def browse(self, path: str | None, wanted: Wanted) -> dict[str, object]:
        """A file's path is answered with itself, since it may have been typed."""
        recent = [rig.parent for rig in self._recent.rigs] if wanted == "rig" else self._recent.folders
        recent = list(filter(os.path.isdir, [*recent, self._folder]))
        named = [(f"{each.name}, in {each.parent.name or each.anchor}", each) for each in recent]
        places = {str(each): name for name, each in [*named, *usual_places()]}
        if path is None:
            chosen = recent[0] if recent else Path.home()
        elif not (chosen := existing(path)).is_dir():
            return {"file": str(chosen)}
        return list_folder(chosen, wanted) | {"places": list(places.items())}

    def stop(self, id: str, end_recording: bool) -> None:
        chosen = [program for program in self._programs.listed() if program.report.id == id]
        self._stop(chosen, end_recording)
        self.tidy()
        self._programs.stop([program for program in self._emulators() if program.order], "now")

    def quit(self, end_recording: bool) -> None:
        """An emulator goes last, or its rig would record its absence."""
        self._stop(self._others(), end_recording)
        self._stop(self._emulators(), end_recording)
        self.has_quit.set()

    def _stop(self, programs: Sequence[Program], end_recording: bool) -> None:
        left = [each for each in programs if each.report.recording and not (end_recording or each.error)]
        if left := left or self._programs.stop(programs, "now" if end_recording else "unless_recording"):
            title = self._describe(left[0])["title"]
            if left[0].order:
                raise InputError(f"{title} is still closing its recording. Try again in a while.")
            raise Recording(f"{title} is recording.")

    def close(self) -> list[str]:
        """Ends all but what a recording needs. Returns the files that go on being recorded."""
        self.study.close()
        if not (left := self._programs.stop(self._others(), "unless_recording")):
            self._programs.stop(self._emulators(), "now")
        return [program.report.recording for program in left if program.report.recording]


def _emulated_for(config: Path) -> str | None:
    """The rigs of a rehearsal lie in a folder with the emulator's name."""
    folder = config.parent
    return folder.name if folder.parent.name == "rehearsal" and folder.name in EMULATED else None

"""Kills the service at 20 moments of one visit on an emulator, and resumes the visit each time.

python -m benchmarks.visit_crash
"""

import itertools
import json
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.request import urlopen

from benchmarks.processes import PATIENCE_S, STREAMER, Process, Rig, dashboard, free_port, until
from streamer.recording.visit_files import read_visit

Json = Mapping[str, Any]

NOTE_EVERY_S = 0.1
"""So that most kills fall in or near a write."""
QUICK = {"countdown_s": 1, "baseline_s": 1, "effort_s": 1.5, "effort_rest_s": 2, "failure_s": 1, "hold_s": 3}


class Moment(NamedTuple):
    name: str
    route: str
    body: Json
    at: Json | None = None
    """The kill follows the first message with these values, or else the answer to the command."""


def _step(name: str, step: str, **at: object) -> Moment:
    return Moment(name, "trial/start", {"step": step}, at or None)


MOMENTS = (
    Moment("The name is typed", "protocol", {"participant": "P01", "visit": "day1", **QUICK}),
    Moment("An electrode is excluded", "exclude", {"channels": [3]}),
    Moment("A note is listed", "marker", {"text": "listed"}, {"event": "marker", "text": "listed"}),
    _step("The baseline is started", "baseline"),
    _step("During the baseline", "baseline", phase="baseline"),
    _step("The baseline has its result", "baseline", event="trial_end"),
    _step("During the first maximal effort", "mvc", phase="push"),
    _step("The first effort has its result", "mvc", event="effort_end"),
    _step("During the third effort", "mvc", phase="push", effort=3),
    _step("The MVC has its result", "mvc", event="trial_end"),
    Moment("The name is corrected", "visit/rename", {"participant": "P10"}),
    _step("During the hold", "hold", phase="hold"),
    _step("The hold has its result", "hold", event="trial_end"),
    _step("The MVC after fatigue has its result", "mvc", event="trial_end"),
    Moment("The task is changed", "protocol", {"task": "all_out"}),
    _step("The all-out effort has its result", "hold", event="effort_end"),
    Moment("It is changed again", "protocol", {"task": "intermittent", "work_s": 1, "repeats": 3}),
    _step("Between intermittent efforts", "hold", phase="pause", effort=3),
    _step("The last recording is closed", "hold", event="recording_stopped"),
    Moment("A recording is started by hand", "recording/start", {"name": "afterwards"}),
)


class Confirmed:
    """What the page has been told, in all lives of the service."""

    def __init__(self) -> None:
        self.protocol: dict[str, Any] = {}
        self.excluded: list[int] = []
        self.notes: set[str] = set()
        self.recordings: set[str] = set()
        self.efforts: list[float] = []
        self.results: list[str] = []
        self.zero: float | None = None
        self.mvc: float | None = None

    def answered(self, route: str, body: Json, answer: Json) -> None:
        if route in ("protocol", "visit/rename"):
            self.protocol |= body
        elif route == "exclude":
            self.excluded = body["channels"]
        elif route == "marker":
            self.notes.add(body["text"])
        elif route == "recording/start":
            self.recordings.add(Path(answer["path"]).name)

    def see(self, frame: Json) -> None:
        match frame:
            case {"event": "marker", "text": text}:
                self.notes.add(text)
            case {"event": "effort_end", "data": data}:
                self.efforts.append(data["peak"])
            case {"event": "trial_end", "text": text, "data": data}:
                self.results.append(text)
                self.zero = data["force"]["zero"]
            case {"event": "recording_stopped", "data": data}:
                self.recordings.add(Path(data["path"]).name)
            case {"type": "trial", "mvc": mvc}:
                self.mvc = mvc

    def missing_from(self, state: Json, folder: Path) -> Iterator[str]:
        """`state` is that of the service that has resumed the visit."""
        visit = read_visit(folder / state["visit"]["file"])
        efforts = [effort.peak for step in visit.steps for effort in step.efforts]
        kept = {
            "settings": self.protocol.items() <= state["protocol"].items(),
            "exclusions": self.excluded == state["excluded"],
            "notes": self.notes <= {note.text for note in visit.notes},
            "recordings": all(
                name in visit.recordings and (folder / name).exists() for name in self.recordings
            ),
            "efforts": Counter(self.efforts) <= Counter(efforts),
            "results": Counter(self.results) <= Counter(step.end.text for step in visit.steps),
            "zero": self.zero in (None, visit.force.zero),
            "sign": self.mvc is None or visit.force.scale > 0,
            "MVC": self.mvc in (None, state["trial"]["mvc"]),
        }
        return (what for what, is_kept in kept.items() if not is_kept)


class Operator:
    def __init__(self, port: int) -> None:
        self.confirmed = Confirmed()
        self._port = port
        self._numbers = itertools.count(1)

    def ask(self, route: str, body: Json | None = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        with urlopen(f"http://127.0.0.1:{self._port}/api/{route}", data, PATIENCE_S) as response:
            answer = json.load(response)
        if body and "warning" not in answer:
            self.confirmed.answered(route, body, answer)
        return answer

    def is_served(self) -> bool:
        with suppress(OSError):
            state = self.ask("state")
            return state["trial"] is not None and bool(state["status"]["backlog_s"] < 0.5)
        return False

    def work_until_killed(self, moment: Moment, kill: Callable[[], None]) -> None:
        killed, watching = threading.Event(), threading.Event()

        def see(frame: Json) -> None:
            watching.set()
            self.confirmed.see(frame)
            if moment.at and moment.at.items() <= frame.items():
                kill()
                killed.set()

        def take_notes() -> None:
            with suppress(OSError, HTTPException):
                while not killed.wait(NOTE_EVERY_S):
                    self.ask("marker", {"text": f"Note {next(self._numbers)}"})

        with dashboard(self._port, see, every_ms=0):
            watching.wait(PATIENCE_S)
            notes = threading.Thread(target=take_notes)
            notes.start()
            try:
                self.ask(moment.route, moment.body)
            except HTTPError:
                raise
            except (OSError, HTTPException):
                pass  # the kill came before the answer
            if moment.at and not killed.wait(PATIENCE_S):
                raise TimeoutError(f"the moment never came: {moment.name}")
            kill()
            killed.set()
            notes.join()


def crash_and_resume(folder: Path) -> Iterator[tuple[Moment, Confirmed, list[str]]]:
    """Yields each moment, all that was confirmed up to it, and the kinds of thing that were lost."""
    rig = Rig(folder, "")
    options = f"--grid 8x2@8mm --port {free_port()} --follow {rig.zmq}".split()
    with Process(
        *STREAMER, "emulate", "sessantaquattro", *options, log=folder / "amplifier.log"
    ) as amplifier:
        assert amplifier.popen.stdout
        for line in amplifier.popen.stdout:
            # The load cell is wired the wrong way round, so that the sign has to be remembered.
            rig.tables += line.decode().replace("scale = ", "scale = -")
            if line.startswith(b"scale"):
                break
        operator = Operator(rig.web_port)
        with rig.service(recording=False) as service:
            until(operator.is_served)
            for moment in MOMENTS:
                operator.work_until_killed(moment, service.popen.kill)
                service.kill()
                service.start()
                until(operator.is_served)
                operator.ask("visit/resume", {})
                lost = operator.confirmed.missing_from(operator.ask("state"), folder / "recordings")
                yield moment, operator.confirmed, list(lost)


def main() -> None:
    print("| Killed when | Notes confirmed | Efforts confirmed | Lost |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for moment, confirmed, lost in crash_and_resume(Path(folder)):
            cells = (moment.name, len(confirmed.notes), len(confirmed.efforts), ", ".join(lost) or "Nothing")
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print("", *confirmed.results, sep="\n")


if __name__ == "__main__":
    main()

"""`streamer study` on a folder, from a button."""

import asyncio
import glob
import json
import os
import re
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from pydantic import BaseModel, Field, StrictBool, ValidationError

from streamer.outputs.base import Rig
from streamer.web.process import start_command
from streamer.web.reports import POLICY
from streamer.web.wording import refusal, worded

TABLE = "study.csv"
_WRITTEN = re.compile(
    r"study(_(units|stimuli|bursts|ratings|reliability))?(_\d{4}-\d\d-\d\d_\d{6})?\.(csv|html)"
)
"""With the time in it, the name is that of a table that could not replace one that was open in Excel."""


class _Asked(BaseModel):
    order: str = Field(default="", max_length=2000, pattern=r"^[^\x00-\x1f]*$")
    without_doubts: StrictBool = False


class StudyButton:
    """One study at a time. It goes on when the page is closed, and ends with `close`."""

    def __init__(self, folder: Callable[[], Path], options: Callable[[], Sequence[str]] = tuple) -> None:
        """`options` are for the command, and their paths are absolute."""
        self._folder, self._options = folder, options
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()
        self._state: dict[str, object] = {"state": "none", "done": 0, "files": None, "error": None}

    @property
    def state(self) -> dict[str, object]:
        return self._state

    def routes(self) -> list[web.RouteDef]:
        async def start(request: web.Request) -> web.Response:
            try:
                asked = _Asked.model_validate_json(await request.read() or b"{}")
            except ValidationError as error:
                return web.json_response({"state": "failed", "error": refusal(error)}, status=400)
            options = [f"--order={asked.order}", *["--without-doubts"] * asked.without_doubts]
            await asyncio.to_thread(self.start, *options)
            return web.json_response(worded(self._state))

        async def state(request: web.Request) -> web.Response:
            return web.json_response(worded(self._state))

        async def written(request: web.Request) -> web.Response:
            if _WRITTEN.fullmatch(name := request.match_info["name"]):
                with suppress(OSError):
                    body = await asyncio.to_thread((self._folder() / name).read_bytes)
                    kind = "text/html" if name.endswith(".html") else "text/csv"
                    headers = {"Content-Security-Policy": POLICY}
                    return web.Response(body=body, content_type=kind, charset="utf-8", headers=headers)
            raise web.HTTPNotFound(text="No study has written this file.")

        return [
            web.post("/api/study", start),
            web.get("/api/study", state),
            web.get("/study/{name}", written),
        ]

    def close(self) -> None:
        """The command's own processes notice that it is gone, and end too."""
        with self._lock:
            if self._process:
                self._process.kill()
                self._process.wait()

    def start(self, *options: str) -> None:
        with self._lock:
            if self._state["state"] == "running":
                return
            folder = self._folder().absolute()
            self._state = {"state": "running", "done": 0, "files": None, "error": None}
            try:
                self._process = start_command(
                    "study",
                    folder,
                    "-o",
                    folder / TABLE,
                    "--progress-json",
                    *self._options(),
                    *options,
                    idle=True,
                )
            except OSError as error:
                self._state = self._state | {"state": "failed", "error": str(error)}
            else:
                threading.Thread(target=self._follow, args=[self._process], name="study", daemon=True).start()

    def _follow(self, process: subprocess.Popen[str]) -> None:
        last = ""
        with process:
            for line in process.stderr or ():
                try:
                    self._state = self._state | dict(json.loads(line))
                except (ValueError, TypeError):
                    last = line.strip().removeprefix("streamer: ")
        error = (last or f"it ended with status {process.returncode}") if process.returncode else None
        self._state = self._state | {"state": "failed" if error else "done", "error": error}


def for_rig(rig: Rig) -> StudyButton:
    """Of the recording folder. It leaves a core to the service, and out the recording that is running."""

    def options() -> list[str]:
        status = rig.status().recording
        running = [Path(status.path).name] if status.active and status.path else []
        jobs = min(64, max(1, (os.cpu_count() or 1) - 1))
        return [f"--jobs={jobs}", *(f"--exclude={glob.escape(name)}" for name in running)]

    return StudyButton(lambda: rig.recording_directory, options)

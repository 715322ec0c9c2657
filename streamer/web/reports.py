"""The recordings in the recording folder, and the reports of each and of whole visits."""

import asyncio
import stat
import subprocess
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from devices.errors import InputError
from devices.files.xdf.parts import find_parts, may_be_later_part
from streamer.messages import RecordingStatus
from streamer.outputs.base import Rig
from streamer.recording import disk
from streamer.recording.visit_files import SUFFIX, read_visit, visit_paths
from streamer.web.process import start_command

PATIENCE_S = 900
MOST_WAITING = 16
"""Reports are made one at a time, and each request that waits holds a connection."""
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


def _files(folder: Path) -> list[Path]:
    """Newest first, without links that lead nowhere and the `._` files that macOS puts on a memory stick."""
    changed_s: dict[Path, float] = {}
    with suppress(OSError):
        for path in folder.glob("*.xdf"):
            with suppress(OSError):
                found = path.stat()
                if stat.S_ISREG(found.st_mode) and not path.name.startswith("._"):
                    changed_s[path] = found.st_mtime
    return sorted(changed_s, key=changed_s.__getitem__, reverse=True)


def _parts(path: Path) -> list[Path]:
    try:
        return [part.path for part in find_parts(path)]
    except (OSError, InputError):
        return [path]


def _recordings(folder: Path) -> list[str]:
    """A recording in several parts is listed once, by its first."""

    def is_later_part(path: Path) -> bool:
        parts = [part for part in _parts(path) if part.parent == folder]
        return path in parts[1:]

    return [path.name for path in _files(folder) if not (may_be_later_part(path) and is_later_part(path))]


def _visits(folder: Path) -> list[dict[str, str]]:
    """Newest first, without those that are damaged or have no step."""
    found = []
    for path in visit_paths(folder):
        with suppress(InputError):
            if (visit := read_visit(path)).steps:
                names = {"file": path.name, "participant": visit.participant, "visit": visit.visit}
                found.append(
                    (visit.started, names | {"started": visit.started.isoformat(timespec="seconds")})
                )
    return [names for _, names in sorted(found, key=lambda each: each[0], reverse=True)]


def _finished_recording(folder: Path, name: str, status: RecordingStatus) -> Path:
    """Or a visit's file, which has a report at any time."""
    if visit := next((path for path in visit_paths(folder) if path.name == name), None):
        return visit.absolute()
    recording = next((path for path in _files(folder) if path.name == name), None)
    if recording is None:
        raise web.HTTPNotFound(text="There is no such recording.")
    if status.active and Path(status.path or "").name in (part.name for part in _parts(recording)):
        raise web.HTTPConflict(text="This recording is still running.")
    return recording.absolute()


def _start_process(recording: Path, output: Path, *options: str) -> subprocess.Popen[str]:
    return start_command("report", recording, "--output", output, *options)


async def _make(report: Path, recording: Path, status: RecordingStatus) -> None:
    """In another process, so that analysing the file takes neither time nor memory from the service.

    It is always made anew, since it also depends on the visit, on reviews and on the program's version.
    Closing the server cancels this, which ends the process and leaves no half of a page.
    """
    unfinished = report.with_suffix(".unfinished.html")
    running = [f"--running={Path(status.path).name}"] if status.active and status.path else []
    process = _start_process(recording, unfinished, *running if recording.name.endswith(SUFFIX) else ())
    try:
        _, errors = await asyncio.to_thread(process.communicate, timeout=PATIENCE_S)
        if process.returncode:
            cause = errors.strip().rpartition("\n")[2]
            raise web.HTTPUnprocessableEntity(text=f"No report could be made. {cause}")
        await asyncio.to_thread(disk.replace, unfinished, report)
    finally:
        process.kill()
        with suppress(OSError, subprocess.TimeoutExpired):
            process.wait(1)
            unfinished.unlink()


def routes(rig: Rig) -> list[web.RouteDef]:
    turn, places = asyncio.Lock(), asyncio.Semaphore(MOST_WAITING)

    async def listing(request: web.Request) -> web.Response:
        names = await asyncio.to_thread(_recordings, rig.recording_directory)
        return web.json_response({"recordings": names})

    async def visits(request: web.Request) -> web.Response:
        return web.json_response({"visits": await asyncio.to_thread(_visits, rig.recording_directory)})

    async def report(request: web.Request) -> web.Response:
        name, status = request.match_info["name"], rig.status().recording
        recording = await asyncio.to_thread(_finished_recording, rig.recording_directory, name, status)
        page = recording.with_suffix(".report.html")
        if places.locked():
            raise web.HTTPServiceUnavailable(text=f"{MOST_WAITING} reports are waiting. Try again later.")
        try:
            async with places, turn:
                await _make(page, recording, rig.status().recording)
                body = await asyncio.to_thread(page.read_bytes)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise web.HTTPInternalServerError(text=f"No report could be made. {error}") from None
        headers = {"Content-Security-Policy": POLICY}
        return web.Response(body=body, content_type="text/html", charset="utf-8", headers=headers)

    return [
        web.get("/api/recordings", listing),
        web.get("/api/visits", visits),
        web.get("/reports/{name}", report),
    ]

"""The routes under `/api`, which the operator's page and users' scripts share."""

import asyncio
import json
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Annotated, Any, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import Field, StrictBool, StrictFloat, StrictInt, StringConstraints, ValidationError

from devices.errors import InputError
from devices.settings import Settings
from streamer.messages.trial import StepName, TaskName
from streamer.outputs.base import Rig
from streamer.trials import Command, Configure, NewVisit, SkipPause, Start, Stop, TrialSettings
from streamer.trials.commands import AddEntry, ChooseTask, Rate, SkipEntry
from streamer.trials.overview import Question
from streamer.trials.record import Discard
from streamer.trials.settings import Label, Step
from streamer.web import frames
from streamer.web.history import PageHistory
from streamer.web.wording import refusal

Line = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^\P{Cc}*$")
]
Body = Mapping[str, Any]
S = TypeVar("S", bound=Settings)


class _StartBody(Settings):
    step: StepName
    record: StrictBool = True
    override: StrictBool = False


class _NextBody(Settings):
    entry: Line | None = None
    record: StrictBool = True
    override: StrictBool = False


class _StopBody(Settings):
    step_id: Line | None = None


class _SkipBody(Settings):
    entry: Line | None = None
    undo: StrictBool = False


class _TaskBody(Settings):
    task: TaskName


class _DiscardBody(Settings):
    step_id: Line
    effort: Annotated[StrictInt, Field(ge=1)] | None = None
    undo: StrictBool = False


class _RatingBody(Settings):
    rating_id: Line
    value: StrictFloat | None


class _ResumeBody(Settings):
    file: Line | None = None


class _RenameBody(Settings):
    participant: Label


class _MarkerBody(Settings):
    text: Line


class _RecordingBody(Settings):
    name: Line | None = None


class _ExcludeBody(Settings):
    channels: list[Annotated[StrictInt, Field(ge=1)]]


class _BadRequest(Exception):
    """The request makes no sense, whereas an InputError says that the service cannot do it now."""


def _parse(model: type[S], body: Body) -> S:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        first = error.errors()[0]
        parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
        where, what = "".join(parts).lstrip("."), first["msg"].removeprefix("Value error, ")
        raise _BadRequest(f"{where}: {what}" if where else what) from None


def _configure(rig: Rig, body: Body) -> Command:
    return Configure(_parse(TrialSettings, {**rig.trial_settings.model_dump(), **body}))


def _rename(rig: Rig, body: Body) -> Command:
    settings = rig.trial_settings.model_copy(update={"participant": _parse(_RenameBody, body).participant})
    return Configure(settings, same_person=True)


COMMANDS: Mapping[str, Callable[[Rig, Body], Command]] = {
    "protocol": _configure,
    "protocol/task": lambda rig, body: ChooseTask(**dict(_parse(_TaskBody, body))),
    "protocol/skip": lambda rig, body: SkipEntry(**dict(_parse(_SkipBody, body))),
    "protocol/add": lambda rig, body: AddEntry(_parse(Step, body)),
    "trial/start": lambda rig, body: Start(**dict(_parse(_StartBody, body))),
    "trial/next": lambda rig, body: Start(**dict(_parse(_NextBody, body))),
    "trial/stop": lambda rig, body: Stop(_step_to_stop(body)),
    "trial/skip": lambda rig, body: SkipPause(),
    "effort/discard": lambda rig, body: Discard(**dict(_parse(_DiscardBody, body))),
    "rating": lambda rig, body: Rate(**dict(_parse(_RatingBody, body))),
    "visit/rename": _rename,
    "visit/new": lambda rig, body: NewVisit(),
}
"""The routes that command the protocol."""


def _step_to_stop(body: Body) -> str | None:
    """Any other key is passed over: Stop must not be refused for a trifle."""
    return _parse(_StopBody, {"step_id": body.get("step_id")}).step_id


def _resume(rig: Rig, body: Body) -> Body:
    rig.control.resume_visit(_parse(_ResumeBody, body).file)
    return {"protocol": rig.trial_settings.model_dump(mode="json"), "visit": rig.visit}


def _start_recording(rig: Rig, body: Body) -> Body:
    return {"path": str(rig.control.start_recording(_parse(_RecordingBody, body).name))}


ACTIONS: Mapping[str, Callable[[Rig, Body], Body | None]] = {
    "visit/resume": _resume,
    "marker": lambda rig, body: rig.control.mark(_parse(_MarkerBody, body).text),
    "recording/start": _start_recording,
    "recording/stop": lambda rig, body: rig.control.stop_recording(),
    "replay/pause": lambda rig, body: rig.pause_replay(True),
    "replay/resume": lambda rig, body: rig.pause_replay(False),
    "exclude": lambda rig, body: rig.control.exclude(_parse(_ExcludeBody, body).channels),
}


def as_asked(question: Question, path: str, body: Body) -> dict[str, Any]:
    """The answer to a request that has not been carried out. Each choice says what to send instead."""
    answers = [
        {"label": answer.label, "route": answer.route or path, "body": {**body, **(answer.body or {})}}
        for answer in question.answers
    ]
    return {"question": {"title": question.title, "text": question.text, "answers": answers}}


def _command(rig: Rig, path: str, body: Body, ask: bool) -> Body:
    command = COMMANDS[path](rig, body)
    if ask and (question := rig.control.question_before(command)):
        return as_asked(question, path, body)
    rig.control.command(command)
    return rig.trial_settings.model_dump(mode="json") if isinstance(command, Configure | ChooseTask) else {}


def _act(rig: Rig, path: str, body: Body, ask: bool) -> Body:
    """An answer without a `warning` says that the command's effect is on disk."""
    answer = _command(rig, path, body, ask) if path in COMMANDS else ACTIONS[path](rig, body) or {}
    unsaved = rig.visit and rig.visit["unsaved"]
    return {**answer, "warning": unsaved} if unsaved else answer


async def _read_body(request: web.Request) -> Body:
    try:
        body = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise _BadRequest("The body must be a JSON object.")
    return body


def routes(rig: Rig, history: PageHistory) -> list[web.RouteDef]:
    """Commands run off the event loop, since they may wait for the disk, and all but Stop one at a time.

    With `?ask`, one that may be a slip is answered by a question for the operator, and not carried out.
    """
    turn = asyncio.Lock()

    def post(path: str) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            # A script is told the key that it has sent, and a page the title of its field.
            words = refusal if "X-Page" in request.headers else str
            try:
                ask = "ask" in request.query
                body = await _read_body(request)
                async with nullcontext() if path == "trial/stop" else turn:
                    return web.json_response(await asyncio.to_thread(_act, rig, path, body, ask))
            except _BadRequest as error:
                return web.json_response({"error": words(error)}, status=400)
            except InputError as error:
                return web.json_response({"error": words(error)}, status=409)

        return handle

    async def state(request: web.Request) -> web.Response:
        trial = history.trial.model_dump() if history.trial else None
        return web.json_response({**frames.setup(rig), "status": rig.status().model_dump(), "trial": trial})

    return [
        web.get("/api/state", state),
        *(web.post(f"/api/{path}", post(path)) for path in (*COMMANDS, *ACTIONS)),
    ]

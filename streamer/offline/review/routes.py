"""The routes of the review page. They are its own, and no part of the public surface."""

import asyncio
from collections.abc import Callable
from typing import Annotated, TypeVar

from aiohttp import web
from pydantic import Field, StrictBool, ValidationError

from devices.errors import InputError
from devices.settings import Name, Settings
from streamer.offline.report import render
from streamer.offline.report.visit import render_visit
from streamer.offline.results.visit import VisitResults
from streamer.offline.review import asking, frames
from streamer.offline.review.file import ReviewedFile
from streamer.offline.review.folder import ReviewFolder
from streamer.offline.review.traces import View
from streamer.recording.choices import SUFFIX, ChannelNumber, ReviewNote
from streamer.trials.record import Discard
from streamer.web.reports import POLICY
from streamer.web.site import static_routes
from streamer.web.wording import refusal, worded

MOST_BINS = 4096
Time = Annotated[float, Field(ge=-1e9, le=1e9)]


class _FileRequest(Settings):
    file: str
    reading: str | None = None
    """That of the state on which the page made a choice."""


class _GridRequest(_FileRequest):
    grid: Name


class _TracesRequest(_GridRequest):
    view: View
    from_s: Time
    to_s: Time
    bins: int = Field(ge=1, le=MOST_BINS)


class _SpanRequest(_FileRequest):
    grids: list[Name] = Field(min_length=1)
    from_s: Time
    to_s: Time


class _UndoRequest(_SpanRequest):
    across: StrictBool = False


class _DiscardRequest(_FileRequest):
    discard: Discard


class _ChannelRequest(_FileRequest):
    channel: ChannelNumber
    use: StrictBool | None


class _NoteRequest(_FileRequest):
    note: ReviewNote


class _AnswersRequest(_FileRequest):
    answers: asking.Answers


R = TypeVar("R", bound=_FileRequest)


def review_routes(folder: ReviewFolder) -> list[web.RouteDef]:
    def plain_route(
        method: str, path: str, model: type[R], answer: Callable[[R], web.Response]
    ) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            try:
                if method == "GET":
                    asked = model.model_validate(dict(request.query))
                else:
                    asked = model.model_validate_json(await request.read())
                return await asyncio.to_thread(answer, asked)
            except ValidationError as error:
                return web.json_response({"error": refusal(error)}, status=400)
            except InputError as error:
                return web.json_response({"error": refusal(error)}, status=409)
            except OSError as error:
                return web.json_response({"error": f"The file cannot be read: {error.strerror}."}, status=409)

        return web.route(method, path, handle)

    def route(
        method: str, path: str, model: type[R], action: Callable[[ReviewedFile, R], web.Response | None]
    ) -> web.RouteDef:
        """An action without an answer of its own is answered with the file's new state."""

        def answer(asked: R) -> web.Response:
            file = folder.file(asked.file)
            if file.error:
                folder.forget(asked.file)  # so that reloading the page tries again
                raise InputError(file.error)
            if asked.reading not in (None, file.reading):
                raise InputError("The file has changed on disk, and is being read anew.")
            response = action(file, asked)
            return web.json_response(worded(frames.file_state(file))) if response is None else response

        return plain_route(method, path, model, answer)

    def questions(asked: _FileRequest) -> web.Response:
        return web.json_response(asking.questions(folder.config(asked.file)))

    def maps(asked: _AnswersRequest) -> web.Response:
        return web.json_response(asking.find_maps(folder.config(asked.file), asked.answers))

    def take_answers(asked: _AnswersRequest) -> web.Response:
        asking.store_answers(folder.config(asked.file), asked.answers)
        folder.forget(asked.file)
        return web.json_response({})

    def listing() -> list[dict[str, object]]:
        return [
            {"name": name, "reviewed": path.with_name(path.name + SUFFIX).exists()}
            for name, path in folder.paths.items()
        ]

    async def files(request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(listing))

    return [
        *static_routes({"review.html": "/"}),
        web.get("/api/files", files),
        plain_route("GET", "/api/questions", _FileRequest, questions),
        plain_route("POST", "/api/maps", _AnswersRequest, maps),
        plain_route("POST", "/api/answers", _AnswersRequest, take_answers),
        route("GET", "/api/state", _FileRequest, lambda file, _: file.refresh()),
        route("GET", "/api/courses", _GridRequest, _courses),
        route("GET", "/api/units", _GridRequest, _units),
        route("GET", "/api/stimuli", _FileRequest, _stimuli),
        route("GET", "/api/traces", _TracesRequest, _traces),
        route("GET", "/report", _FileRequest, _report),
        route("GET", "/visit-report", _FileRequest, lambda file, _: _visit_report(file, folder)),
        route("POST", "/api/span", _SpanRequest, lambda f, r: f.choose_span(r.grids, (r.from_s, r.to_s))),
        route("POST", "/api/span/undo", _UndoRequest, _undo),
        route("POST", "/api/discard", _DiscardRequest, lambda f, r: f.discard(r.discard)),
        route("POST", "/api/channel", _ChannelRequest, lambda f, r: f.set_channel(r.channel, r.use)),
        route("POST", "/api/note", _NoteRequest, lambda f, r: f.add_note(r.note)),
        route("POST", "/api/note/remove", _NoteRequest, lambda f, r: f.remove_note(r.note)),
    ]


def _undo(file: ReviewedFile, asked: _UndoRequest) -> None:
    file.forget_span(asked.grids, (asked.from_s, asked.to_s), asked.across)


def _courses(file: ReviewedFile, asked: _GridRequest) -> web.Response:
    courses = frames.grid_courses(file.finished()[1], file.grid(asked.grid).name)
    return web.json_response(courses | {"events": worded(courses["events"])})


def _units(file: ReviewedFile, asked: _GridRequest) -> web.Response:
    return web.json_response(frames.grid_units(file.finished()[1].grids[file.grid(asked.grid).name].units))


def _stimuli(file: ReviewedFile, asked: _FileRequest) -> web.Response:
    return web.json_response(frames.file_stimuli(file.finished()[1]))


def _traces(file: ReviewedFile, asked: _TracesRequest) -> web.Response:
    envelope = file.traces(asked.grid, asked.view, (asked.from_s, asked.to_s), asked.bins)
    if envelope is None:
        return web.Response(status=204)
    return web.Response(body=envelope.to_bytes(), headers={"Stretch": f"{envelope.first} {envelope.end}"})


def _report(file: ReviewedFile, asked: _FileRequest) -> web.Response:
    with file.lock:
        file.refresh()
        file.finished()[1].choose(file.choices)  # The review of another recording may have changed the MVC.
        return _page(render(*file.finished()))


def _visit_report(file: ReviewedFile, folder: ReviewFolder) -> web.Response:
    if (path := file.finished()[1].trial.visit_path) is None:
        raise InputError("No visit's file that lists this recording lies beside it.")
    return _page(render_visit(VisitResults(path, folder.config_for)))


def _page(text: str) -> web.Response:
    page = text.encode("utf-8", "replace")
    headers = {"Content-Security-Policy": POLICY}
    return web.Response(body=page, content_type="text/html", charset="utf-8", headers=headers)

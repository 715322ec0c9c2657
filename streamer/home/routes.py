"""The routes of the start page. They are its own, and no part of the public surface."""

import asyncio
from collections.abc import Callable
from typing import Annotated

from aiohttp import web
from pydantic import StrictBool, StringConstraints, ValidationError

from devices.errors import InputError
from devices.settings import Settings
from streamer.home.browse import Wanted
from streamer.home.programs import Report
from streamer.home.session import HomeSession, Recording
from streamer.web.site import static_routes

PathText = Annotated[str, StringConstraints(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]


class _PathBody(Settings):
    path: PathText


class _SetUpBody(Settings):
    path: PathText | None = None
    emulated: str | None = None


class _BrowseBody(Settings):
    path: PathText | None = None
    wanted: Wanted


class _QuitBody(Settings):
    end_recording: StrictBool = False


class _StopBody(_QuitBody):
    id: str


def home_routes(session: HomeSession) -> list[web.RouteDef]:
    """Whatever takes a path is a POST, which a link in another site's page cannot send."""

    def command(path: str, model: type[Settings], action: Callable[..., object]) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            try:
                body = model.model_validate_json(await request.read() or b"{}")
            except ValidationError:
                return web.json_response({"error": "The request was not understood."}, status=400)
            try:
                return web.json_response(await asyncio.to_thread(action, **dict(body)) or {})
            except InputError as error:
                refusal = {"error": str(error), "recording": isinstance(error, Recording)}
                return web.json_response(refusal, status=409)
            except OSError as error:
                return web.json_response({"error": f"{error.strerror}: {error.filename}"}, status=409)

        return web.post(f"/api/{path}", handle)

    return [
        *static_routes({"home.html": "/", "opening.html": "/opening"}),
        *(route for route in session.study.routes() if route.method == "GET"),
        command("overview", Settings, session.overview),
        command("report", Report, lambda **fields: session.hear(Report(**fields))),
        command("browse", _BrowseBody, session.browse),
        command("simulator", Settings, session.try_simulator),
        command("setup", _SetUpBody, session.set_up),
        command("rig", _PathBody, session.open_rig),
        command("rig/forget", _PathBody, session.forget_rig),
        command("review", _PathBody, session.review),
        command("table", _PathBody, session.make_table),
        command("table/close", Settings, session.close_table),
        command("stop", _StopBody, session.stop),
        command("quit", _QuitBody, session.quit),
    ]

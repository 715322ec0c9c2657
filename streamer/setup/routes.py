"""The routes of the setup page. They are its own, and no part of the public surface."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from aiohttp import web
from pydantic import AfterValidator, Field, StrictBool, ValidationError

from devices.errors import InputError
from devices.inputs import NumberOrName
from devices.settings import Settings
from streamer.setup.document import NotAgreed
from streamer.setup.session import SetupSession
from streamer.web.control import Line
from streamer.web.site import static_routes
from streamer.web.wording import refusal

S = TypeVar("S", bound=Settings)
MOST_GRIDS = 32


def _without_nulls(table: dict[str, Any]) -> dict[str, Any]:
    """TOML has no null: what is not set is left out."""
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


Table = Annotated[dict[str, Any], AfterValidator(_without_nulls)]
Port = Annotated[int, Field(ge=1, le=65535)]


class _ConnectBody(Settings):
    source: Table
    force_stream: Table | None = None


class _GridsBody(Settings):
    grids: list[Table] = Field(min_length=1, max_length=MOST_GRIDS)


class _UnloadedBody(Settings):
    channel: NumberOrName


class _WeightBody(_UnloadedBody):
    mass_kg: float = Field(ge=0.001, le=1000)
    lever_m: float | None = Field(default=None, ge=0.005, le=2)


class _SaveBody(_GridsBody):
    file: Line
    replace: StrictBool = False
    force: Table
    rig: Line
    directory: Line
    web_port: Port | None = None
    zmq_port: Port | None = None


class _LiveQuery(Settings):
    known_connection: int = 0
    connector: int = Field(default=0, ge=0)


def _error(text: str, status: int, **more: object) -> web.Response:
    return web.json_response({"error": text, **more}, status=status)


def setup_routes(session: SetupSession) -> list[web.RouteDef]:
    """Commands run one at a time, off the event loop: they wait for seconds of signal."""
    turn = asyncio.Lock()

    def command(path: str, model: type[S], action: Callable[..., object]) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            try:
                body = model.model_validate_json(await request.read() or b"{}")
            except ValidationError as error:
                return _error(refusal(error), 400)
            try:
                async with turn:
                    return web.json_response(await asyncio.to_thread(action, **dict(body)) or {})
            except NotAgreed as error:
                return _error(str(error), 409, exists=error.exists, notes=error.notes)
            except InputError as error:
                return _error(refusal(error), 409)

        return web.post(f"/api/{path}", handle)

    async def beginning(request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(session.beginning))

    async def live(request: web.Request) -> web.Response:
        try:
            query = _LiveQuery.model_validate(dict(request.query))
        except ValidationError as error:
            return _error(refusal(error), 400)
        return web.json_response(await asyncio.to_thread(session.live, **dict(query)))

    return [
        *static_routes({"setup.html": "/"}),
        web.get("/api/beginning", beginning),
        web.get("/api/live", live),
        command("streams", Settings, session.streams),
        command("connect", _ConnectBody, session.connect),
        command("disconnect", Settings, session.disconnect),
        command("grids/find", Settings, session.find_grids),
        command("grids/try", _GridsBody, session.try_grids),
        command("force/unloaded", _UnloadedBody, session.read_unloaded),
        command("force/weight", _WeightBody, session.read_weight),
        command("save", _SaveBody, session.save),
    ]

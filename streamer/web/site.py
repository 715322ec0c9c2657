"""An HTTP server on a thread of its own, behind the guard. The dashboard is one such site."""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from devices.errors import InputError
from devices.socket_errors import socket_cause
from streamer.transport.loop import LoopThread
from streamer.web.connections import Connections
from streamer.web.guard import Key, add_headers, guard
from streamer.web.settings import WebSettings

STATIC = Path(__file__).with_name("static")
MANUAL = Path(__file__).with_name("manual")
"""Built from docs/ when the package is installed, or by `make site`."""
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
"""Stated here, because Python would otherwise ask the registry of Windows, which can be wrong."""
MANUAL_TYPES = TYPES | {".png": "image/png", ".json": "application/json"}
OWN_TYPES = TYPES | {".png": "image/png", ".jpg": "image/jpeg"}
"""Not JSON, since visits may lie in the same folder."""
NO_MANUAL = (
    "The manual was not built with this installation. Its pages are in the folder docs of the source code. "
    "To have it here, run 'make site' there or install the program again, and then restart it."
)
LARGEST_BODY = 16 * 1024


def static_routes(pages: Mapping[str, str]) -> list[web.RouteDef]:
    """One route per file, so that no path from a request ever reaches the file system.

    `pages` gives the path of each HTML file that this site has. Scripts and styles are under `/static`.
    """

    def serve(path: Path) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            return web.Response(body=path.read_bytes(), content_type=TYPES[path.suffix], charset="utf-8")

        return handle

    names = {path.relative_to(STATIC).as_posix(): path for path in STATIC.rglob("*") if path.suffix in TYPES}
    return [
        web.get(pages.get(name, f"/static/{name}"), serve(path))
        for name, path in names.items()
        if name in pages or path.suffix != ".html"
    ]


def own_page_routes(folder: Path | None) -> list[web.RouteDef]:
    """The folder is listed for each request, so a new file needs no restart, and a name is only looked up."""
    if folder and not folder.is_dir():
        raise InputError(f"outputs.web.pages: there is no folder {folder}")

    def read(name: str) -> web.Response:
        if folder is None:
            raise web.HTTPNotFound(
                text="To have pages of your own here, name their folder in outputs.web.pages."
            )
        with suppress(OSError):
            for path in folder.iterdir():
                if path.name == name and (kind := OWN_TYPES.get(path.suffix.lower())):
                    return web.Response(body=path.read_bytes(), content_type=kind)
        raise web.HTTPNotFound(text=f"There is no such file. Those served end in {', '.join(OWN_TYPES)}.")

    async def serve(request: web.Request) -> web.Response:
        return await asyncio.to_thread(read, request.match_info["name"] or "index.html")

    return [web.get("/pages/{name:.*}", serve)]


def manual_routes() -> list[web.RouteDef]:
    """A request's path is only looked up among the files, and never reaches the file system."""
    files = {
        path.relative_to(MANUAL).as_posix(): path for path in MANUAL.rglob("*") if path.suffix in MANUAL_TYPES
    }

    async def serve(request: web.Request) -> web.Response:
        if path := files.get(request.match_info["name"] or "index.html"):
            return web.Response(body=path.read_bytes(), content_type=MANUAL_TYPES[path.suffix])
        raise web.HTTPNotFound(text="The manual has no such page." if files else NO_MANUAL)

    async def to_folder(request: web.Request) -> web.Response:
        raise web.HTTPFound("/manual/")

    return [web.get("/manual", to_folder), web.get("/manual/{name:.*}", serve)]


class GuardedSite:
    """Serves `routes` and the manual from the moment it is made. `name` is what an error calls it."""

    def __init__(
        self, name: str, settings: WebSettings, routes: Iterable[web.RouteDef], key: Key | None = None
    ) -> None:
        self._connections = Connections()
        middlewares = [guard(settings, key), self._connections.middleware()]
        app = web.Application(middlewares=middlewares, client_max_size=LARGEST_BODY)
        app.on_response_prepare.append(add_headers)
        app.add_routes([*routes, *manual_routes()])
        self._settings = settings
        self._runner: web.AppRunner | None = None
        self._server: asyncio.Server | None = None
        self.loop = LoopThread("web")
        try:
            self.port = self.loop.run(self._listen(app))
        except (OSError, UnicodeError) as error:
            self.close()
            cause = socket_cause(error) if isinstance(error, OSError) else str(error)
            raise InputError(
                f"{name} cannot listen on {settings.host} port {settings.port}: {cause}"
            ) from None

    @property
    def address(self) -> str:
        return site_address(self._settings.host, self.port)

    async def _listen(self, app: web.Application) -> int:
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        await self._runner.setup()
        assert self._runner.server
        settings = self._settings
        self._server = await self._connections.listen(self._runner.server, settings.host, settings.port)
        return int(self._server.sockets[0].getsockname()[1])

    def close(self) -> None:
        if runner := self._runner:
            self._runner = None
            if self._server:
                self.loop.call(self._server.close)
            self.loop.run(runner.cleanup())
            self.loop.close()


def site_address(host: str, port: int) -> str:
    """Where a browser on this computer finds a site that listens on `host`."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

"""The web server as an output of the service."""

from aiohttp import web

from streamer.messages import Message, OutputStatus
from streamer.outputs.base import Rig
from streamer.web import control, protocols, reports, study
from streamer.web.history import PageHistory
from streamer.web.hub import Hub
from streamer.web.latest import Latest
from streamer.web.settings import WebSettings
from streamer.web.site import GuardedSite, own_page_routes, site_address, static_routes

PAGES = {"operator.html": "/", "participant.html": "/participant"}


def _health_routes(rig: Rig) -> list[web.RouteDef]:
    async def health(request: web.Request) -> web.Response:
        problems = rig.status().problems
        return web.json_response({"ok": not problems, "problems": problems}, status=503 if problems else 200)

    async def metrics(request: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=rig.metrics().encode(), headers=headers)

    return [web.get("/healthz", health), web.get("/metrics", metrics)]


class WebOutput:
    def __init__(self, settings: WebSettings, rig: Rig) -> None:
        self._settings = settings
        self._rig = rig
        self._port = settings.port
        self._history = PageHistory()
        self._latest = Latest(rig)
        self._hub = Hub(rig, self._history, lambda function: self._site.loop.call(function))
        self._study = study.for_rig(rig)
        self._is_open = False

    def start(self) -> None:
        routes = [web.get("/ws", self._hub.serve), *static_routes(PAGES), *_health_routes(self._rig)]
        routes += [
            *control.routes(self._rig, self._history),
            *protocols.routes(self._rig),
            web.get("/api/latest/{type}", self._latest.serve),
            *own_page_routes(self._settings.pages),
            *reports.routes(self._rig),
            *self._study.routes(),
        ]
        self._site: GuardedSite = GuardedSite("outputs.web", self._settings, routes)
        self._port, self._is_open = self._site.port, True

    def publish(self, message: Message, text: str) -> None:
        self._history.add(message, text)
        self._hub.publish(message, text)
        self._latest.add(message, text)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._site.loop.run(self._hub.close())
            self._site.close()
            self._study.close()

    def status(self) -> OutputStatus:
        address = site_address(self._settings.host, self._port)
        return OutputStatus(name="web", address=address, dropped=self._hub.dropped)

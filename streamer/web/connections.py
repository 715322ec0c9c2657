"""Bounds the connections to a site. Each takes a file descriptor, and so does the next recording."""

import asyncio
import sys
from collections.abc import Callable
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

MOST_CONNECTIONS = 96
"""Room for all WebSockets and ten browsers. A process on macOS has 256 descriptors."""
IDLE_S = 15.0
"""How long a connection may take to send a whole request. A browser opens another when it needs one."""
LARGER_BODIES = {"/api/protocol": 128 * 1024}
"""In bytes. That is ample for the most steps that a protocol may have."""
_ACCEPTED_AT_ONCE = 64 if sys.platform == "win32" else 8
"""Windows cannot lengthen a socket's queue afterwards, and has room for 512 sockets in a loop."""
_WAITING_IN_THE_SYSTEM = 512


class Connections:
    """When there are too many, the one that has been idle longest makes room, so a newcomer is served."""

    def __init__(self) -> None:
        self._open: set[asyncio.Transport] = set()
        self._idle: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        """The timer of each connection that is not being answered, oldest first."""

    async def listen(self, http: Callable[[], asyncio.Protocol], host: str, port: int) -> asyncio.Server:
        server = await asyncio.get_running_loop().create_server(
            lambda: _CountedProtocol(http(), self), host, port, backlog=_ACCEPTED_AT_ONCE
        )
        # asyncio accepts `backlog` connections before any can be counted, but also makes that the length of
        # the system's queue, which costs us no descriptors and should be long.
        for listener in server.sockets:
            with listener.dup() as same:
                same.listen(_WAITING_IN_THE_SYSTEM)
        return server

    def middleware(self) -> Middleware:
        @web.middleware
        async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
            transport = request.transport
            if size := LARGER_BODIES.get(request.path):
                request = request.clone(client_max_size=size)
            try:
                await request.read()  # A request whose body never comes is idle too.
            except ConnectionError:
                raise web.HTTPRequestTimeout from None
            if transport is None:
                raise web.HTTPRequestTimeout
            self._stop_timer(transport)
            try:
                return await handler(request)
            finally:
                if transport in self._open:
                    self._start_timer(transport)

        return answer

    def add(self, transport: asyncio.Transport) -> None:
        self._open.add(transport)
        self._start_timer(transport)
        if len(self._open) > MOST_CONNECTIONS:
            self._drop(next(iter(self._idle)))

    def remove(self, transport: asyncio.Transport) -> None:
        self._open.discard(transport)
        self._stop_timer(transport)

    def _start_timer(self, transport: asyncio.Transport) -> None:
        self._idle[transport] = asyncio.get_running_loop().call_later(IDLE_S, self._drop, transport)

    def _stop_timer(self, transport: asyncio.Transport) -> None:
        if timer := self._idle.pop(transport, None):
            timer.cancel()

    def _drop(self, transport: asyncio.Transport) -> None:
        self.remove(transport)
        transport.abort()


class _CountedProtocol(asyncio.Protocol):
    """aiohttp's protocol, which by itself tells nobody of a connection before its first request."""

    def __init__(self, http: asyncio.Protocol, connections: Connections) -> None:
        self._http = http
        self._connections = connections

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._http.connection_made(transport)
        self._connections.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.remove(self._transport)
        self._http.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._http.data_received(data)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

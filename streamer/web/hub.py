"""Passes messages on to the WebSockets, none of which can hold up the service or another."""

import asyncio
import json
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import WSMsgType, web
from pydantic import BaseModel, Field, ValidationError

from streamer.outputs.base import Rig
from streamer.web import frames
from streamer.web.history import PageHistory
from streamer.web.wording import worded_json

MOST_VIEWERS = 32
MOST_WAITING = 1000
"""Frames that a viewer may fall behind. Beyond that it is cut off; a page comes back with the history."""
BEAT_S = 0.25


class _View(BaseModel):
    """The signals that an operator's page asks for."""

    grid: str | None = None
    column: int | None = Field(default=None, ge=0)


@dataclass(eq=False)
class _Viewer:
    socket: web.WebSocketResponse
    transport: asyncio.Transport
    is_page: bool
    view: _View = field(default_factory=_View)
    waiting: asyncio.Queue[str] = field(default_factory=asyncio.Queue)

    async def send_forever(self) -> None:
        with suppress(ConnectionError):
            while True:
                await self.socket.send_str(await self.waiting.get())
                self.waiting.task_done()


class Hub:
    """`publish` is for the service's threads; all else runs in the event loop, which `call` reaches."""

    def __init__(self, rig: Rig, history: PageHistory, call: Callable[[Callable[[], None]], None]) -> None:
        self.dropped = 0
        self._rig = rig
        self._call = call
        self._history = history
        self._viewers: set[_Viewer] = set()
        self._outbox: deque[str] = deque(maxlen=MOST_WAITING)
        self._flush_is_due = False
        self._beating: asyncio.Task[None] | None = None

    def publish(self, text: str) -> None:
        if self._viewers:
            self.dropped += len(self._outbox) == MOST_WAITING
            self._outbox.append(text)
            if not self._flush_is_due:
                self._flush_is_due = True
                self._call(self._flush)

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        """`/ws` carries the messages alone. With `?page` it also carries what the pages need."""
        if len(self._viewers) >= MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"At most {MOST_VIEWERS} WebSockets can be open.")
        socket = web.WebSocketResponse(compress=False, max_msg_size=1024, timeout=0.5)
        await socket.prepare(request)
        if request.transport is None:
            return socket
        viewer = _Viewer(socket, request.transport, "page" in request.query)
        self._viewers.add(viewer)
        sending = asyncio.create_task(viewer.send_forever())
        try:
            if viewer.is_page:
                self._welcome(viewer)
            async for frame in socket:
                if frame.type is WSMsgType.TEXT:
                    with suppress(ValidationError):
                        viewer.view = _View.model_validate_json(frame.data)
        finally:
            self._viewers.discard(viewer)
            sending.cancel()
        return socket

    async def close(self) -> None:
        """Deliver the last messages to whoever takes them within a second."""

        async def see_off(viewer: _Viewer) -> None:
            try:
                async with asyncio.timeout(1):
                    await viewer.waiting.join()
                    await viewer.socket.close(code=1001)
            except TimeoutError:
                viewer.transport.abort()

        self._flush()
        await asyncio.gather(*map(see_off, list(self._viewers)))

    def _flush(self) -> None:
        self._flush_is_due = False
        while self._outbox:
            text = self._outbox.popleft()
            for viewer in list(self._viewers):
                self._send(viewer, text)

    def _send(self, viewer: _Viewer, text: str) -> None:
        if viewer.waiting.qsize() < MOST_WAITING:
            viewer.waiting.put_nowait(worded_json(text) if viewer.is_page else text)
        elif viewer in self._viewers:
            self.dropped += MOST_WAITING
            self._viewers.remove(viewer)
            viewer.transport.abort()

    def _welcome(self, page: _Viewer) -> None:
        self._send(page, json.dumps({"type": "setup", **frames.setup(self._rig)}))
        self._send(page, self._history.json())
        self._send(page, self._rig.status().model_dump_json())
        if trial := self._history.trial:  # without samples no other will come, and a step must be stoppable
            self._send(page, trial.model_dump_json())
        if self._beating is None or self._beating.done():
            self._beating = asyncio.create_task(self._beat())

    def _pages(self) -> list[_Viewer]:
        return [viewer for viewer in self._viewers if viewer.is_page]

    async def _beat(self) -> None:
        """Tell the pages that we are alive, and show them the signals, for as long as there are pages."""
        known: object = None
        showing: asyncio.Task[None] | None = None
        while pages := self._pages():
            setup = frames.setup(self._rig)
            news = frames.BEAT if setup == known else json.dumps({"type": "setup", **setup})
            known = setup
            for page in pages:
                self._send(page, news)
            if showing is None or showing.done():  # A busy analysis must not look like a dead service.
                showing = asyncio.create_task(self._show_signals())
            await asyncio.sleep(BEAT_S)

    async def _show_signals(self) -> None:
        """Each grid and column is prepared once, however many pages look at it."""
        for grid in self._rig.grids:
            watchers = [(page, page.view.column) for page in self._pages() if page.view.grid == grid.name]
            if not watchers:
                continue
            snapshot = await asyncio.to_thread(self._rig.control.snapshot, grid.name, frames.AMPLITUDE_S)
            if snapshot and snapshot.signals.size:
                columns = {column for _, column in watchers}
                texts = {column: frames.signals(grid, snapshot, column) for column in columns}
                for page, column in watchers:
                    self._send(page, texts[column])

"""Passes messages on to the WebSockets, none of which can hold up the service or another."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from aiohttp import WSMsgType, web
from pydantic import ValidationError

from devices.errors import InputError
from streamer.messages import Message
from streamer.outputs.base import Rig
from streamer.web import frames
from streamer.web.history import PageHistory
from streamer.web.page_feed import PageFeed, Wish

MOST_VIEWERS = 32
MOST_WAITING = 1000
"""Messages that a script may fall behind. Beyond that it is cut off."""
MOST_UNFLUSHED = 100
BEAT_S = 0.25


@dataclass(eq=False)
class _Viewer:
    socket: web.WebSocketResponse
    transport: asyncio.Transport
    page: PageFeed | None
    """None for a script, which gets every message."""
    waiting: asyncio.Queue[str] = field(default_factory=asyncio.Queue)


class Hub:
    """`publish` is for the service's threads; all else runs in the event loop, which `call` reaches."""

    def __init__(self, rig: Rig, history: PageHistory, call: Callable[[Callable[[], None]], None]) -> None:
        self.dropped = 0
        self._rig = rig
        self._call = call
        self._history = history
        self._viewers: set[_Viewer] = set()
        self._outbox: deque[tuple[Message, str, float]] = deque(maxlen=MOST_WAITING)
        self._flush_is_due = False
        self._listeners = 0
        """The viewers that wait for the next message. Without one, waking the event loop would be wasted."""
        self._beating: asyncio.Task[None] | None = None

    def publish(self, message: Message, text: str) -> None:
        if self._viewers:
            self.dropped += len(self._outbox) == MOST_WAITING
            self._outbox.append((message, text, time.monotonic()))
            if not self._flush_is_due and (self._listeners or len(self._outbox) > MOST_UNFLUSHED):
                self._flush_is_due = True
                self._call(self._flush)

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        """`/ws` carries the messages alone. With `?page` it is a `PageFeed`."""
        if len(self._viewers) >= MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"At most {MOST_VIEWERS} WebSockets can be open.")
        page = PageFeed() if "page" in request.query else None
        socket = web.WebSocketResponse(compress=page is not None, max_msg_size=1024, timeout=0.5)
        await socket.prepare(request)
        if request.transport is None:
            return socket
        viewer = _Viewer(socket, request.transport, page)
        self._flush()
        self._viewers.add(viewer)
        sending = asyncio.create_task(self._send_forever(viewer))
        try:
            async for frame in socket:
                if page and frame.type is WSMsgType.TEXT:
                    with suppress(ValidationError):
                        self._take_wish(page, Wish.model_validate_json(frame.data))
        finally:
            self._viewers.discard(viewer)
            sending.cancel()
        return socket

    async def close(self) -> None:
        """Deliver the last messages to whoever takes them within a second."""

        async def see_off(viewer: _Viewer) -> None:
            try:
                async with asyncio.timeout(1):
                    await (
                        viewer.socket.send_str(viewer.page.batch()) if viewer.page else viewer.waiting.join()
                    )
                    await viewer.socket.close(code=1001)
            except (TimeoutError, ConnectionError):
                viewer.transport.abort()

        self._flush()
        await asyncio.gather(*map(see_off, list(self._viewers)))

    async def _send_forever(self, viewer: _Viewer) -> None:
        with suppress(ConnectionError):
            while page := viewer.page:
                await page.until_due()
                with self._listening():
                    await page.until_news()
                await viewer.socket.send_str(page.batch())
            with self._listening():
                while True:
                    await viewer.socket.send_str(await viewer.waiting.get())
                    viewer.waiting.task_done()

    @contextmanager
    def _listening(self) -> Iterator[None]:
        self._listeners += 1  # before the flush, so that no message slips between the two
        try:
            self._flush()
            yield
        finally:
            self._listeners -= 1

    def _flush(self) -> None:
        self._flush_is_due = False
        while self._outbox:
            message, text, made_at = self._outbox.popleft()
            for viewer in list(self._viewers):
                if viewer.page:
                    viewer.page.offer(message.type, getattr(message, "grid", None), text, made_at)
                else:
                    viewer.waiting.put_nowait(text)
                if viewer.page.is_lost if viewer.page else viewer.waiting.qsize() > MOST_WAITING:
                    self.dropped += MOST_WAITING
                    self._viewers.remove(viewer)
                    viewer.transport.abort()

    def _take_wish(self, page: PageFeed, wish: Wish) -> None:
        is_first = not page.wish.types
        self._flush()  # What came before a wish belongs to the one before.
        page.ask(wish)
        if not is_first:
            return
        setup = frames.setup(self._rig)
        for kind in frames.SETUPS:
            page.offer(kind, None, frames.setup_text(kind, setup))
        if "history" in wish.types:
            page.offer("history", None, self._history.json())
        page.offer("status", None, self._rig.status().model_dump_json())
        if trial := self._history.trial:  # without samples no other will come, and a step must be stoppable
            page.offer("trial", None, trial.model_dump_json())
        if self._beating is None or self._beating.done():
            self._beating = asyncio.create_task(self._beat())

    def _pages(self) -> list[PageFeed]:
        return [viewer.page for viewer in self._viewers if viewer.page]

    async def _beat(self) -> None:
        """Tell the pages that we are alive, and show them the signals, for as long as there are pages."""
        known: object = None
        showing: asyncio.Task[None] | None = None
        while pages := self._pages():
            setup = frames.setup(self._rig)
            news = {} if setup == known else {kind: frames.setup_text(kind, setup) for kind in frames.SETUPS}
            known = setup
            for page in pages:
                for kind, text in news.items():
                    page.offer(kind, None, text)
                page.beat()
            if showing is None or showing.done():  # A busy analysis must not look like a dead service.
                showing = asyncio.create_task(self._show_signals())
            await asyncio.sleep(BEAT_S)

    async def _show_signals(self) -> None:
        """Each grid and column is prepared once, however many pages look at it."""
        for grid in self._rig.grids:
            watchers = [(page, page.wish.column) for page in self._pages() if page.wish.grid == grid.name]
            if not watchers:
                continue
            with suppress(InputError):
                snapshot = await asyncio.to_thread(self._rig.control.snapshot, grid.name, frames.AMPLITUDE_S)
                if snapshot and snapshot.signals.size:
                    texts = {column: frames.signals(grid, snapshot, column) for _, column in watchers}
                    for page, column in watchers:
                        page.offer("signals", grid.name, texts[column])

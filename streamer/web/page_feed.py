"""What one page is sent: only what it asks for, only when it asks, and of each kind only the newest.

So at most one batch is on its way, and a slow link or a slow computer skips to the present. A batch says how
long after the page's request it was made, from which the page knows its age without a common clock.
"""

import asyncio
import time
from collections import deque

from pydantic import BaseModel, Field

from streamer.web.wording import worded_json

MOST_EVENTS = 1000
"""A page that is further behind is cut off, and comes back with the history."""
MOST_UNITS = 16
"""Each `units` message has only the discharges since the last, so a few are kept."""


class Wish(BaseModel):
    """A page's request for its next batch."""

    types: frozenset[str] = frozenset()
    every_ms: float = Field(default=0, ge=0, le=1000)
    grid: str | None = None
    column: int | None = Field(default=None, ge=0)
    """With `grid`, the signals that it shows."""


class PageFeed:
    def __init__(self) -> None:
        self.wish = Wish()
        self._events: list[tuple[float, str]] = []
        self._units: deque[tuple[float, str]] = deque(maxlen=MOST_UNITS)
        self._newest: dict[tuple[str, str | None], tuple[float, str]] = {}
        self._asked, self._has_news = asyncio.Event(), asyncio.Event()
        self._asked_at = self._sent_at = 0.0

    @property
    def is_lost(self) -> bool:
        return len(self._events) > MOST_EVENTS

    def ask(self, wish: Wish) -> None:
        self.wish, self._asked_at = wish, time.monotonic()
        self._asked.set()

    def offer(self, kind: str, grid: str | None, text: str, made_at: float | None = None) -> None:
        if kind not in self.wish.types:
            return
        entry = made_at or time.monotonic(), text
        if kind in ("event", "units"):
            (self._events if kind == "event" else self._units).append(entry)
        else:
            self._newest[kind, grid] = entry
        self._has_news.set()

    def beat(self) -> None:
        """Even an empty batch says that the service is alive."""
        self._has_news.set()

    async def until_due(self) -> None:
        await self._asked.wait()
        if (early_s := self._sent_at + self.wish.every_ms / 1000 - time.monotonic()) > 0:
            await asyncio.sleep(early_s)

    async def until_news(self) -> None:
        await self._has_news.wait()

    def batch(self) -> str:
        """Each frame comes with the milliseconds for which it has waited here."""
        now = self._sent_at = time.monotonic()
        entries = [*self._newest.values(), *self._units, *self._events]
        self._newest, self._events = {}, []
        for emptied in (self._units, self._asked, self._has_news):
            emptied.clear()
        frames = ",".join(f"[{1000 * (now - at):.0f},{worded_json(text)}]" for at, text in entries)
        return f'{{"waited_ms":{1000 * (now - self._asked_at):.0f},"frames":[{frames}]}}'

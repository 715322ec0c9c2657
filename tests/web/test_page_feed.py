"""A page gets what it asks for and skips to the present, and one that is behind says so."""

import time

import aiohttp

from benchmarks.processes import until
from streamer.messages import Event, Status, Trial
from tests.support.web import bare_site

SLOW_LINK = """
const onmessage = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
Object.defineProperty(WebSocket.prototype, "onmessage", {
  set(take) { onmessage.set.call(this, take && ((event) => setTimeout(take, window.delay ?? 0, event))); },
});
"""


def trial(t_s, cue=""):
    return Trial(t_s=t_s, force_source="force", force_unit="N", tolerance_pct=5, cue=cue)


async def test_a_page_that_asks_late_gets_every_event_but_only_the_newest_of_the_rest():
    wish = {"types": ["trial", "event"]}
    with bare_site() as site:
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{site.url}ws?page") as page:
            await page.send_json(wish)
            await page.receive_json()
            for t_s in range(300):
                for message in (trial(t_s), Event(t_s=t_s, event="marker", text=""), None):
                    site.sender.send(message)
            site.state()  # The loop has then taken them all.
            await page.send_json(wish)
            frames = [frame for _, frame in (await page.receive_json())["frames"]]
    assert [(each["type"], each["t_s"]) for each in frames] == [
        ("trial", 299),
        *(("event", n) for n in range(300)),
    ]


def test_a_page_that_is_behind_says_so_and_then_catches_up(visit):
    with bare_site() as site:
        page = visit(f"{site.url}participant")
        page.add_init_script(SLOW_LINK)
        page.reload()

        def shows(selector, text, cue):
            site.sender.send(Status(t_s=0, source="streaming"))
            site.sender.send(trial(time.monotonic(), cue))
            return page.locator(selector).is_visible() and page.locator(selector).inner_text() == text

        until(lambda: shows("#cue", "Hold steady", "Hold steady"))
        page.evaluate("window.delay = 1500")
        until(lambda: shows("#outage-title", "This page is behind", "Hold steady"))
        page.evaluate("window.delay = 0")
        until(lambda: shows("#cue", "Relax", "Relax") and page.locator("#outage").is_hidden())

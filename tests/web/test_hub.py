import json
import socket
from contextlib import AsyncExitStack

import aiohttp
import pytest

from streamer.messages import Event, Trial
from streamer.web import history, hub
from tests.support.trials import estimate
from tests.support.web import HANDSHAKE, bare_site


async def joined(session, site):
    """A WebSocket that is known to get what is published from now on."""
    websocket = await session.ws_connect(f"{site.url}ws", autoping=False)
    await websocket.ping()
    assert (await websocket.receive()).type is aiohttp.WSMsgType.PONG
    return websocket


async def test_the_plain_websocket_carries_the_messages_and_nothing_else():
    with bare_site() as site:
        async with aiohttp.ClientSession() as session, await joined(session, site) as websocket:
            await websocket.send_str("not even JSON")
            sent = [site.sender.send(t_s=n).model_dump_json() for n in range(5)]
            assert [await websocket.receive_str() for _ in sent] == sent


async def test_a_frozen_viewer_is_cut_off_and_costs_another_nothing():
    with bare_site() as site, socket.socket() as frozen:
        frozen.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        frozen.connect(("127.0.0.1", site.port))
        headers = "".join(f"{name}: {value}\r\n" for name, value in HANDSHAKE.items())
        frozen.sendall(f"GET /ws HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        assert frozen.recv(12) == b"HTTP/1.1 101"
        async with aiohttp.ClientSession() as session, await joined(session, site) as healthy:
            for _ in range(200):
                sent = [site.sender.send(Event(t_s=0, event="marker", text="x" * 8000)) for _ in range(50)]
                assert [(await healthy.receive_json())["seq"] for _ in sent] == [each.seq for each in sent]
                if site.sender.output.status().dropped:
                    break
            assert site.sender.output.status().dropped == hub.MOST_WAITING
            last = site.sender.send()
            assert await healthy.receive_str() == last.model_dump_json()


async def test_there_is_a_limit_to_viewers():
    with bare_site() as site:
        async with aiohttp.ClientSession() as session, AsyncExitStack() as stack:
            for _ in range(hub.MOST_VIEWERS):
                await stack.enter_async_context(await joined(session, site))
            with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
                await joined(session, site)


def test_history_is_thinned_and_bounded_and_keeps_refusals_and_the_steps_start():
    past = history.PageHistory()

    def add(message):
        past.add(message, message.model_dump_json())

    add(Event(t_s=0, event="trial_start", text="MVC started.", data={"step": "mvc"}))
    for n in range(8 * (history.SPAN_S + 60)):
        add(estimate(n / 8, cv_m_s=4.0, mnf_hz=90.0))
    for n in range(2 * history.MOST_EVENTS):
        add(Event(t_s=n, event="marker", text=str(n)))
    add(estimate(9999, valid=False, reason="rest", mnf_hz=240.0))
    add(Trial(t_s=1, force_source="force", force_unit="N", tolerance_pct=5, force=12.5))

    kept = json.loads(past.json())
    rows = kept["grids"]["biceps"]
    assert len(rows) == history.SPAN_S / history.STEP_S
    assert rows[-2:] == [[history.SPAN_S + 59.75, 4, None, 90], [9999, None, None, None]]
    assert kept["force"] == [[1, 12.5, None, None]]
    assert (len(kept["events"]), kept["events"][0]["text"]) == (history.MOST_EVENTS + 1, "MVC started.")

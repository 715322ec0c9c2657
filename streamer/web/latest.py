"""The newest message of each topic, for programs that can only ask, such as MATLAB."""

import time

from aiohttp import web

from streamer.messages import Message
from streamer.outputs.base import Rig

OF_THE_RIG = ("trial", "status", "activation")
OF_A_GRID = ("estimate", "map", "quality")
"""Events and discharges are sent once, and whoever only asks would miss some."""
STALE_S = 2.0
"""Each of these is sent at least once a second for as long as it is true."""


class Latest:
    """One thread adds while another reads."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._newest: dict[tuple[str, str | None], tuple[float, str]] = {}

    def add(self, message: Message, text: str) -> None:
        self._newest[message.type, vars(message).get("grid")] = time.monotonic(), text

    async def serve(self, request: web.Request) -> web.Response:
        """Answers `null` when there is none that is fresh."""
        kind, names = request.match_info["type"], [grid.name for grid in self._rig.grids]
        grid = request.query.get("grid", names[0] if names else None) if kind in OF_A_GRID else None
        if kind not in OF_THE_RIG + OF_A_GRID:
            return web.json_response({"error": f"Ask for {', '.join(OF_THE_RIG + OF_A_GRID)}."}, status=404)
        if names and grid not in (None, *names):
            return web.json_response({"error": f"The grids are {', '.join(names)}."}, status=404)
        sent_s, text = self._newest.get((kind, grid), (0.0, "null"))
        return web.json_response(text=text if time.monotonic() - sent_s < STALE_S else "null")

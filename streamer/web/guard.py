"""Who may talk to the server.

Any page in the operator's browser can send requests to a loopback port. Its Origin header gives it away, and
so does the Host header when it has pointed its own name at this computer.
"""

import hmac
import ipaddress
import os
import re
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from devices.errors import InputError
from streamer.web.settings import WebSettings

COOKIE = "streamer_token"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")
_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,}")


class Key(NamedTuple):
    """A site's token. A browser shares cookies among the ports of a host, so each kind has its own."""

    token: str
    cookie: str = COOKIE
    refusal: str = (
        "This service needs its token. Add ?token=... to the address, or send it as a Bearer token."
    )


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback


def is_our_host(header: str, settings: WebSettings) -> bool:
    """An address cannot be pointed elsewhere, so a server that is open to the network accepts any."""
    if not (match := _HOST.fullmatch(header.lower())):
        return False
    host = match[1] or match[2]
    if _is_loopback(host) or host in (name.lower() for name in (settings.host, *settings.names)):
        return True
    return _address(host) is not None and not _is_loopback(settings.host.lower())


def _is_from_elsewhere(request: web.Request) -> bool:
    """Whether a page of another site sent it. Following a link to us is allowed."""
    headers = request.headers
    if (origin := headers.get("Origin")) is not None:
        return origin.lower() not in (f"{scheme}://{request.host.lower()}" for scheme in ("http", "https"))
    foreign = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    return foreign and headers.get("Sec-Fetch-Dest") != "document"


def read_token(settings: WebSettings) -> str | None:
    """Raises InputError when the server would be open to the network without one."""
    token = os.environ.get(settings.token_env, "").strip()
    if not token and _is_loopback(settings.host.lower()):
        return None
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"outputs.web on {settings.host} needs a token: set the environment variable "
            f"{settings.token_env} to 16 or more letters and digits"
        )
    return token


def _matches(offered: str | None, token: str) -> bool:
    return offered is not None and offered.isascii() and hmac.compare_digest(offered, token)


def _require_token(request: web.Request, key: Key) -> None:
    token = key.token
    if request.method == "GET" and _matches(request.query.get("token"), token):
        # The cookie takes over, so that the token does not stay in the address bar.
        onward = web.HTTPSeeOther("/participant" if request.path == "/participant" else "/")
        onward.set_cookie(key.cookie, token, httponly=True, samesite="Lax")
        raise onward
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if not (_matches(bearer, token) or _matches(request.cookies.get(key.cookie), token)):
        raise web.HTTPUnauthorized(text=key.refusal, headers={"WWW-Authenticate": "Bearer"})


def guard(settings: WebSettings, key: Key | None = None) -> Middleware:
    """The check in front of every route, the WebSocket included. `key` replaces the token of the settings."""
    if key is None and (token := read_token(settings)):
        key = Key(token)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not is_our_host(request.headers.get("Host", ""), settings):
            raise web.HTTPForbidden(text="Unknown host name. If it is yours, add it to outputs.web.names.")
        if _is_from_elsewhere(request):
            raise web.HTTPForbidden(text="Pages of other sites may not use this service.")
        if key:
            _require_token(request, key)
        return await handler(request)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)

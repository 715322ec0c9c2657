"""A client for the web server under test, on loopback."""

import json
import re
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from streamer.config import validate
from streamer.service import Service
from streamer.web import WebSettings
from streamer.web.server import WebOutput
from tests.support.service import Sender

WEB = {"web": {"port": 0}}
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


class Site:
    """Always dials 127.0.0.1, whatever Host header it is given."""

    def __init__(self, status):
        self.url, self.port = status.address, urlsplit(status.address).port

    def request(self, method, path, body=None, headers=None):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            response.text = response.read().decode()
            return response

    def get(self, path, headers=None):
        return self.request("GET", path, headers=headers)

    def post(self, route, **body):
        response = self.request("POST", f"/api/{route}", json.dumps(body))
        return response.status, json.loads(response.text)

    def state(self):
        return json.loads(self.get("/api/state").text)


def site_of(service):
    return Site(service.status().outputs[0])


@contextmanager
def bare_site(**settings):
    """The server of a service whose source never starts. The site's `sender` publishes on it."""
    output = WebOutput(WebSettings(**{"port": 0} | settings), Service(validate({}, None)))
    with Sender(output) as sender:
        site = Site(output.status())
        site.sender = sender
        yield site


def number(locator):
    return float(locator.inner_text().replace("\N{MINUS SIGN}", "-"))


JARGON = re.compile(
    r"(?<![\w-])--[a-z]|`\w+`|\[\[?[a-z]+\]|\b[a-z]+_(hz|mm|s|pct|deg|channels?|filter|stream|id)\b"
    r"|\b[a-z_]+ = |\b(force|source|trial|units|recording)\.[a-z]{4}|Input should|Value error"
)
"""A flag, a key, a table or a validator's phrase."""

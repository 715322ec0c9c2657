"""`streamer home` as a real process, with a home folder and a state of its own."""

import json
import re
import time
from contextlib import contextmanager, suppress
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import psutil

from benchmarks.processes import STREAMER, Process, until

SMALL_RIG = "[source]\nkind = 'simulator'\nrows = 6\ncolumns = 1\n[outputs.web]\nport = 0\n"


def post(url, body=None, **headers):
    """The status and the answer."""
    try:
        with urlopen(Request(url, json.dumps(body or {}).encode(), headers), timeout=120) as response:
            return response.status, json.load(response)
    except HTTPError as error:
        text = error.read().decode()
        return error.code, json.loads(text) if text.startswith("{") else text


class HomeClient:
    def __init__(self, url):
        self.url = url
        self.origin, _, self.token = url.partition("/?token=")

    def ask(self, route, **body):
        return post(f"{self.origin}/api/{route}", body, Authorization=f"Bearer {self.token}")

    def do(self, route, **body):
        status, answer = self.ask(route, **body)
        assert status == 200, answer
        return answer

    def programs(self):
        return self.do("overview")["programs"]

    def once(self, kind, state):
        def found():
            time.sleep(0.1)
            programs = self.programs()
            assert state == "failed" or not [each for each in programs if each["error"]], programs
            return next((each for each in programs if (each["kind"], each["state"]) == (kind, state)), None)

        return until(found)


@contextmanager
def home(folder):
    """The environment's STREAMER_STATE says which start page this is."""
    with Process(*STREAMER, "home", folder, "--no-browser", log=folder.parent / "home.log") as process:
        client = HomeClient(re.search(r"http://\S+", process.popen.stdout.readline().decode())[0])
        client.popen = process.popen
        try:
            yield client
        finally:
            with suppress(psutil.Error):
                for child in psutil.Process(process.popen.pid).children(recursive=True):
                    child.kill()

"""The real processes of a rig on loopback: the service, an emulated amplifier, a broker, and a dashboard."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

import aiohttp

from devices.files.xdf import open_recording
from devices.stream import Block
from streamer.client import Subscription
from streamer.messages import Status
from streamer.transport.loop import LoopThread

T = TypeVar("T")

STREAMER = (sys.executable, "-m", "streamer")
MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
PATIENCE_S = 60.0
OPERATOR_TYPES = ("setup", "history", "status", "trial", "estimate", "quality", "event", "units", "signals")
SIZES = ((64, 2048), (384, 2048), (64, 10240), (384, 10240))
"""EMG channels and rate. Each 64 channels are a grid."""


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def until(condition: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("what was waited for did not happen")
        time.sleep(0.01)
    return result


def listens(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Process:
    """A program that can be killed and started again, and that does not outlive its `with`."""

    def __init__(self, *command: str | Path, log: Path) -> None:
        self._command = command
        self.log = log

    def start(self) -> None:
        with self.log.open("ab") as log:
            self.popen = subprocess.Popen(self._command, stdout=subprocess.PIPE, stderr=log)

    def kill(self) -> None:
        self.popen.kill()
        self.popen.communicate()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self.kill()
        if error:
            error.add_note(f"{self.log.name} ends:\n{self.log.read_text('utf-8', 'replace')[-2000:]}")


class Mosquitto(Process):
    def __init__(self, folder: Path, *settings: str) -> None:
        assert MOSQUITTO, "mosquitto is not installed"
        self.port = free_port()
        self.address = f"mqtt://127.0.0.1:{self.port}"
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", f"listener {self.port} 127.0.0.1"]
        config = folder / "mosquitto.conf"
        config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]), encoding="utf-8")
        super().__init__(MOSQUITTO, "-c", config, log=folder / "mosquitto.log")

    def start(self) -> None:
        super().start()
        until(lambda: listens(self.port))


class Amplifier(Process):
    """`streamer emulate quattrocento`. `tables` is the configuration that it prints."""

    def __init__(self, folder: Path, channels: int, rate_hz: int) -> None:
        options = f"--channels {frame_width(channels)} --rate {rate_hz} --port {free_port()}".split()
        super().__init__(*STREAMER, "emulate", "quattrocento", *options, log=folder / "amplifier.log")

    def start(self) -> None:
        super().start()
        assert self.popen.stdout
        self.tables = ""
        for line in self.popen.stdout:
            if line.startswith(b"[force]"):
                return
            self.tables += line.decode()
        raise RuntimeError(self.log.read_text(encoding="utf-8"))


def frame_width(channels: int) -> int:
    return {64: 120, 384: 408}[channels]


@dataclass
class Rig:
    """A configuration on free ports, with ZeroMQ, the dashboard and a recording on."""

    folder: Path
    tables: str
    broker: Mosquitto | None = None
    zmq: str = field(default_factory=lambda: f"tcp://127.0.0.1:{free_port()}")
    web_port: int = field(default_factory=free_port)

    def service(self, *options: str, name: str = "service", recording: bool = True) -> Process:
        text = f"{self.tables}\n[outputs.zmq]\nbind = '{self.zmq}'\n[outputs.web]\nport = {self.web_port}\n"
        text += f"[outputs.mqtt]\nport = {self.broker.port}\n" if self.broker else ""
        config = self.folder / f"{name}.toml"
        config.write_text(text + "[recording]\nauto_start = true\n" * recording, encoding="utf-8")
        return Process(*STREAMER, "run", config, *options, log=self.folder / f"{name}.log")

    def recorded_samples(self) -> int:
        """Counted by reading the files back, with their checksums."""
        items = (
            item for path in self.folder.glob("recordings/*.xdf") for item in open_recording(path).items()
        )
        return sum(len(item.samples) for item in items if isinstance(item, Block))


@contextmanager
def dashboard(
    port: int, see: Callable[[dict[str, Any]], None] = lambda frame: None, every_ms: int = 125
) -> Iterator[None]:
    """Ask of the service all that the operator's page does, without the cost of a browser beside it."""

    async def view() -> None:
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(f"http://127.0.0.1:{port}/ws?page", compress=15) as page,
        ):
            wish: dict[str, Any] = {"types": OPERATOR_TYPES, "every_ms": every_ms}
            await page.send_json(wish)
            async for received in page:
                for _, frame in json.loads(received.data)["frames"]:
                    see(frame)
                    if frame["type"] == "setup" and frame["grids"]:
                        wish["grid"] = frame["grids"][0]["name"]
                await page.send_json(wish)

    until(lambda: listens(port))
    loop = LoopThread("dashboard")
    viewing = loop.spawn(view())
    try:
        yield
        if viewing.done():
            viewing.result()
    finally:
        loop.close()


def last_status(statuses: Subscription[Status]) -> Status:
    return until(lambda: status if (status := statuses.get(0.1)) and not status.online else None)

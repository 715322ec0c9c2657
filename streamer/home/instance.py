"""A user has one start page at a time. This is how a second start, and the page's programs, find it."""

import http.client
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

HOST = "127.0.0.1"
ANSWER_S = 5.0
_ADDRESS_FILE = "address.json"


def state_folder() -> Path:
    """For the lock, the address, the logs and the list of recent rigs. It holds nothing of a study."""
    if chosen := os.environ.get("STREAMER_STATE"):
        return Path(chosen).absolute()
    if sys.platform == "win32":
        base = os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local"
    elif sys.platform == "darwin":
        base = Path.home() / "Library" / "Application Support"
    else:
        base = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(base, "hdemg-streamer")


class Address(NamedTuple):
    port: int
    token: str

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}/?token={self.token}"

    def post(self, route: str, body: Mapping[str, object]) -> Any:
        """Raises OSError unless the start page answers. Unlike urllib, this never goes through a proxy."""
        try:
            with closing(http.client.HTTPConnection(HOST, self.port, timeout=ANSWER_S)) as connection:
                headers = {"Authorization": f"Bearer {self.token}"}
                connection.request("POST", f"/api/{route}", json.dumps(body).encode(), headers)
                response = connection.getresponse()
                if response.status != 200:
                    raise ConnectionError(f"the answer was {response.status}")
                return json.load(response)
        except (http.client.HTTPException, ValueError) as error:
            raise ConnectionError(str(error)) from None


def read_address(folder: Path) -> Address:
    """Raises OSError if there is none."""
    try:
        return Address(**json.loads((folder / _ADDRESS_FILE).read_bytes()))
    except (ValueError, TypeError):
        raise ConnectionError("the address is not written yet") from None


@contextmanager
def published(folder: Path, address: Address) -> Iterator[None]:
    """Only this user can read it."""
    path = folder / _ADDRESS_FILE
    with open(path, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        json.dump(address._asdict(), file)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


def take_lock(folder: Path) -> IO[bytes] | None:
    """None if another process has it. It is held until the file is closed, as it is by a crash too."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    file = (folder / "lock").open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        return None
    return file

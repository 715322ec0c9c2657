"""What `streamer run` owes to a laptop: a window that may be closed, no sleep, and plain words."""

import ctypes
import logging
import socket
import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import psutil
import pytest

from benchmarks.processes import Rig, until
from devices.errors import InputError
from devices.socket_errors import socket_cause
from streamer.cli import awake
from streamer.cli.stopping import CLOSE_GRACE_S, CTRL_CLOSE_EVENT
from streamer.client import subscribe
from streamer.config import validate
from streamer.messages import RecordingStatus, Status
from streamer.service import Service
from tests.support.emulation import emulating, pattern
from tests.support.service import SMALL, HandFed

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="calls Windows itself")


def close_console_of(popen):
    """As Windows does it: run the process's handlers on a new thread, and end it when they return."""
    process = psutil.Process(popen.pid)
    python = [process, *process.children(recursive=True)][-1]  # a venv's python.exe is only a launcher
    kernel32, handle = ctypes.WinDLL("kernel32"), ctypes.c_void_p
    kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = handle
    opened = handle(kernel32.OpenProcess(0x1FFFFF, False, python.pid))
    routine, event = ctypes.WinDLL("kernelbase").CtrlRoutine, handle(CTRL_CLOSE_EVENT)
    thread = handle(kernel32.CreateRemoteThread(opened, None, handle(0), routine, event, 0, None))
    assert thread.value
    kernel32.WaitForSingleObject(thread, round(1000 * CLOSE_GRACE_S))
    kernel32.TerminateProcess(opened, 1)
    popen.wait()


@windows_only
@pytest.mark.parametrize("device", ["quattrocento", "intan"])
def test_closing_the_console_closes_the_recording_and_stops_the_amplifier(tmp_path, device):
    with emulating(device, pattern(8)) as emulator:
        source = "".join(f"{key} = {value!r}\n" for key, value in emulator.source.items())
        rig = Rig(tmp_path, f"[source]\n{source}[[grids]]\nied_mm = 5\ncolumns = [[1, 2, 3, 4, 5, 6]]")
        with subscribe(Status, rig.zmq) as statuses, rig.service() as service:
            seen = until(lambda: (status := statuses.get(0.1)) and status.samples > 1000 and status)
            close_console_of(service.popen)
        until(lambda: "the client has gone" in emulator.log)
    assert emulator.log[-2:] == ["stopped", "the client has gone"]
    (path,) = tmp_path.glob("recordings/*.xdf")
    assert b"<sample_count>" in path.read_bytes()[-2000:], "the footers are missing"
    assert rig.recorded_samples() >= seen.samples


def test_a_source_that_hangs_does_not_use_up_the_time_that_windows_gives(tmp_path):
    source, release = HandFed(), threading.Event()
    source.close = release.wait
    config = validate({"outputs": {}, "recording": {"auto_start": True, "directory": tmp_path}}, None)
    service = Service(config.model_copy(update={"source": source.settings}))
    running = threading.Thread(target=service.run)
    running.start()
    source.send(0.5)
    until(lambda: service.status().samples)
    began_s = time.monotonic()
    service.stop(within_s=0.5)
    running.join()
    release.set()
    assert time.monotonic() - began_s < CLOSE_GRACE_S
    assert not service.status().recording.active


def test_sleep_is_prevented_for_as_long_as_a_recording_is_open(monkeypatch):
    calls = []

    @contextmanager
    def sleep_prevented():
        calls.append(("awake", threading.get_ident()))
        yield
        calls.append(("may sleep", threading.get_ident()))

    monkeypatch.setattr(awake, "sleep_prevented", sleep_prevented)
    with awake.KeepAwake() as keeper:
        for active in (False, True, True, False, False, True):
            keeper.see(Status(rig="rig", t_s=0, source="streaming", recording=RecordingStatus(active=active)))
    until(lambda: len(calls) >= 4)
    assert [what for what, _ in calls] == ["awake", "may sleep"] * 2
    assert len({thread for _, thread in calls}) == 1


@windows_only
def test_windows_is_asked_to_keep_system_and_display_on():
    def state():
        """Windows tells the state only when it is set."""
        request = ctypes.windll.kernel32.SetThreadExecutionState
        request(ctypes.c_uint(previous := request(ctypes.c_uint(0x80000000)) & 0xFFFFFFFF))
        return previous

    with awake.sleep_prevented():
        assert state() == 0x80000003
    assert state() == 0x80000000


@pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no helper program")
def test_the_helper_program_runs_until_it_is_let_go_and_its_failure_is_a_warning(
    tmp_path, monkeypatch, caplog
):
    ended = tmp_path / "ended"
    monkeypatch.setattr(awake, "inhibitor_command", lambda: ["sh", "-c", 'cat; touch "$0"', str(ended)])
    with awake.sleep_prevented():
        assert not ended.exists()
    assert ended.exists() and not caplog.records
    monkeypatch.setattr(awake, "inhibitor_command", lambda: [str(tmp_path / "absent")])
    with caplog.at_level(logging.WARNING), awake.sleep_prevented():
        assert "may go to sleep" in caplog.text


@pytest.mark.parametrize("output", ["web", "zmq"])
def test_a_busy_port_is_called_that(output):
    with socket.create_server(("127.0.0.1", 0)) as other_program:
        port = other_program.getsockname()[1]
        table = {"port": port} if output == "web" else {"bind": f"tcp://127.0.0.1:{port}"}
        with pytest.raises(InputError, match=f"{port}: the port is in use"):
            Service(validate({"source": SMALL, "outputs": {output: table}}, None)).run(0.1)


def test_a_port_that_windows_reserves_is_not_an_unknown_error():
    assert "the port is reserved" in socket_cause(OSError(10013, "Unknown error"))


@pytest.mark.parametrize(("known", "asked"), [(5, [5]), (1, [5, 1]), (0, [5, 1])], ids=["11", "10", "older"])
def test_every_kind_of_throttling_that_windows_knows_is_switched_off(monkeypatch, caplog, known, asked):
    requests = []

    def set_information(process, kind, state, size):
        requests.append((kind, *state, size))
        return not state[1] & ~known

    windll = SimpleNamespace(kernel32=SimpleNamespace(SetProcessInformation=set_information))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(awake, "sys", SimpleNamespace(platform="win32"))
    with caplog.at_level(logging.INFO, "streamer"), awake.KeepAwake():
        assert requests == [(4, 1, kinds, 0, 12) for kinds in asked]
    assert ("full speed" in caplog.text) == (not known)

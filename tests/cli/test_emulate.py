"""`emulate` and `scan` as a user runs them."""

import re
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pytest

from devices.lsl import library
from streamer.analysis.grids import resolve_grids
from streamer.analysis.quality.discovery import find_grids
from streamer.cli import main
from streamer.config import load_config
from tests.support.emulation import emulating, pattern, reading
from tests.support.lsl import config_problem, require_lsl

WITHOUT_LIBLSL = """
import sys

class NoLibrary:
    def find_spec(self, name, *_):
        if name == "pylsl":
            raise RuntimeError("LSL binary library file was not found.")

sys.meta_path.insert(0, NoLibrary())
from streamer.cli import main
sys.exit(main())
"""


@contextmanager
def command(*arguments):
    """The running emulator, once it has printed its configuration, which ends with the force's scale."""
    call = [sys.executable, "-c", WITHOUT_LIBLSL, "emulate", *arguments]
    with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = []
            while not (line := process.stdout.readline()).startswith("scale"):
                assert line
                lines.append(line)
            yield "".join([*lines, line])
        finally:
            process.terminate()


def test_rhx_can_be_of_version_3_5():
    with command("intan", "--port", "0", "--rhx", "3.5") as text:
        port = int(re.search(r"^port = (\d+)", text, re.MULTILINE)[1])
        with socket.create_connection(("127.0.0.1", port)) as client:
            client.sendall(b"execute ConnectTCPWaveformDataOutput;")
            assert client.recv(100) == b"Unrecognized action"


def test_the_printed_configuration_reaches_six_grids(tmp_path):
    with command(
        "quattrocento", "--port", "0", "--channels", "408", "--speed", "10", "--drop", "0.2:5"
    ) as text:
        (tmp_path / "rig.toml").write_text(text, encoding="utf-8")
        config = load_config(tmp_path / "rig.toml")
        with reading(tomllib.loads(text)["source"]) as reader:
            reader.until_index(4 * 2048)
    grids = resolve_grids(config.grids, reader.info)
    assert [entry.first_channel for entry in config.grids][3:] == ["MULTIPLE IN4", "IN1", "IN5"]
    assert [grid.channels[grid.channels > 0].min() for grid in grids] == [129, 193, 257, 321, 1, 65]
    assert reader.gaps == [(410, 5)]
    hold = reader.samples[-500:]
    assert all(hold[:, grid.channels[2] - 1].std() > 50 for grid in grids)
    assert config.force.channel == "AUX1"
    assert hold[:, 384].mean() * config.force.scale == pytest.approx(40, abs=1)


def test_two_grids_get_muscles_of_their_own_and_one_is_turned():
    grids = "--grid GR08MM1305 --grid GR10MM0808 --turned 2"
    with command("quattrocento", *f"--port 0 --speed 10 {grids}".split()) as text:
        tables = tomllib.loads(text)
        with reading(tables["source"]) as reader:
            reader.until_index(5 * 2048)
    along, across = find_grids(reader.samples[-4096:], 2048, range(65, 193))
    assert (along.across_fibres, across.across_fibres) == (False, True)
    assert [(entry["first_channel"], entry.get("rotate_deg")) for entry in tables["grids"]] == [
        ("MULTIPLE IN1", None),
        ("MULTIPLE IN2", 90),
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("muovi --rate 2048", "one of 2000"),
        ("muovi --grid GR08MM1305", "at most 32"),
        ("sessantaquattro --channels 8", "too few"),
        ("novecento --channels 64", "no `channels`"),
        ("quattrocento --turned 2", "there are 1"),
        ("quattrocento --cv 99", "cv_m_s"),
        ("quattrocento --file absent.mat", "absent.mat"),
        ("quattrocento --file absent.mat --follow", "cannot obey"),
        ("quattrocento --follow 127.0.0.1", "starts with tcp://"),
    ],
)
def test_bad_arguments(arguments, words, capsys):
    assert main(["emulate", *arguments.split()]) == 2
    assert words in capsys.readouterr().err


def test_the_settings_that_keep_the_outlet_on_this_machine_load(tmp_path):
    require_lsl()
    (tmp_path / "lsl_api.cfg").write_text(library.THIS_MACHINE, encoding="utf-8")
    assert config_problem(str(tmp_path / "lsl_api.cfg")) is None


def test_scan_lists_a_stream_and_its_channels(capsys):
    with emulating("lsl", pattern(2)) as emulator:
        assert main(["scan", "--wait", "1.5", "--channels"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    name = emulator.source["name"]
    assert [name, "EMG", f"hdemg-streamer/{name}", "4", "2048", "float32"] in [row[:6] for row in rows]
    assert ["2", "EMG", "2", "EMG", "microvolts"] in rows


@pytest.mark.parametrize("arguments", ["scan", "emulate lsl", "run in.toml", "run out.toml"])
def test_without_liblsl_the_remedy_is_printed(arguments, tmp_path):
    (tmp_path / "in.toml").write_text('[source]\nkind = "lsl"\nname = "emg"\n[outputs]\n')
    (tmp_path / "out.toml").write_text("[outputs.lsl]\n")
    call = [sys.executable, "-c", WITHOUT_LIBLSL, *arguments.split()]
    result = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 2
    assert "PYLSL_LIB" in result.stderr and "Traceback" not in result.stderr

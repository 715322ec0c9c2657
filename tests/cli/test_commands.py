"""`analyze`, `check`, `watch` and the frame, called in this process."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.processes import STREAMER
from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.grids.grid import Grid
from streamer.cli import main
from streamer.cli.summary import grid_lines
from streamer.messages import Estimate, Event
from streamer.messages.schema import parse
from streamer.offline.results import GridResults
from streamer.spans import Trend
from tests.support.service import SMALL, serving

OPTIONS = ["--grid", "8x2@5mm", "--rate", "2048", "--unit", "uV"]


@pytest.fixture(scope="module")
def two_contractions(tmp_path_factory):
    cycle = {"rest_s": 2, "ramp_s": 0.5, "contraction_s": 6, "slope_m_s_per_s": -0.1}
    path = tmp_path_factory.mktemp("data") / "trial.npy"
    np.save(path, Simulator(SimulatorSettings(**SMALL | cycle)).next(19 * 2048)[:, :16])
    return str(path)


def test_the_summary_has_a_row_for_each_contraction(two_contractions, capsys):
    assert main(["analyze", two_contractions, *OPTIONS]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "trial.npy: 19.0 s, 16 channels at 2048 Hz"
    rows = [line.split() for line in lines if "+/-" in line]
    assert [float(row[0]) for row in rows] == pytest.approx([2.3, 11.3], abs=0.5)
    assert float(rows[0][4]) == pytest.approx(3.7, rel=0.05)
    assert float(rows[0][-4]) == pytest.approx(-0.1, rel=0.3)


def test_the_summary_and_the_report_round_an_interval_up(two_contractions, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Trend, "ci95", 0.000301)
    assert main(["analyze", two_contractions, *OPTIONS]) == 0
    assert capsys.readouterr().out.count("+/- 0.0004") == 2
    assert main(["report", two_contractions, *OPTIONS, "-o", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "± 0.0004 (95 % interval)" in page
    assert "± 0.00031<" in page


def test_the_summary_and_the_report_give_the_same_figures(two_contractions, tmp_path, capsys):
    assert main(["analyze", two_contractions, *OPTIONS]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "+/-" in line]
    assert main(["report", two_contractions, *OPTIONS, "-o", str(tmp_path / "report.html")]) == 0
    page = re.sub(r"(<[^>]+>)+", "|", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert len(rows) == 2
    for start, end, _, _, cv, _, _, rms, mnf, *_ in rows:
        assert re.search(rf"\|{start} to {end} s\|{cv}\|{mnf}\|\d+\|{rms}\|", page)


def test_a_few_valid_estimates_do_not_give_a_contraction_its_velocity():
    summary = GridResults(Grid("arm", 5, ((1, 2, 3, 4, 5),)))
    summary.see(Event(t_s=0, event="contraction_start", text="", grid="arm"))
    for n in range(320):
        outcome = {"valid": True, "cv_m_s": 7.77} if n < 32 else {"valid": False, "reason": "wrong_map"}
        summary.see(Estimate(t_s=n / 32, grid="arm", lag_s=0, iz_rows=[None], **outcome))
    summary.see(Event(t_s=10, event="contraction_end", text="", grid="arm", data={"onset_s": 0}))
    summary.finish()
    assert ["0.0", "10.0", "10", "%", "-"] in [line.split()[:5] for line in grid_lines(summary)]


def test_a_wrong_map_on_a_weak_unbroken_contraction_is_not_blamed_on_the_unit(
    two_contractions, tmp_path, capsys
):
    np.save(tmp_path / "hold.npy", np.load(two_contractions)[3 * 2048 : 6 * 2048] / 50)
    scrambled = [*OPTIONS, "--grid", "1,16,4,11,7@5mm"]
    assert main(["analyze", str(tmp_path / "hold.npy"), *scrambled]) == 0
    assert re.search("No contraction was found.*check the map", capsys.readouterr().out)


@pytest.mark.parametrize(("samples", "cause"), [(100, "too short"), (8192, "Check")])
def test_the_summary_explains_why_nothing_is_valid(tmp_path, capsys, samples, cause):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(0, 100, (samples, 16)))
    assert main(["analyze", str(tmp_path / "noise.npy"), *OPTIONS]) == 0
    explanation = capsys.readouterr().out.partition("No velocity could be measured.")[2]
    assert cause.lower() in explanation.lower()


def test_json_is_numbered_messages_and_a_last_status(two_contractions, capsys):
    assert main(["analyze", two_contractions, *OPTIONS, "--json"]) == 0
    messages = [parse(line) for line in capsys.readouterr().out.splitlines()]
    assert [message.seq for message in messages if message.type == "estimate"] == list(range(19 * 32))
    assert {message.sent_unix_s for message in messages} == {None}
    assert (messages[-1].source, messages[-1].samples) == ("ended", 19 * 2048)


def test_a_closed_pipe_ends_analyze_quietly(two_contractions):
    command = [*STREAMER, "analyze", two_contractions, *OPTIONS, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["v"] == 1
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze absent.npy", "absent.npy"),
        ("analyze {file} --rate 2048 --unit uV", "--grid"),
        ("analyze {file} --rate 2048 --unit uV --grid GR08MM1305", "channel 64"),
        ("analyze {file} --rate 2048 --unit uV --grid 5x1@5mm --compare --plot {file}{long}.svg", "--plot"),
        ("check absent.toml", "absent.toml"),
        ("check {file}", "not a configuration"),
        ("run absent.toml", "absent.toml"),
        ("run --grid 8x2@5mm", "data file"),
        ("watch localhost", "tcp://"),
    ],
)
def test_bad_input_is_status_2_and_one_line(two_contractions, capsys, arguments, cause):
    assert main([word.format(file=two_contractions, long="x" * 300) for word in arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(("flag", "value"), [("--unit", "furlong"), ("--rate", "2048000")])
def test_a_wrong_option_is_named_and_not_the_configuration(two_contractions, capsys, flag, value):
    with pytest.raises(SystemExit, match="2"):
        main(["analyze", two_contractions, "--config", "rig.toml", flag, value])
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{flag}: must be" in line


def test_a_misspelt_kind_is_not_taken_for_another_source(two_contractions, tmp_path, capsys):
    (tmp_path / "rig.toml").write_text("[source]\nkind = 'File'\nrate_hz = 2048\nunit = 'uV'")
    assert main(["analyze", two_contractions, "--config", str(tmp_path / "rig.toml")]) == 2
    assert "did you mean 'file'?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("rig = 'rig'", 0, "16 rows x 4 columns"),
        ("", 2, "is empty"),
        ("[source]\nrate_hz = 2048", 0, "for use with a data file"),
        ("[source]\nkind = 'quattrocento'\nhost = '127.0.0.1'", 0, "when it connects"),
        ("[[grids]]\nied_mm = 5\ncolumns = [[1, 2, 3, 99]]", 2, "channel 99"),
        ("[source]\nkind = 'quattrocento'\nhost = '127.0.0.1'\nrate_hz = 512", 2, "512 Hz"),
        ("[[grids]]\nied_mm = 5\ncolumns = [1, 2, 3, 4, 5]", 2, "double brackets"),
        ("[force]\nchannel = 99", 2, "force.channel"),
        ("[source]\nkind = 'file'\npath = 'absent.npy'", 2, "absent.npy"),
    ],
)
def test_check_tries_the_grids_on_a_source_that_is_at_hand(tmp_path, capsys, text, status, said):
    (tmp_path / "rig.toml").write_text(text)
    assert main(["check", str(tmp_path / "rig.toml")]) == status
    assert said in "".join(capsys.readouterr())


def test_watch_prints_the_state_and_the_velocity(tmp_path):
    with serving(SMALL, tmp_path, outputs={"zmq": {"bind": "tcp://127.0.0.1:*"}}) as service:
        command = [*STREAMER, "watch", service.status().outputs[0].address, "--duration", "60"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
            assert any(" m/s" in line for line in watch.stdout)
            service.stop()
            assert any("has stopped" in line for line in watch.stdout)
            watch.kill()


def test_help_and_the_configuration_import_nothing_heavy():
    program = """
import contextlib, sys
from streamer.cli import COMMANDS, main
for arguments in [[], *([command] for command in COMMANDS)]:
    with contextlib.suppress(SystemExit):
        main([*arguments, "--help"])
import streamer.client, streamer.config
sys.exit(" ".join({"scipy", "pylsl", "aiohttp", "edfio"} & set(sys.modules)) or 0)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "usage: streamer run" in result.stdout


def test_a_plain_run_gives_its_first_estimate_without_heavy_imports(tmp_path):
    program = """
import sys
from streamer.config import Config
from streamer.service import Service
def see(message):
    if message.type == "estimate":
        service.stop()
outputs = {"zmq": {"bind": "tcp://127.0.0.1:*"}, "web": {"port": 0}}
service = Service(Config(source={"kind": "simulator", "rest_s": 600}, outputs=outputs), see)
service.run()
sys.exit(" ".join({"scipy", "pylsl", "edfio", "h5py", "matplotlib", "aiomqtt"} & set(sys.modules)) or 0)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")

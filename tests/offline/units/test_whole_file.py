"""A finished file's units cover all of it, and have the forces at which they come and go."""

import json
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import streamer
from benchmarks.units.common import agreement_within, best_match
from benchmarks.units.vastus import Vastus
from devices.stream import Block, Control, Gap
from streamer.analysis.units.stored import to_json
from streamer.cli import main
from streamer.config import config_for_file
from streamer.messages import Event, Units
from streamer.messages.base import to_json as message_json
from streamer.offline.analysis import FileAnalysis
from streamer.offline.results import file_results, recruitment, second_pass
from streamer.offline.results.recruitment import units_in
from streamer.offline.results.units import UnitCourse
from streamer.offline.review.frames import grid_state
from streamer.recording import Recorder, RecordingSettings
from streamer.spans import Course
from tests.support import units as support
from tests.support.units import (
    RATE_HZ,
    calibrate_each_signal_once,  # noqa: F401
    muscle,
    openhdemg_python,
)

TRAPEZOID = {"effort": 0.1, "rest_s": 1.5, "ramp_s": 4, "contraction_s": 6}
SECONDS, SPAN_S = 17, (6, 11)
THRESHOLDS = """
import json, sys
import openhdemg.library as emg

file = emg.emg_from_json(sys.argv[1])
table = emg.compute_thresholds(file, type_="rel", mvc=100)
print(json.dumps([[own.tolist() for own in file["MUPULSES"]], table[["rel_RT", "rel_DERT"]].values.tolist()]))
"""


def record(folder, items, info=None, units=None, events=()):
    info, tables = info or muscle(SECONDS, **TRAPEZOID)[0].info, {"units": units or {"span_s": SPAN_S}}
    recorder = Recorder(RecordingSettings(directory=folder), info, tables, lambda event: None)
    path = recorder.start("ramps")
    for item in items:
        recorder.add(item)
    for event in events:
        recorder.add_message(message_json(event))
    recorder.close()
    return path


def part(from_s, to_s=SECONDS):
    first = round(from_s * RATE_HZ)
    return Block(muscle(SECONDS, **TRAPEZOID)[1][first : round(to_s * RATE_HZ)], first)


def analysed(path, also=None):
    return file_results(FileAnalysis(config_for_file(path, None, {})), also=also).grids["sim"]


def true_trains(grid, simulator):
    truth = simulator.true_discharges_s()
    found = (np.array(unit.discharges_s) for unit in grid.units.by_id.values())
    return [truth[best_match(train, truth, 0, 99).number] for train in found]


def test_all_discharges_and_the_true_forces_reach_every_table(tmp_path, capsys):
    path, messages = record(tmp_path, [part(0)]), []
    grid = analysed(path, messages.append)
    assert min(m.t_s for m in messages if isinstance(m, Units) and m.units) >= SPAN_S[1]
    trains = true_trains(grid, muscle(SECONDS, **TRAPEZOID)[0])
    assert len(trains) >= 3
    for unit, train in zip(grid.units.by_id.values(), trains, strict=True):
        assert agreement_within(np.array(unit.discharges_s), train, 0, SECONDS, 0.0005) > 0.97

    table = streamer.analyze(path).units
    forces = table[["recruitment_pct", "derecruitment_pct"]].to_numpy()
    assert forces == pytest.approx(np.interp([t[[0, -1]] for t in trains], *grid.force.get()), abs=0.5)
    assert (table.recruitment_force == table.recruitment_pct).all()
    shown = [[f"{value:.1f}" for value in pair] for pair in forces]
    (span,) = grid_state(grid)["spans"]
    assert [list(unit["forces"].values()) for unit in span["units"]] == shown
    assert main(["analyze", str(path)]) == 0
    below = capsys.readouterr().out.partition("derecruitment (% MVC)\n")[2].splitlines()
    assert [line.split()[-2:] for line in below[: len(shown)]] == shown
    assert main(["report", str(path), "-o", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("each-unit")[2]
    rows = re.findall(r"<td>([\d.]+)</td><td>([\d.]+)</td><td></td></tr>", page)
    assert list(map(list, rows)) == shown


def test_units_that_are_calibrated_when_tired_are_followed_back_to_the_fresh_muscle(tmp_path, monkeypatch):
    monkeypatch.setattr(second_pass, "IN_MEMORY_BYTES", 1 << 20)
    simulator, samples = muscle(24, slope_m_s_per_s=-0.03, rows=11, columns=4, iz_row=-1)
    grid = analysed(record(tmp_path, [Block(samples, 0)], simulator.info, {"span_s": (19, 24)}))
    both = zip(grid.units.by_id.values(), true_trains(grid, simulator), strict=True)
    assert (
        sum(agreement_within(np.array(unit.discharges_s), train, 0.5, 5) > 0.9 for unit, train in both) >= 5
    )
    lines = [unit.line for unit in units_in(grid, grid.main) if unit.line and unit.line.start_s < 4]
    assert len(lines) >= 3
    assert np.median([line.slope_m_s_per_s for line in lines]) == pytest.approx(-0.03, rel=0.2)
    assert {(unit.recruitment, unit.derecruitment) for unit in units_in(grid, grid.main)} == {(None, None)}


def test_stored_filters_reach_back_to_the_change_of_participant_and_no_further(tmp_path):
    analysed(record(tmp_path, [part(0, 11.5)]))
    filters = next(each for each in support.CALIBRATED.values() if each.span_s == SPAN_S)
    items = [part(0, 5), Control(5 * RATE_HZ, "units"), part(5, 13)]
    items += [Control(13 * RATE_HZ, "units", (), to_json(filters)), part(13)]
    told = [Event(t_s=13, event="units_calibrated", text="")]
    grid = analysed(record(tmp_path, items, units={"grids": ["sim"]}, events=told))
    assert 5 < min(unit.discharges_s[0] for unit in grid.units.by_id.values()) < 5.2
    assert all(unit.derecruitment for unit in units_in(grid, grid.main))


def test_a_gap_hides_only_the_recruitment_within_it_and_a_restart_hides_nothing(tmp_path):
    whole = analysed(record(tmp_path, [part(0)]))
    first_s = min(unit.discharges_s[0] for unit in whole.units.by_id.values())
    before, after = part(0, first_s - 0.1), part(first_s + 0.2, 11.5)
    gap, restart = Gap(before.end, after.index - before.end, "test"), Control(after.end, "restart")
    grid = analysed(record(tmp_path, [before, gap, after, restart, part(11.5)]))
    found = [unit.recruitment for unit in units_in(grid, grid.contractions[0])]
    lowest, *others = sorted(unit.recruitment for unit in units_in(whole, whole.main))
    assert sorted(filter(None, found)) == pytest.approx(others, abs=0.3)
    assert lowest < others[0] - 1
    assert max(unit.discharges_s[-1] for unit in grid.units.by_id.values()) > 14


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (10, 10)),
        ({"discharges_s": [0.6, 0.8, 1.4, *np.arange(2, 18.05, 0.1), 18.7]}, (10, 10)),
        ({"discharges_s": [*np.arange(2, 10, 0.1)]}, (10, None)),  # lost at a steady force
        ({"candidates_s": [18.2, 18.3, 18.7]}, (10, None)),  # lost on the way down
        ({"followed_s": (1.9, 18.1)}, (None, None)),
    ],
)
def test_a_force_is_given_only_where_the_unit_was_seen_to_come_or_go(changes, expected):
    t_s = np.arange(0, 20, 1 / 32)
    force = Course(t_s, np.interp(t_s, [0, 4, 16, 20], [0, 20, 20, 0]) + 0.5 * np.sin(np.pi * t_s))
    unit = replace(UnitCourse(1, discharges_s=[*np.arange(2, 18.05, 0.1)], followed_s=(0, 20)), **changes)
    unit.finish()
    assert recruitment._forces(unit, (3, 17), force, []) == pytest.approx(expected, abs=0.1)


def test_openhdemg_reads_the_vendors_thresholds_from_a_real_muscle(data_dir, tmp_path):
    python, real, output = openhdemg_python(), Vastus(data_dir), tmp_path / "units.json"
    path = data_dir / "vastus_13x5.mat"
    assert main(["export", str(path), "--units", "7:17", "--format", "openhdemg", "-o", str(output)]) == 0
    environment = os.environ | {"MPLBACKEND": "Agg"}
    pulses, forces = json.loads(subprocess.check_output([python, "-c", THRESHOLDS, output], env=environment))
    for theirs_s, expected in zip(real.vendor_s[1:], real.vendor_forces_pct[1:], strict=True):
        scores = [agreement_within(np.array(own) / RATE_HZ, theirs_s, 0, 33) for own in pulses]
        assert max(scores) > 0.93
        assert forces[np.argmax(scores)] == pytest.approx(expected, abs=2)

"""Each doubt is raised where the velocity is wrong for its reason, and not on a sound recording."""

from dataclasses import replace
from itertools import chain, count, groupby, islice, repeat

import numpy as np
import pytest

from benchmarks.anatomies import FIRST_SEED, judge, random_anatomy
from benchmarks.real import BICEPS, VASTUS, load, measure
from benchmarks.simulated import HOLD, simulate
from devices.simulator import Simulator, SimulatorSettings
from streamer.analysis.doubts.non_travelling import WaveSigns
from streamer.analysis.doubts.unusual import UnusualVelocity
from streamer.analysis.quality import QualitySettings
from streamer.messages import Estimate
from tests.support.analysis import analyse, hold
from tests.support.tasks import record_task

LINE = {"rows": 13, "columns": 1, "ied_mm": 8, "iz_row": 4}
LEAN = {"fat_mm": 3, "tendons_mm": 80}


def doubts(run):
    """Of every valid estimate, from the very first."""
    return {tuple(estimate.doubts) for estimate in run.estimates() if estimate.valid}


def error(run):
    return np.nanmedian(run.values("cv_m_s") / run.true_cv()) - 1


@pytest.mark.parametrize(
    "grid",
    [
        LINE,
        LINE | {"differential": True},
        LINE | {"snr_db": 8},
        {"rows": 16, "columns": 1, "ied_mm": 4},
        {"rows": 8, "columns": 2, "ied_mm": 4, "fat_mm": 2, "iz_row": 3},
        {"rows": 5, "columns": 1, "ied_mm": 20, "iz_row": 0, "tendons_mm": 130},
    ],
)
def test_a_lean_muscle_is_right_and_not_doubted(grid):
    run = simulate(2.5, {"spatial_filter": "double"}, **HOLD | LEAN | grid)
    assert abs(error(run)) < 0.04
    assert doubts(run) == {()}


@pytest.mark.parametrize(
    "anatomy",
    [
        {"fat_mm": 18, "tendons_mm": 80, "rows": 8, "iz_row": -1},
        {"fat_mm": 5, "tendons_mm": 32},
        {"fat_mm": 4, "tendons_mm": 35, "pennation_deg": 15},
    ],
    ids=["thick fat", "short fibres", "pennate"],
)
def test_potentials_that_do_not_travel_are_doubted_from_the_first_estimate(anatomy):
    run = simulate(2.5, **HOLD | LINE | anatomy)
    assert error(run) > 0.06
    assert all("non_travelling" in words for words in doubts(run))


@pytest.mark.parametrize(("iz_row", "word"), [(4, "zone_near_first_row"), (5, "zone_near_last_row")])
def test_the_advice_on_a_zone_under_a_short_grid_mends_the_velocity(iz_row, word):
    grid = HOLD | LEAN | {"rows": 8, "columns": 2, "ied_mm": 4, "fat_mm": 5}
    assert doubts(simulate(2.5, **grid, iz_row=iz_row)) == {(word,)}
    moved = simulate(2.5, **grid, iz_row=1 - 15 / 4 if "first" in word else 8 + 15 / 4)
    assert doubts(moved) == {()}
    assert abs(error(moved)) < 0.04


@pytest.mark.parametrize(
    ("differential", "spatial_filter"), [(False, "none"), (False, "single"), (True, "none")]
)
def test_too_few_differences_are_named_as_the_cause(differential, spatial_filter):
    """As on real muscle, a far source adds a potential that grows evenly along the line."""
    line = LEAN | {"rows": 8, "columns": 1, "fat_mm": 6}
    simulator, samples = hold(2.5, **line)
    far = np.diff(hold(2.5, **line, seed=1)[1][:, 3:5])
    samples[:, :8] += 0.4 * far * np.arange(8)
    if differential:
        simulator = Simulator(SimulatorSettings(rows=7, columns=1, differential=True))
        samples = np.hstack([np.diff(samples[:, :8]), samples[:, 8:]])
    run = analyse(simulator, samples, spatial_filter=spatial_filter)
    assert run.values("cv_m_s", 1).mean() > 4.4
    assert all("weak_spatial_filter" in words and "non_travelling" not in words for words in doubts(run))
    mended = analyse(simulator, samples, spatial_filter="double")
    assert mended.values("cv_m_s", 1).mean() == pytest.approx(4, rel=0.03)
    assert doubts(mended) == {()}


@pytest.mark.parametrize(("true_mm", "stated_mm"), [(5, 8), (8, 5)])
def test_a_wrong_spacing_makes_the_velocity_unusual(true_mm, stated_mm):
    _, samples = hold(2.5, rows=8, columns=1, ied_mm=true_mm)
    stated = Simulator(SimulatorSettings(rows=8, columns=1, ied_mm=stated_mm))
    found = doubts(analyse(stated, samples))
    assert found and all("unusual_velocity" in words for words in found)


@pytest.mark.parametrize("stated_hz", [1400, 3200])
def test_a_wrong_rate_makes_the_velocity_unusual(stated_hz):
    _, samples = hold(3, rows=8, columns=1)
    found = doubts(analyse(Simulator(SimulatorSettings(rows=8, columns=1, rate_hz=stated_hz)), samples))
    assert found and all("unusual_velocity" in words for words in found)


def test_a_muscle_that_tires_is_not_unusual():
    unusual = UnusualVelocity()
    assert not any(unusual.observe(cv_m_s) for cv_m_s in np.linspace(3.8, 2.2, 100))


def test_columns_over_two_muscles_disagree(monkeypatch):
    # Columns that share no signal at all are otherwise refused as parts of two grids.
    monkeypatch.setattr("benchmarks.simulated.QualitySettings", lambda: QualitySettings(enabled=False))
    line = {"rows": 8, "columns": 1}
    samples = [hold(2.5, **line, cv_m_s=cv_m_s, seed=seed)[1] for seed, cv_m_s in enumerate((3.2, 4, 5.2))]
    both = np.hstack([*(each[:, :8] for each in samples), samples[0][:, 8:]])
    run = analyse(Simulator(SimulatorSettings(rows=8, columns=3)), both, align=False)
    assert ("pairs_disagree",) in doubts(run)


def test_pairs_with_poor_contact_are_not_taken_for_a_tendon():
    simulator, samples = hold(2.5, **LINE | LEAN)
    noise = np.random.default_rng(0).standard_normal((len(samples), 4))
    samples[:, 9:13] = samples[:, 8:9] + noise * np.diff(samples[:, 7:9]).std()
    run = analyse(simulator, samples)
    assert run.values("pairs", 2).max() <= 7
    assert doubts(run) == {()}


def test_a_score_that_wanders_about_its_limit_does_not_flicker(monkeypatch):
    scores = chain([1.01], repeat(0.96, 12), [1.01], repeat(0.8))
    monkeypatch.setattr(WaveSigns, "score", lambda signs, ied_mm: next(scores))
    words = [estimate.doubts for estimate in simulate(13, **HOLD | LINE).estimates() if estimate.valid]
    assert [each for each, _ in groupby(words)] == [["non_travelling"], []]


def test_few_random_anatomies_are_wrong_without_a_doubt():
    """The anatomies of the benchmark that are quick to simulate."""
    anatomies = (random_anatomy(seed) for seed in count(FIRST_SEED))
    lines = islice((anatomy for anatomy in anatomies if anatomy["columns"] == 1), 12)
    verdicts = [verdict for anatomy in lines if (verdict := judge(**anatomy))]
    wrong = [verdict.doubted for verdict in verdicts if abs(verdict.error) > 0.08]
    assert len(wrong) >= 5
    assert wrong.count(0) <= 1, "were never doubted"
    assert sum(wrong) >= 0.8 * len(wrong), "of the time"


@pytest.mark.parametrize("recording", [VASTUS, BICEPS], ids=lambda recording: recording.file)
def test_real_muscle_is_doubted_only_with_too_few_differences(data_dir, recording):
    whole = load(data_dir, recording)
    start = replace(whole, samples=whole.samples[: round(10 * whole.info.rate_hz)])
    assert measure(start).doubted < 0.5
    single = replace(start, tables={**start.tables, "estimator": {"spatial_filter": "single"}})
    assert measure(single).doubted == 1


def test_the_noise_between_short_efforts_raises_no_doubt(tmp_path):
    messages = record_task(tmp_path / "task.xdf", task="intermittent", work_s=2, pause_s=1.5, repeats=4)
    assert {tuple(each.doubts) for each in messages if isinstance(each, Estimate) and each.valid} == {()}


@pytest.mark.parametrize(("rows", "expected"), [(4, ("single_pair",)), (5, ())])
def test_one_pair_alone_is_doubted(rows, expected):
    assert doubts(simulate(2, **HOLD, rows=rows, columns=1)) == {expected}

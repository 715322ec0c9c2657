"""Channels that are parts of two grids are refused as one, and the part that fits is found."""

from functools import cache

import numpy as np
import pytest

from benchmarks import real
from benchmarks.maps import neighbours, wrong_map_text
from devices import Block
from streamer.analysis.grids.models import find_model
from streamer.analysis.quality.discovery import find_grids
from streamer.messages import Estimate
from streamer.setup.grids import propose_grids
from tests.support.quality import RATE, describe, hold, last_estimate, run

GR = np.array(find_model("GR04MM1305").columns)
FIRST_48 = np.where((GR > 0) & (GR <= 48), GR + 16, 0)[:4]


@cache
def on_inputs(seed, ied_mm=4):
    """A 13 x 5 grid, in the order of its inputs."""
    return hold(2, rows=13, columns=5, seed=seed, ied_mm=ied_mm)[:, np.argsort(GR.ravel())[1:]]


def spliced(foreign, ied_mm=4):
    """The last inputs of one grid, and then the first of another."""
    return np.hstack([on_inputs(1, ied_mm)[:, -foreign:], on_inputs(0, ied_mm)[:, :-foreign]])


def assert_refused(messages):
    assert last_estimate(messages).reason == "wrong_map" and "--grid" not in wrong_map_text(messages)
    assert not any(m.valid for m in messages if isinstance(m, Estimate))


@pytest.mark.parametrize(("foreign", "ied_mm"), [(5, 4), (16, 4), (32, 8), (48, 8)])
def test_parts_of_two_grids_are_refused(foreign, ied_mm):
    assert_refused(run(spliced(foreign, ied_mm), GR, ied_mm=ied_mm))


def test_an_adapter_of_another_grid_in_the_middle_is_refused():
    samples = on_inputs(0).copy()
    samples[:, 16:32] = on_inputs(1)[:, 16:32]
    assert_refused(run(samples, GR, ied_mm=4))


@pytest.mark.parametrize("at_rest", [True, False])
def test_interference_on_one_adapter_is_no_second_grid(at_rest):
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 5, (2 * RATE, 64)) if at_rest else on_inputs(0).copy()
    samples[:, :32] += rng.normal(0, 30 if at_rest else 400, (2 * RATE, 1))
    assert wrong_map_text(run(samples, GR, ied_mm=4)) is None


def test_mirror_images_at_a_wide_spacing_are_no_seam():
    samples = hold(2, rows=16, columns=1, ied_mm=8, iz_row=7.7, fat_mm=2, snr_db=35)
    assert wrong_map_text(run(samples, [range(1, 17)], ied_mm=8)) is None


@pytest.mark.parametrize("lost", [None, np.nan, 0])
def test_the_part_that_fits_is_found_and_the_rest_is_no_line(lost):
    samples = spliced(16) + np.random.default_rng(0).normal(0, 3000, 64)
    if lost is not None:
        samples[500::1000] = lost
    assert [neighbours(each.columns) for each in find_grids(samples, RATE)] == [neighbours(FIRST_48)]
    (proposed,) = propose_grids(describe(samples), [Block(samples, 0)])
    assert neighbours(proposed["entry"]["columns"]) == neighbours(FIRST_48)


@pytest.mark.parametrize("foreign", [5, 20, 32, 48])
def test_whatever_is_found_is_a_true_part_of_one_grid(foreign):
    shifted = np.where(GR > 0, GR + foreign, 0), np.where(64 - foreign < GR, GR - 64 + foreign, 0)
    true = neighbours(shifted[0]) | neighbours(shifted[1])
    assert all(neighbours(each.columns) <= true for each in find_grids(spliced(foreign), RATE))


@pytest.fixture(scope="module")
def fine(data_dir):
    return real.load(data_dir, real.RealHold("fine_grid.mat")).samples[: 3 * RATE, :64]


@pytest.mark.parametrize(
    "stated", [GR, find_model("HD04MM1305").columns, np.append(0, np.roll(np.arange(1, 65), -16))[GR]]
)
def test_real_parts_are_refused(fine, stated):
    assert_refused(run(fine, stated, ied_mm=4))


def test_the_real_part_that_fits_is_found_and_measured(fine):
    (found,) = find_grids(fine, RATE)
    assert found.argument(4) == "13x4:0,17-28,41-29,42-54,0,0,0,64-55@4mm"
    assert len(propose_grids(describe(fine), [Block(fine, 0)])) == 1
    assert last_estimate(run(fine, found.columns, ied_mm=4)).cv_m_s == pytest.approx(3.44, rel=0.06)

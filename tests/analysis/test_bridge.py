"""Rows of NaN and packets of zeros are losses, and a short loss costs only its own samples."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import real
from benchmarks.simulated import default_analysis
from devices.stream import Block, Control, Gap, GridHint
from streamer.analysis.bridge import Blank, Bridges
from streamer.analysis.grids import grid_from_argument
from streamer.config import Config
from streamer.offline.analysis import FileAnalysis
from tests.support.analysis import analyse, hold

SIMULATOR, CLEAN = hold(6, rows=8, columns=1)
CLEAN[:, :8] += np.random.default_rng(0).normal(0, 3000, 8).astype(CLEAN.dtype)
WHOLE = analyse(SIMULATOR, CLEAN)


def filled(value, length, firsts, samples=CLEAN):
    samples = samples.copy()
    for first in firsts:
        samples[first : first + length] = value
    return samples


def blamed(messages):
    return [m for m in messages if m.type == "quality" and (m.bad_channels or m.advice)]


def losses(run):
    return [(round(event.t_s * 2048), event.data["samples"]) for event in run.events("gap")]


@pytest.mark.parametrize(("value", "length"), [(np.nan, 1), (0, 1), (0, 32), (np.nan, 64), (None, 20)])
def test_short_losses_cost_no_estimate(value, length):
    firsts = range(999, len(CLEAN) - 100, 1000)
    items = [Block(filled(value, length, firsts), 0)]
    if value is None:
        items = [Block(CLEAN[:999], 0)]
        for first in firsts:
            items += [
                Gap(first, length, "dropped"),
                Block(CLEAN[first + length : first + 1000], first + length),
            ]
    run = analyse(SIMULATOR, items)
    assert losses(run) == [(first, length) for first in firsts]
    assert run.values("valid", 1.5).all() and not blamed(run.messages)
    assert np.median(run.values("cv_m_s", 1.5)) == pytest.approx(np.median(WHOLE.values("cv_m_s", 1.5)), 0.01)
    assert len(run.events("contraction_start")) == 1


@pytest.mark.parametrize("value", [np.nan, 0])
@pytest.mark.parametrize(("length", "contractions"), [(100, 1), (2500, 1), (6300, 2)])
def test_a_long_loss_is_a_gap_and_no_fault_of_the_electrodes(value, length, contractions):
    run = analyse(SIMULATOR, filled(value, length, [3000]))
    assert losses(run) == [(3000, length)] and not blamed(run.messages)
    assert {e.reason for e in run.estimates(3000 / 2048, (3500 + length) / 2048)} == {"gap"}
    assert len(run.events("contraction_start")) == contractions and run.estimates()[-1].valid
    assert len(run.events("notice")) == (length > 2048)


def test_no_estimate_rests_on_a_window_that_is_largely_filled_in():
    run = analyse(SIMULATOR, filled(0, 32, range(4000, 9000, 100)))
    assert not run.values("valid", 2.2, 4.4).any() and not blamed(run.messages)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 5000), max_size=80), seed=st.integers(0, 99))
def test_chunking_changes_nothing(cuts, seed):
    rng, samples = np.random.default_rng(seed), CLEAN[:5000].copy()
    for first, length in zip(rng.integers(0, 5000, 8), rng.choice([1, 20, 70, 2100], 8), strict=True):
        samples[first : first + length] = rng.choice([0, np.nan])
    blocks = [Block(samples[start:end], start) for start, end in pairwise([0, *sorted(cuts), 5000])]
    assert analyse(SIMULATOR, blocks).messages == analyse(SIMULATOR, samples).messages


def test_a_restart_forgets_a_loss_that_is_under_way():
    samples = filled(0, 30, [2990])
    tail = Block(samples[3000:], 3000)
    restarted = analyse(SIMULATOR, [Block(samples[:3000], 0), Control(3000, "restart"), tail])
    assert restarted.estimates(3000 / 2048) == analyse(SIMULATOR, [tail]).estimates()


@pytest.mark.parametrize("n_channels", [1, 2, 8, 64])
@pytest.mark.parametrize("counts", [0.3, 1, 5, 50])
def test_the_zeros_of_a_coarse_converter_are_signal(n_channels, counts):
    rng = np.random.default_rng(0)
    samples = np.rint(counts * (rng.normal(size=(20_000, 1)) + 0.5 * rng.normal(size=(20_000, n_channels))))
    bridges = Bridges(2048, 0.25, {"a": range(1, n_channels + 1)})
    items = bridges.feed(Block(samples, 0)) + bridges.flush()
    assert not [item for item in items if isinstance(item, Blank)]
    np.testing.assert_array_equal(np.concatenate([item.samples for item in items]), samples)


def test_the_force_is_bridged_with_the_packet_and_the_source_keeps_its_samples():
    samples = filled(0, 32, [3000])
    items = Bridges(2048, 0.25, {"a": range(1, 9)}, force=8).feed(Block(samples, 0))
    force = np.concatenate([item.samples[:, 8] for item in items if isinstance(item, Block)])
    assert force == pytest.approx(CLEAN[:, 8], rel=0.1) and not samples[3000:3032].any()


def test_the_losses_of_one_grid_are_its_own():
    lines = {"a": tuple(range(1, 9)), "b": tuple(range(9, 17))}
    info = hold(0.1, rows=8, columns=2)[0].info
    grids = tuple(GridHint(name, columns=(line,), ied_mm=5) for name, line in lines.items())
    analysis = default_analysis(replace(info, grids=grids))
    samples = np.hstack([filled(np.nan, 2, range(1000, 8000, 1000))[:, :8], CLEAN])
    messages = analysis.feed(Block(filled(0, 100, [9000], samples), 0))
    assert [m.grid for m in messages if m.type == "event" and m.event == "gap"] == ["a"] * 7 + [None]
    assert all(m.valid for m in messages if m.type == "estimate" and 1.5 < m.t_s < 4.3)
    assert analysis.blank_samples == 100 and not blamed(messages)


@pytest.mark.parametrize(("name", "lost"), [("nan_rows", 53), ("zero_filled_packets", 672)])
def test_files_of_other_programs(data_dir, name, lost):
    if not (path := data_dir.parent / "cases" / "signals" / f"{name}.mat").exists():
        pytest.skip("the cases are not there")
    config = Config(source={"kind": "file", "path": path}, grids=[grid_from_argument("8x1@5mm")])
    *messages, status = FileAnalysis(config).messages()
    (end,) = (m.data for m in messages if m.type == "event" and m.event == "contraction_end")
    assert status.lost_samples == lost and not blamed(messages)
    assert (end["cv_m_s"], end["slope_m_s_per_s"]) == pytest.approx((4.27, -0.032), rel=0.03)


@pytest.mark.parametrize(("value", "length"), [(np.nan, 1), (0, 32)])
def test_a_thousandth_of_a_real_hold(data_dir, value, length):
    whole = real.load(data_dir, real.BICEPS)
    firsts = np.random.default_rng(0).integers(
        0, len(whole.samples), round(len(whole.samples) / 1000 / length)
    )
    before, after = map(
        real.measure, (whole, replace(whole, samples=filled(value, length, firsts, whole.samples)))
    )
    assert (after.median, after.valid) == pytest.approx((before.median, before.valid), rel=0.01)

"""Causality, chunking, gaps and controls."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.simulated import default_analysis, simulate
from devices.errors import InputError
from devices.stream import Block, Control, Gap, GridHint, Marker, Notice
from tests.support.analysis import analyse, hold

SIMULATOR, SAMPLES = hold(4, rows=8, angle_deg=12)
WHOLE = analyse(SIMULATOR, SAMPLES)


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(SAMPLES)), max_size=60))
def test_chunking_changes_nothing(cuts):
    edges = [0, *sorted(cuts), len(SAMPLES)]
    blocks = [Block(SAMPLES[start:end], start) for start, end in pairwise(edges)]
    assert analyse(SIMULATOR, blocks).messages == WHOLE.messages


@settings(max_examples=10)
@given(cut=st.integers(3000, len(SAMPLES) - 1), future=st.sampled_from([0.0, -3.0, np.nan, 1e30]))
def test_no_estimate_depends_on_later_samples(cut, future):
    changed = np.concatenate([SAMPLES[:cut], future * SAMPLES[cut:]])
    before = WHOLE.estimates(0, (cut - 1) / 2048)
    assert before[-1].valid
    assert analyse(SIMULATOR, changed).estimates(0, (cut - 1) / 2048) == before


def test_there_are_32_estimates_and_4_quality_messages_a_second():
    assert WHOLE.values("t_s") == pytest.approx((64 * np.arange(1, 129) - 1) / 2048)
    assert sum(message.type == "quality" for message in WHOLE.messages) == 16


@pytest.mark.parametrize(("hop_s", "window_s"), [(0.005, 0.0625), (0.1, 0.5), (0.25, 0.25), (1, 2)])
def test_other_hops_and_windows(hop_s, window_s):
    run = analyse(SIMULATOR, SAMPLES, hop_s=hop_s, window_s=window_s)
    assert np.diff(run.values("t_s")) == pytest.approx(hop_s, rel=0.03)
    assert np.median(run.values("cv_m_s", 3.5)) == pytest.approx(4, rel=0.04)
    assert run.estimates()[-1].lag_s == pytest.approx(window_s / 2, abs=0.02)


def assert_resumes(run, broken_s, resumed_s):
    assert run.estimates(0, broken_s)[-1].valid
    assert {e.reason for e in run.estimates(resumed_s + 0.001, resumed_s + 0.25)} == {"gap"}
    assert run.values("cv_m_s", resumed_s + 1) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize("lost", [1, 700, 20_000])
def test_nothing_is_estimated_across_a_gap(lost, announced):
    gap = [Gap(5000, lost, "cable")] * announced
    run = analyse(SIMULATOR, [Block(SAMPLES[:5000], 0), *gap, Block(SAMPLES[5001:] + 9000, 5000 + lost)])
    assert_resumes(run, 5000 / 2048, (5000 + lost) / 2048)
    assert [event.data["samples"] for event in run.events("gap")] == [lost] * announced
    assert len(run.events("contraction_start")) == (2 if lost > 3 * 2048 else 1)


@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.parametrize(
    ("samples", "channels", "value"),
    [(1, 3, np.nan), (1, slice(None), np.inf), (100, 3, 1e300), (1500, slice(None), np.nan)],
)
def test_nothing_is_estimated_across_a_sample_that_is_not_finite(columns, samples, channels, value):
    simulator, signals = hold(5, rows=6, columns=columns)
    signals[4100 : 4100 + samples, channels] = value
    run = analyse(simulator, signals)
    assert not any(estimate.valid for estimate in run.estimates(4100 / 2048, 4100 / 2048 + 0.25))
    assert run.values("cv_m_s", (4100 + samples) / 2048 + 1) == pytest.approx(4, rel=0.06)


def test_an_electrode_that_is_never_finite_is_left_out():
    signals = SAMPLES.copy()
    signals[:, 0] = np.nan
    assert analyse(SIMULATOR, signals).values("cv_m_s", 2) == pytest.approx(4, rel=0.04)


def test_a_restart_forgets_the_past():
    tail = Block(SAMPLES[3000:], 3000)
    restarted = analyse(SIMULATOR, [Block(SAMPLES[:3000], 0), Control(3000, "restart"), tail])
    assert restarted.estimates(3000 / 2048) == analyse(SIMULATOR, [tail]).estimates()


def test_an_electrode_can_be_excluded_and_brought_back():
    simulator, signals = hold(5, rows=8)
    first, second, third = (Block(signals[a:b], a) for a, b in ((0, 4096), (4096, 6144), (6144, 10240)))
    run = analyse(simulator, [first, Control(4096, "exclude", (4,)), second, Control(6144, "exclude"), third])
    assert [run.estimates(0, t_s)[-1].pairs for t_s in (2, 2.05, 3, 5)] == [20, 16, 16, 20]
    assert run.values("valid", 1).all()


def test_markers_and_notices_become_events():
    run = analyse(SIMULATOR, [Marker(1024, "go"), Notice("the rate is off")])
    assert [(m.event, m.text) for m in run.messages] == [("marker", "go"), ("notice", "the rate is off")]
    assert run.messages[0].t_s == 0.5


def test_each_grid_of_a_source_is_measured_by_itself():
    (_, slow), (_, fast) = hold(3, rows=8, columns=1, cv_m_s=3), hold(3, rows=8, columns=1, cv_m_s=5)
    grids = (
        GridHint("slow", columns=((1, 2, 3, 4, 5, 6, 7, 0),), ied_mm=5),
        GridHint("fast", columns=(tuple(range(16, 8, -1)),), ied_mm=5),
    )
    analysis = default_analysis(replace(SIMULATOR.info, grids=grids))
    messages = analysis.feed(Block(np.hstack([slow[:, :8], fast[:, :8], SAMPLES[:6144, :17]]), 0))
    last = {message.grid: message.cv_m_s for message in messages if message.type == "estimate"}
    assert last == pytest.approx({"slow": 3, "fast": 5}, rel=0.04)


def test_what_cannot_be_analysed_is_refused_with_its_cause():
    with pytest.raises(InputError, match="512 Hz"):
        default_analysis(replace(SIMULATOR.info, rate_hz=512))
    with pytest.raises(InputError, match=r"columns of 3 along the fibres.*needs 4.*autocorrelation"):
        simulate(1, rows=3, columns=1)
    with pytest.raises(InputError, match="rotate_deg"):
        simulate(1, rows=2, columns=8)

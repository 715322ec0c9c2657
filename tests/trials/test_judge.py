"""The verdict on force: through skips and gaps, and the same from the recording as it was live."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.stream import Block, Channel, StreamInfo
from streamer.messages import Event
from streamer.service.ring import Ring, SkippedSamples
from streamer.spans.courses import Ticker
from streamer.trials import ForceSettings, Start, Stop, TrialRunner, TrialSettings
from streamer.trials.force import ForceMeter
from streamer.trials.judge import judge_again
from streamer.trials.record import stored_steps
from tests.support.trials import RATE_HZ, Subject

INFO = StreamInfo("amp", RATE_HZ, (*[Channel("EMG")] * 5, Channel("load", "force", "N")))
FORCE = ForceSettings(zero=0)
ON_TARGET_S, HELD_S = 2, 22


def pulled(seconds=32, sign=1):
    """A participant who is on target from 2 s, and gives up 22 s later."""
    t_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    samples = np.random.default_rng(0).normal(0, 3, (len(t_s), 6))
    samples[:, -1] += sign * 200 * ((t_s >= ON_TARGET_S) & (t_s < ON_TARGET_S + HELD_S))
    return samples.astype(np.float32)


def blocks_of(samples, cuts=(), gaps=()):
    kept = np.ones(len(samples), bool)
    for from_s, to_s in gaps:
        kept[round(from_s * RATE_HZ) : round(to_s * RATE_HZ)] = False
    edges = sorted({0, len(samples), *cuts, *(np.flatnonzero(np.diff(kept)) + 1).tolist()})
    return [Block(samples[a:b], a) for a, b in pairwise(edges) if kept[a]]


def live(blocks, frozen=(), stop_at=None, **protocol):
    """Through a ring of 1 s, from which nothing is taken while the blocks numbered in `frozen` come."""
    runner = TrialRunner(INFO, TrialSettings(countdown_s=1, mvc=500, **protocol), FORCE)
    ring, said = Ring(RATE_HZ, 6, "float32", 6), runner.command(Start("hold"))

    def take_all():
        ring.put(take_all)
        while (entry := ring.take(37)) is not take_all:
            if isinstance(entry, SkippedSamples):
                said.extend(runner.feed_skipped(entry.index, entry.force))
            else:
                said.extend(runner.command(entry) if isinstance(entry, Stop) else runner.feed(entry, []))

    for number, block in enumerate(blocks):
        ring.put(block)
        if number == stop_at:
            ring.put(Stop())
        if number not in frozen:
            take_all()
    take_all()
    said += runner.finish()
    (step,) = stored_steps(each for each in said if isinstance(each, Event))
    return step


def from_file(told, blocks):
    ticker = Ticker(RATE_HZ, 6)
    ticks = [tick for block in blocks for tick in ticker.feed(block)]
    again = judge_again(told, ForceMeter(INFO, FORCE), ticker.tick_s, ticks)
    assert again is not told
    return again


def verdict(step):
    return step.end.model_dump(exclude={"amplitude"}), step.efforts


TASKS = [
    {},
    {"hold_s": 12, "ramp_s": 2},
    {"task": "all_out", "hold_s": 15},
    {"task": "intermittent", "work_s": 2, "pause_s": 1},
    {"task": "intermittent", "work_s": 2, "pause_s": 1, "maximal": True, "target_pct": 30},
    {"task": "ramp", "ramp_s": 4},
    {"task": "staircase", "levels_pct": [30, 40], "hold_s": 4},
]


@settings(max_examples=60)
@given(
    st.sampled_from(TASKS),
    st.lists(st.integers(1, 32 * RATE_HZ), max_size=40),
    st.sets(st.integers(0, 40)),
    st.lists(st.tuples(st.floats(0.5, 30), st.floats(0.01, 8)), max_size=2),
    st.none() | st.integers(3, 40),
    st.sampled_from([1, -1]),
    st.booleans(),
)
def test_for_any_chunking_and_any_skips_the_live_verdict_is_the_files(
    task, cuts, frozen, gaps, stop_at, sign, blank
):
    samples, gaps = pulled(sign=sign), [(from_s, from_s + length_s) for from_s, length_s in gaps]
    samples[3000 : 3000 + 100 * blank] = 0
    told = live(blocks_of(samples, [100, *cuts], gaps), frozen, stop_at, **task)
    assert verdict(from_file(told, blocks_of(samples, gaps=gaps))) == verdict(told)


def in_chunks(gaps=(), samples=None):
    return blocks_of(pulled() if samples is None else samples, range(0, 32 * RATE_HZ, 64), gaps)


def test_a_freeze_over_the_end_of_a_hold_changes_nothing():
    end = live(in_chunks(), frozen=range(4 * 19, 4 * 31)).end
    assert (end.time_to_failure_s, end.missing_s) == (pytest.approx(HELD_S, abs=0.15), 0)


def test_a_gap_within_a_hold_counts_as_held_and_is_named():
    end = live(in_chunks([(8, 15.5)])).end
    assert [end.time_to_failure_s, end.missing_s] == pytest.approx([HELD_S, 7.5], abs=0.15)


@pytest.mark.parametrize(
    ("gap", "bounds"),
    [((20, 28), (18, 26)), ((25, 28), (22, 26)), ((1.5, 4), (20, 22.5))],
    ids=["over the failure", "before it is certain", "over the start"],
)
def test_a_failure_that_a_gap_hides_has_bounds_and_no_time(gap, bounds):
    end = live(in_chunks([gap])).end
    assert (end.reason, end.time_to_failure_s) == ("failure", None)
    assert (end.failure_after_s, end.failure_before_s) == pytest.approx(bounds, abs=0.15)
    assert end.missing_s == pytest.approx(gap[1] - gap[0], abs=0.1)
    assert "between" in end.text


def test_lost_packets_neither_hide_a_failure_nor_put_it_off():
    samples = pulled()
    for from_s in np.arange(23.9, 32, 0.7):
        samples[round(from_s * RATE_HZ) : round((from_s + 0.1) * RATE_HZ)] = 0
    assert live(in_chunks(samples=samples)).end.time_to_failure_s == pytest.approx(HELD_S, abs=0.3)


def test_a_packet_of_zeros_is_no_fall_in_force():
    samples = pulled()
    samples[10 * RATE_HZ : 14 * RATE_HZ] = 0
    end = live(in_chunks(samples=samples)).end
    assert [end.time_to_failure_s, end.missing_s] == pytest.approx([HELD_S, 4], abs=0.15)


def test_intermittent_efforts_that_fail_after_a_gap_have_bounds():
    end = live(in_chunks([(22.1, 24.5)]), task="intermittent", work_s=2, pause_s=1).end
    assert (end.time_to_failure_s, end.efforts_done) == (None, 7)
    assert (end.failure_after_s, end.failure_before_s) == pytest.approx((21, 24.5), abs=0.15)


def test_the_file_corrects_what_an_older_release_said_after_a_freeze():
    told = live(in_chunks([(19, 28)]))
    told.end.failure_after_s = told.end.failure_before_s = None
    assert from_file(told, in_chunks()).end.time_to_failure_s == pytest.approx(HELD_S, abs=0.15)


def test_a_hold_that_a_crash_cut_off_has_the_time_that_its_recording_shows():
    blocks = in_chunks()[: 4 * 12]
    told = live(blocks)
    told.efforts, told.end, told.ended_s = [], type(told.end)(), None
    end = from_file(told, blocks).end
    assert (end.reason, end.time_to_failure_s, end.held_s) == (
        "unfinished",
        None,
        pytest.approx(10, abs=0.15),
    )


def test_feedback_from_emg_stays_missing_through_a_skip():
    subject = Subject(feedback="amplitude").calibrated()
    subject.command(Start("hold"))
    subject.wait(4)
    subject.said += subject.runner.feed_skipped(subject.index, np.full((6 * RATE_HZ, 1), 0.3))
    subject.index += 6 * RATE_HZ
    subject.strength = subject.effort = 0
    end = subject.finish_step().data
    assert [end["failure_after_s"], end["failure_before_s"], end["missing_s"]] == pytest.approx(
        [3, 9, 6], abs=0.3
    )

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.processes import until
from devices.stream import Block, Gap, Marker
from streamer.service.ring import Ring, SkippedSamples


def block(index, length):
    return Block(np.arange(index, index + length, dtype=np.float32)[:, None] + [0, 0.5], index)


def drain(ring, most=1000):
    ring.close()
    return list(iter(lambda: ring.take(most), None))


@given(st.lists(st.tuples(st.sampled_from(["put", "put", "gap", "take"]), st.integers(1, 30)), max_size=60))
def test_every_sample_comes_out_once_and_in_order_or_is_declared_skipped(steps):
    ring, index, out = Ring(24, 2, "float32"), 0, []
    for action, count in steps:
        if action != "take":
            ring.put(block(index, count) if action == "put" else Gap(index, count, "test"))
            index += count
        elif ring.waiting:
            out.append(ring.take(count))
    out += drain(ring)

    position = 0
    for entry in out:
        assert entry.index == position
        if isinstance(entry, Block):
            np.testing.assert_array_equal(entry.samples, block(position, len(entry.samples)).samples)
        position += len(entry.samples) if isinstance(entry, Block) else entry.length
    assert position == index
    assert ring.skipped == sum(entry.length for entry in out if isinstance(entry, SkippedSamples))


def test_a_backlog_that_fits_is_joined_and_nothing_is_skipped():
    ring = Ring(100, 2, "float32")
    for index in range(0, 100, 10):
        ring.put(block(index, 10))
    assert [(each.index, each.end) for each in drain(ring, most=60)] == [(0, 60), (60, 100)]


def test_overflow_returns_to_the_present_and_keeps_the_other_items():
    ring = Ring(100, 2, "float32")
    for item in (block(0, 90), Marker(89, "go"), block(90, 20)):
        ring.put(item)
    skip, marker, newest = drain(ring)
    assert (skip, marker, newest.index, newest.end) == (
        SkippedSamples(0, 90, None),
        Marker(89, "go"),
        90,
        110,
    )


def test_only_a_step_that_is_awaited_passes_without_a_copy():
    ring = Ring(8, 2, "float64")
    ring.step, steps = 4, [block(index, 4) for index in range(0, 16, 4)]
    with ThreadPoolExecutor(1) as taker:
        taken = taker.submit(ring.take, 100)
        until(lambda: ring._taker_waits)
        ring.put(steps[0])
        assert taken.result(10) is steps[0]
    for step in steps[1:]:
        ring.put(step)
    skip, newest = drain(ring)
    assert (skip, newest.index) == (SkippedSamples(4, 8, None), 12)

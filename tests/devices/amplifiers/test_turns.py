"""Losses that are longer than a turn of the counter, and backlogs that are no losses."""

import itertools

import numpy as np
import pytest

from devices.amplifiers import source, turns
from devices.amplifiers.decoder import Decoder
from devices.amplifiers.source import Amplifier
from devices.amplifiers.turns import CounterTurns
from devices.emulators import DEVICES
from devices.emulators.device import Rehearsal
from devices.emulators.playback import Script
from devices.registry import settings_class
from devices.stream import Block, Gap
from tests.support.emulation import emulating, pattern, pattern_uv, reading

RATE_HZ, TURN, CHUNK = 10240, 65536, 256


def arrivals(spans, rate_hz=RATE_HZ, chunk=CHUNK, frozen=(0, 0), speed=1000.0):
    """The chunks of these spans of indices, and when each is read. A backlog comes at `speed`."""
    clock_s, rng = 0.0, np.random.default_rng(0)
    for start, end in spans:
        for first in range(start, end, chunk):
            indices = np.arange(first, min(end, first + chunk))
            due_s = (indices[-1] + 1) / rate_hz + rng.exponential(0.003)
            clock_s = max(clock_s + chunk / rate_hz / speed, due_s)
            clock_s = frozen[1] if frozen[0] <= clock_s < frozen[1] else clock_s
            yield indices, clock_s


def counted(spans, **timing):
    """The gaps, and whether every sample has its true index."""
    counter, items, index, last = CounterTurns(RATE_HZ, TURN), [], 0, -1
    for indices, clock_s in arrivals(spans, **timing):
        seen = int(indices[0] - last - 1) % TURN
        block = Block(indices[:, None], index + seen)
        items += counter.feed([Gap(index, seen, "dropped"), block] if seen else [block], clock_s)
        index, last = block.end, indices[-1]
    items += counter.flush()
    blocks, gaps = ([item for item in items if isinstance(item, kind)] for kind in (Block, Gap))
    assert sum(len(block.samples) for block in blocks) == sum(end - start for start, end in spans)
    ends = [item.end if isinstance(item, Block) else item.index + item.length for item in items]
    assert [item.index for item in items] == [0, *ends[:-1]]
    return [(gap.length, gap.exact) for gap in gaps], all(b.samples[0, 0] == b.index for b in blocks)


def around(lost, after_s=30):
    return [(0, 2 * RATE_HZ), (2 * RATE_HZ + lost, (2 + after_s) * RATE_HZ + lost)]


@pytest.mark.parametrize("n_turns", [0.9, 1.0, 1.07, 3.5])
@pytest.mark.parametrize("name", DEVICES)
def test_every_amplifier_counts_whole_turns(name, n_turns, monkeypatch):
    device = DEVICES[name](Rehearsal(16))
    run, rate_hz = device.suggested, device.suggested.layout.rate_hz
    lost, second = round(n_turns * Decoder(run.layout).modulus), 128 * int(rate_hz // 128)
    chunks = arrivals([(0, second), (second + lost, 3 * second + lost)], rate_hz, 128)

    class ScriptedLink:
        clock_s = 0.0

        def receive(self, timeout_s, least=1):
            indices, self.clock_s = next(chunks)
            return run.encode(indices, np.column_stack((pattern_uv(indices, 16), np.ones(len(indices)))))

    link = ScriptedLink()
    settings = settings_class(device.source["kind"]).model_validate(device.source | {"host": "127.0.0.1"})
    monkeypatch.setattr(type(settings), "start", lambda *_: [run.layout])
    for opener in ("dial", "answer", "Link"):
        monkeypatch.setattr(source, opener, lambda *_: link)
    amplifier, items = Amplifier(settings, lambda: link.clock_s), []
    amplifier.open(1)
    while not any(isinstance(item, Block) and item.end == 3 * second + lost for item in items):
        items += amplifier.read(1)
    assert [item for item in items if not isinstance(item, Block)] == [
        Gap(second, lost, "dropped", exact=n_turns != 1)
    ]
    for block in (item for item in items if isinstance(item, Block)):
        expected = pattern_uv(range(block.index, block.end), 16)
        np.testing.assert_allclose(block.samples[:, run.inputs(16)[0]], expected, atol=0.26)


@pytest.mark.parametrize("n_turns", [0.01, 0.9, 1.07, 3.5])
@pytest.mark.parametrize("thaws_after_s", [0, 6.4, 15])
def test_a_loss_within_a_freeze_is_counted_once_the_backlog_is_read(n_turns, thaws_after_s):
    lost = round(n_turns * TURN)
    frozen = (1, 2 + lost / RATE_HZ + thaws_after_s)
    assert counted(around(lost), frozen=frozen, speed=5) == ([(lost, True)], True)


@pytest.mark.parametrize(("frozen_s", "speed"), list(itertools.product([4, 6.4, 6.9, 12.8], [1.05, 2, 1000])))
def test_a_backlog_is_no_loss_however_slowly_it_comes(frozen_s, speed):
    assert counted([(0, 60 * RATE_HZ)], frozen=(1, 1 + frozen_s), speed=speed) == ([], True)


def test_a_whole_turn_that_is_lost_in_a_freeze_lies_near_the_end_of_the_backlog():
    counter, items, index = CounterTurns(RATE_HZ, TURN), [], 0
    for indices, clock_s in arrivals(around(TURN, 3), frozen=(1, 8.4)):
        items += counter.feed([Block(indices[:, None], index)], clock_s)
        index += len(indices)
    (gap,) = (item for item in items if isinstance(item, Gap))
    assert (gap.index / RATE_HZ, gap.length, gap.exact) == (pytest.approx(2, abs=0.5), TURN, False)


def test_a_gap_that_the_clock_does_not_confirm_is_inexact():
    """The counter shows 1 s and no turn can make that 5 s, as when it has begun anew."""
    counter = CounterTurns(RATE_HZ, TURN)
    items = counter.feed([Block(np.zeros((CHUNK, 1)), 0)], 0)
    for n in range(1, 60):
        gap = [Gap(CHUNK, RATE_HZ, "dropped")] * (n == 1)
        items += counter.feed([*gap, Block(np.zeros((CHUNK, 1)), RATE_HZ + n * CHUNK)], 5 + n / 40)
    assert [item for item in items if isinstance(item, Gap)] == [Gap(CHUNK, 5 * RATE_HZ, "dropped", False)]


def test_turns_that_two_gaps_could_hold_make_both_inexact():
    spans = [(0, 20480), (20500, 30000), (110_000, 200_000)]
    assert counted(spans, frozen=(1, 12)) == ([(20, False), (80_000, False)], True)


def test_turns_are_still_counted_when_the_backlog_is_too_large_to_hold(monkeypatch):
    monkeypatch.setattr(turns, "MOST_HELD_BYTES", 200_000)
    gaps, _ = counted(around(76_800), frozen=(1, 20))
    assert gaps == [(76_800 - TURN, False), (TURN, False)]


def test_a_slightly_wrong_rate_never_adds_up_to_a_turn():
    spans = [(0, 280 * RATE_HZ), (280 * RATE_HZ + 100, 285 * RATE_HZ)]
    assert counted(spans, rate_hz=10_000, chunk=1024) == ([(100, True)], True)


def test_a_real_link_that_loses_more_than_a_turn_while_we_are_frozen():
    with (
        emulating("quattrocento", pattern(), Script(drops=((1.0, 76_800),)), rate_hz=RATE_HZ) as emulator,
        reading(emulator.source) as reader,
    ):
        reader.until_index(5000)
        reader.stop.wait(8.5)
        reader.until_index(90_000)
    assert reader.of(Gap) == [Gap(RATE_HZ, 76_800, "dropped")]
    np.testing.assert_allclose(reader.samples[:, emulator.inputs], pattern_uv(reader.indices, 32), atol=0.26)

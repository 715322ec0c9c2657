"""The stall timer and the timeline, on a scripted source and a clock that only it moves."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from devices import acquire as module
from devices.acquire import State, acquire
from devices.errors import InputError, SourceEnded, SourceLost
from devices.stream import Block, Channel, Gap, Marker, StreamInfo

INFO = StreamInfo("amp", 1000, (Channel("1"), Channel("2")))


def block(index, length=100):
    return Block(np.zeros((length, 2)), index)


class Scripted(threading.Event):
    """A source, its clock and the stop event. Each step is seconds to pass, and what to return or raise.

    Negative seconds pass with the computer asleep.
    """

    def __init__(self, steps):
        super().__init__()
        self.steps, self.now_s, self.waits, self.closed = iter(steps), 0.0, [], 0
        self.slept_s = 0.0

    def read(self, timeout_s):
        seconds, result = next(self.steps, (0, SourceEnded()))
        self.now_s += max(0, seconds)
        self.slept_s -= min(0, seconds)
        if isinstance(result, Exception):
            raise result
        return result

    open = read

    def close(self):
        self.closed += 1

    def wait(self, timeout):
        self.waits.append(timeout)
        self.now_s += timeout


@pytest.fixture
def play(monkeypatch):
    def play(*steps):
        source = play.source = Scripted(steps)
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: source.now_s, time=lambda: 1e9))
        monkeypatch.setattr(module, "_awake_s", lambda: source.now_s)
        monkeypatch.setattr(module, "_clock_s", lambda: source.now_s + source.slept_s)
        return [(source.now_s, event) for event in acquire(source, source)]

    return play


def states(events):
    return [event.state for _, event in events if isinstance(event, State)]


def test_a_stall_is_reported_within_two_seconds_and_ends_by_itself(play):
    events = play((0, INFO), (0, [block(0)]), *[(0.1, [])] * 30, (0, [block(100)]))
    assert states(events) == ["connecting", "streaming", "lost", "streaming", "ended"]
    assert 1 < next(at for at, event in events if getattr(event, "state", "") == "lost") < 2
    assert play.source.closed == 1


def test_markers_do_not_hide_a_stall(play):
    assert "lost" in states(play((0, INFO), (0, [block(0)]), *[(0.1, [Marker(0, "x")])] * 20))


def test_our_own_pause_is_no_stall(play):
    events = play((0, INFO), (0, [block(0)]), (20, []), (0, [block(100)]))
    assert states(events) == ["connecting", "streaming", "ended"]


def test_a_long_silence_reconnects_and_the_indices_run_on(play):
    back = [(0, INFO), (0.1, [Marker(5, "early")]), (0.9, [block(0), Gap(100, 7, "dropped"), block(107)])]
    events = play((0, INFO), (0, [block(0)]), *[(0.125, [])] * 40, *back)
    items = [event for _, event in events if not isinstance(event, State)]
    info, first, outage, marker, second, gap, third = items
    assert (info, first.unix_s) == (INFO, 1e9)
    assert outage == Gap(100, 6000 - 207, "reconnected", exact=False)
    assert (marker.index, second.index, gap.index, third.end) == (5898, 5893, 5993, 6100)


def test_attempts_back_off_and_say_why_once(play):
    events = play(*[(0, SourceLost("no route"))] * 7, (0, INFO))
    assert play.source.waits == pytest.approx([0.1, 0.2, 0.4, 0.8, 1.5, 1.5, 1.5])
    assert [event for _, event in events][:3] == [State("connecting"), State("connecting", "no route"), INFO]


@pytest.mark.parametrize(
    "returning",
    [
        StreamInfo("amp", 2000, INFO.channels),
        StreamInfo("amp", 1000, INFO.channels[:1]),
        StreamInfo("amp", 1000, INFO.channels[::-1]),
        StreamInfo("another", 1000, INFO.channels),
        StreamInfo("amp", 1000, INFO.channels, "float64"),
        InputError("two streams match"),
    ],
)
def test_a_changed_sender_is_neither_spliced_in_nor_fatal(play, returning):
    events = play(
        (0, INFO), (0, [block(0)]), (0, OSError("gone")), (0, returning), (0, INFO), (0, [block(0)])
    )
    assert states(events) == ["connecting", "streaming", "lost", "lost", "streaming", "ended"]


def test_bad_input_in_the_first_connection_is_raised(play):
    with pytest.raises(InputError, match="damaged"):
        play((0, INFO), (0, [block(0)]), (0, InputError("damaged")))
    assert play.source.closed == 1


@pytest.mark.parametrize(
    "waking", [OSError("gone"), [], [block(100)], [Gap(100, 599_900, "counter"), block(600_000)]]
)
def test_the_time_that_the_computer_slept_is_in_the_gap_once(play, waking):
    events = play((0, INFO), (0, [block(0)]), (-600, waking), (1, INFO), (0, [block(0)]))
    last = [event for _, event in events if isinstance(event, Block)][-1]
    assert last.end == pytest.approx(601_100, abs=101)


def test_an_outage_that_began_during_our_freeze_counts_from_the_end_of_the_backlog(play):
    backlog = [(20, [block(100, 1000)]), (0.001, [block(1100, 1000)])]
    events = play((0, INFO), (0, [block(0)]), *backlog, (0, OSError("gone")), (1, INFO), (0, [block(0)]))
    assert events[-2][1].end == pytest.approx(21_100, abs=5)


def test_a_sender_that_is_slower_than_it_says_does_not_lengthen_an_outage(play):
    slow = [(0.2, [block(100 * n)]) for n in range(100)]
    events = play((0, INFO), *slow, (0, OSError("gone")), (1, INFO), (0, [block(0)]))
    assert events[-3][1] == Gap(10_000, 900, "reconnected", exact=False)


def test_a_file_goes_on_after_a_sleep(play):
    file = StreamInfo("file", 1000, INFO.channels, n_samples=200)
    events = play((0, file), (0, [block(0)]), (-600, [block(100)]))
    assert states(events) == ["connecting", "streaming", "ended"]


def test_a_float64_run_takes_a_sender_that_returns_as_float32(play):
    wide = StreamInfo("amp", 1000, INFO.channels, "float64")
    events = play((0, wide), (0, [block(0)]), (0, OSError("gone")), (0, INFO), (0, [block(0)]))
    assert states(events) == ["connecting", "streaming", "lost", "streaming", "ended"]


@pytest.mark.skipif(not hasattr(time, "CLOCK_BOOTTIME"), reason="only Linux has this clock")
def test_linux_is_timed_by_the_clock_that_runs_on_in_sleep(monkeypatch):
    monkeypatch.setattr(time, "clock_gettime", {time.CLOCK_BOOTTIME: 7.0}.get)
    assert module._clock_s() == 7


def test_on_windows_the_sleep_is_what_the_unbiased_clock_has_missed(monkeypatch):
    def unbiased(reference):
        reference._obj.value = 400 * 10**7

    kernel32 = SimpleNamespace(QueryUnbiasedInterruptTime=unbiased)
    monkeypatch.setattr(module.ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 1000.0))
    assert module._slept_s() == 600


def test_the_real_clocks_run_at_one_rate_while_the_computer_is_awake():
    before_s = module._slept_s()
    time.sleep(0.2)
    assert module._slept_s() == pytest.approx(before_s, abs=0.1)

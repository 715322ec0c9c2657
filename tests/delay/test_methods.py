"""The multichannel methods other than CLAP, as the pipeline calls them."""

import numpy as np
import pytest

from streamer.delay.methods import WINDOWED
from tests.support.lines import RATE_HZ, line, noise

RANGE = (1.28, 5.12)
TRUE = 2.56

pytestmark = pytest.mark.parametrize("method", WINDOWED.values(), ids=WINDOWED)


def each_window(method, lines, differences=0, delay_range=RANGE):
    starts = range(0, lines[0].shape[1] - 511, 512)
    return [method([x[:, i : i + 512] for x in lines], RATE_HZ, delay_range, differences) for i in starts]


@pytest.mark.parametrize("cv_m_s", [2.3, 4, 7])
def test_every_window_is_within_3_percent_at_30_db(method, cv_m_s):
    delays = each_window(method, [line(1, cv_m_s=cv_m_s)])
    assert delays == pytest.approx([10.24 / cv_m_s] * 4, rel=0.03)


@pytest.mark.parametrize("channels", [2, 3, 6])
def test_noise_shared_by_double_differentials_causes_no_bias(method, channels):
    signals = line(6, rows=channels + 2, differences=2, snr_db=14)
    assert np.mean(each_window(method, [signals], 2)) == pytest.approx(TRUE, rel=0.025)


def test_lines_of_different_lengths_and_gains_give_one_delay(method):
    lines = [line(0.5, rows=rows, differences=2, seed=rows) for rows in (3, 4, 5, 9)]
    lines[2] = lines[2] * [[1], [30], [0.1]]
    assert each_window(method, lines, 2) == pytest.approx([TRUE] * 2, rel=0.02)


def test_a_delay_outside_the_range_is_none_rather_than_its_edge(method):
    signals = [line(0.5)]
    assert each_window(method, signals, delay_range=(2.7, 5)) == [None, None]
    assert each_window(method, signals, delay_range=(1, 2.4)) == [None, None]
    assert each_window(method, [line(0.5, cv_m_s=1.05)]) == [None, None]


@pytest.mark.parametrize(
    ("signals", "differences"),
    [
        (noise(2, 3), 0),
        (np.diff(noise(4, 3), 2, axis=0), 2),
        (noise(1, 1) + 0.1 * noise(6, 1, seed=1), 0),
        (line(1)[::-1], 0),
        (np.zeros((4, 512)), 2),
        (np.ones((4, 512)), 2),
        (noise(1, 0.25), 2),
    ],
    ids=["noise", "shared noise", "common signal", "backwards", "zeros", "constant", "one channel"],
)
def test_what_does_not_travel_forwards_is_none(method, signals, differences):
    assert set(each_window(method, [signals], differences)) == {None}

import numpy as np
import pytest

from devices.timing import RateCheck


def warnings(true_hz, lateness=lambda t_s: 0.0, seconds=70):
    check, rng = RateCheck(2048), np.random.default_rng(0)
    clock_s, found = 0.0, []
    for index in range(64, round(seconds * true_hz), 64):
        clock_s = max(clock_s, index / true_hz + lateness(index / true_hz) + rng.exponential(0.005))
        found += [(clock_s, notice.text) for notice in check.observe(index, clock_s)]
    return found


@pytest.mark.parametrize(("true_hz", "words"), [(2000, "2.4% too high"), (4096, "50.0% too low")])
def test_another_rate_is_reported_once_and_soon(true_hz, words):
    ((at_s, text),) = warnings(true_hz)
    assert at_s < 8
    assert words in text


def test_a_small_error_is_reported_later():
    ((_, text),) = warnings(2038)
    assert "0.5% too high" in text


@pytest.mark.parametrize(
    "lateness",
    [
        lambda t_s: t_s * 3e-4,
        lambda t_s: 2.0 * (3 < t_s < 3.1),
        lambda t_s: 0.5 * (t_s > 3),
        lambda t_s: 1 - t_s % 1,
    ],
    ids=["crystal", "pause", "unseen loss", "one burst a second"],
)
def test_the_right_rate_is_not(lateness):
    assert warnings(2048, lateness) == []

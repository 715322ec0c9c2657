"""Finding the separation, against the simulator's known sources."""

from functools import cache

import numpy as np
import pytest

from benchmarks.papers.two_muscles import LEADS, scores
from devices.errors import InputError
from devices.simulator.two_muscles import TwoMuscles, TwoMusclesSettings
from streamer.analysis.crosstalk.iemg import least_covariance
from streamer.analysis.crosstalk.jade import jade
from streamer.analysis.crosstalk.offline import calibrate, read_mixture
from streamer.analysis.crosstalk.separation import find_unmixing, put_in_order
from streamer.analysis.settings import FilterSettings
from tests.support.lines import RATE_HZ, noise

LEAKS = np.array([0.5j, -0.3 + 0.4j])


@cache
def mixture(rate_hz=RATE_HZ):
    muscles = TwoMuscles(TwoMusclesSettings(rate_hz=rate_hz, effort_s=2))
    return read_mixture(muscles.info, muscles.items(15 * rate_hz), LEADS, FilterSettings())


def one_frequency(seed):
    """Two sources that take turns, mixed by LEAKS."""
    turns = np.repeat([[1, 0.05, 1, 0.05], [0.05, 1, 0.05, 1]], 200, axis=1)
    sources = turns * np.random.default_rng(seed).normal(size=(2, 1600)).view(complex)
    return sources + LEAKS[:, None] * sources[::-1]


def test_the_papers_figures_are_reached():
    (mixed, mixed_error), *separated = scores(0, (0, 25), 0.15)
    assert mixed == pytest.approx(5.3, abs=0.3)
    assert all(decibels > 13 and error < mixed_error / 2 for decibels, error in separated)

    _, (pooled, _), (live, _), *_ = scores(0, (21, 25), 0.15)
    assert min(pooled, live) > 11


@pytest.mark.parametrize("criterion", [jade, lambda mixed: least_covariance(mixed, 3)])
def test_the_leaks_at_one_frequency(criterion):
    assert criterion(one_frequency(0)) == pytest.approx(LEAKS, abs=0.05)


@pytest.mark.parametrize("swapped", [[1, 2], [0, 1, 2, 3, 4], [0, 4]])
def test_swapped_frequencies_are_put_back(swapped):
    leaks = np.tile(LEAKS, (5, 1))
    leaks[swapped] = 1 / LEAKS[::-1]
    ordered = put_in_order(leaks, np.array([one_frequency(seed) for seed in range(5)]), 3)
    assert ordered == pytest.approx(np.tile(LEAKS, (5, 1)))


@pytest.mark.parametrize("rate_hz", [1000, 5120])
def test_other_rates_and_the_figure_that_users_see(rate_hz):
    before, after = calibrate(mixture(rate_hz), "pooled").signal_to_crosstalk_db
    assert before == pytest.approx(5.3, abs=1)
    assert after > 18


def test_a_channels_gain_changes_only_its_own_muscle():
    signals = mixture().signals
    plain, gained = (find_unmixing(signals * [[1], [gain]], RATE_HZ, "pooled") for gain in (1, 20))
    assert gained == pytest.approx(plain * np.array([[1, 1 / 20], [20, 1]])[:, :, None], abs=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x[:, :2000], "needs 2 s"),
        (lambda x: x * [[1], [0]], "muscle 2 is flat"),
        (lambda x: x[[0, 0]], "same signal"),
        (lambda x: x[:, : 4 * RATE_HZ], "same signal"),
        (lambda x: noise(2, 10), "hardly changes"),
    ],
    ids=["short", "flat", "twice", "one muscle", "rest"],
)
def test_useless_recordings_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        find_unmixing(change(mixture().signals), RATE_HZ, "pooled")

"""The rate of force development."""

import numpy as np
import pytest

from streamer.analysis.stimuli.force_rise import force_rise

T_S = np.arange(3000) / 1000
FORCE = 400 * (1 - np.exp(-((np.maximum(T_S - 1, 0) / 0.15) ** 2)))


def test_rates_count_from_where_the_force_passes_its_share_of_the_peak():
    found = force_rise(FORCE + 30 + np.random.default_rng(0).normal(0, 0.5, 3000), 1000, start_s=10)
    onset_s = 1 + 0.15 * np.sqrt(-np.log(0.975))
    assert found.onset_s == pytest.approx(10 + onset_s, abs=0.001)
    rates = [(np.interp(onset_s + each, T_S, FORCE) - 10) / each for each in (0.05, 0.1, 0.2)]
    assert found[1:5] == pytest.approx([*rates, 1000 * np.diff(FORCE).max()], rel=0.015)


@pytest.mark.parametrize(
    ("force", "reason"),
    [
        (FORCE + 40, "pre_tension"),
        (FORCE - 25 * np.exp(-(((T_S - 0.95) / 0.04) ** 2)), "countermovement"),
        (np.where(np.abs(T_S - 1.1) < 0.01, np.nan, FORCE), "gap"),
        (FORCE[900:], "no_rest"),
        (0 * FORCE, "no_rest"),
        (FORCE[:1150], "too_short"),
    ],
)
def test_an_effort_whose_onset_is_not_clean_has_no_rate(force, reason):
    found = force_rise(force, 1000, zero=0)
    assert (found.rfd_50, found.reason) == (None, reason)

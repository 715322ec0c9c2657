"""The quick solution against the plain one."""

import numpy as np
import pytest

from streamer.analysis.units.extension import Extension, covariance
from streamer.analysis.units.solver import Solver


@pytest.mark.parametrize("hum", [0, 500, 1e5])
def test_filters_are_exact_to_a_thousandth_under_a_strong_common_signal_or_hum(hum):
    rng = np.random.default_rng(0)
    signals = rng.normal(0, 1, (4000, 10)) + rng.normal(0, 3000, (4000, 1))
    signals += np.outer(hum * np.sin(0.3 * np.arange(4000)) * np.hanning(4000), rng.normal(0, 1, 10))
    products, averages = Extension(8, 1).products(signals), rng.normal(0, 1, (3, 80))
    solver = Solver(products, 0.5)
    expected = np.linalg.solve(covariance(products) + 0.5 * np.eye(80), averages.T).T
    assert solver.filters(solver.whiten(averages)) == pytest.approx(expected, abs=1e-3 * expected.max())

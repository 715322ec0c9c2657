"""The defaults on real recordings, against values that other methods gave."""

import numpy as np
import pytest

from benchmarks.real import BICEPS, TRICEPS, VASTUS, figures


def test_vastus_lateralis(data_dir):
    found = figures(data_dir, VASTUS)
    assert found.valid >= 0.95
    assert 3.75 <= np.nanmedian(found.cv_m_s) <= 4.15
    assert np.nanstd(found.cv_m_s) < 0.1
    assert found.iz_row == pytest.approx(10, abs=0.7)


def test_biceps_brachii_holding_a_weight(data_dir):
    found = figures(data_dir, BICEPS)
    assert found.valid >= 0.9
    assert 4.0 <= np.nanmedian(found.cv_m_s) <= 4.8
    assert -0.020 <= found.fatigue.slope_m_s_per_s <= -0.007


def test_triceps_without_usable_propagation(data_dir):
    assert figures(data_dir, TRICEPS).valid < 0.1

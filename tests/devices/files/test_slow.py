"""A force at a lower rate, with NaN or empty cells between its samples; and triggers beside the EMG."""

import numpy as np
import pytest
from scipy.io import savemat

from devices.files import table
from tests.support.files import counts, load

EMG = counts(1000, 3).astype(float)
RAMP = np.arange(1000.0)


def saved(tmp_path, force, emg=EMG, **more):
    savemat(tmp_path / "a.mat", {"emg": emg, "fs": 2048, "unit": "uV", "force": force, **more})
    return tmp_path / "a.mat"


def sampled(period):
    return np.where(np.isin(RAMP, np.rint(RAMP * period)), RAMP, np.nan)


@pytest.mark.parametrize("period", [1.5, 2, 20.48, 100])
@pytest.mark.parametrize("page_values", [64, 1 << 17])
def test_it_is_interpolated_across_pages(tmp_path, monkeypatch, period, page_values):
    monkeypatch.setattr(table, "VALUES_PER_PAGE", page_values)
    contents = load(saved(tmp_path, force := sampled(period)))
    assert np.array_equal(contents.samples[:, :3], EMG)
    np.testing.assert_allclose(contents.samples[:, 3], np.minimum(RAMP, np.nanmax(force)))


def test_empty_cells_are_the_same(tmp_path):
    rows = (f"{n / 1000},{EMG[n, 0]},{n if n % 10 == 0 else ''}\n" for n in range(1000))
    (tmp_path / "a.csv").write_text("t (s),EMG (uV),Force (N)\n" + "".join(rows))
    contents = load(tmp_path / "a.csv")
    assert np.array_equal(contents.samples[:, 1], np.minimum(RAMP, 990)) and contents.notices == ""


def test_losses_stay_losses(tmp_path):
    force, emg = sampled(10), EMG.copy()
    force[500:600], emg[203:206] = np.nan, np.nan
    missing = np.flatnonzero(np.isnan(load(saved(tmp_path, force, emg)).samples[:, 3]))
    assert missing.tolist() == [203, 204, 205, *range(501, 600)]


def test_values_that_are_missing_at_random_are_not_made_up(tmp_path):
    force = np.where(np.random.default_rng(0).random(1000) < 0.5, RAMP, np.nan)
    assert np.array_equal(load(saved(tmp_path, force)).samples[:, 3], force, equal_nan=True)


def test_a_trigger_follows_the_force(tmp_path):
    contents = load(saved(tmp_path, RAMP, trigger=5.0 * (RAMP == 7)))
    assert contents.roles[3:] == ["force", "trigger"] and contents.samples[7, 4] == 5

"""A file without a grid gives what needs none."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import streamer
from streamer import InputError


def muscle(seed):
    """At work from 1 to 7 s, with an RMS that grows from 100 uV by 10 uV a second."""
    t_s, rng = np.arange(8000) / 1000, np.random.default_rng(seed)
    emg = signal.sosfilt(signal.butter(2, (60, 140), "band", fs=1000, output="sos"), rng.normal(size=8000))
    return emg / emg.std() * (90 + 10 * t_s) * ((t_s > 1) & (t_s < 7)) + rng.normal(0, 3, 8000)


def test_each_named_channel_gives_its_amplitude_and_frequency_but_no_velocity():
    names = ["Vastus lateralis", "Rectus", "Soleus", "Tibialis"]
    table = pd.DataFrame({name: muscle(seed) for seed, name in enumerate(names)})
    result = streamer.analyze(table, rate_hz=1000, unit="uV")
    rows = result.contractions
    assert list(rows.grid) == ["Vastus_lateralis", *names[1:]]
    assert list(rows.rms_slope_uv_per_s) == pytest.approx([10] * 4, abs=3)
    assert list(rows.mnf_hz) == pytest.approx([100] * 4, rel=0.1)
    assert rows.cv_m_s.isna().all()
    assert "no_grid" in set(result.estimates.reason)
    assert any("give it with --grid" in remark for remark in result.remarks)


def test_numbered_channels_may_be_a_grid_so_the_user_has_to_say():
    samples = np.column_stack([muscle(seed) for seed in range(4)])
    with pytest.raises(InputError, match="does not say how its electrodes lie"):
        streamer.analyze(samples, rate_hz=1000, unit="uV")
    assert len(streamer.analyze(samples, rate_hz=1000, unit="uV", detection="bipolar").contractions) == 4

"""The public functions of streamer.delay."""

import numpy as np
import pytest

from benchmarks.papers.common import simulate_line
from streamer.delay import METHODS, estimate_delay, offline_clap, surrogate, track_delay
from tests.support.lines import RATE_HZ, band_passed, line, noise

SINGLE = ("autocorrelation", "spectral_dip")
MULTI = [method for method in METHODS if method not in SINGLE]


@pytest.mark.parametrize("method", MULTI)
@pytest.mark.parametrize(("rate_hz", "ied_mm"), [(1000, 10), (2048, 2.5), (2048, 25), (10240, 5)])
def test_the_delay_and_its_direction_at_any_rate_and_spacing(method, rate_hz, ied_mm):
    signals = line(0.5, rate_hz=rate_hz, ied_mm=ied_mm, rows=4)
    assert estimate_delay(signals, rate_hz, method=method) == pytest.approx(ied_mm / 4, rel=0.03)
    assert estimate_delay(signals[::-1], rate_hz, method=method) == pytest.approx(-ied_mm / 4, rel=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_noise_and_silence_have_no_delay(method):
    assert np.isnan(track_delay(noise(2, 4), RATE_HZ, method=method, hop_s=0.25).delay_ms).all()
    assert estimate_delay(np.zeros((3, 1024)), RATE_HZ, method=method) is None


@pytest.mark.parametrize("method", SINGLE)
@pytest.mark.parametrize("cv_m_s", [3, 4, 5])
def test_one_bipolar_channel_at_25_mm_is_within_7_percent(method, cv_m_s):
    bipolar = line(1, rows=2, ied_mm=25, cv_m_s=cv_m_s, differences=1)[0]
    assert estimate_delay(bipolar, RATE_HZ, method=method) == pytest.approx(25 / cv_m_s, rel=0.07)


@pytest.mark.parametrize("method", SINGLE)
def test_one_channel_methods_refuse_what_has_no_dips_to_trust(method):
    t_s = np.arange(2 * RATE_HZ) / RATE_HZ
    mains = sum(np.sin(2 * np.pi * 50 * k * t_s) / k for k in (1, 3, 5, 7)) + 0.01 * noise(1, 2)
    close = [line(rows=2, ied_mm=ied_mm, differences=1) for ied_mm in (5, 10, 14)]
    monopolar = line(rows=2)[0]
    assert {estimate_delay(x, RATE_HZ, method=method) for x in (mains, monopolar, *close)} == {None}


def test_a_long_record_in_any_unit_and_type():
    signals = line(11, rows=2)
    for same in (signals * 1e-30, signals.astype(np.int16), signals.tolist()):
        assert estimate_delay(same, RATE_HZ, method="mle") == pytest.approx(1.25, rel=0.01)


def test_a_changing_delay_is_followed():
    simulator, signals = simulate_line(5, rows=6, cv_profile="sinusoidal", snr_db=20)
    signals = band_passed(signals)
    track = track_delay(signals, RATE_HZ, method="cohf", hop_s=0.25)
    assert track.delay_ms == pytest.approx(5 / simulator.true_cv_m_s(track.t_s), rel=0.03)

    truth = 5 / simulator.true_cv_m_s(np.arange(signals.shape[1]) / RATE_HZ)
    error_samples = (offline_clap(signals, RATE_HZ) - truth)[1024:-1024] * RATE_HZ / 1000
    assert np.abs(error_samples).mean() < 0.01


def test_offline_clap_is_nan_only_where_nothing_travels():
    signals = line(4, rows=8, differences=2)[::-1].copy()
    signals[:, 3000:5000] = 0
    delay_ms = offline_clap(signals, RATE_HZ, differences=2)
    assert np.isnan(delay_ms[3400:4600]).all()
    assert np.delete(delay_ms, slice(2600, 5400))[300:-300] == pytest.approx(-1.25, rel=0.02)
    assert np.isnan(offline_clap(noise(4, 1), RATE_HZ)).all()


def test_a_surrogate_keeps_values_and_spectrum_and_loses_the_delay():
    first, second = line(4, rows=2)
    made = surrogate(second, seed=1)
    assert np.array_equal(np.sort(made), np.sort(second))
    spectra = np.abs(np.fft.rfft([made, second]))
    assert np.linalg.norm(spectra[0] - spectra[1]) < 0.02 * np.linalg.norm(spectra[1])
    assert estimate_delay([first, made], RATE_HZ, method="xcorr") is None
    assert np.array_equal(made, surrogate(second, seed=1))


GOOD = np.ones((3, 1024))


@pytest.mark.parametrize(
    ("signals", "options", "cause"),
    [
        (GOOD.T, {}, "transposed"),
        (GOOD[0], {}, "needs more channels than 1"),
        (GOOD[:, :50], {}, "0.0625 s of signal, not 50 samples"),
        (GOOD[:, :300], {"method": "spectral_dip"}, "0.2 s of signal"),
        (GOOD[None], {}, "channels x samples"),
        (GOOD * 1j, {}, "real numbers"),
        ("trial.npy", {}, "real numbers"),
        ([[1, 2], [3]], {}, "equally long"),
        ([], {}, "needs more channels"),
        (np.where(np.arange(1024) == 7, np.nan, GOOD), {}, r"signals\[0, 7\] is not a finite"),
        (GOOD, {"method": "fft"}, "choose from clap"),
        (GOOD, {"rate_hz": 2.048}, "rate_hz must be"),
        (GOOD, {"rate_hz": float("nan")}, "rate_hz must be"),
        (GOOD, {"range_ms": (3, 1)}, "greatest of range_ms"),
        (GOOD, {"range_ms": 3}, "range_ms must be"),
        (GOOD, {"differences": 3}, "differences must be"),
        (GOOD, {"window_s": 1}, "longer than the signals"),
        (GOOD, {"hop_s": 0}, "hop_s must be"),
    ],
)
def test_bad_arguments_are_named(signals, options, cause):
    with pytest.raises(ValueError, match=cause):
        track_delay(signals, **{"rate_hz": RATE_HZ} | options)

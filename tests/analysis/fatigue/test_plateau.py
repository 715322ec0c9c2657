"""The rule for the span, on courses of effort whose right span is plain to see."""

import numpy as np
import pytest

from streamer.analysis.fatigue.plateau import find_plateau


def course(corners):
    """Blocks along straight lines between (time, effort) corners."""
    times, efforts = zip(*corners, strict=True)
    t_s = np.arange(0, times[-1] + 0.01, 0.25)
    return t_s, np.interp(t_s, times, efforts)


def span_s(t_s, force, level=None, *, with_force=True, seed=0):
    rng = np.random.default_rng(seed)
    level_uv = 100 * (force if level is None else level) * np.exp(rng.normal(0, 0.06, len(t_s)))
    force = force * (1 + rng.normal(0, 0.01, len(t_s))) if with_force else np.full(len(t_s), np.nan)
    span = find_plateau(t_s, level_uv, force)
    return span if isinstance(span, str) else (t_s[span.first], t_s[span.last])


@pytest.mark.parametrize("kind", ["force", "negative force", "none", "an empty input"])
def test_only_the_plateau_is_fitted_although_fatigue_raises_the_amplitude(kind):
    t_s, effort = course([(0, 0.05), (5, 1), (25, 1), (30, 0.05)])
    forces = {"force": effort, "negative force": -3 * effort, "none": effort * np.nan}
    force = forces.get(kind, np.random.default_rng(0).normal(size=len(t_s)))
    span = find_plateau(t_s, 50 * effort * np.exp(0.02 * t_s), force)
    assert (t_s[span.first], t_s[span.last]) == pytest.approx((5, 25), abs=0.5)


@pytest.mark.parametrize(("up_s", "held_s", "down_s"), [(10, 10, 10), (25, 10, 25), (1, 15, 5), (1, 15, 20)])
def test_long_ramps_do_not_pull_the_span_off_the_plateau(up_s, held_s, down_s):
    t_s, force = course([(0, 0.05), (up_s, 1), (up_s + held_s, 1), (up_s + held_s + down_s, 0.05)])
    assert span_s(t_s, force) == pytest.approx((up_s, up_s + held_s), abs=1.5)


@pytest.mark.parametrize(
    "corners", [[(0, 0.1), (30, 1.1)], [(0, 0.05), (10, 1), (20, 0.05)], [(0, 0.05), (2, 1), (30, 0.05)]]
)
def test_ramps_have_no_span(corners):
    assert span_s(*course(corners)) in ("ramp", "unsteady")


@pytest.mark.parametrize("with_force", [True, False])
@pytest.mark.parametrize("seconds", [10, 30, 60])
@pytest.mark.parametrize("drift", ["down", "up", "waves", "a lapse"])
def test_a_hold_that_drifts_within_its_band_is_fitted_whole(drift, seconds, with_force):
    t_s, share = course([(0, 0.2), (0.5, 1), (seconds + 0.5, 1), (seconds + 1, 0.1)])
    offset = {
        "down": 5 - 10 * t_s / seconds,
        "up": 10 * t_s / seconds - 5,
        "waves": 5 * np.cos(2 * np.pi * t_s / 7),
        "a lapse": -15.0 * (np.abs(t_s - seconds / 2) < 0.5),
    }[drift]
    start_s, end_s = span_s(t_s, share * (30 + offset), with_force=with_force)
    assert 0.5 <= start_s < end_s <= seconds + 0.75
    assert end_s - start_s >= 0.85 * seconds


@pytest.mark.parametrize("with_force", [True, False])
@pytest.mark.parametrize("seconds", [10, 30, 60])
@pytest.mark.parametrize("left", [0.4, 0.7])
@pytest.mark.parametrize("shape", ["evenly", "early", "late"])
def test_an_all_out_effort_is_fitted_whole_however_it_sags(shape, left, seconds, with_force):
    t_s, share = course([(0, 0.2), (0.5, 1), (seconds + 0.5, 1), (seconds + 1, 0.05)])
    done = np.clip((t_s - 0.5) / seconds, 0, 1)
    lost = {"evenly": done, "early": 1 - (1 - done) ** 2, "late": done**1.3}[shape]
    start_s, end_s = span_s(t_s, share * (1 - (1 - left) * lost), with_force=with_force)
    assert 0.5 <= start_s < end_s <= seconds + 0.75
    assert end_s - start_s >= 0.85 * seconds


@pytest.mark.parametrize("second", [0.5, 0.75, 1.3])
def test_of_two_targets_the_longer_is_fitted(second):
    t_s, force = course([(0, 0.2), (0.5, 1), (10, 1), (11, second), (30, second), (30.5, 0.05)])
    assert span_s(t_s, force) == pytest.approx((11, 30), abs=0.6)


def test_amplitude_shows_the_ramps_that_a_large_offset_hides_in_the_force():
    t_s, effort = course([(0, 0.05), (5, 1), (25, 1), (30, 0.05)])
    start_s, end_s = span_s(t_s, 20 + effort, effort)
    assert start_s > 2.5
    assert end_s < 27.5


def test_a_moment_without_force_does_not_lose_it():
    t_s, force = course([(0, 0.05), (5, 1), (25, 1), (30, 0.05)])
    force[50:53] = np.nan
    assert span_s(t_s, force, np.ones(len(t_s))) == pytest.approx((5, 25), abs=0.6)

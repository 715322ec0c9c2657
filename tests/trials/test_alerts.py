import pytest

from streamer.messages import BadChannel, Fatigue, Quality
from streamer.trials.alerts import ElectrodeWatch, FatigueWatch, drop_pct
from tests.support.trials import estimate


def tiring(t_s, ci95=0.001, **fields):
    line = {"slope_m_s_per_s": -0.04, "slope_pct_per_s": -1, "initial_cv_m_s": 4, "start_s": 0}
    fit = Fatigue(**line, ci95_m_s_per_s=ci95, duration_s=t_s, delay_slope_ms_per_s=0, mnf_slope_pct_per_s=0)
    return estimate(t_s, fatigue=fit, **fields)


def test_a_drop_in_velocity_is_announced_once_a_contraction():
    watch = FatigueWatch()
    for _ in range(2):
        watch.new_contraction("biceps")
        (event,) = [event for t_s in range(1, 20) for event in watch.see(tiring(t_s), 10)]
        assert (event.event, event.t_s, event.grid) == ("cv_drop", 10, "biceps")
    assert drop_pct(tiring(19)) == pytest.approx(19)


def test_an_uncertain_or_refused_drop_is_not_announced():
    watch = FatigueWatch()
    assert watch.see(tiring(20, ci95=0.05), 10) == []
    assert watch.see(tiring(20, valid=False), 10) == []
    assert drop_pct(tiring(20, valid=False)) is None


def test_an_electrode_is_lost_once_even_if_the_analysis_starts_afresh():
    watch = ElectrodeWatch()

    def lost(t_s, **problems):
        bad = [BadChannel(channel=n, row=n, column=1, problem=problem) for problem, n in problems.items()]
        events = watch.see(Quality(t_s=t_s, grid="biceps", bad_channels=bad, advice=[]))
        return [channel for event in events for channel in event.data["channels"]]

    assert lost(1, flat=3, excluded=4) == [3]
    assert lost(2) == []
    assert lost(3, flat=3, noisy=5) == [5]
    assert lost(30, flat=3) == [3]

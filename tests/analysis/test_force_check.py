"""A force sensor that clips or drifts is named, live and on files, and a sound one never is."""

from functools import cache

import numpy as np
import pytest
from scipy.io import savemat

import streamer
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block
from streamer.analysis.force_check import ForceCheck
from streamer.messages import Event
from streamer.spans.courses import Ticker
from streamer.trials import Start
from tests.support.stepped import OFFSET_N, LoadCell, stepped
from tests.support.trials import Subject

RATE_HZ = 2048
T_S = np.arange(12 * RATE_HZ) / RATE_HZ


@cache
def simulated():
    simulator = Simulator(SimulatorSettings(rows=8, columns=1, rest_s=3, ramp_s=0.5, contraction_s=6))
    return np.concatenate([block.samples for block in simulator.items(len(T_S))])


def noise(size):
    return np.random.default_rng(0).normal(0, size, len(T_S))


def problems(force, full_scale=None, with_grid=True):
    check, ticker, found = ForceCheck("N", full_scale, with_grid), Ticker(RATE_HZ, 1), []
    changes = {round(3.3 * 32): "contraction_start", round(10.4 * 32): "contraction_end"} if with_grid else {}
    for number, (t_s, reading) in enumerate(ticker.feed(Block(force[:, None], 0))):
        check.add(t_s, reading, ticker.newest)
        found += check.step(t_s, [Event(t_s=t_s, event=changes.get(number, ""), text="")])
    return {event.data["problem"] for event in found}


@pytest.mark.parametrize(
    "sensor",
    [
        lambda pull: np.minimum(pull, 30),
        lambda pull: 100 - np.minimum(pull, 30),
        lambda pull: np.minimum(pull, 30) + noise(0.03),
    ],
    ids=["flat", "reversed, with an offset", "noise after the saturation"],
)
def test_clipping_is_named(sensor):
    assert problems(sensor(simulated()[:, -1])) == {"force_clipped"}


def test_clipping_is_named_at_a_known_full_scale_and_without_a_grid():
    pull = np.minimum(simulated()[:, -1], 30)
    assert problems(0 * pull + 30, full_scale=30) == problems(pull, with_grid=False) == {"force_clipped"}


@pytest.mark.parametrize(
    "sensor",
    [
        lambda pull: pull,
        lambda pull: np.where(pull > 1, pull, 0) - 70,
        lambda pull: np.round(np.where(pull > 1, pull, 0) / 0.7) * 0.7,
        lambda pull: np.repeat(pull[::512], 512),
        lambda pull: pull + 0.1 * T_S,
        lambda pull: 0 * pull + 5,
    ],
    ids=["as it is", "silent at rest", "coarse", "4 Hz", "slight drift", "unplugged"],
)
def test_a_sound_force_is_not_doubted(sensor):
    assert problems(sensor(simulated()[:, -1])) == set()


def analysed(folder, force):
    savemat(folder / "hold.mat", {"emg": simulated()[:, :-1], "force": force, "fs": RATE_HZ, "unit": "uV"})
    return streamer.study(folder, grid="8x1@5mm", jobs=1).iloc[0]


def test_a_clipped_force_has_no_slope_or_peak_and_the_velocity_keeps_its_own(tmp_path):
    row = analysed(tmp_path, np.minimum(simulated()[:, -1], 30))
    assert "force is clipped" in row.warnings
    assert row[["force_slope_pct_per_s", "peak_force", "force_cov_pct"]].isna().all()
    assert row.slope_m_s_per_s < 0


def test_a_zero_that_has_moved_is_named_by_the_rest_after_the_hold(tmp_path):
    assert "zero of the force has moved by +" in analysed(tmp_path, simulated()[:, -1] + 0.6 * T_S).warnings


class ClippingCell(LoadCell):
    def read(self, timeout_s):
        items = super().read(timeout_s)
        for block in (item for item in items if isinstance(item, Block)):
            block.samples[:, -1] = np.minimum(block.samples[:, -1], OFFSET_N + 350)
        return items


def test_clipping_in_the_mvc_is_named_at_once_and_in_every_row_that_rests_on_it(tmp_path):
    with stepped(tmp_path, ClippingCell(), {"zero": OFFSET_N}, efforts=1, effort_s=2, hold_s=1) as rig:
        rig.post("trial/start", step="mvc")
        rig.advance_to(phase="push", force_problems=["clipped"])
        assert "true MVC is greater" in rig.finish_step().text
        assert rig.trial.force_problems == ["mvc_clipped"]
        rig.perform("hold")
    assert all(
        "clipped in the MVC" in text for text in streamer.study(rig.folder, jobs=1, progress=False).warnings
    )


def test_a_zero_that_has_drifted_between_steps_is_named_before_the_task_begins():
    subject = Subject().calibrated()
    for drift, named in [(0.02, []), (0.06, ["drifted"])]:
        subject.offset = 0.3 + 2 * drift
        subject.wait(3)
        assert subject.trial.force_problems == named
    subject.command(Start("hold"))
    subject.wait(0.5)
    assert "+6 % of the MVC" in subject.events("notice")[0].text

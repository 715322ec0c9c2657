"""The table of a visit that a real service has recorded."""

import pytest

from streamer.offline.report import render
from streamer.offline.study.outcome import outcome_of
from streamer.recording.choices import Choices, ChoicesFile
from tests.offline.results.test_agreement import OWN, RENAMED, assert_same
from tests.offline.results.test_results import analysed
from tests.support.stepped import LoadCell, stepped


def rows_of(path):
    analysis, results, _ = analysed(path)
    return outcome_of(analysis, results, {}).rows


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """An MVC, and a recording by hand that holds one hold and then a free contraction at 80 %."""
    source = LoadCell(rows=8, columns=1, slope_m_s_per_s=-0.05)
    with stepped(tmp_path_factory.mktemp("visit"), source, efforts=2, hold_s=3, ramp_s=1) as rig:
        rig.perform("baseline", record=False)
        rig.perform("mvc")
        rig.post("recording/start")
        rig.advance(1)
        rig.post("trial/start", step="hold", record=False)
        rig.advance_to(step="hold")
        rig.advance_to(step=None)
        for effort, seconds in ((0, 1), (0.8, 4), (0, 1.5)):
            source.simulator.steer(effort)
            rig.advance(seconds)
    rig.mvc, rig.hold = sorted(rig.folder.glob("*.xdf"), key=lambda path: path.stat().st_mtime_ns)
    return rig


def test_a_free_contraction_is_not_the_recordings_one_step_and_both_have_their_live_figures(rig):
    hold, free = rows_of(rig.hold)
    assert (hold["label"], hold["target_pct"], hold["main"]) == ("hold", 40, 1)
    assert {free.get(name) for name in ("step_id", "step", "task", "target_pct", "held_s")} == {None}
    assert free["force"] == pytest.approx(2 * hold["force"], rel=0.05)
    for end, row in zip(rig.events("contraction_end")[-2:], (hold, free), strict=True):
        assert end.data["step_id"] == row.get("step_id")
        assert end.data["force_slope_pct_per_s"] is not None
        assert_same(end, row, [*OWN, *RENAMED])


def test_an_effort_of_the_mvc_that_is_discarded_in_review_changes_the_mvc_of_the_hold(rig):
    (step,) = analysed(rig.mvc)[1].steps
    weaker, best = sorted(step.efforts, key=lambda effort: effort.peak)
    ChoicesFile(rig.mvc).write(Choices(discards=[{"step_id": step.start.step_id, "effort": best.effort}]))
    try:
        assert [row["effort"] for row in rows_of(rig.mvc) if row["discarded"]] == [best.effort]
        assert rows_of(rig.hold)[0]["mvc"] == weaker.peak < best.peak
        for path in (rig.mvc, rig.hold):
            assert f'class="mvc">{weaker.peak:.4g}<' in render(*analysed(path)[:2])
    finally:
        ChoicesFile(rig.mvc).path.unlink()

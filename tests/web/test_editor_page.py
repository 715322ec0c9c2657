"""A protocol in Chromium: made from a template, run and resumed, and on a crowded page."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.processes import until
from benchmarks.protocol import LIMITS, compared, make_protocol, on_first_screen, press
from tests.support.stepped import OFFSET_N, QUICK, LoadCell, stepped

ZEROED = {"zero": OFFSET_N}
SHORTENED = {
    "3 Ramp": {"Ramp": "2 s"},
    "5 Group": {"Begins at 1": "5 s", "Begins at 2": "20 s", "Begins at 3": "30 s"},
    "5.2 Hold": {"Length": "3 s"},
}
AWAY_S = 3


def perform(page, rig):
    if due_in_s := rig.trial.next_in_s:
        rig.advance(due_in_s)
    press(page, "Start next")
    until(lambda: rig.trial.step)
    expect(page.locator("#start-next")).to_be_hidden()
    rig.finish_step()


def truth_of(simulator, from_s):
    t_s = np.arange(0, simulator.index / simulator.info.rate_hz, 1 / 16)
    courses = (simulator.true_force_pct, simulator.true_strength_pct, simulator.true_cv_m_s)
    return np.column_stack([from_s + t_s, *(course(t_s) for course in courses)])


def test_fatigue_with_recovery_from_its_template_to_the_report_of_the_visit(visit, tmp_path, monkeypatch):
    before, after = (LoadCell(endurance_s=8, recovery_s=20, slope_m_s_per_s=-0.05) for _ in range(2))
    began = datetime.now().astimezone()

    def seconds():
        return (before.simulator.index + after.simulator.index) / 2048 + AWAY_S * bool(after.simulator.index)

    monkeypatch.setattr("streamer.service.worker.now", lambda: began + timedelta(seconds=seconds()))
    with stepped(tmp_path, before, efforts=1) as rig:
        page = visit(rig.site.url, timeless=True)
        make_protocol(page, SHORTENED)
        page.reload()
        expect(page.locator("#unused-draft")).to_be_visible()
        press(page, "Protocol")
        press(page, "Use this protocol")
        for _ in range(4):
            perform(page, rig)
        page.locator("#ratings").get_by_role("button", name="19").click()
        for _ in range(2):
            perform(page, rig)

    after.simulator.go_on_from(before.simulator, AWAY_S)
    after.steer(0)
    restart_s = seconds() + AWAY_S
    with stepped(tmp_path, after) as rig:
        page.goto(rig.site.url)
        press(page, "Resume this visit")
        expect(page.locator("#cue-step")).to_have_text("Next: MVC after fatigue (recovery)")
        for _ in range(4):
            perform(page, rig)
        assert [each["value"] for each in rig.service.visit["ratings"]] == [19]
        truth = np.vstack([truth_of(before.simulator, 0), truth_of(after.simulator, restart_s)])
        results = compared(page, truth, QUICK["failure_s"])
        for _, measure, reported, true in results:
            assert reported == pytest.approx(true, abs=LIMITS[measure]), results
        # A round takes 10.9 s, so the last is late.
        assert [reported for _, _, reported, _ in results[::4]] == pytest.approx([5, 20, 30.9], abs=0.3)


def test_a_second_tab_an_added_step_and_stop_on_a_crowded_page(visit, tmp_path):
    with stepped(tmp_path, LoadCell(), ZEROED, participant="P01") as rig:
        rig.perform("baseline", record=False)
    ratings = [{"name": f"question {number}", "scale": [0, 100]} for number in range(5)]
    steps = [{"do": "rating", "ratings": ratings}, *[{"do": "baseline"}] * 198]
    with stepped(tmp_path, LoadCell(), ZEROED, steps=steps) as rig:
        page, second = (visit(rig.site.url, timeless=True) for _ in range(2))
        for tab in (page, second):
            tab.click("#open-editor")
        page.click("#editor-rows li:nth-child(8)")
        expect(page.locator("#editor-part")).to_have_text("2 Baseline")
        length = page.locator("#editor-fields").get_by_label("Length of the baseline", exact=True)
        length.fill("9000")
        length.blur()
        expect(page.locator("#refusal")).to_contain_text("must be at most 600 s, not 9000")
        page.click("#refusal .primary")
        expect(length).to_have_value("1")
        length.fill("2,5")
        page.click("#editor-rows li:nth-child(9)")
        expect(page.locator("#editor-part")).to_have_text("3 Baseline")
        expect(second.locator("#editor-rows")).to_contain_text("2.5 s at rest")
        expect(second.locator("#editor-state")).to_contain_text("changed in another window")
        page.click("#editor-use")

        page.click("#open-added")
        page.locator("#added").get_by_label("Kind").select_option("Baseline")
        page.locator("#added").get_by_label("Choose: Length of the baseline").select_option("8 s")
        page.click("#added-add")
        expect(page.locator("#steps li")).to_have_count(200)
        page.click("#start-next")
        expect(page.locator("#step-added-1.running")).to_contain_text("8 s at rest")
        expect(second.locator("#editor")).to_be_hidden()
        second.close()
        page.click("#stop")
        until(lambda: rig.trial.phase == "relax")
        rig.finish_step()

        expect(page.locator("#cue-step")).to_have_text("Next: Baseline")
        page.locator("#step-added-1").get_by_text("Skip").click()
        expect(page.locator("#cue-step")).to_have_text("Next: Rating")
        page.click("#start-next")
        expect(page.locator("#ratings li")).to_have_count(5)
        for number in range(6):
            rig.service._failures.note(
                f"part {number}", "Something has gone wrong, and it takes long to say. " * 3
            )
        expect(page.locator("#alarms")).to_contain_text("gone wrong")
        expect(page.locator("#offers")).to_contain_text("P01")
        assert on_first_screen(page)
        page.click("#start-next")
        expect(page.locator("#stop")).to_be_visible()
        expect(page.locator("#steps li").nth(1)).to_contain_text("5 ratings unanswered")
        assert on_first_screen(page, tmp_path / "crowded")

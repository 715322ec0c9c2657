"""Each task in Chromium, from its first cue to a report that agrees with the simulator, and the slips."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.processes import until
from devices.simulator.person import STRENGTH_LOSS_PER_S
from tests.support.stepped import OFFSET_N, LoadCell, stepped
from tests.support.web import number

SLOPE = -0.06
ZEROED = {"zero": OFFSET_N}


def pages(visit, rig):
    return visit(rig.site.url, timeless=True), visit(f"{rig.site.url}participant", timeless=True)


def enter(operator, rig, label, key, value):
    operator.get_by_label(label, exact=True).fill(str(value))
    operator.keyboard.press("Tab")
    until(lambda: getattr(rig.service.trial_settings, key) == value)


def start(operator, rig, label):
    operator.get_by_label(label, exact=True).click()
    until(lambda: rig.trial.step)


def report_of(operator, row):
    with operator.context.expect_page() as opened:
        operator.locator(row).get_by_role("link", name="Open the report").click()
    return opened.value


def test_an_all_out_effort_and_the_mvc_after_it(visit, tmp_path):
    with stepped(tmp_path, LoadCell(slope_m_s_per_s=SLOPE), ZEROED, mvc=500) as rig:
        operator, participant = pages(visit, rig)
        operator.get_by_role("button", name="All-out").click()
        operator.get_by_role("button", name="10 s").click()
        expect(operator.locator("#step-hold")).to_contain_text("As hard as possible for 10 s")
        start(operator, rig, "Start all-out effort")
        expect(participant.locator("#cue")).to_have_text("Get ready")
        rig.advance_to(phase="push")
        rig.advance(8)
        expect(participant.locator("#cue")).to_have_text("As hard as you can!")
        expect(participant.locator("#time")).to_have_text("2")
        rig.finish_step()

        start(operator, rig, "Start the MVC after fatigue")
        rig.finish_step()
        expect(operator.locator("#step-after")).to_contain_text(re.compile(r"8\d % of the first"))
        expect(operator.locator("#step-mvc")).to_contain_text("MVC 500 N")

        report = report_of(operator, "#step-hold")
        assert number(report.locator(".held")) == 10
        assert number(report.locator(".slope")) == pytest.approx(SLOPE, rel=0.15)
        # The peak is reached after about 1 s, and the last second has its middle at 9.5 s.
        assert number(report.locator(".fall")) == pytest.approx(-100 * STRENGTH_LOSS_PER_S * 8.5, abs=1.5)
        expect(report.locator(".visit")).to_contain_text(re.compile(r"MVC after fatigue is \S+ N, 8\d %"))

        rig.post("protocol", hold_s=1)
        rig.perform("hold", record=False)
        expect(operator.locator("#step-after")).to_contain_text("against the first MVC")


def test_intermittent_efforts_to_failure_on_a_reversed_load_cell(visit, tmp_path):
    source = LoadCell(sign=-1, slope_m_s_per_s=SLOPE, endurance_s=12)
    with stepped(tmp_path, source, ZEROED, mvc=500) as rig:
        operator, participant = pages(visit, rig)
        operator.get_by_role("button", name="Intermittent").click()
        enter(operator, rig, "Pause s", "pause_s", 1)
        operator.get_by_label("Fatigue gauge").uncheck()
        expect(participant.locator("#drop")).to_be_hidden()
        start(operator, rig, "Start intermittent efforts")
        expect(participant.locator("#cue")).to_have_text("Get ready")
        rig.advance_to(phase="work", on_target=True)
        expect(operator.locator("#log")).to_contain_text("its sign has been turned")
        expect(participant.locator("#verdict")).to_contain_text("On target")
        rig.advance_to(phase="pause")
        expect(participant.locator("#cue")).to_have_text("Relax")
        rig.advance_to(effort=6)
        # An effort tires for its 3 s and the 0.25 s in which it dies away; the fourth's middle is the last.
        drop_pct = -100 * SLOPE * (3 * 3.25 + 1.6) / 4
        assert rig.trial.cv_drop_pct == pytest.approx(drop_pct, rel=0.15)
        assert len(rig.events("cv_drop")) == 1
        rig.finish_step()
        expect(operator.locator("#step-hold")).to_contain_text("Task failure")

        report = report_of(operator, "#step-hold")
        assert (number(report.locator(".efforts")), number(report.locator(".held"))) == (4, 16)
        assert number(report.locator(".slope")) == pytest.approx(SLOPE * 3.25 / 4, rel=0.15)
        expect(report.get_by_text("Missed the target", exact=True)).to_have_count(2)


def test_holds_with_other_feedback_than_force(visit, tmp_path):
    protocol = {"efforts": 1, "hold_s": 2, "tolerance_pct": 10, "failure_s": 3}
    with stepped(tmp_path, LoadCell(), ZEROED, **protocol) as rig:
        rig.perform("mvc", record=False)
        operator, participant = pages(visit, rig)
        for feedback, words in [("amplitude", "EMG amplitude"), ("cv", "conduction velocity")]:
            operator.locator("[name=feedback]").select_option(feedback)
            expect(participant.locator("#note")).to_contain_text(words)
            start(operator, rig, "Start hold")
            rig.advance_to(phase="hold", on_target=True)
            expect(participant.locator("#verdict")).to_contain_text("On target")
            assert rig.finish_step().data["reason"] == "time"


def double_click_slowly(page, name, between):
    """The service answers the first click, and the page is redrawn, before the second one comes."""
    box = page.get_by_role("button", name=name).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    for count in (1, 2, 1):  # a slower one counts as a new click
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        between()


def test_slips_of_the_hand_lose_nothing_and_the_visit_resumes(visit, tmp_path):
    protocol = {"participant": "P01", "effort_rest_s": 60}
    with stepped(tmp_path, LoadCell(), ZEROED, **protocol) as rig:
        operator = visit(rig.site.url, timeless=True)
        start(operator, rig, "Start baseline")
        operator.reload()
        expect(operator.locator("#step-baseline.running")).to_contain_text("1 s at rest")
        rig.finish_step()
        start(operator, rig, "Start MVC")
        rig.advance_to(phase="recover")
        skip = operator.get_by_role("button", name="Skip the pause")
        double_click_slowly(operator, "Skip the pause", expect(skip).to_be_hidden)
        rig.advance_to(phase="recover", effort=3)
        operator.get_by_role("button", name="Stop", exact=True).click()
        until(lambda: rig.events("trial_end"))
        assert len(rig.finish_step().data["peaks"]) == 2
        expect(operator.locator("#step-mvc")).to_contain_text(re.compile(r"Efforts: \S+, \S+ MVC 4\d\d"))

        operator.get_by_role("button", name="Settings").click()
        operator.get_by_label("MVC, if already known").fill("50")
        operator.keyboard.press("Tab")
        expect(operator.locator("#question")).to_contain_text("Use the typed MVC?")
        operator.get_by_role("button", name="Cancel").click()
        expect(operator.get_by_label("MVC, if already known")).to_have_value("")
        operator.get_by_role("button", name="Done").click()
        assert rig.trial.mvc > 400

        operator.get_by_label("Participant").fill("P10")
        operator.keyboard.press("Tab")
        operator.get_by_role("button", name="Correct the name").click()
        operator.get_by_label("Marker text").fill("strap tightened")
        operator.keyboard.press("Enter")
        expect(operator.locator("#log")).to_contain_text("strap tightened")

        start(operator, rig, "Start hold")
        rig.advance_to(phase="hold")
        operator.get_by_role("button", name="Stop…").dblclick()
        rig.advance(1)
        assert rig.trial.phase == "hold"
        operator.get_by_role("button", name="Yes, end it").click()
        until(lambda: rig.trial.phase == "relax")
        assert rig.finish_step().data["held_s"] == pytest.approx(1, abs=0.2)

    with stepped(tmp_path, LoadCell(), ZEROED) as rig:
        operator = visit(rig.site.url, timeless=True)
        operator.get_by_role("button", name="Resume this visit").click()
        expect(operator.get_by_label("Participant")).to_have_value("P10")
        expect(operator.locator("#step-mvc")).to_contain_text(re.compile(r"Efforts: \S+, \S+ MVC 4\d\d"))
        expect(operator.locator("#step-hold")).to_contain_text("Stopped by the operator after 1.")
        expect(operator.locator("#log")).to_contain_text("strap tightened")

        operator.get_by_role("button", name="Visit", exact=True).click()
        operator.get_by_role("button", name="New visit…").click()
        operator.get_by_role("button", name="Start a new visit").click()
        expect(operator.locator("#last-visit")).to_contain_text(re.compile(r"MVC 4\d\d\S* N; IZ \d+ mm"))
        expect(operator.locator("#log")).not_to_contain_text("strap tightened")

        operator.get_by_label("Marker text").fill("sore elbow")
        operator.keyboard.press("Enter")
        rig.advance(0.25)
        expect(operator.locator("#log")).to_contain_text("sore elbow")
        operator.get_by_label("Participant").fill("P11")
        operator.keyboard.press("Tab")
        operator.get_by_role("button", name="New participant").click()
        expect(operator.locator("#log")).not_to_contain_text("sore elbow")
        operator.reload()
        expect(operator.locator("#log")).to_contain_text("A new visit has begun")
        expect(operator.locator("body")).not_to_contain_text(re.compile("sore elbow|strap tightened"))


def test_a_jerk_is_discarded_and_taken_back(visit, tmp_path):
    with stepped(tmp_path, LoadCell(), ZEROED, efforts=2) as rig:
        operator = visit(rig.site.url, timeless=True)
        start(operator, rig, "Start MVC")
        rig.advance_to(phase="push", effort=2)
        rig.source.gain *= 1.5
        rig.finish_step()
        row = operator.locator("#step-mvc")
        expect(row).to_contain_text(re.compile(r"MVC 7\d\d N"))
        row.get_by_role("button", name="Discard…").click()
        operator.get_by_label("Discard effort 2 of MVC").dblclick()
        expect(row).to_contain_text(re.compile(r"MVC 4\d\d N"))
        operator.get_by_label("Take back effort 2 of MVC").click()
        expect(row).to_contain_text(re.compile(r"MVC 7\d\d N"))

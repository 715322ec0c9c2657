"""Cycling on the operator's page and in review, in Chromium."""

from playwright.sync_api import expect

from devices.simulator import Simulator, SimulatorSettings
from tests.support.recordings import write_recording
from tests.support.review import reviewing
from tests.support.stepped import LoadCell, stepped

CYCLES = {"task": "cycles", "rest_s": 0, "rows": 8, "columns": 1, "iz_row": None}


def test_between_two_bursts_every_tab_shows_the_last_and_the_slope_across_them(visit, tmp_path):
    with stepped(tmp_path, LoadCell(**CYCLES)) as rig:
        page = visit(rig.site.url, timeless=True)
        rig.advance(4.25)
        for tab in (page, visit(rig.site.url, timeless=True)):
            rig.advance(0.125)
            last = rig.events("burst")[-1].data
            expect(tab.locator("#tile-cv b")).to_have_text(f"{last['cv_m_s']:.2f}")
            expect(tab.locator("#tile-slope")).to_contain_text("across 6 bursts")
            expect(tab.locator("#log")).not_to_contain_text("burst of")


def test_review_fits_a_chosen_span_through_its_bursts(visit, tmp_path):
    simulator = Simulator(SimulatorSettings(**CYCLES))
    write_recording(tmp_path / "bike.xdf", [simulator.items(6 * 2048)], simulator.info)
    with reviewing(tmp_path) as site:
        page = visit(site.url)
        expect(page.locator("#contraction")).to_contain_text("8 bursts")
        expect(page.locator("#details")).to_contain_text("Fitted to the bursts")
        page.fill("#from", "1.5")
        page.press("#from", "Enter")
        expect(page.locator("#contraction")).to_contain_text("6 bursts")
        expect(page.locator("#details")).to_contain_text("100 % of the bursts are valid")

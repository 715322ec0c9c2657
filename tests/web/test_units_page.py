"""Motor units on both pages, in Chromium."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.processes import STREAMER, Process, until
from streamer.analysis.grids.grid import Grid
from streamer.messages import Estimate, Status, Trial, Units
from streamer.service import Service
from streamer.trials import TrialSettings
from tests.support.units import tracked
from tests.support.web import bare_site

SPY_ON_CLICKS = """() => {
    window.clicks = [];
    OscillatorNode.prototype.start = (time) => clicks.push(time);
    OscillatorNode.prototype.stop = () => {};
}"""
INKED = """(canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((value, n) => n % 4 === 3 && value > 100 && data[n - 1] - data[n - 3] > 100);
}"""
"""Whether anything is drawn in the first unit's blue."""


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(Service, "grids", (Grid("sim", 8, ((1, 2, 3, 4),)),))
    monkeypatch.setattr(Service, "trial_settings", TrialSettings(feedback="unit_rate", motor_unit=2))
    with bare_site() as site:
        yield site


def send(site, messages):
    for message in messages:
        site.sender.send(message.model_copy())


def alive(t_s):
    trial = Trial(t_s=t_s, force_source="force", force_unit="N", tolerance_pct=5, feedback="unit_rate")
    return [Status(t_s=t_s, source="streaming"), trial]


def test_the_operator_sees_each_unit_and_never_a_late_one_as_live(site, visit):
    messages = [message for message in tracked(16).messages if isinstance(message, Estimate | Units)]
    send(site, messages[:-100])
    page = visit(site.url)
    page.locator("#show-units").click()
    send(site, messages[-100:])
    last, ticks = tracked(16).reports[-1], iter(range(10**6))
    measured = next(unit for unit in last.units if unit.cv_m_s)

    def shows(text, selector, *frames):
        send(site, [*alive(16 + next(ticks) / 1000), *frames])
        page.wait_for_timeout(150)
        return text in page.locator(selector).inner_text()

    row = f"#units-side tbody tr:nth-child({measured.id})"
    until(lambda: shows(f"tracking\t{measured.rate_hz:.1f}\t{measured.cv_m_s:.2f}", row, last))
    for name in ("Discharges", "Discharge rate", "Potential"):
        until(lambda name=name: page.get_by_role("img", name=name, exact=True).evaluate(INKED))
    page.get_by_label("Unit 3", exact=True).click()
    expect(page.locator("#units-side")).to_contain_text("Potential of unit 3")

    estimate = next(message for message in reversed(messages) if isinstance(message, Estimate))
    until(lambda: shows("5 s behind", "#units-count", estimate.model_copy(update={"t_s": 21}), last))
    assert "tracking" not in page.locator("#units-side").inner_text()
    none = Units(t_s=21, grid="sim", units=[], reason="rest", text="<b>At rest.</b>")
    until(lambda: shows("<b>At rest.</b>", "#units-plots", none))


def test_the_participant_hears_one_click_for_each_discharge_of_their_unit(site, visit):
    page = visit(f"{site.url.rstrip('/')}/participant")
    page.evaluate(SPY_ON_CLICKS)
    ticks = iter(range(10**6))
    until(lambda: send(site, alive(next(ticks))) or page.locator("#clicks").is_visible())
    page.locator("#clicks").dispatch_event("click")
    report = tracked(16).reports[-1].model_copy(deep=True)
    for unit in report.units:
        unit.discharges_s = [report.t_s - 0.12, report.t_s - 0.02]
    send(site, [report])
    first, second = until(lambda: page.evaluate("clicks"))
    assert second - first == pytest.approx(0.1, abs=1e-6)


def test_review_shows_the_units_that_a_recording_holds(visit, tmp_path):
    recording = shutil.copy(Path(__file__).parents[1] / "recording" / "fixtures" / "units1.xdf", tmp_path)
    with Process(*STREAMER, "review", recording, "--no-browser", log=tmp_path / "log") as server:
        page = visit(re.search(r"http://\S+", server.popen.stdout.readline().decode())[0])
        page.get_by_role("button", name="Motor units").click()
        expect(page.locator("#units-side tbody tr")).to_contain_text(
            re.compile(r"tracked \d s[78]\.\d4\.\d\d")
        )
        expect(page.locator(".units-forces")).to_contain_text("Unit 1. Recruitment (% MVC): ")
        for name in ("Discharges", "Discharge rate", "Potential"):
            until(lambda name=name: page.get_by_role("img", name=name, exact=True).evaluate(INKED))

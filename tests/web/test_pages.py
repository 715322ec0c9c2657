"""Both pages and the report, in Chromium."""

import re
import sys
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from benchmarks.processes import Process, free_port, listens, until
from devices.simulator import SimulatorSettings
from devices.stream import Channel
from tests.support.service import SMALL, _Given, serving
from tests.support.web import WEB, number, site_of

SLOPE = -0.06
TRIAL = f"""
[source]
kind = "simulator"
slope_m_s_per_s = {SLOPE}
endurance_s = 8
rest_s = 60

[trial]
countdown_s = 0.5
baseline_s = 1
effort_s = 1
effort_rest_s = 30
failure_s = 0.5

[outputs.web]
"""
WATCH_FOR_ALARM = """() => {
    const alarm = document.querySelector('[role="alert"]');
    let ticks = 0;
    window.alarmedAfter = 0;
    setInterval(() => {
        ticks += 1;
        if (alarm.checkVisibility() && alarm.innerText) window.alarmedAfter ||= ticks / 50;
    }, 20);
}"""
"""Time is counted in ticks, which leaves out any while in which a busy computer does not run the page."""


class Unpluggable:
    """A simulator whose cable can be pulled: it then falls silent, without a word."""

    def __init__(self, force=True, **settings):
        self.source = SimulatorSettings(**SMALL | {"contraction_s": 600} | settings).create()
        self.settings = _Given(kind="unpluggable", source=self)
        self.close = self.source.close
        self.force, self.plugged = force, True

    def open(self, timeout_s):
        info = self.source.open(timeout_s)
        return info if self.force else replace(info, channels=(*info.channels[:-1], Channel("spare", "aux")))

    def read(self, timeout_s):
        items = self.source.read(timeout_s)
        return items if self.plugged else []


def seconds_to_alarm(pages, mishap):
    for page in pages:
        expect(page.get_by_role("alert")).to_be_hidden()
    mishap()
    for page in pages:
        page.evaluate(WATCH_FOR_ALARM)
    return max(until(lambda page=page: page.evaluate("alarmedAfter")) for page in pages)


def test_a_whole_trial_its_report_and_the_death_of_the_service(visit, tmp_path):
    port, name = free_port(), "<i>P01</i>"
    (tmp_path / "rig.toml").write_text(f"{TRIAL}port = {port}\n")
    command = [sys.executable, "-m", "streamer", "run", tmp_path / "rig.toml"]
    with Process(*command, log=tmp_path / "log") as service:
        until(lambda: listens(port))
        operator = visit(f"http://127.0.0.1:{port}/")
        participant = visit(f"http://127.0.0.1:{port}/participant")
        participant.get_by_role("button", name="Tone").click()

        operator.get_by_label("Participant").fill(name)
        operator.get_by_label("Start baseline").click()
        expect(operator.locator("#step-baseline")).to_contain_text("force is zeroed")
        operator.get_by_label("Start MVC").click()
        for effort in (2, 3):
            expect(participant.locator("#cue")).to_have_text("Relax and recover")
            expect(participant.locator("#verdict")).to_have_text(f"Effort {effort} of 3")
            operator.get_by_role("button", name="Skip the pause").click()
        expect(operator.locator("#step-mvc")).to_contain_text(re.compile(r"Efforts: \S+, \S+, \S+ MVC"))
        operator.get_by_label("Start hold").click()
        expect(participant.locator("#verdict")).to_contain_text("On target")
        expect(participant.locator("#drop")).to_have_text(re.compile(r"[1-9]\d* %"))
        expect(operator.locator("#step-hold")).to_contain_text("Task failure")

        with operator.context.expect_page() as opened:
            operator.get_by_role("link", name="Open the report").click()
        report = opened.value
        assert number(report.locator(".slope")) == pytest.approx(SLOPE, rel=0.15)
        assert number(report.locator(".held")) == pytest.approx(8, abs=1)
        expect(report.locator("header")).to_contain_text(name)
        expect(participant.locator("#cue")).to_have_text("Rest")
        report.close()

        assert seconds_to_alarm([operator, participant], service.kill) < 2
        expect(operator.get_by_role("alert")).to_contain_text("The service is not answering")
        expect(participant.get_by_role("alert")).to_contain_text("The service is not answering")
        service.start()
        expect(participant.locator("#cue")).to_have_text("Relax")
        expect(operator.get_by_label("Start baseline")).to_be_enabled()
        expect(operator.get_by_role("alert")).to_be_hidden()
        operator.get_by_role("button", name="Resume this visit").click()
        expect(operator.locator("#step-hold")).to_contain_text("Task failure")
        expect(participant.locator("#cue")).to_have_text("Rest")


def test_a_broken_electrode_a_frozen_tab_a_reload_and_a_dead_source(visit, tmp_path):
    source = Unpluggable(faults=[{"kind": "flat", "channels": [11], "start_s": 2}])
    with serving(source, tmp_path, outputs=WEB) as service:
        url = site_of(service).url
        operator, participant = visit(url), visit(f"{url}participant")
        velocity, broken = operator.locator("#tile-cv b"), operator.locator(".electrode[data-problem]")
        expect(broken).to_have_text(["Row 3, column 2, channel 11: flat"])
        expect(operator.locator("#advice")).to_contain_text("row 3, column 2")

        frozen = participant.context.new_cdp_session(participant)
        frozen.send("Debugger.enable")
        frozen.send("Debugger.pause")
        operator.locator('[data-channel="1"]').click()
        until(lambda: service.excluded == (1,))
        operator.get_by_label("Show column 2").click()
        expect(operator.locator(".trace")).to_have_count(5)  # 7, less the two of the flat electrode
        operator.get_by_label("Marker text").fill("<b>pain</b>")
        operator.get_by_role("button", name="Mark").click()
        expect(operator.locator("#log")).to_contain_text("<b>pain</b>")
        expect(velocity).to_have_text(re.compile(r"[34]\.\d\d"))
        frozen.send("Debugger.disable")

        operator.reload()
        expect(operator.locator("#log")).to_contain_text("<b>pain</b>")
        expect(broken).to_have_count(2)
        first = "import('/static/operator/past.js').then(({ gridSeries }) => gridSeries('sim').t[0])"
        assert operator.evaluate(first) < 1

        assert seconds_to_alarm([operator, participant], lambda: setattr(source, "plugged", False)) < 2
        expect(operator.get_by_role("alert")).to_contain_text(re.compile("No signal|Waiting for the signal"))
        expect(operator.locator("#tiles b:visible")).to_have_text(["\N{EN DASH}"] * 4)


def test_the_pages_say_what_is_missing_and_a_failed_recording_stops_the_trial(visit, tmp_path):
    (tmp_path / "recordings").write_text("a file where the folder should be")
    with serving(Unpluggable(force=False), tmp_path, outputs=WEB) as service:
        site = site_of(service)
        expect(visit(f"{site.url}participant").locator("#note")).to_contain_text("EMG amplitude")
        operator = visit(site.url)
        expect(operator.locator("#force-title")).to_contain_text("EMG amplitude stands in")
        expect(operator.get_by_label("Start hold")).to_be_disabled()

        refusal = operator.get_by_role("alertdialog")
        operator.get_by_label("Target %").fill("400")
        operator.keyboard.press("Tab")
        expect(refusal).to_contain_text("The target must be at most 100 %, not 400.")
        refusal.get_by_role("button", name="OK").click()
        expect(operator.get_by_label("Target %")).to_have_value("40")

        operator.get_by_label("Start baseline").click()
        expect(refusal).to_contain_text("Baseline has NOT started")
        assert site.state()["trial"]["step"] is None
        refusal.get_by_role("button", name="Start without recording").click()
        expect(operator.get_by_role("alert")).to_contain_text("Not recorded")

"""Stimuli on the operator's page and in review, in Chromium."""

import numpy as np
from playwright.sync_api import expect

from devices.stream import Block
from tests.support.recordings import write_recording
from tests.support.review import reviewing
from tests.support.stepped import LoadCell, stepped
from tests.support.stimuli import stimulated

PAINTED = "(c) => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some((value) => value)"


def test_the_operator_is_cued_and_sees_the_last_m_wave_and_twitch_in_any_tab(visit, tmp_path):
    source = LoadCell()
    with stepped(tmp_path, source, efforts=1, effort_s=3, stimulate_at_s=1.5, stimulate_after_s=2) as rig:
        page = visit(rig.site.url, timeless=True)
        rig.perform("baseline")
        expect(page.locator("#stimulus")).to_be_hidden()
        rig.post("trial/start", step="mvc")
        for _ in range(2):
            while (rig.trial.stimulate_in_s or 0) <= 0:
                rig.advance(0.25)
            expect(page.locator("#stimulate")).to_contain_text("Stimulate in")
            while rig.trial.stimulate_in_s > 0:
                rig.advance(0.25)
            expect(page.locator("#stimulate")).to_have_text("Stimulate now")
            source.simulator.stimulate()
            rig.advance(1)
        for tab in (page, visit(rig.site.url, timeless=True)):
            expect(tab.locator("#evoked")).to_contain_text("at rest · activation")
            expect(tab.locator("#evoked")).to_contain_text("m/s")
            assert [each.evaluate(PAINTED) for each in tab.locator("#evoked canvas").all()] == [True, True]


def test_review_lists_and_draws_the_stimuli_of_a_grid_and_of_force_alone(visit, tmp_path):
    simulator, samples = stimulated()
    write_recording(tmp_path / "a.xdf", [[Block(samples, 0)]], simulator.info)
    table = np.column_stack([np.arange(len(samples)) / 2048, samples[:, -1]])
    np.savetxt(tmp_path / "b.csv", table, "%.6f", ",", header="Time (s),Force (N)", comments="")
    with reviewing(tmp_path) as site:
        page = visit(site.url)
        expect(page.locator("#evoked")).to_contain_text("m/s")
        page.locator("#stimuli tr").last.click()
        expect(page.locator("#evoked")).to_contain_text("at rest · activation")
        expect(page.locator("#stretch")).to_contain_text("5.18")
        page.click("#next-file")
        expect(page.locator("#force-only")).to_be_visible()
        expect(page.locator("#stimuli")).to_contain_text("Twitch (N)")
        expect(page.locator("#rises")).to_contain_text("0-50 ms")

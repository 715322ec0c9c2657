"""Doubts on the operator's page, in Chromium."""

from playwright.sync_api import expect

from streamer.messages import DOUBTS
from streamer.web.wording import for_page
from tests.support.service import serving
from tests.support.web import WEB, site_of
from tests.web.test_pages import Unpluggable


def test_a_doubted_velocity_is_marked_and_its_advice_is_shown(visit, tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.analysis.doubts.held.HeldDoubts.at", lambda *_: ["unusual_velocity"])
    with serving(Unpluggable(), tmp_path, outputs=WEB) as service:
        operator = visit(site_of(service).url)
        expect(operator.locator("#tile-cv")).to_contain_text("Doubted")
        expect(operator.locator("#advice")).to_contain_text(for_page(DOUBTS["unusual_velocity"].advice))

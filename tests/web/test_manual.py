"""The manual as a site: opened from the disk, and served beside the pages."""

import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from streamer.analysis.quality.problems import ELECTRODE_ADVICE, GRID_ADVICE
from streamer.messages import DOUBTS
from streamer.spans.summary import NO_SLOPE
from streamer.web import WebSettings
from streamer.web.site import GuardedSite
from tests.support.manual import ROOT
from tests.support.web import Site, bare_site

REASONS = (
    *("warming_up", "gap", "rest", "no_propagation", "pairs_disagree", "out_of_range", "uncertain"),
    *("misaligned", "bad_electrodes", "wrong_map", "across_fibres"),
)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", folder], cwd=ROOT, check=True)
    return folder


@pytest.fixture
def site(built, monkeypatch):
    monkeypatch.setattr("streamer.web.site.MANUAL", built)
    with bare_site() as site:
        yield site


def test_every_word_that_a_page_may_show_has_its_anchor(site):
    words = {
        "doubt": DOUBTS,
        "reason": REASONS,
        "no-slope": NO_SLOPE,
        "problem": ELECTRODE_ADVICE | GRID_ADVICE,
    }
    page = site.get("/manual/trust.html").text
    anchors = [f"{kind}-{word}" for kind in words for word in words[kind]]
    assert [anchor for anchor in anchors if page.count(f'id="{anchor}"') != 1] == []
    assert 'id="no-units-none_found"' in site.get("/manual/measurements.html").text


def test_a_doubt_leads_to_its_row_and_the_search_works_behind_the_guard(site, visit):
    page = visit(f"{site.url}manual/trust.html#doubt-askew")
    expect(page.locator("tr:has(:target)")).to_contain_text("at an angle to the fibres")
    expect(page.locator("tr:has(:target)")).to_be_in_viewport()
    page.fill("#query", "no slope")
    page.get_by_role("link", name="Trusting a number: Why there is no slope").click()
    expect(page.locator("#why-there-is-no-slope")).to_be_in_viewport()


def test_it_works_from_the_disk_and_asks_for_nothing_else(built, browser):
    with closing(browser.new_context(offline=True)) as context:
        faults = []
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("requestfailed", lambda request: faults.append(request.url))
        context.on("request", lambda r: r.url.startswith(built.as_uri()) or faults.append(r.url))
        page = context.new_page()
        page.goto((built / "index.html").as_uri())
        for typed in ("*", "title:^~ <b>", "qqqq"):
            page.fill("#query", typed)
        expect(page.locator("#found")).to_have_text("Nothing was found.")
        page.fill("#query", "crash")
        page.locator("#found a").first.click()
        expect(page.locator("h2:target")).to_contain_text("What happens in a crash")
    assert faults == []


def test_only_the_files_of_the_manual_are_served(site, built):
    (built.parent / "beside.html").write_text("not the manual")
    assert site.get("/manual").getheader("Location") == "/manual/"
    assert "Tutorial" in site.get("/manual/").text
    assert [site.get(f"/manual/{name}").status for name in ("../beside.html", "none.html")] == [404, 404]


def test_any_site_says_where_the_manual_is_when_it_was_not_built(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.web.site.MANUAL", tmp_path / "absent")
    with closing(GuardedSite("review", WebSettings(port=0), [])) as server:
        answer = Site(SimpleNamespace(address=server.address)).get("/manual/trust.html")
    assert (answer.status, "make site" in answer.text) == (404, True)

"""Under the doubt `non_travelling`, everything leads with the slope in % a second."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.simulated import HOLD, simulate
from benchmarks.study import reported
from devices.simulator import Simulator, SimulatorSettings
from streamer.cli import main
from streamer.messages.doubts import WHY_PCT
from tests.support.recordings import write_recording
from tests.support.review import reviewing
from tests.support.service import serving
from tests.support.web import WEB, number, site_of
from tests.web.test_pages import Unpluggable

NEAR_TENDON = {"rows": 13, "columns": 1, "ied_mm": 8, "iz_row": 4, "fat_mm": 5, "tendons_mm": 32}
FALLING = HOLD | NEAR_TENDON | {"cv_m_s": 4, "slope_m_s_per_s": -0.08}
TRUE_PCT = pytest.approx(-2, rel=0.2)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    simulator, path = Simulator(SimulatorSettings(**FALLING)), tmp_path_factory.mktemp("pct") / "hold.xdf"
    write_recording(path, [simulator.items(2048) for _ in range(7)], simulator.info)
    return path


def test_an_estimate_has_it_only_under_that_doubt_and_keeps_it_between_efforts():
    assert simulate(7, **FALLING).estimates()[-1].pct_slope.slope_pct_per_s == TRUE_PCT
    sound = simulate(4, **FALLING | {"fat_mm": 2, "tendons_mm": 80}).estimates()[-1]
    assert (bool(sound.fatigue), sound.pct_slope) == (True, None)
    efforts = {"task": "intermittent", "contraction_s": 2, "ramp_s": 0.1, "rest_s": 1.5}
    resting = [e for e in simulate(14, **FALLING | efforts).estimates() if e.series and not e.valid][-1]
    line = resting.series
    assert resting.pct_slope.ci95_pct_per_s == pytest.approx(100 * line.ci95_m_s_per_s / line.initial_cv_m_s)


def test_the_summary_the_report_and_the_study(path, capsys):
    assert main(["analyze", str(path)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert float(re.search(r"slope %/s m/s per s .*? (\S+) \+/- ", said)[1]) == TRUE_PCT
    assert main(["report", str(path)]) == 0
    page = path.with_suffix(".report.html").read_text(encoding="utf-8")
    assert re.search('<b class="([^"]+)', page)[1] == "slope-pct"
    assert reported(page, "slope-pct") == TRUE_PCT
    assert WHY_PCT in said and WHY_PCT in page
    assert main(["study", str(path), "-o", str(path.with_suffix(".csv")), "--jobs=1"]) == 0
    share = f"{reported(page, 'slope-pct'):.2f}".replace("-", "\N{MINUS SIGN}")
    assert f"<figcaption>At {share} ± " in path.with_suffix(".html").read_text(encoding="utf-8")


def test_review_and_the_operators_page(path, visit, tmp_path):
    with reviewing(path) as site:
        page = visit(site.url)
        expect(page.locator("#interval")).to_contain_text("% per s")
        expect(page.locator("#warnings")).to_contain_text(WHY_PCT)
        assert number(page.locator("#slope")) == TRUE_PCT
        page.close()
    with serving(Unpluggable(**FALLING | {"slope_m_s_per_s": -0.01}), tmp_path, outputs=WEB) as service:
        page = visit(site_of(service).url)
        expect(page.locator("#tile-slope p")).to_contain_text("% per s")
        expect(page.locator("#advice")).to_contain_text(WHY_PCT)

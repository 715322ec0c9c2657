"""A ratio and the map on both pages, and from there to the report and the table."""

from playwright.sync_api import expect

import streamer
from benchmarks.processes import until
from streamer.messages import Map
from tests.support.stepped import LoadCell, stepped

GRIDS = [
    {"name": name, "ied_mm": 5, "columns": [list(range(n, n + 10)), list(range(n + 10, n + 20))]}
    for name, n in (("medial", 1), ("lateral", 21))
]
LIT = "(c) => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter((n) => n === 255).length"


def test_a_ratio_with_the_map(visit, tmp_path):
    with stepped(tmp_path, LoadCell(columns=4), {"zero": 20}, GRIDS, hold_s=4, failure_s=3) as rig:
        operator = visit(rig.site.url, timeless=True)
        participant = visit(f"{rig.site.url}participant", timeless=True)
        tile = operator.locator("#tile-feedback")
        operator.locator("[name=feedback]").select_option(label="Ratio of amplitudes")
        operator.locator("[name=target_value]").fill("1.5")
        operator.keyboard.press("Tab")
        operator.get_by_label("Divided by").select_option("lateral")
        operator.get_by_role("checkbox", name="Live map").check()
        until(lambda: rig.service.trial_settings.show_map)
        rig.advance(1)
        for shown in (tile, participant.locator("#reading")):
            expect(shown.locator("b")).to_have_text("\N{EN DASH}")
            expect(shown).to_contain_text("The muscle is at rest")

        rig.post("trial/start", step="hold")
        rig.advance_to(phase="hold")
        rig.advance(1.5)
        rig.advance_to(on_target=True)
        expect(tile).to_contain_text("On target of 1.50")
        expect(participant.locator("#verdict")).to_contain_text("On target")
        expect(participant.locator("#note")).to_contain_text("the amplitude of medial over that of lateral")
        assert participant.locator("#map").evaluate(LIT) > 10_000
        operator.wait_for_timeout(1500)
        operator.screenshot(path="/tmp/fb_op.png")

        rig.post("exclude", channels=list(range(21, 41)))
        rig.advance(0.75)
        for shown in (tile, participant.locator("#reading")):
            expect(shown.locator("b")).to_have_text("\N{EN DASH}")
            expect(shown).to_contain_text("Too many bad electrodes")
        rig.finish_step()
        assert {each.grid for each in rig.service.messages if isinstance(each, Map)} == {"medial", "lateral"}

    (recording,) = rig.folder.glob("*.xdf")
    assert b'"type":"trial"' in recording.read_bytes() and b"centroid" not in recording.read_bytes()
    result = streamer.analyze(recording)
    row = result.contractions.iloc[0]
    assert (row.feedback, row.feedback_grid, row.reference_grid) == ("ratio", "medial", "lateral")
    assert (row.feedback_target, row.feedback_tolerance) == (1.5, 0.225)
    assert "held the amplitude of medial over that of lateral at 1.5 ± 0.225" in result.report
    assert "the moment of leaving that band" in result.report

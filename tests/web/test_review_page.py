"""The review page and the replay of a file, in Chromium."""

import pytest
from playwright.sync_api import expect

from benchmarks.processes import until
from devices import acquire
from streamer.cli import main
from streamer.messages import Status
from tests.support.recordings import of_type
from tests.support.review import FLAT, SLOPE, reviewing, write_bare, write_beside_rest, write_run, write_trial
from tests.support.service import SMALL, serving
from tests.support.web import JARGON, WEB, number, site_of


def test_a_trial_is_looked_through_and_changed_and_the_command_then_agrees(visit, tmp_path, capsys):
    trial = write_trial(tmp_path / "a&b #1.xdf")
    (tmp_path / "broken.mat").touch()
    with reviewing(tmp_path) as site:
        page = visit(site.url)
        expect(page.locator("#details")).to_contain_text("the steady effort")
        assert number(page.locator("#slope")) == pytest.approx(SLOPE, rel=0.3)
        expect(page.locator("#notes")).to_contain_text("Marker: <b>go</b>")

        box = page.locator("#courses").bounding_box()
        y = box["y"] + 60

        def x_of(t_s):
            return box["x"] + 44 + (box["width"] - 52) * t_s / 13

        for t_s in (0.5, 8.05):  # A click that slips, in the rest and in the span.
            page.mouse.move(x_of(t_s) - 6, y)
            page.mouse.down()
            page.mouse.move(x_of(t_s), y, steps=2)
            page.mouse.up()
        expect(page.locator("#note-time")).to_contain_text("at 8.")
        expect(page.locator("#activity")).to_have_text("Nothing has been changed")
        page.click("#zoom-out")
        page.click("[data-view=double]")
        expect(page.locator("#stretch")).to_contain_text("7.8")
        expect(page.locator("#signals")).to_have_attribute("aria-busy", "false")

        page.mouse.move(x_of(float(page.input_value("#from"))), y)
        page.mouse.down()
        page.mouse.move(x_of(6), y, steps=2)
        page.mouse.up()
        expect(page.locator("#details")).to_contain_text("the span that you chose")
        assert float(page.input_value("#from")) == pytest.approx(6, abs=0.05)

        page.click("[data-channel='1']")
        expect(page.locator("#channel-summary")).to_contain_text(f"1: left out in review. {FLAT}: flat")
        page.fill("#note", "<i>cramp</i>")
        page.press("#note", "Enter")
        expect(page.locator("#notes .own span")).to_have_text("<i>cramp</i>")

        page.click("#next-file")
        expect(page.locator("#failure")).to_contain_text("broken.mat: it is empty")
        page.click("#previous-file")
        expect(page.locator("#details")).to_contain_text("the span that you chose")
        slope = number(page.locator("#slope"))
        assert "channel 1 was left out" in site.get(page.get_attribute("#report", "href")).text
        assert main(["analyze", str(trial)]) == 0
        assert f"{slope:+.4f} +/-" in capsys.readouterr().out

        page.click("#automatic")
        expect(page.locator("#details")).to_contain_text("the steady effort")


def test_a_file_opens_on_a_grid_that_has_a_contraction(visit, tmp_path):
    with reviewing(write_beside_rest(tmp_path / "two.xdf")) as site:
        page = visit(site.url)
        expect(page.locator("#grid")).to_have_value("biceps")
        page.select_option("#grid", "triceps")
        expect(page.locator("#details")).to_contain_text("No contraction")


def test_an_effort_is_discarded_and_taken_back_and_the_start_of_its_run_is_moved(visit, tmp_path):
    with reviewing(write_run(tmp_path / "run.xdf")) as site:
        page = visit(site.url)
        shown, second = (
            page.locator("#contraction :checked"),
            page.locator("#steps-made .effort .verdict").nth(1),
        )
        expect(shown).to_contain_text("5 efforts")
        second.click()
        expect(shown).to_contain_text("4 efforts")
        expect(second).to_have_text("Take back")
        second.click()
        expect(page.locator("#activity")).to_have_text("Nothing has been changed")
        page.fill("#from", "7.8")
        page.press("#from", "Enter")
        expect(shown).to_contain_text("3 efforts")
        page.click("#automatic")
        expect(shown).to_contain_text("5 efforts")


def test_a_replay_says_what_it_is_and_a_pause_is_no_outage_and_loses_nothing(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(acquire, "GIVE_UP_S", 0.5)
    source = {"kind": "file", "path": str(write_trial(tmp_path / "trial.xdf"))}
    with serving(source, tmp_path, outputs=WEB) as service:
        until(lambda: service.status().samples)
        service.pause_replay(True)
        page = visit(site_of(service).url)
        expect(page.locator("#replay")).to_contain_text("from a file, and is not live. Paused")
        paused, statuses = service.status(), len(of_type(Status, service.messages))
        until(lambda: len(of_type(Status, service.messages)) > statuses + 1)
        assert service.status().samples == paused.samples
        expect(page.locator("#alarms li")).to_have_count(0)

        page.click("#replay-pause")
        expect(page.locator("#replay-pause")).to_have_text("Pause")
        until(lambda: service.status().samples > paused.samples)
        assert (service.status().replay, service.status().lost_samples) == ("playing", 0)


def test_a_live_source_cannot_be_paused(tmp_path):
    with serving(SMALL, tmp_path, outputs=WEB) as service:
        assert site_of(service).post("replay/pause")[0] == 409
        assert service.status().replay is None


def test_what_a_file_lacks_is_asked_at_once_and_can_be_corrected(visit, tmp_path):
    for name in ("a.npy", "b.npy"):
        write_bare(tmp_path / name)
    with reviewing(tmp_path) as site:
        page = visit(site.url)
        expect(page.locator("#describe-why")).to_have_text(
            "a.npy does not state its sampling rate, its unit, or how its electrodes lie."
        )
        page.get_by_label("Sampling rate").fill("2048")
        page.get_by_label("Unit of the EMG").select_option("mV")
        page.get_by_role("textbox", name="Channels", exact=True).fill("1-8")
        page.get_by_label("Spacing").fill("500")
        page.get_by_text("Save and review").click()
        expect(page.locator("#describe-note")).to_have_text("The spacing must be at most 100 mm, not 500.")
        assert not JARGON.search(page.inner_text("body"))
        page.get_by_label("Spacing").fill("5,5")
        page.get_by_text("Save and review").click()
        expect(page.locator("#details")).to_contain_text("the steady effort")
        too_steep = number(page.locator("#slope"))

        page.click("#open-describe")
        expect(page.get_by_label("Sampling rate")).to_have_value("2048")
        page.get_by_label("Spacing").fill("5")
        page.get_by_text("Save and review").click()
        until(lambda: page.locator("main").is_visible() and "Saved in" in page.inner_text("#activity"))
        assert number(page.locator("#slope")) == pytest.approx(too_steep / 1.1, rel=0.05)

        page.click("#next-file")
        expect(page.get_by_label("Sampling rate")).to_be_empty()
        page.get_by_text("Fill in as for a.npy").click()
        page.get_by_text("Save and review").click()
        expect(page.locator("#activity")).to_have_text("Saved in b.npy.review.json")

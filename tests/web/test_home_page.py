"""The start page in Chromium, with the real programs behind it."""

import re
import shutil
from pathlib import Path

from playwright.sync_api import expect

from tests.support.home import home

RECORDING = Path(__file__).parents[1] / "recording" / "fixtures" / "format1.xdf"


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def tab_of(page, name):
    with page.context.expect_page() as opened:
        press(page, name)
    return opened.value


def test_files_are_chosen_in_the_page_and_a_failure_says_why(tmp_path, monkeypatch, visit):
    monkeypatch.setenv("STREAMER_STATE", str(tmp_path / "state"))
    folder = tmp_path / "work" / "R&D &lt;1"
    folder.mkdir(parents=True)
    shutil.copy(RECORDING, folder / "hold.xdf")
    (folder / "broken.toml").write_text("[source]\nkind = 'file'\npath = 'absent.mat'")
    with home(folder.parent) as client:
        page = visit(client.url)
        assert "token" not in page.url

        press(page, "Review a file or a folder")
        press(page, folder.name)
        expect(tab_of(page, "hold.xdf").locator("#file")).to_contain_text("hold.xdf")
        expect(page.locator("#programs")).to_contain_text("Review of hold.xdf")

        press(page, "Open a rig's file")
        expect(page.locator("#entries")).to_contain_text(folder.name)
        page.get_by_label("Path").fill(str(folder / "gone.toml"))
        page.keyboard.press("Enter")
        expect(page.locator("#chooser-note")).to_contain_text("There is no file or folder")
        page.get_by_label("Path").fill(str(folder / "broken.toml"))
        expect(tab_of(page, re.compile("^Go$")).locator("#cause")).to_contain_text("absent.mat")

        press(page, "Quit")
        expect(page.locator("#question")).to_contain_text("This ends: Review of hold.xdf.")
        page.locator("#question").get_by_role("button", name="Quit").click()
        expect(page.locator("#ended")).to_be_visible()
        assert client.popen.wait(60) == 0

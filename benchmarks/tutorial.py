"""Follows docs/tutorial.md in Chromium, and takes its pictures.

Run `tests/loopback python -m benchmarks.tutorial`. It needs the default ports, and takes about five minutes.
"""

import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.processes import STREAMER, Process, listens, until

PICTURES = Path(__file__).resolve().parents[1] / "docs" / "images" / "tutorial"
PATIENCE_MS = 120_000
COLOURS = 224
"""A palette makes a picture of a page a third as large."""


def picture(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(500)  # for the next redraw
    image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    palette = image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    palette.save(PICTURES / f"{name}.png", optimize=True)
    print(name, flush=True)


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name).first.click()


@contextmanager
def start_page(folder: Path) -> Iterator[str]:
    """Its address. The programs that it starts would outlive it, so they are ended here."""
    with tempfile.TemporaryDirectory() as state:
        os.environ["STREAMER_STATE"] = state
        with Process(*STREAMER, "home", folder, "--no-browser", log=Path(state, "home.log")) as home:
            assert home.popen.stdout
            try:
                yield re.findall(r"http://\S+", home.popen.stdout.readline().decode())[0]
            finally:
                with suppress(psutil.Error):
                    for child in psutil.Process(home.popen.pid).children(recursive=True):
                        child.kill()


def new_tab(page: Page, button: str) -> Page:
    with page.context.expect_page() as opened:
        press(page, button)
    opened.value.on("pageerror", print)
    return opened.value


def set_up(page: Page) -> None:
    expect(page.get_by_label("Address")).to_have_value("127.0.0.1")
    until(lambda: listens(23456))
    press(page, "Connect")
    expect(page.locator("#signals-title")).to_have_text("MULTIPLE IN1")
    page.wait_for_timeout(3000)
    picture(page, "amplifier")

    press(page, "Next")
    press(page, "Find the grids")
    card = page.locator("#grid-cards > li")
    expect(card.get_by_role("status")).to_contain_text(["Which code"])
    picture(page, "product")
    press(page, "GR08MM1305")
    card.get_by_label("Name").fill("vastus")
    card.get_by_label("Name").blur()
    expect(card.get_by_role("status")).to_contain_text(["Velocity"])
    picture(page, "grids")

    press(page, "Next")
    page.get_by_label("Force input").select_option(label="AUX1")
    picture(page, "force")
    press(page, "Next")
    picture(page, "save")
    press(page, "Save and open the dashboard")


def place(page: Page) -> None:
    expect(page.locator("#tile-cv b")).to_have_text(re.compile(r"\d"))
    press(page, "Place the grid")
    expect(page.locator("#moves li")).not_to_have_count(0)
    picture(page, "placement")
    page.keyboard.press("Escape")


def run_trial(page: Page, visit: str) -> None:
    page.get_by_label("Participant").fill("P01")
    page.get_by_label("Visit name").fill(visit)
    press(page, "Start baseline")
    expect(page.locator("#step-baseline")).to_contain_text("force is zeroed")
    press(page, "Start MVC")
    for effort in (1, 2):
        expect(page.locator("#cue")).to_contain_text(re.compile(f"effort {effort + 1} of 3.*recover"))
        press(page, "Skip the pause")
    expect(page.locator("#step-mvc")).to_have_class(re.compile("done"))
    press(page, "Start hold")
    expect(page.locator("#cue-time")).to_have_text(re.compile(r"0:2\d"))
    if visit == "before":
        picture(page, "hold")
    expect(page.locator("#step-hold")).to_contain_text(re.compile("Task failure.*Open the report"))


def read_report(page: Page) -> None:
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Open the report").click()
    opened.value.locator("section:has(.slope)").first.evaluate("section => section.scrollIntoView()")
    picture(opened.value, "report")
    opened.value.close()


def begin_new_visit(page: Page) -> None:
    for name in ("Visit", "New visit", "Start a new visit"):
        press(page, name)
    expect(page.locator("#step-baseline")).not_to_contain_text("force is zeroed")


def review(home: Page) -> None:
    press(home, "Review a file or a folder")
    expect(home.locator("#entries")).to_contain_text("hold40")
    page = new_tab(home, "before_hold40")
    expect(page.locator("#slope")).to_have_text(re.compile(r"\d"))
    page.locator("#courses").click()
    page.wait_for_timeout(2000)
    picture(page, "review")
    page.close()


def study(home: Page) -> None:
    press(home, "Make a study's table")
    expect(home.locator("#entries")).to_contain_text("hold40")
    press(home, "Make the table of this folder")
    with home.context.expect_page() as opened:
        home.get_by_role("link", name="Open the study").click()
    opened.value.wait_for_load_state()
    picture(opened.value, "study")


def rehearse(home: Page) -> None:
    expect(home.locator("#folder")).to_contain_text("HD-EMG")
    picture(home, "home")
    press(home, "Rehearse with an emulated amplifier")
    page = new_tab(home, "Quattrocento")
    set_up(page)
    place(page)
    run_trial(page, "before")
    read_report(page)
    begin_new_visit(page)
    run_trial(page, "after")
    page.close()
    press(home, "Stop")
    home.locator("#answers").get_by_role("button", name="Stop").click()
    expect(home.locator("#open-now")).to_be_hidden()


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    expect.set_options(timeout=PATIENCE_MS)
    folder = Path(tempfile.gettempdir(), "HD-EMG")  # its name shows in the pictures
    folder.mkdir()
    try:
        with start_page(folder) as address, sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            home = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
            home.context.set_default_timeout(PATIENCE_MS)
            home.on("pageerror", print)
            home.goto(address)
            rehearse(home)
            review(home)
            study(home)
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()

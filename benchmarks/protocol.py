"""Fatigue with recovery in Chromium, by the mouse alone: from the template to the visit's report.

The participant is that of `streamer emulate --follow`, in real time. The service is killed and then frozen
during the recovery. Run `tests/loopback python -m benchmarks.protocol [FOLDER]`, which takes three minutes.
FOLDER keeps the recordings and the screenshots.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.processes import STREAMER, Process, Rig, free_port, listens, until
from devices.simulator.model import Floats

SHORTENED = {
    "All steps": {"Countdown": "2 s", "Time off target that ends the task": "2 s"},
    "1 Baseline": {"Length of the baseline": "2 s"},
    "2 MVC": {"Number of efforts": "1"},
    "3 Ramp": {"Ramp": "3 s"},
    "5 Group": {"Begins at 1": "10 s", "Begins at 2": "50 s", "Begins at 3": "1.5 min"},
}
FAILURE_S = 2
FROZEN_S = 8
LIMITS = {"since_s": 0.6, "force_pct": 2.0, "cv_m_s": 0.12}
"""A cue is answered within 0.3 s, the tremor is 1 % of each force, and a velocity is good to 3 %."""
SCREENS = ((1024, 600), (1366, 768))


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name).first.click()


def make_protocol(page: Page, choices: Mapping[str, Mapping[str, str]]) -> None:
    """`choices` gives the usual values to choose, by row and field. The editor stays open."""
    press(page, "Protocol")
    page.get_by_label("Start from").select_option("Fatigue with recovery")
    expect(page.locator("#editor-rows")).to_contain_text("probe")
    for row, fields in choices.items():
        press(page, row)
        expect(page.locator("#editor-part")).to_contain_text(row)
        for field, value in fields.items():
            with page.expect_response("**/editor/set*"):
                page.get_by_label(f"Choose: {field}", exact=True).select_option(value)
    press(page, "4 Hold")
    page.get_by_label("Add to the protocol").select_option("Question in this step")
    expect(page.locator("#editor-part")).to_contain_text("Ask for effort")


def on_first_screen(page: Page, pictures: Path | None = None) -> bool:
    """Whether the cue and its buttons can be seen and pressed, without scrolling, on both screens."""
    uncovered = """(each) => {
      const { left, right, top, bottom } = each.getBoundingClientRect();
      const corners = [[left + 4, top + 4], [right - 4, bottom - 4]];
      return corners.every(([x, y]) => each.contains(document.elementFromPoint(x, y)));
    }"""
    seen = []
    for width, height in SCREENS:
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("scrollTo(0, 0)")
        seen += [each.evaluate(uncovered) for each in page.locator("#cue, #cue button:visible").all()]
        if pictures:
            page.screenshot(path=f"{pictures}_{width}.png")
    return all(seen)


def true_recovery(truth: Floats, failure_s: float) -> Iterator[dict[str, float]]:
    """For each effort after the hold. `truth` has the columns of `streamer emulate --truth`."""
    t_s, force, _, cv = truth.T
    edges = np.flatnonzero(np.diff(force > 5)) + 1
    first, _, hold, *later = (slice(start, end) for start, end in list(pairwise(edges))[::2])

    def peak(bout: slice) -> float:
        return max(float(force[bout][abs(t_s[bout] - at_s) <= 0.125].mean()) for at_s in t_s[bout])

    # The protocol counts from the cue to relax, which comes when the force has been low for `failure_s`.
    relax_s = t_s[hold][force[hold] > 25][-1] + failure_s
    for bout in later:
        since = {"since_s": float(t_s[bout.start] - relax_s)}
        if peak(bout) > 35:
            yield since | {"force_pct": 100 * peak(bout) / peak(first)}
        else:
            yield since | {"cv_m_s": float(cv[bout][force[bout] > 29].mean())}


def compared(page: Page, truth: Floats, failure_s: float) -> list[tuple[str, str, float, float]]:
    """Opens the visit's report. Gives the label, the measure, the reported value and the true one."""
    with page.context.expect_page() as opened:
        page.locator("#visit-report").click()
    rows = opened.value.locator("table.recovery tbody tr[data-label]")
    expect(rows).to_have_count(6)

    def cell(row: int, measure: str) -> float:
        return float(rows.nth(row).locator(f"[data-measure={measure}]").get_attribute("data-value") or "nan")

    in_turn = sorted(range(6), key=lambda row: cell(row, "since_s"))
    return [
        (rows.nth(row).get_attribute("data-label") or "", measure, cell(row, measure), value)
        for row, true in zip(in_turn, true_recovery(truth, failure_s), strict=True)
        for measure, value in true.items()
    ]


def perform(page: Page, number: int, pictures: Path | None = None) -> None:
    row = page.locator("#steps li").nth(number - 1)
    if "after fatigue:" in row.inner_text():
        expect(page.locator("#cue.due")).to_be_visible()
    press(page, "Start next")
    expect(row).to_have_class("running")
    assert on_first_screen(page, pictures)
    expect(row).to_have_class("done")


def freeze(service: Process) -> None:
    process = psutil.Process(service.popen.pid)
    process.suspend()
    time.sleep(FROZEN_S)
    process.resume()


def run(page: Page, folder: Path) -> bool:
    zmq, truth = f"tcp://127.0.0.1:{free_port()}", folder / "truth.csv"
    options = f"quattrocento --port {free_port()} --follow {zmq} --endurance 20 --recovery 40".split()
    with Process(*STREAMER, "emulate", *options, "--truth", truth, log=folder / "emulate.log") as emulator:
        assert emulator.popen.stdout
        tables = ""
        while "scale =" not in tables:
            tables += next(emulator.popen.stdout).decode()
        rig = Rig(folder, tables, zmq=zmq)
        with rig.service(recording=False) as service:
            until(lambda: listens(rig.web_port))
            page.goto(f"http://127.0.0.1:{rig.web_port}/")
            make_protocol(page, SHORTENED)
            press(page, "Use this protocol")
            expect(page.locator("#steps li")).to_have_count(10)
            perform(page, 1)
            after_baseline = len(truth.read_text(encoding="utf-8").splitlines())
            for number in range(2, 7):
                perform(page, number, folder / "hold" if number == 4 else None)
                if number == 4:
                    page.locator("#ratings").get_by_role("button", name="19").click()
            service.kill()
            service.start()
            expect(page.get_by_role("button", name="Resume this visit")).to_be_visible()
            assert on_first_screen(page, folder / "offer")
            press(page, "Resume this visit")
            expect(page.locator("#steps li.done")).to_have_count(6)
            assert on_first_screen(page, folder / "resumed")
            for number in range(7, 11):
                if number == 9:
                    freeze(service)
                perform(page, number)
            lines = truth.read_text(encoding="utf-8").splitlines()[after_baseline:-1]
            results = compared(page, np.loadtxt(lines, delimiter=","), FAILURE_S)
            page.context.pages[-1].screenshot(path=folder / "report.png", full_page=True)
    print("| Step | Measure | Report | Truth |\n|---|---|---|---|")
    for label, measure, reported, true in results:
        print(f"| {label} | {measure} | {reported:.2f} | {true:.2f} |")
    return all(abs(reported - true) <= LIMITS[measure] for _, measure, reported, true in results)


def main() -> int:
    expect.set_options(timeout=90_000)
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        folder = Path(sys.argv[1] if sys.argv[1:] else temporary)
        folder.mkdir(exist_ok=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
        page.context.set_default_timeout(90_000)
        page.on("pageerror", print)
        return 0 if run(page, folder) else 1


if __name__ == "__main__":
    sys.exit(main())

"""How busy each page is, and how old what it draws, beside a blank page that only parses the same frames.

The simulator holds its effort, and the operator's chart shows 20 minutes. Chromium throttles its own
processor and link. The age is that of the newest `trial` message on the screen, at any instant.

tests/loopback python -m benchmarks.pages [--seconds 8]
"""

import argparse
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.processes import OPERATOR_TYPES, until
from devices.settings import SourceSettings
from devices.simulator import SimulatorSettings
from devices.stream import Block, Gap, Item, Source, StreamInfo
from streamer.config import validate
from streamer.messages import Estimate, Trial
from streamer.messages.base import to_json
from streamer.service import Service
from streamer.trials import Start
from streamer.web import WebSettings
from streamer.web.history import SPAN_S, STEP_S
from streamer.web.server import WebOutput

FLAGS = ("--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update")
SLOW_LINK = 45_000
PAGES = {
    "Operator": ("", {"types": OPERATOR_TYPES, "every_ms": 125, "grid": "sim"}),
    "Participant": ("participant", {"types": ["screen", "status", "trial"]}),
}
SPY = """
window.seen = { sent: 0, bytes: 0, frames: [] };
const parse = JSON.parse;
JSON.parse = (text) => {
  const value = parse(text);
  for (const [, each] of value.frames ?? []) if (each.type === "trial") seen.sent = 1000 * each.sent_unix_s;
  seen.bytes += text.length;
  return value;
};
const painted = new MessageChannel();
// What a frame shows is read just before it is painted, and its time just after.
function look() {
  const said = document.querySelector('[role="alert"]:not([hidden])')?.textContent ?? "";
  const [warning] = document.getElementById("behind")?.getAnimations() ?? [];
  const warnsAt = warning ? warning.startTime + warning.effect.getTiming().delay : 1e9;
  painted.port2.postMessage([seen.sent, /behind|not answering|No signal/.test(said) ? 0 : warnsAt]);
}
painted.port1.onmessage = ({ data: [sent, warnsAt] }) => {
  seen.frames.push([Date.now(), sent, Math.max(0, warnsAt - performance.now())]);
  requestAnimationFrame(look);
};
requestAnimationFrame(look);
"""
BLANK = """(wish) => {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws?page`);
  socket.onopen = () => socket.send(JSON.stringify(wish));
  socket.onmessage = ({ data }) => { JSON.parse(data); socket.onopen(); };
}"""


class Measured(NamedTuple):
    busy: float
    median_ms: float
    unsaid_ms: float
    """The greatest age that was on the screen without a word of it."""
    kb_per_s: float


class LateSimulator(SourceSettings):
    """Its first sample comes after 20 minutes."""

    def create(self) -> Source:
        return _Late(SimulatorSettings(kind="simulator", slope_m_s_per_s=0, endurance_s=1e6).create())


class _Late:
    def __init__(self, source: Source) -> None:
        self._source, self.steer = source, getattr(source, "steer", None)

    def close(self) -> None:
        self._source.close()

    def open(self, timeout_s: float) -> StreamInfo:
        info = self._source.open(timeout_s)
        self._late = round(SPAN_S * info.rate_hz)
        self._first: list[Item] = [Gap(0, self._late, "not yet begun")]
        return info

    def read(self, timeout_s: float) -> Sequence[Item]:
        first, self._first = self._first, []
        blocks = (item for item in self._source.read(timeout_s) if isinstance(item, Block))
        return [*first, *(replace(block, index=block.index + self._late) for block in blocks)]


@contextmanager
def holding(folder: Path) -> Iterator[str]:
    """Yields the address of a service that has a full history, and a hold under way."""
    config = validate({"source": LateSimulator(kind="late"), "outputs": {}}, folder / "rig.toml")
    service = Service(config, lambda message: web.publish(message, to_json(message)))
    web, noise = WebOutput(WebSettings(port=0), service), np.random.default_rng(0)
    for t_s in np.arange(0, SPAN_S, STEP_S).tolist():
        cv_m_s, mnf_hz, force = noise.normal((4, 90, 40), (0.05, 3, 1)).tolist()
        known = {"cv_m_s": cv_m_s, "cv_sd_m_s": 0.03, "mnf_hz": mnf_hz}
        web.publish(
            Estimate(t_s=t_s, grid="sim", valid=True, lag_s=0, iz_rows=[]).model_copy(update=known), ""
        )
        trial = Trial(t_s=t_s, force_source="force", force_unit="N", tolerance_pct=5, target_pct=40)
        web.publish(trial.model_copy(update={"force": force, "force_pct": force}), "")
    web.start()
    thread = threading.Thread(target=service.run)
    thread.start()
    try:
        until(lambda: service.status().t_s > SPAN_S + 1)
        service.control.command(Start("hold", record=False))
        yield web.status().address
    finally:
        service.stop()
        thread.join()
        web.close()


def measure(
    browser: Browser, url: str, name: str, blank: bool, rate: int, link: int, seconds: float
) -> Measured:
    path, wish = PAGES[name]
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.add_init_script(SPY)
        page = context.new_page()
        page.goto(url + ("healthz" if blank else path))
        if blank:
            page.evaluate(BLANK, wish)
        elif not path:
            page.get_by_role("button", name="20 min").click()
        until(lambda: page.evaluate("seen.sent"))
        devtools = context.new_cdp_session(page)
        devtools.send("Performance.enable")
        devtools.send("Emulation.setCPUThrottlingRate", {"rate": rate})
        if link:
            devtools.send("Network.enable")
            speeds = {"downloadThroughput": link, "uploadThroughput": link}
            devtools.send("Network.emulateNetworkConditions", {"offline": False, "latency": 0, **speeds})

        def clocks() -> np.ndarray:
            metrics = {
                each["name"]: each["value"] for each in devtools.send("Performance.getMetrics")["metrics"]
            }
            return np.array([metrics["Timestamp"], metrics["TaskDuration"], page.evaluate("seen.bytes")])

        page.wait_for_timeout(1000)
        page.evaluate("seen.frames = []")
        before = clocks()
        page.wait_for_timeout(1000 * seconds)
        elapsed_s, busy_s, size = clocks() - before
        at_ms, sent_ms, warns_in_ms = np.array(page.evaluate("seen.frames")).T
    instants = np.arange(at_ms[0], at_ms[-1])
    shown = at_ms.searchsorted(instants, side="right") - 1
    ages_ms = instants - sent_ms[shown]
    unsaid_ms = ages_ms[instants < (at_ms + warns_in_ms)[shown]].max(initial=0)
    return Measured(busy_s / elapsed_s, float(np.median(ages_ms)), float(unsaid_ms), size / elapsed_s / 1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--throttling", type=int, nargs="+", default=[1, 4, 10])
    args = parser.parse_args()
    print("| Page | Slowed | Busy | Blank page | Median age | Blank page | Ratio | Oldest unsaid | JSON |")
    print("|---" * 9 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        holding(Path(folder)) as url,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for name in PAGES:
            for rate, link in [*((rate, 0) for rate in args.throttling), (1, SLOW_LINK)]:
                ours, blank = (
                    measure(browser, url, name, each, rate, link, args.seconds) for each in (False, True)
                )
                print(
                    f"| {name} | {f'{link // 1000} kB/s' if link else f'{rate} times'} | {ours.busy:.0%} | "
                    f"{blank.busy:.0%} | {ours.median_ms:.0f} ms | {blank.median_ms:.0f} ms | "
                    f"{ours.median_ms / blank.median_ms:.2f} | {ours.unsaid_ms:.0f} ms | "
                    f"{ours.kb_per_s:.0f} kB/s |",
                    flush=True,
                )


if __name__ == "__main__":
    main()

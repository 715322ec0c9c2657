"""What motor units cost the real service: processor time, and the latency of the global estimates.

python -m benchmarks.units.cost [--seconds 30] [--rounds 2] [--together]
"""

import argparse
import math
import statistics
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.latency import TimedAmplifier, over_zmq, subscriber
from benchmarks.processes import Rig, dashboard, until
from streamer.client import Subscription, subscribe
from streamer.client.inbox import M
from streamer.messages import Estimate, Units

SPAN_S = (1, 11)
SETTLED_S = 25
"""By now the calibration is over, and the units have caught up."""
MUSCLE = {"rest_s": 0, "ramp_s": 0, "effort": 0.12, "contraction_s": 3600, "slope_m_s_per_s": -0.005}


class Round(NamedTuple):
    early_ms: float
    """The median latency in the 3 s after the span, when the units are being calibrated."""
    settled_ms: float
    service_share: float
    """Of one core, once settled."""
    units_share: float
    n_units: int


def _share(
    processes: Callable[[], list[psutil.Process]], messages: Subscription[M], ends_s: tuple[float, float]
) -> float:
    """Processor time for a second of signal, which their messages count. So it holds if they lag."""

    def used_by(t_s: float) -> float:
        while until(lambda: messages.get(1)).t_s < t_s:
            pass
        return sum(sum(process.cpu_times()[:2]) for process in processes())

    before, after = map(used_by, ends_s)
    return (after - before) / (ends_s[1] - ends_s[0])


def one_round(seconds: float, with_units: bool) -> Round:
    amplifier = TimedAmplifier(64, 2048, SETTLED_S + seconds, **MUSCLE)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        rig = Rig(Path(folder), amplifier.tables + f"[units]\nspan_s = {list(SPAN_S)}\n" * with_units)
        service = psutil.Process(stack.enter_context(rig.service()).popen.pid)
        stack.enter_context(dashboard(rig.web_port))
        reports = stack.enter_context(subscribe(Units, rig.zmq))
        estimates = stack.enter_context(subscribe(Estimate, rig.zmq))
        held_s = stack.enter_context(subscriber(over_zmq, rig.zmq))
        playing = threading.Thread(target=amplifier.play, kwargs={"await_command": True})
        playing.start()
        ends_s = SETTLED_S, SETTLED_S + seconds - 1
        with ThreadPoolExecutor() as watchers:
            own = watchers.submit(_share, lambda: [service], estimates, ends_s)
            theirs = watchers.submit(_share, service.children, reports, ends_s) if with_units else None
        playing.join()
        n_units = len(until(lambda: reports.get(1)).units) if with_units else 0

    def median_ms(from_s: float, to_s: float) -> float:
        within = {t_s: when_s for t_s, when_s in held_s.items() if from_s <= t_s < to_s}
        return statistics.median(amplifier.latencies_ms(within) or [math.nan])

    latencies_ms = median_ms(SPAN_S[1], SPAN_S[1] + 3), median_ms(SETTLED_S, SETTLED_S + seconds)
    return Round(*latencies_ms, own.result(), theirs.result() if theirs else 0.0, n_units)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="measured in each round")
    parser.add_argument("--rounds", type=int, default=2, help="with units, and as many without")
    parser.add_argument("--together", action="store_true", help="both at once, where the load varies")
    args = parser.parse_args()
    rounds: list[Round] = []
    with ThreadPoolExecutor(2 if args.together else 1) as pool:
        for _ in range(args.rounds):
            rounds += pool.map(partial(one_round, args.seconds), (False, True))
    off, on = (Round(*map(statistics.median_high, zip(*rounds[first::2], strict=True))) for first in (0, 1))
    print(f"| | Without units | With {on.n_units} units | Ratio |\n|---|---|---|---|")
    for title, before, after in (
        ("Median latency while tracking", off.settled_ms, on.settled_ms),
        ("Median latency while calibrating", off.early_ms, on.early_ms),
    ):
        print(f"| {title} | {before:.2f} ms | {after:.2f} ms | {after / before:.2f} |")
    both = on.service_share + on.units_share
    shown = f"{off.service_share:.1%} | {both:.1%}, of which {on.units_share:.1%} in the units' process"
    print(f"| Share of one core | {shown} | {both / off.service_share:.2f} |")


if __name__ == "__main__":
    main()

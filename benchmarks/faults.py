"""The quality checks against the simulator's faults, through the whole analysis with its defaults.

python -m benchmarks.faults [--seeds 20]
"""

import argparse
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from benchmarks.real import findings
from benchmarks.simulated import simulate
from devices.simulator import Fault
from devices.simulator.settings import FaultKind
from streamer.analysis.quality.problems import ELECTRODE_ADVICE
from streamer.messages import Estimate, Message, Quality

ROWS, COLUMNS = 16, 4
KINDS: list[FaultKind] = [kind for kind in get_args(FaultKind) if kind != "gap"]
OF_ELECTRODES = [kind for kind in KINDS if kind in ELECTRODE_ADVICE]
NEEDS_SIGNAL = ("unlike_neighbours", "wrong_map", "across_fibres")
"""At rest the simulator's electrodes carry only their own noise, which these faults do not change."""
FAULT_S = 3.0
HUM_OR_PROCESSED = {"hum", "interpolated", "rectified", "clipped"}

CLEAN: dict[str, dict[str, Any]] = {
    "16 x 4, 5 mm, 20 dB": {},
    "40 dB": {"snr_db": 40},
    "5 dB": {"snr_db": 5},
    "5 % MVC": {"effort": 0.05},
    "starts in mid-contraction": {"rest_s": 0, "ramp_s": 0},
    "2.5 mm, IZ between two rows": {"ied_mm": 2.5, "iz_row": 8.5},
    "8 x 8, 10 mm": {"rows": 8, "columns": 8, "ied_mm": 10, "iz_row": 4.5},
    "20 mm": {"ied_mm": 20, "iz_row": 8.5},
    "fibres at 30 degrees": {"angle_deg": 30},
    "one line of 8": {"rows": 8, "columns": 1, "iz_row": 2.5},
    "differential channels": {"differential": True},
    "1000 Hz": {"rate_hz": 1000},
    "10240 Hz, 8 x 4": {"rate_hz": 10240, "rows": 8},
    "500 uV of common mains": {"faults": [Fault(kind="mains", size=500)]},
}


def analyse(seconds: float, **settings: Any) -> list[Message]:
    return simulate(seconds, **settings).messages


def reports(messages: Sequence[Message]) -> list[Quality]:
    return [message for message in messages if isinstance(message, Quality)]


def ever_flagged(qualities: Sequence[Quality]) -> set[int]:
    return {bad.channel for quality in qualities for bad in quality.bad_channels}


def random_channels(kind: FaultKind, rng: np.random.Generator) -> tuple[int, ...]:
    """Any electrode, edges and IZ included; for a bridge, with a neighbour in its row or its column."""
    if kind not in OF_ELECTRODES:
        return ()
    down, right = ((1, 0), (0, 1))[rng.integers(2)] if kind == "bridged" else (0, 0)
    channel = int(rng.integers(COLUMNS - right) * ROWS + rng.integers(ROWS - down) + 1)
    return tuple(sorted({channel, channel + down + right * ROWS}))


def names(quality: Quality, fault: Fault) -> bool:
    if not fault.channels:
        return any(advice.problem == fault.kind for advice in quality.advice)
    return {(channel, fault.kind) for channel in fault.channels} <= {
        (bad.channel, bad.problem) for bad in quality.bad_channels
    }


@dataclass(frozen=True)
class Detection:
    named_s: float
    """From the start of the fault; infinite if it was never named."""
    cleared_s: float
    """From its end."""
    others: int
    """Sound electrodes that were flagged at any time."""


def detect(kind: FaultKind, seed: int, at_rest: bool) -> Detection:
    rng = np.random.default_rng(seed)
    start_s = rng.uniform(3.5, 4.5)
    fault = Fault(kind=kind, channels=random_channels(kind, rng), start_s=start_s, duration_s=FAULT_S)
    qualities = reports(analyse(11, seed=seed, faults=[fault], rest_s=60 if at_rest else 2))
    named = [quality.t_s - start_s for quality in qualities if names(quality, fault)]
    cleared_s = max(named, default=0) + qualities[1].t_s - qualities[0].t_s - FAULT_S
    return Detection(
        min(named, default=np.inf), cleared_s, len(ever_flagged(qualities) - set(fault.channels))
    )


def detection_table(seeds: range) -> Iterator[str]:
    yield "| Fault | During | Named within 2 s | Median, s | Slowest, s | Cleared by, s | Others flagged |"
    yield "|---|---|---|---|---|---|---|"
    for kind in KINDS:
        for at_rest in (False,) if kind in NEEDS_SIGNAL else (False, True):
            runs = [detect(kind, seed, at_rest) for seed in seeds]
            times = [run.named_s for run in runs]
            yield (
                f"| `{kind}` | {'rest' if at_rest else 'hold'} | {sum(t <= 2 for t in times)} of {len(runs)} "
                f"| {statistics.median(times):.2f} | {max(times):.2f} "
                f"| {max(run.cleared_s for run in runs):.2f} | {sum(run.others for run in runs)} |"
            )


def false_flag_table(seeds: range) -> Iterator[str]:
    yield "| Clean run | Electrodes flagged | Refused for map or direction | Taken for hum or processed |"
    yield "|---|---|---|---|"
    for name, settings in CLEAN.items():
        analysed = [analyse(16, seed=seed, contraction_s=10, **settings) for seed in seeds]
        runs = [reports(messages) for messages in analysed]
        misjudged = sum(bool(findings(messages) & HUM_OR_PROCESSED) for messages in analysed)
        n_electrodes = len(runs) * settings.get("rows", ROWS) * settings.get("columns", COLUMNS)
        refused = sum(
            any(a.problem in ("wrong_map", "across_fibres") for quality in run for a in quality.advice)
            for run in runs
        )
        flagged = sum(len(ever_flagged(run)) for run in runs)
        yield f"| {name} | {flagged} of {n_electrodes} | {refused} | {misjudged} |"


def six_faults(seed: int, start_s: float) -> list[Fault]:
    """Faults of random kinds on six different electrodes."""
    rng = np.random.default_rng(seed)
    faults: list[Fault] = []
    taken: set[int] = set()
    while len(taken) < 6:
        kind = OF_ELECTRODES[rng.integers(len(OF_ELECTRODES))]
        channels = random_channels(kind, rng)
        if taken.isdisjoint(channels) and len(taken) + len(channels) <= 6:
            faults.append(Fault(kind=kind, channels=channels, start_s=start_s))
            taken.update(channels)
    return faults


def mean_cv(messages: Sequence[Message], from_s: float) -> tuple[float, float]:
    """The mean of the valid estimates, and their share."""
    estimates = [m.cv_m_s for m in messages if isinstance(m, Estimate) and m.t_s >= from_s]
    valid = [cv for cv in estimates if cv is not None]
    return statistics.fmean(valid or [np.inf]), len(valid) / len(estimates)


def six_bad_table(seeds: range) -> Iterator[str]:
    yield "| 6 of 64 bad | Found | Others flagged | Mean CV shift, m/s | Largest, m/s | Least valid |"
    yield "|---|---|---|---|---|---|"
    clean = [mean_cv(analyse(12, seed=seed), 5)[0] for seed in seeds]
    for name, start_s in (("from the start", 0), ("from 2 s into the hold", 5)):
        found = others = 0
        shifts, shares = [], []
        for seed, clean_cv in zip(seeds, clean, strict=True):
            faults = six_faults(seed, start_s)
            messages = analyse(12, seed=seed, faults=faults)
            spoilt = {channel for fault in faults for channel in fault.channels}
            found += len(ever_flagged(reports(messages)[-1:]) & spoilt)
            others += len(ever_flagged(reports(messages)) - spoilt)
            cv, share = mean_cv(messages, 5)
            shifts.append(abs(cv - clean_cv))
            shares.append(share)
        yield (
            f"| {name} | {found} of {6 * len(seeds)} | {others} | {statistics.fmean(shifts):.3f} "
            f"| {max(shifts):.3f} | {min(shares):.0%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    for table in (detection_table, false_flag_table, six_bad_table):
        print(*table(seeds), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()

"""The defaults on real recordings, which are other people's and not in the repository.

python -m benchmarks.real FOLDER
"""

import argparse
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.files import FileSettings, open_signal
from devices.stream import Block, StreamInfo
from streamer.config import Config
from streamer.config.build import rig_analysis
from streamer.messages import Estimate, Event, Fatigue, Message, Quality

Array = NDArray[np.float64]


class RealHold(NamedTuple):
    file: str
    line: tuple[int, ...] = ()
    """The channels of one line of electrodes 5 mm apart, for a file that does not describe itself."""
    cv_m_s: float | None = None
    slope_m_s_per_s: float | None = None
    """The references, from multichannel maximum likelihood on epochs of 0.5 s."""
    span_s: tuple[float, float] = (0, np.inf)
    stated: Mapping[str, Any] = {}
    """What `[source]` must say because the file does not."""


BICEPS_LINE, TRICEPS_LINE = (1, 2, 3, 4, 5, 6, 7, 8), (15, 16, 9, 10, 11, 12, 13, 14)
IN_MILLIVOLTS = {"rate_hz": 2048, "unit": "mV"}
VASTUS = RealHold("vastus_13x5.mat", (), 3.98, -0.003, span_s=(8, 25))
BICEPS = RealHold("biceps_4kg.mat", (14, 13, 12, 11, 10, 9, 16, 15), 4.49, -0.013, stated=IN_MILLIVOLTS)
BICEPS_LIGHT = RealHold("biceps_light.mat", BICEPS_LINE, 4.38, 0.0)
BICEPS_RISING = RealHold("biceps_rising.mat", BICEPS_LINE, 4.63, -0.004)
TRICEPS_LIGHT = RealHold("triceps_light.mat", TRICEPS_LINE, 4.34, -0.011)
TRICEPS_BAD_ELECTRODE = RealHold("triceps_bad_electrode.mat", TRICEPS_LINE, 4.58, -0.005)
TRICEPS_HEAVY = RealHold("triceps_heavy.mat", TRICEPS_LINE, 5.22, -0.020)
TRICEPS = RealHold("triceps_unclear.mat", BICEPS_LINE, stated=IN_MILLIVOLTS)
WITH_REFERENCE = (
    VASTUS,
    BICEPS,
    BICEPS_LIGHT,
    BICEPS_RISING,
    TRICEPS_LIGHT,
    TRICEPS_BAD_ELECTRODE,
    TRICEPS_HEAVY,
)


@dataclass(frozen=True)
class LoadedHold:
    """A hold in memory, with the tables of its configuration."""

    info: StreamInfo
    samples: Array
    tables: Mapping[str, Any]
    span_s: tuple[float, float] = (0, np.inf)
    """The steady part, in which velocity is judged."""


class Figures(NamedTuple):
    t_s: Array
    cv_m_s: Array
    """In the steady part, with NaN for null."""
    doubted: float
    """The share of the valid estimates."""
    iz_row: float | None
    fatigue: Fatigue | None
    """Of the longest contraction."""
    plain_slope: float
    """Of a least-squares line through `cv_m_s` over the fitted span."""
    bad_channels: set[tuple[int, str]]
    """Each with its problem, in most of the quality messages."""
    findings: set[str]
    """Every problem, doubt and reason that was ever given."""

    @property
    def valid(self) -> float:
        return float(np.isfinite(self.cv_m_s).mean())

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.cv_m_s)) if self.valid else np.nan

    @property
    def slope(self) -> float:
        return self.fatigue.slope_m_s_per_s if self.fatigue else np.nan


def load(folder: Path, hold: RealHold) -> LoadedHold:
    signal = open_signal(FileSettings(kind="file", path=folder / hold.file, **hold.stated))
    samples = np.vstack([item.samples for item in signal.items() if isinstance(item, Block)])
    tables = {"grids": [{"name": "line", "ied_mm": 5, "columns": [hold.line]}]} if hold.line else {}
    return LoadedHold(signal.info, samples.astype(float), tables, hold.span_s)


def measure(hold: LoadedHold) -> Figures:
    config = Config.model_validate(hold.tables)
    analysis = rig_analysis(config, hold.info, config.grids_for(hold.info))
    messages = analysis.feed(Block(hold.samples, 0)) + analysis.finish()
    estimates = [m for m in messages if isinstance(m, Estimate)]
    t_s, cv_m_s = np.array([(m.t_s, m.cv_m_s) for m in estimates], float).T
    steady = (hold.span_s[0] <= t_s) & (t_s <= hold.span_s[1])
    judged = [m for m, is_steady in zip(estimates, steady, strict=True) if is_steady and m.valid]
    rows = [m.iz_row for m in judged if m.iz_row is not None]

    ends = [m.data for m in messages if isinstance(m, Event) and m.event == "contraction_end"]
    fits = [
        Fatigue.model_validate({key: end[key] for key in Fatigue.model_fields if key in end})
        for end in ends
        if end.get("slope_m_s_per_s") is not None
    ]
    fit, plain_slope = max(fits, key=lambda fit: fit.duration_s, default=None), np.nan
    if fit:
        fitted = np.isfinite(cv_m_s) & (fit.start_s <= t_s) & (t_s <= fit.start_s + fit.duration_s)
        plain_slope = np.polyfit(t_s[fitted], cv_m_s[fitted], 1)[0]
    doubted = sum(bool(m.doubts) for m in judged) / max(1, len(judged))
    iz_row = float(np.median(rows)) if rows else None
    reports = [m for m in messages if isinstance(m, Quality)]
    flagged = Counter((bad.channel, bad.problem) for report in reports for bad in report.bad_channels)
    lasting = {bad for bad, count in flagged.items() if 2 * count > len(reports)}
    return Figures(
        t_s[steady], cv_m_s[steady], doubted, iz_row, fit, plain_slope, lasting, findings(messages)
    )


def findings(messages: Sequence[Message]) -> set[str]:
    """Every problem, doubt and reason in these messages."""
    problems = {advice.problem for m in messages if isinstance(m, Quality) for advice in m.advice}
    estimates = [m for m in messages if isinstance(m, Estimate)]
    return problems | {word for m in estimates for word in (*m.doubts, m.reason) if word}


def figures(folder: Path, hold: RealHold) -> Figures:
    return measure(load(folder, hold))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| Recording | Valid | Doubted | CV | Reference | Slope | Reference | Line through `cv_m_s` |")
    print("|---" * 8 + "|")
    for hold in (*WITH_REFERENCE, TRICEPS):
        found = figures(folder, hold)
        cells = [hold.file, f"{found.valid:.0%}", *["-"] * 6]
        if fit := found.fatigue:
            cells[2:] = (
                f"{found.doubted:.0%}",
                f"{found.median:.2f}",
                f"{hold.cv_m_s}",
                f"{fit.slope_m_s_per_s:+.4f} ± {fit.ci95_m_s_per_s:.4f}",
                f"{hold.slope_m_s_per_s}",
                f"{found.plain_slope:+.4f}",
            )
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

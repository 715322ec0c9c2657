"""Which fatigue slope survives potentials that do not travel: that in m/s per s, or that in % a second.

python -m benchmarks.slopes [--first-seed N] [--count N]
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.anatomies import judge, random_anatomy
from benchmarks.simulated import simulate
from streamer.messages.doubts import pct_leads

FIRST_SEED = 30_000
BIASED = 0.08
SECONDS, FALL = 15.0, 0.15
"""The velocity falls by this share of its first value."""


class Shares(NamedTuple):
    """Each figure in % of the truth."""

    velocity: float
    slope_m_s_per_s: float
    slope_pct_per_s: float
    is_doubted: bool


def measure(seed: int) -> Shares | None:
    """None if the hold has no slope."""
    anatomy = random_anatomy(seed)
    slope = -FALL * anatomy["cv_m_s"] / SECONDS
    run = simulate(SECONDS, **anatomy | {"slope_m_s_per_s": slope})
    fitted = [each for each in run.estimates() if each.fatigue]
    if not fitted or (line := fitted[-1].fatigue) is None or line.duration_s < SECONDS / 2:
        return None
    initial = run.simulator.true_cv_m_s(line.start_s)
    return Shares(
        100 * line.initial_cv_m_s / initial,
        100 * line.slope_m_s_per_s / slope,
        line.slope_pct_per_s / (slope / initial),
        any(pct_leads(each.doubts) for each in fitted),
    )


def biased_seeds(first: int) -> Iterator[int]:
    """Those whose velocity reads too fast in a steady hold. Neither slope has a say in the choice."""
    for seed in itertools.count(first):
        if (verdict := judge(**random_anatomy(seed))) and verdict.error > BIASED:
            yield seed


def print_table(results: Sequence[Shares]) -> None:
    print("| In % of the truth | Median | Eight in ten | All | Within 10 % |\n|---|---|---|---|---|")
    figures = np.array(results)[:, :3].T
    for title, own in zip(("Velocity", "Slope in m/s per s", "Slope in % a second"), figures, strict=True):
        least, low, median, high, most = np.percentile(own, [0, 10, 50, 90, 100])
        ranges = f"{low:.0f} to {high:.0f} | {least:.0f} to {most:.0f}"
        print(f"| {title} | {median:.0f} | {ranges} | {np.sum(np.abs(own - 100) <= 10)} of {len(own)} |")
    nearer = np.sum(np.abs(figures[2] - 100) < np.abs(figures[1] - 100))
    print(f"\nThe slope in % a second was the nearer in {nearer}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--count", type=int, default=40, help="of biased anatomies")
    args = parser.parse_args()
    measured = [measure(seed) for seed in itertools.islice(biased_seeds(args.first_seed), args.count)]
    results = [each for each in measured if each]
    print_table(results)
    doubted = sum(each.is_doubted for each in results)
    print(f"{doubted} had the doubt non_travelling, and {len(measured) - len(results)} others had no slope.")


if __name__ == "__main__":
    main()

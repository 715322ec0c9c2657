"""`python -m benchmarks.papers`: prints the tables on the papers in benchmarks/README.md."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.papers import one_channel, side_by_side, signal_count, two_muscles, window_length
from benchmarks.papers.common import Panel

PARTS = {
    "constant": (side_by_side.measure_constant, 10),
    "vastus": (side_by_side.measure_vastus, 1),
    "cost": (side_by_side.measure_cost, 1),
    "signal-count": (signal_count.measure, 100),
    "window-length": (window_length.measure, 100),
    "autocorrelation": (one_channel.measure_bias, 100),
    "scatter": (one_channel.measure_scatter, 100),
    "crosstalk": (two_muscles.measure, 25),
}
"""Each part, and its number of runs."""


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the papers' results with our code.")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runs", type=int, help="fewer runs, for a quick look")
    parser.add_argument("--figure", type=Path, help="draw the plots into this PNG file")
    args = parser.parse_args()
    panels: list[Panel] = []
    for name in args.only:
        measure, runs = PARTS[name]
        with threadpool_limits(1):
            result = measure(args.runs or runs)
        print(result.markdown(), flush=True)
        panels += result.panels
    if args.figure and panels:
        from benchmarks.papers.figure import draw

        draw(panels, args.figure)


if __name__ == "__main__":
    main()

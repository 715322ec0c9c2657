"""The estimates against the simulator's truth, through the whole analysis with its defaults.

python -m benchmarks.accuracy [TABLE ...] [--seeds 20]
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.simulated import HOLD, PAPER, Run, simulate

Row = Sequence[str]
SECONDS, SETTLED_S = 4.5, 1.5
AUTHORS = {None: 0.0130, 30: 0.0134, 20: 0.0151, 10: 0.0245}
SOURCES: dict[str, dict[str, Any]] = {
    "1000 Hz": {"rate_hz": 1000},
    "2000 Hz": {"rate_hz": 2000},
    "4096 Hz": {"rate_hz": 4096},
    "10240 Hz": {"rate_hz": 10240, "rows": 8},
    "2.5 mm": {"ied_mm": 2.5, "iz_row": -5},
    "8 mm, 13 x 5": {"ied_mm": 8, "rows": 13, "columns": 5},
    "10 mm, 8 x 8": {"ied_mm": 10, "rows": 8, "columns": 8},
    "20 mm, one line of 5": {"ied_mm": 20, "rows": 5, "columns": 1},
    "5 mm, one line of 5": {"rows": 5, "columns": 1},
    "5 mm, one line of 8": {"rows": 8, "columns": 1},
    "differential channels": {"differential": True},
    "differential channels, 10 dB": {"differential": True, "snr_db": 10},
    "2.5 m/s": {"cv_m_s": 2.5},
    "6.5 m/s": {"cv_m_s": 6.5},
    "8 x 4, IZ in the middle": {"rows": 8, "iz_row": 4.5},
    "8 x 4, IZ at row 3": {"rows": 8, "iz_row": 3},
}


def mean(values: ArrayLike) -> float:
    """Of those that are not NaN."""
    array = np.asarray(values, float)
    return float(np.nanmean(array)) if np.isfinite(array).any() else np.nan


def delay_error(run: Run, now: bool) -> float:
    """The mean absolute error in samples on the paper's test, without the first half second."""
    start_s = 0.5 + run.estimates()[0].lag_s
    found, true = run.values("cv_now_m_s" if now else "cv_m_s", start_s), run.true_cv(start_s, now=now)
    return mean(np.abs(1 / found - 1 / true)) * 5 * 2.048


def paper(seeds: range) -> Iterator[Row]:
    yield "Noise", "Authors' offline program", "`cv_m_s`", "`cv_now_m_s`", "Valid"
    for snr_db, theirs in AUTHORS.items():
        runs = [
            simulate(5.5, {"spatial_filter": "none"}, **PAPER, snr_db=snr_db, seed=seed) for seed in seeds
        ]
        errors = (f"{mean([delay_error(run, now) for run in runs]):.4f}" for now in (False, True))
        valid = mean([run.values("valid", 0.64) for run in runs])
        yield f"{snr_db} dB" if snr_db else "none", f"{theirs:.4f}", *errors, f"{valid:.1%}"


def _steady(name: str, seeds: range, settings: dict[str, Any]) -> Row:
    runs = [simulate(SECONDS, **HOLD, **settings, seed=seed) for seed in seeds]
    ratios = np.array([run.values("cv_m_s", SETTLED_S) / run.true_cv(SETTLED_S) for run in runs])
    valid = f"{np.isfinite(ratios).mean():.0%}"
    measured = [(run, row) for run, row in zip(runs, ratios, strict=True) if np.isfinite(row).sum() > 30]
    if not measured:
        return name, valid, "-", "-", "-", "-"
    biases = np.array([mean(row) - 1 for _, row in measured])
    scatter = mean([np.nanstd(run.values("cv_m_s", SETTLED_S)) for run, _ in measured])
    stated = mean([run.values("cv_sd_m_s", SETTLED_S) for run, _ in measured])
    worst = biases[np.abs(biases).argmax()]
    return name, valid, f"{biases.mean():+.1%}", f"{worst:+.1%}", f"{scatter:.3f}", f"{stated:.3f}"


STEADY_HEADINGS = "Valid", "Bias", "Worst run", "Scatter (m/s)", "`cv_sd_m_s`"


def noise(seeds: range) -> Iterator[Row]:
    yield "Grid and noise", *STEADY_HEADINGS
    for rows, columns in ((16, 4), (8, 1)):
        for snr_db in (30, 20, 15, 10, 7, 5, 2, 0, -5):
            settings = {"rows": rows, "columns": columns, "snr_db": snr_db}
            yield _steady(f"{rows} x {columns}, {snr_db} dB", seeds, settings)


def sources(seeds: range) -> Iterator[Row]:
    yield "Source", *STEADY_HEADINGS
    for name, settings in SOURCES.items():
        yield _steady(name, seeds, settings)


def angle(seeds: range) -> Iterator[Row]:
    yield "Grid and angle", "CV error (m/s)", "Uncorrected", "Angle error", "Under 2 degrees", "Valid"
    cases = [(8, degrees) for degrees in range(0, 31, 5)] + [(16, -20), (16, 30)]
    for rows, degrees in cases:
        settings = {**HOLD, "rows": rows, "angle_deg": degrees}
        runs, plain = (
            [simulate(SECONDS, {"align": align}, **settings, seed=seed) for seed in seeds]
            for align in (True, False)
        )
        errors = (
            mean([np.abs(r.values("cv_m_s", SETTLED_S) - r.true_cv(SETTLED_S)) for r in g])
            for g in (runs, plain)
        )
        off = np.abs(np.array([run.values("angle_deg", SETTLED_S) for run in runs]) - degrees)
        valid = mean([run.values("valid", SETTLED_S) for run in runs])
        name = f"{rows} x 4, {degrees} degrees"
        yield (
            name,
            *(f"{e:.3f}" for e in errors),
            f"{mean(off):.2f}",
            f"{(off < 2).mean():.0%}",
            f"{valid:.0%}",
        )


def zone(seeds: range) -> Iterator[Row]:
    yield "Grid", "True row", "Within half a row", "Mean error (rows)", "Null"
    grids: dict[str, dict[str, Any]] = {
        "16 x 4, 5 mm": {},
        "16 x 4, 10 dB": {"snr_db": 10},
        "16 x 4, 20 degrees": {"angle_deg": 20},
        "13 x 5, 8 mm": {"rows": 13, "columns": 5, "ied_mm": 8},
        "one line of 8": {"rows": 8, "columns": 1},
    }
    for name, settings in grids.items():
        last = settings.get("rows", 16)
        for low, high in ((2.5, last - 1.5), (1, 2.5), (-4, 0.5)):
            rows = np.random.default_rng(0).uniform(low, high, len(seeds))
            rows[1::2] = last + 1 - rows[1::2]
            runs = [
                simulate(3, **HOLD, **settings, iz_row=r, seed=s) for r, s in zip(rows, seeds, strict=True)
            ]
            off = np.abs([run.values("iz_row")[-1] for run in runs] - rows)
            where = "off the grid" if high < 1 else "at an end" if high < 3 else f"{low} to {high}"
            error = f"{mean(off):.2f}" if np.isfinite(off).any() else "-"
            yield name, where, f"{(off < 0.5).mean():.0%}", error, f"{np.isnan(off).mean():.0%}"


def slope(seeds: range) -> Iterator[Row]:
    yield "Grid and hold", "True slope", "Mean slope", "Mean half-width", "Covered", "Runs"
    cases: dict[str, dict[str, Any]] = {
        "16 x 4, 15 s": {"contraction_s": 15},
        "one line of 8, 15 s, 10 dB": {"contraction_s": 15, "rows": 8, "columns": 1, "snr_db": 10},
    }
    for name, settings in cases.items():
        for true in (0, -0.02):
            found = []
            for seed in range(10 * len(seeds)):
                run = simulate(
                    settings["contraction_s"] + 4, **settings, rest_s=1, slope_m_s_per_s=true, seed=seed
                )
                fit = run.events("contraction_end")[0].data
                found.append((fit.get("slope_m_s_per_s"), fit.get("ci95_m_s_per_s")))
            slopes, widths = np.array(found, float).T
            covered = (np.abs(slopes - true) <= widths).mean()
            yield (
                name,
                f"{true}",
                f"{mean(slopes):.4f}",
                f"{mean(widths):.4f}",
                f"{covered:.1%}",
                f"{len(found)}",
            )


TABLES: dict[str, Callable[[range], Iterator[Row]]] = {
    table.__name__: table for table in (paper, noise, sources, angle, zone, slope)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--seeds", type=int, default=20, help="runs a row; ten times as many for the slope")
    args = parser.parse_args()
    for name in args.tables or TABLES:
        for number, row in enumerate(TABLES[name](range(args.seeds))):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()

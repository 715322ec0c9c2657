"""The accuracy of motor units, their states, and the cost of a calibration.

python -m benchmarks.units [--data FOLDER] [PART ...]
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.units import simulated, vastus
from benchmarks.units.vastus import Vastus
from streamer.analysis.units.calibration import REASONS


def _listed(values: Sequence[float]) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


def _range(values: Sequence[float]) -> str:
    return f"{min(values):.2f} to {max(values):.2f}" if values else "none"


def _agreement(scores: Sequence[float]) -> str:
    return f"mean agreement {np.mean(scores):.2f}, lowest {min(scores):.2f}"


def real(muscle: Vastus) -> Iterator[tuple[str, str]]:
    units = muscle.as_it_is.units
    yield "Units found", f"{len(units)}"
    yield "The vendor's five trains, 17 to 26 s", _listed(vastus.vendor_agreement(muscle, vastus.PLATEAU_S))
    yield "The same on the ramp down", _listed(vastus.vendor_agreement(muscle, vastus.RAMP_DOWN_S))
    errors = zip(*vastus.force_errors_pct(muscle), strict=True)
    for what, own in zip(("Recruitment", "Derecruitment"), errors, strict=True):
        yield f"{what} force less the vendor's, in % MVC", _listed(own)
    with_one = sum(bool(unit.velocities) for unit in units)
    yield (
        "Units with a velocity",
        f"{with_one}; all values {_range(vastus.velocities_m_s(muscle.as_it_is))} m/s",
    )


def slowed(muscle: Vastus) -> Iterator[tuple[str, str]]:
    result = vastus.slowed(muscle)
    yield "Looped, and slowed by 25 % over 46 s: the last quarter", _agreement(result.agreement)
    yield "Slopes over the imposed one", _listed(result.slope_ratios)
    for name, still_slowed in (("fully", 0), ("by half", 0.125), ("not at all", 0.25)):
        yield f"The next effort, recovered {name}", _agreement(vastus.after_recovery(muscle, still_slowed))


def faults(muscle: Vastus) -> Iterator[tuple[str, str]]:
    yield "After 30 s of rest", _agreement(vastus.after_rest(muscle))
    for kind, channel in (("dead", 30), ("noisy", 30), ("slightly noisy", 44)):
        yield (
            f"4 to 8 s after an electrode is {kind}",
            _agreement(vastus.after_failure(muscle, kind, channel)),
        )


def states(muscle: Vastus) -> Iterator[tuple[str, str]]:
    for captured in (False, True):
        ends = [vastus.last_tracking(muscle, victim, captured) for victim in (1, 3, 6)]
        shown = ", ".join(f"{seconds:.1f} s ({state})" for seconds, state in ends)
        yield f"Three {'captured' if captured else 'silenced'} units stop tracking after", shown


def no_units(muscle: Vastus) -> Iterator[tuple[str, str]]:
    for name, samples in vastus.without_units(muscle):
        last = muscle.track(samples).reports[-1]
        yield name, f"no units, `{last.reason}`" if last.reason in REASONS else f"{len(last.units)} units"


def calibration(muscle: Vastus) -> Iterator[tuple[str, str]]:
    """The processor time that it adds to the analysis of the same samples."""
    from_s, to_s = vastus.SPAN_S
    times_s = []
    for end_s in (from_s - 0.1, to_s + 0.1):
        began_s = time.process_time()
        muscle.track(muscle.cut(0, end_s))
        times_s.append(time.process_time() - began_s)
    used_s = times_s[1] - times_s[0] * to_s / from_s
    yield (
        "Processor time of the calibration",
        f"{used_s:.1f} s, or {used_s / (to_s - from_s):.2f} of the signal",
    )


def simulated_table() -> Iterator[str]:
    titles = ["Hold", "Seed", "Units", "Kept at 0.8", "Velocity's rms error (m/s)", "Slopes over true"]
    titles += ["Intervals that hold it", "Units' median slope (% per s)", "Global slope (% per s)", "True"]
    yield f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|"
    for seed in (0, 1):
        for effort in (0.1, 0.2, 0.4):
            yield _row(f"{effort:.0%} MVC".replace("%", " %"), seed, simulated.hold(effort=effort, seed=seed))
        yield _row("With recruitment", seed, simulated.hidden_by_recruitment(seed))


def _row(name: str, seed: int, hold: simulated.Hold) -> str:
    slopes = np.median(hold.slopes_pct_per_s), hold.global_slope_pct_per_s, hold.true_slope_pct_per_s
    cells = [
        name,
        seed,
        len(hold.agreement),
        hold.kept,
        f"{hold.rms_error_m_s:.3f}",
        _range(hold.slope_ratios),
    ]
    cells += [f"{sum(hold.covered)} of {len(hold.covered)}", *(f"{slope:+.2f}" for slope in slopes)]
    return f"| {' | '.join(map(str, cells))} |"


ON_VASTUS: dict[str, Callable[[Vastus], Iterator[tuple[str, str]]]] = {
    part.__name__: part for part in (real, slowed, faults, states, no_units, calibration)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="the folder of vastus_13x5.mat; without it, only the simulator"
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(ON_VASTUS)} and simulated")
    args = parser.parse_args()
    parts = args.parts or [*ON_VASTUS, "simulated"]
    with threadpool_limits(1):
        if args.data:
            muscle = Vastus(args.data)
            print("| Vastus lateralis | Result |\n|---|---|")
            for name in filter(parts.__contains__, ON_VASTUS):
                for title, result in ON_VASTUS[name](muscle):
                    print(f"| {title} | {result} |", flush=True)
        if "simulated" in parts:
            for line in simulated_table():
                print(line, flush=True)


if __name__ == "__main__":
    main()

"""Wrong maps and unequal gains: what is refused, named, levelled or doubted.

python -m benchmarks.maps [--count 100] [FOLDER OF REAL RECORDINGS]
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks import real
from benchmarks.anatomies import random_anatomy
from benchmarks.simulated import default_analysis
from devices.simulator import Simulator, SimulatorSettings
from devices.stream import Block, StreamInfo
from streamer.analysis.grids import grid_from_argument, resolve_grids
from streamer.analysis.grids.wirings import neighbour_pairs
from streamer.analysis.quality.discovery import find_grids
from streamer.messages import Message, Quality

SECONDS = 3
GAIN_SECONDS, GAIN_DRAWS = 8, 10


def wrong_map_text(messages: Sequence[Message]) -> str | None:
    """The last advice about the map, if there ever was any."""
    advice = [each for message in messages if isinstance(message, Quality) for each in message.advice]
    return next((each.text for each in reversed(advice) if each.problem == "wrong_map"), None)


def neighbours(columns: ArrayLike) -> set[frozenset[int]]:
    """The same for a map and for its turns and mirror images."""
    return set(map(frozenset, neighbour_pairs(np.array(columns)).T.tolist()))


def names_map(text: str | None, columns: ArrayLike, info: StreamInfo) -> bool:
    """Whether what the advice says to type gives these columns."""
    if not text or "--grid " not in text:
        return False
    typed = grid_from_argument(text.split("--grid ")[1].split()[0])
    return neighbours(resolve_grids([typed], replace(info, grids=()))[0].columns) == neighbours(columns)


def map_table(count: int) -> Iterator[str]:
    yield "| Channels | Refused | With the true map | `auto`: the true map | Another map | None |"
    yield "|---|---|---|---|---|---|"
    tallies = np.zeros((2, 5), int)
    for seed in range(count):
        settings = SimulatorSettings(**random_anatomy(seed))
        simulator, n = Simulator(settings), settings.rows * settings.columns
        info, samples = simulator.info, simulator.next(SECONDS * 2048).astype(float)
        for tally, shift in zip(tallies, (0, 16 if settings.columns > 1 else 2), strict=True):
            true = ((np.arange(n) + shift) % n + 1).reshape(settings.columns, settings.rows)
            samples[:, :n] = np.roll(samples[:, :n], shift, axis=1)
            text = wrong_map_text(default_analysis(info).feed(Block(samples, 0)))
            found = [neighbours(each.columns) for each in find_grids(samples[:, :n], info.rate_hz)]
            is_true = found == [neighbours(true)]
            tally += [
                bool(text),
                names_map(text, true, info),
                is_true,
                bool(found) and not is_true,
                not found,
            ]
    for name, tally in zip(("In their true order", "Shifted"), tallies, strict=True):
        yield f"| {name} | {' | '.join(map(str, tally))} |"


def two_grids_table(count: int) -> Iterator[str]:
    """The first quarter or half of the channels are the last of another grid, on another muscle."""
    yield "| Parts of two | Runs | Refused | `auto` joins them |"
    yield "|---|---|---|---|"
    tallies = {"grids": np.zeros(3, int), "lines": np.zeros(3, int)}
    for seed in range(count):
        anatomy = random_anatomy(seed)
        own = Simulator(SimulatorSettings(**anatomy))
        other = Simulator(SimulatorSettings.model_validate(anatomy | {"seed": seed + 1}))
        n = anatomy["rows"] * anatomy["columns"]
        foreign = max(4, n // (2, 4)[seed % 2])
        samples = own.next(SECONDS * 2048).astype(float)
        samples[:, :n] = np.hstack([other.next(len(samples))[:, n - foreign : n], samples[:, : n - foreign]])
        refused = wrong_map_text(default_analysis(own.info).feed(Block(samples, 0)))
        found = [np.ravel(each.columns) for each in find_grids(samples[:, :n], own.info.rate_hz)]
        joins = any(0 < np.mean(channels[channels > 0] <= foreign) < 1 for channels in found)
        tallies["grids" if anatomy["columns"] > 1 else "lines"] += [1, bool(refused), joins]
    for name, tally in tallies.items():
        yield f"| {name} | {' | '.join(map(str, tally))} |"


def gain_table(folder: Path) -> Iterator[str]:
    yield "| Gains differ by | Runs | Within 5 % | Off, but doubted or refused | Off and undoubted |"
    yield "|---|---|---|---|---|"
    holds = [real.load(folder, hold) for hold in (real.BICEPS, real.BICEPS_LIGHT, real.BICEPS_RISING)]
    holds = [replace(hold, samples=hold.samples[: GAIN_SECONDS * 2048], span_s=(2, np.inf)) for hold in holds]
    for spread in (0.02, 0.05):
        tally, rng = [0, 0, 0], np.random.default_rng(0)
        for hold in holds:
            clean = real.measure(hold).median
            for gains in rng.normal(1, spread, (GAIN_DRAWS, hold.samples.shape[1])):
                found = real.measure(replace(hold, samples=hold.samples * gains))
                is_told = found.valid < 0.5 or found.doubted > 0.5
                tally[0 if abs(found.median / clean - 1) < 0.05 else 1 if is_told else 2] += 1
        yield f"| {spread:.0%} | {sum(tally)} | {' | '.join(map(str, tally))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--count", type=int, default=100)
    args = parser.parse_args()
    if args.folder:
        print(*gain_table(args.folder), "", sep="\n", flush=True)
    print(*map_table(args.count), "", sep="\n", flush=True)
    print(*two_grids_table(args.count), sep="\n")


if __name__ == "__main__":
    main()

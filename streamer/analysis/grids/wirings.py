"""The maps that a set of electrodes may really have: known wirings, in the orders that a slip gives.

Electrodes are numbered from 1 in the order of their channels, and 0 is a place without one.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, permutations
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.analysis.grids.models import Columns, models

Numbers: TypeAlias = NDArray[np.intp]

ADAPTER_INPUTS = (16, 32, 64)
MOST_SHIFTED = 128
"""A larger grid is tried only at shifts of whole adapters, to keep the search quick."""
FEWEST_ROWS = 4


class Candidate(NamedTuple):
    wiring: Numbers
    """The input at each place, as columns x rows."""
    order: Numbers
    """The electrode on each input, after a 0 for the empty places."""
    model: str | None = None
    is_part: bool = False
    """Whether it is only some of the adapters of a known grid."""

    @property
    def electrodes(self) -> Numbers:
        """As columns x rows."""
        return self.order[self.wiring]


@dataclass(frozen=True)
class Candidates:
    """Maps that differ in who neighbours whom. Of those that do not, the first stands for all."""

    maps: list[Candidate]
    neighbours: Numbers
    """Maps x pairs: flat indices into a table of (electrodes + 1) squared, padded with 0."""
    wirings: Numbers
    """Which wiring each map has."""
    usual: NDArray[np.bool_]
    """Whether each map is a usual wiring with its channels in their plain order."""


def neighbour_pairs(electrodes: Numbers) -> Numbers:
    """Every two electrodes that are next to each other in a column or a row, as 2 x pairs."""
    first = np.append(electrodes[:, :-1], electrodes[:-1])
    second = np.append(electrodes[:, 1:], electrodes[1:])
    return np.stack([first, second])[:, (first > 0) & (second > 0)]


@lru_cache(maxsize=16)
def grid_candidates(n: int, own: Columns | None = None, own_model: str | None = None) -> Candidates:
    """Maps of two or more columns for `n` electrodes. The first is `own`, if that is given."""
    plain = np.arange(1, n + 1)
    wirings = [(np.array(own), own_model)] if own else []
    wirings += [(np.array(model.columns), model.code) for model in models().values() if model.n_inputs == n]
    lengths = [rows for rows in range(FEWEST_ROWS, n // 2 + 1) if n % rows == 0 and n > FEWEST_ROWS**2]
    shapes = [plain.reshape(-1, rows) for rows in lengths or [n // 2] * (n % 2 == 0)]
    # Two columns that snake cannot be told from one line with its innervation zone in the middle.
    snaking = [_snake(shape) for shape in shapes if len(shape) > 2] + ([_snake(np.array(own))] if own else [])
    return _tabulate(n, wirings + [(shape, None) for shape in shapes], _connector_orders(plain), snaking)


@lru_cache(maxsize=16)
def part_candidates(n: int) -> Candidates | None:
    """Maps of `n` electrodes that are consecutive adapters of a known grid, and at least half of it."""
    adapter, wirings = ADAPTER_INPUTS[0], []
    for model in models().values():
        if n % adapter == 0 and adapter < n < model.n_inputs <= 2 * n:
            for before in range(0, model.n_inputs - n + 1, adapter):
                wiring = np.array(model.columns) - before
                wiring[(wiring < 0) | (wiring > n)] = 0
                wirings.append((wiring[np.ix_(wiring.any(axis=1), wiring.any(axis=0))], None))
    if not wirings:
        return None
    candidates = _tabulate(n, wirings, [np.arange(1, n + 1)])
    return replace(candidates, maps=[each._replace(is_part=True) for each in candidates.maps])


@lru_cache(maxsize=16)
def line_candidates(own: tuple[int, ...]) -> Candidates:
    """A line as it is, and then cut at each step and joined by other ends. Its longer part keeps its way."""
    line = [electrode for electrode in own if electrode]
    lines = [line]
    for cut in range(1, len(line)):
        head, tail = line[:cut], line[cut:]
        if len(head) >= len(tail):
            lines += [tail + head, tail[::-1] + head, head + tail[::-1]]
        else:
            lines += [tail + head, tail + head[::-1], head[::-1] + tail]
    places = np.array([own])
    places[places > 0] = np.arange(1, len(line) + 1)
    return _tabulate(len(line), [(places, None)], map(np.array, lines))


def _snake(wiring: Numbers) -> Numbers:
    """With every second column running backwards."""
    snaking = wiring.copy()
    snaking[1::2] = wiring[1::2, ::-1]
    return snaking


def _connector_orders(plain: Numbers) -> Iterator[Numbers]:
    """As it should be; shifted; with adapters exchanged; and with one plug the wrong way round."""
    n = len(plain)
    for shift in range(0, n, 1 if n <= MOST_SHIFTED else ADAPTER_INPUTS[0]):
        yield np.roll(plain, shift)
    yield plain[::-1]
    for size in ADAPTER_INPUTS:
        count = n // size
        if n % size or not 2 <= count <= MOST_SHIFTED // ADAPTER_INPUTS[0]:
            continue
        adapters = plain.reshape(count, size)
        for order in permutations(range(count)) if count <= 4 else _exchanges(count):
            yield adapters[list(order)].ravel()
        for adapter in range(count):
            turned = adapters.copy()
            turned[adapter] = adapters[adapter, ::-1]
            yield turned.ravel()


def _exchanges(count: int) -> Iterator[tuple[int, ...]]:
    for a, b in combinations(range(count), 2):
        yield tuple({a: b, b: a}.get(n, n) for n in range(count))


def _tabulate(
    n: int,
    wirings: Sequence[tuple[Numbers, str | None]],
    orders: Iterable[Numbers],
    rare_wirings: Sequence[Numbers] = (),
) -> Candidates:
    """Each wiring in each order, and the rare ones in the first order alone."""
    padded = np.pad(np.array(list(orders)), ((0, 0), (1, 0)))
    maps, rows, origins, seen = [], [], [], set()
    for number, (wiring, model) in enumerate([*wirings, *((wiring, None) for wiring in rare_wirings)]):
        tried = padded if number < len(wirings) else padded[:1]
        first, second = (tried[:, inputs] for inputs in neighbour_pairs(wiring))
        flat = np.sort(np.minimum(first, second) * (n + 1) + np.maximum(first, second), axis=1)
        for position, row in enumerate(flat):
            if (key := row.tobytes()) not in seen:
                seen.add(key)
                maps.append(Candidate(wiring, padded[position], model))
                rows.append(row)
                origins.append((number, position))
    neighbours = np.zeros((len(rows), max(map(len, rows), default=0)), np.intp)
    for into, row in zip(neighbours, rows, strict=True):
        into[: len(row)] = row
    wiring_of, order_of = np.array(origins, np.intp).reshape(-1, 2).T
    return Candidates(maps, neighbours, wiring_of, (order_of == 0) & (wiring_of < len(wirings)))

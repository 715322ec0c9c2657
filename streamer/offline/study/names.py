"""The names that people have typed: which are one, and in which order they stand."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from streamer.offline.study.files import natural_order
from streamer.offline.study.rows import Row

NAMES = ("participant", "visit", "trial", "condition", "group", "label", "grid", "rating")
_PHASES = ("baseline", "pre|before", "mid|during", "post|after", "follow")
_PHASE = re.compile("(?<![a-z])(?:" + "|".join(f"({words})" for words in _PHASES) + ")[a-z]*")


def folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def unify_names(rows: Sequence[Row]) -> Iterator[str]:
    """Give names that differ only in case or spaces the spelling of most files. Yields a notice for each."""
    for column in NAMES:
        spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
        used = dict.fromkeys((row.get("file"), str(row[column])) for row in rows if row.get(column))
        for _, name in used:
            spellings[folded(name)][name] += 1
        if column == "grid":  # Two of one file are two grids.
            for (_, name), count in Counter((file, folded(name)) for file, name in used).items():
                if count > 1:
                    spellings.pop(name, None)
        usual: dict[str, str] = {}
        for counts in spellings.values():
            if len(counts) > 1:
                first, *others = (name for name, _ in counts.most_common())
                usual |= dict.fromkeys(others, first)
                listed = ", ".join(f"“{name}”" for name in others)
                yield f"The {column} {listed} is taken for “{first}”, since only case or spaces differ."
        for row in rows if usual else ():
            for key in (column, "after") if column == "label" else (column,):
                if (cell := row.get(key)) in usual:
                    row[key] = usual[str(cell)]


def in_order(names: Iterable[str], order: Sequence[str] = ()) -> list[str]:
    """Those in `order` come first. The others stay as they are, but for "pre" before "post" and the like."""
    names = list(dict.fromkeys(names))
    if all(any(map(str.isdecimal, name)) for name in names):
        names.sort(key=natural_order)
    phased = iter(sorted((name for name in names if _PHASE.search(name.lower())), key=_by_phase))
    names = [next(phased) if _PHASE.search(name.lower()) else name for name in names]
    places = {name: place for place, name in enumerate(dict.fromkeys(map(folded, order)))}
    return sorted(names, key=lambda name: places.get(folded(name), len(places)))


def _by_phase(name: str) -> tuple[list[str], str]:
    """Each phase becomes a character that comes before all that can be typed."""
    return natural_order(_PHASE.sub(lambda found: chr(found.lastindex or 0), name.lower()))

"""Changes to a TOML file that has comments, and that somebody else may have changed meanwhile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import tomlkit
from tomlkit.items import AoT, Comment, Table, Whitespace

Tables = Mapping[str, Any]

PLACE = ("first_channel", "channels", "columns")


def merged(base: Tables, ours: Tables, theirs: Tables, identity: Sequence[str]) -> tuple[Tables, bool]:
    """A table with the changes of both sides, and whether one of theirs had to give way.

    Where the keys of `identity` differ, the two describe different things, which must not be mixed.
    """
    if ours == base or theirs in (base, ours):
        return (theirs if ours == base else ours), False
    if any(ours.get(key) != theirs.get(key) for key in identity):
        return ours, True
    changed = [key for key in {**base, **ours} if ours.get(key) != base.get(key)]
    table = {**theirs, **{key: ours.get(key) for key in changed}}
    is_overruled = any(theirs.get(key) not in (base.get(key), ours.get(key)) for key in changed)
    return {key: value for key, value in table.items() if value is not None}, is_overruled


def same_grids(former: Sequence[Tables], present: Sequence[Tables]) -> dict[int, int]:
    """For each present grid that was there before, its former position."""
    marks: list[Callable[[Tables], object]] = [
        lambda grid: [grid[key] for key in PLACE if key in grid],
        lambda grid: grid.get("name"),
        lambda grid: True,  # What is left has been both moved and renamed.
    ]
    found: dict[int, int] = {}
    for mark in marks:
        for position, grid in enumerate(present):
            free = [n for n in range(len(former)) if n not in found.values()]
            alike = [n for n in free if mark(grid) and mark(former[n]) == mark(grid)]
            if alike and position not in found:
                found[position] = alike[0]
    return found


def merged_grids(
    base: Sequence[Tables], ours: Sequence[Tables], theirs: Sequence[Tables]
) -> tuple[list[Tables], bool]:
    """As `merged`. A grid that one side has removed stays only if we have changed it."""
    in_ours = same_grids(base, ours)
    in_theirs = {former: position for position, former in same_grids(base, theirs).items()}
    grids, is_overruled = [], False
    for position, grid in enumerate(ours):
        if (former := in_ours.get(position)) is None:
            grids.append(grid)
        elif former in in_theirs:
            both, gave_way = merged(base[former], grid, theirs[in_theirs[former]], ("model", *PLACE))
            grids.append(both)
            is_overruled |= gave_way
        elif grid != base[former]:
            grids.append(grid)
            is_overruled = True
    is_overruled |= any(theirs[n] != base[f] for f, n in in_theirs.items() if f not in in_ours.values())
    added = [grid for n, grid in enumerate(theirs) if n not in in_theirs.values() and grid not in grids]
    return grids + added, is_overruled


def set_table(parent: Any, name: str, values: Tables, comments: Mapping[str, str]) -> None:
    """Change only the keys that differ. `comments` are for those that are new."""
    if not isinstance(parent.get(name), dict):
        parent[name] = tomlkit.table()
    _set_keys(lambda: parent[name], values, comments)


def _set_keys(table: Callable[[], Any], values: Tables, comments: Mapping[str, str]) -> None:
    """The table is looked up for each change, because one that is in several parts is seen as a copy."""
    for key in [key for key in table() if key not in values]:
        if isinstance(inner := table()[key], Table):
            _keep_comments(inner, table())
        del table()[key]
    for key, value in sorted(values.items(), key=lambda pair: pair[0] not in ("kind", "name")):
        if isinstance(value, dict) and isinstance(table().get(key), dict):
            _set_keys(lambda key=key: table()[key], value, {})  # type: ignore[misc]
        elif table().get(key) != value:
            set_value(table(), key, value, comments.get(key))


def set_value(table: Any, key: str, value: Any, comment: str | None = None) -> None:
    item: Any = tomlkit.item(value)
    if isinstance(value, dict):
        item = tomlkit.inline_table()
        item.update(value)
    if key == "columns" and isinstance(value, list):
        item.multiline(True)
    if comment and key not in table and isinstance(table, Table):
        item.comment(comment)
        item.trivia.comment_ws = "  "
    with _above_last_comments(table):
        table[key] = item


@contextmanager
def _above_last_comments(table: Any) -> Iterator[None]:
    """To the parser, a comment above a heading is the end of the table before. It must stay at the end."""
    last = _take_last_comments(table)
    yield
    if last:
        table.value.body.extend(last)


def _take_last_comments(table: Any) -> list[Any]:
    last: list[Any] = []
    body = table.value.body if isinstance(table, Table) else []
    while body and isinstance(body[-1][1], Comment | Whitespace):
        last.insert(0, body.pop())
    return last


def _keep_comments(removed: Table, heir: Any) -> None:
    if isinstance(heir, Table):
        heir.value.body.extend(_take_last_comments(removed))


def set_grids(document: Any, grids: Sequence[Tables], comments: Mapping[str, str]) -> None:
    """Each grid keeps its own table. What is written below a grid that goes is about the next, and stays."""
    if not isinstance(former := document.get("grids"), list) or not all(isinstance(t, dict) for t in former):
        former = []
    positions = same_grids([table.unwrap() for table in former], grids)
    if not isinstance(former, AoT) and former:
        for position in sorted(set(range(len(former))) - set(positions.values()), reverse=True):
            del former[position]
        former.extend(tomlkit.inline_table() for _ in range(len(grids) - len(former)))
        for table, grid in zip(former, grids, strict=True):
            _set_keys(lambda table=table: table, grid, {})  # type: ignore[misc]
        return
    below = [_take_last_comments(table) for table in former]
    above_next_table = below.pop() if below else []
    tables = [former[positions[n]] if n in positions else tomlkit.table() for n in range(len(grids))]
    for table, grid in zip(tables, grids, strict=True):
        _set_keys(lambda table=table: table, grid, comments)  # type: ignore[misc]
    waiting = ""
    for position, table in enumerate(former):
        waiting += "".join(item.as_string() for _, item in below[position - 1]) if position else ""
        if position in positions.values():
            table.trivia.indent, waiting = waiting + table.trivia.indent, ""
    for table in tables[1:]:
        table.trivia.indent = table.trivia.indent or "\n"
    tables[0].trivia.indent = tables[0].trivia.indent.lstrip("\n")
    tables[-1].value.body.extend([(None, Whitespace(waiting.rstrip("\n") + "\n"))] if waiting.strip() else [])
    tables[-1].value.body.extend(above_next_table)
    if isinstance(former, AoT):
        former.body[:] = tables
    else:
        document["grids"] = AoT(tables)

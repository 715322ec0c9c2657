"""The pages of the manual, taken apart into headings, tables, links and examples."""

import re
import shlex
import textwrap
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_FENCED = re.compile(r"^(?: *<!-- (.*) -->\n)? *```(\w*)\n((?:.*\n)*?) *```$", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    """A fenced block. `note` is the text of an HTML comment on the line above it."""

    page: Path
    line: int
    language: str
    note: str
    text: str

    def __str__(self):
        return f"{self.page.name}:{self.line}"


def examples(page):
    text = page.read_text(encoding="utf-8")
    return [
        Example(
            page, text.count("\n", 0, found.start(3)), found[2], found[1] or "", textwrap.dedent(found[3])
        )
        for found in _FENCED.finditer(text)
    ]


def prose(page):
    """The page without its fenced blocks."""
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def section(page, heading):
    """The prose under a heading, up to the next one."""
    return re.search(rf"^#+ {re.escape(heading)}\n((?:(?!#).*\n)*)", prose(page), re.MULTILINE)[1]


def tables(page):
    """Each table as rows of cells, its heading first."""
    for table in re.findall(r"(?:^\|.*\n)+", prose(page), re.MULTILINE):
        heading, _, *rows = ([cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines())
        yield [heading, *rows]


def anchors(page):
    """The names that GitHub gives to the page's headings."""
    names = []
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        name = re.sub(r"[^\w\- ]", "", re.sub(r"\]\(.*?\)", "", heading).lower()).replace(" ", "-")
        names.append(name)
        yield name if names.count(name) == 1 else f"{name}-{names.count(name) - 1}"


def command_lines(example):
    """The arguments of each `streamer` command in a block, without comments, pipes and redirections."""
    if example.language not in ("", "sh", "bat", "console"):
        return
    for line in example.text.replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\$ )?(?:\S*[\\/])?streamer (.*)", line):
            words = shlex.split(found[1], comments=True)
            yield list(takewhile(lambda word: word not in (">", "|", "&", "&&"), words))

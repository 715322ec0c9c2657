"""The manual stays short enough to be read. To add to it, shorten or move something else."""

import re

import yaml

from tests.support.manual import PAGES, ROOT


def words(pages):
    """Tokens that hold a letter or a digit, so that the rules of a table do not count."""
    tokens = (token for page in pages for token in page.read_text(encoding="utf-8").split())
    return sum(bool(re.search(r"[^\W_]", token)) for token in tokens)


def test_the_whole_manual():
    assert len(PAGES) <= 20
    assert words(PAGES) <= 38_000


def test_the_guide():
    _start, *names = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"][0]["Guide"]
    assert words([ROOT / "README.md", *(ROOT / "docs" / name for name in names)]) <= 13_000

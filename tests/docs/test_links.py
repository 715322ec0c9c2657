"""What a page points to exists: other pages, their headings, files of the repository, commands and flags."""

import argparse
import re
from importlib import import_module
from urllib.parse import unquote

import pytest

from streamer.cli import COMMANDS
from tests.support.manual import PAGES, ROOT, anchors, prose

FOLDERS = ("streamer", "devices", "tests", "benchmarks", "config", "docs", "docker", ".ci")

each_page = pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "benchmarks" / "README.md"],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)


def code_spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def links(page):
    """Each as it is written, with the file and the heading that it leads to."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]+`", "", prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_can_be_reached_from_the_readme():
    reached = [ROOT / "README.md"]
    for page in reached:
        reached += {target for _, target, _ in links(page) if target in PAGES and target not in reached}
    assert set(reached) == set(PAGES)


@each_page
def test_paths_in_the_repository_exist(page):
    words = [word for span in code_spans(page) for word in span.split()]
    paths = [
        word for word in words if re.fullmatch(r"[\w.]+/[\w./-]*", word) and word.split("/")[0] in FOLDERS
    ]
    paths += [word.replace(".", "/") for word in words if re.fullmatch(r"benchmarks(\.[a-z_]+)+", word)]
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / f"{path}.py").exists()] == []


@each_page
def test_commands_and_flags_in_the_text_exist(page):
    for span in code_spans(page):
        if found := re.match(r"streamer ([a-z]+)\b", span):
            assert found[1] in COMMANDS, span
            parser = argparse.ArgumentParser()
            import_module(f"streamer.cli.{found[1]}").add_arguments(parser)
            flags = set(re.findall(r"--[\w-]+", parser.format_help()))
            assert set(re.findall(r"--[\w-]+", span)) <= flags, span


def test_the_pages_that_the_code_names_exist():
    files = [
        path
        for folder in ("streamer", "devices", "benchmarks", "config")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".toml", ".js", ".html") and "manual" not in path.relative_to(ROOT).parts
    ]
    named = {
        (path.name, found[1] or found[2])
        for path in files
        for found in re.finditer(r"docs/(\w+)\.md|/manual/(\w+)\.html", path.read_text(encoding="utf-8"))
    }
    assert named
    assert [(file, page) for file, page in named if not (ROOT / "docs" / f"{page}.md").exists()] == []


def test_every_command_is_on_the_page_of_commands():
    named = {span.removeprefix("streamer ").split()[0] for span in code_spans(ROOT / "docs" / "commands.md")}
    assert set(COMMANDS) <= named

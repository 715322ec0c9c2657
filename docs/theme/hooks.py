"""What MkDocs does not do by itself: the README as first page, anchors on rows, search without a server."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

EXPLAINED = ("Doubt", "Reason", "No slope", "Problem", "No units")
"""A table whose first heading is one of these gives each word an anchor, such as `no-slope-too_short`.

The service's pages link to those anchors, so they must not change.
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = Path(config.docs_dir).with_name("README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(rf"^\| ({'|'.join(EXPLAINED)}) \|.*\n(?:\|.*\n)+", _with_anchors, markdown, flags=re.M)


def _with_anchors(table: re.Match[str]) -> str:
    kind = table[1].lower().replace(" ", "-")

    def anchored(cell: re.Match[str]) -> str:
        return re.sub(r"`(\w+)`", rf'<a id="{kind}-\1"></a>`\1`', cell[0])

    return re.sub(r"^\|[^|]*", anchored, table[0], flags=re.M)


def on_post_build(config: MkDocsConfig) -> None:
    """A page that is opened as a file may load a script, but neither JSON nor MkDocs' own search worker."""
    folder = Path(config.site_dir, "search")
    index = (folder / "search_index.json").read_text(encoding="utf-8")
    (folder / "index.js").write_text(f"const SECTIONS = {index}.docs;\n", encoding="utf-8")
    for unused in ("search_index.json", "main.js", "worker.js"):
        (folder / unused).unlink()

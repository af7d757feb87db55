"""This module reads and rewrites the generated blocks of a Markdown page.

A block stands between two HTML comments, which a reader of the rendered page does not see:

    <!-- begin generated: NAME -->
    <!-- end generated -->
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

_BLOCK = re.compile(
    r"^<!-- begin generated: (?P<name>[^\n]+?) -->\n(?P<body>.*?)^<!-- end generated -->$",
    re.MULTILINE | re.DOTALL,
)


def read_blocks(page: Path) -> dict[str, str]:
    """Return the text of each generated block of the page by its name, without blank lines at its ends."""
    text = page.read_text(encoding="utf-8")
    return {block["name"]: block["body"].strip("\n") for block in _BLOCK.finditer(text)}


def write_blocks(page: Path, texts: Mapping[str, str]) -> None:
    """Replace the page's blocks of these names with these texts, and leave the rest of the page as it is.

    Raises:
        ValueError: The page lacks the markers of a block. The page is then not changed.
    """
    if missing := sorted(texts.keys() - read_blocks(page).keys()):
        raise ValueError(f"{page.name} has no `<!-- begin generated: {missing[0]} -->` with an end marker.")

    def rewritten(block: re.Match[str]) -> str:
        if block["name"] not in texts:
            return block[0]
        body = texts[block["name"]].strip("\n")
        return f"<!-- begin generated: {block['name']} -->\n\n{body}\n\n<!-- end generated -->"

    page.write_text(_BLOCK.sub(rewritten, page.read_text(encoding="utf-8")), encoding="utf-8")


def anchor_of(heading: str) -> str:
    """Return the name by which a link points to a heading, both on the site and in a Markdown viewer."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, with each cell on one line and its vertical bars escaped."""

    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, rows)])

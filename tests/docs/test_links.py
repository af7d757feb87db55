"""The site's build checks the links among its pages. These tests check the links that lead into them."""

import re
from pathlib import Path

from docs.tools.blocks import anchor_of

ROOT = Path(__file__).parents[2]


def leads_somewhere(target):
    name, _, anchor = target.partition("#")
    if not anchor or not (ROOT / name).is_file():
        return (ROOT / name).is_file()
    return anchor in map(anchor_of, re.findall("(?m)^#+ (.*)", (ROOT / name).read_text(encoding="utf-8")))


def test_every_page_and_heading_that_is_named_outside_the_manual_exists():
    patterns = ("*.md", "cases/*.toml", "leakcfd/**/*.py", "leakcfd/report/assets/*", "validation/**/*.py")
    named = {
        (path.name, target)
        for pattern in patterns
        for path in ROOT.glob(pattern)
        for target in re.findall(r"\bdocs/[\w/-]+\.\w+(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
    }
    assert len(named) > 30
    assert sorted(one for one in named if not leads_somewhere(one[1])) == []

"""This module makes the reference's tables of keys and flags from the schema and the commands.

A page asks for a table by the name of a generated block:

| The block's name | The block holds |
|---|---|
| `keys of CLASS` | The keys that this class reads. Several classes, between commas, share one table |
| `command NAME` | The command's usage, its help and its own flags |
| `common flags` | The flags that many commands share |
"""

import inspect
import re
from collections import Counter
from pathlib import Path

import click

from docs.tools.blocks import anchor_of, markdown_table, read_blocks, write_blocks
from docs.tools.keys import Links, keys_of, linked_bases, table_classes
from leakcfd.case.document import Table
from leakcfd.cli.commands import group

PAGES = ("case-files.md", "building-file.md", "commands.md")
_KEYS, _COMMAND = "keys of ", "command "
_MANY = 4
"""A flag that this many commands share is described once."""


def update_tables(docs: Path) -> None:
    """Rewrite the tables in the reference pages of this folder."""
    for page in PAGES:
        write_blocks(docs / page, current_tables(docs / page))


def current_tables(page: Path) -> dict[str, str]:
    """Return the text that each generated block of a reference page should have, by its name."""
    links, tables = links_from(page), {}
    for name in read_blocks(page):
        if name.startswith(_KEYS):
            tables[name] = _key_table(classes_in(name), links)
        elif name.startswith(_COMMAND):
            tables[name] = _command_section(group.commands[name.removeprefix(_COMMAND)])
        else:
            tables[name] = _flag_table(_common_flags())
    return tables


def classes_in(block: str) -> list[type[Table]]:
    """Return the classes that a block's name lists, if the block is a table of keys."""
    names = block.removeprefix(_KEYS).split(", ") if block.startswith(_KEYS) else []
    return [table_classes()[name] for name in names]


def links_from(page: Path) -> Links:
    """Return a link from this page to the heading above each class's table."""
    links = {}
    for name in PAGES:
        text = page.with_name(name).read_text(encoding="utf-8")
        for block in read_blocks(page.with_name(name)):
            heading = re.findall(r"(?m)^##+ (.*)", text[: text.index(f"generated: {block} -->")])[-1]
            anchor = anchor_of(heading)
            title = text.partition("\n")[0].removeprefix("# ")
            link = (
                f"[{heading}](#{anchor})" if name == page.name else f"[{title}: {heading}]({name}#{anchor})"
            )
            links |= dict.fromkeys(classes_in(block), link)
    return links


def _key_table(variants: list[type[Table]], links: Links) -> str:
    rows = [(f"`{key.name}`", key.meaning, key.value, key.default) for key in keys_of(variants, links)]
    table = markdown_table(("Key", "Meaning", "Value", "Default"), rows)
    if bases := [links[one] for one in linked_bases(variants[0], links)]:
        return f"{table}\n\nThe table also takes the keys under {' and under '.join(bases)}."
    return table


def _flags(command: click.Command) -> list[click.Option]:
    return [one for one in command.params if isinstance(one, click.Option)]


def _common_flags() -> list[click.Option]:
    flags = [flag for command in group.commands.values() for flag in _flags(command)]
    counts = Counter(flag.help for flag in flags)
    return list({flag.help: flag for flag in flags if counts[flag.help] >= _MANY}.values())


def _command_section(command: click.Command) -> str:
    usage = " ".join(command.collect_usage_pieces(click.Context(command))[1:])
    description = " ".join(inspect.cleandoc(command.help or "").split())
    parts = [f"`leakcfd {command.name} {usage}`", _with_code(description)]
    common = {flag.help for flag in _common_flags()}
    if own := [flag for flag in _flags(command) if flag.help not in common]:
        parts.append(_flag_table(own))
    if shared := [f"`{flag.opts[0]}`" for flag in _flags(command) if flag.help in common]:
        parts.append(f"Of the [common flags](#common-flags), the command takes {', '.join(shared)}.")
    return "\n\n".join(parts)


def _flag_table(flags: list[click.Option]) -> str:
    rows = []
    for flag in flags:
        meaning, _, default = (flag.help or "").removesuffix("]").partition("[default: ")
        value = "|".join(getattr(flag.type, "choices", ())) or flag.metavar or ""
        name = f"{', '.join(flag.opts)} {value}".strip()
        rows.append((f"`{name}`", _with_code(meaning), f"`{flag.default}`" if flag.show_default else default))
    return markdown_table(("Flag", "Meaning", "Default"), rows)


def _with_code(text: str) -> str:
    """Return a line of help with each flag in it, and the values that follow the flag, set as code."""
    return re.sub(r"""--[a-z-]+(?: "[^"]*"| [\w.]+[=,][\w:,]*\w)*""", r"`\g<0>`", text)

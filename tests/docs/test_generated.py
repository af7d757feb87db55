"""The manual's generated tables follow the schema and the commands, and are rewritten in place."""

import re
from pathlib import Path

import pytest

from docs.tools.blocks import markdown_table, read_blocks, write_blocks
from docs.tools.keys import keys_of, nested_tables, table_classes
from docs.tools.reference import PAGES, classes_in, current_tables
from leakcfd.cli.commands import group

DOCS = Path(__file__).parents[2] / "docs"
BLOCKS = [name for page in PAGES for name in read_blocks(DOCS / page)]
SENTENCES = re.compile(r"[A-Z`]\S* \S+ .*\.")


@pytest.mark.parametrize("page", PAGES)
def test_the_tables_are_current(page):
    assert read_blocks(DOCS / page) == current_tables(DOCS / page), (
        "Run python -m docs --only tables --update"
    )


def test_every_table_of_a_file_and_every_command_is_in_the_manual():
    listed = [table for block in BLOCKS for table in classes_in(block)]
    for table in listed:  # a nested table with no block of its own is listed as dotted keys
        nested = {one for field in table.model_fields.values() for one in nested_tables(field.annotation)}
        listed.extend(nested - set(listed))
    shown = {base for table in listed for base in table.__mro__}
    assert [name for name, table in table_classes().items() if table not in shown] == []
    assert [name for name in group.commands if f"command {name}" not in BLOCKS] == []


def test_every_key_and_flag_is_described_in_sentences():
    keys = [(block, key) for block in BLOCKS for key in keys_of(classes_in(block), {})]
    assert [(block, key.name) for block, key in keys if not SENTENCES.fullmatch(key.meaning)] == []
    for command in group.commands.values():
        for flag in (one for one in command.params if one.param_type_name == "option"):
            assert SENTENCES.fullmatch((flag.help or "").partition("  [default")[0]), (
                command.name,
                flag.name,
            )


@pytest.mark.parametrize(
    ("table", "name", "value", "default"),
    [
        ("Building", "zones", "list of up to 40 (table)", "required"),
        ("AirTable", "temperature", "K, 150 to 1,500", "293.15 K (20 °C)"),
        ("Fan", "from", "text", '`"outdoors"`'),
        ("Window", "discharge_coefficient", "number, above 0 and up to 1", "0.6"),
        ("WeatherTable", "solar", "one or a list (W/m², 0 to 1,500)", ""),
        ("Zone", "deposition.friction_velocity", "m/s, above 0 and up to 0.5", "0.01 m/s"),
    ],
)
def test_a_key_has_the_unit_limits_and_default_of_its_field(table, name, value, default):
    (key,) = (key for key in keys_of([table_classes()[table]], {}) if key.name == name)
    assert (key.value, key.default) == (value, default)


def test_only_the_named_block_is_rewritten(tmp_path):
    block, kept = "<!-- begin generated: {} -->\n{}<!-- end generated -->\n", "kept\n"
    (page := tmp_path / "page.md").write_text(f"Top\n{block.format('a', '')}{block.format('b', kept)}End\n")
    write_blocks(page, {"a": markdown_table(["x"], [["|p|\n\\1"]])})
    assert read_blocks(page) == {"a": "| x |\n|---|\n| \\|p\\| \\1 |", "b": "kept"}
    written = page.read_text()
    assert written.startswith("Top\n") and written.endswith("End\n")
    with pytest.raises(ValueError, match="begin generated: c"):
        write_blocks(page, {"a": "lost", "c": "new"})
    assert page.read_text() == written

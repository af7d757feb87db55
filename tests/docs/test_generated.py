"""The generated blocks of the manual are rewritten in place."""

import pytest

from docs.tools.blocks import markdown_table, read_blocks, write_blocks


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

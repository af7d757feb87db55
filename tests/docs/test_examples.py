"""The manual's examples are run by `python -m docs`. These are of the check that it makes."""

from pathlib import Path

import pytest

from docs.tools.examples import StaleError, check, examples_on, refreshed
from leakcfd import __version__

ROOT = Path(__file__).parents[2]
PRINTED = "Top\n  Penetration   0.41712 ± 0.00003\n  Flow rate   (4.7301 ± 0.0058)e-4 m²/s\nOn 1,200 cells\n"


@pytest.mark.parametrize(
    "shown", ["  Penetration 0.417 ± 0.002\n\nOn 1,210 cells\n", "Flow rate (4.73 ± 0.01)e-4 m²/s\n"]
)
def test_a_page_may_leave_lines_out_and_have_other_bars(shown):
    check(shown, PRINTED)
    assert set(refreshed(shown, PRINTED).splitlines()) <= {"", *PRINTED.splitlines()}


def test_a_bar_that_is_given_in_words_is_not_compared():
    check("Nominal 0.53 (numerical error 3.7e-04)", "Nominal 0.53 (numerical error 1.2e-03)")
    with pytest.raises(StaleError):
        check("Nominal 0.43 (numerical error 3.7e-04)", "Nominal 0.53 (numerical error 3.7e-04)")


@pytest.mark.parametrize(
    "shown",
    [
        "Penetration 0.427 ± 0.002",
        "Flow rate (4.73 ± 0.01)e-5 m²/s",
        "Flow rate (4.73 ± 0.01)e-4 m³/s",
        "On 1,200 cells\nTop",
    ],
)
def test_another_figure_word_or_order_is_stale(shown):
    with pytest.raises(StaleError):
        check(shown, PRINTED)


def test_blocks_share_names_and_files_within_a_section_only(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKCFD_CACHE", str(tmp_path))  # so that it is put back
    (page := tmp_path / "page.md").write_text(
        "<!-- each section is run by itself -->\n"
        "## One\n```toml\n# a.toml\nn = 6\n```\n```python\nn = int(open('a.toml').read()[-2])\n```\n"
        "```python\nprint(7 * n)\n```\n```text\n40\n```\n## Two\n```python\nprint(n)\n```\n"
    )
    one, two = examples_on(page)
    with pytest.raises(StaleError, match="prints\n42"):
        one.run(update=False)
    assert [new for _, new in one.run(update=True)[0]] == ["42\n"]
    with pytest.raises(NameError):
        two.run(update=False)


def test_a_block_marked_as_not_run_is_left_with_its_output(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKCFD_CACHE", str(tmp_path))
    skipped = "<!-- not run: it fails -->\n\n```python\n1 / 0\n```\n```text\nnever\n```\n"
    (page := tmp_path / "page.md").write_text(skipped + "```sh\npip install .\n```\n")
    assert examples_on(page) == []
    page.write_text(
        skipped + "```csv\n# a.csv\nx,y\n```\n```python\nprint(len(open('a.csv').read()))\n```\n"
        "```\nf = 96 / Re\n```\n```text\n```\n"
    )
    (example,) = examples_on(page)
    assert [new for _, new in example.run(update=True)[0]] == ["12\n"]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"version {__version__}." in (ROOT / "docs" / "bibliography.md").read_text(encoding="utf-8")

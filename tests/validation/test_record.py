"""The record of the checks, and the manual's page that is made from it."""

from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from docs.tools.blocks import read_blocks
from validation import __main__ as command
from validation import harness, record
from validation.harness import Check, MissingPeerError, Run, discover, load

RERUN = "Run `python -m validation NAME`, then `python -m validation.record`."
CHEAP = ["building.lai", "building.network", "building.shen_gao", "fibres.bohart_adams"]


def test_the_page_shows_the_record_of_every_study():
    rows = record.read_rows(record.RECORD)
    assert {row["study"] for row in rows} <= set(discover()), RERUN
    assert read_blocks(record.PAGE) == record.page_blocks(rows), RERUN


@pytest.mark.parametrize("study", CHEAP)
def test_the_record_names_the_checks_that_a_study_makes(study, tmp_path):
    recorded = [
        (row["name"], row["status"]) for row in record.read_rows(record.RECORD) if row["study"] == study
    ]
    assert [(check.name, check.status) for check in load(study).study(Run(tmp_path))] == recorded, RERUN


@pytest.mark.parametrize(
    ("check", "share"),
    [
        (Check.absolute("", 9.5, 10, 2, ""), 0.25),
        (Check.at_most("", 0.003, 0.01, ""), 0.3),
        (Check.at_least("", 1.5, 1, ""), 0.5),
        (Check.between("", 5, 1, 3, ""), 3),
        (Check.at_most("", 0, 0, ""), 1),
        (Check.at_most("", -5, 0, ""), 0),
    ],
)
def test_share_of_limit(check, share):
    assert check.share_of_limit == pytest.approx(share)


@pytest.fixture
def publish(monkeypatch, tmp_path):
    """Give a function that runs invented studies, records them, and returns the page's blocks."""
    page = tmp_path / "page.md"
    names = ("tally", "shortfalls", "a.one", "a.two")
    page.write_text("".join(f"<!-- begin generated: {name} -->\n<!-- end generated -->\n" for name in names))
    monkeypatch.setattr(record, "PAGE", page)
    monkeypatch.setattr(record, "RECORD", tmp_path / "checks.csv")
    for module in (record, command):
        monkeypatch.setattr(module, "discover", lambda: ["a.one", "a.two"])

    def run(study, checks, *flags):
        out = ["--out", str(tmp_path / f"output-{len(list(tmp_path.iterdir()))}")]
        monkeypatch.setattr(harness, "load", lambda name: SimpleNamespace(study=lambda run: checks))
        CliRunner().invoke(command.main, [study, *flags, *out])
        assert CliRunner().invoke(record.main, out).exit_code == 0
        return read_blocks(page)

    return run


def test_only_a_whole_run_replaces_a_study(publish):
    def lacking_a_program():
        yield Check.at_most("Partial", 0, 1, "")
        raise MissingPeerError

    publish("a.one", [Check.at_most("Old", 0, 1, "")])
    publish("a.two", [Check.at_most("Other", 0, 1, "")])
    assert "Old" in publish("a.one", [Check.at_most("Brief", 0, 1, "")], "--quick")["a.one"]
    assert "Old" in publish("a.one", lacking_a_program())["a.one"]
    blocks = publish("a.one", [Check.at_most("New", 0, 1, "")])
    assert "New" in blocks["a.one"] and "Old" not in blocks["a.one"] and "Other" in blocks["a.two"]


def test_every_failure_is_shown_once_among_many_passes(publish):
    passing = [Check.at_most(f"Pass {number}.", number, 20, "") for number in range(20)]
    failing = [
        Check.at_most("Ours", 2, 1, "").shortfall(2, "Our fault"),
        Check.at_most("Theirs", 2, 1, "").disputed(2, "Their slip"),
        Check.at_most("Likewise", 3, 1, "").disputed(3, "Their slip"),
        Check.at_most("Surprise", 2, 1, ""),
    ]
    page = "".join(publish("a.one", passing + failing).values())
    assert {
        page.count(text) for text in ("Ours", "Our fault", "Theirs", "Likewise", "Their slip", "Surprise")
    } == {1}
    assert [number for number in range(20) if f"Pass {number}." in page] == [17, 18, 19]
    marked = publish("a.one", [passing[0].as_headline(), *passing[1:]])["a.one"]
    assert "Pass 0." in marked and "Pass 19." not in marked

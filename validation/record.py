"""This command records the studies' checks, and makes the tables of docs/validation.md from that record.

``python -m validation.record`` copies the checks of every study that has run whole from the output folder
to validation/checks.csv, which is kept with the source. The other studies keep their recorded checks.
"""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click

from docs.tools.blocks import markdown_table, write_blocks
from validation.harness import CHECK_COLUMNS, OUTPUT, ROOT, discover

RECORD = ROOT / "checks.csv"
PAGE = ROOT.parent / "docs" / "validation.md"
ALL_SHOWN, NEAREST_SHOWN = 6, 3
"""A study with no headlines shows up to six passing checks. If it has more, it shows only three."""

Row = dict[str, str]
"""One check, by the columns of the record."""

_VERBS = {
    "pass": ("passes", "pass"),
    "differs": ("differs from its source", "differ from their source"),
    "short": ("is a [known shortfall](#known-shortfalls)", "are [known shortfalls](#known-shortfalls)"),
    "MISS": ("is a [new miss](#known-shortfalls)", "are [new misses](#known-shortfalls)"),
}


@click.command()
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), default=OUTPUT, help="The studies' output."
)
def main(out: Path) -> None:
    """Record the checks of every study that has run whole, and rewrite the manual's tables."""
    old, record, fresh = read_rows(RECORD), [], []
    for study in discover():
        if rows := _whole_run(study, out):
            fresh.append(study)
        record += rows or [row for row in old if row["study"] == study]
    try:
        write_blocks(PAGE, page_blocks(record))
    except ValueError as error:
        raise click.ClickException(f"{error} Describe the study there.") from error
    with RECORD.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["study", *CHECK_COLUMNS], extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(record)
    click.echo(f"Recorded: {', '.join(fresh) or 'nothing'}.")
    if kept := [study for study in discover() if study not in fresh]:
        click.echo(f"Left as they were, since {out} has no whole run of them: {', '.join(kept)}.")


def read_rows(path: Path) -> list[Row]:
    """Return the rows of a CSV file of checks, or none if there is no such file."""
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _whole_run(study: str, out: Path) -> list[Row]:
    """Return a study's checks from the output, unless it ran in its quick form or lacked a program."""
    rows = read_rows(out.joinpath(*study.split("."), "checks.csv"))
    return [
        row | {"study": study} | {key: f"{float(row[key]):.6g}" for key in ("measured", "share_of_limit")}
        for row in rows
        if row.get("is_whole") == "True"
    ]


def page_blocks(record: Sequence[Row]) -> dict[str, str]:
    """Return the text of each generated block of the page: the tally, the shortfalls, and every study."""
    missed = [row for row in record if row["status"] in ("short", "MISS")]
    return {
        "tally": f"The {len({row['study'] for row in record})} recorded studies make {_tally(record)}",
        "shortfalls": _reasons([row | {"name": f"`{row['study']}`: {row['name']}"} for row in missed]),
        **{
            study: _study_block(study, [row for row in record if row["study"] == study])
            for study in discover()
        },
    }


def _study_block(study: str, rows: Sequence[Row]) -> str:
    """Return a study's tally, its chosen checks, and all of its checks that differ from their source."""
    if not rows:
        return f"No whole run of `{study}` has been recorded."
    passing = [row for row in rows if row["status"] == "pass"]
    if any(row["is_headline"] == "True" for row in rows):
        shown, rule = [row for row in passing if row["is_headline"] == "True"], "The table has the main ones."
    else:
        count = NEAREST_SHOWN if len(passing) > ALL_SHOWN else ALL_SHOWN
        nearest = sorted(passing, key=lambda row: -float(row["share_of_limit"]))[:count]
        shown, rule = [row for row in passing if row in nearest], "The table has the narrowest passes."
    parts = [f"`{study}` makes {_tally(rows)}"]
    if len(shown) < len(passing):
        parts[0] += f" {rule}"
    if shown:
        parts.append(_passes(shown))
    if differing := [row for row in rows if row["status"] == "differs"]:
        parts.append(_reasons(differing, "Check that differs"))
    return "\n\n".join(parts)


def _tally(rows: Sequence[Row]) -> str:
    """Return the end of a sentence that counts the checks, such as "3 checks, and all pass."."""
    counts = Counter(row["status"] for row in rows)
    if counts["pass"] == len(rows):
        return "1 check, which passes." if len(rows) == 1 else f"{len(rows)} checks, and all pass."
    parts = [f"{counts[key]} {verbs[counts[key] > 1]}" for key, verbs in _VERBS.items() if counts[key]]
    return f"{len(rows)} checks: {', '.join(parts)}."


def _passes(rows: Sequence[Row]) -> str:
    """Return a table of checks that pass. A basis that they all share stands once, in the heading."""
    if len({row["source"] for row in rows}) == 1 and (basis := rows[0]["source"]):
        return markdown_table(["Check", "leakcfd", f"Required ({basis})"], map(_comparison, rows))
    cells = [(*_comparison(row), row["source"]) for row in rows]
    return markdown_table(["Check", "leakcfd", "Required", "Basis"], cells)


def _reasons(rows: Sequence[Row], heading: str = "Check") -> str:
    """Return a table of checks that are outside their limits, in which each reason is given once."""
    by_reason: dict[str, list[Row]] = {}
    for row in rows:
        reason = "**This is a new miss.**" if row["status"] == "MISS" else row["discrepancy"]
        by_reason.setdefault(reason, []).append(row)
    cells = [
        (*_comparison(row), row["source"], "As above." if place else reason)
        for reason, group in by_reason.items()
        for place, row in enumerate(group)
    ]
    return markdown_table([heading, "leakcfd", "Required", "Basis", "Reason"], cells)


def _comparison(row: Row) -> tuple[str, str, str]:
    """Return a check's name, its value and its requirement. Only a value with a target keeps five digits."""
    digits = 5 if row["limit"] and float(row["expected"]) else 3
    return row["name"], f"{float(row['measured']):.{digits}g}", f"{row['expected']} {row['limit']}"


if __name__ == "__main__":
    main(prog_name="python -m validation.record")

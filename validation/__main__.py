"""The command that runs the studies and reports their checks."""

from collections import Counter
from functools import partial
from pathlib import Path

import click
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from validation.harness import OUTPUT, Check, discover, run_study
from validation.parallel import answers

_COLOURS = {"pass": "green", "differs": "yellow", "short": "red", "MISS": "bold red"}
_COLUMNS = ("name", "measured", "expected", "limit", "source", "status")


@click.command()
@click.argument("names", nargs=-1)
@click.option("--quick", is_flag=True, help="Run the short form of each study, and skip the slow ones.")
@click.option("--list", "list_only", is_flag=True, help="Name the studies without running them.")
@click.option("--workers", "-j", type=click.IntRange(1), help="Studies at a time.  [default: one a core]")
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), default=OUTPUT, help="Output folder."
)
def main(names: tuple[str, ...], quick: bool, list_only: bool, workers: int | None, out: Path) -> None:
    """Run the validation studies, or those in NAMES (a study or a group). Exits with 1 on a new miss."""
    studies = _select(names)
    if list_only:
        click.echo("\n".join(studies))
        return
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 160
    tally: Counter[str] = Counter()
    named = [study for study in studies if any(_is_called(study, name) for name in names)]
    work = partial(run_study, quick=quick, named=named, out=out)
    outcomes = answers(work, studies, workers if len(studies) > 1 else 1)
    for study, outcome in zip(studies, outcomes, strict=True):
        if outcome is None:
            console.print(f"{study}: slow, so left out of --quick\n")
            continue
        _show(console, f"{study} ({outcome.seconds:.0f} s)", outcome.checks)
        tally.update(check.status for check in outcome.checks)
    console.print(
        f"{tally['pass']} passed, {tally['differs']} differ from a source that is wrong, "
        f"{tally['short'] + tally['MISS']} missed ({tally['short']} known shortfalls, {tally['MISS']} new)."
    )
    console.print(f"Figures and tables are in {out}")
    raise SystemExit(1 if tally["MISS"] else 0)


def _select(names: tuple[str, ...]) -> list[str]:
    studies = discover()
    chosen = [] if names else studies
    for name in names:
        found = [study for study in studies if f".{_dotted(name)}." in f".{study}."]
        if not found:
            raise click.UsageError(f'No study or group is called "{name}". There are: {", ".join(studies)}.')
        chosen += found
    return list(dict.fromkeys(chosen))


def _dotted(name: str) -> str:
    return name.removesuffix(".py").strip("/").replace("/", ".").replace("-", "_").removeprefix("validation.")


def _is_called(study: str, name: str) -> bool:
    return f".{study}".endswith(f".{_dotted(name)}")


def _show(console: Console, title: str, checks: list[Check]) -> None:
    headers = [Column(key.capitalize(), overflow="fold") for key in _COLUMNS]
    table = Table(*headers, title=title, title_justify="left", box=None)
    for check in checks:
        status = Text(check.status, _COLOURS[check.status])
        table.add_row(check.name, f"{check.measured:.6g}", check.expected, check.limit, check.source, status)
    console.print(table)
    for why in dict.fromkeys(check.discrepancy for check in checks if check.discrepancy):
        console.print(f" * {'; '.join(check.name for check in checks if check.discrepancy == why)}: {why}")
    console.print()


if __name__ == "__main__":
    main(prog_name="python -m validation")

"""``python -m docs``: run every example of the manual, then build its site. Any warning is an error."""

import multiprocessing
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click

from docs.tools.examples import Edit, Example, StaleError, examples_on

DOCS = Path(__file__).resolve().parent


@click.command()
@click.option("--out", type=Path, default=DOCS.parent / "build" / "site", help="Folder for the site.")
@click.option("--examples/--no-examples", default=True, help="Whether to run the examples first.")
@click.option(
    "--only",
    metavar="TEXT",
    help='Run the examples with this in their name, and build nothing. Or "tables", with --update.',
)
@click.option("--update", is_flag=True, help="Rewrite the tables, printed figures, pictures and diagrams.")
@click.option("--workers", "-j", type=click.IntRange(1), help="Examples at a time.  [default: one a core]")
def main(out: Path, examples: bool, only: str | None, update: bool, workers: int | None) -> None:
    """Run every example of the manual, then build its site."""
    if update and only in (None, "tables"):
        from docs.tools.reference import update_tables

        update_tables(DOCS)
    if examples and only != "tables":
        chosen = [one for one in _all_examples() if (only or "").lower() in one.name.lower()]
        if not chosen:
            raise click.UsageError(f"No example has '{only}' in its name.")
        _run(chosen, update, workers)
    if only:
        return
    if update:
        from docs.tools.diagrams import draw_all

        draw_all(DOCS / "images" / "diagrams")
    from sphinx.cmd.build import build_main

    if build_main(["--quiet", "--fail-on-warning", "--fresh-env", str(DOCS), str(out)]):
        sys.exit(1)
    click.echo(f"Open {out / 'index.html'}")


def _all_examples() -> list[Example]:
    pages = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
    return [example for page in pages for example in examples_on(page)]


def _run(examples: list[Example], update: bool, workers: int | None) -> None:
    edits: dict[Path, list[Edit]] = {}
    failed = []
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for example, future in [(one, pool.submit(one.run, update)) for one in examples]:
            if error := future.exception():
                told = error if isinstance(error, StaleError) else "".join(traceback.format_exception(error))
                click.echo(f" FAILED  {example.name}: {told}", err=True)
                failed.append(example.name)
                continue
            found, seconds = future.result()
            edits.setdefault(example.page, []).extend(found)
            click.echo(f"{seconds:5.1f} s  {example.name}")
    for page, changes in edits.items() if update else ():
        text = page.read_text(encoding="utf-8")
        for (start, end), new in sorted(changes, reverse=True):
            text = text[:start] + new + text[end:]
        page.write_text(text, encoding="utf-8")
    if failed:
        raise click.ClickException(f"{', '.join(failed)} failed. If only figures moved, run with --update.")


if __name__ == "__main__":
    main()

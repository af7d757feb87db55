"""Whole cases against an independent solver's answers. cases/README.md says how those were made."""

import json
import tomllib
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import click

from leakcfd.errors import LeakError
from leakcfd.fv.convergence import RELATIVE_KEYS
from leakcfd.results.leak import solve_leak
from validation.harness import ROOT, Check, Run
from validation.parallel import in_parallel

CASES = Path(__file__).parent / "cases"
MESH_FOLDERS = (CASES, ROOT.parent.parent / "shared" / "files" / "meshes")
QUICK = ("straight", "hairline", "two-faced-developed", "l-shaped")
SOURCE = "independent solver"


def overrides(name: str) -> dict[str, str] | None:
    """Where the case's file is to be found; None if it is nowhere."""
    file = tomllib.loads((CASES / f"{name}.toml").read_text(encoding="utf-8"))["geometry"].get("file")
    if file is None:
        return {}
    return next(({"geometry.file": str(at / file)} for at in MESH_FOLDERS if (at / file).exists()), None)


def answer(name: str) -> dict[str, Any] | str:
    try:
        return solve_leak(CASES / f"{name}.toml", overrides(name), None).to_dict()
    except LeakError as error:
        return str(error)


def figures(
    result: dict[str, Any], expected: dict[str, Any]
) -> Iterator[tuple[str, float, float, float | None]]:
    """Yield the name, the value, the reference and any bar of each expected figure, alone or in a list."""
    for key, reference in expected.items():
        *tables, last = key.split(".")
        table: Any = reduce(getitem, tables, result)
        value, error = table[last], table.get(f"{last}_error")
        if isinstance(reference, list):
            for place, entry in enumerate(reference):
                yield f"{key}.{place}", value[place], entry, error[place]
        else:
            yield key, value, reference, error


def study(run: Run) -> Iterator[Check]:
    references = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
    names = list(QUICK if run.quick else references)
    for name in [name for name in names if overrides(name) is None]:
        click.echo(f"Skipping {name}: its mesh is not included", err=True)
        names.remove(name)
    rows = []
    for name, result in zip(names, in_parallel(answer, names), strict=True):
        if isinstance(result, str):
            yield Check.at_least(f"{name}: answered", 0, 1, result)
            continue
        expected = references[name]
        slack, tolerance = expected.pop("slack"), result["case"]["solver"]["tolerance"]
        for key, value, reference, error in figures(result, expected):
            unit = reference if key in RELATIVE_KEYS else 1
            bar = tolerance if error is None else error / unit
            # Held to its own error bar, which is stricter than the tolerance.
            within = Check.relative if key in RELATIVE_KEYS else Check.absolute
            yield within(f"{name}: {key}", value, reference, min(bar, tolerance) + slack, SOURCE)
            rows.append(
                (name, key, value, reference, (value - reference) / unit, bar, slack, result["cells"])
            )
    columns = ("case", "key", "leakcfd", "reference", "difference", "error_bar", "slack", "cells")
    run.table("answers", dict(zip(columns, zip(*rows, strict=True), strict=True)))

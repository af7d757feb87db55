"""Sensitivities against differences of finer solves."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas

from validation.harness import Check, Run
from validation.solver.leaks import SHAPES, random_leak
from validation.uncertainty.differences import differenced, random_cavity, reported, worst_miss

SLOW = True
LEAKS, CAVITIES = 32, 4
FASTEST = 60
SOURCE = "central differences"


def study(run: Run) -> Iterator[Check]:
    rows = []
    with TemporaryDirectory() as folder:
        cases = [
            (SHAPES[seed % len(SHAPES)], random_leak(seed, Path(folder), FASTEST)) for seed in range(LEAKS)
        ]
        for shape, case in [*cases, *(("porous cavity", random_cavity(seed)) for seed in range(CAVITIES))]:
            expected = differenced(case.changed({"solver.tolerance": 1e-4}), Path(folder))
            found = (reported(one) for one in (case, case.changed({"solver.tolerance": 1e-3})))
            rows.append((shape, *(worst_miss(one, expected) for one in found)))
    misses = pandas.DataFrame(rows, columns=["shape", "by_default", "finer"])
    run.table("misses", dict(misses))
    for shape, own in misses.groupby("shape"):
        yield Check.at_most(
            f"Worst miss at a tolerance of 0.001, {shape} ({len(own)})", own.finer.max(), 0.01, SOURCE
        )
    yield Check.at_least(
        "Share of leaks within 1 % at the default", (misses.by_default < 0.01).mean(), 0.9, SOURCE
    )

"""Whether particles' error bars are honest: random bends, joints and rough cracks, against tighter solves."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.case.schema import Case, load_case
from leakcfd.errors import LeakError
from leakcfd.models.solve import solve
from validation.harness import Check, Run
from validation.parallel import in_parallel
from validation.solver.error_bars import draw_coverage
from validation.solver.leaks import SHAPES, random_leak

SLOW = True
FIRST_SEED = 40_000
"""The particle solver's constants were set on seeds below 40,000."""
LEAKS, QUICK_LEAKS, SIZES = 40, 4, 8
TOLERANCE, TIGHTER, AFFORDABLE_CELLS = 0.005, 5, 80_000
FASTEST = 100
"""The Reynolds number stays below this."""
SOURCE = f"a solve {TIGHTER} times tighter"


def dusty_leak(seed: int, folder: Path) -> Case:
    """Return a random leak with sizes from 0.005 to 15 µm. A plain crack is given one or two bends."""
    rng, tables = (
        np.random.default_rng([seed, 1]),
        random_leak(seed, folder, FASTEST).model_dump(exclude_unset=True),
    )
    geometry = tables["geometry"]
    if geometry["kind"] == "crack":
        legs = geometry["height"] * rng.uniform(4, 30, rng.integers(2, 4))
        geometry = {"kind": "crack", "height": geometry["height"], "legs": legs.tolist()}
        tables["flow"] = {"mean_velocity": 1.5e-5 * FASTEST * 10 ** rng.uniform(-2, 0) / geometry["height"]}
    diameters = 5e-9 * 3000 ** ((np.arange(SIZES) + rng.random(SIZES)) / SIZES)
    gravity = str(rng.choice(["-y", "+x", "-x", "none"], p=[0.7, 0.1, 0.1, 0.1]))
    pollutant = {
        "particle_diameter": diameters.tolist(),
        "gravity": gravity,
        "interception": bool(rng.random() < 0.2),
    }
    return load_case({"geometry": geometry, "flow": tables["flow"], "pollutant": pollutant})


def trial(seed: int) -> list[dict[str, Any]]:
    """Solve one leak at two tolerances, and return a row for each size, or none if it has no steady flow."""
    tighter = {"solver.tolerance": TOLERANCE / TIGHTER, "solver.max_cells": AFFORDABLE_CELLS}
    try:
        with tempfile.TemporaryDirectory() as folder:
            case = dusty_leak(seed, Path(folder))
            default, fine = (solve(one, fields=False).curve.sizes for one in (case, case.changed(tighter)))
    except LeakError:
        return []
    return [
        {
            "seed": seed,
            "shape": SHAPES[seed % len(SHAPES)],
            **{key: getattr(size, key) for key in ("diameter", "method", "penetration", "converged")},
            "error": size.penetration - finer.penetration,
            "bar": size.penetration_error,
            "fine_bar": finer.penetration_error,
            "fine_method": finer.method,
            "uptake_is_covered": all(
                abs(share - finer.uptake.get(name, 0)) <= size.uptake_error[name]
                for name, share in size.uptake.items()
            ),
        }
        for size, finer in zip(default, fine, strict=True)
    ]


def study(run: Run) -> Iterator[Check]:
    trials = in_parallel(trial, range(FIRST_SEED, FIRST_SEED + (QUICK_LEAKS if run.quick else LEAKS)))
    rows = [row for rows in trials for row in rows]
    found = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    run.table("sizes", found)
    error, bar = np.abs(found["error"]), found["bar"]
    with run.figure("coverage", "Penetration of particles") as (axes,):
        draw_coverage(axes, error, bar)
    yield Check.at_least(
        "Share of leaks with two answers to compare", np.mean([*map(bool, trials)]), 0.95, ""
    )
    yield Check.at_least(
        f"Share of {len(rows)} penetrations within their bars", np.mean(error <= bar), 0.99, SOURCE
    ).as_headline()
    yield Check.at_least(
        "Share of sizes with every uptake within its bar", found["uptake_is_covered"].mean(), 0.99, SOURCE
    ).as_headline()
    yield Check.at_least(
        "Share of sizes that met the default tolerance",
        found["converged"].mean(),
        0.99,
        "the default tolerance",
    ).as_headline()
    yield Check.at_most("Largest error in a penetration", error.max(), TOLERANCE, SOURCE).as_headline()
    yield Check.at_most(
        "The tighter solve's bar ÷ the bar, median", np.median(found["fine_bar"] / bar), 0.25, SOURCE
    )

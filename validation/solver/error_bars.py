"""Whether the error bars are honest: random leaks of every shape, against far tighter solves."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.errors import LeakError
from leakcfd.models.solution import Solution
from leakcfd.models.solve import solve
from validation.harness import Check, Run
from validation.parallel import in_parallel
from validation.solver.leaks import SHAPES, random_leak

FIRST_SEED = 11_000
"""The estimator's constants were set on seeds below 300, and from 10,000 to 10,400."""
CASES, QUICK_CASES = 400, 24
TOLERANCES = (0.005, 0.005, 0.001)
"""In turn, by seed."""
TIGHT, TIGHT_CASES = 1e-4, 40
"""The tolerance of further seeds, which takes order 5, and their number."""
TIGHTER, AFFORDABLE_CELLS = 25, 45_000
QUANTITIES = {"penetration": "Penetration", "flow": "Flow rate or pressure drop"}
NEGLIGIBLE = 1e-7
"""A bar this small mostly belongs to a penetration of 0 or 1, which is too easy to count."""
SOURCE = "a far tighter solve"


@dataclass(frozen=True)
class Trial:
    seed: int
    default: Solution
    fine: Solution

    def measured(self, quantity: str) -> tuple[float, float, float]:
        """The error, its bar and the finer answer's own bar; relative for the flow, as the tolerance is."""
        key, unit = quantity, 1.0
        if quantity == "flow":
            key = "flow_rate" if "pressure_drop" in self.default.case["flow"] else "pressure_drop"
            unit = getattr(self.fine, key)
        error = abs(getattr(self.default, key) - getattr(self.fine, key))
        bar, fine_bar = (getattr(solution, f"{key}_error") for solution in (self.default, self.fine))
        return error / unit, bar / unit, fine_bar / unit


def trial(seed: int) -> Trial | str:
    """Solve one random leak at two tolerances, or return why that gave no pair to compare."""
    tolerance = TIGHT if seed >= FIRST_SEED + CASES else TOLERANCES[seed % len(TOLERANCES)]
    try:
        with tempfile.TemporaryDirectory() as folder:
            case = random_leak(seed, Path(folder)).changed({"solver.tolerance": tolerance})
            default = solve(case, fields=False)
            # Below 0.0007 the order rises too, so the tighter solve shares neither cells nor order.
            tighter = {
                "solver.tolerance": tolerance / TIGHTER,
                "solver.max_cells": max(AFFORDABLE_CELLS, 3 * default.cells),
            }
            fine = solve(case.changed(tighter), fields=False)
    except LeakError as error:
        return f"seed {seed}: {error}"
    if default.stability.stable and fine.stability.stable is False:
        return f"seed {seed}: the tighter solve stayed on another, unstable flow"
    return Trial(seed, default, fine)


def study(run: Run) -> Iterator[Check]:
    seeds = range(FIRST_SEED, FIRST_SEED + (QUICK_CASES if run.quick else CASES + TIGHT_CASES))
    outcomes = in_parallel(trial, seeds)
    trials = [outcome for outcome in outcomes if isinstance(outcome, Trial)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    short = [t for t in trials if not (t.default.converged or t.default.stability.is_unstable)]
    failures += [f"seed {t.seed}: tolerance not reached" for t in short]
    yield Check.at_least(
        "Share of leaks with two answers to compare",
        1 - len(failures) / len(outcomes),
        0.99,
        "; ".join(failures)[:200],
    )
    _write_rows(run, "cases", [_case_row(t) for t in trials])

    results = {quantity: np.transpose([t.measured(quantity) for t in trials]) for quantity in QUANTITIES}
    with run.figure("coverage", columns=2) as panels:
        for axes, (quantity, title) in zip(panels, QUANTITIES.items(), strict=True):
            draw_coverage(axes, *results[quantity][:2])
            axes.set_title(f"{title} ({'relative' if quantity == 'flow' else 'absolute'})")
    for quantity, title in QUANTITIES.items():
        error, bar, fine_bar = results[quantity]
        covered = np.mean(error <= bar)
        yield Check.at_least(f"{title}: share of errors within the bar", covered, 0.99, SOURCE).as_headline()
        sizeable = bar > NEGLIGIBLE
        share = np.mean(error[sizeable] <= bar[sizeable])
        yield Check.at_least(
            f"{title}: the same, of {sizeable.sum()} bars over {NEGLIGIBLE:g}", share, 0.99, SOURCE
        )
        if not run.quick:  # a few cases have no median worth the name
            yield Check.at_most(
                f"{title}: bar ÷ error, median",
                1 / np.median((error / bar)[sizeable]),
                20,
                "a bar that is tight enough to use",
            ).as_headline()
        yield Check.at_most(
            f"{title}: largest error", error.max(), 0.005, "the default tolerance"
        ).as_headline()
        yield Check.at_most(
            f"{title}: finer bar ÷ bar, median", np.median((fine_bar / bar)[sizeable]), 0.1, SOURCE
        )


def draw_coverage(axes: Any, error: Any, bar: Any) -> None:
    span = (1e-7, 2e-2)
    axes.fill_between(span, span, span[1], color="#D55E00", alpha=0.08, lw=0)
    axes.plot(span, span, color="0.4", lw=0.8)
    axes.plot(np.maximum(bar, span[0]), np.maximum(error, span[0]), "o", ms=3, clip_on=False)
    axes.set(xscale="log", yscale="log", xlim=span, ylim=span)
    axes.set(xlabel="Reported error bar", ylabel="Difference from a far tighter solve")
    axes.text(
        0.05, 0.9, "An error here would be\noutside its bar", transform=axes.transAxes, va="top", size=8
    )


def _case_row(trial: Trial) -> dict[str, Any]:
    case, answer = trial.default.case, trial.default
    row = {
        "seed": trial.seed,
        "shape": SHAPES[trial.seed % len(SHAPES)],
        "tolerance": case["solver"]["tolerance"],
        "entrance": case["flow"]["entrance"],
        **{key: getattr(answer, key) for key in ("pressure_drop", "reynolds", "penetration", "cells")},
        "fine_cells": trial.fine.cells,
    }
    for quantity in QUANTITIES:
        names = (f"{quantity}_{name}" for name in ("error", "bar", "fine_bar"))
        row.update(zip(names, trial.measured(quantity), strict=True))
    return row


def _write_rows(run: Run, name: str, rows: list[dict[str, Any]]) -> None:
    run.table(name, {key: [row[key] for row in rows] for key in rows[0]})

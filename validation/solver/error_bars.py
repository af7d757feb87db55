"""Whether the error bars are honest: random cracks at the default tolerance, against far finer meshes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakcfd.errors import LeakError
from leakcfd.leak.solution import Solution
from leakcfd.leak.solve import solve
from validation.harness import Check, Run
from validation.solver.cracks import random_crack
from validation.solver.parallel import in_parallel

SLOW = True
CASES, QUICK_CASES = 150, 6
FINER, LEAST_FINER, AFFORDABLE_CELLS = 9, 4, 16_000
"""The finer answer has up to 9 times the cells where that is affordable, and never under 4 times."""
QUANTITIES = {"penetration": "Penetration", "flow": "Flow rate or pressure drop"}
NEGLIGIBLE = 1e-7
"""A bar this small mostly belongs to a penetration of 0 or 1, which is too easy to count."""
SOURCE = "a far finer solve"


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
    case = random_crack(seed)
    try:
        default = solve(case, fields=False)
        cells = int(np.clip(AFFORDABLE_CELLS, LEAST_FINER * default.cells, FINER * default.cells))
        # No mesh meets this tolerance, so the estimator under test has no say in where the solve stops.
        fine = solve(case.changed({"solver.tolerance": 1e-14, "solver.max_cells": cells}), fields=False)
    except LeakError as error:
        return f"seed {seed}: {error}"
    return Trial(seed, default, fine)


def study(run: Run) -> Iterator[Check]:
    outcomes = in_parallel(trial, range(QUICK_CASES if run.quick else CASES))
    trials = [outcome for outcome in outcomes if isinstance(outcome, Trial)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    failures += [f"seed {t.seed}: tolerance not reached" for t in trials if not t.default.converged]
    yield Check.at_most("Cracks with no converged answer", len(failures), 0, "; ".join(failures))
    _write_rows(run, "cases", [_case_row(t) for t in trials])
    _write_rows(run, "levels", [row for t in trials for row in _level_rows(t)])

    results = {quantity: np.transpose([t.measured(quantity) for t in trials]) for quantity in QUANTITIES}
    with run.figure("coverage", columns=2) as panels:
        for axes, (quantity, title) in zip(panels, QUANTITIES.items(), strict=True):
            draw_coverage(axes, *results[quantity][:2])
            axes.set_title(f"{title} ({'relative' if quantity == 'flow' else 'absolute'})")
    for quantity, title in QUANTITIES.items():
        error, bar, fine_bar = results[quantity]
        yield Check.at_least(f"{title}: share of errors within the bar", np.mean(error <= bar), 0.95, SOURCE)
        sizeable = bar > NEGLIGIBLE
        share = np.mean(error[sizeable] <= bar[sizeable])
        yield Check.at_least(
            f"{title}: the same, of {sizeable.sum()} bars over {NEGLIGIBLE:g}", share, 0.95, SOURCE
        )
        if not run.quick:  # a few cases have no median worth the name
            widest = max(5 * np.median(error), 2e-4)
            yield Check.at_most(f"{title}: median bar", np.median(bar), widest, "5 × median error, or 2e-4")
        yield Check.at_most(f"{title}: largest error", error.max(), 0.005, "the default tolerance")
        yield Check.at_most(f"{title}: finer bar ÷ bar, median", np.median(fine_bar / bar), 0.1, SOURCE)


def draw_coverage(axes: Any, error: Any, bar: Any) -> None:
    span = (1e-7, 2e-2)
    axes.fill_between(span, span, span[1], color="#D55E00", alpha=0.08, lw=0)
    axes.plot(span, span, color="0.4", lw=0.8)
    axes.plot(np.maximum(bar, span[0]), np.maximum(error, span[0]), "o", ms=3, clip_on=False)
    axes.set(xscale="log", yscale="log", xlim=span, ylim=span)
    axes.set(xlabel="Reported error bar", ylabel="Difference from a far finer solve")
    axes.text(
        0.05, 0.9, "An error here would be\noutside its bar", transform=axes.transAxes, va="top", size=8
    )


def _case_row(trial: Trial) -> dict[str, Any]:
    case, answer = trial.default.case, trial.default
    row = {
        "seed": trial.seed,
        "height": case["geometry"]["height"],
        "length": sum(case["geometry"]["legs"]),
        "bends": len(case["geometry"]["legs"]) - 1,
        "entrance": case["flow"]["entrance"],
        **{f"gamma_{name}": wall["gamma"] for name, wall in case["walls"].items()},
        **{key: getattr(answer, key) for key in ("pressure_drop", "reynolds", "penetration", "cells")},
        "fine_cells": trial.fine.cells,
    }
    for quantity in QUANTITIES:
        names = (f"{quantity}_{name}" for name in ("error", "bar", "fine_bar"))
        row.update(zip(names, trial.measured(quantity), strict=True))
    return row


def _level_rows(trial: Trial) -> Iterator[dict[str, Any]]:
    for level in trial.fine.levels:
        for key, value in level.values.items():
            mesh = {"divisions": level.divisions, "cells": level.cells}
            yield {"seed": trial.seed, **mesh, "key": key, "value": value}


def _write_rows(run: Run, name: str, rows: list[dict[str, Any]]) -> None:
    run.table(name, {key: [row[key] for row in rows] for key in rows[0]})

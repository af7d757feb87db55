"""The interval of a sweep's last point, which is inferred, against that of a far tighter solve alone."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.errors import LeakError
from leakcfd.leak.passage.inference import MANY
from leakcfd.leak.solve import Workspace, solve
from leakcfd.leak.uncertainty.appraisal import appraised_in_sweep
from validation.harness import Check, Run
from validation.solver.error_bars import NEGLIGIBLE
from validation.solver.leaks import random_leak
from validation.solver.parallel import in_parallel

SLOW = True
FIRST_SEED, CASES, QUICK_CASES = 19_000, 120, 2
"""No constant was set on these seeds."""
POINTS, TIGHT = MANY, 2e-4
SOURCE = f"the case alone, to {TIGHT:g}"


def compared(seed: int) -> tuple[float, float, float] | None:
    """The worse end's miss, its bar, and the worst miss of any percentile."""
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        case = random_leak(seed, Path(folder))
        lower, others = (case.filled()["walls"][name]["gamma"] for name in list(case.walls)[:2])
        ranged = _around(others, rng.uniform(2, 30))
        reach = rng.uniform(2, 10) if rng.random() < 0.5 else 1
        factors = rng.uniform(1.1, 4) ** (rng.choice([-1, 1]) * np.arange(POINTS))
        cases = [
            case.changed({"walls": {"lower": _around(lower * factor, reach), "all": ranged}})
            for factor in (rng.permutation(factors) if rng.random() < 0.5 else factors[::-1]).tolist()
        ]
        try:
            workspace = Workspace(POINTS * (seed % 3 > 0))  # a sweep says how many will come; a fit cannot
            *_, swept = (_keys(one, workspace) for one in cases)
            alone = _keys(cases[-1].changed({"solver.tolerance": TIGHT}), Workspace())
        except LeakError:
            return None
    ends = np.subtract(swept["penetration_interval"], alone["penetration_interval"])
    curve = np.subtract(swept["spread"]["percentiles"], alone["spread"]["percentiles"])
    return np.abs(ends).max(), swept["spread"]["error"], np.abs(curve).max()


def study(run: Run) -> Iterator[Check]:
    seeds = range(FIRST_SEED, FIRST_SEED + (QUICK_CASES if run.quick else CASES))
    miss, bar, curve = np.transpose([row for row in in_parallel(compared, seeds) if row])
    yield Check.at_least("Share of leaks with two intervals to compare", len(miss) / len(seeds), 0.98, "")
    yield Check.at_least(
        "Share of ends within their bar", np.mean(miss <= bar.clip(NEGLIGIBLE)), 0.99, SOURCE
    )
    yield Check.at_most("Worst miss at an end", miss.max(), 0.005, SOURCE)
    yield Check.at_most("Worst miss in any percentile", curve.max(), 0.01, SOURCE)


def _around(gamma: float, reach: float) -> dict[str, Any]:
    middle = min(gamma or 1e-9, 1 / reach)
    return {"gamma": {"low": middle / reach, "high": min(middle * reach, 1)} if reach > 1 else middle}


def _keys(case: Case, workspace: Workspace) -> dict[str, Any]:
    return dict(appraised_in_sweep(case, solve(case, workspace=workspace, fields=False)).details)

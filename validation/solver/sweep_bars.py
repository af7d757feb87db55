"""Whether the bars stay honest in a sweep, whose points inherit cells and factors, or are inferred."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from leakcfd.case.schema import Case
from leakcfd.errors import LeakError
from leakcfd.leak.solution import Solution
from leakcfd.leak.solve import Workspace, solve
from validation.harness import Check, Run
from validation.solver.error_bars import TOLERANCES, Trial, judged, trial
from validation.solver.parallel import in_parallel

SLOW = True
FIRST_SEED, CASES, QUICK_CASES = 12_000, 200, 4
"""No constant was set on these seeds."""
BEFORE = np.arange(5, 0, -1)
WIDE = "An interpolated error has a margin, so that it is seldom under the mapped one: see inferred_fates."


def after_others(case: Case, seed: int) -> Solution:
    """Five other drives lead up or down to the case's own, and then five other γ on one wall or on all."""
    rng, workspace, given = np.random.default_rng(seed), Workspace(), case.filled()
    drive = next(key for key in ("pressure_drop", "flow_rate", "mean_velocity") if given["flow"].get(key))
    walls = list(given["walls"])[: rng.integers(1, 3)]
    drives, gammas = np.exp(np.outer(rng.uniform(0.05, [0.3, 1.6]) * rng.choice([-1, 1], 2), BEFORE)).tolist()
    changes = [{f"flow.{drive}": factor * given["flow"][drive]} for factor in drives]
    changes += [{f"walls.{name}.gamma": f * given["walls"][name]["gamma"] for name in walls} for f in gammas]
    for change in changes:
        with suppress(LeakError):  # a sweep goes on past a point that fails
            solve(case.changed(change), workspace=workspace, fields=False)
    return solve(case, workspace=workspace, fields=False)


def swept(seed: int) -> Trial | str:
    return trial(seed, TOLERANCES[seed % len(TOLERANCES)], partial(after_others, seed=seed))


def study(run: Run) -> Iterator[Check]:
    seeds = range(FIRST_SEED, FIRST_SEED + (QUICK_CASES if run.quick else CASES))
    for check in judged(run, in_parallel(swept, seeds)):
        is_wide = check.name == "Penetration: bar ÷ error, median"
        yield check.disputed(27.0, WIDE) if is_wide else check

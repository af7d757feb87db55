"""That the flows which skip the test are stable, and that its short searches find what long ones do."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.errors import ConvergenceError
from leakcfd.fv.adaptivity import AdaptiveSolver, SpaceHierarchy
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.flow.stability import Arnoldi
from leakcfd.fv.linear.backend import SERIAL
from leakcfd.mesh.cells import MIRROR
from leakcfd.models.section.airflow import Workspace, find_stable_flow
from leakcfd.models.section.flow_problem import FlowProblem, build_domain
from leakcfd.models.section.stability import ORR, creeping_limit, least_damped_mode, search_shifts
from validation.harness import Check, Run
from validation.parallel import in_parallel
from validation.solver.cracks import AIR, crack
from validation.solver.leaks import random_leak
from validation.stability.leaks import AXIS, even_expansion, half_chamber, onset

SLOW = True
EXPANSIONS = {3: (45, 60), 10: (12, 22), 30: (8, 14), 100: (6, 10)}
"""Each with Reynolds numbers on either side of its onset."""
LEGS = ([1], [30], [5, 5], [3, 1.1, 5], [3, 1.6, 5], [3, 2, 2, 5], [3, 3, 3, 3, 5])
"""In heights. Bends that follow closely are the worst."""
CHAMBERS, CHAMBER_REYNOLDS = ((0.5, 2), (1, 2), (1, 5), (2, 3), (0.5, 5)), (200, 400, 700, 1000, 1500)
"""Depths and lengths, in heights."""
STRAIGHT = list(product((0.5, 0.7, 1, 2, 5, 30), (150, 400, 700, 1000, 1300, 1600, 1900)))
"""Lengths in heights, and Reynolds numbers."""
FIRST_SEED, SEEDS, QUICK_SEEDS = 30_000, 300, 30
SLOWEST, FASTEST = 30, 500
SOURCE = "the test itself"


def verdicts(seed: int) -> dict[str, Any] | None:
    """The test's, and that of four searches of 100 steps on the finest cells. None if there is no flow."""
    with tempfile.TemporaryDirectory() as folder:
        case, workspace = random_leak(seed, Path(folder), FASTEST), Workspace()
        if FlowProblem(case, workspace.domain(case)).expected_reynolds() < SLOWEST:
            return None
    try:
        airflow = workspace.airflow(case, may_halve=False)
    except ConvergenceError:
        return None
    flow = airflow.history.flow
    slow, fast = search_shifts(flow)
    modes = [Arnoldi(flow, shift).leading_modes(100)[0] for shift in np.geomspace(slow / 2, 2 * fast, 4)]
    return {
        "seed": seed,
        "reynolds": flow.reynolds,
        "passed": not airflow.stability.is_unstable,
        "stable": not any(mode.grows and mode.converged for mode in modes),
    }


def straight_verdicts(shape: tuple[float, float]) -> tuple[bool, bool]:
    """Whether the test passes half of a straight crack, and whether four long searches of it do."""
    length, reynolds = shape
    case = crack(1e-3, [1e-3 * length], flow_rate=reynolds * AIR.kinematic_viscosity)
    problem = FlowProblem(case, build_domain(case), halved=True)
    spaces = SpaceHierarchy(problem.cells(), SERIAL)
    half = find_stable_flow(
        problem, AdaptiveSolver(spaces, problem.solve, case.solver.tolerance, case.solver.max_cells)
    )
    flow = half.history.flow
    searches = (Arnoldi(flow, *settings) for settings in product(search_shifts(flow), (MIRROR, None)))
    modes = [search.leading_modes(120)[0] for search in searches]
    return bool(half.stability.stable), not any(mode.grows and mode.converged for mode in modes)


def even_production(flows: list[FlowSolution], reynolds: float) -> float:
    """The most that long searches find among even modes, in half of a leak that the test passes."""
    if least_damped_mode(flows, reynolds, AXIS).grows:
        return -np.inf
    modes = [
        mode for shift in search_shifts(flows[-1]) for mode in Arnoldi(flows[-1], shift).leading_modes(120)
    ]
    return max((mode.production_ratio for mode in modes if mode.converged), default=-np.inf)


def study(run: Run) -> Iterator[Check]:
    for ratio, bracket in EXPANSIONS.items():
        reynolds, _ = onset(
            lambda re, ratio=ratio: least_damped_mode(even_expansion(ratio, re, True), re, AXIS), *bracket
        )
        limit = creeping_limit(even_expansion(ratio, reynolds)[-1])
        yield Check.at_least(
            f"1:{ratio} expansion: onset at {reynolds:.3g} ÷ the limit", reynolds / limit, 1.5, SOURCE
        )
    for legs in LEGS:
        case = crack(1e-3, 1e-3 * np.array(legs), flow_rate=ORR * AIR.kinematic_viscosity)
        mode = least_damped_mode([Workspace().airflow(case, may_halve=False).history.flow], ORR)
        yield Check.at_most(f"Legs {legs} at Re {ORR:g}: growth rate, 1/s", mode.rate.real, 0, SOURCE)

    passed, stable = np.transpose(in_parallel(straight_verdicts, STRAIGHT[:: 10 if run.quick else 1]))
    counts = f"{len(stable)} cracks, of which {np.sum(~stable)} are unstable"
    yield Check.at_most("Straight cracks: verdicts overturned", np.sum(passed != stable), 0, counts)

    chambers = list(product(CHAMBERS, CHAMBER_REYNOLDS))[:: 12 if run.quick else 1]
    fed = max(even_production(half_chamber(*shape, re), re) for shape, re in chambers)
    yield Check.at_most(
        f"Even modes in {len(chambers)} half chambers: highest production ratio", fed, 0.7, SOURCE
    )

    seeds = range(FIRST_SEED, FIRST_SEED + (QUICK_SEEDS if run.quick else SEEDS))
    rows = [row for row in in_parallel(verdicts, seeds) if row]
    table = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    run.table("verdicts", table)
    counts = f"{len(rows)} leaks, of which {np.sum(~table['stable'])} are unstable"
    yield Check.at_most(
        "Verdicts that longer searches overturn", np.sum(table["passed"] != table["stable"]), 0, counts
    )

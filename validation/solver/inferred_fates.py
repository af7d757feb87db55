"""What a sweep over γ infers, against the same gas solved on the same cells, with its error mapped."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from leakcfd.errors import LeakError
from leakcfd.fv.transport.equation import Species
from leakcfd.leak.accuracy.ladder import LEAST_BAR
from leakcfd.leak.passage.fate import Fate
from leakcfd.leak.solve import Workspace
from validation.harness import Check, Run
from validation.solver.error_bars import NEGLIGIBLE
from validation.solver.leaks import random_leak
from validation.solver.parallel import in_parallel

SLOW = True
FIRST_SEED, CASES, QUICK_CASES = 20_000, 80, 2
"""No constant was set on these seeds."""
SHUFFLED = 40
"""So many more take their points in any order, as a list of materials does."""
DIFFUSIVITY, POINTS = 1.8e-5, 6
LEAST_SLOPE = 0.02
"""A smaller one counts as this, as it does for the sensitivities."""
SOURCE = "the same gas, solved"


def compared(seed: int) -> list[tuple[float, float, float, float]]:
    """On a grid of one wall's uptake × the others': the miss, that ÷ the error, and the errors' ratio.

    That ratio is the penetration's, where neither it nor its error is negligible. Last is the slopes' miss.
    """
    with tempfile.TemporaryDirectory() as folder:
        case = random_leak(seed, Path(folder))
        try:
            passage = Workspace().passage(case, halved=False)
            flow = passage.airflow().flow
        except LeakError:
            return []
    rng, domain, rows = np.random.default_rng(seed), passage.domain, []
    steps = rng.uniform(1.1, 5) ** (rng.choice([-1, 1], (2, 1)) * (np.arange(POINTS) - POINTS / 2))
    grid = list(product(*10 ** rng.uniform(-5, -1, (2, 1)) * steps))
    for others, first in grid if seed < FIRST_SEED + CASES else rng.permutation(grid):
        species = Species(DIFFUSIVITY, dict.fromkeys(domain.walls, others) | {domain.walls[0]: first})
        inferred = passage.fates.of(species, case.solver.tolerance)(flow)
        if passage.fates.are_inferred:
            solved = Fate(flow, species, (domain.inlet, domain.outlet))
            found, mapped = (one.error.present.sum(axis=(1, 2)) for one in (inferred, solved))
            miss = np.abs(inferred.shares - solved.shares)
            ratio = found[0] / mapped[0] if min(mapped[0], solved.shares[0]) > NEGLIGIBLE else np.nan
            tilt = np.abs(inferred.slopes - solved.slopes) / np.abs(solved.slopes).clip(LEAST_SLOPE)
            rows.append((miss.max(), (miss / found.clip(LEAST_BAR)).max(), ratio, tilt.max()))
    return rows


def study(run: Run) -> Iterator[Check]:
    seeds = range(FIRST_SEED, FIRST_SEED + (QUICK_CASES if run.quick else CASES + SHUFFLED))
    miss, share, ratio, tilt = np.transpose([row for rows in in_parallel(compared, seeds) for row in rows])
    ratio = ratio[np.isfinite(ratio)]
    yield Check.at_most(f"Worst miss in any share, of {len(miss):,} gases", miss.max(), 5e-5, SOURCE)
    yield Check.at_most("The same, ÷ the error that is claimed", share.max(), 1, SOURCE)
    yield Check.at_most("Worst relative miss in a slope by γ", tilt.max(), 0.01, SOURCE)
    yield Check.at_least(
        "Interpolated error ÷ mapped error, 1st percentile", np.percentile(ratio, 1), 1, SOURCE
    )
    yield Check.at_least("The same, least", ratio.min(), 0.5, "half of the bars' own margin of 4")
    yield Check.at_most("The same, median", np.median(ratio), 1.5, "so as to be of use")

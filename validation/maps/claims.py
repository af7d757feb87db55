"""The ranges of error that docs/which-formula.md states. They come from the survey, which guards them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from validation.harness import Check, Run
from validation.maps.survey import FLOW, PENETRATION

_SLENDER, _ADVECTIVE = "slenderness >= 10 and", "axial_peclet >= 30 and"
REGIONS = {
    "viscous": f"{_SLENDER} inertia <= 0.1",
    "inertial, straight": f"{_SLENDER} inertia > 0.1 and bends == 0",
    "inertial, bent": f"{_SLENDER} inertia > 0.1 and bends > 0",
    "short, straight": "slenderness < 10 and bends == 0",
    "short, bent": "slenderness < 10 and bends > 0",
    "UL/D under 10": "axial_peclet < 10",
    "UL/D of 10 to 30": "10 <= axial_peclet < 30",
    "straight, developed": f"{_ADVECTIVE} bends == 0 and upper_share == 1 and inertia <= 1",
    "straight, developing": f"{_ADVECTIVE} bends == 0 and upper_share == 1 and inertia > 1",
    "bent, developed": f"{_ADVECTIVE} bends > 0 and inertia <= 1",
    "bent, developing": f"{_ADVECTIVE} bends > 0 and inertia > 1",
    "faces 4 to 1": f"{_ADVECTIVE} upper_share == 0.25",
    "one face inert": f"{_ADVECTIVE} upper_share == 0",
}
STATED = {
    "viscous": ((0, 2), (-1, 2), (0, 2), (0, 0)),
    "inertial, straight": ((1, 285), (0, 6), (-9, 3), (0, 0)),
    "inertial, bent": ((1, 183), (-6, 6), (-1, 27), (0, 10)),
    "short, straight": ((35, 1405), (4, 10), (-9, 1), (0, 3)),
    "short, bent": ((40, 694), (-6, 35), (2, 70), (0, 40)),
    "UL/D under 10": (*[(-20, 0)] * 4, (0, 0)),
    "UL/D of 10 to 30": ((-4, 0), (-4, 1), (-4, 1), (-4, 1), (-1, 0)),
    "straight, developed": ((-2, 0), (-2, 1), (-2, 1), (-2, 1), (0, 0)),
    "straight, developing": ((-3, 1), (0, 4), (0, 4), (0, 4), (0, 0)),
    "bent, developed": ((-2, 1), (-2, 0), (-2, 0), (-2, 0), (-1, 0)),
    "bent, developing": ((-4, 9), (-7, 5), (-7, 5), (-8, 5), (-2, 7)),
    "faces 4 to 1": ((-6, 0), (-3, 4), (-1, 4), (-1, 4), (0, 0)),
    "one face inert": ((-37, 0), (-34, 0), (-12, 1), (-1, 3), (0, 1)),
}
"""The least and greatest error, in hundredths, of each flow formula or of each penetration formula."""
_ROUNDING, _TOLERANCE = 0.005, 0.005


def claim_checks(run: Run, table: pd.DataFrame) -> Iterator[Check]:
    rows = []
    for region, stated in STATED.items():
        inside = table.query(REGIONS[region])
        if run.quick and inside.empty:
            continue
        formulas = FLOW if len(stated) == len(FLOW) else PENETRATION
        found, ends = inside[list(formulas)].agg(["min", "max"]).to_numpy().T, np.divide(stated, 100)
        rows += [(region, formula, *pair) for formula, pair in zip(formulas, found, strict=True)]
        beyond = (found - ends) * [-1, 1] / (np.maximum(1 + ends, 1) if formulas is FLOW else 1)
        # A part of the survey need only stay inside the ranges; the whole must also reach their ends.
        worst = beyond.max() if run.quick else np.abs(beyond).max()
        yield Check.at_most(
            f"{region}: departure from the stated ranges",
            worst,
            _ROUNDING + _TOLERANCE,
            "docs/which-formula.md",
        )
    run.table(
        "ranges", dict(zip(("region", "formula", "least", "greatest"), zip(*rows, strict=True), strict=True))
    )

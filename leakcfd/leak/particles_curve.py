"""Penetration against size, as result keys, and its means over a lognormal aerosol."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.leak.solution import Solution

_SCORES = np.linspace(-6, 6, 2401)


def most_penetrating(penetrations: Sequence[float]) -> int:
    """Which size of a list the standard keys and the fields describe."""
    return int(np.argmax(penetrations))


def microns(diameters: Sequence[float]) -> str:
    listed = [f"{1e6 * diameter:.3g}" for diameter in sorted(diameters)]
    return (
        ", ".join(listed) if len(listed) <= 4 else f"{len(listed)} sizes from {listed[0]} to {listed[-1]}"
    ) + " µm"


def with_curve(solution: Solution, case: Case, rows: Sequence[Mapping[str, Any]], shown: int) -> Solution:
    """``rows`` has the figures of each size, in the case's order."""
    curve = {key: _column([row[key] for row in rows]) for key in rows[0]}
    details = {"particle_diameter": rows[shown]["diameter"], "method": rows[shown]["method"]}
    details |= {**solution.details, "curve": curve}
    warnings = list(solution.warnings)
    if aerosol := case.pollutant.aerosol:
        points = (np.array(curve[key]) for key in ("diameter", "penetration", "penetration_error"))
        means, widest = {}, 0.0
        sampled = tuple(points)
        for name, median in (("number", aerosol.count_median), ("mass", aerosol.mass_median)):
            mean, bar, gaps = lognormal_mean(*sampled, median, aerosol.geometric_sd)
            means |= {f"{name}_penetration": mean, f"{name}_penetration_error": min(bar + gaps, 1.0)}
            widest = max(widest, gaps)
        details = means | details
        if widest > case.solver.tolerance:
            low, high = (
                aerosol.count_median / aerosol.geometric_sd**3.5,
                aerosol.mass_median * aerosol.geometric_sd**3.5,
            )
            warnings.append(
                f"The sizes listed leave the aerosol's mean penetration uncertain by {widest:.2g}. It spans "
                f"{1e6 * low:.2g} to {1e6 * high:.2g} µm: cover that in pollutant.particle_diameter, with more sizes."
            )
    return replace(solution, details=details, warnings=tuple(warnings))


def _column(values: list[Any]) -> Any:
    """Dictionaries become one dictionary of lists."""
    return {key: [one[key] for one in values] for key in values[0]} if isinstance(values[0], dict) else values


def lognormal_mean(
    diameters: Floats, values: Floats, errors: Floats, median: float, geometric_sd: float
) -> tuple[float, float, float]:
    """The mean of a curve, the bar from its points' own, and that from the sizes between and beyond them."""
    from scipy.interpolate import PchipInterpolator

    known, first = np.unique(np.log(diameters), return_index=True)
    values, errors = values[first], errors[first]
    wanted = np.log(median) + np.log(geometric_sd) * _SCORES
    weights = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
    smooth = straight = np.interp(wanted, known, values)
    between = 0.0
    if len(known) > 2:
        smooth = PchipInterpolator(known, values)(wanted.clip(known[0], known[-1]))
        between = float(weights @ np.abs(smooth - straight))
    elif len(known) == 2:
        between = float(weights @ ((wanted > known[0]) & (wanted < known[1])))
    # Past an end at which penetration has died away it stays so; past any other it could be anything.
    below, above = (NormalDist(np.log(median), np.log(geometric_sd)).cdf(end) for end in known[[0, -1]])
    dead = values[[0, -1]] < 0.01 * values.max()
    beyond = np.where(dead, values[[0, -1]], np.maximum(values, 1 - values)[[0, -1]]) @ [below, 1 - above]
    return float(weights @ smooth), float(weights @ np.interp(wanted, known, errors)), between + float(beyond)

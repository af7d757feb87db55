"""The curve of penetration against particle size, and its means over a lognormal aerosol."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case
from leakcfd.case.tables import Aerosol
from leakcfd.models.solution import AerosolMeans, SizeCurve, SizeResult, Solution

_NORMAL_SCORES = np.linspace(-6, 6, 2401)
"""A lognormal mean is summed at these numbers of standard deviations from the median."""


def microns(diameters: Sequence[float]) -> str:
    """Return diameters, given in m, as words for a message: a list in µm, or the span of a long one."""
    listed = [f"{1e6 * diameter:.3g}" for diameter in sorted(diameters)]
    if len(listed) > 4:
        return f"{len(listed)} sizes from {listed[0]} to {listed[-1]} µm"
    return ", ".join(listed) + " µm"


def with_curve(solution: Solution, case: Case, rows: Sequence[SizeResult], shown: int) -> Solution:
    """Add the results of each size, and any aerosol's means. The solution's own keys are row ``shown``'s."""
    curve, aerosol = SizeCurve(tuple(rows), shown), case.pollutant.aerosol
    solution = replace(solution, curve=curve)
    return _with_means(solution, curve, aerosol, case.solver.tolerance) if aerosol else solution


def _with_means(solution: Solution, curve: SizeCurve, aerosol: Aerosol, tolerance: float) -> Solution:
    """Add an aerosol's means by number and by mass, with a warning if the sizes cover it too thinly."""
    spread = aerosol.geometric_sd
    diameters, values, errors = map(curve.column, ("diameter", "penetration", "penetration_error"))
    means: dict[str, float] = {}
    coverage_errors = []
    for name, median in (("number", aerosol.count_median), ("mass", aerosol.mass_median)):
        mean, bar, between, beyond = lognormal_mean(diameters, values, errors, median, spread)
        means |= {f"{name}_penetration": mean, f"{name}_penetration_error": min(bar + between + beyond, 1.0)}
        coverage_errors.append((between + beyond, between, beyond))
    widest, between, beyond = max(coverage_errors)
    low, high = aerosol.count_median / spread**3.5, aerosol.mass_median * spread**3.5
    remedy = "List more sizes in pollutant.particle_diameter."
    if beyond > between:
        remedy = f"Extend pollutant.particle_diameter to cover {1e6 * low:.2g} to {1e6 * high:.2g} µm."
    warning = f"The sizes listed leave the aerosol's mean penetration uncertain by {widest:.2g}. {remedy}"
    solution = replace(solution, aerosol=AerosolMeans(**means))
    return solution.with_warnings(warning) if widest > tolerance else solution


def lognormal_mean(
    diameters: Floats, values: Floats, errors: Floats, median: float, geometric_sd: float
) -> tuple[float, float, float, float]:
    """Return the mean of a curve over a lognormal distribution of diameters, and three error bars.

    The curve is a monotone cubic (PCHIP) in ln(diameter) through ``values``. The first bar is the mean of
    their own ``errors``. The second is for the sizes between them, where it is the cubic's distance from
    straight lines. The third is for the sizes beyond them. The three arrays have shape (sizes,).
    """
    from scipy.interpolate import PchipInterpolator

    known, first = np.unique(np.log(diameters), return_index=True)
    values, errors = values[first], errors[first]
    wanted = np.log(median) + np.log(geometric_sd) * _NORMAL_SCORES
    weights = np.exp(-(_NORMAL_SCORES**2) / 2) / np.exp(-(_NORMAL_SCORES**2) / 2).sum()
    smooth = straight = np.interp(wanted, known, values)
    between = 0.0
    if len(known) > 2:
        smooth = PchipInterpolator(known, values)(wanted.clip(known[0], known[-1]))
        between = float(weights @ np.abs(smooth - straight))
    elif len(known) == 2:
        between = float(weights @ ((wanted > known[0]) & (wanted < known[1])))
    # Past an end at which penetration has died away it stays so; past any other it could be anything.
    below, above = (NormalDist(np.log(median), np.log(geometric_sd)).cdf(end) for end in known[[0, -1]])
    died_away = values[[0, -1]] < 0.01 * values.max()
    beyond = np.where(died_away, values[[0, -1]], np.maximum(values, 1 - values)[[0, -1]]) @ [
        below,
        1 - above,
    ]
    return float(weights @ smooth), float(weights @ np.interp(wanted, known, errors)), between, float(beyond)

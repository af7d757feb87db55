"""Penetrations far below the default tolerance, and local Sherwood numbers, against an exact series."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.linalg import eigh

from leakcfd.arrays import Floats
from leakcfd.case.schema import load_case
from leakcfd.models.solution import Groups, Solution
from leakcfd.models.solve import solve
from validation.harness import Check, Run

SOURCE = "Graetz's series with diffusion along the channel"
SINKS = (math.inf, math.inf)
_PROFILED = [
    (50, 30, SINKS),
    (50, 100, SINKS),
    (500, 100, SINKS),
    (10, 50, SINKS),
    (200, 400, (100, 0)),
    (100, 100, (1, 1)),
]
"""The local values are checked at these Reynolds numbers, slendernesses and Biot numbers."""
_DEGREE, _SEED, _TOLERANCE = 40, 71, 0.005


def series(peclet: float, slenderness: float, biots: ArrayLike, x: ArrayLike = ()) -> tuple[float, Floats]:
    """Return −ln P, and the lower wall's Sherwood number at each x/d, for developed flow between plates.

    ``peclet`` is Ud/D. Legendre-Galerkin projection across the gap leaves U c′ + K c = M c″, which is solved
    exactly by its modes exp(−r x), between a Danckwerts inlet and an outlet that nothing diffuses through.
    """
    basis = np.zeros((_DEGREE + 1, _DEGREE + 1))
    basis[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    basis[:, 2:] = np.eye(_DEGREE + 1, _DEGREE - 1) - np.eye(_DEGREE + 1, _DEGREE - 1, k=-2)
    y, weights = legendre.leggauss(_DEGREE + 3)
    values, slopes = legendre.legval(y, basis), 2 * legendre.legval(y, legendre.legder(basis))
    robin, flux = np.minimum(biots, 1e8), peclet * 0.75 * (1 - y**2) * weights
    mass, carry, inflow = (values * weights / 2) @ values.T, (values * flux) @ values.T, values @ flux
    across = (slopes * weights / 2) @ slopes.T + np.diag(np.pad(robin, (0, _DEGREE - 1)))
    zero = np.zeros_like(mass)
    inverse, vectors = eigh(np.block([[carry, mass], [mass, zero]]), np.block([[across, zero], [zero, mass]]))
    rates, shapes, decays = 1 / inverse, vectors[: len(mass)], inverse > 0

    places = np.r_[0, slenderness, x]
    modes = np.exp(-rates[:, None] * (places - slenderness * ~decays[:, None]))
    inlet, outlet = (
        (carry @ shapes + mass @ shapes * rates) * modes[:, 0],
        mass @ shapes * rates * modes[:, 1],
    )
    # The growing modes are eliminated first, so that their tiny amplitudes keep their digits.
    reflected = -np.linalg.solve(outlet[:, ~decays], outlet[:, decays])
    amplitudes = np.empty_like(rates)
    amplitudes[decays] = np.linalg.solve(inlet[:, decays] + inlet[:, ~decays] @ reflected, inflow)
    amplitudes[~decays] = reflected @ amplitudes[decays]
    solved = (shapes * amplitudes) @ modes
    bulk, wall = inflow @ solved / peclet, solved[0]
    return -math.log(bulk[1]), (2 * robin[0] * wall / (bulk - wall))[2:]


def channel(reynolds: float, slenderness: float, biots: Any = SINKS, **solver: Any) -> dict[str, Any]:
    """Return a case of developed flow between plates, at a Schmidt number of 1."""
    return {
        "geometry": {"kind": "crack", "slenderness": slenderness},
        "flow": {"reynolds": reynolds, "entrance": "developed"},
        "pollutant": {"schmidt": 1},
        "walls": {"lower": {"biot": biots[0]}, "upper": {"biot": biots[1]}},
        "solver": solver,
    }


def study(run: Run) -> Iterator[Check]:
    yield from _random_channels(run, 6 if run.quick else 120)
    yield from _other_shapes(1 if run.quick else 16)
    yield from _local_sherwood()


def _units(solution: Solution) -> tuple[float, float]:
    """Return −ln P and its bar."""
    groups: Groups | None = solution.groups
    assert groups and groups.transfer_units is not None and groups.transfer_units_error is not None
    return groups.transfer_units, groups.transfer_units_error


def _random_channels(run: Run, count: int) -> Iterator[Check]:
    random, rows = np.random.default_rng(_SEED), []
    for _ in range(count):
        reynolds, wanted = 10 ** random.uniform(0, 2.7), 10 ** random.uniform(-0.5, 2.1)
        biots = np.where(random.random(2) < 0.3, math.inf, 10 ** random.uniform(-1.5, 2, 2)).tolist()
        slenderness = max(wanted * reynolds / series(reynolds, reynolds, biots)[0], 1)
        exact = series(reynolds, slenderness, biots)[0]
        plain, relative = (
            solve(load_case(channel(reynolds, slenderness, biots, relative=flag)), fields=False)
            for flag in (False, True)
        )
        units, bar = _units(relative)
        by_default = abs(plain.penetration - math.exp(-exact)) / plain.penetration_error
        rows.append((exact, abs(units - exact), bar, relative.cells, by_default))
    table = dict(
        zip(("transfer_units", "error", "bar", "cells", "by_default"), np.transpose(rows), strict=True)
    )
    run.table("random", table)
    worst = (table["error"] / np.minimum(table["transfer_units"], 1)).max()
    yield Check.at_most("Channels: worst error in ln P", worst, _TOLERANCE, SOURCE)
    yield Check.at_most(
        "Channels: worst error ÷ bar on ln P", (table["error"] / table["bar"]).max(), 1, SOURCE
    )
    yield Check.at_most("Channels, by default: worst error ÷ bar on P", table["by_default"].max(), 1, SOURCE)


def _other_shapes(count: int) -> Iterator[Check]:
    """Check bent and rough cracks, which a pressure drop drives from a plenum, against much finer solves."""
    random, ratios = np.random.default_rng(_SEED), []
    for seed in range(count):
        bent = {"kind": "crack", "legs": random.uniform(0.005, 0.02, 2 + seed % 3).tolist()}
        rough = {"kind": "rough", "length": random.uniform(0.01, 0.02), "roughness": 3e-5, "seed": seed}
        case = {
            "geometry": {"height": 3e-4, **(rough if seed % 2 else bent)},
            "flow": {"pressure_drop": 10 ** random.uniform(0.5, 1.7)},
            "walls": {name: {"biot": 10 ** random.uniform(-1, 2)} for name in ("lower", "upper")},
        }
        (units, bar), (finer, _) = (
            _units(solve(load_case(case, {"solver": {"relative": True, "tolerance": one}}), fields=False))
            for one in (_TOLERANCE, _TOLERANCE / 20)
        )
        ratios.append(abs(units - finer) / bar)
    yield Check.at_most(
        "Other shapes: worst error ÷ bar on ln P", max(ratios), 1, "A 20 times finer tolerance"
    )


def _local_sherwood() -> Iterator[Check]:
    def check(name: str, nearest: float, **solver: Any) -> Check:
        worst = 0.0
        for reynolds, slenderness, biots in _PROFILED:
            wall = solve(load_case(channel(reynolds, slenderness, biots, **solver))).walls["lower"]
            x = (slenderness * wall.distance / wall.distance[-1]).clip(0, slenderness)
            errors = np.abs(wall.sherwood / series(reynolds, slenderness, biots, x)[1] - 1)
            worst = max(worst, np.nanmax(errors[x / (4 * reynolds) >= nearest]))
        return Check.at_most(
            f"Local Sh {name}, from x* = {nearest:g}: worst error", worst, _TOLERANCE, SOURCE
        )

    yield check("by default", 0.03)
    yield check("by default", 1e-4).shortfall(
        0.372, "The mesh is refined for the penetration, to which the thin layer at the mouth adds little."
    )
    yield check("with relative", 0.01, relative=True)
    yield check("with relative at a tolerance of 1e-5", 1e-4, relative=True, tolerance=1e-5)

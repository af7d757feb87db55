"""Derive the unified correlation's constants from the solver, and judge them on fresh cracks."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from leakcfd.arrays import Floats
from leakcfd.correlations.unified import FITTED, UnifiedConstants, unified_friction, unified_transfer_units
from validation.harness import Check, Run
from validation.unified.solves import bent_flows, edge_flows, resolved, straight_flows

SLOW = True

Misses = Callable[[pd.DataFrame, UnifiedConstants], Floats]
FIRST_GUESS = UnifiedConstants(5, 0.2, 0.3, 0.01, 0.1, 0.1, 0.1, 0.001, 0.1, 0.1, 3, 1, 30, 0.5)
LIMITS = {"Straight": (0.01, 0.005), "Bent": (0.01, 0.015)}
"""The misses in flow and in penetration must stay within these."""


def study(run: Run) -> Iterator[Check]:
    straight, bent = resolved(straight_flows(200, 1), 1), resolved(bent_flows(70, 2), 2)
    derived = derive(straight, bent)
    run.table("constants", {"name": FITTED._fields, "derived": derived, "published": FITTED})
    for name, found, published in zip(FITTED._fields, derived, FITTED, strict=True):
        yield Check.relative(name, found, published, 0.02, "leakcfd.correlations.unified")

    fresh = {
        "Straight": resolved(straight_flows(120, 3) + edge_flows(), 3),
        "Bent": resolved(bent_flows(80, 5), 5),
    }
    every = pd.concat([straight, bent, *fresh.values()])
    yield Check.at_most("Solves that missed the tolerance", (~every.converged).sum(), 0, "solver")
    for shape, cracks in fresh.items():
        misses = {"flow": flow_misses(cracks, FITTED), "penetration": penetration_misses(cracks, FITTED)}
        run.table(shape.lower(), cracks.to_dict("list") | {f"{key}_miss": misses[key] for key in misses})
        for (key, values), limit in zip(misses.items(), LIMITS[shape], strict=True):
            worst = np.abs(values).max()
            yield Check.at_most(f"{shape}: worst miss in {key}", worst, limit, "fresh solves").as_headline()
    plot_misses(run, fresh)


def flow_misses(cracks: pd.DataFrame, constants: UnifiedConstants) -> Floats:
    """Return the relative misses in pressure drop at a given flow. Those in flow at a given drop are less."""
    friction = unified_friction(cracks.reynolds, cracks.slenderness, cracks.bends, constants)
    return friction / cracks.friction.to_numpy() - 1


def penetration_misses(cracks: pd.DataFrame, constants: UnifiedConstants) -> Floats:
    """Return the formula's penetration less the resolved one."""
    groups = cracks[["reynolds", "schmidt", "slenderness", "lower_biot", "upper_biot", "bends"]].to_numpy().T
    return np.exp(-unified_transfer_units(*groups, constants=constants)) - cracks.penetration.to_numpy()  # type: ignore[misc]


def derive(straight: pd.DataFrame, bent: pd.DataFrame) -> UnifiedConstants:
    """Return the constants, fitted in four sets so that bent cracks cost the straight ones nothing."""
    names, constants = FIRST_GUESS._fields, FIRST_GUESS
    constants = _fit(flow_misses, straight, constants, names[:4])
    constants = _fit(penetration_misses, straight, constants, names[4:10])
    constants = _fit(flow_misses, bent, constants, names[10:13])
    return _fit(penetration_misses, bent, constants, names[13:])


def _fit(
    misses: Misses, cracks: pd.DataFrame, start: UnifiedConstants, names: Sequence[str]
) -> UnifiedConstants:
    """Vary the named constants to minimise the sum of the misses' eighth powers, which the worst rule."""

    def changed(logarithms: Floats) -> UnifiedConstants:
        return start._replace(**dict(zip(names, np.exp(logarithms).tolist(), strict=True)))

    squares = least_squares(lambda x: misses(cracks, changed(x)), np.log([getattr(start, n) for n in names]))
    worst = np.abs(squares.fun).max()
    return changed(least_squares(lambda x: (misses(cracks, changed(x)) / worst) ** 4, squares.x).x)


def plot_misses(run: Run, fresh: dict[str, pd.DataFrame]) -> None:
    with run.figure("unified-misses", columns=2, xscale="log", xlim=(1e-4, 400)) as (flow, gas):
        for shape, cracks in fresh.items():
            inertia = cracks.reynolds / cracks.slenderness
            flow.plot(inertia, 100 * flow_misses(cracks, FITTED), ".", ms=4, label=shape)
            gas.plot(inertia * cracks.schmidt, penetration_misses(cracks, FITTED), ".", ms=3, label=shape)
        flow.set(xlabel="Re d/L", ylabel="Pressure drop: formula ÷ resolved − 1 (%)")
        gas.set(xlabel="Graetz number, Re Sc d/L", ylabel="Penetration: formula − resolved")

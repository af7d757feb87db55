"""Cano-Ruiz, Modera & Nazaroff 1992, figures 2 to 7: ozone removal in leaks and ducts."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from leakcfd.arrays import Floats
from leakcfd.correlations import ducts, flow, gas
from leakcfd.properties.air import PAPER_AIR as AIR
from leakcfd.properties.air import air_at
from leakcfd.properties.gases import gas_in
from validation.harness import Check, Run
from validation.papers.curves import draw
from validation.papers.wording import DIFFUSIVITY, about, negligible, printed, significant

MEAN_SPEED = 362.5  # m/s
LEAK_LENGTH = 0.03  # m; not stated, and it matters wherever γ is finite
DUCT_DIAMETER, DUCT_LENGTH, DUCT_FLOW = 0.16, 8.0, 180 / 3600
PRESSURES = np.linspace(0.1, 10, 100)
GAMMAS = (1, 1e-3, 1e-4, 1e-5, 1e-6)


def shape_with(exponent: float) -> float:
    """The d²/L that has this flow exponent."""
    return float(10 ** brentq(lambda log: flow.flow_exponent(10**log, AIR) - exponent, -7, 1))


def leak_removal(exponent: float, pressure: ArrayLike, gamma: float, length: float = LEAK_LENGTH) -> Floats:
    height = np.sqrt(shape_with(exponent) * length)
    velocity = flow.shah_velocity(pressure, height, length, AIR)
    return 1 - gas.stephan_penetration(velocity, height, length, DIFFUSIVITY, AIR, gamma * MEAN_SPEED / 4)


def duct_removal(gamma: ArrayLike, flow_rate: ArrayLike = DUCT_FLOW, length: float = DUCT_LENGTH) -> Floats:
    uptake = np.multiply(gamma, MEAN_SPEED / 4)
    return 1 - ducts.duct_penetration(flow_rate, DUCT_DIAMETER, length, DIFFUSIVITY, AIR, uptake)


def study(run: Run) -> Iterator[Check]:
    _leak_figures(run)
    _duct_figures(run)
    yield from _leak_checks()
    yield from _duct_checks()


def _leak_figures(run: Run) -> None:
    shape = np.geomspace(1e-6, 1e-1, 101)
    curves = {
        "Fitted over 1 to 10 Pa": flow.flow_exponent(shape, AIR),
        "over 0.1 to 10 Pa": flow.flow_exponent(shape, AIR, np.geomspace(0.1, 10, 21)),
    }
    title = "Cano-Ruiz figure 2: flow exponent"
    draw(run, "figure-2", title, shape, {"": curves}, xlabel="d²/L, m", ylabel="Exponent n", xscale="log")
    axes = {"xlabel": "Pressure drop, Pa", "ylim": (-0.02, 1.02)}
    curves = {f"n = {n}": leak_removal(n, PRESSURES, 1) for n in (0.57, 0.66, 0.75, 0.9)}
    title = "Cano-Ruiz figure 3: leaks that are perfect sinks"
    draw(run, "figure-3", title, PRESSURES, {"": curves}, ylabel="Removal", **axes)
    curves = {f"γ = {gamma:g}": leak_removal(0.66, PRESSURES, gamma) for gamma in GAMMAS}
    title = "Cano-Ruiz figure 4: a typical leak (n = 0.66, L = 3 cm)"
    draw(run, "figure-4", title, PRESSURES, {"": curves}, ylabel="Removal", **axes)
    curves = {f"γ = {gamma:g}": 1 - leak_removal(0.9, PRESSURES, gamma) for gamma in GAMMAS}
    title = "Cano-Ruiz figure 5: a tight leak (n = 0.9, L = 3 cm)"
    draw(run, "figure-5", title, PRESSURES, {"": curves}, ylabel="Penetration", **axes)


def _duct_figures(run: Run) -> None:
    reynolds = np.geomspace(4e3, 1e6, 80)
    flow_rate = reynolds * np.pi * DUCT_DIAMETER * AIR.kinematic_viscosity / 4
    axes = {"xlabel": "Reynolds number", "ylabel": "Removal", "xscale": "log", "ylim": (-0.02, 1.02)}
    curves = {
        f"L/D = {n}": duct_removal(np.inf, flow_rate, n * DUCT_DIAMETER) for n in (10, 25, 50, 100, 250)
    }
    draw(run, "figure-6", "Cano-Ruiz figure 6: ducts that are perfect sinks", reynolds, {"": curves}, **axes)
    curves = {f"γ = {gamma:g}": duct_removal(gamma, flow_rate) for gamma in (1, 1e-3, 6e-5, 1e-5, 1e-6, 1e-7)}
    draw(run, "figure-7", "Cano-Ruiz figure 7: a duct of 16 cm by 8 m", reynolds, {"": curves}, **axes)


def _leak_checks() -> Iterator[Check]:
    speed = gas_in(air_at(298), "ozone").mean_speed
    yield printed("Ozone's mean speed at 298 K, m/s", speed, "362.5", "nomenclature").disputed(
        362.56, "The last digit is cut off, not rounded."
    )
    yield printed("Schmidt number", AIR.kinematic_viscosity / DIFFUSIVITY, "0.82", "after eq. 18")
    yield printed("Developed f Re", flow.shah_friction(1e6), "24", "after eq. 2")
    for exponent, decade in ((0.75, "-4"), (0.55, "-3")):
        yield printed(f"log₁₀ d²/L at n = {exponent}", np.log10(shape_with(exponent)), decade, "figure 2")
    yield significant("Removal, perfect sink, n = 0.66, 4 Pa", leak_removal(0.66, 4, 1), "figure 3")
    yield negligible("Removal, γ = 1e-6, n = 0.66, 4 Pa", leak_removal(0.66, 4, 1e-6), "figure 4")
    yield negligible("Removal, γ = 1e-6, n = 0.9, 4 Pa", leak_removal(0.9, 4, 1e-6), "figure 5")
    yield significant("Removal, γ = 1e-4, n = 0.66, 4 Pa", leak_removal(0.66, 4, 1e-4), "figure 4")
    yield significant("Removal, γ = 1e-4, n = 0.9, 4 Pa", leak_removal(0.9, 4, 1e-4), "figure 5")


def _duct_checks() -> Iterator[Check]:
    yield about("Duct removal, perfect sink", duct_removal(np.inf), 0.5, "figure 6")
    yield about("Duct removal, γ = 6e-5", duct_removal(6e-5), 0.3, "figure 7").disputed(
        0.229, "Eqs. 16 to 18 need γ = 1.1e-4 to remove 0.30."
    )
    yield negligible("Duct removal, γ = 1e-7", duct_removal(1e-7), "figure 7")

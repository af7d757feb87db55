"""Porous regions against exact solutions: a channel that is filled or lined, and a plug that reacts."""

from collections.abc import Iterator

import numpy as np

import leakcfd
from validation.fibres.cases import AIR, DIAMETER, DIFFUSIVITY, lined_channel
from validation.harness import Check, Run

LENGTH, HEIGHT = 0.02, 2e-3


def exact_flows(permeability: float, lining: float, height: float = HEIGHT) -> tuple[float, float]:
    """The flow in the lining and in the gap above it, for a pressure gradient ÷ viscosity of 1.

    In the lining u = k + A exp(−y/δ) + B exp((y − lining)/δ), with δ = √k. In the gap, at a height s
    above the lining, u = C + E s − s²/2. Speed and stress are continuous, and both walls are still.
    """
    k, skin, gap = permeability, np.sqrt(permeability), height - lining
    fade = np.exp(-lining / skin)
    conditions = [[1, fade, 0, 0], [fade, 1, -1, 0], [-fade, 1, 0, -skin], [0, 0, 1, gap]]
    a, b, c, e = np.linalg.solve(conditions, [-k, -k, 0, gap**2 / 2])
    return k * lining + (a + b) * skin * (1 - fade), c * gap + e * gap**2 / 2 - gap**3 / 6


def wehner_wilhelm(velocity: float, loss_rate: float, length: float) -> float:
    """The penetration of a plug flow with axial diffusion, a first-order sink and Danckwerts's ends."""
    peclet, q = velocity * length / DIFFUSIVITY, np.sqrt(1 + 4 * loss_rate * DIFFUSIVITY / velocity**2)
    return 4 * q * np.exp(peclet * (1 - q) / 2) / ((1 + q) ** 2 - (1 - q) ** 2 * np.exp(-q * peclet))


def study(run: Run) -> Iterator[Check]:
    for filled, permeability in ((1.0, 1e-7), (1.0, 5e-9), (0.75, 1e-7), (0.75, 5e-9)):
        case = lined_channel(
            run.path("channel.msh"), LENGTH, HEIGHT, filled * HEIGHT, permeability=permeability
        )
        result = leakcfd.run(case, {"solver.tolerance": 0.001})
        inside, outside = exact_flows(permeability, filled * HEIGHT)
        exact, name = (
            (inside + outside) / (AIR["viscosity"] * LENGTH),
            f"{filled:.0%} filled, k = {permeability:g} m²",
        )
        yield Check.relative(f"Flow rate, {name}", result.flow_rate, exact, 0.001, "exact")
        yield Check.at_most(
            f"Flow's error ÷ its bar, {name}",
            abs(result.flow_rate - exact) / result.flow_rate_error,
            1,
            "exact",
        )
        if filled < 1:
            yield Check.absolute(
                f"Share in the lining, {name}",
                result.insulation_share,
                inside / (inside + outside),
                0.002,
                "exact",
            )

    velocity, uptake_velocity = 0.002, 1e-4
    case = lined_channel(run.path("channel.msh"), LENGTH, HEIGHT, HEIGHT, permeability=5e-9)
    result = leakcfd.run(
        case, {"flow.mean_velocity": velocity, "walls.batt.uptake_velocity": uptake_velocity}
    )
    exact = wehner_wilhelm(velocity, 4 * 0.003 * uptake_velocity / DIAMETER, LENGTH)
    yield Check.absolute(
        "Penetration of a reacting plug", result.penetration, exact, 0.001, "Wehner & Wilhelm"
    )

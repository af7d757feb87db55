"""Particles at fibres: the single-fibre efficiency against theory in Kuwabara's cell."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from leakcfd.case.schema import Case, load_case
from leakcfd.correlations.fibres import interception_efficiency, kuwabara_factor
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.models.fibres.cell import blanket_cell
from leakcfd.models.particles.fibre_cell import OpenCell
from leakcfd.models.particles.sizes import case_particles
from validation.harness import Check, Run
from validation.particles.cases import curve

SOLIDITY, FIBRE = 0.01, 1e-5


def blanket(sizes: Any, velocity: float, **pollutant: Any) -> Case:
    return load_case(
        {
            "geometry": {"kind": "fibres", "fibre_diameter": FIBRE, "solidity": SOLIDITY, "thickness": 0.089},
            "flow": {"mean_velocity": velocity},
            "pollutant": {"particle_diameter": (1e-6 * np.ravel(sizes)).tolist(), **pollutant},
            "solver": {"tolerance": 0.02},
        }
    )


def open_cell(case: Case) -> tuple[OpenCell, Particle]:
    """Return a blanket's period, and the case's first particle."""
    return OpenCell(blanket_cell(case)), case_particles(case, intercepted=True)[0]


def random_blanket(seed: int, tolerance: float) -> Case:
    """Return a blanket and one size, drawn from the ranges of building insulation and of filters."""
    draw = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(draw.uniform(np.log(low), np.log(high))))

    fibres = {"fibre_diameter": between(4e-6, 2e-5), "solidity": between(0.002, 0.05)}
    fibres["arrangement"] = str(draw.choice(["square", "staggered", "random"], p=[0.45, 0.45, 0.1]))
    if fibres["arrangement"] == "random":
        fibres |= {"fibre_count": 4, "seed": seed}
    return load_case(
        {
            "geometry": {"kind": "fibres", "thickness": 0.089, **fibres},
            "flow": {"mean_velocity": between(0.002, 0.3)},
            "pollutant": {"particle_diameter": between(5e-9, 8e-6)},
            "solver": {"tolerance": tolerance},
        }
    )


def error_over_bar(seed: int) -> float:
    """Return a loss rate's distance from one solved four times as closely, over their two bars."""
    found = []
    for tolerance in (0.02, 0.005):
        cell, particle = open_cell(random_blanket(seed, tolerance))
        found.append(cell.loss_rate(particle, tolerance, 4 * tolerance))
    loose, tight = found
    return abs(loose.value / tight.value - 1) / (loose.error + tight.error)


def study(run: Run) -> Iterator[Check]:
    source = "Kuwabara's cell"
    found = curve(blanket(0.03, 0.1, gravity="none"))
    thin_layer = 2.9 * kuwabara_factor(SOLIDITY) ** (-1 / 3) * found["peclet"][0] ** (-2 / 3)
    yield Check.relative(
        "Diffusion, Pe 160", found["single_fibre_efficiency"][0], float(thin_layer), 0.1, source
    )

    expected = float(interception_efficiency(0.5, SOLIDITY))
    slow = blanket(5, 0.1, gravity="none", particle_density=0.01)
    yield Check.relative(
        "Interception, R 0.5", curve(slow)["single_fibre_efficiency"][0], expected, 0.1, source
    )

    cell, particle = open_cell(blanket(2, 0.02))
    yield Check.relative(
        "Finite volumes where both methods apply",
        cell.solve_by_volumes(particle, 0.002).value,
        cell.solve_by_tracking(particle.without_inertia(), 0.03 if run.quick else 0.015).value,
        0.02,
        "tracking",
    )

    cell, particle = open_cell(blanket(0.003, 0.027, gravity="none"))
    yield Check.relative(
        "Loss rate where the methods change over",
        cell.solve_by_volumes(particle, 0.002).value,
        cell.periodic_mode(particle)[0],
        0.05,
        "periodic mode",
    )

    ratios = np.array([error_over_bar(seed) for seed in range(2000, 2003 if run.quick else 2100)])
    name = f"Share of {len(ratios)} random blankets whose loss rate is within its bar"
    yield Check.at_least(name, np.mean(ratios <= 1), 0.99, "a closer solve")

    if not run.quick:
        found = curve(blanket(np.geomspace(0.002, 20, 17), 0.024))
        sizes = 1e6 * found["diameter"]
        axes = {
            "xlabel": "Diameter, µm",
            "ylabel": "Single-fibre efficiency",
            "xscale": "log",
            "yscale": "log",
        }
        with run.figure("efficiency", "10 µm fibres, solidity 0.01, 2.4 cm/s", **axes) as (panel,):
            panel.plot(sizes, found["formula_efficiency"], label="Liu & Nazaroff")
            panel.plot(sizes, found["single_fibre_efficiency"], "o", label="leakcfd")
        run.table(
            "efficiency",
            {key: found[key] for key in ("diameter", "single_fibre_efficiency", "formula_efficiency")},
        )

"""Cases for the particle studies, and answers that owe nothing to the solver. Sizes are in µm and mm."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from leakcfd.arrays import Floats
from leakcfd.case.schema import Case, load_case
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.models.particles.porous import PorousLossRates
from leakcfd.models.particles.section_flows import ParticleFlows
from leakcfd.models.particles.sizes import case_particles
from leakcfd.models.section.airflow import Workspace
from leakcfd.models.solve import solve
from leakcfd.properties.air import PAPER_AIR as AIR

DENSITY = 1000.0


def crack(height: float, legs: ArrayLike, sizes: ArrayLike, flow: dict[str, Any], **more: Any) -> Case:
    """``more`` holds the tolerance, and further keys of the pollutant."""
    solver = {"tolerance": more.pop("tolerance", 0.005)}
    return load_case(
        {
            "geometry": {"kind": "crack", "height": 1e-3 * height, "legs": (1e-3 * np.ravel(legs)).tolist()},
            "flow": flow,
            "air": {
                key: getattr(AIR, key) for key in ("temperature", "density", "viscosity", "mean_free_path")
            },
            "pollutant": {"particle_diameter": (1e-6 * np.ravel(sizes)).tolist(), **more},
            "solver": solver,
        }
    )


def developed(velocity: float) -> dict[str, Any]:
    return {"mean_velocity": velocity, "entrance": "developed"}


def curve(case: Case) -> dict[str, Any]:
    found = solve(case, fields=False).curve.columns()
    return {key: values if isinstance(values, dict) else np.array(values) for key, values in found.items()}


def prepared(case: Case) -> tuple[ParticleFlows, list[Particle], PorousLossRates]:
    """Return what either method needs for a case without porous regions, to try the one of one's choice."""
    airflow = Workspace().airflow(case, may_halve=False)
    particles = case_particles(case, case.pollutant.interception)
    loss_rates = PorousLossRates(airflow.history.flow, {}, particles, [], None)
    return ParticleFlows(airflow), particles, loss_rates


def marched(
    velocity: float, height: float, length: float, diffusivity: float, settling: float, radius: float = 0
) -> float:
    """Return the penetration of a developed slit, in SI, by a matrix exponential along it.

    The fluxes across the slit add a diffusion of their own, which extrapolation from two meshes removes.
    """

    def on(cells: int) -> float:
        faces = radius + (height - 2 * radius) * (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2
        flows = velocity * height * np.diff(3 * (faces / height) ** 2 - 2 * (faces / height) ** 3)
        gaps = np.diff(np.concatenate([faces[:1], (faces[1:] + faces[:-1]) / 2, faces[-1:]]))
        peclet = np.maximum(settling * gaps / diffusivity, 1e-12)
        up = diffusivity / gaps * peclet / np.expm1(peclet)
        down = up + settling
        exchange = np.diag(up[1:-1], -1) + np.diag(down[1:-1], 1) - np.diag(up[1:] + down[:-1])
        leaving: Floats = expm(length * exchange / flows[:, None]).sum(axis=1)
        return float(flows @ leaving / (velocity * height))

    return (4 * on(300) - on(150)) / 3

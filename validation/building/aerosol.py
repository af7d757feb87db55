"""Aerosols in a building: Liu & Nazaroff's whole-envelope curves, and Lai & Nazaroff's deposition."""

from collections.abc import Iterator

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.building.run import solve_building
from leakcfd.correlations.particles import distribution_penetration, particle_penetration
from leakcfd.correlations.rooms import deposition_velocity
from leakcfd.properties import particles
from leakcfd.properties.air import PAPER_AIR as AIR
from validation.harness import Check, Run

RANGES = ((0.05, 1.0), (0.5, 1.0), (0.05, 2.0))  # mm
LENGTH, PRESSURE = 0.03, 4.0


def through_a_house(smallest: float, largest: float, sizes: Floats) -> Floats:
    """The infiltration factor of a house with no indoor loss, which a fan holds at 4 Pa."""
    crack = {"geometry": {"kind": "crack", "height": 1e-3, "length": LENGTH}}
    crack["air"] = {"density": AIR.density, "viscosity": AIR.viscosity}
    mix = {"case": crack, "model": "correlation", "heights": {"from": smallest, "to": largest, "power": 0}}
    envelope = {"air_change_rate_50": "5 /h", "mix": mix, "walls": {"share": 1, "face": "sheltered"}}
    house = {
        "outdoor": {"concentration": "20 ug/m3"},
        "weather": {"wind_speed": 0},
        "pollutant": {"particle_diameter": 1e-6},
        "zones": [{"name": "house", "volume": 300, "loss_rate": "1 /h", "envelope": envelope}],
    }
    aerosol = {"mass_median_diameter": 1e-6, "geometric_sd": 3}
    settings = {
        "fans": [{"from": "house", "flow": solve_building(house).leaks["house walls"].flow_at_4_pa}],
        "pollutant": {"particle_diameter": sizes, "aerosol": aerosol},
        "zones.house.loss_rate": 0,
    }
    return np.array(solve_building(house, settings).zones.house.sizes.infiltration_factor)


def by_the_paper(smallest: float, largest: float, sizes: Floats) -> Floats:
    def one_height(velocity: Floats, height: Floats) -> Floats:
        return particle_penetration(velocity, height, LENGTH, sizes[:, None], 1000, AIR)

    return distribution_penetration(one_height, smallest, largest, PRESSURE, LENGTH, AIR)


def wall_velocity(diameter: float, friction_velocity: float) -> float:
    """From the resistance ∫ dy⁺ / (1/Sc + ν_t/ν) of the viscous layer, and the paper's 39 beyond it."""
    from scipy.integrate import quad

    inverse_schmidt = float(particles.diffusivity(diameter, AIR)) / AIR.kinematic_viscosity
    radius = diameter * friction_velocity / (2 * AIR.kinematic_viscosity)
    layer, _ = quad(lambda y: 1 / (inverse_schmidt + 7.669e-4 * y**3), radius, 4.3, limit=200)
    return friction_velocity / (layer + 39)


def study(run: Run) -> Iterator[Check]:
    sizes = np.geomspace(1e-9, 1e-4, 8 if run.quick else 41)
    axes = {"xlabel": "Particle diameter, µm", "ylabel": "Penetration", "xscale": "log"}
    with run.figure("figure-6", "Liu & Nazaroff figure 6 (lines), and through a house", **axes) as (panel,):
        for low, high in RANGES:
            house, paper = (way(1e-3 * low, 1e-3 * high, sizes) for way in (through_a_house, by_the_paper))
            (line,) = panel.plot(1e6 * sizes, paper, label=f"{low} to {high} mm")
            panel.plot(1e6 * sizes, house, "o", ms=3, color=line.get_color())
            worst = np.abs(house - paper).max()
            yield Check.at_most(
                f"Cracks of {low} to {high} mm: worst difference", worst, 0.01, "Liu & Nazaroff, eq. 14"
            )
    for diameter in (1e-8, 1e-7, 1e-6, 1e-5):
        formula, integral = deposition_velocity(diameter, 1000, 0.03, AIR), wall_velocity(diameter, 0.03)
        yield Check.relative(
            f"Deposition of {1e6 * diameter:g} µm on a wall, m/s", formula, integral, 0.002, "quadrature"
        )

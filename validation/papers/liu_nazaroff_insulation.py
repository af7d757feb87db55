"""Liu & Nazaroff 2001, figure 8: air, ozone and particles in a fibreglass blanket."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.correlations import fibres
from leakcfd.properties.air import PAPER_AIR as AIR
from validation.harness import Check, Run
from validation.papers.curves import draw
from validation.papers.wording import DIFFUSIVITY, about, negligible, of_order, printed

MEAN_SPEED = 360.0  # m/s
FIBRE, SOLIDITY, THICKNESS, WALL_HEIGHT = 10e-6, 0.003, 0.089, 2.3
WALL_AREA = 100.0  # m²
SIZES = np.geomspace(1e-3, 100, 401)  # µm


def speed(pressure: float, path: float = THICKNESS) -> Floats:
    return fibres.darcy_velocity(pressure, fibres.davies_permeability(FIBRE, SOLIDITY), path, AIR)


def ozone_penetration(gamma: ArrayLike, pressure: float) -> Floats:
    uptake = np.multiply(gamma, MEAN_SPEED / 4)
    rate = fibres.gas_decay_rate(speed(pressure), FIBRE, SOLIDITY, DIFFUSIVITY, uptake)
    return fibres.blanket_penetration(rate, THICKNESS)


def particle_penetration(pressure: float) -> Floats:
    efficiency = fibres.single_fibre_efficiency(speed(pressure), FIBRE, SOLIDITY, 1e-6 * SIZES, 1000, AIR)
    return fibres.blanket_penetration(fibres.particle_decay_rate(efficiency, FIBRE, SOLIDITY), THICKNESS)


def study(run: Run) -> Iterator[Check]:
    _figures(run)
    yield from _flow_checks()
    yield from _penetration_checks()


def _figures(run: Run) -> None:
    axes = {"ylabel": "Penetration", "xscale": "log", "ylim": (-0.02, 1.02)}
    gamma = np.geomspace(1e-9, 1e-3, 121)
    curves = {f"{pressure} Pa": ozone_penetration(gamma, pressure) for pressure in (4, 10)}
    title = "Liu & Nazaroff figure 8: ozone in 8.9 cm of fibreglass"
    draw(run, "figure-8", title, gamma, {"": curves}, xlabel="Reaction probability γ", **axes)
    curves = {f"{pressure} Pa": particle_penetration(pressure) for pressure in (4, 10)}
    title = "Liu & Nazaroff eq. 11: particles in 8.9 cm of fibreglass"
    draw(run, "particles", title, SIZES, {"": curves}, xlabel="Particle diameter, µm", **axes)


def _flow_checks() -> Iterator[Check]:
    yield printed("Speed across the blanket at 4 Pa, cm/s", 100 * speed(4), "2.4", "§2.2.2")
    yield printed("Area that passes 150 m³/h at 2.4 cm/s, m²", 150 / 3600 / 0.024, "1.7", "§2.2.2")
    yield printed("Speed along 2.3 m at 4 Pa, cm/s", 100 * speed(4, WALL_HEIGHT), "0.2", "§2.2.2").disputed(
        0.092, "Its own 2.4 cm/s × 8.9 cm ÷ 2.3 m is 0.09 cm/s. The stated speed is that at 10 Pa."
    )
    yield printed("Speed along 2.3 m at 10 Pa, cm/s", 100 * speed(10, WALL_HEIGHT), "0.2", "§2.2.2")
    section = WALL_AREA / WALL_HEIGHT * THICKNESS
    yield of_order(
        "Flow along all the walls at 4 Pa, m³/h", 3600 * section * speed(4, WALL_HEIGHT), 10, "§2.2.2"
    )


def _penetration_checks() -> Iterator[Check]:
    yield Check.at_least("Ozone, γ = 1e-7, 4 Pa", ozone_penetration(1e-7, 4), 0.95, "figure 8")
    yield about("Ozone, γ = 6e-6, 4 Pa", ozone_penetration(6e-6, 4), 0.1, "figure 8")
    yield about("Ozone, γ = 6e-6, 10 Pa", ozone_penetration(6e-6, 10), 0.4, "figure 8")
    yield negligible("Particles of any size, 4 Pa", particle_penetration(4).max(), "§3.2.1").disputed(
        0.73,
        "Eq. 11 makes the exponent 34 η, and η is near 0.01 at 0.65 µm. Zero penetration needs η near 0.1.",
    )

"""Spheres in air under Stokes drag. Diameters in m, densities in kg/m³; any may be an array."""

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.properties.air import Air

BOLTZMANN = 1.380649e-23  # J/K
GRAVITY = 9.80665  # m/s²


def slip_correction(diameter: ArrayLike, air: Air) -> Floats:
    """Cunningham's factor, C = 1 + (λ/d)(2.34 + 1.05 exp(−0.39 d/λ)).

    >>> from leakcfd.properties.air import air_at
    >>> print(f"{slip_correction(1e-6, air_at()):.3f}")
    1.155
    """
    ratio = np.asarray(diameter, dtype=float) / air.mean_free_path
    return 1 + (2.34 + 1.05 * np.exp(-np.minimum(0.39 * ratio, 700))) / ratio


def diffusivity(diameter: ArrayLike, air: Air) -> Floats:
    """Brownian diffusivity in m²/s by Stokes and Einstein, D = kTC / (3πμd)."""
    return BOLTZMANN * air.temperature * _mobility(diameter, air)


def relaxation_time(diameter: ArrayLike, density: ArrayLike, air: Air) -> Floats:
    """Time in s to follow a change in the air's velocity, τ = ρ d² C / (18μ)."""
    mass = np.multiply(density, np.pi / 6) * np.asarray(diameter, dtype=float) ** 3
    return mass * _mobility(diameter, air)


def settling_velocity(diameter: ArrayLike, density: ArrayLike, air: Air) -> Floats:
    """Terminal speed in m/s, τg, without buoyancy.

    Stokes drag holds up to a particle Reynolds number near 1, which is 80 µm at 1000 kg/m³.
    """
    return GRAVITY * relaxation_time(diameter, density, air)


def _mobility(diameter: ArrayLike, air: Air) -> Floats:
    return slip_correction(diameter, air) / (3 * np.pi * air.viscosity * np.asarray(diameter, dtype=float))

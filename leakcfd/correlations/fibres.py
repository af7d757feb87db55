"""Flow through a fibrous blanket, and its capture of particles and gases.

All in SI: superficial velocity U in m/s, fibre diameter d_f and thickness L in m, permeability k in m².
The solidity c is the fibres' share of the volume.
"""

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.correlations.numerics import decay, floats, in_series, quotient
from leakcfd.correlations.ranges import Limit, Range
from leakcfd.properties import particles
from leakcfd.properties.air import Air

_CREEPING = Limit("reynolds", "the fibre's Reynolds number", "the air's inertia matters", high=1)
_DILUTE = Limit("solidity", "the solidity", "the formula is for dilute fibres", high=0.25)
_THIN_LAYER = Limit("peclet", "the fibre's Péclet number", "the diffusion layer is not thin", low=10)

DAVIES_RANGE = Range((_CREEPING, Limit("solidity", "the solidity", "the fit ends there", 0.006, 0.3)))
ARRAY_RANGE = Range((_CREEPING, _DILUTE))
BLANKET_RANGE = Range((_CREEPING, _DILUTE, _THIN_LAYER))


def fibre_groups(
    velocity: ArrayLike, fibre_diameter: ArrayLike, solidity: ArrayLike, diffusivity: ArrayLike, air: Air
) -> dict[str, Floats]:
    """The groups that this module's ranges name."""
    velocity, fibre_diameter, solidity, diffusivity = floats(velocity, fibre_diameter, solidity, diffusivity)
    return {
        "reynolds": velocity * fibre_diameter / air.kinematic_viscosity,
        "peclet": velocity * fibre_diameter / diffusivity,
        "solidity": solidity,
    }


def darcy_velocity(
    pressure_drop: ArrayLike, permeability: ArrayLike, thickness: ArrayLike, air: Air
) -> Floats:
    """U = k Δp / (μ L). Range: that of the permeability. Source: Darcy's law.

    >>> from leakcfd.properties.air import PAPER_AIR
    >>> print(f"{darcy_velocity(4, davies_permeability(1e-5, 0.003), 0.089, PAPER_AIR):.3f}")
    0.024
    """
    pressure_drop, permeability, thickness = floats(pressure_drop, permeability, thickness)
    return permeability * pressure_drop / (air.viscosity * thickness)


def davies_permeability(fibre_diameter: ArrayLike, solidity: ArrayLike) -> Floats:
    """k = d_f² / (64 c^1.5 (1 + 56c³)): a fit to real, uneven mats, which resist less than arrays.

    Range: `DAVIES_RANGE`. Source: Davies's fit, as used by Liu & Nazaroff 2001.

    >>> print(f"{davies_permeability(1.0, 0.01):.1f}")
    15.6
    """
    fibre_diameter, c = floats(fibre_diameter, solidity)
    return fibre_diameter**2 / (64 * c**1.5 * (1 + 56 * c**3))


def kuwabara_factor(solidity: ArrayLike) -> Floats:
    """Ku = −(ln c)/2 − 3/4 + c − c²/4. Range: `ARRAY_RANGE`. Source: Kuwabara 1959.

    >>> print(f"{kuwabara_factor(0.05):.3f}")
    0.797
    """
    (c,) = floats(solidity)
    return -np.log(c) / 2 - 0.75 + c - c**2 / 4


def kuwabara_permeability(fibre_diameter: ArrayLike, solidity: ArrayLike) -> Floats:
    """k = d_f² Ku / (16c), each fibre being in a round cell. Range: `ARRAY_RANGE`. Source: Kuwabara 1959.

    >>> print(f"{kuwabara_permeability(1.0, 0.05):.3f}")
    0.997
    """
    fibre_diameter, c = floats(fibre_diameter, solidity)
    return fibre_diameter**2 * kuwabara_factor(c) / (16 * c)


def sangani_acrivos_permeability(fibre_diameter: ArrayLike, solidity: ArrayLike) -> Floats:
    """A square array: k = d_f² (−ln c − 1.476 + 2c − 1.774c² + 4.076c³) / (32c).

    Range: `ARRAY_RANGE`. Source: Sangani & Acrivos 1982, whose full solution gives a drag of 15.56 μU here:

    >>> print(f"{np.pi / (4 * 0.05 * sangani_acrivos_permeability(1.0, 0.05)):.2f}")
    15.55
    """
    fibre_diameter, c = floats(fibre_diameter, solidity)
    return fibre_diameter**2 * (-np.log(c) - 1.476 + 2 * c - 1.774 * c**2 + 4.076 * c**3) / (32 * c)


def drummond_tahir_permeability(fibre_diameter: ArrayLike, solidity: ArrayLike) -> Floats:
    """A hexagonal array: k = d_f² (−ln c − 1.498 + 2c − c²/2 − 0.739c⁴) / (32c).

    Range: `ARRAY_RANGE`. Source: Drummond & Tahir 1984.

    >>> print(f"{drummond_tahir_permeability(1.0, 0.05):.3f}")
    0.998
    """
    fibre_diameter, c = floats(fibre_diameter, solidity)
    return fibre_diameter**2 * (-np.log(c) - 1.498 + 2 * c - c**2 / 2 - 0.739 * c**4) / (32 * c)


def diffusion_efficiency(peclet: ArrayLike) -> Floats:
    """Single-fibre efficiency by diffusion, η = 2 Pe^(−2/3), with Pe = U d_f / D.

    Range: `BLANKET_RANGE`; the paper uses it for ozone at Pe ≈ 0.01, far outside.
    Source: Hinds 1982, as in Liu & Nazaroff 2001, eq. 12.

    >>> print(f"{diffusion_efficiency(1000):.3f}")
    0.020
    """
    return quotient(2, np.cbrt(peclet) ** 2)


def interception_efficiency(size_ratio: ArrayLike, solidity: ArrayLike) -> Floats:
    """The flow that passes within a particle's radius of the fibre in Kuwabara's cell.

    η = r/(2Ku) (2 ln r − 1 + c + (1 − c/2)/r² − c r²/2), where r = 1 + R is capped at the cell's
    edge and R is particle ÷ fibre diameter. Range: `ARRAY_RANGE`. Source: Kuwabara's stream function.

    >>> print(f"{interception_efficiency(0.1, 0.05):.3f}")
    0.011
    """
    size_ratio, c = floats(size_ratio, solidity)
    r = np.minimum(1 + size_ratio, c**-0.5)
    return r * (2 * np.log(r) - 1 + c + (1 - c / 2) / r**2 - c * r**2 / 2) / (2 * kuwabara_factor(c))


def impaction_efficiency(stokes: ArrayLike, size_ratio: ArrayLike, solidity: ArrayLike) -> Floats:
    """η = Stk J / (2Ku²), with Stk = τU/d_f, capped at the 1 + R of particles that fly straight.

    J = (29.6 − 28c^0.62) R² − 27.5 R^2.8 for R < 0.4, and 2 beyond.
    Range: `ARRAY_RANGE`, and small Stk. Source: Hinds 1982, as used by Liu & Nazaroff 2001.

    >>> print(f"{impaction_efficiency(0.1, 0.5, 0.05):.3f}")
    0.157
    """
    stokes, ratio, c = floats(stokes, size_ratio, solidity)
    j = np.where(ratio < 0.4, (29.6 - 28 * c**0.62) * ratio**2 - 27.5 * ratio**2.8, 2.0)
    return np.clip(stokes * j / (2 * kuwabara_factor(c) ** 2), 0, 1 + ratio)


def settling_efficiency(settling_velocity: ArrayLike, velocity: ArrayLike, size_ratio: ArrayLike) -> Floats:
    """η = (1 + R) V_s / U: the value for downward flow, and an upper bound for level flow.

    Range: `ARRAY_RANGE`. Source: Hinds 1982, as used by Liu & Nazaroff 2001.

    >>> print(f"{settling_efficiency(1e-3, 0.1, 0.5):.3f}")
    0.015
    """
    return np.add(1, size_ratio) * quotient(settling_velocity, velocity)


def single_fibre_efficiency(
    velocity: ArrayLike,
    fibre_diameter: ArrayLike,
    solidity: ArrayLike,
    diameter: ArrayLike,
    density: ArrayLike,
    air: Air,
) -> Floats:
    """The sum of the efficiencies by diffusion, interception, impaction and settling.

    Range: `BLANKET_RANGE`. Source: Liu & Nazaroff 2001, section 2.2.3.

    >>> from leakcfd.properties.air import PAPER_AIR
    >>> print(f"{single_fibre_efficiency(0.024, 1e-5, 0.003, 4e-7, 1000, PAPER_AIR):.3f}")
    0.011
    """
    velocity, fibre_diameter, diameter = floats(velocity, fibre_diameter, diameter)
    ratio, relaxation = diameter / fibre_diameter, particles.relaxation_time(diameter, density, air)
    return (
        diffusion_efficiency(velocity * fibre_diameter / particles.diffusivity(diameter, air))
        + interception_efficiency(ratio, solidity)
        + impaction_efficiency(relaxation * velocity / fibre_diameter, ratio, solidity)
        + settling_efficiency(relaxation * particles.GRAVITY, velocity, ratio)
    )


def particle_decay_rate(efficiency: ArrayLike, fibre_diameter: ArrayLike, solidity: ArrayLike) -> Floats:
    """λ = 4cη / (π d_f) in 1/m, for a `single_fibre_efficiency` η.

    Range: `BLANKET_RANGE`. Source: Liu & Nazaroff 2001, eq. 11.

    >>> print(f"{particle_decay_rate(0.01, 1e-5, 0.003):.2f}")
    3.82
    """
    efficiency, fibre_diameter, solidity = floats(efficiency, fibre_diameter, solidity)
    return 4 * solidity * efficiency / (np.pi * fibre_diameter)


def gas_decay_rate(
    velocity: ArrayLike,
    fibre_diameter: ArrayLike,
    solidity: ArrayLike,
    diffusivity: ArrayLike,
    uptake_velocity: ArrayLike = np.inf,
) -> Floats:
    """λ = 4cv / (U d_f) in 1/m, where 1/v = 1/v_s + π/(U `diffusion_efficiency`).

    This is plug flow: with no diffusion along the blanket, λ is far too large at low speed.

    Range: `BLANKET_RANGE`. Source: Liu & Nazaroff 2001, eqs. 7, 12 and 13.

    >>> print(f"{gas_decay_rate(0.0009, 1e-5, 0.003, 1.82e-5, 5.4e-4):.0f}")
    716
    """
    velocity, fibre_diameter, diffusivity = floats(velocity, fibre_diameter, diffusivity)
    by_diffusion = diffusion_efficiency(velocity * fibre_diameter / diffusivity)
    by_reaction = np.pi * quotient(uptake_velocity, velocity)
    return particle_decay_rate(in_series(by_diffusion, by_reaction), fibre_diameter, solidity)


def blanket_penetration(decay_rate: ArrayLike, thickness: ArrayLike, bypass: ArrayLike = 0.0) -> Floats:
    """P = b + (1 − b) exp(−λL), where the share b of the air goes round the blanket.

    λ is `particle_decay_rate` or `gas_decay_rate`, and sets the range.
    Source: Liu & Nazaroff 2001, eqs. 11 and 13; Walker & Sherman 2013, eq. 9, whose f is 1 − b.

    >>> print(blanket_penetration([0, 10, np.inf], 0.1, bypass=0.5).round(3))
    [1.    0.684 0.5  ]
    """
    decay_rate, thickness, bypass = floats(decay_rate, thickness, bypass)
    return bypass + (1 - bypass) * decay(decay_rate * thickness)

"""leakcfd's own closed form for the flow through a smooth crack, and for the penetration of a reactive gas.

Air is drawn from still air through a sharp entrance, and leaves as a jet. The groups are on the gap d:
Re = Ud/ν, Sc = ν/D, the slenderness Λ = L/d, and each wall's Biot number Bi = v_s d/D. The exact limits are
built in, and `UnifiedConstants` holds all that is fitted. docs/correlations.md gives the accuracy.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.arrays import Floats
from leakcfd.correlations.numerics import decay, floats, in_series, quotient
from leakcfd.correlations.ranges import Limit, Range
from leakcfd.properties.air import Air


class UnifiedConstants(NamedTuple):
    """The fitted constants, which ``python -m validation unified`` derives from the solver."""

    creeping_entry: float = 4.94
    """The entrance's loss in creeping flow, in units of μU/d."""
    entry_loss: float = 0.191
    """The entrance's loss in fast flow, in dynamic pressures."""
    undeveloped_loss: float = 0.322
    """The part of the end losses that a very short crack is spared."""
    development_length: float = 0.0133
    """The length over which that part returns, in units of Re d."""
    graetz_entry: float = 0.1553
    """The strength of the concentration's entrance region."""
    layers_meet: float = 0.1525
    """The reduced length 1/Gz at which each wall begins to feel the other."""
    weak_wall: float = 0.0604
    """The share by which the air resists less beside a weak wall than beside a perfect sink."""
    developing_flow: float = 0.00193
    """The gain in transport from the developing velocity profile."""
    leading_edge: float = 0.159
    """The gain in transport from diffusion round the entrance, as a length in gaps."""
    gain_length: float = 0.082
    """The reduced length 1/Gz below which those two gains level off."""
    bend_shortcut: float = 2.78
    """The pressure that creeping flow saves by cutting a corner, in units of μU/d."""
    bend_loss: float = 0.939
    """A bend's loss in fast flow, in dynamic pressures."""
    bend_reynolds: float = 36.1
    """The Reynolds number at which a bend has half that loss."""
    bend_dead_length: float = 0.514
    """The length of wall, in gaps, that a bend hides from diffusion."""


FITTED = UnifiedConstants()
ENERGY_FACTOR = 54 / 35
"""A parabolic profile carries this multiple of the kinetic energy that a flat one does."""

_UNFITTED = "the fit does not reach it"
UNIFIED_FLOW_RANGE = Range(
    (
        Limit("reynolds", "the Reynolds number on the gap", _UNFITTED, high=500),
        Limit("slenderness", "length ÷ height", _UNFITTED, low=5),
        Limit("bend_reynolds", "the Reynolds number at a bend", _UNFITTED, high=200),
        Limit("leg_room", "the shortest leg ÷ (3 + Re/20) heights", "a bend's eddy outruns the leg", low=1),
    )
)
UNIFIED_RANGE = Range(
    (*UNIFIED_FLOW_RANGE.limits, Limit("schmidt", "the Schmidt number", _UNFITTED, low=0.5, high=2.5))
)

# These two give the first Graetz eigenvalue exactly for one perfect sink (2.43037) and for two (7.54070).
_WALL_RESISTANCE, _SHARED_RESISTANCE = 0.557692, 0.146232
_LEVEQUE = 1.46741
"""A thin diffusion layer has a mean Sherwood number on the gap of this times ∛Gz. It is ∛(9/4) ÷ Γ(4/3)."""
_STILL = 1e-200
"""This spares still air a division by zero, more quickly than `quotient` would."""
_SWEEPS = 40  # each cuts the error in ln U at least threefold


def loss_coefficient(
    reynolds: ArrayLike, slenderness: ArrayLike, bends: ArrayLike = 0, constants: UnifiedConstants = FITTED
) -> Floats:
    """Return K, the dynamic pressures that are lost at the exit, at the entrance and in the bends.

    K = 54/35 + 0.191 − 0.322 exp(−Λ / (0.0133 Re)) + 0.939 n Re / (Re + 36.1).

    Range: `UNIFIED_FLOW_RANGE`. Source: fitted to leakcfd's resolved cracks.

    Args:
        reynolds: The Reynolds number Re = Ud/ν.
        slenderness: The length of the centre line in gaps, Λ = L/d.
        bends: The number n of right-angle bends, which turn left and right by turns.
        constants: The fitted constants.

    >>> print(loss_coefficient([10, 500], 5).round(2))
    [1.73 1.58]
    """
    (reynolds, bends), c = floats(reynolds, bends), constants
    undeveloped = np.exp(np.divide(slenderness, -c.development_length * reynolds - _STILL))
    per_bend = c.bend_loss * reynolds / (reynolds + c.bend_reynolds)
    return ENERGY_FACTOR + c.entry_loss - c.undeveloped_loss * undeveloped + bends * per_bend


def unified_friction(
    reynolds: ArrayLike, slenderness: ArrayLike, bends: ArrayLike = 0, constants: UnifiedConstants = FITTED
) -> Floats:
    """Return the apparent Fanning f Re on 2d, from the whole pressure drop: f Re = 2 Δp d² / (μ U L).

    f Re = 24 + (2 (4.94 − 2.78 n) + K Re) / Λ, where K is `loss_coefficient`.

    Range: `UNIFIED_FLOW_RANGE`. Source: Poiseuille flow, with end losses fitted to leakcfd's resolved cracks.

    Args:
        reynolds: The Reynolds number Re = Ud/ν.
        slenderness: The length of the centre line in gaps, Λ = L/d.
        bends: The number n of right-angle bends.
        constants: The fitted constants.

    >>> print(unified_friction(100, [30, np.inf]).round(1))
    [30.1 24. ]
    """
    reynolds, slenderness, bends = floats(reynolds, slenderness, bends)
    creeping = constants.creeping_entry - bends * constants.bend_shortcut
    return (
        24
        + (2 * creeping + loss_coefficient(reynolds, slenderness, bends, constants) * reynolds) / slenderness
    )


def unified_transfer_units(
    reynolds: ArrayLike,
    schmidt: ArrayLike,
    slenderness: ArrayLike,
    lower_biot: ArrayLike = np.inf,
    upper_biot: ArrayLike = np.inf,
    bends: ArrayLike = 0,
    constants: UnifiedConstants = FITTED,
) -> Floats:
    """Return −ln P, where P is the fraction of a gas that passes. It is finite even where P underflows.

    Each wall's own resistance 1/Bi is in series with the air's, which falls from its value in the first
    Graetz mode to Lévêque's as the Graetz number Gz = Re Sc / Λ grows. The two walls share a part of the
    air's. The rate of uptake that results drives Wehner and Wilhelm's reactor, which has diffusion along it.

    Range: `UNIFIED_RANGE`. Source: those exact limits, blended to fit leakcfd's resolved cracks.

    Args:
        reynolds: The Reynolds number Re = Ud/ν.
        schmidt: The Schmidt number Sc = ν/D.
        slenderness: The length of the centre line in gaps, Λ = L/d.
        lower_biot: The lower wall's Biot number v_s d/D: 0 if inert, ``inf`` for a perfect sink. This wall is
            on the outside of the first bend.
        upper_biot: The upper wall's Biot number.
        bends: The number of right-angle bends.
        constants: The fitted constants.

    >>> print(unified_transfer_units(100, 0.8, 30, np.inf, [np.inf, 1, 0]).round(2))
    [2.91 1.51 1.04]
    """
    reynolds, schmidt, length, bends = floats(reynolds, schmidt, slenderness, bends)
    lower_biot, upper_biot = floats(lower_biot, upper_biot)
    c, graetz = constants, reynolds * schmidt / length
    added_length = c.leading_edge + c.developing_flow * reynolds - c.bend_dead_length * bends
    gain = 1 + added_length / (length * (1 + c.gain_length * graetz))
    entry = c.graetz_entry * graetz / (1 + c.graetz_entry / _LEVEQUE * graetz ** (2 / 3))
    resistance = 1 / (1 / _WALL_RESISTANCE + entry)
    shared = _SHARED_RESISTANCE / (1 + c.layers_meet * graetz)

    def conductance(biot: Floats) -> Floats:
        return in_series(biot, gain / (resistance * (1 - c.weak_wall / (1 + biot * resistance))))

    longer = bends % 2 / length  # the outer wall of an unpaired bend gains the gap that the inner one loses
    both = conductance(lower_biot * (1 + longer)) + conductance(upper_biot * (1 - longer))
    rate = both / (1 - both * shared / gain)
    return _dispersed_reactor(reynolds * schmidt * length, rate * length**2)


def _dispersed_reactor(peclet: Floats, damkohler: Floats) -> Floats:
    """Return −ln P of Wehner and Wilhelm's first-order reactor, given UL/D and kL²/D.

    It runs from the stirred tank, P = 1/(1 + kL/U), to plug flow, P = exp(−kL/U).
    """
    root = np.sqrt(peclet**2 + 4 * damkohler)
    exponent = quotient(2 * damkohler, peclet + root)
    return exponent + np.log1p(quotient(-(exponent**2) * np.expm1(-root), root * peclet))


def unified_pressure_drop(
    velocity: ArrayLike, height: ArrayLike, length: ArrayLike, air: Air, bends: ArrayLike = 0
) -> Floats:
    """Return the pressure drop from still air to still air, Δp = (f Re / 2) μ L U / d², in Pa.

    f Re is `unified_friction`.

    Range: `UNIFIED_FLOW_RANGE`. Source: fitted to leakcfd's resolved cracks.

    Args:
        velocity: The mean velocity U in the crack, in m/s.
        height: The gap d between the plates, in m.
        length: The length L of the centre line, in m.
        air: The air's properties, as from `leakcfd.properties.air.air_at`.
        bends: The number of right-angle bends.

    >>> from leakcfd.properties.air import PAPER_AIR
    >>> print(f"{unified_pressure_drop(1.0, 1e-3, 0.03, PAPER_AIR):.2f}")
    7.61
    """
    velocity, height, length = floats(velocity, height, length)
    friction = unified_friction(np.abs(velocity) * height / air.kinematic_viscosity, length / height, bends)
    return friction * air.viscosity * length * velocity / (2 * height**2)


def unified_velocity(
    pressure_drop: ArrayLike, height: ArrayLike, length: ArrayLike, air: Air, bends: ArrayLike = 0
) -> Floats:
    """Return the mean velocity U, in m/s, at which `unified_pressure_drop` is the given one.

    It is the root of a quadratic whose `loss_coefficient` is found by fixed-point iteration.

    Range: `UNIFIED_FLOW_RANGE`. Source: fitted to leakcfd's resolved cracks.

    Args:
        pressure_drop: The pressure drop Δp, in Pa. A negative one gives the same flow backwards.
        height: The gap d between the plates, in m.
        length: The length L of the centre line, in m.
        air: The air's properties, as from `leakcfd.properties.air.air_at`.
        bends: The number of right-angle bends.

    >>> from leakcfd.properties.air import PAPER_AIR
    >>> print(f"{unified_velocity(7.61, 1e-3, 0.03, PAPER_AIR):.2f}")
    1.00
    """
    pressure_drop, height, length, bends = floats(pressure_drop, height, length, bends)
    slenderness, scale = length / height, air.kinematic_viscosity / height
    drive = np.abs(pressure_drop) / (air.density * scale**2)
    viscous = 12 * slenderness + FITTED.creeping_entry - FITTED.bend_shortcut * bends
    loss = np.asarray(ENERGY_FACTOR + FITTED.entry_loss)
    for _ in range(_SWEEPS):
        reynolds = 2 * drive / (viscous + np.sqrt(viscous**2 + 2 * loss * drive))
        previous, loss = loss, loss_coefficient(reynolds, slenderness, bends)
        if not (np.abs(loss - previous) > 1e-12).any():
            break
    return np.sign(pressure_drop) * reynolds * scale


def unified_penetration(
    velocity: ArrayLike,
    height: ArrayLike,
    length: ArrayLike,
    diffusivity: ArrayLike,
    air: Air,
    lower_uptake: ArrayLike = np.inf,
    upper_uptake: ArrayLike = np.inf,
    bends: ArrayLike = 0,
) -> Floats:
    """Return the fraction of a gas that passes a crack, P = exp(−`unified_transfer_units`).

    Range: `UNIFIED_RANGE`. Source: exact limits, blended to fit leakcfd's resolved cracks.

    Args:
        velocity: The mean velocity U ≥ 0 in the crack, in m/s.
        height: The gap d between the plates, in m.
        length: The length L of the centre line, in m.
        diffusivity: The diffusivity D in air, in m²/s.
        air: The air's properties, as from `leakcfd.properties.air.air_at`.
        lower_uptake: The lower wall's uptake velocity v_s = γ⟨v⟩/4, in m/s: 0 if inert, ``inf`` for a perfect
            sink.
        upper_uptake: The upper wall's uptake velocity, in m/s.
        bends: The number of right-angle bends.

    >>> from leakcfd.properties.air import PAPER_AIR
    >>> print(unified_penetration(1.27, 1e-3, 0.03, 1.82e-5, PAPER_AIR, 0.009, [0.009, 0]).round(2))
    [0.68 0.83]
    """
    velocity, height, length, diffusivity = floats(velocity, height, length, diffusivity)
    viscosity = air.kinematic_viscosity
    lower, upper = (uptake * height / diffusivity for uptake in floats(lower_uptake, upper_uptake))
    groups = velocity * height / viscosity, viscosity / diffusivity, length / height
    return decay(unified_transfer_units(*groups, lower, upper, bends))

"""How much each mechanism can do to the particles in a section, from integrals over its flow.

These estimates choose a size's method, and bound what that method leaves out. All of them are shares of the
air's flow rate Q.
"""

import numpy as np

from leakcfd.arrays import Bools
from leakcfd.fv.flow.solution import FlowPolynomials
from leakcfd.fv.reference import gauss_rule, square_basis
from leakcfd.fv.tracking.tracked_flow import Particle
from leakcfd.geometry.domain import Domain
from leakcfd.mesh.cells import INNER
from leakcfd.mesh.mesh import CORNERS

_LIGHTHILL = 0.8075
"""This is the coefficient of Lighthill's formula for transfer through a thin layer."""
_INERTIA_SAFETY = 3
"""Inertia changes a share by at most this multiple of the mean drift across the streamlines."""


def mouth_sides(flow: FlowPolynomials, domain: Domain, plenum: str | None) -> Bools:
    """Return whether each side of each cell is one by which the air enters the leak itself; (cells, 4)."""
    cells = flow.space.cells
    if not plenum:
        return cells.sides_on([domain.inlet])
    is_outdoors = cells.region_values({plenum: 1}) > 0
    return np.isin(cells.edges, cells.edges[is_outdoors]) & ~is_outdoors[:, None] & (cells.labels == INNER)


class Mechanisms:
    """The estimates for one flow through a domain, whose region of outdoor air, if any, is ``plenum``."""

    def __init__(self, flow: FlowPolynomials, domain: Domain, plenum: str | None) -> None:
        self._gap, self._flow_rate = domain.gap, flow.flow_rate
        self._lighthill = _lighthill_coefficient(flow, domain.walls)
        self._turning = _turning_integral(flow)
        corners = flow.space.cells.positions(CORNERS[4])
        along = (np.roll(corners, -1, axis=1) - corners)[mouth_sides(flow, domain, plenum)].sum(axis=0)
        self._mouth = np.array([-along[1], along[0]])

    def diffusion(self, particle: Particle) -> float:
        """Return the share that diffuses to the walls through thin layers, by Lighthill's formula."""
        return self._lighthill * particle.diffusivity ** (2 / 3)

    def inertia(self, particle: Particle) -> float:
        """Return the most that inertia changes a share: thrice the mean drift across the streamlines.

        That drift, τ ∫ |u × (u·∇)u| dA / Q², is a Stokes number for a leak of any shape.
        """
        return _INERTIA_SAFETY * particle.relaxation_time * self._turning

    def interception(self, particle: Particle) -> float:
        """Return what interception at the radius r adds to the loss in a slit with the leak's gap h.

        The air within r of the walls is 6 (r/h)² of the flow, and the second term is for the shorter way
        that particles have to diffuse.
        """
        ratio = particle.radius / self._gap
        return 6 * ratio**2 + 2.3 * ratio * min(self.diffusion(particle), 0.4) ** 0.5

    def fallen_in(self, particle: Particle) -> float:
        """Return the share that falls into the mouth besides what the air carries. It may be negative."""
        return float(particle.settling_velocity @ self._mouth) / self._flow_rate


def _lighthill_coefficient(flow: FlowPolynomials, walls: tuple[str, ...]) -> float:
    """Return the sum over the walls of 0.8075 (∫ √γ ds)^(2/3) / Q, where γ is the shear rate."""
    space, sides = flow.space, flow.space.sides(walls)
    along = (gauss_rule(space.gauss_count)[0][:, None] + 1) / 2
    start, end = CORNERS[4][sides.side, None], CORNERS[4][(sides.side + 1) % 4, None]
    places = (start + along * (end - start)).reshape(-1, 2)
    gradient = space.gradient_at(flow.velocity, np.repeat(sides.cell, len(along)), places)
    roots = np.sqrt(np.abs(gradient[1, 0] - gradient[0, 1])).reshape(sides.length.shape)
    by_wall = np.bincount(sides.label, roots * sides.length @ space.gauss_weights)
    return _LIGHTHILL * float((by_wall ** (2 / 3)).sum()) / flow.flow_rate


def _turning_integral(flow: FlowPolynomials) -> float:
    """Return ∫ |u × (u·∇)u| dA / Q² over the leak and its plenum."""
    space, fields = (
        flow.space,
        np.concatenate([flow.space.points - flow.space.points[..., :1], flow.velocity]),
    )
    (_, _, u, v), (xa, ya, ua, va), (xb, yb, ub, vb) = (
        fields @ square_basis(space.order, space.gauss_count, *by).T for by in ((0, 0), (1, 0), (0, 1))
    )
    along_a, along_b = u * yb - v * xb, v * xa - u * ya
    turning = u * (along_a * va + along_b * vb) - v * (along_a * ua + along_b * ub)
    return float((np.abs(turning) / space.jacobian * space.areas).sum()) / flow.flow_rate**2

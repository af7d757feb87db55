"""A solved flow carried over to finer cells, on which only what it transports is solved.

A particle diffuses through layers far thinner than any in the flow, so solving the flow again on cells that
resolve them would be wasted. The volume fluxes are differences of the flow's stream function, so they have no
divergence on any control volumes.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.cache import Cache
from leakcfd.fv.reference import line_basis, order_change
from leakcfd.fv.space import BoundarySides, Space, chain_rule, order_of
from leakcfd.fv.tracking.tracked_flow import TrackedFlow


@dataclass(frozen=True, eq=False)
class FrozenFlow:
    """The part of a flow that the transport scheme and the adaptive loop read, in any space."""

    space: Space
    psi: Floats
    """The stream function, m²/s, at the nodes of any order. Cells need not agree on it."""
    slip_flux: Floats | float = 0.0
    """This further flux through the faces inside cells need not be free of divergence."""
    transport_cache: Cache = field(default_factory=Cache, init=False)
    is_resolved, reynolds = True, 0.0
    """The adaptive loop asks these of any flow. One that is frozen cannot be unsteady."""

    @classmethod
    def of(cls, flow: TrackedFlow, space: Space) -> Self:
        """Return a flow in a space on the same base mesh, whose cells are at least as fine as its own."""
        return cls(space, space.interpolate(flow.psi, flow.flow.space))

    def sinking(self, velocity: Floats) -> Self:
        """Return this flow plus a velocity that is uniform in each cell, m/s, of shape (2, cells)."""
        points = self.space.points - self.space.points[..., :1]
        added = velocity[0, :, None] * points[1] - velocity[1, :, None] * points[0]
        return replace(self, psi=self.psi + added @ order_change(self.space.order, order_of(self.psi)))

    @cached_property
    def volume_flux(self) -> Floats:
        """u · n on the faces of the owned cells' control volumes for a concentration."""
        volumes, order = self.space.faces(self.space.order - 1).volumes, order_of(self.psi)
        split, psi = volumes.points_per_coordinate, self._local_psi[self.space.owned]
        along_faces = np.vstack(
            [volumes.face_basis(order, 0, 1)[:split], -volumes.face_basis(order, 1, 0)[split:]]
        )
        return psi @ along_faces.T + self.slip_flux

    def acceleration_flux(self, velocity: Floats) -> Floats:
        """Return (u·∇)u · n on the same faces, for nodal velocities of shape (2, cells, nodes)."""
        faces, owned = self.space.faces(self.space.order - 1), velocity[:, self.space.owned]
        by_coordinate = [faces.volumes.face_basis(self.space.order, *by) for by in ((1, 0), (0, 1))]
        gradients = chain_rule(faces.gradient[:, None], owned @ np.vstack(by_coordinate).T)
        return np.einsum("dcp,decp,ecp->cp", faces.values(owned), gradients, faces.normal)

    def boundary_flux(self, sides: BoundarySides) -> Floats:
        """Return the outward u · n on some sides, of shape (sides, Gauss points)."""
        order = order_of(self.psi)
        return self._local_psi[sides.nodes(order)] @ line_basis(order, self.space.gauss_count, 1).T

    @property
    def _local_psi(self) -> Floats:
        return self.psi - self.psi[:, :1]

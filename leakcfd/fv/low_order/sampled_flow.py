"""A high-order flow sampled at the points of a plain mesh, as pictures and files need it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.flow.solution import FlowPolynomials
from leakcfd.fv.flow.stream_function import fit_stream_function
from leakcfd.fv.space import values_at
from leakcfd.mesh.cells import MIRROR, Mirror
from leakcfd.mesh.family import Refinement


class SampledFlow:
    """A solved flow at the points of one uniform refinement of its own mesh family.

    ``openings`` names the inlet and then the outlet, and is empty for a periodic flow. If only half of the
    leak was solved, ``mirror`` reflects the flow into the other half.
    """

    def __init__(
        self,
        flow: FlowPolynomials,
        refinement: Refinement,
        openings: Collection[str] = (),
        mirror: Mirror | None = None,
    ) -> None:
        self.mesh, self._flow, self._openings = refinement.mesh, flow, tuple(openings)
        self.flow_rate, self.pressure_drop = flow.flow_rate * (2 if mirror else 1), flow.pressure_drop
        self.viscosity = flow.drive.viscosity
        base_cell, place, flipped = refinement.base_cell, refinement.place, refinement.base_cell < 0
        if mirror:
            base_cell, place, flipped = mirror.folded(base_cell, place)
        self._reflection = np.column_stack([np.ones(len(flipped)), 1 - 2.0 * flipped])
        self._located = flow.space.cells.locate(base_cell, place)
        self._closed = [edges for name, edges in self.mesh.boundaries.items() if name not in openings]

    def sample(self, field: Floats) -> Floats:
        """Return the values at the mesh's points of a field in the flow's space."""
        return values_at(field, *self._located)

    @cached_property
    def velocity(self) -> Floats:
        """The velocity, m/s, of shape (points, 2), with round-off set to zero."""
        velocity = self.sample(self._flow.velocity).T * self._reflection
        return np.where(np.abs(velocity) < 1e-12 * np.abs(velocity).max(), 0, velocity)

    @cached_property
    def pressure(self) -> Floats:
        """The pressure at each point, Pa."""
        return self.sample(self._flow.pressure)

    def gradient(self, points: Ints | slice = slice(None), velocity: Floats | None = None) -> Floats:
        """Return the gradient of the flow's velocity, or of another in its space, at some points.

        The shape is (points, direction of the derivative, component).
        """
        cell, coordinates = self._located
        velocity = self._flow.velocity if velocity is None else velocity
        found = self._flow.space.gradient_at(velocity, cell[points], coordinates[points])
        return found.transpose(2, 0, 1) * self._reflection[points, :, None] * self._reflection[points, None]

    @cached_property
    def wall_shear(self) -> Floats:
        """The wall shear stress at each point, Pa, which is zero off the walls.

        It is positive where the air beside a wall moves with the mesh on its left.
        """
        return self.shear_of(self._flow.velocity)

    def shear_of(self, velocity: Floats) -> Floats:
        """Return `wall_shear` for another velocity field in the flow's space, such as an adjoint."""
        shear, points = np.zeros(len(self.mesh.points)), np.unique(np.concatenate(self._closed))
        gradient = self.gradient(points, velocity)
        shear[points] = self.viscosity * (gradient[:, 1, 0] - gradient[:, 0, 1])
        return shear

    def solve_stream_function(self) -> Floats:
        """Return the stream function ψ of a through-flow at each point, m²/s, with u = ∂ψ/∂y."""
        space, is_image = self._flow.space, self._reflection[:, 1] < 0
        is_closed = space.cells.sides_on(set(space.cells.names) - set(self._openings))
        nodal = fit_stream_function(self._flow, space.cells, is_closed)
        psi = self.sample(nodal)
        if is_image.any():
            psi[is_image] = 2 * nodal[space.sides([MIRROR]).nodes(space.order + 1)].mean() - psi[is_image]
        # The fit leaves the flow rate slightly out.
        return psi * self.flow_rate / -np.diff(psi[self.mesh.boundaries[self._openings[0]]]).sum()

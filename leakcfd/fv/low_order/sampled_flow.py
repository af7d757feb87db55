"""A high-order flow sampled at the points of a plain mesh, as pictures, files and particles need it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.flow.solution import FlowSolution
from leakcfd.fv.linear.sparse import factorise_sparse
from leakcfd.fv.low_order.median_dual import MedianDual
from leakcfd.fv.space import values_at
from leakcfd.mesh.cells import Mirror
from leakcfd.mesh.family import Refinement
from leakcfd.mesh.mesh import cross
from leakcfd.mesh.topology import components, distinct_edges


class SampledFlow:
    """A solved flow at the points of one uniform refinement of its own mesh family.

    ``openings`` names the inlet and then the outlet, and is empty for a periodic flow. If only half of the
    leak was solved, ``mirror`` reflects the flow into the other half.
    """

    def __init__(
        self,
        flow: FlowSolution,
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
    def volumes(self) -> MedianDual:
        """The control volumes round the mesh's points."""
        return MedianDual(self.mesh)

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
        """Return the stream function ψ at each point, m²/s, with u = ∂ψ/∂y and v = −∂ψ/∂x.

        ψ is constant on each wall, and elsewhere is the least-squares fit to the flow across each edge, which
        Hermite's cubic rule gives. The weights are 1 / length², so the thin layers on walls keep their own
        small flows.
        """
        mesh, edges = self.mesh, distinct_edges(self.mesh)
        step, velocity, gradient = mesh.edge_vectors(edges), self.velocity, self.gradient()
        hermite_term = np.einsum("ed,edc->ec", step, gradient[edges[:, 0]] - gradient[edges[:, 1]])
        rise = cross(velocity[edges].mean(axis=1) + hermite_term / 12, step)
        node = components(len(mesh.points), *np.concatenate(self._closed).T)
        entries = np.tile([-1.0, 1.0], len(edges)), node[edges].ravel(), 2 * np.arange(len(edges) + 1)
        difference = csr_array(entries, shape=(len(edges), node.max() + 1))
        weighted = difference.T @ diags_array(1 / (step**2).sum(axis=1))
        normal = csr_array(weighted @ difference)
        # One value is pinned in each separate passage.
        first = np.unique(components(node.max() + 1, *node[edges].T), return_index=True)[1]
        pinned = diags_array(np.isin(np.arange(node.max() + 1), first) * normal.diagonal())
        psi = factorise_sparse(csr_array(normal + pinned))(weighted @ rise)[node]
        if self._openings:
            psi *= self.flow_rate / -np.diff(psi[mesh.boundaries[self._openings[0]]]).sum()
        return psi

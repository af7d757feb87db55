"""Particles without inertia in one period of fibres, by the high-order scheme.

A fibre catches a particle whose centre comes within one radius of it. So the mesh is pushed out until its
fibres have swollen by that radius, while the air still flows round the true ones, and the particle is then a
gas on perfect sinks. Its fluxes come from a stream function, so they are free of divergence on any mesh.
"""

from dataclasses import replace

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.linear.condensation import CondensedSolver
from leakcfd.fv.reference import gauss_rule, lagrange_basis, square_basis
from leakcfd.fv.space import Space, values_at
from leakcfd.fv.tracking.frozen_flow import FrozenFlow
from leakcfd.fv.tracking.tracked_flow import RIM, Particle, TrackedFlow
from leakcfd.fv.transport.advection_diffusion import AdvectionDiffusionOperator, TransportCoefficients
from leakcfd.fv.transport.boundary_conditions import TransportBoundaryConditions
from leakcfd.geometry.fibres import WALL, FibreArray
from leakcfd.mesh.cells import Cells, bisect_strips
from leakcfd.mesh.mesh import no_cells
from leakcfd.models.fibres.cell import FibreCell
from leakcfd.models.particles.sizes import PERFECT_SINK

_MAX_SWELLING = 0.9
"""A fibre swells by at most this share of the way to the border with its neighbour."""
_HALVINGS = 3
"""The cells on a fibre are halved so often, since particles diffuse through a far thinner layer than air."""
_NEWTON_STEPS, _CANDIDATES = 4, 24
"""A point is sought by so many of Newton's steps, in each of up to so many cells."""
_SLACK = 0.01
"""A point that lies this far outside a cell, in its coordinates, still counts as inside."""


def graded_cells(cell: FibreCell, level: int) -> tuple[Cells, int]:
    """Return the cells and the order of a period's mesh of some level, which counts from 0."""
    base = cell.family.base
    wall, outer = base.boundaries[WALL], base.outer_edges
    opened = replace(base, boundaries={WALL: wall, RIM: outer[~np.isin(outer[:, 0], wall)]})
    cells = Cells.of(replace(cell.family, base=opened, periodic=no_cells(4)))
    for _ in range(_HALVINGS):
        on_fibre = cells.sides_on([WALL])
        cells = bisect_strips(cells, on_fibre[:, [1, 0]] | on_fibre[:, [3, 2]])
    for _ in range(level - 1):
        cells = bisect_strips(cells, np.ones((len(cells), 2), dtype=bool))
    return cells, 6 if level else 4


def distance_from_fibres(array: FibreArray, points: Floats) -> Floats:
    """Return the distance to the nearest fibre, m, of points whose x and y are on the first axis."""
    return _rays_from_fibres(array, points.reshape(2, -1).T)[2].reshape(points.shape[1:])


class CellMesh:
    """A space on a period that is cut loose from its neighbours, with the rays along which its nodes move."""

    def __init__(self, array: FibreArray, space: Space) -> None:
        self.space = space
        self._direction, self._room, self._height = _rays_from_fibres(array, space.points.reshape(2, -1).T)
        self.widest_swelling = _MAX_SWELLING * float(self._room.min())
        """Every fibre has room to swell by this much, m."""

    def swollen(self, radius: float) -> Space:
        """Return the space with its fibres swollen by a radius in m, as far as they have room."""
        outwards = np.minimum(radius, _MAX_SWELLING * self._room) * (1 - self._height / self._room)
        return self.space.moved((self._direction.T * outwards).reshape(self.space.points.shape))


class SwollenFibres:
    """The flow past the true fibres, on a mesh whose fibres have swollen by one particle's radius."""

    def __init__(self, mesh: CellMesh, flow: TrackedFlow, radius: float) -> None:
        self.space, self._flow_rate = mesh.swollen(radius), flow.flow.flow_rate
        psi = values_at(flow.psi, *locate_points(flow.flow.space, self.space.points.reshape(2, -1).T))
        self._flow = FrozenFlow(self.space, self.space.continuous(psi.reshape(self.space.points.shape[1:])))

    def solve(self, particle: Particle) -> tuple[float, Floats]:
        """Return what the fibres catch, over the flow rate, and the concentration of shape (cells, nodes).

        Particles come in at a concentration of 1 wherever they are carried or fall across the rim.
        """
        space, diffusivity = self.space, particle.diffusivity
        sinking = self._flow.sinking(np.repeat(particle.settling_velocity[:, None], len(space.cells), axis=1))
        operator = AdvectionDiffusionOperator(sinking, diffusivity)
        fastest = diffusivity + np.abs(sinking.boundary_flux(space.boundary)).max()
        sink = TransportCoefficients(
            diffusivity, {WALL: PERFECT_SINK * fastest / space.boundary.length.max()}
        )
        conditions = TransportBoundaryConditions(operator, sink, inlet=RIM, outlet="")
        factors = CondensedSolver(operator.dofs, operator.matrices() + conditions.loss_matrices)
        (concentration,) = factors.solve(conditions.supply[None])
        return float(np.vdot(conditions.outflow_weights[-1], concentration) / self._flow_rate), concentration


def locate_points(space: Space, points: Floats) -> tuple[Ints, Floats]:
    """Return the cell that holds each point, and its coordinates there, as `values_at` takes them.

    The cells of the nearest Gauss points are tried in turn. ``points`` has shape (points, 2).
    """
    from scipy.spatial import KDTree

    count = space.gauss_count
    tree = KDTree((space.points @ square_basis(space.order, count).T).reshape(2, -1).T)
    cells, places = np.zeros(len(points), dtype=np.int64), np.full(points.shape, np.inf)
    pending = np.arange(len(points))
    for rank in range(1, _CANDIDATES + 1):
        nearest = tree.query(points[pending], [rank**2])[1][:, 0].clip(max=tree.n - 1)
        cell, *start = np.unravel_index(nearest, (len(space.cells), count, count))
        trial = _invert_map(space, cell, points[pending], gauss_rule(count)[0][np.array(start)])
        is_better = np.abs(trial).max(axis=1) < np.abs(places[pending]).max(axis=1)
        cells[pending[is_better]], places[pending[is_better]] = cell[is_better], trial[is_better]
        if not len(pending := pending[np.abs(places[pending]).max(axis=1) > 1 + _SLACK]):
            break
    return cells, (places + 1) / 2


def _invert_map(space: Space, cell: Ints, points: Floats, start: Floats) -> Floats:
    """Return the reference coordinates of points in these cells, by Newton's method from ``start``."""
    (a, b), order = start, space.order
    nodes = space.points[:, cell].reshape(2, -1, order + 1, order + 1)
    for _ in range(_NEWTON_STEPS):
        along, slope = (np.einsum("dpij,pj->dpi", nodes, lagrange_basis(order, b, by)) for by in (0, 1))
        here, (xa, ya) = ((along * lagrange_basis(order, a, by)).sum(axis=-1) for by in (0, 1))
        (dx, dy), (xb, yb) = points.T - here, (slope * lagrange_basis(order, a)).sum(axis=-1)
        determinant = xa * yb - xb * ya
        a, b = a + (dx * yb - dy * xb) / determinant, b + (dy * xa - dx * ya) / determinant
        a, b = a.clip(-2, 2), b.clip(-2, 2)
    return np.column_stack([a, b])


def _rays_from_fibres(array: FibreArray, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the ray through each point from the fibre whose power cell holds it.

    Returns:
        The ray's direction, of shape (points, 2), and its lengths from the fibre's surface to the border of
        the power cell and to the point, each of shape (points,).
    """
    from scipy.spatial import KDTree

    shifts = np.stack(np.meshgrid(*[np.arange(-2, 3)] * 2), axis=-1).reshape(-1, 1, 2) * array.period
    centres, radii = (array.centres + shifts).reshape(-1, 2), np.tile(array.radii, len(shifts))
    # This third coordinate makes the nearest centre that of the power cell.
    tree = KDTree(np.column_stack([centres, np.sqrt(radii.max() ** 2 - radii**2)]))
    own = tree.query(np.pad(points, ((0, 0), (0, 1))))[1]
    others = tree.query(np.pad(centres, ((0, 0), (0, 1))), min(20, len(centres)))[1][own]
    distance = np.linalg.norm(points - centres[own], axis=1)
    direction, steps = (points - centres[own]) / distance[:, None], centres[others] - centres[own, None]
    reach = ((steps**2).sum(axis=-1) + radii[own, None] ** 2 - radii[others] ** 2) / 2
    border = 1 / (np.einsum("pd,pkd->pk", direction, steps) / np.where(reach > 0, reach, np.inf)).max(axis=1)
    return direction, border - radii[own], (np.minimum(distance, border) - radii[own]).clip(0)

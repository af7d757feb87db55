"""The discrete space: a mesh of curved cells with polynomials of one order, and its faces and numbering.

A field is stored cell by cell, of shape (..., cells, nodes), so the nodes that cells share are repeated.
Residuals are stored likewise, each cell holding its own part of the balances that it shares.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.cache import Cache
from leakcfd.fv import fluxes
from leakcfd.fv.linear.backend import SERIAL, Backend
from leakcfd.fv.reference import (
    ControlVolumes,
    control_volumes,
    gauss_rule,
    lagrange_basis,
    line_basis,
    lobatto_points,
    moment_projection,
    node_coordinates,
    order_change,
    side_nodes,
    square_basis,
    tensor_product,
)
from leakcfd.mesh.cells import INNER, Cells
from leakcfd.mesh.mesh import bilinear, cross

_BY_EACH_COORDINATE = (1, 0), (0, 1)
_OFF_APEX = 1e-6
"""A triangle's map is singular at its apex, so gradients are taken this far from it."""
_WALL_SAMPLES = np.linspace(0, 1, 32)
_SHIFT_WEIGHT = 0.5
"""Sides lie to either side of the true wall by chance, so only this share of their mean shift counts."""


@dataclass(frozen=True, eq=False)
class Faces:
    """The geometry of the faces between the control volumes of one order, in this process's cells."""

    volumes: ControlVolumes
    normal: Floats
    """The normals, of shape (2, cells, points), each as long as its face per unit of its coordinate."""
    gradient: Floats
    """The weights on `ControlVolumes.derivatives` that give a gradient's x and y components."""
    normal_gradient: Floats
    """The weights on `ControlVolumes.derivatives` that give gradient · normal."""

    def values(self, field: Floats) -> Floats:
        """Return a field of any order at the face points."""
        return field @ self.volumes.face_basis(order_of(field)).T

    def jumps(self, field: Floats) -> Floats:
        """Return half the jump in a field's highest mode across each face point."""
        return field @ self.volumes.upwind_jump.T

    def volume_flux(self, velocity: Floats) -> Floats:
        """Return u · n at the face points, for nodal velocities of shape (2, cells, nodes)."""
        return fluxes.volume_flux(self.values(velocity), self.normal)

    def upwind_coefficient(self, flux: Floats, diffusivity: float) -> tuple[Floats, Floats]:
        """Return `fluxes.upwind_coefficient` and its derivative at the face points."""
        return fluxes.upwind_coefficient(flux, diffusivity * self._conductance)

    def upwind_residual(self, field: Floats, flux: Floats, diffusivity: float) -> Floats:
        """Return what upwinding adds to the net outflows, with a first axis for the two coordinates."""
        added = -self.upwind_coefficient(flux, diffusivity)[0] * self.jumps(field)
        split = self.volumes.points_per_coordinate
        parts = slice(split), slice(split, None)
        return np.array([added[..., part] @ self.volumes.divergence[:, part].T for part in parts])

    @cached_property
    def _conductance(self) -> Floats:
        """The diffusive conductance between the nodes on either side of each point, per unit diffusivity."""
        split, weights = self.volumes.points_per_coordinate, self.normal_gradient
        return np.hstack([weights[:, :split], weights[:, -split:]]) / self.volumes.node_spacing


@dataclass(frozen=True, eq=False)
class BoundarySides:
    """Some cell sides that lie on the boundary, in any process's cells."""

    cell: Ints
    side: Ints
    label: Ints
    """The place of each side's boundary in `Cells.names`."""
    normal: Floats
    """Outward normals, of shape (2, sides, points), each as long as its side per unit of its coordinate."""

    def nodes(self, order: int) -> tuple[Ints, Ints]:
        """Return the index that picks these sides' nodes out of a field, giving shape (sides, order + 1)."""
        return self.cell[:, None], side_nodes(order)[self.side]

    @cached_property
    def length(self) -> Floats:
        """The length per unit of the coordinate along each side, of shape (sides, points)."""
        return np.hypot(*self.normal)


@dataclass(frozen=True, eq=False)
class WallFit:
    """How each boundary side differs from the true wall, which may have finer detail than any cell."""

    stretch: Floats
    """The true wall's length divided by the side's."""
    offset: Floats
    """How far the side would have to move, in m, to do to the flow what the detail that it lacks does."""


class Space:
    """Cells whose shape and velocity have degree ``order``; pressure and concentration have one less.

    Under MPI every process holds whole fields, but the faces and matrices of its ``owned`` cells only.
    """

    def __init__(self, cells: Cells, order: int, backend: Backend = SERIAL) -> None:
        self.cells, self.order, self.backend = cells, order, backend
        self.owned = backend.owned(len(cells))
        self.gauss_count = order + 1
        self.gauss_weights = gauss_rule(self.gauss_count)[1]
        self.points = _node_positions(cells, order)
        """The positions of the velocity's nodes, in m, of shape (2, cells, nodes)."""
        self.cache = Cache()
        """Holds what depends on this space alone, however many flows are solved in it."""
        self.topology_cache = Cache()
        """Holds what does not change when the nodes move a little, such as their numbering."""
        # Derivatives would lose digits to a small cell's distance from the origin.
        self._local_points = self.points - self.points[..., :1]

    def moved(self, step: Floats) -> "Space":
        """Return the same cells with their nodes displaced by a small ``step``, shaped as ``points`` is."""
        moved = copy(self)
        moved.points, moved._local_points = self.points + step, self._local_points + (step - step[..., :1])
        moved.cache = Cache()
        return moved

    def without_caches(self) -> "Space":
        """Return the same cells and nodes in this process alone, without what solvers have stored here."""
        bare = copy(self)
        bare.backend, bare.owned = SERIAL, SERIAL.owned(len(self.cells))
        bare.cache, bare.topology_cache = Cache(), Cache()
        return bare

    def faces(self, order: int) -> Faces:
        """Return the faces of the control volumes round the nodes of this order."""
        return self.cache.get((Faces, order), lambda: self._faces(order))

    @property
    def jacobian(self) -> Floats:
        """The area per unit area of the reference square, of shape (cells, Gauss points)."""

        def determinant() -> Floats:
            (xa, ya), (xb, yb) = self._square_derivatives(self._local_points)
            return xa * yb - xb * ya

        return self.cache.get("jacobian", determinant)

    @property
    def areas(self) -> Floats:
        """The area that each Gauss point stands for, in m², of shape (cells, Gauss points)."""
        return self.jacobian * np.outer(self.gauss_weights, self.gauss_weights).ravel()

    @property
    def thickness(self) -> Floats:
        """Each cell's area divided by its extent, in m."""
        return 4 * self.jacobian.mean(axis=1) / np.hypot(*np.ptp(self.points, axis=-1))

    @cached_property
    def volume_count(self) -> int:
        """The number of control volumes for momentum."""
        return volume_count(self.cells, self.order)

    def integration_weights(self, order: int) -> Floats:
        """Return the weights on a field of this order that integrate it over the mesh."""
        return self.areas @ square_basis(order, self.gauss_count)

    def sides(self, names: Collection[str | None]) -> BoundarySides:
        """Return the sides that lie on the named boundaries."""
        cell, side = np.nonzero(self.cells.sides_on(names))
        line = self._local_points[:, cell[:, None], side_nodes(self.order)[side]]
        dx, dy = line @ line_basis(self.order, self.gauss_count, 1).T
        return BoundarySides(cell, side, self.cells.labels[cell, side], np.array([dy, -dx]))

    @property
    def boundary(self) -> BoundarySides:
        """The sides of the whole boundary."""
        return self.cache.get(BoundarySides, lambda: self.sides(self.cells.names))

    @property
    def wall_fit(self) -> WallFit:
        """How each side of `boundary` differs from the true wall."""
        return self.topology_cache.get(WallFit, lambda: _wall_fit(self))

    def node_normals(self, sides: BoundarySides) -> Floats:
        """Return the unit outward normal at the nodes of these sides, of shape (sides, order + 1, 2)."""
        slopes = lagrange_basis(self.order, lobatto_points(self.order), 1)
        dx, dy = self._local_points[:, *sides.nodes(self.order)] @ slopes.T
        return np.stack([dy, -dx], axis=-1) / np.hypot(dx, dy)[..., None]

    def owns(self, cell: Ints) -> Bools:
        """Return whether each of these cells belongs to this process."""
        return (cell >= self.owned.start) & (cell < self.owned.stop)

    def node_numbers(self, order: int) -> Ints:
        """Return a number for each node on a cell's side, shared by its copies, and INNER for the others."""
        return self.topology_cache.get(order, lambda: node_numbers(self.cells, order))

    def interpolate(self, field: Floats, source: "Space") -> Floats:
        """Interpolate a velocity, pressure or concentration from another space on the same base mesh."""
        order = self.order - (source.order - order_of(field))
        if np.array_equal(source.cells.places, self.cells.places):
            return field @ order_change(order_of(field), order)
        cells, nodes = self.cells, bilinear(node_coordinates(order))
        located = self.cache.get(
            (source.cells, order), lambda: source.cells.locate_patches(cells.base, nodes @ cells.places)
        )
        values = values_at(field, *located).reshape(*field.shape[:-2], len(cells), len(nodes))
        return self.continuous(values)

    def continuous(self, field: Floats) -> Floats:
        """Return a field with the copies of each shared node made exactly equal."""
        numbers = self.node_numbers(order_of(field))
        shared = np.empty((*field.shape[:-2], numbers.max() + 2))
        shared[..., numbers] = field
        return np.where(numbers == INNER, field, shared[..., numbers])

    def gradient_weights(self, cell: Ints, coordinates: Floats) -> Floats:
        """Return the weights on a cell's nodes that give a gradient at points: (2, points, nodes)."""
        coordinates = np.maximum(coordinates, np.outer(self.cells.is_triangle[cell], [_OFF_APEX, 0]))
        first, second = both = np.array(
            [_basis_at(self.order, coordinates, *by) for by in _BY_EACH_COORDINATE]
        )
        (xa, ya), (xb, yb) = np.einsum("bpk,dpk->bdp", both, self._local_points.take(cell, axis=1))[..., None]
        return np.array([yb * first - ya * second, xa * second - xb * first]) / (xa * yb - xb * ya)

    def gradient_at(self, vectors: Floats, cell: Ints, coordinates: Floats) -> Floats:
        """Return a vector field's gradient at points, of shape (derivative, component, point)."""
        return np.einsum("dpk,cpk->dcp", self.gradient_weights(cell, coordinates), vectors.take(cell, axis=1))

    def squared_gradient(self, fields: Floats) -> Floats:
        """Return |∇φ|² at the Gauss points of every cell, for fields of the velocity's order."""
        (xa, ya), (xb, yb) = self._square_derivatives(self._local_points)
        first, second = self._square_derivatives(fields)
        return ((yb * first - ya * second) ** 2 + (xa * second - xb * first) ** 2) / self.jacobian**2

    def divergence_weights(self, vectors: Floats) -> Floats:
        """Return the weights on a vector field w that give ∫ (∇·vectors)(∇·w) dA in each cell.

        Both fields, and the weights, have shape (2, cells, nodes) at the velocity's order.
        """
        (xa, ya), (xb, yb) = self._square_derivatives(self._local_points)
        (ua, va), (ub, vb) = self._square_derivatives(vectors)
        weighted = (yb * ua - ya * ub + xa * vb - xb * va) * self.areas / self.jacobian**2
        first, second = (square_basis(self.order, self.gauss_count, *by) for by in _BY_EACH_COORDINATE)
        return weighted * np.array([yb, -xb]) @ first + weighted * np.array([-ya, xa]) @ second

    def _square_derivatives(self, fields: Floats) -> list[Floats]:
        return [fields @ square_basis(self.order, self.gauss_count, *by).T for by in _BY_EACH_COORDINATE]

    def _faces(self, order: int) -> Faces:
        volumes, points = control_volumes(order, self.gauss_count), self._local_points[:, self.owned]
        (xa, ya), (xb, yb) = (points @ volumes.face_basis(self.order, *by).T for by in _BY_EACH_COORDINATE)
        across_first = np.arange(2 * volumes.points_per_coordinate) < volumes.points_per_coordinate
        normal = np.where(across_first, [yb, -xb], [-ya, xa])
        gradient = np.array([[yb, -ya], [-xb, xa]]) / (xa * yb - xb * ya)
        normal_gradient = normal[0] * gradient[0] + normal[1] * gradient[1]
        return Faces(
            volumes, normal, np.concatenate([*gradient.swapaxes(0, 1)], -1), np.hstack([*normal_gradient])
        )


def chain_rule(weights: Floats, derivatives: Floats) -> Floats:
    """Return a derivative in space at the face points, from those by the two reference coordinates.

    ``weights`` are a `Faces` gradient's, and ``derivatives`` a field times `ControlVolumes.derivatives`.
    """
    terms = weights * derivatives
    half = terms.shape[-1] // 2
    return terms[..., :half] + terms[..., half:]


def order_of(field: Floats) -> int:
    """Return the polynomial order of a field, from its number of nodes in a cell."""
    return round(field.shape[-1] ** 0.5) - 1


def values_at(field: Floats, cell: Ints, coordinates: Floats) -> Floats:
    """Evaluate a field at points, each given by its cell and its two coordinates from 0 to 1."""
    return np.einsum("...pk,pk->...p", field.take(cell, axis=-2), _basis_at(order_of(field), coordinates))


def volume_count(cells: Cells, order: int) -> int:
    """Return the number of control volumes for momentum that these cells have at this order."""
    edges = int(cells.edges.max()) + 1 - int(cells.is_triangle.sum())
    vertices = int(np.count_nonzero(np.bincount(cells.corners.ravel())))
    return vertices + (order - 1) * edges + (order - 1) ** 2 * len(cells)


def _basis_at(order: int, coordinates: Floats, first: int = 0, second: int = 0) -> Floats:
    a, b = 2 * coordinates.T - 1
    weights = np.einsum("pi,pj->pij", lagrange_basis(order, a, first), lagrange_basis(order, b, second))
    return weights.reshape(len(a), (order + 1) ** 2)


def node_numbers(cells: Cells, order: int) -> Ints:
    """Return `Space.node_numbers` for any cells, of shape (cells, nodes)."""
    steps = np.arange(order - 1)
    forward = (cells.corners < np.roll(cells.corners, -1, axis=1))[..., None]
    along = (order - 1) * cells.edges[..., None] + np.where(forward, steps, steps[::-1])
    on_sides = np.concatenate([cells.corners[..., None], cells.vertex_count + along], axis=-1)
    on_sides[cells.is_triangle, 3] = cells.corners[cells.is_triangle, :1]
    numbers = np.full((len(cells), (order + 1) ** 2), INNER)
    numbers[:, side_nodes(order)[:, :-1]] = on_sides
    return numbers


def _node_positions(cells: Cells, order: int) -> Floats:
    """Place the nodes. A curved wall is projected, not interpolated, so that finer detail averages out."""
    if cells.family.curves is None:
        return np.ascontiguousarray(cells.positions(node_coordinates(order)).transpose(2, 0, 1))
    count = 2 * order + 3
    line = moment_projection(order, count)
    return cells.positions(node_coordinates(count - 1)).transpose(2, 0, 1) @ tensor_product(line, line).T


def _wall_fit(space: Space) -> WallFit:
    """Compare the boundary's sides with the true wall.

    A ripple of amplitude a and wavenumber k acts on the flow as a flat wall k a² further out than its mean.
    """
    cells, sides = space.cells, space.boundary
    if cells.family.curves is None:
        return WallFit(np.ones(len(sides.cell)), np.zeros(len(sides.cell)))
    start, end = (cells.places[sides.cell, (sides.side + k) % 4, None] for k in (0, 1))
    true = cells.family.positions(cells.base[sides.cell], start + _WALL_SAMPLES[:, None] * (end - start))
    basis = lagrange_basis(space.order, 2 * _WALL_SAMPLES - 1)
    drawn = (space.points[:, *sides.nodes(space.order)] @ basis.T).transpose(1, 2, 0)
    length = sides.length @ space.gauss_weights
    true_length = cells.family.curve_lengths(cells.base[sides.cell], np.hstack([start, end]))
    stretch = np.nan_to_num(true_length / length, nan=1)
    tangent = np.gradient(drawn, axis=1)
    apart = cross(tangent, true - drawn) / np.linalg.norm(tangent, axis=-1)
    slope = np.diff(apart, axis=1) * ((len(_WALL_SAMPLES) - 1) / length[:, None])
    # Detail finer than the samples, such as a scan's noise, shows its slope in the wall's extra length.
    squared_slope = np.maximum((slope**2).mean(axis=1), stretch**2 - 1)
    displaced = _SHIFT_WEIGHT * np.abs((apart[:, 1:] + apart[:, :-1]).mean(axis=1)) / 2
    return WallFit(stretch, displaced + 2 * np.sqrt((apart**2).mean(axis=1) * squared_slope))

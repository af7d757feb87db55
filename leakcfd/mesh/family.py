"""A coarse mesh and all its refinements.

Each base cell is cut into n × n similar cells. Because n may be any whole number, the
meshes of a convergence study can grow by less than the usual factor of four.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.mesh.boundary import interior_angles
from leakcfd.mesh.graphs import components
from leakcfd.mesh.lattice import Lattice, lattice
from leakcfd.mesh.mesh import Mesh, cell_edges, edge_keys, no_cells


@dataclass(frozen=True, eq=False)
class Curves:
    """Base edges that are not straight.

    ``offset(which, t)`` is the step from the point a fraction ``t`` along the chord of
    ``edges[which]`` to the true curve. It vanishes at both ends.
    """

    edges: Ints
    offset: Callable[[Ints, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Refinement:
    """One mesh of a family. The base mesh's points keep their numbers in it."""

    divisions: int
    mesh: Mesh
    patches: tuple[Ints, ...]
    """For the base triangles and the base quadrilaterals, the lattice of points in each."""
    node_of: Ints
    """A number for each point, shared by the points that are periodic images of one another."""

    def interpolate(self, values: Floats, coarse: "Refinement") -> Floats:
        """Carry point values, shaped (points, components), here from a mesh of the same family."""
        result = np.empty((len(self.mesh.points), values.shape[1]))
        for corners, here, there in zip((3, 4), self.patches, coarse.patches, strict=True):
            if len(here):
                carry = lattice(corners, coarse.divisions).interpolation_to(lattice(corners, self.divisions))
                carried = carry @ values[there.T].reshape(there.shape[1], -1)
                result[here.T] = carried.reshape(*here.T.shape, -1)
        return result


@dataclass(frozen=True, eq=False)
class MeshFamily:
    base: Mesh
    corners: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """Base points at which the solution is singular; refinements crowd towards them."""
    curves: Curves | None = None
    periodic: Ints = field(default_factory=lambda: no_cells(4))
    """Rows (a, b, a′, b′): the base edge a′b′ is the periodic image of the edge ab."""
    lines: tuple[Ints, ...] = ()
    """Sets of base points, such as walls, along which refinements crowd into thin layers.

    Where a structured mesh has two that cross, they grade a corner and keep its cells square.
    """

    def at(self, divisions: int) -> Refinement:
        base, n = self.base, divisions
        count = len(base.points) + len(self._edge_keys) * (n - 1)
        patterns = [lattice(cells.shape[1], n) for cells in base.blocks]
        patches = []
        for cells, pattern in zip(base.blocks, patterns, strict=True):
            patch = np.empty((len(cells), len(pattern.weights)), dtype=np.int64)
            patch[:, pattern.sides] = self._points_along(cell_edges(cells), n)
            inner = (len(cells), len(pattern.inner))
            patch[:, pattern.inner] = count + np.arange(inner[0] * inner[1]).reshape(inner)
            count += inner[0] * inner[1]
            patches.append(patch)

        points = np.empty((count, 2))
        for cells, pattern, patch in zip(base.blocks, patterns, patches, strict=True):
            points[patch] = self._positions(cells, pattern)
        triangles, quads = (
            patch[:, pattern.cells].reshape(-1, len(pattern.sides))
            for pattern, patch in zip(patterns, patches, strict=True)
        )
        runs = {name: self._points_along(edges, n) for name, edges in base.boundaries.items()}
        boundaries = {name: np.stack([r[:, :-1], r[:, 1:]], -1).reshape(-1, 2) for name, r in runs.items()}
        regions = {name: (n**2 * c[:, None] + np.arange(n**2)).ravel() for name, c in base.regions.items()}
        mesh = Mesh(points, triangles, quads, boundaries, regions)
        return Refinement(n, mesh, tuple(patches), self._nodes(count, n))

    @cached_property
    def _edge_keys(self) -> Ints:
        return np.unique(edge_keys(self.base.sides))

    @cached_property
    def _grading(self) -> Floats:
        """The power of 1/n by which the cells at each base point shrink.

        The error from a 270° corner falls as (cell size)^1.09, and from a slit's tip as (cell size)^1,
        so a power of 2 or more restores second order.
        """
        power = np.ones(len(self.base.points))
        power[self.corners] = np.clip(1.5 * interior_angles(self.base)[self.corners] / np.pi, 2, 2.5)
        return power

    def _points_along(self, edges: Ints, n: int) -> Ints:
        """The n + 1 points of each directed base edge, in order."""
        first = len(self.base.points) + (n - 1) * np.searchsorted(self._edge_keys, edge_keys(edges))
        steps = np.arange(n - 1)
        between = first[..., None] + np.where(edges[..., :1] < edges[..., 1:], steps, steps[::-1])
        return np.concatenate([edges[..., :1], between, edges[..., 1:]], axis=-1)

    def _positions(self, cells: Ints, pattern: Lattice) -> Floats:
        weights = np.repeat(pattern.weights[None], len(cells), axis=0)
        for line in self.lines:
            on_line = np.isin(cells, line)
            near = on_line.any(axis=1)
            weights[near] = _layer(weights[near], on_line[near])
        graded = (self._grading[cells] > 1).any(axis=1)
        weights[graded] = _crowd(weights[graded], self._grading[cells[graded]])
        positions = weights @ self.base.points[cells]
        if self.curves is not None and len(self.curves.edges):
            _bend(positions, weights, cells, self.curves)
        return positions

    def _nodes(self, count: int, n: int) -> Ints:
        if len(self.periodic) == 0:
            return np.arange(count)
        source, image = (self._points_along(edges, n).ravel() for edges in np.hsplit(self.periodic, 2))
        return components(count, source, image)


def _crowd(weights: Floats, power: Floats) -> Floats:
    """Draw lattice points towards graded corners.

    Along a side the result depends on that side's two ends alone, so neighbours still fit.
    """
    pull = np.maximum(1 - weights, 1e-12) ** (power[:, None, :] - 1)
    crowded = weights / pull
    return crowded / crowded.sum(axis=-1, keepdims=True)


def _layer(weights: Floats, on_line: Bools) -> Floats:
    """Draw lattice points towards the corners that lie on a line, as one: spacing goes as 1/n² there."""
    away = (weights * ~on_line[:, None, :]).sum(axis=-1, keepdims=True)
    crowded = np.where(on_line[:, None, :], weights, weights * away)
    return crowded / crowded.sum(axis=-1, keepdims=True)


def _bend(positions: Floats, weights: Floats, cells: Ints, curves: Curves) -> None:
    """Move curved sides onto their curves, fading the shift out across the cell."""
    keys = edge_keys(curves.edges)
    order = np.argsort(keys)
    side_keys = edge_keys(cell_edges(cells))
    match = order[np.minimum(np.searchsorted(keys[order], side_keys), len(keys) - 1)]
    cell, side = np.nonzero(keys[match] == side_keys)
    if len(cell) == 0:
        return
    which = match[cell, side]
    start, end = weights[cell, :, side], weights[cell, :, (side + 1) % cells.shape[1]]
    nearness = start + end
    forward = (cells[cell, side] == curves.edges[which, 0])[:, None]
    t = np.where(forward, end, start) / np.where(nearness > 0, nearness, 1)
    offsets = curves.offset(np.repeat(which, t.shape[1]), t.ravel()).reshape(*t.shape, 2)
    np.add.at(positions, cell, nearness[..., None] * offsets)

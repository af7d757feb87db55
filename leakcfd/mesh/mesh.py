"""The one mesh type, of triangles and quadrilaterals with named boundaries, and plane geometry on arrays."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, Ints

CORNERS = {3: np.array([[0.0, 0], [1, 0], [0, 1]]), 4: np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])}
"""The coordinates of the corners of the reference triangle and square, by their number of corners."""


def bilinear(places: Floats) -> Floats:
    """Return the bilinear shape functions, (..., 4), at points (..., 2) of the reference square."""
    s, t = places[..., 0], places[..., 1]
    return np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=-1)


def corner_weights(corners: int, places: Floats) -> Floats:
    """Return the linear or bilinear shape functions, (..., corners), at reference points (..., 2)."""
    if corners == 4:
        return bilinear(places)
    return np.concatenate([1 - places.sum(axis=-1, keepdims=True), places], axis=-1)


def no_cells(corners: int) -> Ints:
    """Return an empty table of point numbers, of shape (0, corners)."""
    return np.empty((0, corners), dtype=np.int64)


def free_name(name: str, taken: Collection[str]) -> str:
    """Return ``name``, with underscores added until it clashes with none of the user's names."""
    while name in taken:
        name += "_"
    return name


def cross(a: Floats, b: Floats) -> Floats:
    """Return the cross product a_x b_y − a_y b_x of plane vectors of shape (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def dot(a: Floats, b: Floats) -> Floats:
    """Return the dot product of plane vectors of shape (..., 2)."""
    return a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1]


def edge_keys(edges: Ints) -> Ints:
    """Return one sortable integer for each edge of shape (..., 2), the same in both directions."""
    first, second = edges[..., 0].astype(np.int64), edges[..., 1].astype(np.int64)
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def cell_edges(cells: Ints) -> Ints:
    """Return the directed sides of each cell as pairs of points, of shape (cells, sides, 2)."""
    count = cells.shape[1]
    return cells.take([(side, (side + 1) % count) for side in range(count)], axis=1)


def grid_quads(number: Ints) -> Ints:
    """Return the quadrilaterals, (cells, 4), of a two-dimensional grid of point numbers.

    They are anticlockwise if the grid's two axes are right-handed.
    """
    return np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], -1).reshape(-1, 4)


def run_edges(run: Ints) -> Ints:
    """Return the edges, (n − 1, 2), that join a run of n point numbers in turn."""
    return np.column_stack([run[:-1], run[1:]])


def signed_areas(points: Floats, cells: Ints) -> Floats:
    """Return each cell's area by the shoelace formula; it is negative if the corners run clockwise."""
    corners = points[cells] - points[cells[:, :1]]
    return cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1) / 2


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh of convex, anticlockwise cells. Triangles are numbered first, then quadrilaterals.

    Attributes:
        points: Coordinates, of shape (points, 2). Every point belongs to a cell.
        triangles: Point numbers, of shape (triangles, 3).
        quads: Point numbers, of shape (quadrilaterals, 4).
        boundaries: The edges of each named boundary, of shape (edges, 2), directed with the mesh on their
            left. A mesh that is solved on has each outer edge in exactly one boundary.
        regions: The cell numbers of each named region.
    """

    points: Floats
    triangles: Ints = field(default_factory=lambda: no_cells(3))
    quads: Ints = field(default_factory=lambda: no_cells(4))
    boundaries: Mapping[str, Ints] = field(default_factory=dict)
    regions: Mapping[str, Ints] = field(default_factory=dict)

    @property
    def blocks(self) -> tuple[Ints, Ints]:
        """The triangles and the quadrilaterals, in the order in which cells are numbered."""
        return self.triangles, self.quads

    @property
    def cell_count(self) -> int:
        return len(self.triangles) + len(self.quads)

    @cached_property
    def cell_areas(self) -> Floats:
        return np.concatenate([signed_areas(self.points, cells) for cells in self.blocks])

    @cached_property
    def cell_centres(self) -> Floats:
        """The mean of each cell's corners, of shape (cells, 2)."""
        return np.concatenate([self.points[cells].mean(axis=1) for cells in self.blocks])

    @cached_property
    def sides(self) -> Ints:
        """Every side of every cell, directed, of shape (sides, 2). An inner edge appears twice."""
        return np.concatenate([cell_edges(cells).reshape(-1, 2) for cells in self.blocks])

    @cached_property
    def outer_edges(self) -> Ints:
        """The directed sides that belong to one cell only, of shape (edges, 2)."""
        _, first, count = np.unique(edge_keys(self.sides), return_index=True, return_counts=True)
        return self.sides[np.sort(first[count == 1])]

    def edge_vectors(self, edges: Ints) -> Floats:
        """Return the vector from each edge's first point to its second, of shape (edges, 2)."""
        return self.points[edges[:, 1]] - self.points[edges[:, 0]]

    def edge_lengths(self, edges: Ints) -> Floats:
        """Return the length of each edge, of shape (edges,)."""
        return np.linalg.norm(self.edge_vectors(edges), axis=1)


def arc_lengths(points: Floats) -> Floats:
    """Return the distance along a polyline, (points, 2), from its first point to each of its points."""
    steps = np.diff(points, axis=0)
    return np.append(0.0, np.cumsum(np.sqrt(dot(steps, steps))))


def interior_angles(mesh: Mesh) -> Floats:
    """Return the angle that the mesh fills round each point: 2π inside, and π on a straight wall."""
    total = np.zeros(len(mesh.points))
    for cells in mesh.blocks:
        corners = mesh.points[cells]
        ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        angles = np.arctan2(cross(ahead, behind), (ahead * behind).sum(axis=-1)) % (2 * np.pi)
        total += np.bincount(cells.ravel(), angles.ravel(), len(total))
    return total


def reentrant_corners(mesh: Mesh, min_turn_degrees: float = 30) -> Ints:
    """Return the boundary points whose interior angle passes 180° by over ``min_turn_degrees``.

    Velocity gradients are singular at these corners.
    """
    outer = np.unique(mesh.outer_edges)
    return outer[interior_angles(mesh)[outer] > np.pi + np.radians(min_turn_degrees)]


_BRUTE_FORCE_PAIRS = 20_000
"""The most pairs of a point and a triangle that `locate` tests all at once."""
_ROUNDING = 1e-9
"""A point this far outside a triangle, as a share of the triangle's size, is on its edge."""


def locate(corners: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Return the triangle that holds each point, (points,), and its barycentric coordinates, (points, 3).

    ``corners`` has shape (triangles, 3, 2). The coordinates are NaN for a point in no triangle. The search
    bisects the points recursively, and each half keeps the triangles whose bounding boxes meet its own.
    Unlike a search for the nearest centres, that suits cells of any aspect ratio.
    """
    low, high = corners.min(axis=1), corners.max(axis=1)
    low, high = low - _ROUNDING * (high - low), high + _ROUNDING * (high - low)
    found, weights = np.zeros(len(points), np.int64), np.full((len(points), 3), np.nan)
    pending = [(np.flatnonzero(np.isfinite(points).all(axis=1)), np.arange(len(corners)))]
    while pending:
        asked, near = pending.pop()
        if not len(asked):
            continue
        least, most = points[asked].min(axis=0), points[asked].max(axis=0)
        near = near[((low[near] <= most) & (high[near] >= least)).all(axis=1)]
        if len(asked) > 1 and len(asked) * len(near) > _BRUTE_FORCE_PAIRS:
            axis = np.argmax((most - least) / (high[near] - low[near]).mean(axis=0))
            pending += [(half, near) for half in np.array_split(asked[np.argsort(points[asked, axis])], 2)]
        elif len(near):
            best, weights[asked] = _deepest(corners[near], points[asked])
            found[asked] = near[best]
    return found, weights


def _deepest(corners: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Return the triangle that each point lies furthest inside, and its barycentric coordinates or NaN."""
    arms = corners - points[:, None, None]
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    shares = cross(np.roll(arms, -1, axis=2), np.roll(arms, -2, axis=2))
    shares = np.divide(shares, areas[:, None], out=np.full_like(shares, -np.inf), where=areas[:, None] != 0)
    best = shares.min(axis=2).argmax(axis=1)
    weights = shares[np.arange(len(points)), best]
    return best, np.where(weights.min(axis=1, keepdims=True) >= -_ROUNDING, weights, np.nan)

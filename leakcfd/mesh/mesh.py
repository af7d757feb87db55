"""The one mesh type: triangles and quadrilaterals in a plane, with named boundaries."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, Ints


def no_cells(corners: int) -> Ints:
    return np.empty((0, corners), dtype=np.int64)


def free_name(name: str, taken: Collection[str]) -> str:
    """A name for a group of our own that clashes with none of the user's."""
    while name in taken:
        name += "_"
    return name


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def edge_keys(edges: Ints) -> Ints:
    """One sortable integer for each edge, the same in both directions."""
    first, second = edges[..., 0].astype(np.int64), edges[..., 1].astype(np.int64)
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def cell_edges(cells: Ints) -> Ints:
    """The directed sides of each cell, shaped (cells, sides, 2)."""
    return np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1)


def grid_quads(number: Ints) -> Ints:
    """The cells of a grid of point numbers; anticlockwise if its two axes are right-handed."""
    return np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], -1).reshape(-1, 4)


def run_edges(run: Ints) -> Ints:
    return np.column_stack([run[:-1], run[1:]])


def signed_areas(points: Floats, cells: Ints) -> Floats:
    """Cell areas, negative where the corners run clockwise."""
    corners = points[cells] - points[cells[:, :1]]
    return cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1) / 2


@dataclass(frozen=True, eq=False)
class Mesh:
    """Convex, anticlockwise cells. Triangles are numbered first, then quadrilaterals.

    Every point belongs to a cell. ``boundaries`` holds point pairs directed with the
    mesh on their left; a mesh that is solved on has each outer edge in exactly one of them.
    ``regions`` holds cell numbers.
    """

    points: Floats
    triangles: Ints = field(default_factory=lambda: no_cells(3))
    quads: Ints = field(default_factory=lambda: no_cells(4))
    boundaries: Mapping[str, Ints] = field(default_factory=dict)
    regions: Mapping[str, Ints] = field(default_factory=dict)

    @property
    def blocks(self) -> tuple[Ints, Ints]:
        return self.triangles, self.quads

    @property
    def cell_count(self) -> int:
        return len(self.triangles) + len(self.quads)

    @cached_property
    def cell_areas(self) -> Floats:
        return np.concatenate([signed_areas(self.points, cells) for cells in self.blocks])

    @cached_property
    def cell_centres(self) -> Floats:
        return np.concatenate([self.points[cells].mean(axis=1) for cells in self.blocks])

    @cached_property
    def sides(self) -> Ints:
        """Every side of every cell, directed, in cell order. An inner edge appears twice."""
        return np.concatenate([cell_edges(cells).reshape(-1, 2) for cells in self.blocks])

    @cached_property
    def outer_edges(self) -> Ints:
        """The sides that belong to one cell only."""
        _, first, count = np.unique(edge_keys(self.sides), return_index=True, return_counts=True)
        return self.sides[np.sort(first[count == 1])]

    def edge_vectors(self, edges: Ints) -> Floats:
        return self.points[edges[:, 1]] - self.points[edges[:, 0]]

    def edge_lengths(self, edges: Ints) -> Floats:
        return np.linalg.norm(self.edge_vectors(edges), axis=1)

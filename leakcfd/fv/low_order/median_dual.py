"""The median dual of a mesh: a control volume round each point, and the sparse operators on them.

A point's volume is bounded by the lines that join each adjoining cell's centre to the middles
of its sides. Every face thus lies within one cell, and values and gradients on it come from
that cell's corners. They are exact for linear fields, however skewed or stretched the cell is.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from leakcfd.arrays import Floats, Ints
from leakcfd.mesh.mesh import Mesh

_STENCIL = 4
_INDEX = np.int32  # This is ample for the largest mesh allowed, and halves the memory traffic.


def fixed_width(weights: Floats, columns: np.ndarray, width: int) -> csr_array:
    """Return a sparse matrix of ``width`` columns from ``weights`` and ``columns``, both (rows, entries)."""
    starts = np.arange(0, weights.size + 1, weights.shape[1], dtype=_INDEX)
    return csr_array(
        (weights.ravel(), columns.astype(_INDEX, copy=False).ravel(), starts), shape=(len(weights), width)
    )


def _turned_right(vectors: Floats) -> Floats:
    return np.stack([vectors[..., 1], -vectors[..., 0]], axis=-1)


@dataclass(frozen=True, eq=False)
class DualFaces:
    """The faces of a median dual, with the stencils that interpolate to them.

    Each face leads out of the volume of ``points[:, 0]``, its tail. An inner face leads into the volume of
    ``points[:, 1]``, its head.
    """

    points: np.ndarray
    """The points of each face's cell from its tail onwards, padded with the tail, of shape (faces, 4)."""
    normal: Floats
    """The normal out of the tail's volume, as long as the face, of shape (faces, 2)."""
    offset: Floats
    """The vector from the tail to the middle of the face, of shape (faces, 2)."""
    value: Floats
    """The weights of ``points`` in the value at the middle of the face, of shape (faces, 4)."""
    slope: Floats
    """The weights of ``points`` in gradient · normal, of shape (faces, 4). They are zero on the boundary."""


def _inner_faces(points: Floats, cells: Ints) -> DualFaces:
    """Return one face for each side of each cell. It is the spoke from that side's middle to the centre."""
    sides = cells.shape[1]
    turn = (np.arange(sides)[:, None] + np.arange(_STENCIL) % sides) % sides
    stencil = cells.astype(_INDEX)[:, turn].reshape(-1, _STENCIL)
    middle = np.array([0.5, 0.5, 0, 0])
    centre = np.where(np.arange(_STENCIL) < sides, 1 / sides, 0)
    # Each coordinate is taken apart, since NumPy is slow along short last axes.
    x, y = (coordinate[cells.T] for coordinate in points.T)
    x, y = x - x[0], y - y[0]
    (edge_x, spoke_x), (edge_y, spoke_y) = (
        ((edge := np.roll(one, -1, axis=0) - one).T.ravel(), (one.mean(axis=0) - one - edge / 2).T.ravel())
        for one in (x, y)
    )
    # The normal is split along the edge and the spoke, the two directions in which differences are known.
    area = edge_x * spoke_y - edge_y * spoke_x
    along_edge, along_spoke = (spoke_x**2 + spoke_y**2) / area, -(edge_x * spoke_x + edge_y * spoke_y) / area
    along_spoke[np.abs(along_spoke) < 1e-11 * along_edge] = 0  # Rectangles keep a small stencil.
    slope = np.column_stack([along_edge, along_spoke]) @ np.array([[-1, 1, 0, 0], centre - middle])
    value = np.tile((middle + centre) / 2, (len(stencil), 1))
    offset = np.column_stack([edge_x + spoke_x, edge_y + spoke_y]) / 2
    return DualFaces(stencil, np.column_stack([spoke_y, -spoke_x]), offset, value, slope)


def _boundary_faces(points: Floats, edges: Ints) -> DualFaces:
    """Return two faces for each boundary edge, one for each half of it."""
    stencil = edges.astype(_INDEX)[:, [[0, 1, 0, 0], [1, 0, 1, 1]]].reshape(-1, _STENCIL)
    normal = np.repeat(_turned_right(points[edges[:, 1]] - points[edges[:, 0]]) / 2, 2, axis=0)
    offset = (points[stencil[:, 1]] - points[stencil[:, 0]]) / 4
    value = np.tile([0.75, 0.25, 0, 0], (len(stencil), 1))
    return DualFaces(stencil, normal, offset, value, np.zeros_like(value))


class MedianDual:
    """The vertex-centred control volumes of a mesh of triangles and quadrilaterals.

    Attributes:
        count: The number of points, and so of volumes.
        inner, outer: The slices of the faces that lie inside cells, and on the boundary.
        boundary: The slice of the faces on each named boundary.
        tail, head: The points at the two ends of each face.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.count = mesh, len(mesh.points)
        parts = [_inner_faces(mesh.points, cells) for cells in mesh.blocks]
        parts += [_boundary_faces(mesh.points, edges) for edges in mesh.boundaries.values()]
        self.faces = DualFaces(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(DualFaces))
        )
        ends = np.cumsum([len(part.points) for part in parts])
        self.inner = slice(0, ends[1])
        self.outer = slice(ends[1], ends[-1])
        self.boundary = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(mesh.boundaries, 1)}
        self.tail, self.head = np.ascontiguousarray(self.faces.points[:, :2].T, np.int64)
        # Operators share these arrays, and SciPy would reorder them in place if it could.
        for shared in (self.faces.points, self.faces.value, self.faces.slope):
            shared.flags.writeable = False

    def on_faces(self, weights: Floats) -> csr_array:
        """Return the operator from points to faces that has these stencil weights, of shape (faces, 4)."""
        return fixed_width(weights, self.faces.points, self.count)

    def gather(self, faces: slice, values: Floats) -> Floats:
        """Sum values on a slice of the faces into their tails, and return one sum for each point."""
        return np.bincount(self.tail[faces], values, self.count).astype(float)

    @cached_property
    def face_lengths(self) -> Floats:
        """The length of each face, m."""
        return np.hypot(*self.faces.normal.T)

    @cached_property
    def sizes(self) -> Floats:
        """The area of each volume, m². An inner face makes an equal triangle with either of its points."""
        halves = np.einsum("fd,fd->f", self.faces.offset[self.inner], self.faces.normal[self.inner]) / 2
        return self.gather(self.inner, halves) + np.bincount(self.head[self.inner], halves, self.count)

    @cached_property
    def divergence(self) -> csr_array:
        """The operator from the fluxes through the faces to the net outflow of each volume."""
        signs = np.tile([1.0, -1.0], (len(self.tail), 1))
        signs[self.outer, 1] = 0
        matrix = fixed_width(signs, self.faces.points[:, :2].copy(), self.count).T.tocsr()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def face_value(self) -> csr_array:
        """The operator from the values at the points to those at the middles of the faces."""
        return self.on_faces(self.faces.value)

    @cached_property
    def face_slope(self) -> csr_array:
        """The operator from the values at the points to gradient · normal on each face."""
        return self.on_faces(self.faces.slope)

    @cached_property
    def laplacian(self) -> csr_array:
        """The Laplacian integrated over each volume, with no flux through the boundary."""
        return self.divergence @ self.face_slope

"""Polylines, which are the true shape of every irregular wall, and some geometry of plane vectors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.mesh.family import CurvedEdges
from leakcfd.mesh.mesh import arc_lengths, cross, dot

QHULL_FRAME = np.array([[-3, -3], [3, -3.1], [3.2, 3], [-3, 3.3]])
"""These distant points are added before points of unit extent are triangulated.

They keep long straight walls off the convex hull, where Qhull is slow and makes slivers.
"""


def norm(vectors: Floats) -> Floats:
    """Return the length of each vector, for an array of shape (..., 2)."""
    return np.sqrt(dot(vectors, vectors))


def angle_between(a: Floats, b: Floats) -> Floats:
    """Return the angle in radians from direction ``a`` to ``b``, positive anticlockwise."""
    return np.arctan2(cross(a, b), dot(a, b))


def distance_to_segment(point: Floats, start: Floats, end: Floats) -> Floats:
    """Return the distance from points to segments. The three arrays broadcast, with shape (..., 2)."""
    along = end - start
    fraction = np.clip(dot(point - start, along) / dot(along, along), 0, 1)
    return norm(point - start - fraction[..., None] * along)


def subdivide(values: Floats, counts: Ints) -> Floats:
    """Return ascending ``values`` with interval k cut into ``counts[k]`` equal parts."""
    steps = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(steps[-1] + 1), steps, values)


@dataclass(frozen=True, eq=False)
class Polyline:
    """Points joined by straight lines, with a parameter that increases along them."""

    points: Floats
    """The vertices have shape (points, 2)."""
    parameter: Floats
    """Each vertex has one value of the parameter: x for a trace, or arc length for an outline."""

    @classmethod
    def by_arc(cls, points: Floats) -> "Polyline":
        """Return the polyline through ``points`` whose parameter is the arc length."""
        return cls(points, arc_lengths(points))

    @classmethod
    def by_x(cls, x: Floats, y: Floats) -> "Polyline":
        """Return the trace y(x), whose parameter is x."""
        return cls(np.column_stack([x, y]), x)

    @cached_property
    def x(self) -> Floats:
        return self.points[:, 0].copy()  # `numpy.interp` would copy a strided array at every call

    @cached_property
    def y(self) -> Floats:
        return self.points[:, 1].copy()

    @cached_property
    def steepest_slope(self) -> float:
        """Return the greatest |dy/dx| of a trace."""
        return float(np.abs(np.diff(self.y) / np.diff(self.x)).max())

    @cached_property
    def arc(self) -> Floats:
        """Return the arc length from the start to each vertex."""
        return arc_lengths(self.points)

    @property
    def length(self) -> float:
        return float(self.arc[-1])

    @cached_property
    def turns(self) -> Floats:
        """Return the anticlockwise turn at each vertex, in radians. The two ends have none."""
        steps = np.diff(self.points, axis=0)
        return np.pad(angle_between(steps[:-1], steps[1:]), 1)

    def at(self, parameter: Floats) -> Floats:
        """Return the points at these values of the parameter, with shape (..., 2)."""
        return np.stack([np.interp(parameter, self.parameter, axis) for axis in (self.x, self.y)], axis=-1)

    def y_at(self, parameter: Floats) -> Floats:
        """Return the y of the points at these values of the parameter."""
        return np.interp(parameter, self.parameter, self.y)

    def curves(self, edges: Ints, starts: Floats, ends: Floats) -> CurvedEdges:
        """Return the curves that make mesh ``edges`` follow this line between values of its parameter.

        ``edges`` has shape (edges, 2), and ``starts`` and ``ends`` have shape (edges,).
        """
        first, last = self.at(starts), self.at(ends)

        def offset(which: Ints, t: Floats) -> Floats:
            chord = first.take(which, axis=0) + t[..., None] * (last - first).take(which, axis=0)
            return self.at(starts[which] + t * (ends - starts)[which]) - chord

        def arc(which: Ints, t: Floats) -> Floats:
            return np.interp(starts[which] + t * (ends - starts)[which], self.parameter, self.arc)

        return CurvedEdges(edges, offset, arc)

    def moved(self, dx: float, dy: float) -> "Polyline":
        """Return a trace y(x) translated by (dx, dy)."""
        return Polyline.by_x(self.x + dx, self.y + dy)

    def between(self, start: float, end: float) -> "Polyline":
        """Return the part of the line between two values of its parameter."""
        margin = 1e-10 * (end - start)
        inside = self.parameter[(self.parameter > start + margin) & (self.parameter < end - margin)]
        parameter = np.concatenate([[start], inside, [end]])
        return Polyline(self.at(parameter), parameter)

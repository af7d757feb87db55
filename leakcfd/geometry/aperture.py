"""Aperture maps: cracks whose opening varies both along the flow, x, and across it, y.

A *patch* is the rectangle between four neighbouring points of the map.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from leakcfd.arrays import Bools, Floats
from leakcfd.errors import InputError
from leakcfd.geometry.domain import INLET, LOWER, OUTLET, UPPER, ClosedCrackError, Domain, Slit, mm
from leakcfd.geometry.polyline import Polyline
from leakcfd.geometry.traces import Traces
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh, grid_quads

MAX_POINTS = 25_000_000
TOUCHING = 1e-6
"""An opening under this share of the mean one marks contact."""
_FEWEST_CELLS, _MOST_CELLS = 600, 50_000
"""The number of cells in the coarsest mesh lies about between these."""
_MANY_PATCHES = 12_000
"""A map of more patches than this starts on a mesh that is coarser than its own grid."""
_MOST_CHANGE, _MOST_TWIST = 0.35, 0.3
"""The opening's r.m.s. difference and mixed difference over a cell are within these shares of its mean."""
_CLEAR = 0.2
"""A cell is clear if its opening is everywhere more than this share of the map's mean."""


@dataclass(frozen=True, eq=False)
class ApertureMap:
    """The heights of two faces, of shape (y, x), at evenly spaced points, all in metres.

    Between the points the faces are bilinear.
    """

    x: Floats
    y: Floats
    lower: Floats
    upper: Floats

    @cached_property
    def opening(self) -> Floats:
        """Return the distance along z between the faces. Where it is zero or less, they are in contact."""
        return self.upper - self.lower

    @property
    def length(self) -> float:
        return float(np.ptp(self.x))

    @property
    def width(self) -> float:
        return float(np.ptp(self.y))

    @property
    def spacing(self) -> tuple[float, float]:
        """Return the distance between points along x and along y."""
        return self.length / (len(self.x) - 1), self.width / (len(self.y) - 1)

    @cached_property
    def mean_aperture(self) -> float:
        """Return the mean of the opening over the area, in which contact counts as zero."""
        return float(in_patches(np.maximum(self.opening, 0)).mean())

    @cached_property
    def open_patches(self) -> Bools:
        """Return which patches have a positive mean opening, with shape (y − 1, x − 1)."""
        return in_patches(self.opening) > 0

    def slopes(self, heights: Floats) -> Floats:
        """Return the slopes of a surface along x and along y in each patch, with shape (2, y − 1, x − 1)."""
        rising, falling = heights[1:, 1:] - heights[:-1, :-1], heights[:-1, 1:] - heights[1:, :-1]
        slopes = np.empty((2, *rising.shape))
        np.add(rising, falling, out=slopes[0])
        np.subtract(rising, falling, out=slopes[1])
        slopes /= 2 * np.array(self.spacing)[:, None, None]
        return slopes

    @cached_property
    def face_areas(self) -> tuple[Floats, Floats]:
        """Return the areas of the lower and the upper face in each patch, over its area in plan."""
        lower, upper = (np.sqrt(1 + squared_norm(self.slopes(face))) for face in (self.lower, self.upper))
        return lower, upper

    @cached_property
    def mean_face_areas(self) -> Floats:
        """Return the mean of each of the two `face_areas` where the crack is open."""
        return np.array([area.mean(where=self.open_patches) for area in self.face_areas])

    def corners(self, rows: int, columns: int) -> tuple[Floats, Floats]:
        """Return the x and the y of the lines that cut the map into this many equal cells."""
        return np.linspace(self.x[0], self.x[-1], columns + 1), np.linspace(self.y[0], self.y[-1], rows + 1)

    def reversed(self) -> "ApertureMap":
        """Return the mirror image along x, which is the map that reversed flow meets."""
        return replace(self, lower=self.lower[:, ::-1], upper=self.upper[:, ::-1])

    def parted(self, by: float) -> "ApertureMap":
        """Return the map with its faces drawn apart ``by`` a small distance, for a derivative.

        Contact that is marked by an opening of zero stays closed, and the `open_patches` stay the same.
        """
        is_marked = np.abs(self.opening) <= TOUCHING * self.mean_aperture
        step = by / 2 * ~is_marked
        other = replace(self, lower=self.lower - step, upper=self.upper + step)
        vars(other)["open_patches"] = self.open_patches
        return other

    def along(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the heights of the lower and the upper face at any points."""
        places = [(y - self.y[0]) / self.spacing[1], (x - self.x[0]) / self.spacing[0]]
        lower, upper = (
            ndimage.map_coordinates(face, places, order=1, mode="nearest")
            for face in (self.lower, self.upper)
        )
        return lower, upper

    def section(self, y: float) -> Traces:
        """Return the two walls of the cut along the flow at this y."""
        if abs(y - self.y.mean()) > 0.501 * self.width:
            raise InputError(
                f"geometry.section is {mm(y)}, but the map runs from y = {mm(self.y[0])} to {mm(self.y[-1])}."
            )
        return Traces(*(Polyline.by_x(self.x, face) for face in self.along(self.x, np.full_like(self.x, y))))

    def advice_on_sections(self) -> str:
        """Return a sentence that names the cut along the flow whose throat is widest."""
        throats = self.opening.min(axis=1)
        if throats.max() <= 0:
            return "Contact closes every straight section; with geometry.crop, one may be open."
        best = f"{1e3 * self.y[throats.argmax()]:.6g} mm"
        return f'To resolve the most open cut along x instead, set geometry.section = "{best}".'

    def require_open(self) -> None:
        """Raise `ClosedCrackError` unless some open path joins the two ends of the map."""
        pools = ndimage.label(self.opening > 0, np.ones((3, 3)))[0]
        fed = np.isin(pools, pools[:, 0]) & (pools > 0)
        if not fed[:, -1].any():
            x = float(self.x[fed.any(axis=0).argmin()])
            raise ClosedCrackError(
                f"the crack is closed: its faces are in contact all the way across, and no air gets past x = "
                f"{mm(x)}. Check that the faces are the right way up, or raise geometry.height."
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class MapDomain(Domain):
    """The domain of an aperture map. Its mesh is the crack's plane, so its walls are not boundaries."""

    faces: ApertureMap
    coarsest: tuple[int, int]
    """The coarsest mesh has this many cells along y and along x."""

    @property
    def wall_areas(self) -> dict[str, float]:
        areas = self.faces.mean_face_areas * self.faces.open_patches.mean() * self.faces.length
        return dict(zip(self.walls, areas.tolist(), strict=True))


def map_domain(faces: ApertureMap, notes: tuple[str, ...] = ()) -> MapDomain:
    """Return the domain of a map, with its measures, having checked that air can pass."""
    faces.require_open()
    gap, (rows, columns) = faces.mean_aperture, coarsest_cells(faces)
    return MapDomain(
        MeshFamily(plan_mesh(*faces.corners(rows, columns))),
        INLET,
        OUTLET,
        walls=(LOWER, UPPER),
        gap=gap,
        slit=Slit(gap, faces.length),
        measures={
            "length": faces.length,
            "width": faces.width,
            "mean_aperture": gap,
            "aperture_deviation": float(np.maximum(faces.opening, 0).std()),
            "contact_fraction": float(np.mean(faces.opening <= 0)),
            "wetted_area_ratio": float(faces.mean_face_areas.mean() * faces.open_patches.mean()),
        },
        notes=notes,
        faces=faces,
        coarsest=(rows, columns),
    )


def plan_mesh(x: Floats, y: Floats) -> Mesh:
    """Return the mesh of rectangles between grid lines, with its points numbered as an array (y, x) is."""
    points = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
    return Mesh(points, quads=grid_quads(np.arange(len(points)).reshape(len(y), len(x)).T))


def in_patches(values: Floats) -> Floats:
    """Return the mean of a grid's values at the four corners of each patch."""
    return (values[1:, 1:] + values[1:, :-1] + values[:-1, 1:] + values[:-1, :-1]) / 4


def squared_norm(vectors: Floats) -> Floats:
    """Return the squared length of the vector in each patch, from its components of shape (2, y, x)."""
    return np.einsum("dyx,dyx->yx", vectors, vectors)


def coarsest_cells(faces: ApertureMap) -> tuple[int, int]:
    """Return the rows and columns of the coarsest mesh.

    They are a whole multiple or fraction of the map's own, so that refinement meets its points. A smooth map
    has many patches to a cell, however finely it was measured.
    """
    patches = np.array(faces.opening.shape) - 1
    size = max(np.sqrt(faces.length * faces.width / _FEWEST_CELLS), max(faces.length, faces.width) / 100)
    fitting = np.array([size, min(size, faces.length / 20)]) / faces.spacing[::-1]
    least = max(2, math.ceil(np.sqrt(patches.prod() / _MOST_CELLS))) if patches.prod() > _MANY_PATCHES else 1
    step = max(least, _smooth_span(faces, int(fitting.max())))
    spans = np.clip(np.floor(fitting), least, step)
    rows, columns = np.ceil(patches / spans) * (np.ceil(1 / fitting) if least == 1 else 1)
    return int(rows), int(columns)


def _smooth_span(faces: ApertureMap, most: int) -> int:
    """Return how many patches a cell may span each way, up to ``most``, and still resolve the map's flow.

    The opening may change only so much over a cell. Its mixed difference is limited too, since a cell's
    conductance is exact only if the opening varies along one axis. No throat may be narrower than a cell
    either: a chain of clear cells must join the two ends.
    """
    opening = np.maximum(faces.opening, 0) / faces.mean_aperture
    along = np.diff(opening)
    *changes, twist = (
        max(np.linalg.norm(one) / np.sqrt(one.size), 1e-12)
        for one in (along, np.diff(opening, axis=0), np.diff(along, axis=0))
    )
    span = int(min(most, _MOST_CHANGE / max(changes), np.sqrt(_MOST_TWIST / twist)))
    while span > 1:
        clear = opening > _CLEAR
        for axis in (0, 1):
            clear = np.logical_and.reduceat(clear, np.arange(0, clear.shape[axis], span), axis)
        pools = ndimage.label(clear)[0]
        if np.intersect1d(pools[:, 0], pools[:, -1]).any():
            break
        span //= 2
    return span

"""Leaks seen from the front: a mouth whose shape is carried straight through the wall.

The width of a crack at a place is its local thickness: the diameter of the largest circle that fits in the
crack and covers the place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from leakcfd.arrays import Floats, Ints
from leakcfd.geometry.domain import LOWER, UPPER, WALL, Domain, Slit
from leakcfd.mesh.family import CurvedEdges, MeshFamily
from leakcfd.mesh.mesh import Mesh, cross, edge_keys, grid_quads, no_cells, run_edges

_SURVEYED_CELLS = 5000
"""A mouth is refined to about this many cells before its widths are measured."""

SIDES = "sides"
_SECTORS = 8

_MOST_CIRCLES = 20_000
_MOST_PAIRS = 5_000_000


@dataclass(frozen=True, eq=False)
class Widths:
    """The local width of a crack in each cell of a mesh, with the cells' centres and areas, in SI units."""

    centres: Floats
    areas: Floats
    widths: Floats

    @classmethod
    def of(cls, mesh: Mesh, walls: Ints, mirrors: Floats, width: float | None = None) -> "Widths":
        """Measure the widths between ``walls``, which are edges of the mesh, of shape (edges, 2).

        The crack goes on as its own image beyond ``mirrors``, which are segments of shape (segments, 2, 2).
        ``width`` is that of a shape which has only one.
        """
        widths = _local_thickness(mesh, walls, mirrors) if width is None else np.full(mesh.cell_count, width)
        return cls(mesh.cell_centres, mesh.cell_areas, widths)

    @property
    def lengths(self) -> Floats:
        """Return what each cell adds to the length of the crack, which is its area over its width."""
        return self.areas / self.widths

    def at(self, points: Floats) -> Floats:
        """Return the width in the cell that is nearest to each point."""
        return self.widths[self._tree.query(points)[1]]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mouth(Domain):
    """The domain of a front view. Its mesh lies across the flow, so it has no inlet or outlet.

    Beyond the boundary ``symmetry``, the crack goes on as its own mirror image.
    """

    widths: Widths
    area: float
    """The open area is in m². Unlike the one in the ``measures``, a hole's is exact, and not a polygon's."""
    rim: float
    """The wetted perimeter is in metres."""

    @property
    def depth(self) -> float:
        """Return the thickness of the wall, in metres, which is the length of the air's path."""
        return self.measures["length"]

    @property
    def inlets_per_gap(self) -> int:
        return 1

    @property
    def full_gap(self) -> float:
        return self.area / self.measures["crack_length"]

    @property
    def hydraulic_diameter(self) -> float:
        return 4 * self.area / self.rim

    @property
    def wall_areas(self) -> dict[str, float]:
        per_rim = self.depth / self.measures["crack_length"]
        return {name: rim * per_rim for name, rim in super().wall_areas.items()}


def mouth_domain(
    family: MeshFamily,
    depth: float,
    *,
    symmetry_name: str | None = None,
    notes: Sequence[str] = (),
    known_size: tuple[float, float] | None = None,
) -> Mouth:
    """Measure a meshed mouth, and return its domain through a wall ``depth`` metres thick.

    ``symmetry_name`` is the boundary beyond which the crack goes on, if the mesh has it. ``known_size`` is
    the width and the length of a shape for which they need not be measured.
    """
    divisions = int(np.clip(np.sqrt(_SURVEYED_CELLS / family.base.cell_count), 3, 48))
    mesh = family.at(divisions if family.base.cell_count < 10 * _SURVEYED_CELLS else 1).mesh
    walls = tuple(name for name in mesh.boundaries if name != symmetry_name)
    named = np.vstack([mesh.boundaries[name] for name in walls])
    edges = mesh.outer_edges[np.isin(edge_keys(mesh.outer_edges), edge_keys(named))]  # air on their left
    mirrors = family.base.points[family.base.boundaries.get(symmetry_name or "", no_cells(2))]
    widths = Widths.of(mesh, edges, mirrors, known_size[0] if known_size else None)
    area, length = float(widths.areas.sum()), known_size[1] if known_size else float(widths.lengths.sum())
    rim = float(mesh.edge_lengths(edges).sum())
    return Mouth(
        family,
        "",
        "",
        walls=walls,
        gap=area / length,
        symmetry=symmetry_name if symmetry_name in mesh.boundaries else None,
        slit=Slit(area / length, depth),
        measures={
            "length": depth,
            "crack_length": length,
            "open_area": area,
            "mean_aperture": area / length,
            "maximum_aperture": float(widths.widths.max()),
            "controlling_aperture": float(np.average(widths.widths, weights=widths.areas * widths.widths)),
            "wetted_area_ratio": rim / (2 * length),
        },
        notes=tuple(notes),
        widths=widths,
        area=area,
        rim=rim,
    )


def hole(diameter: float, depth: float) -> Mouth:
    """Return the mouth of a round hole through a wall ``depth`` thick. Lengths are in metres."""

    def on_rim(sector: Floats) -> Floats:
        angle = 2 * np.pi * sector / _SECTORS
        return diameter / 2 * np.stack([np.cos(angle), np.sin(angle)], axis=-1)

    def offset(which: Ints, t: Floats) -> Floats:
        start, end = points[rim[which, 0]], points[rim[which, 1]]
        return on_rim(np.add(which, t)) - start - t[..., None] * (end - start)

    rim = run_edges(np.arange(_SECTORS + 1) % _SECTORS)
    points = np.vstack([on_rim(np.arange(_SECTORS, dtype=float)), [0, 0]])
    base = Mesh(points, np.column_stack([rim, np.full(_SECTORS, _SECTORS)]), boundaries={WALL: rim})
    family = MeshFamily(base, curves=CurvedEdges(rim, offset))
    mouth = mouth_domain(family, depth, known_size=(diameter, diameter))
    return replace(mouth, area=np.pi * diameter**2 / 4, rim=np.pi * diameter)


def slot(height: float, width: float, depth: float, endless: bool = False) -> Mouth:
    """Return the mouth of a rectangular slot whose ``height`` lies along y. Lengths are in metres.

    An ``endless`` slot goes on beyond its sides.
    """
    short, long = sorted((height, width))
    x, y = (_lines(side, short) for side in (width, height))
    number = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    boundaries = {
        LOWER: run_edges(number[:, 0]),
        UPPER: run_edges(number[::-1, -1]),
        SIDES: np.vstack([run_edges(number[-1]), run_edges(number[0, ::-1])]),
    }
    points = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
    family = MeshFamily(Mesh(points, quads=grid_quads(number), boundaries=boundaries))
    return mouth_domain(family, depth, symmetry_name=SIDES if endless else None, known_size=(short, long))


def _lines(side: float, short: float) -> Floats:
    """Return grid lines along one side, for cells that start square at each end and double towards the
    middle.
    """
    count = int(np.ceil(np.log2(side / short + 1) - 1e-9))
    half = side / 2 * (2.0 ** np.arange(count + 1) - 1) / (2.0**count - 1)
    return np.concatenate([half, side - half[-2::-1]])


def _local_thickness(mesh: Mesh, walls: Ints, mirrors: Floats) -> Floats:
    """Return, for each cell, the diameter of the largest inscribed circle that covers its centre."""
    rim = _rim(mesh, walls)
    wall, cells = KDTree(rim[:, :2]), KDTree(mesh.cell_centres)
    touching = rim[:: 1 + len(rim) // _MOST_CIRCLES]
    radius = wall.query(mesh.cell_centres)[0]
    # A circle's centre lies in some cell. It may not cross a mirror, or the circle is the image of another.
    largest = np.minimum(
        _distance_to_mirror(touching, mirrors), radius.max() + mesh.edge_lengths(mesh.sides).max()
    )
    centres, radii = _inscribed(touching, wall, largest)
    # Circles that nearly coincide, as in a round hole, would each be matched with every cell.
    step = 1 + cells.query_ball_point(centres, radii, return_length=True).sum() // _MOST_PAIRS
    covered = cells.query_ball_point(centres[::step], radii[::step], return_sorted=False)
    np.maximum.at(
        radius, np.concatenate(covered).astype(np.int64), np.repeat(radii[::step], list(map(len, covered)))
    )
    return 2 * radius


def _rim(mesh: Mesh, edges: Ints) -> Floats:
    """Return points along the edges, eight or more to a mean width, each with the normal into the air."""
    along, lengths = mesh.edge_vectors(edges), mesh.edge_lengths(edges)
    counts = np.ceil(4 * lengths * lengths.sum() / mesh.cell_areas.sum()).astype(np.int64)
    edge = np.repeat(np.arange(len(edges)), counts)
    share = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]
    inward = along[:, ::-1] * [-1, 1] / lengths[:, None]
    return np.hstack([mesh.points[edges[edge, 0]] + share[:, None] * along[edge], inward[edge]])


def _distance_to_mirror(rim: Floats, mirrors: Floats) -> Floats:
    """Return the distance along each point's normal to the first mirror that it meets, or infinity."""
    points, inward = rim[:, :2], rim[:, 2:]
    reach = np.full(len(rim), np.inf)
    for start, end in mirrors:
        with np.errstate(divide="ignore", invalid="ignore"):
            slant = cross(inward, end - start)
            distance, share = (
                cross(start - points, end - start) / slant,
                cross(start - points, inward) / slant,
            )
        np.minimum(reach, distance, out=reach, where=(distance > 0) & (np.abs(share - 0.5) <= 0.5 + 1e-9))
    return reach


def _inscribed(rim: Floats, wall: KDTree, largest: Floats) -> tuple[Floats, Floats]:
    """Return the centre and radius of the largest empty circle that touches the wall at each point.

    This is the shrinking-ball algorithm for the medial axis, started from the radii ``largest``.
    """
    points, inward = rim[:, :2], rim[:, 2:]
    radii, shrinking = largest.copy(), np.arange(len(rim))
    while len(shrinking):
        distance, nearest = wall.query(points[shrinking] + radii[shrinking, None] * inward[shrinking])
        inside = distance < 0.999 * radii[shrinking]
        shrinking, chord = shrinking[inside], wall.data[nearest[inside]] - points[shrinking[inside]]
        radii[shrinking] = (chord**2).sum(axis=1) / (2 * (chord * inward[shrinking]).sum(axis=1))
    return points + radii[:, None] * inward, radii

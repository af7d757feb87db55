"""Coarse meshes for the high-order scheme, by conforming Delaunay refinement.

General meshers make cells of even shape, and so far too many for high order. Here one curved cell may span a
passage, and be long where the passage is plain. `coarse_family` puts points on the borders, triangulates
them, splits segments and adds inner points until the triangles conform and are well shaped, and pairs them
into quadrilaterals. `coarsened` does the same for the shape of a user's mesh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import Delaunay, KDTree

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.errors import InputError
from leakcfd.fv.reference import lagrange_basis, lobatto_points, moment_projection
from leakcfd.geometry.domain import mm
from leakcfd.geometry.polyline import QHULL_FRAME, Polyline, angle_between, distance_to_segment, norm
from leakcfd.mesh.cells import Cells
from leakcfd.mesh.family import CurvedEdges, MeshFamily
from leakcfd.mesh.mesh import Mesh, cell_edges, cross, edge_keys, run_edges, signed_areas
from leakcfd.mesh.topology import among, chains, components, equal_pairs, side_cells

OUTSIDE = -1
"""This is the number of the region that holds no air."""
SHARP = np.radians(20)
"""A vertex at which a wall turns by more than this is always a point of the mesh."""
_MAX_TILT = np.radians(32)
"""A wall may lie at no greater angle than this to the chord of its edge."""
_MAX_OFFSET = 6e-4
"""The detail that a cubic misses may act as if it moved the wall by at most this share of the gap.

Two such walls change the flow by six times as much, which is just within the default tolerance.
"""
_SAMPLES = 17
_STRAIGHT = 1e-7

MAX_EDGES = 60_000
_MAX_ROUNDS = 60
_FACET = 0.4
"""A straight piece longer than this share of the gap keeps its ends as points, however slight its turns."""
_AT_CORNER, _GROWTH = 2.0, 3.5
"""An edge is at most these multiples of the shortest edge at its corner, and of the edge before it."""
_FLAT = np.radians(128)
"""A triangle with an angle over this is too flat."""
_SLENDER = 2.6
"""A triangle is too slender if its circumcentre stands this many times its shortest side above that side."""
_CLEARANCE = 0.4
"""An inner point stays this share of the local size away from the borders."""

_MAX_SKEW = np.radians(52)
"""Two triangles are paired only if every angle of their quadrilateral is within this of a right angle."""
_CRUSHED = 0.25
"""A cell is tangled if following the curves shrinks some part of it below this share of its area."""
_PROBES = np.array([0.01, 0.08, 0.3, 0.5, 0.7, 0.92, 0.99])
"""A cell is searched for tangles on the grid of these reference coordinates."""

_CURVE_SAMPLES, _MOST_PER_EDGE = 50_000, 256


@dataclass(frozen=True, eq=False)
class Border:
    """A line with the numbers of the regions on its two sides. Only an outer border has a name."""

    line: Polyline
    name: str = ""
    left: int = 0
    right: int = OUTSIDE


class JoinedLines:
    """Polylines laid end to end on one parameter, with a gap after each. A *station* is a value of it."""

    def __init__(self, lines: Sequence[Polyline]) -> None:
        spans = np.array([np.ptp(line.parameter) for line in lines])
        self.starts = np.cumsum(spans + spans.mean()) - spans - spans.mean()
        parts = [
            line.parameter - line.parameter[0] + start for line, start in zip(lines, self.starts, strict=True)
        ]
        self.ends = np.array([part[-1] for part in parts])
        self.line = Polyline(np.concatenate([line.points for line in lines]), np.concatenate(parts))
        self._lines = lines

    @cached_property
    def turns(self) -> Floats:
        """The size of the turn at each vertex, in radians."""
        return np.abs(np.concatenate([line.turns for line in self._lines]))

    @cached_property
    def corners(self) -> Floats:
        """The stations of the lines' ends and of their sharp vertices, in ascending order."""
        return np.unique(np.concatenate([self.starts, self.ends, self.line.parameter[self.turns > SHARP]]))

    def spans(self, stations: Floats) -> tuple[Floats, Floats, Ints]:
        """Return the start and end of each interval between stations, and the number of its line."""
        on_line = ~np.isin(stations[:-1], self.ends)
        start, end = stations[:-1][on_line], stations[1:][on_line]
        return start, end, np.searchsorted(self.starts, start, "right") - 1

    def facets(self, shortest: float) -> Floats:
        """Return the stations of the kinks between straight pieces that are longer than ``shortest``."""
        kinks = np.union1d(self.corners, self.line.parameter[self.turns > _STRAIGHT])
        pieces = np.diff(kinks)
        return kinks[1:-1][np.minimum(pieces[:-1], pieces[1:]) > shortest]

    def is_straight_between(self, stations: Floats) -> bool:
        """Return whether the line is straight between consecutive ``stations``, which are its parameters."""
        return bool(np.isin(self.line.parameter[self.turns > _STRAIGHT], stations).all())

    def misfits(self, start: Floats, end: Floats, gap: float) -> Bools:
        """Return which of these intervals the side of one cell could not follow.

        An interval misfits if the wall tilts too far from its chord, or departs too far from its cubic
        projection. A departure d acts like a shift of the wall by 2 × rms(d) × rms(slope of d).
        """
        along = (lobatto_points(_SAMPLES - 1) + 1) / 2
        true = self.line.at(start[:, None] + np.outer(end - start, along))
        chord, steps = true[:, -1:] - true[:, :1], np.diff(true, axis=1)
        length = np.maximum(norm(chord), 1e-300)
        apart = (
            cross(chord, true - lagrange_basis(3, 2 * along - 1) @ moment_projection(3, _SAMPLES) @ true)
            / length
        )
        slope = np.diff(apart, axis=1) / (np.diff(along) * length)
        offset = 2 * np.sqrt((apart[:, 1:] ** 2 @ np.diff(along)) * (slope**2 @ np.diff(along)))
        tilted = (np.abs(angle_between(chord, steps)) > _MAX_TILT).any(axis=1) | (
            length[:, 0] < (end - start) / 2
        )
        return tilted | (offset > _MAX_OFFSET * gap)

    def cuts(self, start: Floats, end: Floats) -> Floats:
        """Return a station inside each interval: at a strong kink near its middle, or else at the middle."""
        first, last = np.searchsorted(self.line.parameter, start + np.outer([0.1, 0.9], end - start))
        cuts, interval = (start + end) / 2, np.repeat(np.arange(len(start)), last - first)
        vertex = np.arange(len(interval)) + np.repeat(last - np.cumsum(last - first), last - first)
        share = (self.line.parameter[vertex] - start[interval]) / (end - start)[interval]
        merit, best = self.turns[vertex] * (share * (1 - share)) ** 2, np.full(len(start), _STRAIGHT)
        np.maximum.at(best, interval, merit)
        is_best = merit == best[interval]
        cuts[interval[is_best]] = self.line.parameter[vertex[is_best]]
        return cuts

    def fitted(self, stations: Floats, gap: float) -> Floats:
        """Return the stations with as many more as the shapes of the lines need."""
        while not self.is_straight_between(stations):
            start, end, _ = self.spans(stations)
            chosen = self.misfits(start, end, gap) & (end - start > 1e-5 * gap)
            if not chosen.any():
                break
            stations = np.union1d(stations, self.cuts(start[chosen], end[chosen]))
        return stations


def grading_cuts(start: Floats, end: Floats, from_start: Floats, from_end: Floats) -> Floats:
    """Return a cut for each interval that is much longer than is allowed at one of its ends.

    ``from_start`` and ``from_end`` are the lengths allowed there. All four arrays have shape (intervals,).
    """
    length = end - start
    near_start = from_start <= from_end
    allowed = np.minimum(from_start, from_end)
    step = np.minimum(allowed, length / 2)
    return np.where(near_start, start + step, end - step)[length > 1.4 * allowed]


class UnmeshableError(InputError):
    """The borders touch, or are too intricate."""


def coarse_family(borders: Sequence[Border], gap: float, faceted: bool = True) -> tuple[MeshFamily, Ints]:
    """Mesh the regions inside the borders, and return the mesh and the number of each cell's region.

    ``gap`` is a typical width of the air, in metres. ``faceted`` says that the lines' points are the wall's
    own corners, and not samples of a smooth curve.
    """
    joined = JoinedLines([border.line for border in borders])
    stations = np.union1d(joined.corners, joined.facets(_FACET * gap) if faceted else [])
    stations, inner = joined.fitted(stations, gap), np.empty((0, 2))
    for _ in range(_MAX_ROUNDS):
        if len(stations) > MAX_EDGES:
            raise UnmeshableError(
                f"the crack needs more cells than can be meshed: its walls would have over {MAX_EDGES:,} "
                f"edges, and are {(joined.ends - joined.starts).sum() / gap:.3g} times as long as it is "
                "wide. Check the unit of each column, crop the crack or raise geometry.smooth."
            )
        triangulation = _Triangulation(borders, joined, stations, inner)
        if len(cuts := triangulation.missing_cuts()) or len(cuts := triangulation.grading_cuts()):
            stations, inner = _graded(joined, np.union1d(stations, cuts)), triangulation.clear_of(cuts)
            continue
        cuts, added = triangulation.facing_cuts(), triangulation.inner_points()
        if not len(cuts) and not len(added):
            family, regions = triangulation.family()
            if not len(cuts := triangulation.cuts_near(tangled_cells(family))):
                return family, regions
        stations, inner = np.union1d(stations, cuts), np.vstack([triangulation.clear_of(cuts), added])
    x, y = joined.line.at(cuts[0]) if len(cuts) else inner[-1]
    raise UnmeshableError(
        f"the wall near x = {mm(x)}, y = {mm(y)} is too intricate to mesh. Try geometry.smooth."
    )


def _graded(joined: JoinedLines, stations: Floats) -> Floats:
    """Return the stations, cut until no interval is much longer than its neighbour on the same line."""
    while True:
        start, end, _ = joined.spans(stations)
        allowed = np.where(end[:-1] == start[1:], _GROWTH, np.inf) * [(end - start)[:-1], (end - start)[1:]]
        if not len(
            cuts := grading_cuts(start, end, np.append(np.inf, allowed[0]), np.append(allowed[1], np.inf))
        ):
            return stations
        stations = np.union1d(stations, cuts)


class _Triangulation:
    """The Delaunay triangulation of the stations and some inner points.

    A *segment* is the piece of a border between two neighbouring stations.
    """

    def __init__(
        self, borders: Sequence[Border], joined: JoinedLines, stations: Floats, inner: Floats
    ) -> None:
        self.borders, self.joined, self.stations, self.inner = borders, joined, stations, inner
        self.start, self.end, self.line = joined.spans(stations)
        on_borders, number = np.unique(joined.line.at(stations) @ [1, 1j], return_inverse=True)
        self.points = np.vstack([np.column_stack([on_borders.real, on_borders.imag]), inner])
        self.segments = number[np.searchsorted(stations, np.column_stack([self.start, self.end]))]
        self.corners = number[np.searchsorted(stations, joined.corners)]
        self._origin, self._scale = self.points.mean(axis=0), np.ptp(self.points, axis=0).max()
        self._delaunay = Delaunay(np.vstack([(self.points - self._origin) / self._scale, QHULL_FRAME]))
        every = self._delaunay.simplices.astype(np.int64)

        # Find each segment among the triangles' sides, with the triangle on its left and then on its right.
        keys = cell_edges(every).reshape(-1, 2) @ [1 << 32, 1]
        order, wanted = np.argsort(keys), self.segments @ [[1 << 32, 1], [1, 1 << 32]]
        side = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
        self.present = keys[side[:, 0]] == wanted[:, 0]
        beyond = np.roll(self._delaunay.neighbors, 1, axis=1).ravel()
        beyond[side.ravel()] = -1
        piece = components(len(every), np.flatnonzero(beyond >= 0) // 3, beyond[beyond >= 0])
        beside = np.array([(border.left, border.right) for border in borders])[self.line]
        region = np.full(len(every), OUTSIDE)
        region[piece[side // 3]] = beside
        self._region = region[piece]
        self.triangles = every[self._region != OUTSIDE]
        # Each segment is listed once for each of its sides that has air, with the vertex that faces it there.
        self.faced, hand = np.nonzero(beside != OUTSIDE)
        self.apex = np.roll(every, 1, axis=1).ravel()[side[self.faced, hand]]

    def missing_cuts(self) -> Floats:
        """Return the middle of each segment that is not yet a side of a triangle."""
        return (self.start + self.end)[~self.present] / 2

    def grading_cuts(self) -> Floats:
        """Return cuts for the segments that are much longer than the edges which they meet."""
        sides = cell_edges(self.triangles).reshape(-1, 2)
        nearest, along = np.full((2, len(self.points)), np.inf)
        for shortest, edges in ((nearest, sides), (along, self.segments)):
            np.minimum.at(shortest, edges, norm(np.diff(self.points[edges], axis=1)))
        allowed = _GROWTH * along
        allowed[self.corners] = _AT_CORNER * nearest[self.corners]
        return grading_cuts(self.start, self.end, *allowed[self.segments].T)

    def facing_cuts(self) -> Floats:
        """Return cuts straight across from each point that a segment passes closely."""
        (first, second), apex = self.points[self.segments[self.faced].T], self.points[self.apex]
        share = ((apex - first) * (second - first)).sum(axis=1) / norm(second - first) ** 2
        flat = np.abs(angle_between(first - apex, second - apex)) > _FLAT
        faced, once = np.unique(self.faced[flat], return_index=True)
        return self.start[faced] + share[flat][once] * (self.end - self.start)[faced]

    def inner_points(self) -> Floats:
        """Return an off-centre Steiner point for each slender or flat triangle that has room for one.

        It lies on the way from the middle of the shortest side to the circumcentre.
        """
        corners = self.points[self.triangles]
        lengths = norm(np.roll(corners, -1, axis=1) - corners)
        order = (lengths.argmin(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = corners[np.arange(len(corners))[:, None], order].swapaxes(0, 1)
        short, (_, middle, longest) = lengths.min(axis=1), np.sort(lengths, axis=1).T
        # This is the circumcentre's height over the shortest side, in lengths of that side.
        rise = ((c - a) * (c - b)).sum(axis=1) / cross(b - a, c - a) / 2
        flat = short**2 + middle**2 - longest**2 < 2 * short * middle * np.cos(_FLAT)
        poor = (rise > _SLENDER) | flat
        reach = np.minimum(rise, 0.8 * _SLENDER)[poor]
        found = (a + b)[poor] / 2 + reach[:, None] * (b - a)[poor][:, ::-1] * [-1, 1]
        size = reach * short[poor]
        holder = self._delaunay.find_simplex((found - self._origin) / self._scale)
        inside = (holder >= 0) & (self._region[holder] != OUTSIDE)
        found, size, around = found[inside], size[inside], self._delaunay.simplices[holder[inside]]

        neighbours = np.tile(np.arange(len(self.points)), (2, 1))
        neighbours[0, self.segments[:, 0]], neighbours[1, self.segments[:, 1]] = self.segments.T[::-1]
        ends = self.points[around], self.points[neighbours[:, around]] + 1e-9 * self._scale
        roomy = (
            distance_to_segment(found[:, None], *ends).min(axis=(0, 2), initial=np.inf) > _CLEARANCE * size
        )
        return _thinned(found[roomy], size[roomy])

    def clear_of(self, cuts: Floats) -> Floats:
        """Return the inner points, less those that crowd a segment which is about to be cut."""
        if not len(cuts) or not len(self.inner):
            return self.inner
        segment = np.searchsorted(self.start, cuts) - 1
        room = np.minimum(cuts - self.start[segment], self.end[segment] - cuts)
        distance, nearest = KDTree(self.inner).query(self.joined.line.at(cuts))
        return np.delete(self.inner, nearest[distance < _CLEARANCE * room], axis=0)

    def cuts_near(self, cells: Ints) -> Floats:
        """Return cuts for the curved segments among the sides of these cells, given by their corners."""
        chosen = np.isin(edge_keys(self.segments), edge_keys(cell_edges(cells)))
        chosen &= self.end - self.start > (1 + 1e-9) * norm(np.diff(self.points[self.segments], axis=1))[:, 0]
        return self.joined.cuts(self.start[chosen], self.end[chosen]) if chosen.any() else np.empty(0)

    def family(self) -> tuple[MeshFamily, Ints]:
        """Return the mesh with its triangles paired, and the number of each cell's region."""
        assert (signed_areas(self.points, self.triangles) > 0).all()
        used, triangles = np.unique(self.triangles, return_inverse=True)
        points, segments = self.points[used], np.searchsorted(used, self.segments)
        mesh, origin = paired(Mesh(points, triangles.reshape(-1, 3)), segments)
        names = np.array([border.name for border in self.borders])[self.line]
        boundaries = {name: segments[names == name] for name in dict.fromkeys(names.tolist()) if name}
        straight = self.joined.is_straight_between(self.stations)
        curves = None if straight else self.joined.line.curves(segments, self.start, self.end)
        family = MeshFamily(replace(mesh, boundaries=boundaries), curves=curves, crowded=True)
        return family, self._region[self._region != OUTSIDE][origin]


def _thinned(points: Floats, sizes: Floats) -> Floats:
    """Return the points, less each that is near another of smaller size."""
    if len(points) < 2:
        return points
    distance, near = KDTree(points).query(points, min(8, len(points)))
    rank = np.argsort(np.argsort(sizes))
    return points[~((distance < 0.9 * sizes[:, None]) & (rank[near] < rank[:, None])).any(axis=1)]


def paired(mesh: Mesh, kept: Ints) -> tuple[Mesh, Ints]:
    """Join triangles into quadrilaterals, the squarest first, but never across a ``kept`` edge.

    Return the new mesh and, for each of its cells, the number of a triangle that lies in it.
    """
    first, second = equal_pairs(edge_keys(mesh.sides))
    apex = np.roll(mesh.triangles, 1, axis=1).ravel()
    quads = np.column_stack([mesh.sides[first, 0], apex[second], mesh.sides[first, 1], apex[first]])
    sides = np.roll(mesh.points[quads], -1, axis=1) - mesh.points[quads]
    skew = np.abs(angle_between(sides, np.roll(sides, -1, axis=1)) - np.pi / 2).max(axis=1)
    waiting = np.flatnonzero((skew < _MAX_SKEW) & ~among(mesh.sides[first], kept))
    waiting, pairs = waiting[np.argsort(skew[waiting])], np.column_stack([first, second]) // 3
    taken, chosen = np.zeros(len(mesh.triangles), dtype=bool), np.empty(0, dtype=np.int64)
    while len(waiting):
        best = np.full(len(taken), len(waiting))
        np.minimum.at(best, pairs[waiting], np.arange(len(waiting))[:, None])
        mutual = waiting[(best[pairs[waiting]] == np.arange(len(waiting))[:, None]).all(axis=1)]
        taken[pairs[mutual]], chosen = True, np.append(chosen, mutual)
        waiting = waiting[~taken[pairs[waiting]].any(axis=1)]
    joined = replace(mesh, triangles=mesh.triangles[~taken], quads=quads[chosen])
    return joined, np.append(np.flatnonzero(~taken), pairs[chosen, 0])


def tangled_cells(family: MeshFamily) -> Ints:
    """Return the corners of the base cells that following the curves has crushed or turned over."""
    if family.curves is None:
        return np.empty((0, 4), dtype=np.int64)
    cells = Cells.of(family)
    curved, straight = (
        _subcell_areas(one) for one in (cells, replace(cells, family=replace(family, curves=None)))
    )
    return cells.corners[(curved < _CRUSHED * straight).any(axis=(1, 2))]


def _subcell_areas(cells: Cells) -> Floats:
    """Return twice the signed area of each part into which `_PROBES` cuts each cell."""
    grid = np.stack(np.meshgrid(_PROBES, _PROBES, indexing="ij"), axis=-1)
    points = cells.positions(grid.reshape(-1, 2)).reshape(-1, *grid.shape)
    return cross(points[:, 1:, 1:] - points[:, :-1, :-1], points[:, :-1, 1:] - points[:, 1:, :-1])


def coarsened(family: MeshFamily) -> MeshFamily:
    """Remesh the shape and groups of a user's mesh with as few cells as high order needs.

    The family comes back unchanged if it is coarser already, cannot be remeshed, or has walls of no
    thickness, which only it can hold.
    """
    mesh = family.base
    on_boundary = mesh.points[np.unique(np.concatenate(list(mesh.boundaries.values())))]
    if len(np.unique(on_boundary @ [1, 1j])) < len(on_boundary):
        return family
    membership = np.zeros((mesh.cell_count, len(mesh.regions) + 1), dtype=bool)
    for column, cells in enumerate(mesh.regions.values()):
        membership[cells, column] = True
    packed = np.packbits(membership, axis=1)
    _, example, part = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    borders = _borders(family, part)
    gap = 2 * mesh.cell_areas.sum() / sum(border.line.length for border in borders)
    try:
        coarse, parts = coarse_family(borders, gap, faceted=family.curves is None)
    except UnmeshableError:
        return family
    if coarse.base.cell_count >= mesh.cell_count:
        return family
    regions = dict(zip(mesh.regions, map(np.flatnonzero, membership[example[parts]].T), strict=False))
    boundaries = {name: coarse.base.boundaries[name] for name in mesh.boundaries}
    return replace(coarse, base=replace(coarse.base, boundaries=boundaries, regions=regions))


def _borders(family: MeshFamily, part: Ints) -> list[Border]:
    """Return the boundaries and the faces between parts, in runs that end wherever three lines meet."""
    mesh = family.base
    keys, left = edge_keys(mesh.sides), part[side_cells(mesh)]
    order, right = np.argsort(keys), np.full(len(keys), OUTSIDE)
    first, second = equal_pairs(keys)
    right[first], right[second] = left[second], left[first]
    names, label = ["", *mesh.boundaries], np.zeros(len(keys), dtype=np.int64)
    for number, edges in enumerate(mesh.boundaries.values(), 1):
        label[order[np.searchsorted(keys[order], edge_keys(edges))]] = number
    edges, traits = mesh.sides[left > right], np.column_stack([label, left, right])[left > right]
    junction = np.bincount(edges.ravel()) > 2
    borders = []
    for trait in np.unique(traits, axis=0):
        for run in chains(edges[(traits == trait).all(axis=1)]):
            ends = np.union1d([0, len(run) - 1], np.flatnonzero(junction[run]))
            for start, end in pairwise(ends):
                line = Polyline.by_arc(_sample_run(mesh.points, family.curves, run[start : end + 1]))
                borders.append(Border(line, names[trait[0]], *trait[1:]))
    return borders


def _sample_run(points: Floats, curves: CurvedEdges | None, run: Ints) -> Floats:
    """Return the points of a run, with so many more on its curved edges that straight lines may join them."""
    if curves is None:
        return points[run]
    edges, count = run_edges(run), int(np.clip(_CURVE_SAMPLES // len(run), 4, _MOST_PER_EDGE))
    which, forward = curves.followed_by(edges)
    along = np.arange(count) / count
    line = points[edges[:, :1]] + along[:, None] * np.diff(points[edges], axis=1)
    t = np.where(forward[which >= 0, None], along[1:], 1 - along[1:])
    line[which >= 0, 1:] += curves.offset(np.repeat(which[which >= 0], count - 1), t.ravel()).reshape(
        *t.shape, 2
    )
    return np.vstack([line[(which >= 0)[:, None] | (along == 0)], points[run[-1:]]])

"""The cells on which the high-order scheme is built, and their local refinement.

They form a conforming mesh of quadrilaterals, each of which is a part of one cell of a base mesh. A cell
knows only where in its base cell its corners are, so it follows every curve of the base mesh exactly. A
triangle is a quadrilateral whose last corner is its first. Three refinements leave no hanging vertex:
`bisect_strips`, `add_corner_layers` and `add_wall_layer`. `Mirror` halves a symmetric mesh.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.cache import Cache
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import CORNERS, bilinear, cell_edges, cross, edge_keys
from leakcfd.mesh.topology import components, directed_graph, equal_pairs

INNER = -1
"""The label of a side that lies on no boundary."""
KINK = np.radians(12)
"""A wall whose re-entrant angle is below this, in radians, is taken as smooth."""
_AT_OPENING = np.radians(45)
"""The re-entrant angle that is assigned to a wall that ends square on an opening."""
_TANGENT_STEP = 1e-4
"""The fraction of a side over which the tangent at its end is differenced."""
_INSIDE_TOLERANCE = 1e-12
"""How far outside a cell, in reference coordinates, a point still counts as inside it."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A conforming mesh of quadrilaterals, each of which lies within one cell of a family's base mesh.

    Side k of a cell runs from its corner k to the next. Sides 0 and 2 run along its first coordinate.
    """

    family: MeshFamily
    corners: Ints
    """Vertex numbers, of shape (cells, 4). Periodic images share one; other base points keep theirs."""
    base: Ints
    """The base cell in which each cell lies, of shape (cells,)."""
    places: Floats
    """The reference coordinates of each cell's corners in its base cell, of shape (cells, 4, 2)."""
    labels: Ints
    """The index in ``names`` of each side's boundary, or INNER, of shape (cells, 4)."""
    names: tuple[str, ...]
    """The names of the boundaries."""
    reentrant_angle: Floats
    """The angle, in radians, by which the air's angle at each base vertex exceeds π.

    It measures how singular a solution can be there, and is zero on smooth walls and inside. A vertex at
    which the boundary changes its name has the angle of an equally singular corner.
    """

    @classmethod
    def of(cls, family: MeshFamily) -> "Cells":
        """Return the cells of the family's base mesh, unrefined."""
        mesh = family.base
        corners = np.concatenate([mesh.triangles[:, [0, 1, 2, 0]], mesh.quads])
        places = np.repeat(
            [CORNERS[3][[0, 1, 2, 0]], CORNERS[4]], [len(cells) for cells in mesh.blocks], axis=0
        )
        keys, labels = edge_keys(cell_edges(corners)), np.full(corners.shape, INNER)
        for label, edges in enumerate(mesh.boundaries.values()):
            labels[np.isin(keys, edge_keys(edges))] = label
        vertices = family.nodes(len(mesh.points), 1)[corners]
        cells = cls(
            family, vertices, np.arange(len(corners)), places, labels, tuple(mesh.boundaries), np.empty(0)
        )
        return replace(cells, reentrant_angle=_reentrant_angles(cells))

    def __len__(self) -> int:
        return len(self.corners)

    def only(self, chosen: Ints | Bools) -> "Cells":
        """Return the chosen cells, in the order in which they are chosen."""
        return self.with_cells(
            self.corners[chosen], self.base[chosen], self.places[chosen], self.labels[chosen]
        )

    def with_cells(self, corners: Ints, base: Ints, places: Floats, labels: Ints) -> "Cells":
        """Return other cells of the same base mesh, with the same boundary names and singular vertices."""
        return replace(self, corners=corners, base=base, places=places, labels=labels)

    @cached_property
    def cache(self) -> Cache:
        """The store for what the solvers derive from these cells alone."""
        return Cache()

    @cached_property
    def corner_angles(self) -> Floats:
        """The re-entrant angle at each cell's corners, of shape (cells, 4)."""
        return np.pad(self.reentrant_angle, (0, self.vertex_count))[self.corners]

    @cached_property
    def is_triangle(self) -> Bools:
        return self.corners[:, 0] == self.corners[:, 3]

    @cached_property
    def vertex_count(self) -> int:
        return int(self.corners.max()) + 1

    @cached_property
    def edges(self) -> Ints:
        """A number for each side, (cells, 4), which the cell beyond it shares.

        A triangle's collapsed side has a number of its own.
        """
        keys = edge_keys(cell_edges(self.corners))
        keys[self.is_triangle, 3] = -1 - np.flatnonzero(self.is_triangle)
        return np.unique(keys, return_inverse=True)[1].reshape(-1, 4)

    @cached_property
    def strips(self) -> Ints:
        """The strip of each cell along each of its two coordinates, of shape (cells, 2).

        A strip, or chord of the mesh, is a run of cells joined through opposite sides. Bisecting one cell
        leaves no hanging vertex only if its whole strip is bisected too.
        """
        edges = self.edges
        return components(int(edges.max()) + 1, edges[:, :2].ravel(), edges[:, 2:].ravel())[edges[:, :2]]

    @cached_property
    def neighbours(self) -> csr_array:
        """The adjacency matrix of the cells that share a side, of shape (cells, cells)."""
        first, second = equal_pairs(self.edges.ravel())
        graph = directed_graph(len(self), np.append(first, second) // 4, np.append(second, first) // 4)
        graph.sum_duplicates()
        return graph

    def sides_on(self, names: Collection[str | None]) -> Bools:
        """Return whether each side lies on one of the named boundaries, of shape (cells, 4)."""
        return np.array([*(name in names for name in self.names), False])[self.labels]

    def singular_at_ends_of(self, name: str, beside: Collection[str]) -> "Cells":
        """Return these cells with a re-entrant angle of π where ``name`` meets any of ``beside``."""
        ends, names = cell_edges(self.corners), np.array([*self.names, ""])[self.labels]
        angles = self.reentrant_angle.copy()
        angles[np.intersect1d(ends[names == name], ends[np.isin(names, list(beside))])] = np.pi
        return replace(self, reentrant_angle=angles)

    @cached_property
    def frontal_rank(self) -> Ints:
        """Each cell's place in a breadth-first order from one far end of the mesh, of shape (cells,).

        As in the Cuthill–McKee ordering, the start is a pseudo-peripheral node, so the bandwidth is small.
        """
        count, size = len(self), len(self) + self.vertex_count
        cell, vertex = np.repeat(np.arange(count), 4), count + self.corners.ravel()
        graph = directed_graph(size, np.append(cell, vertex), np.append(vertex, cell))
        rank, done = np.full(count, -1), 0
        while done < count:  # once for each separate passage
            far = breadth_first_order(graph, int(rank.argmin()), return_predecessors=False)[-1]
            order = breadth_first_order(graph, far, return_predecessors=False)
            order = order[order < count]
            rank[order], done = done + np.arange(len(order)), done + len(order)
        return rank

    def in_frontal_order(self) -> "Cells":
        """Return the cells sorted by `frontal_rank`, so that runs of cells are slices across a leak."""
        return self.only(np.argsort(self.frontal_rank))

    def positions(self, coordinates: Floats, which: Ints | slice = slice(None)) -> Floats:
        """Map reference coordinates in [0, 1]², (points, 2), to positions, (cells, points, 2)."""
        return self.family.positions(self.base[which], bilinear(coordinates) @ self.places[which])

    def region_values(self, by_region: dict[str, float]) -> Floats:
        """Return each cell's value from ``by_region``, or zero outside those regions; shape (cells,)."""
        values = np.zeros(self.family.base.cell_count)
        for name, value in by_region.items():
            values[self.family.base.regions[name]] = value
        return values[self.base]

    def locate(self, base: Ints, places: Floats) -> tuple[Ints, Floats]:
        """Return the cell that holds each point, (points,), and its coordinates in that cell, (points, 2).

        A point is given by its ``base`` cell and by its reference coordinates there, ``places``.
        """
        order = np.argsort(self.base, kind="stable")
        first, last = (np.searchsorted(self.base[order], base, side) for side in ("left", "right"))
        counts, starts = last - first, np.cumsum(last - first) - (last - first)
        point = np.repeat(np.arange(len(base)), counts)
        candidate = order[np.arange(len(point)) + (first - starts)[point]]
        x, y = places[point].T
        depth = np.min(
            [a[candidate] * x + b[candidate] * y + c[candidate] for a, b, c in self._side_equations], 0
        )
        deepest = np.flatnonzero(depth == np.maximum.reduceat(depth, starts)[point])
        cell = candidate[deepest[np.searchsorted(deepest, starts)]]
        return cell, _invert_bilinear(self.places[cell], places)

    def locate_patches(self, base: Ints, places: Floats) -> tuple[Ints, Floats]:
        """Locate patches of points, (patches, points, 2), each in one ``base`` cell, as `locate` does.

        The results are flattened over patches and points. A patch from a finer mesh lies within one of these
        cells, so the cell at its centre is tried first.
        """
        count, flat = places.shape[1], places.reshape(-1, 2)
        cell = np.repeat(self.locate(base, places.mean(axis=1))[0], count)
        coordinates = _invert_bilinear(corners := self.places[cell], flat)
        outside = (
            np.abs(np.einsum("pk,pkd->pd", bilinear(coordinates), corners) - flat).max(axis=1)
            > _INSIDE_TOLERANCE
        )
        if outside.any():
            cell[outside], coordinates[outside] = self.locate(np.repeat(base, count)[outside], flat[outside])
        return cell, coordinates

    @cached_property
    def _side_equations(self) -> Floats:
        """The (a, b, c) that make ax + by + c the distance inside a side, of shape (4, 3, cells)."""
        along = np.roll(self.places, -1, axis=1) - self.places
        length = np.hypot(along[..., 0], along[..., 1])
        along /= np.where(length > 0, length, 1)[..., None]
        return np.stack(
            [-along[..., 1], along[..., 0], cross(self.places, along) + (length == 0)]
        ).T.swapaxes(1, 2)


def _reentrant_angles(cells: Cells) -> Floats:
    """Return `Cells.reentrant_angle`, from the true tangents on either side of each boundary vertex."""
    cell, side = np.nonzero(cells.labels != INNER)
    ends, labels = (cell[:, None], (side[:, None] + np.arange(2)) % 4), cells.labels[cell, side]
    places, (start, end) = cells.places[ends], cells.corners[ends].T
    along = np.array([[0], [_TANGENT_STEP], [1 - _TANGENT_STEP], [1]])
    line = cells.family.positions(cells.base[cell], places[:, :1] + along * np.diff(places, axis=1))
    arriving = np.zeros(cells.vertex_count, dtype=np.int64)
    arriving[end] = np.arange(len(end))
    before, after = (line[:, 3] - line[:, 2])[arriving[start]], line[:, 1] - line[:, 0]
    turn = np.arctan2(cross(after, before), (before * after).sum(axis=1))
    turn[turn < -0.999 * np.pi] = np.pi  # the tip of a baffle
    angles = np.zeros(cells.vertex_count)
    # A wall's end at an opening is as singular as the corner that its mirror image in that opening makes.
    mirrored = np.where(turn < -KINK, np.clip(_AT_OPENING + np.pi + 2 * turn, KINK, np.pi), KINK)
    angles[start] = np.maximum(turn * (turn > KINK), mirrored * (labels[arriving[start]] != labels))
    return angles


def _invert_bilinear(corners: Floats, points: Floats) -> Floats:
    """Invert the bilinear map of each convex quadrilateral, by the stable root of its quadratic."""
    offset, along, across = (
        points - corners[:, 0],
        corners[:, 1] - corners[:, 0],
        corners[:, 3] - corners[:, 0],
    )
    twist = corners[:, 2] - corners[:, 1] - across
    a, b, c = cross(along, twist), cross(along, across) - cross(offset, twist), -cross(offset, across)
    root = np.sqrt(np.maximum(b * b - 4 * a * c, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        first = np.nan_to_num(np.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a))).clip(0, 1)
        transversal = across + first[:, None] * twist
        second = ((offset - first[:, None] * along) * transversal).sum(axis=1) / (
            transversal * transversal
        ).sum(axis=1)
    return np.column_stack([first, np.nan_to_num(second).clip(0, 1)])


LAYER_RATIO = 0.25
"""The size of each layer of cells round a singular vertex, as a fraction of the layer outside it."""

# A cell's nine possible vertices are its corners 0–3, the cuts 4–7 on its sides, and 8 inside.
# Each child lists its corners among those, and the parent's side that each of its own lies on (4: none).
_WHOLE = [([0, 1, 2, 3], [0, 1, 2, 3])]
_LAYERED_QUAD = [([0, 4, 8, 7], [0, 4, 4, 3]), ([4, 1, 2, 8], [0, 1, 4, 4]), ([7, 8, 2, 3], [4, 4, 2, 3])]
_CUT_FIRST = [([0, 4, 6, 3], [0, 4, 2, 3]), ([4, 1, 2, 6], [0, 1, 2, 4])]
_CUT_SECOND = [([0, 1, 5, 7], [0, 1, 4, 3]), ([7, 5, 2, 3], [4, 1, 2, 3])]
_QUARTERED = [
    ([0, 4, 8, 7], [0, 4, 4, 3]),
    ([4, 1, 5, 8], [0, 1, 4, 4]),
    ([8, 5, 2, 6], [4, 1, 2, 4]),
    ([7, 8, 6, 3], [4, 4, 2, 3]),
]
_LAYERED_TRIANGLE = [([0, 1, 5, 6], [0, 1, 4, 2]), ([6, 5, 2, 6], [4, 1, 2, 4])]
Pattern = list[tuple[list[int], list[int]]]


def bisect_strips(cells: Cells, marked: Bools) -> Cells:
    """Bisect cells along the coordinates ``marked``, (cells, 2), and the rest of their strips too."""
    if not marked.any():
        return cells
    strip = cells.strips
    first, second = np.isin(strip, strip[marked]).T
    patterns = [_WHOLE, _CUT_FIRST, _CUT_SECOND, _QUARTERED]
    return _split(cells, 0.5, patterns, first + 2 * second)


def add_corner_layers(cells: Cells, layers: Ints) -> Cells:
    """Grade the cells geometrically towards vertices, as in hp-refinement of a corner singularity.

    Base vertex k gains ``layers[k]`` layers of cells, each `LAYER_RATIO` times the size of the one before.
    """
    layers = layers.copy()
    while layers.any():
        waiting = np.pad(layers > 0, (0, cells.vertex_count))[cells.corners]
        # A cell is split towards one vertex at a time; the others wait.
        leader = np.where(waiting, cells.corners, -1).max(axis=1, keepdims=True)
        chosen = layers > 0
        chosen[cells.corners[waiting & (cells.corners != leader)]] = False
        at_vertex = np.pad(chosen, (0, cells.vertex_count))[cells.corners]
        cells = _rotated(cells, at_vertex.argmax(axis=1))
        patterns = [_WHOLE, _LAYERED_QUAD, _CUT_FIRST]
        cells = _split(cells, LAYER_RATIO, patterns, at_vertex.any(axis=1) * (1 + cells.is_triangle))
        layers -= chosen
    return cells


def add_wall_layer(cells: Cells, walls: Collection[str]) -> Cells:
    """Line the named walls with a layer of cells, `LAYER_RATIO` times as thick as those that touched them."""
    while True:
        on_wall = cells.sides_on(walls)
        touches = np.isin(cells.corners, cell_edges(cells.corners)[on_wall])
        # A cell that reaches from wall to wall, by a side or by a diagonal, is bisected first.
        spans = touches & np.roll(touches, -1, axis=1) & ~on_wall
        spans[cells.is_triangle, 3] = False
        count = touches.sum(axis=1) - (touches[:, 0] & cells.is_triangle)
        is_diagonal = (count == 2) & (touches[:, 0] == touches[:, 2]) & ~cells.is_triangle
        marked = spans[:, :2] | spans[:, 2:] | (is_diagonal | (count == 4 - cells.is_triangle))[:, None]
        if not marked.any():
            break
        cells = bisect_strips(cells, marked)
    firsts = [touches, touches, on_wall, on_wall & np.roll(on_wall, 1, axis=1)]
    cells = _rotated(cells, np.choose(count, [first.argmax(axis=1) for first in firsts]))
    patterns = [_WHOLE, _LAYERED_QUAD, _CUT_SECOND, _QUARTERED, _CUT_FIRST, _LAYERED_TRIANGLE]
    return _split(cells, LAYER_RATIO, patterns, count + 3 * (cells.is_triangle & (count > 0)))


def _rotated(cells: Cells, first: Ints) -> Cells:
    """Return the same cells, with the corners of each listed from its corner ``first``."""
    row, triangle = np.arange(len(cells))[:, None], cells.is_triangle[:, None]
    order = (first[:, None] + np.arange(4)) % (4 - triangle)
    labels = np.where(triangle & (np.arange(4) == 3), INNER, cells.labels[row, order])
    return cells.with_cells(cells.corners[row, order], cells.base, cells.places[row, order], labels)


def _split(cells: Cells, share: float, patterns: list[Pattern], choice: Ints) -> Cells:
    """Split each cell by ``patterns[choice]``, cutting its sides at ``share`` of each coordinate."""
    cuts = cells.vertex_count + cells.edges
    cuts[cells.is_triangle, 3] = cells.corners[cells.is_triangle, 0]
    vertices = np.column_stack([cells.corners, cuts, cuts.max() + 1 + np.arange(len(cells))])
    further: Floats = np.array([[share, 0], [1, share], [share, 1], [0, share], [share, share]])
    places = np.concatenate([cells.places, bilinear(further) @ cells.places], axis=1)
    places[cells.is_triangle, 7] = places[cells.is_triangle, 0]
    labels = np.column_stack([cells.labels, np.full(len(cells), INNER)])

    children = np.array([child for pattern in patterns for child in pattern])
    of_pattern = np.repeat(np.arange(len(patterns)), [len(pattern) for pattern in patterns])
    parent, child = np.nonzero(choice[:, None] == of_pattern)
    row, (corner, side) = parent[:, None], children[child].swapaxes(0, 1)
    corners = vertices[row, corner]
    new = corners >= cells.vertex_count
    corners[new] = cells.vertex_count + np.unique(corners[new], return_inverse=True)[1]
    return cells.with_cells(corners, cells.base[parent], places[row, corner], labels[row, side])


MIRROR = "mirror"
"""The name of the boundary along which a symmetric mesh is cut."""


class Mirror:
    """The symmetry of a base mesh of quadrilaterals that is its own image in the line y = ``level``.

    Attributes:
        height: Each base point's height above the line.
        image: The number of each base point's mirror image.
        above: Whether each base cell lies above the line.
    """

    def __init__(self, family: MeshFamily, level: float) -> None:
        self.family, mesh = family, family.base
        self.height = mesh.points[:, 1] - level
        points = mesh.points[:, 0] + 1j * self.height
        self.image = np.abs(points[:, None] - points.conj()).argmin(axis=1)
        self.above = self.height[mesh.quads].mean(axis=1) > 0

    def lower_half(self) -> Cells:
        """Return the cells below the line, which becomes their boundary `MIRROR`."""
        cells = Cells.of(self.family).only(~self.above)
        ends = cell_edges(cells.corners)
        on_cut = (self.image[ends] == ends).all(axis=-1)
        return replace(
            cells, labels=np.where(on_cut, len(cells.names), cells.labels), names=(*cells.names, MIRROR)
        )

    def folded(self, base_cell: Ints, places: Floats) -> tuple[Ints, Floats, Bools]:
        """Reflect the points that lie above the line into the lower half.

        Points are given and returned as base cells, (points,), and reference coordinates, (points, 2). The
        third result says which points were reflected.
        """
        quads = self.family.base.quads
        same = self.image[quads][:, None, :, None] == quads[:, None, :]
        partner = same.sum(axis=(2, 3)).argmax(axis=1)
        corners = same[np.arange(len(quads)), partner] @ CORNERS[4]
        flipped = self.above[base_cell]
        images = np.einsum("pk,pkd->pd", bilinear(places), corners[base_cell])
        return (
            np.where(flipped, partner[base_cell], base_cell),
            np.where(flipped[:, None], images, places),
            flipped,
        )

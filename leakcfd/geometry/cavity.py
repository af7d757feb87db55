"""A stud cavity in vertical section, between a crack in its outer face and one in its inner face.

x runs from the outer face to the inner, and y up from the bottom plate. The cells are rectangles on one
grid, so the thin rows of each crack carry on across the cavity, where its jet is.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.geometry.blocks import graded, grid_quads
from leakcfd.geometry.domain import Domain
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh

INSULATION = "insulation"
WALLS = ("entry", "outer", "inner", "bottom", "top", "exit")
_GROWTH = 2.2
_AT_LIP, _AT_EXIT = 0.7, 1.5  # in crack heights
_AT_WALL = 0.15  # in cavity depths
_SAME_LEVEL = 1e-3  # in crack heights


@dataclass(frozen=True)
class Box:
    left: float
    right: float
    bottom: float
    top: float

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def holds(self, points: Floats) -> Bools:
        x, y = points.T
        return (self.left < x) & (x < self.right) & (self.bottom < y) & (y < self.top)


@dataclass(frozen=True)
class Cavity:
    space: Box
    entry: Box
    exit: Box
    insulation: Box | None = None
    skin: float = np.inf
    """The size of the cells at the insulation's open faces."""


def cavity_domain(cavity: Cavity, reverse: bool = False) -> Domain:
    x_marks, y_marks = _marks(cavity, reverse)
    depth = cavity.space.right
    x, y = _stations(x_marks, depth / 3), _stations(y_marks, max(2 * depth, cavity.space.height / 16))
    grid = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    quads = grid_quads(np.arange(len(grid)).reshape(len(x), len(y)))
    centres = grid[quads].mean(axis=1)
    air = cavity.space.holds(centres) | cavity.entry.holds(centres) | cavity.exit.holds(centres)
    used, quads = np.unique(quads[air], return_inverse=True)
    points, quads = grid[used], quads.reshape(-1, 4)
    regions = {INSULATION: np.flatnonzero(cavity.insulation.holds(centres[air]))} if cavity.insulation else {}
    base = Mesh(
        points, quads=quads, boundaries=_boundaries(Mesh(points, quads=quads), cavity), regions=regions
    )

    inlet, outlet = ("outlet", "inlet") if reverse else ("inlet", "outlet")
    far_end = x[0] if reverse else x[-1]
    lines = [points[:, 0] == level for level in x_marks if level != far_end]
    lines += [points[:, 1] == level for level in y_marks]
    family = MeshFamily(base, lines=tuple(np.flatnonzero(line) for line in lines))
    return Domain(family, inlet, outlet, WALLS, cavity.entry.height, porous=tuple(regions))


def _marks(cavity: Cavity, reverse: bool) -> tuple[dict[float, float], dict[float, float]]:
    """Along x and along y, the levels that must be grid lines, each with the size of the cells there."""
    space, entry, leaving, batt = cavity.space, cavity.entry, cavity.exit, cavity.insulation
    first, last = (_AT_EXIT, _AT_LIP) if reverse else (_AT_LIP, _AT_EXIT)
    across = [
        (entry.left, first * entry.height),
        (space.left, _AT_LIP * entry.height),
        (space.right, _AT_LIP * leaving.height),
        (leaving.right, last * leaving.height),
    ]
    up = [(level, _AT_WALL * space.right) for level in (space.bottom, space.top)]
    up += [(level, crack.height / 2) for crack in (entry, leaving) for level in (crack.bottom, crack.top)]
    if batt:
        across += [(level, cavity.skin) for level in (batt.left, batt.right) if 0 < level < space.right]
        up += [(level, cavity.skin) for level in (batt.bottom, batt.top) if 0 < level < space.top]
    tolerance = _SAME_LEVEL * min(entry.height, leaving.height)
    return _distinct(across, tolerance), _distinct(up, tolerance)


def _distinct(marks: list[tuple[float, float]], tolerance: float) -> dict[float, float]:
    """Levels that all but coincide become the first of them, with the smallest of their sizes."""
    sizes: dict[float, float] = {}
    for level, size in marks:
        level = next((known for known in sizes if abs(known - level) < tolerance), level)
        sizes[level] = min(size, sizes.get(level, np.inf))
    return dict(sorted(sizes.items()))


def _stations(marks: dict[float, float], largest: float) -> Floats:
    levels, wanted = np.array(list(marks.items())).T
    spans = np.diff(levels)
    wanted = np.minimum(wanted, np.minimum(np.append(spans, np.inf), np.append(np.inf, spans)) / 2)
    # Small cells at one level hold down the size at the next.
    sizes = (wanted + (_GROWTH - 1) * np.abs(levels[:, None] - levels)).min(axis=1)
    parts = [
        start + graded(end - start, first, last, _GROWTH, largest)[:-1]
        for (start, first), (end, last) in pairwise(zip(levels, sizes, strict=True))
    ]
    return np.concatenate([*parts, levels[-1:]])


def _boundaries(mesh: Mesh, cavity: Cavity) -> dict[str, Ints]:
    edges = mesh.outer_edges
    x = mesh.points[edges, 0].mean(axis=1)
    dx, dy = mesh.edge_vectors(edges).T  # the air is on each edge's left
    rules = {
        "inlet": x == x.min(),
        "outlet": x == x.max(),
        "entry": x < cavity.space.left,
        "exit": x > cavity.space.right,
        "outer": dy < 0,
        "inner": dy > 0,
        "bottom": dx > 0,
        "top": dx < 0,
    }
    first_met = np.argmax(list(rules.values()), axis=0)
    return {name: edges[first_met == k] for k, name in enumerate(rules)}

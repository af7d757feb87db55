"""A stud cavity in vertical section, between a crack in its outer face and one in its inner face.

x runs from the outer face to the inner, and y up from the bottom plate. The cells are rectangles on one
grid, so the thin rows of each crack carry on across the cavity, where its jet is.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.spacing import equidistribute
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh, grid_quads

INSULATION = "insulation"
WALLS = ("entry", "outer", "inner", "bottom", "top", "exit")
_GROWTH = 3.2
"""A cell is up to about this many times as long as its neighbour."""
_AT_LIP, _AT_EXIT = 0.7, 1.5
"""Cells at a crack's lips and at the exit are this many crack heights long."""
_AT_WALL = 0.15
"""Cells at the top and bottom plates are this share of the cavity's depth high."""
_FREE_JET = 4
"""A jet that runs further than this many crack heights has eddies to resolve."""
_AT_EDDY, _EDDIES = 0.25, 2.5
"""The cells in a jet's eddies have this size, and the eddies this reach, in lengths of the jet."""
_SAME_LEVEL = 1e-3
"""Grid lines that are closer than this many crack heights become one."""


@dataclass(frozen=True)
class Box:
    """A rectangle whose sides lie along the axes, in metres."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def contains(self, points: Floats) -> Bools:
        """Return which of the points, of shape (points, 2), lie strictly inside the rectangle."""
        x, y = points.T
        return (self.left < x) & (x < self.right) & (self.bottom < y) & (y < self.top)


@dataclass(frozen=True)
class Cavity:
    """The rectangles that make up a cavity: its open space, its two cracks and any insulation."""

    space: Box
    entry: Box
    exit: Box
    insulation: Box | None = None
    insulation_cell: float = np.inf
    """The cells at the insulation's open faces have this size, in metres."""

    def jet(self, reverse: bool) -> tuple[Box, float]:
        """Return the crack by which air comes in, and how far its jet runs before it meets something."""
        crack, batt, depth = self.exit if reverse else self.entry, self.insulation, self.space.right
        if batt is None or not batt.bottom < (crack.bottom + crack.top) / 2 < batt.top:
            return crack, depth
        return crack, depth - batt.right if reverse else batt.left


def cavity_domain(cavity: Cavity, reverse: bool = False) -> Domain:
    """Return the domain of a cavity. With ``reverse``, air enters through the inner face."""
    x_marks, y_marks = _required_lines(cavity, reverse)
    depth, (jet, run) = cavity.space.right, cavity.jet(reverse)
    # The eddies on either side of a jet are as large as the space that it crosses.
    eddy = _AT_EDDY * run if run > _FREE_JET * jet.height else np.inf
    ahead = (depth - run, depth) if reverse else (0.0, run)
    beside = jet.bottom - _EDDIES * run, jet.top + _EDDIES * run
    x = _stations(x_marks, depth / 3, (ahead[0], ahead[1], 0.7 * eddy))
    y = _stations(y_marks, max(2 * depth, cavity.space.height / 16), (*beside, eddy))
    grid = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    quads = grid_quads(np.arange(len(grid)).reshape(len(x), len(y)))
    centres = grid[quads].mean(axis=1)
    air = cavity.space.contains(centres) | cavity.entry.contains(centres) | cavity.exit.contains(centres)
    used, quads = np.unique(quads[air], return_inverse=True)
    points, quads = grid[used], quads.reshape(-1, 4)
    regions = (
        {INSULATION: np.flatnonzero(cavity.insulation.contains(centres[air]))} if cavity.insulation else {}
    )
    base = Mesh(
        points, quads=quads, boundaries=_boundaries(Mesh(points, quads=quads), cavity), regions=regions
    )

    inlet, outlet = ("outlet", "inlet") if reverse else ("inlet", "outlet")
    far_end = x[0] if reverse else x[-1]
    lines = [points[:, 0] == level for level in x_marks if level != far_end]
    lines += [points[:, 1] == level for level in y_marks]
    family = MeshFamily(base, lines=tuple(np.flatnonzero(line) for line in lines))
    measures = {"jet_height": jet.height, "jet_run": run}
    return Domain(
        family,
        inlet,
        outlet,
        WALLS,
        cavity.entry.height,
        measures=measures,
        porous=tuple(regions),
        gap_walls=("entry", "exit"),
    )


def _required_lines(cavity: Cavity, reverse: bool) -> tuple[dict[float, float], dict[float, float]]:
    """Return the values of x and of y that must be grid lines, each with the size of the cells there."""
    space, entry, leaving, batt = cavity.space, cavity.entry, cavity.exit, cavity.insulation
    first, last = (_AT_EXIT, _AT_LIP) if reverse else (_AT_LIP, _AT_EXIT)
    across = [
        (entry.left, first * entry.height),
        (space.left, _AT_LIP * entry.height),
        (space.right, _AT_LIP * leaving.height),
        (leaving.right, last * leaving.height),
    ]
    up = [(level, _AT_WALL * space.right) for level in (space.bottom, space.top)]
    up += [(level, crack.height / 4) for crack in (entry, leaving) for level in (crack.bottom, crack.top)]
    if batt:
        across += [
            (level, cavity.insulation_cell) for level in (batt.left, batt.right) if 0 < level < space.right
        ]
        up += [(level, cavity.insulation_cell) for level in (batt.bottom, batt.top) if 0 < level < space.top]
    tolerance = _SAME_LEVEL * min(entry.height, leaving.height)
    return _merge_levels(across, tolerance), _merge_levels(up, tolerance)


def _merge_levels(marks: list[tuple[float, float]], tolerance: float) -> dict[float, float]:
    """Merge levels that all but coincide into the first of them, with the smallest of their sizes."""
    sizes: dict[float, float] = {}
    for level, size in marks:
        level = next((known for known in sizes if abs(known - level) < tolerance), level)
        sizes[level] = min(size, sizes.get(level, np.inf))
    return dict(sorted(sizes.items()))


def _stations(marks: dict[float, float], largest: float, zone: tuple[float, float, float]) -> Floats:
    """Return grid lines whose steps grow away from the marks, and from a ``zone`` of (start, end, size)."""
    levels, wanted = np.array(list(marks.items())).T
    spans = np.diff(levels)
    wanted = np.minimum(wanted, np.minimum(np.append(spans, np.inf), np.append(np.inf, spans)) / 2)
    low, high, sizes = np.vstack([np.column_stack([levels, levels, wanted]), zone]).T[..., None]
    rate, parts = np.log(_GROWTH), []
    for start, end in pairwise(levels):
        near = (end - start) * np.geomspace(1e-7, 1, 300)
        samples = np.unique(np.r_[start + near, end - near, np.linspace(start, end, 300)].clip(start, end))
        away = np.maximum(low - samples, samples - high).clip(0)
        # A step is the mean of this size over its span, hence the smaller start at a mark.
        size = sizes * np.where(low == high, rate / (_GROWTH - 1), 1) + rate * away
        parts.append(equidistribute(samples, np.minimum(size.min(axis=0), largest), fewest=2)[:-1])
    return np.concatenate([*parts, levels[-1:]])


def _boundaries(mesh: Mesh, cavity: Cavity) -> dict[str, Ints]:
    """Name each outer edge by the first of the rules that it meets."""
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

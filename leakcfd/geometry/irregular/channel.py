"""Mesh the channel between two traces: columns of quadrilaterals, or triangles if it is steep."""

from collections.abc import Sequence

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.geometry.domain import Domain
from leakcfd.geometry.irregular import stations as place
from leakcfd.geometry.irregular.outline import Loop, Outline
from leakcfd.geometry.irregular.polyline import Polyline, curves_along, norm
from leakcfd.geometry.irregular.shape import (
    INLET,
    LOWER,
    OUTLET,
    UPPER,
    Section,
    irregular_domain,
    name_sections,
    named_edges,
    section_limits,
)
from leakcfd.geometry.irregular.traces import Traces
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh, cross, grid_quads, run_edges

MAX_SLOPE = 1.3
"""On a steeper wall, upright columns of cells are too skewed."""
MIN_ANGLE = np.radians(12)
"""Grading a thin column into a corner can also flatten its cells."""
COLUMNS = 150
"""A crack of more apertures than this gets longer cells rather than more of them."""
MAX_STRETCH = 6.0


def channel_domain(
    traces: Traces,
    *,
    sections: Sequence[Section] = (),
    notes: Sequence[str] = (),
    faceted: bool = True,
    reverse: bool = False,
) -> Domain:
    """``faceted`` says that the points are the wall's own corners, not samples of a smooth curve."""
    steepest = max(np.abs(np.diff(wall.y) / np.diff(wall.x)).max() for wall in (traces.lower, traces.upper))
    family = column_family(traces, sections, faceted) if steepest <= MAX_SLOPE else None
    if family is None or _smallest_sine(family.at(4).mesh) < np.sin(MIN_ANGLE):
        from leakcfd.geometry.irregular.triangles import triangle_family

        family = triangle_family(as_outline(traces).with_sections(sections), faceted)
    return irregular_domain(family, traces.measures(), notes, reverse)


def as_outline(traces: Traces) -> Outline:
    lower, upper = traces.lower.points, traces.upper.points[::-1]
    names = np.repeat([LOWER, OUTLET, UPPER, INLET], [len(lower) - 1, 1, len(upper) - 1, 1])
    return Outline(((Loop.through(np.vstack([lower, upper]), names),),))


def column_family(traces: Traces, sections: Sequence[Section] = (), faceted: bool = True) -> MeshFamily:
    x = _columns(traces, sections, faceted)
    lower, upper = (wall.at(traces.x)[:, 1] for wall in (traces.lower, traces.upper))
    # Every row of edges follows the walls, so no refinement can tangle.
    rows = [Polyline.by_x(traces.x, lower + share * (upper - lower)) for share in _row_shares(traces, x)]
    node = np.arange(len(rows) * len(x)).reshape(len(rows), len(x))

    middles = np.tile((x[:-1] + x[1:]) / 2, 2)
    names = name_sections(np.repeat([LOWER, UPPER], len(x) - 1), middles, sections)
    boundaries = named_edges(np.vstack([run_edges(node[0]), run_edges(node[-1])[:, ::-1]]), names)
    boundaries |= {INLET: run_edges(node[::-1, 0]), OUTLET: run_edges(node[:, -1])}

    corners = [
        chain[np.abs(x[:, None] - wall.x[into_air * wall.turns > place.CORNER]).argmin(axis=0)]
        for chain, wall, into_air in ((node[0], traces.lower, -1), (node[-1], traces.upper, 1))
    ]
    base = Mesh(np.vstack([row.at(x) for row in rows]), quads=grid_quads(node.T), boundaries=boundaries)
    return MeshFamily(base, np.concatenate(corners), curves_along(rows, [x] * len(rows), list(node)))


def _smallest_sine(mesh: Mesh) -> float:
    sides = mesh.edge_vectors(mesh.sides).reshape(-1, 4, 2)
    sides /= norm(sides)[..., None]
    return float(cross(sides, np.roll(sides, -1, axis=1)).min())


def _columns(traces: Traces, sections: Sequence[Section], faceted: bool) -> Floats:
    walls, ends = (traces.lower, traces.upper), traces.x[[0, -1]]
    grid, size = _column_widths(traces)
    breaks = [ends, section_limits(sections, *ends), *map(place.sharp_vertices, walls)]
    if faceted:
        breaks += [place.facet_ends(wall, grid, size) for wall in walls]
    return place.fit_to_shape(walls, place.spread(place.merged(breaks), grid, size))


def _column_widths(traces: Traces) -> tuple[Floats, Floats]:
    """About the local aperture; shorter at the ends and where the aperture changes fast."""
    start, end = traces.x[[0, -1]]
    near_ends = np.geomspace(1e-6, 0.5, 100) * (end - start)
    grid = place.merged([traces.x, np.linspace(start, end, 4000), start + near_ends, end - near_ends])
    gap = traces.aperture(grid)
    stretch = np.clip(np.sum(np.diff(grid) / gap[1:]) / COLUMNS, 0.8, MAX_STRETCH)
    change = np.abs(np.gradient(gap, grid))
    size = np.minimum(gap * np.clip(0.25 / (change + 1e-12), 0.4, stretch), (end - start) / 4)
    size[[0, -1]] = np.minimum(size, 0.4 * gap)[[0, -1]]
    return grid, place.graded(size, grid, growth=0.3)


def _row_shares(traces: Traces, x: Floats) -> Floats:
    """Two rows, and thinner ones along the walls if their features are much smaller than the gap."""
    feature = np.median(np.diff(x) / traces.aperture(x[1:]))
    lower_half = np.array([0.0, *(share for share in (0.05, 0.17) if feature < 1.4 * share)])
    return np.concatenate([lower_half, [0.5], 1 - lower_half[::-1]])

"""The domains of irregular cracks: between two traces, inside an outline, or seen from the front.

Gentle traces get columns of quadrilaterals. Steep traces and outlines go to `leakcfd.geometry.delaunay`, and
front views to `leakcfd.geometry.triangulation`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import InputError
from leakcfd.geometry.delaunay import Border, JoinedLines, coarse_family, grading_cuts
from leakcfd.geometry.domain import (
    FRAME,
    INLET,
    LOWER,
    OUTLET,
    UPPER,
    Domain,
    WallSection,
    irregular_domain,
    name_sections,
    named_edges,
    section_limits,
    wall_order,
)
from leakcfd.geometry.front import Mouth, mouth_domain
from leakcfd.geometry.outline import CrackOutline, Loop
from leakcfd.geometry.passages import Passages
from leakcfd.geometry.polyline import Polyline
from leakcfd.geometry.smoothing import (
    LONGEST_AUTOMATIC_CUTOFF,
    require_sensible_cutoff,
    smooth_curve,
    smoothing_note,
    trial_cutoffs,
)
from leakcfd.geometry.spacing import edges_for_detail, merge_stations
from leakcfd.geometry.traces import Traces
from leakcfd.geometry.triangulation import triangle_family
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh, grid_quads, run_edges

MAX_SLOPE = 1.3
"""On a steeper wall, upright columns of cells are too skewed."""
_FACET = 0.6
"""A straight piece longer than this share of the gap keeps its ends as columns, however slight its turns."""
_AT_CORNER, _GROWTH = 1.0, 3.0
"""A column's width is at most these multiples of the aperture at a corner, and of the column before it."""
_TAPER = 2.0
"""The aperture changes by at most this factor within one column."""

MAX_SLENDERNESS = 10_000
"""A mouth may be at most this many times as long as it is wide."""


def channel_domain(
    traces: Traces,
    *,
    sections: Sequence[WallSection] = (),
    notes: Sequence[str] = (),
    faceted: bool = True,
    reverse: bool = False,
) -> Domain:
    """Return the domain of the crack between two traces.

    ``faceted`` says that the points are the wall's own corners, and not samples of a smooth curve.
    """
    if max(traces.lower.steepest_slope, traces.upper.steepest_slope) <= MAX_SLOPE:
        family = column_family(traces, sections, faceted)
    else:
        family = outline_family(as_outline(traces).with_sections(sections), faceted)
    return replace(irregular_domain(family, traces.measures(), notes, reverse), opens_along_y=True)


def as_outline(traces: Traces) -> CrackOutline:
    """Return the closed outline of two traces, with its inlet at the least x."""
    lower, upper = traces.lower.points, traces.upper.points[::-1]
    names = np.repeat([LOWER, OUTLET, UPPER, INLET], [len(lower) - 1, 1, len(upper) - 1, 1])
    return CrackOutline(((Loop.through(np.vstack([lower, upper]), names),),))


def column_family(traces: Traces, sections: Sequence[WallSection] = (), faceted: bool = True) -> MeshFamily:
    """Mesh the crack between two traces with upright columns of quadrilaterals."""
    x = _columns(traces, sections, faceted)
    lower, upper = traces.heights
    # Every row of edges follows the walls, so no refinement can tangle.
    rows = [Polyline.by_x(traces.x, lower + share * (upper - lower)) for share in _row_shares(traces, x)]
    node = np.arange(len(rows) * len(x)).reshape(len(rows), len(x))

    middles = np.tile((x[:-1] + x[1:]) / 2, 2)
    names = name_sections(np.repeat([LOWER, UPPER], len(x) - 1), middles, sections)
    boundaries = named_edges(np.vstack([run_edges(node[0]), run_edges(node[-1])[:, ::-1]]), names)
    boundaries |= {INLET: run_edges(node[::-1, 0]), OUTLET: run_edges(node[:, -1])}

    base = Mesh(np.vstack([row.at(x) for row in rows]), quads=grid_quads(node.T), boundaries=boundaries)
    if all(np.isin(wall.x[np.abs(wall.turns) > 1e-7], x).all() for wall in (traces.lower, traces.upper)):
        return MeshFamily(base, crowded=True)
    joined = JoinedLines(rows)
    stations = joined.starts[:, None] + (x - x[0])
    edges = np.vstack([run_edges(row) for row in node])
    curves = joined.line.curves(edges, stations[:, :-1].ravel(), stations[:, 1:].ravel())
    return MeshFamily(base, curves=curves, crowded=True)


def _columns(traces: Traces, sections: Sequence[WallSection], faceted: bool) -> Floats:
    """Return the x of the columns' sides: far apart on plain walls, and an aperture apart at corners.

    A change of material counts as a corner.
    """
    first, last = traces.x[[0, -1]]
    walls, gap = [JoinedLines([wall]) for wall in (traces.lower, traces.upper)], traces.typical_aperture

    def in_x(wall: JoinedLines, stations: Floats) -> Floats:
        return np.interp(stations, wall.line.parameter, wall.line.x)

    corners = merge_stations(
        [section_limits(sections, first, last), *(in_x(wall, wall.corners) for wall in walls)]
    )
    x = merge_stations([corners, *(in_x(wall, wall.facets(_FACET * gap)) for wall in walls if faceted)])
    while True:
        start, end, aperture = x[:-1], x[1:], traces.aperture(x)
        width = np.minimum(np.append(np.inf, end - start), np.append(end - start, np.inf))
        allowed = np.minimum(
            _GROWTH * np.maximum(width, aperture / 4),
            np.where(np.isin(x, corners), _AT_CORNER * aperture, np.inf),
        )
        tapered = np.abs(np.diff(np.log(aperture))) > np.log(_TAPER)
        cuts = [(start + end)[tapered] / 2]
        for wall in walls:
            spans = start - first, end - first
            if (chosen := wall.misfits(*spans, gap) & (end - start > 1e-5 * gap) & ~tapered).any():
                cuts.append(in_x(wall, wall.cuts(spans[0][chosen], spans[1][chosen])))
                tapered |= chosen
        if not tapered.any():
            cuts.append(grading_cuts(start, end, allowed[:-1], allowed[1:]))
        if len(finer := merge_stations([x, *cuts])) == len(x):
            return x
        x = finer


def _row_shares(traces: Traces, x: Floats) -> Floats:
    """Return the levels of the rows of edges, as shares of the aperture from 0 to 1.

    One row of cells spans the gap, with thinner ones along walls whose features are much smaller than it.
    """
    feature = np.median(np.diff(x) / traces.aperture(x[1:]))
    lower_half = np.array([0.0, *(share for share in (0.05, 0.2) if feature < 1.2 * share)])
    return np.concatenate([lower_half, 1 - lower_half[::-1]])


def outline_domain(
    outline: CrackOutline,
    *,
    smooth: float | None = None,
    sections: Sequence[WallSection] = (),
    notes: Sequence[str] = (),
    faceted: bool = True,
    reverse: bool = False,
) -> Domain:
    """Return the domain of the crack inside an outline, smoothed as `smoothed_outline` describes."""
    smoothed, smoothing = smoothed_outline(outline, smooth)
    named = smoothed.with_sections(sections)
    family = outline_family(named, faceted and not smoothing)
    return irregular_domain(family, Passages.of(named).measures(), [*notes, *smoothing], reverse)


def outline_family(outline: CrackOutline, faceted: bool = True) -> MeshFamily:
    """Mesh the air inside an outline with the Delaunay mesher."""
    runs = [(name, loop.line.points[run]) for loop in outline.loops for name, run in loop.runs()]
    runs.sort(key=lambda run: wall_order(run[0]))
    borders = [Border(Polyline.by_arc(points), name) for name, points in runs]
    return coarse_family(
        borders, 2 * outline.area / sum(loop.line.length for loop in outline.loops), faceted
    )[0]


def smoothed_outline(outline: CrackOutline, smooth: float | None) -> tuple[CrackOutline, list[str]]:
    """Return the outline filtered at the cut-off wavelength ``smooth``, and a note if it was.

    A cut-off of 0 keeps every point. With None, the walls are filtered only if, and as little as, a mesh
    needs.
    """
    require_sensible_cutoff(smooth, outline.wetted_length / 2)
    smoothed, cutoff = (_filtered(outline, smooth), smooth) if smooth else (outline, smooth)
    if smooth:
        smoothed.require_open("They were apart before smoothing: lower geometry.smooth.")
    elif smooth is None:
        smoothed, cutoff = _meshable(outline)
    lengths = outline.wetted_length, smoothed.wetted_length
    return smoothed, [smoothing_note(cutoff, *lengths, requested=smooth is not None)] if cutoff else []


def _filtered(outline: CrackOutline, cutoff: float) -> CrackOutline:
    return outline.with_loops(
        [loop.reshaped(lambda points, closed: smooth_curve(points, cutoff, closed)) for loop in outline.loops]
    )


def _meshable(outline: CrackOutline) -> tuple[CrackOutline, float | None]:
    """Return the least smoothed outline whose detail fits in a base mesh, and the cut-off that gave it."""
    length = outline.wetted_length
    gap = 2 * outline.area / length
    allowed = np.clip(3 * length / gap, 1000, 4000)
    result, used = outline, None
    for cutoff in trial_cutoffs(
        length / sum(len(loop.points) for loop in outline.loops), LONGEST_AUTOMATIC_CUTOFF * gap
    ):
        if sum(edges_for_detail(loop.line) for loop in result.loops) <= allowed:
            break
        if (trial := _filtered(outline, cutoff)).contact() is None:
            result, used = trial, cutoff
    return result, used


def outline_mouth(
    outline: CrackOutline, depth: float, smooth: float | None, notes: Sequence[str], faceted: bool
) -> Mouth:
    """Return the front view whose mouth is this outline, through a wall ``depth`` metres thick."""
    if (slenderness := outline.wetted_length**2 / (4 * outline.area)) > MAX_SLENDERNESS:
        raise InputError(
            f"the mouth is {slenderness:,.0f} times as long as it is wide; the limit is "
            f"{MAX_SLENDERNESS:,}. If texture or noise was traced, mend that; if it is all crack, solve a "
            "part of it."
        )
    smoothed, smoothing = smoothed_outline(outline, smooth)
    family = triangle_family(smoothed, faceted and not smoothing)
    return mouth_domain(family, depth, symmetry_name=FRAME, notes=[*notes, *smoothing])

"""How a flow changes with its drive and with the shape of its walls.

Both are differences of residuals, on cells that have moved a little if the shape changes. Such differences
stay finite at sharp corners, where the formulas that integrate along the walls are singular.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leakcfd.arrays import Floats, Ints, add_at, summed_at
from leakcfd.errors import ConvergenceError
from leakcfd.fv.flow.boundary_conditions import velocity_of
from leakcfd.fv.flow.navier_stokes import Drive, FlowState, NavierStokes
from leakcfd.fv.flow.solution import FlowField, FlowSolution
from leakcfd.fv.linear.sparse import sum_blocks, superlu
from leakcfd.fv.reference import node_coordinates
from leakcfd.fv.space import Space
from leakcfd.mesh.cells import INNER
from leakcfd.mesh.mesh import Mesh, bilinear, cell_edges, corner_weights, edge_keys

_SETTLED = 2e-3
"""The iteration for a nearby flow ends once its next correction would be this share of the whole change."""
_MAX_STEPS = 30
_PENALTY = 1e5
"""A constraint on a point is this many times stiffer than the springs to its neighbours."""


def scaled_drive(drive: Drive, factor: float) -> Drive:
    """Return a drive with its flow rate or pressure drop, whichever it gives, multiplied by ``factor``."""
    if drive.flow_rate:
        return replace(drive, flow_rate=factor * drive.flow_rate)
    return replace(drive, pressure_drop=factor * (drive.pressure_drop or 0))


def solve_nearby_flow(flow: FlowSolution, equations: NavierStokes) -> FlowField:
    """Solve equations that differ slightly from those of ``flow``, by chord iteration on its factors.

    The result has the residual that ``flow`` was left with, so that their iterations' errors cancel. The
    factors may be of an earlier iterate, so one step is not enough.
    """
    state, before = flow.state, 0.0
    for _ in range(_MAX_STEPS):
        excess = flow.residual.plus(equations.residual(state, 1.0), -1)
        step = FlowState(*flow.factors.solve(excess.cells, excess.scalars))
        state = state.plus(step)
        last, whole = (
            np.linalg.norm(velocity_of(change.cells, flow.space.order))
            for change in (step, state.plus(flow.state, -1))
        )
        if last * last <= _SETTLED * whole * max(before, last):
            return FlowField(equations, state)
        before = float(last)
    raise ConvergenceError("the flow's response to a small change did not settle")


class _Constraint(NamedTuple):
    """Some points of a mesh, a direction for each, and how far each must move in its direction."""

    points: Ints
    directions: Floats
    distances: Floats


def wall_displacement(
    space: Space, walls: Collection[str], along_y: bool, regions: Collection[str] = ()
) -> Floats:
    """Return how every node moves when some walls draw back by one unit, shaped as the space's points are.

    The walls move along their normals, or else ``along_y``. The other boundaries stay, and so do the borders
    of ``regions``. The base mesh deforms as a net of springs, so the small cells in a corner travel with it.
    """
    cells, sides, order = space.cells, space.boundary, space.order
    base, nodes, normal = cells.family.base, sides.nodes(order), space.node_normals(sides)
    moves = np.array([name in walls for name in cells.names])[sides.label]

    ends = cells.corners[sides.cell[:, None], (sides.side[:, None] + np.arange(2)) % 4]
    side, end = np.nonzero(ends < len(base.points))
    point, outward, distance = ends[side, end], normal[side, -end], moves[side] * 1.0
    constraints = [_Constraint(point, outward, distance), *(_sliding_border(base, name) for name in regions)]
    if along_y:
        moving = distance > 0
        rise = np.sign(np.bincount(point, distance * outward[:, 1])[point[moving]])
        constraints[0] = _Constraint(point[~moving], outward[~moving], distance[~moving])
        constraints += [
            _Constraint(point[moving], np.tile(axis, (len(rise), 1)), rise * axis[1]) for axis in np.eye(2)
        ]
    corners = _corners(base)
    shift = _spring_displacement(base.points, corners[np.unique(cells.base)], constraints)

    places = bilinear(node_coordinates(order)) @ cells.places
    in_triangle = (cells.base < len(base.triangles))[:, None, None]
    weights = np.where(
        in_triangle, np.pad(corner_weights(3, places), ((0, 0), (0, 0), (0, 1))), bilinear(places)
    )
    step = weights @ shift[corners[cells.base]]
    if cells.family.curves is not None and not along_y:  # between its ends, a curved side lags behind
        lag = (1 - (step[nodes] * normal).sum(axis=-1))[moves, :, None] * normal[moves]
        numbers = space.node_numbers(order)
        total, count = np.zeros((numbers.max() + 2, 2)), np.zeros(numbers.max() + 2)
        add_at(total, numbers[nodes][moves], lag)
        add_at(count, numbers[nodes][moves], np.ones(lag.shape[:2]))
        total[: min(len(base.points), cells.vertex_count)] = total[INNER] = 0
        step += (total / np.maximum(count, 1)[:, None])[numbers]
    return step.transpose(2, 0, 1)


def _corners(mesh: Mesh) -> Ints:
    return np.concatenate([mesh.triangles[:, [0, 1, 2, 0]], mesh.quads])


def _sliding_border(mesh: Mesh, region: str) -> _Constraint:
    """Let the points between a region and the other cells slide along that border, but not across it."""
    edges = cell_edges(_corners(mesh))
    inside = np.isin(np.arange(len(edges)), mesh.regions[region])
    shared = np.isin(edge_keys(edges[inside]), edge_keys(edges[~inside]))
    border = edges[inside][shared & (edges[inside][..., 0] != edges[inside][..., 1])]
    normal = mesh.edge_vectors(border) @ [[0, -1], [1, 0]] / mesh.edge_lengths(border)[:, None]
    return _Constraint(border.ravel(), np.repeat(normal, 2, axis=0), np.zeros(border.size))


def _spring_displacement(points: Floats, corners: Ints, constraints: list[_Constraint]) -> Floats:
    """Return the displacements that least strain the cells' edges, with the constraints as penalties."""
    held, directions, distances = map(np.concatenate, zip(*constraints, strict=True))
    edges = cell_edges(corners).reshape(-1, 2)
    edges = edges[edges[:, 0] != edges[:, 1]]
    springs = 1 / ((points[edges[:, 0]] - points[edges[:, 1]]) ** 2).sum(axis=1)
    stiffness = np.bincount(edges.ravel(), springs.repeat(2), len(points))
    pulls = _PENALTY * stiffness[held, None] * directions
    # Each spring, in each direction, and each constraint couples two unknowns by a 2 × 2 block.
    unknowns = np.arange(points.size).reshape(-1, 2)
    pairs = np.vstack([2 * edges, 2 * edges + 1, unknowns[held], unknowns])
    stretching = springs[:, None, None] * np.array([[1, -1], [-1, 1]])
    for_unused = np.tile(1e-9 * springs.min() * np.eye(2), (len(points), 1, 1))
    blocks = np.vstack([stretching, stretching, pulls[:, :, None] * directions[:, None], for_unused])
    load = summed_at(unknowns[held], pulls * distances[:, None], (points.size,))
    return superlu(sum_blocks(blocks, pairs, points.size))(load).reshape(-1, 2)

"""The local concentration, flux, Sherwood number, shear and pressure along each wall of a section."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from leakcfd.arrays import Floats, Ints
from leakcfd.fv.linear.sparse import factorise_sparse
from leakcfd.fv.low_order.median_dual import MedianDual
from leakcfd.fv.low_order.sampled_flow import SampledFlow
from leakcfd.geometry.domain import Domain
from leakcfd.mesh.mesh import arc_lengths
from leakcfd.mesh.topology import chains
from leakcfd.models.solution import PointFields, Solution, WallProfile, WallSamples


def sample_walls(
    domain: Domain,
    flow: SampledFlow,
    uptake_velocities: Mapping[str, float],
    diffusivity: float,
) -> WallSamples:
    """Gather what `with_wall_profiles` needs. The velocities are in m/s, and the diffusivity in m²/s."""
    diameter = domain.hydraulic_diameter
    return WallSamples(
        uptake_velocities=uptake_velocities,
        openings=(domain.inlet, domain.outlet),
        is_straight=domain.is_straight,
        shear=flow.wall_shear,
        sherwood_per_velocity=diameter / diffusivity,
        friction_per_shear=2 * diameter * domain.gap / (flow.viscosity * flow.flow_rate),
    )


def with_wall_profiles(solution: Solution) -> Solution:
    """Return the solution with its fields, and with its walls' profiles if it has their samples.

    That takes a solve for the cross-sections, which most callers can do without.
    """
    solution = solution.with_fields()
    samples, fields = solution.wall_samples, solution.fields
    if samples is None or fields is None:
        return solution
    volumes = MedianDual(fields.mesh)
    station = stations(volumes, *samples.openings)
    along = {name: _along_wall(volumes, name, station) for name in samples.uptake_velocities}
    on_walls = np.unique(np.concatenate([nodes for nodes, _, _ in along.values()]))
    bulk = np.empty(volumes.count)
    if samples.is_straight:
        bulk[on_walls] = _bulk_between_plates(fields, on_walls)
    else:
        bulk[on_walls] = _bulk_concentration(volumes, fields, station, station[on_walls])

    profiles = {}
    for name, (nodes, distance, sense) in along.items():
        at_wall, shear = fields.concentration[nodes], sense * samples.shear[nodes]
        flux, excess = (samples.uptake_velocities[name] * fields.concentration)[nodes], bulk[nodes] - at_wall
        # Once the concentration has fallen below the penetration's bar, what follows may be mostly error.
        is_resolved = np.fmin.accumulate(bulk[nodes]) > solution.penetration_error
        is_meaningful = is_resolved & (flux > 0) & (excess > 1e-9 * at_wall)
        sherwood = samples.sherwood_per_velocity * flux / np.where(is_meaningful, excess, np.nan)
        profiles[name] = WallProfile(
            distance,
            fields.mesh.points[nodes],
            at_wall,
            flux,
            sherwood,
            shear,
            fields.pressure[nodes],
            bulk_concentration=bulk[nodes],
            friction=samples.friction_per_shear * shear,
            **{key: values[nodes] for key, values in samples.further.items()},
        )
    return replace(solution, walls=profiles, wall_samples=None)


def _along_wall(volumes: MedianDual, name: str, station: Floats) -> tuple[Ints, Floats, Floats]:
    """Return a wall's points in the direction of flow, their distances, and +1 where air is on the left."""
    pieces = [
        (run, 1 if station[run[0]] <= station[run[-1]] else -1)
        for run in chains(volumes.mesh.boundaries[name])
    ]
    pieces.sort(key=lambda piece: station[piece[0][:: piece[1]][0]])
    runs = [run[::sense] for run, sense in pieces]
    shapes = [volumes.mesh.points[run] for run in runs]
    lengths = [arc_lengths(shape) for shape in shapes]
    starts = np.cumsum([0, *(length[-1] for length in lengths)])
    distance = np.concatenate([start + length for start, length in zip(starts, lengths, strict=False)])
    return np.concatenate(runs), distance, np.concatenate([np.full(len(run), sense) for run, sense in pieces])


def stations(volumes: MedianDual, inlet: str, outlet: str) -> Floats:
    """Solve for a harmonic function that rises from 0 at the inlet to 1 at the outlet.

    Its contours meet the walls squarely, so they serve as the cross-sections of any leak.
    """
    ends, target = np.zeros((2, volumes.count))
    ends[volumes.tail[volumes.boundary[inlet]]] = 1
    leaving = volumes.tail[volumes.boundary[outlet]]
    ends[leaving] = target[leaving] = 1
    return factorise_sparse(csr_array(diags_array(ends) - diags_array(1 - ends) @ volumes.laplacian))(target)


def _bulk_between_plates(fields: PointFields, nodes: Ints) -> Floats:
    """Return the flow-weighted mean concentration across a straight crack, at each of the ``nodes``.

    The nodes are all the points of its walls, between which the points form a grid. The trapezium rule, on
    all the grid's rows and on every other row, is extrapolated to fourth order.
    """
    points = fields.mesh.points
    low, high = points[nodes].min(axis=0), points[nodes].max(axis=0)
    margin = 1e-9 * (high - low)
    inside = np.flatnonzero(((points > low - margin) & (points < high + margin)).all(axis=1))
    grid = inside[np.argsort(points[inside, 0])].reshape(len(nodes) // 2, -1)
    grid = np.take_along_axis(grid, np.argsort(points[grid, 1]), axis=1)
    y, weights = points[grid[0], 1], np.zeros(grid.shape[1])
    for step, share in ((1, 4 / 3), (2, -1 / 3)):
        weights[::step] += share * np.convolve(np.diff(y[::step]), [0.5, 0.5])
    flux, column = weights * fields.velocity[grid, 0], np.empty(len(points), dtype=np.int64)
    column[grid] = np.arange(len(grid))[:, None]
    return ((flux * fields.concentration[grid]).sum(axis=1) / flux.sum(axis=1))[column[nodes]]


def _bulk_concentration(
    volumes: MedianDual, fields: PointFields, station: Floats, sections: Floats
) -> Floats:
    """Return the flow-weighted mean concentration on each of the given cross-sections."""
    levels, which = np.unique(np.clip(sections, 1e-9, 1 - 1e-9), return_inverse=True)
    concentration = fields.concentration
    tail, head = volumes.tail[volumes.inner], volumes.head[volumes.inner]
    first, last = np.sort(np.searchsorted(levels, station[[tail, head]]), axis=0)
    # One entry for each face and each section that cuts the edge it stands on.
    face = np.repeat(np.arange(len(tail)), last - first)
    level = np.arange(len(face)) + np.repeat(last - np.cumsum(last - first), last - first)
    tail, head = tail[face], head[face]
    rise = station[head] - station[tail]
    along = (levels[level] - station[tail]) / rise
    value = concentration[tail] + along * (concentration[head] - concentration[tail])
    flux = ((volumes.face_value @ fields.velocity) * volumes.faces.normal).sum(axis=1)[face] * np.sign(rise)
    carried, through = (np.bincount(level, weights, len(levels)) for weights in (flux * value, flux))
    return (carried / np.where(through > 0, through, np.nan))[which]

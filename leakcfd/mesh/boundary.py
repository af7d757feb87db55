"""The shape of a mesh's boundary: its connected runs and its sharp corners."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from leakcfd.arrays import Floats, Ints
from leakcfd.mesh.mesh import Mesh, cross


def chains(edges: Ints) -> list[Ints]:
    """Join directed edges into runs of points. A closed run ends on its first point."""
    count = len(edges)
    if count == 0:
        return []
    leaving = np.full(edges.max() + 1, -1)
    leaving[edges[:, 0]] = np.arange(count)
    follower = leaving[edges[:, 1]]
    # Where a boundary touches itself, two edges arrive at one point; only one may go on.
    _, linked = np.unique(follower, return_index=True)
    linked = linked[follower[linked] >= 0]
    links = coo_array((np.ones(len(linked)), (linked, follower[linked])), shape=(count, count)).tocsr()
    _, run_of = connected_components(links, directed=False)
    starts = np.unique(run_of, return_index=True)[1]
    open_starts = np.setdiff1d(np.arange(count), follower[linked])
    starts[run_of[open_starts]] = open_starts
    orders = (depth_first_order(links, start, return_predecessors=False) for start in starts)
    return [np.append(edges[order, 0], edges[order[-1], 1]) for order in orders]


def arc_lengths(points: Floats) -> Floats:
    """Distance along a polyline from its first point."""
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))


def interior_angles(mesh: Mesh) -> Floats:
    """The angle that the mesh fills round each point: 2π inside, π on a straight wall."""
    total = np.zeros(len(mesh.points))
    for cells in mesh.blocks:
        corners = mesh.points[cells]
        ahead, behind = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        angles = np.arctan2(cross(ahead, behind), (ahead * behind).sum(axis=-1)) % (2 * np.pi)
        total += np.bincount(cells.ravel(), angles.ravel(), len(total))
    return total


def reentrant_corners(mesh: Mesh, min_turn_degrees: float = 30) -> Ints:
    """Boundary points that jut into the flow, where velocity gradients are singular."""
    outer = np.unique(mesh.outer_edges)
    return outer[interior_angles(mesh)[outer] > np.pi + np.radians(min_turn_degrees)]
